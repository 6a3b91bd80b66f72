//! What applying a document would do, and what is wrong with it.

use secrecy::SecretString;
use serde::Serialize;
use serde_json::Value;
use signet_base::error::{Error, Result};
use signet_model::fields::Fields;
use signet_permissions::facts::Fact;
use utoipa::ToSchema;

use super::document::fields_of;

#[derive(Clone, Copy)]
pub struct Terms<'a> {
    pub dry_run: bool,
    pub prune: bool,
    /// The client whose token the request bears.
    pub caller: &'a str,
}

#[derive(Default, Serialize, ToSchema)]
#[schema(as = SetupOutcome)]
pub struct Outcome {
    pub dry_run: bool,
    /// What has been done, or would be.
    pub changes: Vec<Change>,
    /// What `prune` leaves alone, and what is risky.
    pub warnings: Vec<String>,
    /// If there are any, nothing has been changed.
    pub errors: Vec<Flaw>,
    /// Those that were made for new clients and SCIM providers. They can't be read again.
    pub secrets: Vec<NewSecret>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SetupChange)]
pub struct Change {
    /// add, change or delete.
    pub action: &'static str,
    pub what: String,
}

#[derive(Serialize, ToSchema)]
#[schema(as = SetupError)]
pub struct Flaw {
    /// The keys that lead to it, with a list's places counted from 0.
    pub path: Vec<String>,
    pub detail: String,
}

#[derive(Serialize, ToSchema)]
pub struct NewSecret {
    pub of: String,
    pub secret: String,
}

pub enum Step {
    AddFacts(Vec<Fact>),
    /// With a rule's id.
    RemoveFact(Fact, Option<String>),
    Settings(Fields),
    AddProvider(Fields),
    ChangeProvider(String, Fields),
    RemoveProvider(String),
    AddClient(Fields, Option<SecretString>),
    ChangeClient(String, Fields),
    SetSecret(String, SecretString),
    RemoveClient(String),
}

#[derive(Default)]
pub struct Plan {
    pub outcome: Outcome,
    pub steps: Vec<Step>,
    pub outgrows_the_first_release: bool,
}

impl Plan {
    pub fn note(&mut self, action: &'static str, what: impl ToString) {
        self.outcome.changes.push(Change { action, what: what.to_string() });
    }

    pub fn keep(&mut self, what: impl std::fmt::Display, why: &str) {
        self.outcome.warnings.push(format!("the {what} is not in the file, but is kept: {why}"));
    }

    /// Returns the fields that differ, as they are to be.
    pub fn note_differences(&mut self, what: &str, before: &impl Serialize, after: &impl Serialize) -> Fields {
        let (before, mut after) = (fields_of(before), fields_of(after));
        after.retain(|name, value| before.get(name) != Some(value));
        for (name, value) in &after {
            let old = before.get(name).unwrap_or(&Value::Null).to_string();
            self.note("change", format!("{what}: {name} {old:.200} → {:.200}", value.to_string()));
        }
        after
    }

    /// The field that the error names is the last step of the path.
    pub fn refuse(&mut self, path: &[&str], error: Error) {
        let field = if let Error::Invalid { field, .. } = &error { Some(field.as_str()) } else { None };
        let path = path.iter().copied().chain(field).map(String::from).collect();
        self.outcome.errors.push(Flaw { path, detail: error.to_string() });
    }

    pub fn check<T>(&mut self, path: &[&str], outcome: Result<T>) -> Option<T> {
        outcome.map_err(|error| self.refuse(path, error)).ok()
    }

    pub fn table<'a>(&mut self, path: &[&str], value: &'a Value) -> Option<&'a Fields> {
        let (name, above) = path.split_last()?;
        self.check(above, value.as_object().ok_or_else(|| Error::invalid(*name, "must be a table")))
    }

    /// The tables in a section, or `None` if the document leaves the section out.
    pub fn tables<'a>(&mut self, document: &'a Fields, section: &str) -> Option<Vec<(&'a str, &'a Fields)>> {
        let tables = self.table(&[section], document.get(section)?)?;
        Some(
            tables
                .iter()
                .filter_map(|(name, value)| Some((name.as_str(), self.table(&[section, name], value)?)))
                .collect(),
        )
    }
}
