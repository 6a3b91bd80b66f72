//! Named numbers: the versions of what concerns every node, and a few locks.

use std::collections::HashMap;
use std::time::Instant;

use signet_base::clock::Time;
use signet_base::error::{Error, Result};

use crate::Store;
use crate::link::Link;
use crate::pulse::{PULSE, Proof};
use crate::record::Value;

const SWEPT: &str = "swept";

/// Something that every node keeps in memory.
#[derive(Clone, Copy, Debug)]
pub enum Version {
    /// Keys, settings and shard lists.
    Control,
    Clients,
    Permissions,
}

impl Version {
    pub const ALL: [Self; 3] = [Self::Control, Self::Clients, Self::Permissions];

    pub fn is_one(name: &str) -> bool {
        Self::ALL.iter().any(|version| version.name() == name)
    }

    /// Its name as a counter, in the restriction log and on the shards.
    pub fn name(self) -> &'static str {
        match self {
            Self::Control => "v:control",
            Self::Clients => "v:clients",
            Self::Permissions => "v:permissions",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Versions([i64; 3]);

impl Versions {
    /// Keeps `number` if `name` is a version's and it is the highest so far.
    pub fn note(&mut self, name: &str, number: i64) {
        for (version, kept) in Version::ALL.into_iter().zip(&mut self.0) {
            if version.name() == name {
                *kept = number.max(*kept);
            }
        }
    }

    pub fn newest(self, other: Self) -> Self {
        Self(std::array::from_fn(|index| self.0[index].max(other.0[index])))
    }

    pub fn of(&self, version: Version) -> i64 {
        self.0[version as usize]
    }
}

impl Store {
    pub async fn versions(&self) -> Result<Versions> {
        Ok(self.counters(&self.pulse.recent().await?, "", Vec::new()).await?.1)
    }

    /// Returns the time as of which the database is known to take both writes and reads, and the versions. It waits for a pulse that
    /// is due, so commits that stall are noticed before the marks have aged.
    /// It takes a commit and then a read, and calls `committed` in between.
    pub async fn probe(&self, committed: impl FnOnce()) -> Result<(Instant, Versions)> {
        let proof = self.pulse.current().await?;
        committed();
        self.counters(&proof, "", Vec::new()).await.map(|(_, versions)| (proof.as_of, versions))
    }

    /// The versions, from a server that has taken a commit since this call began. If they are lower than what the
    /// node has seen, the database was restored: an old primary can't answer this.
    pub async fn proven_versions(&self) -> Result<Versions> {
        self.pulse.fresh().await?;
        self.versions().await
    }

    /// Brings a cache up to `wanted`, or as far as a restored database goes. `load` returns the version it reached.
    pub async fn reach<F>(&self, version: Version, wanted: i64, load: impl Fn() -> F) -> Result<()>
    where
        F: Future<Output = Result<i64>>,
    {
        if load().await? >= wanted {
            return Ok(());
        }
        let held = self.proven_versions().await?.of(version);
        if load().await? >= wanted.min(held) {
            return Ok(());
        }
        Err(Error::Unavailable("the database's answers are behind what the room knows".into()))
    }

    /// A time that every clock had reached when a restriction was last old enough to be forgotten.
    pub async fn last_sweep(&self) -> Result<Option<Time>> {
        self.db.first("SELECT amount FROM signet_counters WHERE name = ?", &values![SWEPT]).await
    }

    pub async fn note_sweep(&self, time: Time, horizon: Time) -> Result<()> {
        let old = "SELECT id FROM signet_restrictions WHERE created_at < ? LIMIT 1";
        if self.db.rows(old, &values![horizon]).await?.is_empty() {
            return Ok(());
        }
        transaction!(self.db, |tx| {
            lock(tx, SWEPT).await?;
            set(tx, SWEPT, time).await
        })
    }

    /// The counters, after the rows of `first`, which is empty or ends in `UNION ALL`. They are one snapshot.
    pub(super) async fn counters(
        &self,
        proof: &Proof,
        first: &str,
        mut values: Vec<Value>,
    ) -> Result<(HashMap<String, i64>, Versions)> {
        let sql = format!(
            "{first} SELECT name, amount FROM signet_counters \
             UNION ALL SELECT '{PULSE}', pulse FROM signet_pulses WHERE id = ?"
        );
        values.push(proof.row());
        let rows: HashMap<_, _> = self.db.all::<(String, i64)>(&sql, &values).await?.into_iter().collect();
        self.pulse.require_shown(proof, rows.get(PULSE).copied())?;
        let mut versions = Versions::default();
        rows.iter().for_each(|(name, amount)| versions.note(name, *amount));
        Ok((rows, versions))
    }
}

/// Adds one to a counter and returns it. Rival transactions on the same counter run one after the other.
pub async fn lock(tx: &mut Link, name: &str) -> Result<i64> {
    if tx.execute("UPDATE signet_counters SET amount = amount + 1 WHERE name = ?", &values![name]).await? == 0 {
        tx.execute("INSERT INTO signet_counters (name, amount) VALUES (?, 1)", &values![name]).await?;
    }
    Ok(tx.first("SELECT amount FROM signet_counters WHERE name = ?", &values![name]).await?.unwrap_or_default())
}

pub async fn set(tx: &mut Link, name: &str, amount: i64) -> Result<()> {
    tx.execute("UPDATE signet_counters SET amount = ? WHERE name = ?", &values![amount, name]).await.map(drop)
}

/// Takes `count` ids for the permission graph that have never been used, and returns the first.
pub async fn allocate(tx: &mut Link, count: i64) -> Result<i64> {
    const ID_COUNTER: &str = "permission_ids";
    let first = lock(tx, ID_COUNTER).await?;
    let last = first + count - 1;
    if u32::try_from(last).is_err() {
        return Err(Error::conflict("the permission graph has used up its 4 billion ids"));
    }
    set(tx, ID_COUNTER, last).await?;
    Ok(first)
}
