//! The only code that knows SQL. Each statement is written once and runs on SQLite, PostgreSQL and MySQL.

#[macro_use]
mod record;
#[macro_use]
mod database;

pub mod applications;
mod audit;
pub mod browser;
pub mod clients;
mod connect;
#[cfg(test)]
mod contract;
pub mod control;
mod copy;
mod counters;
pub mod counts;
mod expiry;
pub mod factors;
pub mod families;
pub mod filters;
mod fitness;
pub mod import;
mod lifetimes;
mod link;
pub mod logouts;
pub mod mail;
mod migrations;
pub mod nodes;
pub mod permissions;
pub mod providers;
mod pulse;
mod reader;
pub mod restrictions;
mod servers;
pub mod sessions;
mod setup;
pub mod shard_runs;
mod sqlite;
pub mod steps;
mod turns;
pub mod users;

use std::sync::Arc;

use futures_util::future::BoxFuture;
use secrecy::SecretString;
use signet_base::error::Result;

pub use self::counters::{Version, Versions};
use self::database::Database;
pub use self::database::PoolUse;
use self::link::Dialect;
use self::pulse::Pulse;
pub use self::reader::Reader;
pub use self::servers::demands_tls;
pub use self::servers::primary::OUTLAST_PULSES;
use self::servers::primary::Primary;
pub use self::sqlite::is_missing_file;

#[derive(Clone)]
pub struct Store {
    db: Database,
    pulse: Arc<Pulse>,
    families: Arc<families::Batches>,
    url: Arc<servers::UrlFacts>,
}

impl Store {
    /// Connects, logs what is at risk, and brings the schema up to date.
    pub async fn open(url: &SecretString, connections: u32) -> Result<Self> {
        let store = Self::connect(url, connections).await?;
        for warning in store.warnings().await {
            tracing::warn!("{warning}");
        }
        migrations::run(&store.db).await?;
        Ok(store)
    }

    /// Connects, and changes nothing.
    #[inline(never)]
    pub fn connect(url: &SecretString, connections: u32) -> BoxFuture<'_, Result<Self>> {
        Box::pin(async move {
            let primary = Arc::<Primary>::default();
            let (db, url) = connect::connect(url, connections, &primary).await?;
            let pulse = Arc::new(Pulse::start(&db, primary));
            Ok(Self { families: Arc::new(families::Batches::start(&db)), db, pulse, url: Arc::new(url) })
        })
    }

    /// The same store on connections of its own, for work that a rush of requests must not starve.
    pub fn reserve(&self, connections: u32) -> Self {
        Self { db: self.db.reserve(connections), ..self.clone() }
    }

    pub fn pool_use(&self) -> PoolUse {
        self.db.pool_use()
    }

    pub async fn close(&self) {
        self.db.close().await;
    }

    pub fn is_sqlite(&self) -> bool {
        self.db.dialect() == Dialect::Sqlite
    }

    /// The database's product and version.
    pub async fn describe(&self) -> Result<String> {
        let sql = match self.db.dialect() {
            Dialect::Sqlite => "SELECT 'SQLite ' || sqlite_version()",
            Dialect::Postgres => "SELECT 'PostgreSQL ' || current_setting('server_version')",
            Dialect::MySql => "SELECT CONCAT('MySQL ', VERSION())",
        };
        Ok(self.db.first(sql, &[]).await?.unwrap_or_default())
    }

    /// The database's clock, in Unix milliseconds.
    pub async fn clock(&self) -> Result<i64> {
        Ok(self.db.first(&format!("SELECT {}", self.db.dialect().now_millis()), &[]).await?.unwrap_or_default())
    }
}
