//! The restriction log: the durable record of every revocation.
//!
//! An entry is written in the transaction of its cause, and numbered afterwards, because ids that a database
//! hands out are not in commit order.

use std::collections::HashMap;
use std::time::Instant;

use compact_str::{CompactString, format_compact};
use signet_base::clock::{self, Time};
use signet_base::error::Result;
use signet_base::secret;
use signet_model::audit::Event;

use crate::Store;
use crate::counters::{self, Version, Versions};
use crate::filters::Listed;
use crate::link::Link;
use crate::pulse::PULSE;
use crate::record::{Record, ToValue, placeholders};
use crate::shard_runs::ShardRun;

pub const PAGE: usize = 5000;
const NUMBERING_BATCH: usize = 500;
/// Unnumbered entries are read again on every round, so a reader that finds this many numbers them instead.
pub(super) const MOST_UNNUMBERED: usize = 1000;

/// What a restriction can name.
#[derive(Clone, Copy)]
pub enum Target<'a> {
    User(&'a str),
    Client(&'a str),
    /// A session, a token family or a single token. Their ids are random, so they share one name space.
    Id(&'a str),
}

impl Target<'_> {
    /// Whether a restriction of this name is on a client.
    pub fn is_client(name: &str) -> bool {
        name.starts_with("c:")
    }

    pub fn name(self) -> CompactString {
        match self {
            Self::User(id) => format_compact!("u:{id}"),
            Self::Client(id) => format_compact!("c:{id}"),
            Self::Id(id) => format_compact!("i:{id}"),
        }
    }
}

record! {
    #[derive(Clone, Debug)]
    #[must_use = "a revocation holds only once its entry is published"]
    pub struct Entry in "signet_restrictions" {
        pub id: String,
        pub seq: Option<i64>,
        pub name: String,
        /// Whose tokens it covers, which places it on the ring. None: anyone's, so it goes to every shard.
        pub subject: Option<String>,
        /// Tokens that carry a lower generation for `name` are refused. For an id, all of them carry 0.
        pub threshold: i64,
        pub created_at: Time,
    }
}

impl Entry {
    pub fn user(id: &str, generation: i64, now: Time) -> Self {
        Self::new(&Target::User(id).name(), Some(id), generation, now)
    }

    pub fn client(id: &str, generation: i64, now: Time) -> Self {
        Self::new(&Target::Client(id).name(), None, generation, now)
    }

    pub fn id(id: &str, subject: &str, now: Time) -> Self {
        Self::new(&Target::Id(id).name(), Some(subject), 1, now)
    }

    pub fn version(version: Version, number: i64, now: Time) -> Self {
        Self::new(version.name(), None, number, now)
    }

    fn new(name: &str, subject: Option<&str>, threshold: i64, now: Time) -> Self {
        Self {
            id: secret::new_id(),
            seq: None,
            name: name.into(),
            subject: subject.map(Into::into),
            threshold,
            created_at: clock::standing().latest(now),
        }
    }
}

/// How far a follower has read. The id and the versions show whether the log is still the one that it was reading.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Position {
    pub seq: i64,
    pub id: String,
    pub versions: Versions,
}

pub struct LogPage {
    pub entries: Vec<Entry>,
    pub position: Position,
    /// Whether the page reaches the end of the log, as it was at `as_of`.
    pub complete: bool,
    pub as_of: Instant,
    /// The runs that count as the room's shards, by address.
    pub runs: HashMap<String, ShardRun>,
    /// The room's filters.
    pub filters: Vec<Listed>,
    /// The pulse that began at `as_of`. SQLite has none.
    pub pulse: Option<i64>,
}

pub(super) async fn append(tx: &mut Link, entry: Entry) -> Result<Entry> {
    tx.insert(&entry).await?;
    Ok(entry)
}

/// Moves a version on. The returned entry tells the nodes, once it is published.
pub(super) async fn advance(tx: &mut Link, version: Version, now: Time) -> Result<Entry> {
    let number = clock::successor(counters::lock(tx, version.name()).await?);
    counters::set(tx, version.name(), number).await?;
    append(tx, Entry::version(version, number, now)).await
}

/// The generation for a new user or client: past any that an earlier holder of the id reached.
pub(super) async fn first_generation(tx: &mut Link, target: Target<'_>) -> Result<i64> {
    let sql = "SELECT MAX(threshold) FROM signet_restrictions WHERE name = ?";
    let reached: Option<Option<i64>> = tx.first(sql, &values![target.name()]).await?;
    Ok(clock::successor(reached.flatten().unwrap_or(0)))
}

impl Store {
    /// For a revocation that has no row to delete.
    pub async fn restrict(&self, entry: &Entry, event: Option<&Event>) -> Result<()> {
        transaction!(self.db, |tx| {
            if let Some(event) = event {
                tx.insert(event).await?;
            }
            tx.insert(entry).await
        })
    }

    /// The unnumbered entries, and a page of what follows `after`. `None` means that the log no longer has that
    /// position: the database was restored, or the follower was away too long, and it must start again.
    pub async fn read_log(&self, after: &Position, room: &str) -> Result<Option<LogPage>> {
        if let Some(page) = self.read_page(after, room).await? {
            return Ok(Some(page));
        }
        // An old primary lacks the position too, but it can't commit.
        self.prove().await?;
        self.read_page(after, room).await
    }

