//! Refresh token families. Refreshes are most of what a database is asked, so concurrent ones share statements.

use std::collections::{HashMap, HashSet};
use std::sync::LazyLock;
use std::time::Duration;

use signet_base::batch::Batcher;
use signet_base::clock::Time;
use signet_base::error::{Error, Result};
use signet_base::secret::Hashed;
use signet_model::audit::Event;
use signet_model::users::{Methods, User};
use tokio::time::error::Elapsed;
use tokio::time::{Instant, timeout_at};

use crate::Store;
use crate::database::Database;
use crate::link::{Dialect, Link};
use crate::logouts::Logout;
use crate::reader::Reader;
use crate::record::{Record, padded};
use crate::sessions::Session;

const READ_PATIENCE: Duration = Duration::from_secs(10);
/// A spend must not be committed long after the time that it bears, or its grace would be gone.
const SPEND_PATIENCE: Duration = Duration::from_secs(10);
const AT_ONCE: usize = 64;

record! {
    /// A chain of refresh tokens, of which only the newest is unspent.
    #[derive(Clone)]
    pub struct Family in "signet_families" {
        pub id: String,
        pub session_id: String,
        pub client_id: String,
        pub client_generation: i64,
        pub scope: String,
        /// The APIs that it is for, with spaces between.
        pub resources: Option<String>,
        pub bound_to: Option<String>,
        /// When the person had last signed in, as its ID tokens say.
        pub auth_time: Time,
        pub methods: Methods,
        /// How many tokens have been spent.
        pub step: i64,
        pub token_hash: Hashed,
        /// When the latest ones were spent.
        pub spent: String,
        pub expires_at: Time,
    }
}

type Found = Option<(Family, Session, User)>;

pub(super) struct Batches {
    reads: Batcher<String, Found>,
    /// Each with its deadline. MySQL has none, because it can't say which rows an update matched.
    spends: Option<Batcher<(Family, Instant), bool>>,
}

impl Batches {
    pub fn start(db: &Database) -> Self {
        let (reader, writer) = (db.clone(), db.clone());
        let spending = |lanes| Batcher::with_lanes(lanes, AT_ONCE, move |spends| spend_all(writer.clone(), spends));
        Self {
            reads: Batcher::with_lanes(2, AT_ONCE, move |ids| read_all(reader.clone(), ids)),
            spends: match db.dialect() {
                Dialect::Sqlite => Some(spending(1)),
                Dialect::Postgres => Some(spending(2)),
                Dialect::MySql => None,
            },
        }
    }
}

impl Store {
    /// Stores a session, with its first family if it has one.
    pub async fn start_session(
        &self,
        session: &Session,
        family: Option<&Family>,
        logout: Option<&Logout>,
        event: &Event,
    ) -> Result<()> {
        transaction!(self.db, |tx| start_session(tx, session, family, logout, event).await)
    }

    /// A family with its session and user, unless one of the three is gone.
    pub async fn family(&self, id: &str) -> Result<Found> {
        self.families.reads.ask_within(READ_PATIENCE, id.into()).await
    }

    /// Moves a family one step on, to `next`. Of all who try the same step, in any room, one gets `true`.
    pub async fn rotate(&self, next: &Family) -> Result<bool> {
        let deadline = Instant::now() + SPEND_PATIENCE;
        let spending = async {
            if let Some(spends) = &self.families.spends
                && spends.ask((next.clone(), deadline)).await?
            {
                return Ok(true);
            }
            let sql = "UPDATE signet_families SET step = ?, token_hash = ?, spent = ?, expires_at = ? \
                WHERE id = ? AND step = ?";
            let values = values![next.step, next.token_hash, next.spent, next.expires_at, next.id, (next.step - 1)];
            Ok(self.db.execute(sql, &values).await? == 1)
        };
        timeout_at(deadline, spending).await.map_err(too_slow)?
    }
}

pub(super) async fn start_session(
    tx: &mut Link,
    session: &Session,
    family: Option<&Family>,
    logout: Option<&Logout>,
    event: &Event,
) -> Result<()> {
    tx.insert(session).await?;
    if let Some(family) = family {
        tx.insert(family).await?;
    }
    if let Some(logout) = logout {
        tx.insert(logout).await?;
    }
    tx.insert(event).await
}

fn too_slow(_: Elapsed) -> Error {
    Error::Unavailable("the database took too long to spend a refresh token".into())
}

async fn read_all(db: Database, ids: Vec<String>) -> Result<Vec<Found>> {
    static SELECT: LazyLock<String> = LazyLock::new(|| {
        let columns = [Family::columns("f"), Session::columns("s"), User::columns("u")].join(", ");
        format!(
            "SELECT {columns} FROM signet_families f JOIN signet_sessions s ON s.id = f.session_id \
             JOIN signet_users u ON u.id = s.user_id WHERE f.id"
        )
    });
    let keys: Vec<_> = ids.iter().map(String::as_str).collect();
    let rows: Vec<(Family, Session, User)> = Reader::pooled(&db).among(&SELECT, &keys).await?;
    let rows: HashMap<_, _> = rows.iter().map(|row| (&row.0.id, row)).collect();
    Ok(ids.iter().map(|id| rows.get(id).copied().cloned()).collect())
}

/// Says which spends it made. `false` decides nothing: that spend has to be tried on its own.
async fn spend_all(db: Database, spends: Vec<(Family, Instant)>) -> Result<Vec<bool>> {
    // An import can hold SQLite's writer for minutes, so the deadlines are looked at afterwards.
    let mut link = db.writer().await?;
    let (now, mut seen) = (Instant::now(), HashSet::new());
    let tried: Vec<_> =
        spends.iter().map(|(next, deadline)| (now < *deadline && seen.insert(&next.id)).then_some(next)).collect();
    let rows = padded(tried.iter().flatten().collect());
    if rows.is_empty() {
        return Ok(vec![false; spends.len()]);
    }
    // One locked row must not hold up the rest.
    let unlocked = match db.dialect() {
        Dialect::Postgres => {
            "AND id IN (SELECT id FROM signet_families WHERE id IN (SELECT family FROM v) FOR UPDATE SKIP LOCKED)"
        }
        _ => "",
    };
    let sql = format!(
        "WITH v (family, new_step, new_hash, new_spent, new_expiry) AS (VALUES {}) \
         UPDATE signet_families SET step = new_step, token_hash = new_hash, spent = new_spent, expires_at = new_expiry \
         FROM v WHERE id = family AND step = new_step - 1 {unlocked} RETURNING id",
        vec!["(?, ?, ?, ?, ?)"; rows.len()].join(", ")
    );
    let values: Vec<_> = rows
        .iter()
        .flat_map(|next| values![next.id, next.step, next.token_hash, next.spent, next.expires_at])
        .collect();
    // Once every asker has left, a silent connection must not keep the lane.
    let latest = spends.iter().map(|(_, deadline)| *deadline).fold(now, Instant::max);
    let moved: Vec<String> = match timeout_at(latest, link.all(&sql, &values)).await.map_err(too_slow)? {
        Err(Error::Contended(_)) => Vec::new(),
        outcome => outcome?,
    };
    Ok(tried.iter().map(|next| next.is_some_and(|next| moved.contains(&next.id))).collect())
}
