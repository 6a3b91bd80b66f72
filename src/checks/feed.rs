//! The restriction log as a node serves it to verifiers outside the cluster. docs/sidecar.md has the protocol.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use signet_base::clock::{self, Time};
use signet_base::error::{Error, Result};
use signet_model::issuer::Issuer;
use signet_store::restrictions::{LogPage, PAGE, Position};
use signet_store::{Store, Version, Versions};

use crate::mirror::Mirror;
use crate::restrictions::{LogReader, Restriction, Restrictions};

/// For how long one read of the log's end serves everyone who asks. It bounds the queries, however many sidecars there are.
const SHARED_FOR: Duration = Duration::from_millis(100);

#[derive(Serialize, Deserialize)]
pub struct Page {
    pub version: u32,
    pub issuer: String,
    /// The cluster's clock, in Unix milliseconds.
    pub time_ms: i64,
    pub cursor: String,
    /// Whether this page and those before it hold every restriction that was made over `age_ms` ago.
    pub complete: bool,
    pub age_ms: u64,
    pub forget_before: Time,
    pub keys: Vec<Value>,
    pub restrictions: Vec<Restriction>,
}

impl Page {
    pub const VERSION: u32 = 1;
}

pub struct Feed {
    /// For those who are far behind, and for the rest, who must not wait for them.
    logs: [LogReader; 2],
    /// The log's last number, when it was last read to its end.
    end: AtomicI64,
    issuer: Arc<Issuer>,
    mirror: Arc<Mirror>,
    restrictions: Arc<Restrictions>,
    /// Pages that reach the end of the log, each with what it follows and when it was asked for.
    recent: Mutex<Vec<(Position, Instant, Arc<LogPage>)>>,
}

impl Feed {
    pub fn new(store: Store, issuer: Arc<Issuer>, mirror: Arc<Mirror>, restrictions: Arc<Restrictions>) -> Self {
        let logs = [(); 2].map(|()| LogReader::new(store.clone(), ""));
        Self { logs, end: 0.into(), issuer, mirror, restrictions, recent: Mutex::default() }
    }

    /// What follows `cursor`, or the start of the log. `None` if the log no longer has that place.
    pub async fn read(&self, cursor: Option<&str>) -> Result<Option<Page>> {
        let unknown = || Error::invalid("cursor", "is not one that the feed gave");
        let after = cursor.map_or(Some(Position::default()), position).ok_or_else(unknown)?;
        let reading = async {
            let Some(page) = self.page(after).await? else {
                return Ok(None);
            };
            // So that the keys are no older than the page.
            self.mirror.catch_up(page.position.versions).await.map(|()| Some(page))
        };
        Ok(self.mirror.health.unless_down(reading).await?.map(|page| Page {
            version: Page::VERSION,
            issuer: self.issuer.url.clone(),
            time_ms: clock::now_micros() / 1000,
            cursor: self::cursor(&page.position),
            complete: page.complete,
            forget_before: self.restrictions.horizon(),
            keys: self.mirror.control.peek().keys.public().into(),
            restrictions: page.entries.iter().filter(|entry| !Version::is_one(&entry.name)).map(Into::into).collect(),
            age_ms: page.as_of.elapsed().as_micros().div_ceil(1000) as u64,
        }))
    }

    async fn page(&self, after: Position) -> Result<Option<Arc<LogPage>>> {
        let asked = Instant::now();
        {
            let mut recent = self.recent.lock();
            recent.retain(|(_, read, _)| asked < *read + SHARED_FOR);
            if let Some((.., page)) = recent.iter().find(|(position, ..)| *position == after) {
                return Ok(Some(page.clone()));
            }
        }
        let is_near_the_end = after.seq.saturating_add(PAGE as i64) > self.end.load(Ordering::Relaxed);
        let page = self.logs[usize::from(is_near_the_end)].read(after.clone()).await?;
        if let Some(page) = page.as_ref().filter(|page| page.complete) {
            self.end.store(page.position.seq, Ordering::Relaxed);
            self.recent.lock().push((after, asked, page.clone()));
        }
        Ok(page)
    }
}

fn cursor(Position { seq, id, versions }: &Position) -> String {
    let [control, clients, permissions] = Version::ALL.map(|version| versions.of(version));
    format!("{}.{seq}.{control}.{clients}.{permissions}.{id}", Page::VERSION)
}

fn position(cursor: &str) -> Option<Position> {
    let mut parts = cursor.splitn(6, '.');
    let mut number = || parts.next()?.parse::<i64>().ok().filter(|number| *number >= 0);
    number().filter(|format| *format == i64::from(Page::VERSION))?;
    let (seq, mut versions) = (number()?, Versions::default());
    for version in Version::ALL {
        versions.note(version.name(), number()?);
    }
    Some(Position { seq, id: parts.next()?.into(), versions })
}
