//! Opens an SQLite file.

use std::os::unix::fs::OpenOptionsExt;
use std::str::FromStr;
use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use signet_base::error::Result;
use sqlx::ConnectOptions;
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqliteSynchronous};

use crate::database::{Database, Retry};
use crate::link::classify;
use crate::servers::{pool_options, unreachable};

const READERS: u32 = 4;
/// An import holds the only writer, and sign-ins wait for it.
const WRITER_WAIT: Duration = Duration::from_secs(120);

/// Whether `url` names an SQLite file that connecting would have to make.
pub fn is_missing_file(url: &SecretString) -> bool {
    let url = url.expose_secret();
    url.starts_with("sqlite:") && SqliteConnectOptions::from_str(url).is_ok_and(|it| !it.get_filename().exists())
}

pub async fn open(url: &str) -> Result<Database> {
    let options = SqliteConnectOptions::from_str(url)
        .map_err(unreachable)?
        .journal_mode(SqliteJournalMode::Wal)
        // What has been acknowledged must survive a power cut.
        .synchronous(SqliteSynchronous::Full)
        .busy_timeout(Duration::from_secs(4))
        // Or the log would stay as large as the largest import made it.
        .pragma("journal_size_limit", (64 << 20).to_string())
        // As on the other two.
        .pragma("case_sensitive_like", "ON")
        .disable_statement_logging();
    // Made here, because SQLite would make it readable by all.
    let file = std::fs::File::options().create(true).append(true).mode(0o600).open(options.get_filename());
    file.map_err(|cause| unreachable(format!("{}: {cause}", options.get_filename().display())))?;
    // The switch to a write-ahead log ignores the busy timeout, so processes that make one file at once collide.
    let mut retry = Retry::new();
    let writer = loop {
        match pool_options(1).acquire_timeout(WRITER_WAIT).connect_with(options.clone()).await {
            Ok(writer) => break writer,
            Err(cause) => {
                let failure = unreachable(&cause);
                if !retry.again(&classify(cause)).await {
                    return Err(failure);
                }
            }
        }
    };
    Ok(Database::Sqlite { readers: pool_options(READERS).connect_lazy_with(options), writer })
}
