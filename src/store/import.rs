//! Writes an import, all or nothing, and reads users in bulk for imports and exports.

use std::collections::{BTreeMap, HashSet};

use signet_base::clock::{self, Time};
use signet_base::error::{Error, Result};
use signet_model::audit::Event;
use signet_model::users::{Tokens, User};

use crate::Store;
use crate::counters::Version;
use crate::factors::Factor;
use crate::link::Link;
use crate::permissions::{self, Addition, Touched};
use crate::reader::Reader;
use crate::record::{Record, Value, placeholders};
use crate::restrictions::{self, Entry, Target};
use crate::steps::shown::MEMBERS;
use crate::steps::{self, Lease, Pace, ROWS_PER_STEP, step};
use crate::users::{self, UserKey};

const USERS_PER_PAGE: usize = 1000;

/// Nothing that it writes is seen before `commit`. Dropping it undoes everything.
pub struct Import {
    way: Way,
    /// Set once the graph is locked.
    version: Option<Entry>,
}

enum Way {
    Transaction(Link),
    Steps(Lease),
}

/// Runs `$body` in the import's transaction, or as its next step. `$id` is for the `import_id` of new rows.
macro_rules! write_part {
    ($import:ident, |$tx:ident, $id:pat_param| $body:expr) => {
        match &mut $import.way {
            Way::Transaction($tx) => {
                let $id = 0;
                $body
            }
            Way::Steps(lease) => step!(lease.db, |$tx| {
                lease.renew($tx).await?;
                let $id = lease.id;
                $body
            }),
        }
    };
}

/// An import that loses a race starts again, but only a few times: each may take minutes.
#[derive(Default)]
pub struct Attempts(u32);

impl Attempts {
    pub fn allow_another(&mut self, error: Error) -> Result<()> {
        self.0 += 1;
        match error {
            Error::Contended(_) if self.0 < 4 => Ok(()),
            Error::Duplicate => Err(Error::conflict(
                "a user in the file was added while it was checked; nothing was imported, so try again",
            )),
            error => Err(error),
        }
    }
}

impl Store {
    pub async fn begin_import(&self, pace: Pace) -> Result<Import> {
        let way = match self.takes_steps(pace) {
            true => Way::Steps(Lease::take(self).await?),
            false => Way::Transaction(self.db.begin().await?),
        };
        Ok(Import { way, version: None })
    }

    /// Runs an import with more memory for SQLite. Its rows land all over the indexes, and with the usual 2 MB nearly each
    /// would have a page written and read back. What it doesn't touch costs nothing.
    pub async fn with_room<T>(&self, import: impl Future<Output = Result<T>>) -> Result<T> {
        if !self.is_sqlite() {
            return import.await;
        }
        self.db.writer().await?.command("PRAGMA cache_size = -524288").await?;
        let outcome = import.await;
        let given_back =
            async { self.db.writer().await?.command("PRAGMA cache_size = -2000; PRAGMA shrink_memory").await };
        if let Err(error) = given_back.await {
            tracing::warn!(%error, "SQLite keeps the memory of an import");
        }
        outcome
    }

    /// Changes users in one transaction. Each event's target is one of them, and `change` is told which.
    pub async fn update_users(
        &self,
        events: &[Event],
        change: impl Fn(usize, &mut User) -> Result<Tokens>,
    ) -> Result<Vec<Entry>> {
        transaction!(self.db, |tx| {
            let mut entries = Vec::new();
            for (index, event) in events.iter().enumerate() {
                tx.insert(event).await?;
                entries.extend(users::update(tx, &event.target, event.at, |user| change(index, user)).await?.1);
            }
            Ok(entries)
        })
    }

    /// The users who have any of the keys. One who has several comes more than once.
    pub async fn users_with(&self, keys: &[UserKey<'_>]) -> Result<Vec<User>> {
        let mut columns = BTreeMap::<_, Vec<_>>::new();
        for (_, column, value) in keys.iter().map(UserKey::parts) {
            columns.entry(column).or_default().push(value);
        }
        let mut users = Vec::new();
        for (column, keys) in &columns {
            users.extend(self.reader().among::<User>(&User::select(&format!("WHERE {column}")), keys).await?);
        }
        Ok(users)
    }

    /// The next users by name, each with the names of their groups. None at all means the end.
    pub async fn users_with_groups(&self, after: &str) -> Result<Vec<(User, Vec<String>)>> {
        let sql = User::select(&format!("WHERE username_key > ? ORDER BY username_key LIMIT {USERS_PER_PAGE}"));
        let users: Vec<User> = self.db.all(&sql, &values![after]).await?;
        let ids: Vec<_> = users.iter().map(|user| user.id.as_str()).collect();
        let select = format!(
            "SELECT b.user_id, g.name FROM {MEMBERS} b JOIN signet_groups g ON g.id = b.group_id WHERE b.user_id"
        );
        let mut memberships: Vec<(String, String)> = self.reader().among(&select, &ids).await?;
        memberships.sort();
        let groups_of = |user: &User| {
            let own = &memberships[memberships.partition_point(|(id, _)| *id < user.id)..];
            own.iter().take_while(|(id, _)| *id == user.id).map(|(_, group)| group.clone()).collect()
        };
        let groups: Vec<_> = users.iter().map(groups_of).collect();
        Ok(users.into_iter().zip(groups).collect())
    }
}

impl Import {
    /// Keeps others from adding to the graph, and returns the version that it had.
    pub async fn lock_graph(&mut self, now: Time) -> Result<i64> {
        let (entry, before) = match &mut self.way {
            Way::Transaction(tx) => take_turn(tx, now).await,
            Way::Steps(lease) => transaction!(lease.db, |tx| {
                lease.renew(tx).await?;
                let (entry, before) = take_turn(tx, now).await?;
                lease.hold_graph(tx).await?;
                permissions::record(tx, entry.threshold, &Touched::default()).await?;
                Ok((entry, before))
            }),
        }?;
        self.version = Some(entry);
        Ok(before)
    }

