//! Brings the schema up to date.
//!
//! There is no lock, because none works on all the databases. Instead every statement is harmless to repeat, so
//! nodes that start together, or a start that was cut short, all end at the same schema.

use std::time::Duration;

use signet_base::error::{Error, Result};

use crate::Store;
use crate::database::{Database, Retry};
use crate::link::Dialect;

struct Migration {
    version: i64,
    /// The oldest schema version whose code still works after this migration, as it must in a rolling upgrade.
    readable_from: i64,
    sql: &'static str,
}

const MIGRATIONS: &[Migration] = &[
    Migration { version: 1, readable_from: 1, sql: include_str!("migrations/1_core.sql") },
    Migration { version: 2, readable_from: 1, sql: include_str!("migrations/2_browser.sql") },
    Migration { version: 3, readable_from: 1, sql: include_str!("migrations/3_permissions.sql") },
    Migration { version: 4, readable_from: 1, sql: include_str!("migrations/4_failovers.sql") },
    Migration { version: 5, readable_from: 1, sql: include_str!("migrations/5_claimed_email.sql") },
    Migration { version: 6, readable_from: 1, sql: include_str!("migrations/6_steps.sql") },
    Migration { version: 7, readable_from: 1, sql: include_str!("migrations/7_applications.sql") },
    Migration { version: 8, readable_from: 1, sql: include_str!("migrations/8_factors.sql") },
    Migration { version: 9, readable_from: 1, sql: include_str!("migrations/9_providers.sql") },
    Migration { version: 10, readable_from: 1, sql: include_str!("migrations/10_filters.sql") },
];

/// Each level after the first, and the first schema version that came with it.
const LEVELS: [(u32, i64); 2] = [(2, 4), (3, 10)];

const LONGEST_STATEMENT: Duration = Duration::from_secs(3600);

const LEDGER: &str =
    "CREATE TABLE IF NOT EXISTS signet_migrations (version BIGINT PRIMARY KEY, readable_from BIGINT NOT NULL)";

pub async fn run(db: &Database) -> Result<()> {
    apply(db, LEDGER).await?;
    for migration in pending(db).await? {
        let lines: Vec<_> = migration.sql.lines().filter(|line| !line.trim_start().starts_with("--")).collect();
        for statement in lines.join("\n").split(';').map(str::trim).filter(|statement| !statement.is_empty()) {
            apply(db, statement).await?;
        }
        let (version, readable_from) = (migration.version, migration.readable_from);
        apply(db, &format!("INSERT INTO signet_migrations VALUES ({version}, {readable_from})")).await?;
    }
    Ok(())
}

async fn pending(db: &Database) -> Result<Vec<&'static Migration>> {
    let applied: Vec<(i64, i64)> = db.all("SELECT version, readable_from FROM signet_migrations", &[]).await?;
    let known = MIGRATIONS.last().map_or(0, |migration| migration.version);
    if let Some((version, _)) = applied.iter().find(|(_, readable_from)| *readable_from > known) {
        return Err(Error::conflict(format!(
            "the database has schema version {version}, which needs a newer Signet: this one knows up to {known}"
        )));
    }
    Ok(MIGRATIONS.iter().filter(|migration| applied.iter().all(|(version, _)| *version != migration.version)).collect())
}

async fn apply(db: &Database, statement: &str) -> Result<()> {
    let statement = in_dialect(statement, db.dialect());
    let mut retry = Retry::new();
    loop {
        match alter(db, &statement).await {
            Ok(()) | Err(Error::Duplicate) => return Ok(()),
            Err(error) if retry.again(&error).await => {}
            Err(error) => return Err(error),
        }
    }
}

/// While a statement waits for a table's lock, as behind a backup, the other nodes' reads queue behind it. So it
/// waits only briefly. Once it has the lock it may take long: MySQL 5.7 rebuilds a table to add a column.
async fn alter(db: &Database, statement: &str) -> Result<()> {
    let mut link = db.writer().await?.with_deadline(LONGEST_STATEMENT);
    match db.dialect() {
        Dialect::Sqlite => link.command(statement).await,
        Dialect::Postgres => link.command(&format!("SET LOCAL lock_timeout = '200ms'; {statement}")).await,
        Dialect::MySql => {
            link.command("SET SESSION lock_wait_timeout = 1").await?;
            let outcome = link.command(statement).await;
            outcome.and(link.command("SET SESSION lock_wait_timeout = DEFAULT").await)
        }
    }
}

/// Migrations have three text types, all compared and sorted byte by byte: `ID_TEXT` for up to 255 bytes,
/// `NAME_TEXT` for up to 1,024 (both can be indexed), and `LONG_TEXT`.
fn in_dialect(statement: &str, dialect: Dialect) -> String {
    let [id, name, long] = match dialect {
        Dialect::Sqlite => ["TEXT"; 3],
        Dialect::Postgres => [r#"TEXT COLLATE "C""#; 3],
        Dialect::MySql => ["VARBINARY(255)", "VARBINARY(1024)", "LONGBLOB"],
    };
    let statement = statement.replace("ID_TEXT", id).replace("NAME_TEXT", name).replace("LONG_TEXT", long);
    match dialect {
        Dialect::MySql if statement.starts_with("CREATE TABLE") => statement + " ENGINE = InnoDB ROW_FORMAT = DYNAMIC",
        Dialect::MySql => statement.replace("INDEX IF NOT EXISTS", "INDEX"),
        _ => statement,
    }
}

impl Store {
    /// From now on a release below `level` refuses the database before it writes anything, its commands included.
    pub async fn shut_out_releases_below(&self, level: u32) -> Result<()> {
        let sql = "UPDATE signet_migrations SET readable_from = version WHERE version = ? AND readable_from < version";
        match LEVELS.iter().find(|(known, _)| *known == level) {
            Some((_, version)) => self.db.execute(sql, &values![version]).await.map(drop),
            None => Ok(()),
        }
    }

    /// How many migrations the next start would run, or `None` if Signet has never used this database.
    pub async fn pending_migrations(&self) -> Result<Option<usize>> {
        match pending(&self.db).await {
            Ok(pending) => Ok(Some(pending.len())),
            Err(Error::Internal(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }
}
