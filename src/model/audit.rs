//! Who is acting, from where and when, and the events of the audit trail that say so.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use signet_base::clock::{self, Time};
use signet_base::secret;
use utoipa::{IntoParams, ToSchema};

use crate::network::Network;
use crate::protocol::CLIENT_PREFIX;

#[derive(Clone)]
pub struct Actor {
    /// A user id, `client:` and a client id, `system`, or `anonymous` before sign-in.
    pub name: String,
    pub address: Option<IpAddr>,
    pub now: Time,
}

impl Actor {
    pub fn system(now: Time) -> Self {
        Self { name: "system".into(), address: None, now }
    }

    pub fn anonymous(address: Option<IpAddr>, now: Time) -> Self {
        Self { name: "anonymous".into(), address, now }
    }

    /// The same caller, once it is known who that is.
    pub fn named(&self, name: &str) -> Self {
        Self { name: name.into(), ..*self }
    }

    /// The same caller, once it is known to be this client.
    pub fn client(&self, id: &str) -> Self {
        self.named(&format!("{CLIENT_PREFIX}{id}"))
    }

    pub fn provider(&self, id: &str) -> Self {
        self.named(&format!("provider:{id}"))
    }

    /// Whether the trail has this name for something that is not a user. A user who takes it must not pass for that.
    pub fn is_reserved(name: &str) -> bool {
        ["system", "anonymous"].contains(&name) || [CLIENT_PREFIX, "provider:"].iter().any(|it| name.starts_with(it))
    }

    /// The caller's network as text, to count their attempts by.
    pub fn network(&self) -> String {
        self.address.map(|address| Network::of(address).to_string()).unwrap_or_default()
    }

    pub fn event(&self, action: &str, target: &str, detail: &str) -> Event {
        Event {
            // Ids sort by time, so the trail pages by its primary key.
            id: format!("{:014x}{}", clock::now_micros(), secret::new_id().split_at(10).0),
            at: self.now,
            actor: self.name.clone(),
            action: action.into(),
            target: target.into(),
            detail: detail.into(),
            address: self.address.map(|address| address.to_string()),
        }
    }
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Event {
    pub id: String,
    /// Unix seconds.
    pub at: i64,
    /// A user id, `client:` and a client id, `system` or `anonymous`.
    pub actor: String,
    pub action: String,
    pub target: String,
    pub detail: String,
    pub address: Option<String>,
}

#[derive(Clone, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct AuditFilter {
    pub actor: Option<String>,
    pub action: Option<String>,
    pub target: Option<String>,
    /// Unix seconds, inclusive.
    #[param(value_type = Option<i64>)]
    pub since: Option<Time>,
    /// Unix seconds, exclusive.
    #[param(value_type = Option<i64>)]
    pub until: Option<Time>,
}