    /// Makes the node's later reads of the log and of the versions complete as of this call at least.
    pub async fn prove(&self) -> Result<()> {
        self.pulse.fresh().await.map(drop)
    }

    async fn read_page(&self, after: &Position, room: &str) -> Result<Option<LogPage>> {
        let proof = self.pulse.recent().await?;
        // One statement is one snapshot, so an entry that is being numbered can't slip between the parts.
        let sql = format!(
            "SELECT * FROM ({}) unnumbered UNION ALL SELECT * FROM ({}) numbered \
             UNION ALL SELECT '', NULL, name, NULL, amount, 0 FROM signet_counters \
             UNION ALL SELECT '', NULL, '{PULSE}', NULL, pulse, 0 FROM signet_pulses WHERE id = ? \
             UNION ALL SELECT '', NULL, address, run, term, 0 FROM signet_shard_runs WHERE room = ? \
             UNION ALL SELECT '', p.pulse, f.address, f.id, 0, 0 \
             FROM signet_filters f JOIN signet_pulses p ON p.id = f.pulse WHERE f.room = ?",
            Entry::select(&format!("WHERE seq IS NULL LIMIT {MOST_UNNUMBERED}")),
            Entry::select(&format!("WHERE seq >= ? ORDER BY seq LIMIT {PAGE}")),
        );
        let values = [after.seq.to_value(), proof.row(), room.to_value(), room.to_value()];
        let mut entries: Vec<Entry> = self.db.all(&sql, &values).await?;
        let (mut versions, mut pulse, mut runs, mut filters) = (Versions::default(), None, HashMap::new(), Vec::new());
        for Entry { seq, name, subject, threshold, .. } in entries.extract_if(.., |entry| entry.id.is_empty()) {
            match (subject, seq) {
                (Some(id), Some(pulse)) => filters.push(Listed { id, address: name, pulse }),
                (Some(run), None) => drop(runs.insert(name, ShardRun { run, term: threshold })),
                (None, _) if name == PULSE => pulse = Some(threshold),
                (None, _) => versions.note(&name, threshold),
            }
        }
        self.pulse.require_shown(&proof, pulse)?;
        let has_entry = entries.iter().any(|entry| entry.seq == Some(after.seq) && entry.id == after.id);
        if (after.seq > 0 && !has_entry) || versions.newest(after.versions) != versions {
            return Ok(None);
        }
        let numbered = entries.iter().filter(|entry| entry.seq.is_some()).count();
        let is_swamped = entries.len() - numbered == MOST_UNNUMBERED;
        if is_swamped {
            self.number_entries().await?;
        }
        let last = entries.iter().filter_map(|entry| Some((entry.seq?, &entry.id))).max();
        let (seq, id) = last.map(|(seq, id)| (seq, id.clone())).unwrap_or_default();
        entries.retain(|entry| entry.seq != Some(after.seq));
        let (position, complete) = (Position { seq, id, versions }, numbered < PAGE && !is_swamped);
        Ok(Some(LogPage { entries, position, complete, as_of: proof.as_of, runs, filters, pulse: proof.number() }))
    }

    /// The thresholds of those names that have one, and the versions, from one snapshot.
    pub async fn thresholds(&self, names: &[&str]) -> Result<(HashMap<String, i64>, Versions)> {
        // Padded, so that a handful of prepared statements serve every batch size.
        let mut values: Vec<_> = names.iter().map(|name| name.to_value()).collect();
        values.resize(names.len().next_power_of_two().max(8), "".to_value());
        let thresholds = format!(
            "SELECT name, MAX(threshold) FROM signet_restrictions WHERE name IN ({}) GROUP BY name UNION ALL",
            placeholders(values.len())
        );
        self.counters(&self.pulse.recent().await?, &thresholds, values).await
    }

    /// Numbers a batch of new entries, and says whether more may be waiting. Any node may call it at any time.
    pub async fn number_entries(&self) -> Result<bool> {
        let unnumbered = format!("SELECT id FROM signet_restrictions WHERE seq IS NULL LIMIT {NUMBERING_BATCH}");
        if self.db.rows(&unnumbered, &[]).await?.is_empty() {
            return Ok(false);
        }
        transaction!(self.db, |tx| {
            let first = counters::lock(tx, "sequence").await?;
            let ids: Vec<String> = tx.all(&unnumbered, &[]).await?;
            if !ids.is_empty() {
                // One statement, because the database may be in another room.
                let (cases, list) = ("WHEN ? THEN ? ".repeat(ids.len()), placeholders(ids.len()));
                let numbers = ids.iter().zip(first..).flat_map(|(id, seq)| values![id, seq]);
                let values: Vec<_> = numbers.chain(ids.iter().map(ToValue::to_value)).collect();
                tx.execute(
                    &format!("UPDATE signet_restrictions SET seq = CASE id {cases}END WHERE id IN ({list})"),
                    &values,
                )
                .await?;
            }
            counters::set(tx, "sequence", first + ids.len() as i64).await?;
            Ok(ids.len() == NUMBERING_BATCH)
        })
    }
}
