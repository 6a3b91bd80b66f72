//! Counts of what strangers may do only so often, in all rooms together.

use signet_base::clock::Time;
use signet_base::error::{Error, Result};
use signet_base::secret::row_key;

use crate::Store;

pub struct Quota {
    pub name: &'static str,
    pub times: i64,
    /// Seconds, from the first use.
    pub window: i64,
}

impl Quota {
    fn id(&self, whom: &str) -> String {
        row_key(self.name, whom)
    }
}

record! {
    struct Tally in "signet_quotas" {
        pub id: String,
        pub used: i64,
        pub revision: i64,
        pub expires_at: Time,
    }
}

impl Store {
    /// For quotas of wrong guesses. Each is counted before it is tested, so that guesses sent together get no more.
    pub async fn give_back_quotas(&self, quotas: &[(&Quota, &str)]) -> Result<()> {
        let sql = "UPDATE signet_quotas SET used = used - 1 WHERE id = ? AND used > 0";
        transaction!(self.db, |tx| {
            // In the order in which they are counted, or the two could deadlock.
            for (quota, whom) in quotas {
                tx.execute(sql, &values![quota.id(whom)]).await?;
            }
            Ok(())
        })
    }

    /// Counts one use by `whom`, or fails with `Throttled`.
    pub async fn use_quota(&self, quota: &Quota, whom: &str, now: Time) -> Result<()> {
        self.use_quotas(&[(quota, whom)], now).await
    }

    /// The same for all of them or none. It is one transaction, because on Galera each that rooms contend for holds
    /// up the members' reads.
    pub async fn use_quotas(&self, quotas: &[(&Quota, &str)], now: Time) -> Result<()> {
        transaction!(self.db, |tx| {
            for (quota, whom) in quotas {
                let first = Tally { id: quota.id(whom), used: 1, revision: 0, expires_at: now + quota.window };
                match tx.lock::<Tally>(&first.id).await? {
                    None => tx.insert(&first).await?,
                    Some(tally) if tally.expires_at <= now => tx.update(&first).await?,
                    Some(tally) if tally.used < quota.times => {
                        tx.update(&Tally { used: tally.used + 1, ..tally }).await?
                    }
                    Some(tally) => return Err(Error::Throttled { retry_after: tally.expires_at - now }),
                }
            }
            Ok(())
        })
    }
}
