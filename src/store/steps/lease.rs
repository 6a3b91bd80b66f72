//! An import's row in `signet_hidden`. Every step writes it, so none can follow the import's abandonment.

use std::time::Duration;

use signet_base::error::{Error, Result};
use tokio_util::task::AbortOnDropHandle;

use super::{Hiding, hide, touch};
use crate::database::Database;
use crate::link::Link;
use crate::{Store, counters};

const BEAT: Duration = Duration::from_secs(2);

/// Dropping it abandons the import, unless that has been shown.
pub struct Lease {
    pub id: i64,
    pub db: Database,
    _beating: AbortOnDropHandle<()>,
}

impl Lease {
    /// Waits for any other import to end, and for what an earlier one left to go, which may have the same names.
    pub async fn take(store: &Store) -> Result<Self> {
        loop {
            store.tidy().await?;
            let taken = transaction!(store.db, |tx| {
                // This also makes rivals take turns.
                let id = counters::allocate(tx, 1).await?;
                let others = "SELECT id FROM signet_hidden WHERE kind IN (?, ?)";
                if !tx.rows(others, &values![Hiding::Import, Hiding::AbandonedImport]).await?.is_empty() {
                    return Ok(None);
                }
                hide(tx, Hiding::Import, id).await.map(|()| Some(id))
            })?;
            if let Some(id) = taken {
                let beating = AbortOnDropHandle::new(tokio::spawn(beat(store.db.clone(), id)));
                return Ok(Self { id, db: store.db.clone(), _beating: beating });
            }
        }
    }

    /// Begins a step.
    pub async fn renew(&self, tx: &mut Link) -> Result<()> {
        match touch(tx, Hiding::Import, self.id).await? {
            true => Ok(()),
            false => Err(Error::conflict("the import stalled and was undone; nothing was imported, so try again")),
        }
    }

    pub async fn hold_graph(&self, tx: &mut Link) -> Result<()> {
        tx.execute("UPDATE signet_hidden SET holds_graph = 1 WHERE id = ?", &values![self.id]).await.map(drop)
    }

    /// Makes every step count.
    pub async fn show(&self, tx: &mut Link) -> Result<()> {
        tx.execute("DELETE FROM signet_hidden WHERE id = ?", &values![self.id]).await.map(drop)
    }
}

impl Drop for Lease {
    /// If this fails, `Store::tidy` does it once the beats have stopped for long enough.
    fn drop(&mut self) {
        let (db, id) = (self.db.clone(), self.id);
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(async move { abandon(&db, id).await });
        }
    }
}

/// Shows that the import is alive between its steps. One beat that fails decides nothing.
async fn beat(db: Database, id: i64) {
    loop {
        tokio::time::sleep(BEAT).await;
        drop(transaction!(db, |tx| touch(tx, Hiding::Import, id).await));
    }
}

pub(super) async fn abandon(db: &Database, id: i64) -> Result<()> {
    let sql = "UPDATE signet_hidden SET kind = ? WHERE id = ?";
    db.execute(sql, &values![Hiding::AbandonedImport, id]).await.map(drop)
}
