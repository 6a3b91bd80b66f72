//! Identifiers that come more than once: in one file, or in the file and here.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::hash::{BuildHasher, RandomState};

use signet_base::error::{Error, Result};
use signet_model::spelling;
use signet_model::users::User;

use super::row::Row;

/// Existing users, by column and value.
pub type Holders<'a> = HashMap<(&'static str, &'a str), &'a User>;

#[derive(Default)]
pub struct Seen {
    /// The line of each identifier so far, by its hash, to save memory. At worst a collision refuses a row once.
    lines: foldhash::HashMap<u64, u64>,
    hashing: RandomState,
}

impl Seen {
    fn hash(&self, column: &str, value: &str) -> u64 {
        match column {
            "email" => self.hashing.hash_one((column, spelling::canonical_email(value))),
            _ => self.hashing.hash_one((column, value)),
        }
    }

    /// An office's number, say, under a heading that an earlier release passed over. The file must still be taken.
    pub fn spare_shared(&self, row: &mut Row, holders: &Holders) {
        if !row.is_as_released {
            return;
        }
        let is_shared = |column, value: &Option<String>| {
            value.as_deref().is_some_and(|value| {
                self.lines.contains_key(&self.hash(column, value))
                    || holders
                        .get(&(column, value))
                        .is_some_and(|user| user.username_key != row.username_key && user.id != row.id)
            })
        };
        let is_the_name = row.email_key.as_ref() == Some(&row.username_key);
        let email = row.guessed.email && !is_the_name && is_shared("email", &row.email_key);
        let phone = row.guessed.phone && is_shared("phone", &row.phone);
        if email {
            (row.email, row.email_key, row.email_verified) = (None, None, None);
            row.notes.push("the email is passed over, as another user has it".into());
        }
        if phone {
            row.phone = None;
            row.notes.push("the phone is passed over, as another user has it".into());
        }
    }

    pub fn require_first(&mut self, row: &Row) -> Result<()> {
        let mut outcome = Ok(());
        for (column, _, value) in row.keys() {
            match self.lines.entry(self.hash(column, value)) {
                Entry::Occupied(first) => {
                    outcome =
                        outcome.and(Err(Error::invalid(column, format!("is the same as on line {}", first.get()))))
                }
                Entry::Vacant(place) => drop(place.insert(row.line)),
            }
        }
        outcome
    }
}
