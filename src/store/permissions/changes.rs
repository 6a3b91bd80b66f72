//! What each version of the graph touched, so that a node drops only that from its memory.

use serde::{Deserialize, Serialize};
use signet_base::clock::Time;
use signet_base::error::{Error, Result};

use crate::link::Link;
use crate::restrictions::{self, Entry};
use crate::{Store, Version};

/// A node that is further behind than this starts afresh.
const KEPT: i64 = 500;
const MOST_NAMES: usize = 200;

/// The tag is the format's version.
#[derive(Serialize, Deserialize)]
enum Stored<T> {
    V1(T),
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Touched {
    /// Whose groups changed, by id.
    pub users: Names,
    /// Whose links or rules changed.
    pub methods: Names,
    /// Whose items changed.
    pub sources: Names,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Names {
    These(Vec<String>),
    /// Too many to list.
    All,
}

impl Default for Names {
    fn default() -> Self {
        Self::These(Vec::new())
    }
}

impl Names {
    pub fn add(&mut self, name: &str) {
        match self {
            Self::These(names) if names.iter().any(|known| known == name) => {}
            Self::These(names) if names.len() < MOST_NAMES => names.push(name.into()),
            _ => *self = Self::All,
        }
    }
}

impl Touched {
    pub const EVERYTHING: Self = Self { users: Names::All, methods: Names::All, sources: Names::All };
}

pub async fn record(tx: &mut Link, version: i64, touched: &Touched) -> Result<()> {
    let touched = serde_json::to_string(&Stored::V1(touched)).map_err(Error::internal)?;
    tx.insert_rows("signet_permission_changes", &["version", "touched"], &values![version, touched]).await?;
    let sql = format!("SELECT version FROM signet_permission_changes ORDER BY version DESC LIMIT 1 OFFSET {KEPT}");
    if let Some(old) = tx.first::<i64>(&sql, &[]).await? {
        tx.execute("DELETE FROM signet_permission_changes WHERE version <= ?", &values![old]).await?;
    }
    Ok(())
}

/// Moves the version on for a change to one user that is not in the graph's own tables.
pub async fn touch_user(tx: &mut Link, id: &str, now: Time) -> Result<Entry> {
    let entry = restrictions::advance(tx, Version::Permissions, now).await?;
    record(tx, entry.threshold, &Touched { users: Names::These(vec![id.into()]), ..Touched::default() }).await?;
    Ok(entry)
}

impl Store {
    /// The versions after `version`, oldest first. `None` means that this database doesn't know that version: the
    /// log has been trimmed since, or the database was restored. Versions follow the clock, so none comes twice.
    pub async fn permission_changes(&self, version: i64) -> Result<Option<Vec<(i64, Touched)>>> {
        let sql = "SELECT version, touched FROM signet_permission_changes WHERE version >= ? ORDER BY version";
        let mut rows = self.db.all::<(i64, String)>(sql, &values![version]).await?.into_iter();
        if rows.next().is_none_or(|(first, _)| first != version) {
            return Ok(None);
        }
        // A newer node may have written a format that this one can't read.
        let read = |text: &str| serde_json::from_str(text).map_or(Touched::EVERYTHING, |Stored::V1(touched)| touched);
        Ok(Some(rows.map(|(version, touched)| (version, read(&touched))).collect()))
    }
}
