//! Authorization codes.

use signet_base::clock::Time;
use signet_base::error::Result;
use signet_base::secret::Hashed;
use signet_model::audit::Event;
use signet_model::users::Methods;

use crate::Store;
use crate::families::Family;
use crate::logouts::{self, Logout};
use crate::record::Record;
use crate::sessions::Session;

/// How long a spent code outlives its access token, so that a replay or a review can end what it gave.
const REMEMBERED: i64 = 86_400;

record! {
    #[derive(Clone)]
    pub struct Code in "signet_codes" {
        pub id: Hashed,
        pub session_id: String,
        pub user_id: String,
        pub auth_time: Time,
        pub methods: Methods,
        pub client_id: String,
        pub client_generation: i64,
        /// As the request gave it, if it did.
        pub redirect_uri: Option<String>,
        pub scope: String,
        pub resources: Option<String>,
        pub nonce: Option<String>,
        pub challenge: Option<String>,
        pub bound_to: Option<String>,
        /// What its tokens will carry, whether or not they can be refreshed.
        pub family_id: String,
        pub spent: bool,
        pub expires_at: Time,
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Spending {
    Won,
    AlreadySpent,
    SessionEnded,
}

impl Store {
    pub async fn add_code(&self, code: &Code, event: &Event) -> Result<()> {
        transaction!(self.db, |tx| {
            tx.insert(code).await?;
            tx.insert(event).await
        })
    }

    pub async fn code(&self, id: &Hashed) -> Result<Option<Code>> {
        self.db.first(&Code::select("WHERE id = ?"), &values![id]).await
    }

    /// Of all who try the same code, in any room, one wins, and only the winner's `family` and `logout` are stored.
    pub async fn spend_code(
        &self,
        code: &Code,
        family: Option<&Family>,
        logout: Option<&Logout>,
        token_expiry: Time,
    ) -> Result<Spending> {
        transaction!(self.db, |tx| {
            // The session's end comes wholly before this or wholly after, so it can't miss the new rows.
            if tx.lock::<Session>(&code.session_id).await?.is_none() {
                return Ok(Spending::SessionEnded);
            }
            let spend = "UPDATE signet_codes SET spent = 1, expires_at = ? WHERE id = ? AND spent = 0";
            if tx.execute(spend, &values![(token_expiry + REMEMBERED), code.id]).await? == 0 {
                return Ok(Spending::AlreadySpent);
            }
            if let Some(family) = family {
                tx.insert(family).await?;
            }
            if let Some(logout) = logout {
                logouts::promise(tx, logout).await?;
            }
            Ok(Spending::Won)
        })
    }
}
