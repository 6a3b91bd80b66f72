//! A set-up's file, with its secrets fetched, and the line of everything in it.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use serde_json::{Map, Value};
use toml::de::{DeTable, DeValue};

use crate::config;

/// By section. Each may be given as `NAME_file` or `NAME_env`.
const SECRETS: [(&str, &str); 3] =
    [("clients", "secret"), ("providers", "client_secret"), ("providers", "bind_password")];

pub struct File {
    text: String,
    pub document: Map<String, Value>,
    pub warnings: Vec<String>,
}

impl File {
    pub fn read(path: &Path) -> Result<Self> {
        let text = config::read_toml(if path == Path::new("-") { Path::new("/dev/stdin") } else { path })?;
        let document = toml::from_str(&text).map_err(|error| config::toml_error(&text, &error))?;
        let mut file = Self { text, document: Map::new(), warnings: Vec::new() };
        file.document = file.with_secrets(document, path.parent().unwrap_or(path))?;
        Ok(file)
    }

    fn with_secrets(&mut self, mut document: Map<String, Value>, folder: &Path) -> Result<Map<String, Value>> {
        for (section, field) in SECRETS {
            let tables = document.get_mut(section).and_then(Value::as_object_mut).into_iter().flatten();
            for (id, table) in tables.filter_map(|(id, table)| Some((id, table.as_object_mut()?))) {
                let line = |file: &Self| file.line_of(&[section, id, field]);
                if table.contains_key(field) {
                    self.warnings.push(format!(
                        "line {} has a secret; keep it out of git with {field}_file or {field}_env",
                        line(self)
                    ));
                }
                fetch(table, field, folder)
                    .map_err(|error| anyhow!("line {}: {section}.{id}: {error:#}", line(self)))?;
            }
        }
        Ok(document)
    }

    /// Of the last of `keys` that the file has.
    pub fn line_of(&self, keys: &[&str]) -> usize {
        let Ok(root) = DeTable::parse(&self.text) else { return 1 };
        let (root, mut offset) = (DeValue::Table(root.into_inner()), 0);
        let mut inside = &root;
        for key in keys {
            let is_it = |name: &str| name.strip_prefix(key).is_some_and(|rest| ["", "_file", "_env"].contains(&rest));
            let found = match inside {
                DeValue::Table(table) => {
                    table.iter().find(|(name, _)| is_it(name.get_ref())).map(|(name, value)| (name.span(), value))
                }
                DeValue::Array(list) => {
                    key.parse::<usize>().ok().and_then(|at| list.get(at)).map(|value| (value.span(), value))
                }
                _ => None,
            };
            let Some((span, value)) = found else { break };
            (offset, inside) = (span.start, value.get_ref());
        }
        config::line_at(&self.text, offset)
    }
}

/// Puts the secret in the place of the field that says where it is. Neither is repeated in an error, since the secret
/// itself may have been written there.
fn fetch(table: &mut Map<String, Value>, field: &str, folder: &Path) -> Result<()> {
    let [file, variable] = ["file", "env"].map(|way| table.shift_remove(&format!("{field}_{way}")));
    let secret = match (file, variable, table.contains_key(field)) {
        (None, None, _) => return Ok(()),
        (Some(Value::String(path)), None, false) => {
            config::read_value(&folder.join(path)).with_context(|| format!("{field}_file can't be read"))?
        }
        (None, Some(Value::String(name)), false) => {
            let is_a_name = name.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit() || byte == b'_');
            let shown = if is_a_name { name.as_str() } else { "the variable" };
            let value = std::env::var(&name).ok().with_context(|| format!("{field}_env: {shown} is not set"))?;
            config::without_line_end(&value).into()
        }
        _ => bail!("give one of {field}_file and {field}_env, as text"),
    };
    // An empty one would remove the secret.
    anyhow::ensure!(!secret.is_empty(), "{field} is empty");
    table.insert(field.into(), secret.into());
    Ok(())
}
