//! The outbox of back-channel logouts.
//!
//! A row is written when a client joins a session, and falls due in the transaction that ends the session. So
//! however a session ends, and whichever node dies next, the client is told.

use signet_base::clock::Time;
use signet_base::error::Result;

use crate::Store;
use crate::link::Link;
use crate::record::{Record, ToValue, placeholders};

record! {
    #[derive(Clone)]
    pub struct Logout in "signet_logouts" {
        pub id: String,
        pub session_id: String,
        pub user_id: String,
        pub client_id: String,
        pub attempts: i64,
        /// None while the session lives.
        pub due_at: Option<Time>,
    }
}

impl Logout {
    pub fn new(session_id: &str, user_id: &str, client_id: &str) -> Self {
        Self {
            id: format!("{session_id} {client_id}"),
            session_id: session_id.into(),
            user_id: user_id.into(),
            client_id: client_id.into(),
            attempts: 0,
            due_at: None,
        }
    }
}

/// A client that joins a session twice is told once.
pub async fn promise(tx: &mut Link, logout: &Logout) -> Result<()> {
    if tx.rows("SELECT id FROM signet_logouts WHERE id = ?", &values![logout.id]).await?.is_empty() {
        tx.insert(logout).await?;
    }
    Ok(())
}

pub async fn fall_due(tx: &mut Link, session_ids: &[String]) -> Result<()> {
    let list = placeholders(session_ids.len());
    let sql = format!("UPDATE signet_logouts SET due_at = 0 WHERE session_id IN ({list}) AND attempts = 0");
    tx.execute(&sql, &session_ids.iter().map(ToValue::to_value).collect::<Vec<_>>()).await.map(drop)
}

impl Store {
    pub async fn clients_owed_logouts(&self, now: Time) -> Result<Vec<String>> {
        self.db.all("SELECT DISTINCT client_id FROM signet_logouts WHERE due_at <= ?", &values![now]).await
    }

    /// First attempts come before retries.
    pub async fn due_logouts(&self, client_id: &str, now: Time, most: usize) -> Result<Vec<Logout>> {
        let sql = Logout::select(&format!("WHERE due_at <= ? AND client_id = ? ORDER BY due_at LIMIT {most}"));
        self.db.all(&sql, &values![now, client_id]).await
    }

    /// Those of a session that has ended, until they are delivered or given up.
    pub async fn logouts_of(&self, session_id: &str) -> Result<Vec<Logout>> {
        self.db.all(&Logout::select("WHERE session_id = ? AND due_at IS NOT NULL"), &values![session_id]).await
    }

    /// Takes on the next attempt, and says when to make another. Of all who try, one gets `true`.
    pub async fn claim_logout(&self, logout: &Logout, retry_at: Time) -> Result<bool> {
        let sql = "UPDATE signet_logouts SET attempts = attempts + 1, due_at = ? WHERE id = ? AND attempts = ?";
        Ok(self.db.execute(sql, &values![retry_at, logout.id, logout.attempts]).await? == 1)
    }

    pub async fn forget_logout(&self, logout: &Logout) -> Result<()> {
        self.db.execute("DELETE FROM signet_logouts WHERE id = ?", &values![logout.id]).await.map(drop)
    }
}
