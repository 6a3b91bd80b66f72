//! Finds and ends the tokens that people hold for applications.
//!
//! Every token of a person carries its family's id, and a row has that id for as long as the token lives.

use signet_base::error::Result;
use signet_model::audit::Event;
use signet_model::clients::Client;

use crate::Store;
use crate::logouts::Logout;
use crate::record::{Record, Value};
use crate::restrictions::Entry;
use crate::sessions::{self, listed};
use crate::steps::step;

/// Ending each writes up to five rows.
const AT_ONCE: usize = 100;

#[derive(Clone, Copy)]
pub enum Whose<'a> {
    User(&'a str),
    Client(&'a str),
    /// Every client that a metadata document describes.
    Documents,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Codes,
    Families,
    /// Those that a client started, by a password or on a device. Their one family has the same id.
    Sessions,
}

impl Source {
    /// Codes first: a family that is made meanwhile comes of a code that was found.
    pub const EACH: [Self; 3] = [Self::Codes, Self::Families, Self::Sessions];
}

pub struct Holding {
    /// Of its row, to page by.
    pub key: String,
    pub family_id: String,
    pub session_id: String,
    pub user_id: String,
    pub client_id: String,
    /// Whether a metadata document described its client.
    pub of_a_document: bool,
}

impl Store {
    /// The next few after the row `after`. None at all means the end.
    pub async fn holdings(&self, source: Source, whose: Whose<'_>, after: &str) -> Result<Vec<Holding>> {
        let (from, [family, session, user, generation]) = match source {
            Source::Codes => ("signet_codes h", ["h.family_id", "h.session_id", "h.user_id", "h.client_generation"]),
            Source::Families => (
                "signet_families h JOIN signet_sessions s ON s.id = h.session_id",
                ["h.id", "h.session_id", "s.user_id", "h.client_generation"],
            ),
            Source::Sessions if matches!(whose, Whose::Documents) => return Ok(Vec::new()),
            // The user's generation stands in, as one that no document's client has.
            Source::Sessions => ("signet_sessions h", ["h.id", "h.id", "h.user_id", "h.generation"]),
        };
        let (column, [value]) = match whose {
            Whose::User(id) => (user, values![id]),
            Whose::Client(id) => ("h.client_id", values![id]),
            Whose::Documents => (generation, values![Client::OF_A_DOCUMENT]),
        };
        let sql = format!(
            "SELECT h.id, {family}, {session}, {user}, h.client_id, {generation} FROM {from} \
             WHERE {column} = ? AND h.client_id IS NOT NULL AND h.id > ? ORDER BY h.id LIMIT {AT_ONCE}"
        );
        let rows: Vec<((_, _, _), (_, _, i64))> = self.db.all(&sql, &[value, Value::Text(Some(after.into()))]).await?;
        let holding = |((key, family_id, session_id), (user_id, client_id, generation))| {
            let of_a_document = generation == Client::OF_A_DOCUMENT;
            Holding { key, family_id, session_id, user_id, client_id, of_a_document }
        };
        Ok(rows.into_iter().map(holding).collect())
    }

    /// Ends their tokens, and has their clients told. There is at least one.
    pub async fn end_holdings(&self, source: Source, ended: &[&Holding], events: &[Event]) -> Result<Vec<Entry>> {
        let each = |part: fn(&Holding) -> String| Vec::from_iter(ended.iter().copied().map(part));
        let (keys, families) = (each(|it| it.key.clone()), each(|it| it.family_id.clone()));
        let logouts = each(|it| Logout::new(&it.session_id, &it.user_id, &it.client_id).id);
        let now = events.first().map_or(0, |event| event.at);
        let entries = Vec::from_iter(ended.iter().map(|it| Entry::id(&it.family_id, &it.user_id, now)));
        let mut statements = vec![
            ("DELETE FROM signet_families WHERE", &families),
            ("UPDATE signet_logouts SET due_at = 0 WHERE attempts = 0 AND", &logouts),
        ];
        if source == Source::Codes {
            // Before the families: a code that is being spent has made its family by the time that it is deleted.
            statements.insert(0, ("DELETE FROM signet_codes WHERE", &keys));
        }
        step!(self.db, |tx| {
            for (start, ids) in &statements {
                let (list, values) = listed(ids);
                tx.execute(&format!("{start} id IN ({list})"), &values).await?;
            }
            sessions::delete(tx, &families).await?;
            tx.insert_rows(Event::TABLE, Event::COLUMNS, &Vec::from_iter(events.iter().flat_map(Event::values)))
                .await?;
            tx.insert_rows(Entry::TABLE, Entry::COLUMNS, &Vec::from_iter(entries.iter().flat_map(Entry::values))).await
        })?;
        Ok(entries)
    }
}
