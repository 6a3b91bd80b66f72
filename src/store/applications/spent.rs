//! What may be used once and has no row of its own, such as a client's assertion or a passkey's challenge.

use signet_base::clock::Time;
use signet_base::error::{Error, Result};
use signet_base::secret::Hashed;

use crate::Store;

impl Store {
    /// Of all who try the same name before it expires, in any room, one gets `true`.
    pub async fn spend_once(&self, name: &str, expires_at: Time) -> Result<bool> {
        let sql = "INSERT INTO signet_spent (id, expires_at) VALUES (?, ?)";
        match self.db.execute(sql, &values![Hashed::of(&name.into()), expires_at]).await {
            Err(Error::Duplicate) => Ok(false),
            outcome => outcome.map(|_| true),
        }
    }
}
