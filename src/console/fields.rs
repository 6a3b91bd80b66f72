//! Forms as data: one list of fields draws a form, fills it in, and reads it back as the JSON that the API takes.

use axum::http::StatusCode;
use serde::Serialize;
use serde_json::Value;
use signet_api::form::Form;
use signet_base::error::{Error, Result};
use signet_model::described::{Field, Input};
use signet_model::fields::Fields;
use signet_pages::{Filled, Visit};

/// Holds a form's first values, so that saving it doesn't undo what someone else has changed since.
pub const BEFORE: &str = "before";
/// A field that stands for `file`, and holds its bytes in base64url.
pub const CARRIED: &str = "carried";
/// Holds the value about which the admin has been warned.
pub const WARNED: &str = "warned";
pub const UNITS: [(&str, i64); 4] = [("seconds", 1), ("minutes", 60), ("hours", 3600), ("days", 86_400)];

pub struct Layout {
    /// A field has the texts `prefix-name` and `prefix-name-hint`. A section has the texts `key` and `key-about`.
    pub prefix: &'static str,
    fields: &'static [Field],
    /// If there are any, the fields to show, in order.
    only: &'static [&'static str],
    except: &'static [&'static str],
}

pub const NO_FIELDS: Layout = Layout::new("", &[]);

fn write(field: &Field, value: &Value) -> Vec<(String, String)> {
    let name = field.name;
    let list = value.as_array().into_iter().flatten().filter_map(Value::as_str);
    let text = match field.input {
        Input::Set(_) => return list.map(|option| (format!("{name}.{option}"), "on".into())).collect(),
        Input::Duration => {
            let Some(seconds) = value.as_i64() else {
                return vec![(format!("{name}.unit"), "minutes".into())];
            };
            let exact = UNITS.into_iter().rfind(|(_, size)| seconds >= *size && seconds % size == 0);
            let (unit, size) = exact.unwrap_or(UNITS[0]);
            return vec![(name.into(), (seconds / size).to_string()), (format!("{name}.unit"), unit.into())];
        }
        Input::Words => Vec::from_iter(list).join(" "),
        Input::Lines => Vec::from_iter(list).join("\n"),
        Input::Json if value.as_object().is_some_and(|members| !members.is_empty()) => value.to_string(),
        Input::Flag if *value == true => "on".into(),
        _ => value.as_str().unwrap_or_default().into(),
    };
    vec![(name.into(), text)]
}

fn read(field: &Field, form: &Form) -> Value {
    let part = |part: &str| form.get(&format!("{}.{part}", field.name));
    let given = form.get(field.name).unwrap_or_default();
    let text = given.trim();
    match field.input {
        Input::Password if !given.is_empty() => given.into(),
        Input::Words => text.split_whitespace().collect(),
        Input::Lines => text.lines().map(str::trim).filter(|line| !line.is_empty()).collect(),
        Input::Flag => Value::Bool(!text.is_empty()),
        Input::Set(options) => options.iter().copied().filter(|option| part(option).is_some()).collect(),
        _ if text.is_empty() => Value::Null,
        Input::Json => serde_json::from_str(text).unwrap_or_else(|_| text.into()),
        Input::Duration => {
            let size = UNITS.into_iter().find(|(unit, _)| part("unit") == Some(*unit)).map(|(_, size)| size);
            // What is no number goes on as text, and is refused like any other bad value.
            let seconds = text.parse::<i64>().ok().zip(size).map(|(number, size)| number.saturating_mul(size));
            seconds.map_or_else(|| text.into(), Value::from)
        }
        _ => text.into(),
    }
}

impl Layout {
    pub const fn new(prefix: &'static str, fields: &'static [Field]) -> Self {
        Self { prefix, fields, only: &[], except: &[] }
    }

