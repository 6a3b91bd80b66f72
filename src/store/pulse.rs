//! Whether the server that answers a read is still the one that takes the writes.
//!
//! After a failover the old primary may go on answering, from data that no longer changes, and a replica may lag.
//! Only a commit tells them from the real one. Two rules make that safe:
//!
//! - The node keeps raising a number in a row of its own, its *pulse*. A read that must be up to date fetches that
//!   number in the same statement, and counts only if it shows a pulse that began under 2 s ago.
//! - A node that finds a new server leaves it alone for 2.1 s. So nothing is acknowledged there while another node
//!   still believes the old one.

use std::sync::Arc;
use std::time::{Duration, Instant};

use signet_base::error::{Error, Result};
use signet_base::secret;
use tokio::sync::{Notify, watch};
use tokio::time::{sleep, timeout};
use tokio_util::task::AbortOnDropHandle;

use crate::database::Database;
use crate::link::Dialect;
use crate::record::{ToValue, Value};
use crate::servers::primary::{Incumbent, Primary, RECENT};

/// The name under which a read fetches the pulse.
pub const PULSE: &str = "pulse";
/// A mark is as old as the pulse behind it, so this leaves most of its life to a slow database.
const RENEW_AFTER: Duration = Duration::from_millis(300);
const COMMIT_DEADLINE: Duration = Duration::from_secs(3);
const RETRY_AFTER: Duration = Duration::from_millis(100);
const PATIENCE: Duration = Duration::from_secs(5);

/// A pulse that was committed.
#[derive(Clone)]
pub struct Proof {
    /// A read that shows this pulse is complete as of then.
    pub as_of: Instant,
    /// The row and its number. SQLite has one server, and needs none.
    pulse: Option<(String, i64)>,
}

impl Proof {
    pub fn number(&self) -> Option<i64> {
        self.pulse.as_ref().map(|(_, number)| *number)
    }

    /// For the placeholder in `SELECT … FROM signet_pulses WHERE id = ?`.
    pub fn row(&self) -> Value {
        self.pulse.as_ref().map_or("", |(row, _)| row).to_value()
    }
}

#[derive(Default)]
struct Outcomes {
    proof: Option<Proof>,
    failed_at: Option<Instant>,
}

/// Commits pulses when reads ask for them, so a command that makes no such read writes nothing.
pub struct Pulse {
    primary: Arc<Primary>,
    outcomes: watch::Receiver<Outcomes>,
    wanted: Arc<Notify>,
    task: Option<AbortOnDropHandle<()>>,
}

impl Pulse {
    pub fn start(db: &Database, primary: Arc<Primary>) -> Self {
        let ((told, outcomes), wanted) = (watch::channel(Outcomes::default()), Arc::<Notify>::default());
        let beat = || tokio::spawn(keep_pulsing(db.reserve(1), primary.clone(), wanted.clone(), told));
        let task = (db.dialect() != Dialect::Sqlite).then(beat).map(AbortOnDropHandle::new);
        Self { primary, outcomes, wanted, task }
    }

    /// A proof that is under 2 s old.
    pub async fn recent(&self) -> Result<Proof> {
        let proof = self.younger_than(RECENT).await?;
        if proof.as_of.elapsed() >= RENEW_AFTER {
            self.wanted.notify_one();
        }
        Ok(proof)
    }

    /// A proof that is not yet due to be renewed.
    pub async fn current(&self) -> Result<Proof> {
        self.younger_than(RENEW_AFTER).await
    }

    /// A proof that began after this call did. Concurrent callers share the commit.
    pub async fn fresh(&self) -> Result<Proof> {
        self.younger_than(Duration::ZERO).await
    }

    /// Takes the pulse that a read showed, if any.
    pub fn require_shown(&self, proof: &Proof, shown: Option<i64>) -> Result<()> {
        if proof.pulse.as_ref().is_none_or(|(_, number)| shown >= Some(*number)) {
            return Ok(());
        }
        self.primary.doubt();
        self.wanted.notify_one();
        Err(Error::Unavailable("the database's answer lacks this node's last commit, so it is out of date".into()))
    }

    async fn younger_than(&self, age: Duration) -> Result<Proof> {
        let (asked, mut outcomes) = (Instant::now(), self.outcomes.clone());
        if self.task.is_none() {
            return Ok(Proof { as_of: asked, pulse: None });
        }
        let waiting = async {
            loop {
                {
                    let Outcomes { proof, failed_at } = &*outcomes.borrow_and_update();
                    if let Some(proof) = proof.as_ref().filter(|proof| proof.as_of + age >= asked) {
                        return Some(proof.clone());
                    }
                    // One failure may be just one dead connection.
                    if *failed_at >= Some(asked) && self.primary.incumbent() == Incumbent::Failing {
                        return None;
                    }
                }
                self.wanted.notify_one();
                outcomes.changed().await.ok()?;
            }
        };
        let proof = timeout(PATIENCE, waiting).await.ok().flatten();
        proof.ok_or_else(|| Error::Unavailable("the database takes no writes, so its reads may be out of date".into()))
    }
}

async fn keep_pulsing(db: Database, primary: Arc<Primary>, wanted: Arc<Notify>, outcomes: watch::Sender<Outcomes>) {
    let mut last = None;
    for number in 1.. {
        wanted.notified().await;
        let as_of = Instant::now();
        if let Ok(Ok(row)) = timeout(COMMIT_DEADLINE, commit(&db, last.as_ref(), number)).await {
            last = Some((row, number));
            primary.note_commit(as_of);
            outcomes.send_modify(|outcomes| outcomes.proof = Some(Proof { as_of, pulse: last.clone() }));
        } else {
            primary.note_failure();
            outcomes.send_modify(|outcomes| outcomes.failed_at = Some(Instant::now()));
            sleep(RETRY_AFTER).await;
        }
    }
}

/// Returns the row that now holds `number`. A server that lacks the `last` pulse gets a new row, so a higher number
/// in a row always includes the lower ones that were committed there.
async fn commit(db: &Database, last: Option<&(String, i64)>, number: i64) -> Result<String> {
    let now = db.dialect().now_millis();
    if let Some((row, before)) = last {
        let sql = format!("UPDATE signet_pulses SET pulse = ?, seen_ms = {now} WHERE id = ? AND pulse BETWEEN ? AND ?");
        if db.execute(&sql, &values![number, row, before, number]).await? == 1 {
            return Ok(row.clone());
        }
    }
    let (row, sql) = (secret::new_id(), format!("INSERT INTO signet_pulses (id, pulse, seen_ms) VALUES (?, ?, {now})"));
    db.execute(&sql, &values![row, number]).await.map(|_| row)
}
