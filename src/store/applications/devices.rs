//! Requests of the device grant. Each moves on by compare-and-swap, so it is answered once and spent once.

use signet_base::clock::Time;
use signet_base::error::Result;
use signet_base::secret::Hashed;
use signet_model::audit::Event;
use signet_model::users::Methods;

use crate::Store;
use crate::families::{self, Family};
use crate::logouts::Logout;
use crate::record::Record;
use crate::sessions::Session;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeviceState {
    Pending,
    Allowed,
    Denied,
    Spent,
}

impl DeviceState {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Allowed => "allowed",
            Self::Denied => "denied",
            Self::Spent => "spent",
        }
    }
}

text_column!(DeviceState: Pending, Allowed, Denied, Spent);

record! {
    #[derive(Clone)]
    pub struct Device in "signet_devices" {
        pub id: Hashed,
        /// A keyed hash: the code is too short for a plain one to hide it.
        pub user_code: String,
        pub client_id: String,
        pub client_generation: i64,
        pub scope: String,
        pub resources: Option<String>,
        /// The device's IP address.
        pub address: Option<String>,
        pub state: DeviceState,
        /// Of the browser in which it was answered.
        pub session_id: Option<String>,
        pub auth_time: Time,
        pub methods: Methods,
        /// The seconds that the device must leave between polls.
        pub pause: i64,
        /// On the database's clock, because each poll may reach another node.
        pub polled_ms: i64,
        pub expires_at: Time,
    }
}

impl Store {
    /// Fails with `Duplicate` if its user code is taken.
    pub async fn add_device(&self, device: &Device) -> Result<()> {
        transaction!(self.db, |tx| tx.insert(device).await)
    }

    pub async fn device(&self, id: &Hashed) -> Result<Option<Device>> {
        self.db.first(&Device::select("WHERE id = ?"), &values![id]).await
    }

    pub async fn device_by_user_code(&self, user_code: &str) -> Result<Option<Device>> {
        self.db.first(&Device::select("WHERE user_code = ?"), &values![user_code]).await
    }

    /// Notes a poll, and says whether it kept its pause, less `forgiven_ms`. If not, the pause grows by `penalty`.
    pub async fn poll_device(&self, id: &Hashed, forgiven_ms: i64, penalty: i64) -> Result<bool> {
        let now = self.db.dialect().now_millis();
        let sql = format!(
            "UPDATE signet_devices SET polled_ms = {now} WHERE id = ? AND polled_ms + pause * 1000 - ? <= {now}"
        );
        if self.db.execute(&sql, &values![id, forgiven_ms]).await? == 1 {
            return Ok(true);
        }
        let sql = format!("UPDATE signet_devices SET polled_ms = {now}, pause = pause + ? WHERE id = ?");
        self.db.execute(&sql, &values![penalty, id]).await.map(|_| false)
    }

    /// Stores the state, session and sign-in of `answered`, unless someone else has answered first.
    pub async fn answer_device(&self, answered: &Device, event: &Event) -> Result<bool> {
        let sql = "UPDATE signet_devices SET state = ?, session_id = ?, auth_time = ?, methods = ? \
            WHERE id = ? AND state = 'pending'";
        let Device { state, session_id, auth_time, methods, id, .. } = answered;
        transaction!(self.db, |tx| {
            let is_first = tx.execute(sql, &values![state, session_id, auth_time, methods, id]).await? == 1;
            if is_first { tx.insert(event).await.map(|()| true) } else { Ok(false) }
        })
    }

    /// Of all who try the same device code, in any room, one gets `true`, and only that one's session is stored.
    pub async fn spend_device(
        &self,
        id: &Hashed,
        session: &Session,
        family: Option<&Family>,
        logout: Option<&Logout>,
        event: &Event,
    ) -> Result<bool> {
        let sql = "UPDATE signet_devices SET state = 'spent' WHERE id = ? AND state = 'allowed'";
        transaction!(self.db, |tx| {
            if tx.execute(sql, &values![id]).await? == 0 {
                return Ok(false);
            }
            families::start_session(tx, session, family, logout, event).await.map(|()| true)
        })
    }
}
