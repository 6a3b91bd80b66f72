//! A set-up as TOML that reads well in a diff: a field to a line, and a long list with an item to a line.

use serde_json::Value;

const WIDTH: usize = 100;

pub fn toml(setup: &Value) -> String {
    let mut text = String::from("# For `signet apply`. It has no users and no secrets.\n");
    for (section, tables) in members(setup) {
        if section == "settings" || members(tables).next().is_none() {
            text += &format!("\n[{section}]\n{}", fields(tables));
            continue;
        }
        for (name, table) in members(tables) {
            text += &format!("\n[{section}.{}]\n{}", key(name), fields(table));
            text.extend(
                secret_of(section, table)
                    .filter(|_| (&**section, &**name) != ("clients", "admin"))
                    .map(|field| format!("# {field}_file = \"…\"\n")),
            );
        }
    }
    text
}

/// The field in which it may be given a secret.
fn secret_of(section: &str, table: &Value) -> Option<&'static str> {
    let has_none = table["public"] == true || ["jwks", "jwks_uri", "workload"].iter().any(|it| !table[it].is_null());
    match (section, table["kind"].as_str()) {
        ("clients", _) if !has_none => Some("secret"),
        ("providers", Some("oidc" | "github")) => Some("client_secret"),
        ("providers", Some("ldap")) => Some("bind_password"),
        _ => None,
    }
}

/// TOML has no null.
fn members(object: &Value) -> impl Iterator<Item = (&String, &Value)> {
    object.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null())
}

fn fields(table: &Value) -> String {
    let field = |(name, value): (&String, &Value)| match (format!("{} = {}\n", key(name), inline(value)), value) {
        (line, Value::Array(items)) if line.len() > WIDTH => {
            format!(
                "{} = [\n{}]\n",
                key(name),
                items.iter().map(|item| format!("  {},\n", inline(item))).collect::<String>()
            )
        }
        (line, _) => line,
    };
    members(table).map(field).collect()
}

fn inline(value: &Value) -> String {
    match value {
        Value::Array(items) => {
            format!("[{}]", items.iter().filter(|it| !it.is_null()).map(inline).collect::<Vec<_>>().join(", "))
        }
        Value::Object(_) => {
            let each = members(value).map(|(name, value)| format!("{} = {}", key(name), inline(value)));
            format!("{{ {} }}", each.collect::<Vec<_>>().join(", "))
        }
        // TOML's strings are JSON's, but for this character.
        scalar => scalar.to_string().replace('\u{7f}', "\\u007f"),
    }
}

fn key(name: &str) -> String {
    let is_bare = !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    if is_bare { name.into() } else { inline(&name.into()) }
}
