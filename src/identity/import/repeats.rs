//! Identifiers that come more than once: in one file, or in the file and here.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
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
    pub mailboxes: SharedMailboxes,
}

/// Email addresses that turned out to be shared, after their first row had been checked.
#[derive(Default)]
pub struct SharedMailboxes(HashSet<String>);

impl SharedMailboxes {
    /// Or whoever reads one could reset the password of its first user.
    pub fn take_from(&self, row: &mut Row) {
        if !self.0.is_empty() && row.guessed_email().is_some_and(|key| self.0.contains(&spelling::canonical_email(key)))
        {
            row.drop_email();
        }
    }
}

impl Seen {
    fn hash(&self, column: &str, value: &str) -> u64 {
        match column {
            "email" => self.hashing.hash_one((column, spelling::canonical_email(value))),
            _ => self.hashing.hash_one((column, value)),
        }
    }

    /// An office's number or mailbox, say, under a heading that the first releases passed over. The file must still be taken.
    pub fn spare_shared(&mut self, row: &mut Row, holders: &Holders) {
        let is_repeated = |column, value: &str| self.lines.contains_key(&self.hash(column, value));
        let is_shared = |column, value: &&str| {
            let is_another = |user: &&User| user.username_key != row.username_key && user.id != row.id;
            is_repeated(column, value) || holders.get(&(column, *value)).is_some_and(is_another)
        };
        let email = row.guessed_email().filter(|key| is_shared("email", key)).map(spelling::canonical_email);
        if row.guessed.phone && row.phone.as_deref().is_some_and(|number| is_shared("phone", &number)) {
            row.phone = None;
            row.notes.push("the phone is passed over, as another user has it".into());
        }
        if let Some(email) = email {
            self.mailboxes.0.insert(email);
            row.drop_email();
            row.notes.push("the email is passed over, in every row that has it, as another user has it too".into());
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
