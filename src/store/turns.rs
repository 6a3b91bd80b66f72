//! Lets one node at a time make a change that takes several transactions.

use std::time::{Duration, Instant};

use signet_base::clock::Time;
use signet_base::error::{Error, Result};
use signet_base::secret::row_key;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use crate::Store;

/// In seconds, by the database's clock. It is how long a node that dies keeps the others waiting.
const LEASE: i64 = 20;
const RENEW_EVERY: Duration = Duration::from_secs(4);
const PATIENCE: Duration = Duration::from_secs(10);
const ASK_EVERY: Duration = Duration::from_millis(100);

impl Store {
    /// Runs `work` once no other under this name is running, in any room. `None` if that took too long.
    pub async fn in_turn<T>(&self, name: &str, work: impl Future<Output = T>) -> Result<Option<T>> {
        let (id, began, done) = (row_key("turn", name), Instant::now(), CancellationToken::new());
        // A later holder's end is later, so this also tells whose the row is.
        let mut until = loop {
            match self.take_turn(&id).await? {
                Some(until) => break until,
                None if began.elapsed() < PATIENCE => sleep(ASK_EVERY).await,
                None => return Ok(None),
            }
        };
        let working = async {
            let _tells = done.drop_guard_ref();
            work.await
        };
        let renewing = async {
            while done.run_until_cancelled(sleep(RENEW_EVERY)).await.is_some() {
                // One that fails decides nothing.
                until = self.renew_turn(&id, until).await.unwrap_or(until);
            }
        };
        let (outcome, ()) = tokio::join!(working, renewing);
        // If this fails, the turn runs out.
        drop(self.db.execute("DELETE FROM signet_spent WHERE id = ? AND expires_at = ?", &values![id, until]).await);
        Ok(Some(outcome))
    }

    async fn take_turn(&self, id: &str) -> Result<Option<Time>> {
        let now = self.clock().await? / 1000;
        self.db.execute("DELETE FROM signet_spent WHERE id = ? AND expires_at < ?", &values![id, now]).await?;
        match self
            .db
            .execute("INSERT INTO signet_spent (id, expires_at) VALUES (?, ?)", &values![id, now + LEASE])
            .await
        {
            Err(Error::Duplicate) => Ok(None),
            inserted => inserted.map(|_| Some(now + LEASE)),
        }
    }

    async fn renew_turn(&self, id: &str, until: Time) -> Result<Time> {
        let (later, sql) = (
            self.clock().await? / 1000 + LEASE,
            "UPDATE signet_spent SET expires_at = ? WHERE id = ? AND expires_at = ?",
        );
        Ok(if self.db.execute(sql, &values![later, id, until]).await? == 1 { later } else { until })
    }
}
