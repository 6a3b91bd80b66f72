//! An event of the audit trail as a sentence.

use serde_json::Value;
use signet_model::clients::ClientSpec;
use signet_model::described::Described;
use signet_model::fields::Fields;
use signet_pages::Visit;

/// `detail` is the event's own, or the name of the user whom that names.
pub fn sentence(visit: &Visit, action: &str, detail: &str) -> String {
    let key = format!("event-{}", action.replace('.', "-"));
    let labels = match action {
        "settings.update" => Some("setting"),
        "client.update" => Some("app"),
        "user.update" => Some("user"),
        "provider.update" => Some("provider"),
        "user.import" | "permission.import" => Some("import-new"),
        _ => None,
    };
    let (first, rest) = match action {
        "user.create" => name_and_fields(detail, &["role"]),
        "client.create" => name_and_fields(detail, &Vec::from_iter(ClientSpec::FIELDS.iter().map(|field| field.name))),
        _ => detail.split_once(", ").unwrap_or((detail, "")),
    };
    let (words, more) = match (labels, action) {
        (Some(labels), _) => (changes(visit, labels, detail), String::new()),
        (_, "user.create") => (first.into(), changes(visit, "user", rest)),
        (_, "client.create") => (first.into(), changes(visit, "app", rest)),
        (_, "factor.add" | "factor.remove") => {
            (visit.try_t(format!("factor-{first}"), "").unwrap_or_else(|| first.into()), rest.into())
        }
        _ => (detail.replace(" > ", " › ").replace("provider=", "").replace("changes=", ""), String::new()),
    };
    let fuller = visit.try_t(format!("{key}-with"), &words).filter(|_| !words.is_empty());
    // Nothing of the detail is lost: what the sentence has no place for follows it.
    let (sentence, more) = match fuller.ok_or_else(|| visit.try_t(&key, &words)) {
        Err(Some(plain)) if visit.try_t(&key, "").as_ref() == Some(&plain) => (plain, words),
        Ok(sentence) | Err(Some(sentence)) => (sentence, more),
        Err(None) => (words, more),
    };
    if more.is_empty() { sentence } else { format!("{sentence} ({more})") }
}

/// Splits `Acme, Inc, consent=true` before the first of `fields`, since a name may hold commas too.
fn name_and_fields<'a>(detail: &'a str, fields: &[&str]) -> (&'a str, &'a str) {
    let start = fields.iter().filter_map(|field| detail.rfind(&format!(", {field}="))).min();
    start.and_then(|at| detail.get(..at).zip(detail.get(at + 2..))).unwrap_or((detail, ""))
}

/// Reads `{"name": value}` or `name=value, name`. Each name has a text that starts with `labels`.
fn changes(visit: &Visit, labels: &str, detail: &str) -> String {
    let pair = |part: &str| match part.split_once('=') {
        Some((name, text)) => (name.to_owned(), Some(serde_json::from_str(text).unwrap_or_else(|_| text.into()))),
        None => (part.to_owned(), None),
    };
    let pairs: Vec<(String, Option<Value>)> = match serde_json::from_str::<Fields>(detail) {
        Ok(fields) => fields.into_iter().map(|(name, value)| (name, Some(value))).collect(),
        Err(_) => detail.split(", ").map(pair).collect(),
    };
    let is_count = labels == "import-new";
    let worded = pairs.into_iter().filter(|(_, value)| !is_count || *value != Some(0.into())).map(|(name, value)| {
        let label = [labels, "column"].iter().find_map(|prefix| visit.try_t(format!("{prefix}-{name}"), ""));
        let label = label.unwrap_or(name);
        match value {
            Some(count) if is_count => format!("{label}: {count}"),
            Some(value) => format!("{label} → {}", in_words(visit, &value)),
            None => label,
        }
    });
    Vec::from_iter(worded).join("; ")
}

fn in_words(visit: &Visit, value: &Value) -> String {
    match value {
        Value::Bool(is_on) => visit.t(if *is_on { "value-on" } else { "value-off" }),
        // Every number is a duration.
        Value::Number(seconds) => visit.t_with("value-seconds", seconds),
        Value::String(text) => text.clone(),
        Value::Array(items) if !items.is_empty() => {
            Vec::from_iter(items.iter().map(|it| in_words(visit, it))).join(", ")
        }
        _ => visit.t("value-none"),
    }
}
