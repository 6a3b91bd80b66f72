//! One suite for the store, run on real SQLite, PostgreSQL, MariaDB and MySQL.

mod accounts;
mod browser;
mod control;
mod factors;
mod permissions;
mod restrictions;
mod steps;
mod turns;

use futures_util::future::join_all;
use signet_base::secret;
use signet_model::audit::{Actor, Event};
use signet_model::users::{User, UserFields};
use signet_testkit::Database;

use crate::Store;

const NOW: i64 = 1_800_000_000;

signet_testkit::on_every_database!(keeps_the_contract);

/// The cases share a database, so each makes its own rows.
async fn keeps_the_contract(database: Database) {
    let url = database.url().into();
    let mut stores: Vec<_> =
        join_all((0..5).map(|_| Store::open(&url, 8))).await.into_iter().map(Result::unwrap).collect();
    let store = &stores.remove(0);
    assert_eq!(store.pending_migrations().await.unwrap(), Some(0));
    println!("{}", store.describe().await.unwrap());

    accounts::run(store).await;
    control::run(store).await;
    restrictions::run(store).await;
    browser::run(store).await;
    factors::run(store).await;
    permissions::run(store).await;
    steps::run(store).await;
    turns::run(store).await;

    store.db.execute("INSERT INTO signet_migrations VALUES (900, 1)", &[]).await.unwrap();
    assert!(Store::open(&url, 2).await.is_ok(), "a newer schema that older code can use stops nothing");
    store.db.execute("INSERT INTO signet_migrations VALUES (901, 901)", &[]).await.unwrap();
    assert!(Store::open(&url, 2).await.err().unwrap().to_string().contains("needs a newer Signet"));
}

fn event_at(now: i64) -> Event {
    Actor::system(now).event("test", "target", "")
}

fn event() -> Event {
    event_at(NOW)
}

fn unsaved_user(name: &str) -> User {
    let fields = UserFields { username: Some(name.into()), ..UserFields::default() };
    fields.new_user(secret::new_id(), "hash".into(), None, NOW).unwrap()
}

async fn user(store: &Store, name: &str) -> User {
    store.create_user(&unsaved_user(name), &event()).await.unwrap()
}