    pub const fn only(self, only: &'static [&'static str]) -> Self {
        Self { only, ..self }
    }

    pub const fn except(self, except: &'static [&'static str]) -> Self {
        Self { except, ..self }
    }

    pub fn fields(&self) -> impl Iterator<Item = &'static Field> + use<> {
        let place = |field: &Field| self.only.iter().position(|name| *name == field.name);
        let is_shown =
            |field: &&Field| (self.only.is_empty() || place(field).is_some()) && !self.except.contains(&field.name);
        let mut shown = Vec::from_iter(self.fields.iter().filter(is_shown));
        shown.sort_by_key(|field| place(field));
        shown.into_iter()
    }

    pub fn sections(&self) -> Vec<(&'static str, Vec<&'static Field>)> {
        let fields = Vec::from_iter(self.fields());
        fields.chunk_by(|a, b| a.section == b.section).map(|alike| (alike[0].section, alike.into())).collect()
    }

    fn write(&self, values: &impl Serialize) -> Result<Vec<(String, String)>> {
        let values = serde_json::to_value(values).map_err(Error::internal)?;
        Ok(self.fields().flat_map(|field| write(field, &values[field.name])).collect())
    }

    /// A form for something new.
    pub fn with_defaults(&self, values: &impl Serialize) -> Result<Filled> {
        Ok(Filled::new(form_of(&self.write(values)?)?))
    }

    /// A form for something that exists.
    pub fn editing(&self, values: &impl Serialize) -> Result<Filled> {
        let mut pairs = self.write(values)?;
        pairs.push((BEFORE.into(), encode(&pairs)));
        Ok(Filled::new(form_of(&pairs)?))
    }

    /// The fields that were changed or, for something new, filled in.
    pub fn changes(&self, form: &Filled) -> Result<Fields> {
        let before = Form::parse(form.value(BEFORE).as_bytes())?;
        let changed = self.fields().map(|field| (field, read(field, &form.given)));
        let changed = changed.filter(|(field, value)| *value != read(field, &before));
        Ok(changed.map(|(field, value)| (field.name.to_owned(), value)).collect())
    }

    /// Acts on the `changes`. `None` means that the form has to be shown: it wasn't posted, or now has its faults.
    pub async fn submit<T, F: Future<Output = Result<T>>>(
        &self,
        visit: &Visit,
        posted: &mut Option<Filled>,
        act: impl FnOnce(Fields) -> F,
    ) -> Result<Option<T>> {
        let Some(form) = posted else { return Ok(None) };
        self.require(visit, form);
        if !form.is_sound() {
            return Ok(None);
        }
        let changes = self.changes(form)?;
        match act(changes).await {
            Ok(outcome) => Ok(Some(outcome)),
            Err(error) => self.explain(visit, form, error).map(|()| None),
        }
    }

    fn require(&self, visit: &Visit, form: &mut Filled) {
        for field in self.fields().filter(|field| field.required) {
            match read(field, &form.given) {
                Value::Null => form.fault(field.name, visit.t("field-required")),
                Value::Bool(false) => form.fault(field.name, visit.t("field-unticked")),
                _ => {}
            }
        }
    }

    /// Puts what the admin can mend beside its field or above the form, and passes any other error on.
    fn explain(&self, visit: &Visit, form: &mut Filled, error: Error) -> Result<()> {
        let has = |name: &str| self.fields().any(|field| field.name == name);
        let is_of_account = |name: &str| has(name) && ["username", "email", "phone", "password"].contains(&name);
        let status = match &error {
            Error::Invalid { field, .. } if is_of_account(field) => return form.explain(visit, error),
            Error::Conflict { field: Some(field), .. } if is_of_account(field) => return form.explain(visit, error),
            Error::Invalid { field, reason } if has(field) => {
                form.fault(field, visit.t_with("field-invalid", visit.reason(reason)));
                return Ok(());
            }
            Error::Conflict { field: Some(field), .. } if has(field) => {
                form.fault(field, visit.t("field-taken"));
                return Ok(());
            }
            Error::NotFound(noun) if has(noun) => {
                form.fault(noun, visit.t(format!("unknown-{noun}")));
                return Ok(());
            }
            Error::Unfinished(_) => {
                (form.status, form.alert) =
                    (StatusCode::CONFLICT, Some(visit.t_with("console-unfinished", visit.reason(error))));
                return Ok(());
            }
            Error::Invalid { .. } => StatusCode::BAD_REQUEST,
            Error::Conflict { .. } => StatusCode::CONFLICT,
            Error::NoQuorum => StatusCode::SERVICE_UNAVAILABLE,
            _ => return form.explain(visit, error),
        };
        (form.status, form.alert) = (status, Some(visit.t_with("console-refused", visit.reason(error))));
        Ok(())
    }
}

/// Stops a harmful value of `field` with a warning, unless the admin has had it and saved the same value again.
/// Returns what the form must carry as `WARNED`.
pub fn warn(form: &mut Filled, field: &str, value: &Value, warning: String) -> String {
    let value = value.to_string();
    if form.value(WARNED) != value {
        form.fault(field, warning);
    }
    value
}

/// One of the `changes`, or nothing.
pub fn text<'a>(given: &'a Fields, name: &str) -> &'a str {
    given.get(name).and_then(Value::as_str).unwrap_or_default()
}

pub fn one_change(name: &str, value: impl Into<Value>) -> Fields {
    Fields::from_iter([(name.to_owned(), value.into())])
}

pub fn form_of(pairs: &[(String, String)]) -> Result<Form> {
    Form::parse(encode(pairs).as_bytes())
}

/// For a form that only asks, and so is sent in the query.
pub fn from_query(visit: &Visit) -> Result<Filled> {
    Ok(Filled::new(Form::parse(visit.query.encode(|name| name != BEFORE).as_bytes())?))
}

fn encode(pairs: &[(String, String)]) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
}

#[cfg(test)]
mod tests {
    use serde_json::json;
    use signet_model::described::optional;

    use super::*;

    const LAYOUT: Layout = Layout::new(
        "",
        &[
            optional("name", Input::Text),
            optional("ttl", Input::Duration),
            optional("uris", Input::Lines),
            optional("needs", Input::Set(&["email", "phone"])),
            optional("bound", Input::Flag),
        ],
    );

    fn values() -> Value {
        json!({ "name": "a&b", "ttl": 7200, "uris": ["x:1", "x:2"], "needs": ["phone"], "bound": true })
    }

    #[test]
    fn values_come_back_as_they_were_written() {
        let form = LAYOUT.with_defaults(&values()).unwrap();
        assert_eq!((form.value("ttl"), form.value("ttl.unit")), ("2", "hours"));
        assert_eq!(Value::from(LAYOUT.changes(&form).unwrap()), values());
    }

    #[test]
    fn only_what_was_edited_is_a_change() {
        let before = LAYOUT.editing(&values()).unwrap().given.encode(|name| name == BEFORE);
        let posted = format!("{before}&name=&ttl=120&ttl.unit=minutes&uris=x:1%0D%0Ax:2%0D%0A&needs.phone=on");
        let changes = LAYOUT.changes(&Filled::new(Form::parse(posted.as_bytes()).unwrap())).unwrap();
        assert_eq!(Value::from(changes), json!({ "name": null, "bound": false }));
    }
}
