//! What the sections of a document have in common.

use serde::Serialize;
use serde_json::Value;
use signet_base::error::{Error, Result};
use signet_model::fields::Fields;

pub fn fields_of(object: &impl Serialize) -> Fields {
    match serde_json::to_value(object) {
        Ok(Value::Object(fields)) => fields,
        _ => Fields::new(),
    }
}

/// TOML has no null, so empty text removes a value that may be absent: one that `defaults` has as null.
pub fn with_nulls(given: &Fields, defaults: &impl Serialize) -> Fields {
    let defaults = fields_of(defaults);
    let read = |(name, value): (&String, &Value)| {
        let is_removed = *value == "" && defaults.get(name).is_some_and(Value::is_null);
        (name.clone(), if is_removed { Value::Null } else { value.clone() })
    };
    given.iter().map(read).collect()
}

/// The table's name is the id.
pub fn with_id(mut given: Fields, id: &str) -> Result<Fields> {
    match given.insert("id".into(), id.into()) {
        Some(other) if other != id => Err(Error::invalid("id", "must be the name of its table; leave it out")),
        _ if id.is_empty() => Err(Error::invalid("id", "must not be empty")),
        _ => Ok(given),
    }
}