    pub fn reader(&mut self) -> Reader<'_> {
        match &mut self.way {
            Way::Transaction(tx) => Reader::within(tx),
            Way::Steps(lease) => Reader::pooled(&lease.db),
        }
    }

    /// Takes `count` ids, and returns the first.
    pub async fn allocate(&mut self, count: i64) -> Result<i64> {
        write_part!(self, |tx, _| crate::counters::allocate(tx, count).await)
    }

    /// Leaves out the memberships of users who have been deleted meanwhile.
    pub async fn add(&mut self, additions: Vec<Addition<'_>>) -> Result<()> {
        for additions in additions.chunks(ROWS_PER_STEP) {
            write_part!(self, |tx, id| insert_additions(tx, id, additions).await)?;
        }
        Ok(())
    }

    /// Sets their generation past any that an earlier holder of one of the ids reached.
    pub async fn add_users(&mut self, mut users: Vec<User>) -> Result<()> {
        for users in users.chunks_mut(ROWS_PER_STEP) {
            write_part!(self, |tx, id| insert_users(tx, id, users).await)?;
        }
        Ok(())
    }

    /// For users whom this import has added. They are hidden and deleted with them.
    pub async fn add_factors(&mut self, factors: &[Factor]) -> Result<()> {
        for factors in factors.chunks(ROWS_PER_STEP) {
            let values: Vec<_> = factors.iter().flat_map(Factor::values).collect();
            write_part!(self, |tx, _| tx.insert_rows(Factor::TABLE, Factor::COLUMNS, &values).await)?;
        }
        Ok(())
    }

    /// Returns the entry to publish, if the graph was locked.
    pub async fn commit(self, touched: &Touched, event: &Event) -> Result<Option<Entry>> {
        match self.way {
            Way::Transaction(mut tx) => {
                conclude(&mut tx, self.version.as_ref(), touched, event).await?;
                tx.finish(Ok(self.version)).await
            }
            Way::Steps(lease) => transaction!(lease.db, |tx| {
                lease.renew(tx).await?;
                lease.show(tx).await?;
                // The version that locked the graph has long been seen, without these rows.
                let version = match self.version {
                    Some(_) => Some(restrictions::advance(tx, Version::Permissions, clock::now()).await?),
                    None => None,
                };
                conclude(tx, version.as_ref(), touched, event).await.map(|()| version)
            }),
        }
    }
}

/// Moves the graph's version on. Also returns the one that it had.
async fn take_turn(tx: &mut Link, now: Time) -> Result<(Entry, i64)> {
    let entry = match restrictions::advance(tx, Version::Permissions, now).await {
        Err(Error::Duplicate) => return Err(Error::Contended("another made the graph's first edit".into())),
        entry => entry?,
    };
    steps::require_free_graph(tx).await?;
    let latest: Option<Option<i64>> = tx.first("SELECT MAX(version) FROM signet_permission_changes", &[]).await?;
    Ok((entry, latest.flatten().unwrap_or(0)))
}

async fn insert_additions(tx: &mut Link, import: i64, additions: &[Addition<'_>]) -> Result<()> {
    let members: Vec<_> = additions.iter().filter_map(Addition::member).collect();
    // Hidden users too: they are this import's own.
    let users = Reader::within(tx).among::<String>("SELECT id FROM signet_users WHERE id", &members).await?;
    let users: HashSet<_> = users.into_iter().collect();
    let possible = additions.iter().filter(|addition| addition.member().is_none_or(|user| users.contains(user)));

    let mut tables = BTreeMap::<_, Vec<Value>>::new();
    for (table, columns, values) in possible.map(Addition::row) {
        tables.entry((table, columns)).or_default().extend(values.into_iter().chain(values![import]));
    }
    for ((table, columns), values) in tables {
        tx.insert_rows(table, &[columns, &["import_id"]].concat(), &values).await?;
    }
    Ok(())
}

async fn insert_users(tx: &mut Link, import: i64, users: &mut [User]) -> Result<()> {
    let names: Vec<_> = users.iter().flat_map(|user| values![Target::User(&user.id).name()]).collect();
    let sql = format!("SELECT MAX(threshold) FROM signet_restrictions WHERE name IN ({})", placeholders(names.len()));
    let reached: Option<Option<i64>> = tx.first(&sql, &names).await?;
    let generation = clock::successor(reached.flatten().unwrap_or(0));
    users.iter_mut().for_each(|user| user.generation = generation);
    let values: Vec<_> = users.iter().flat_map(|user| user.values().into_iter().chain(values![import])).collect();
    tx.insert_rows(User::TABLE, &[User::COLUMNS, &["import_id"]].concat(), &values).await
}

async fn conclude(tx: &mut Link, version: Option<&Entry>, touched: &Touched, event: &Event) -> Result<()> {
    if let Some(entry) = version {
        permissions::record(tx, entry.threshold, touched).await?;
    }
    tx.insert(event).await
}
