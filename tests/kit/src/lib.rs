//! Real servers for tests, on Linux. Each starts on a free loopback port in a temporary directory, and is stopped
//! when its value is dropped. Anything that goes wrong in the kit itself is a panic that says why.

mod api;
mod certificate;
mod database;
mod deployment;
mod directory;
mod galera;
mod haproxy;
mod link;
mod mail;
mod node;
mod pgbouncer;
mod port;
mod process;
mod program;
mod redis;
mod release;
mod reply;
mod scripts;
mod sidecar;
mod visitor;
mod wait;

pub use api::{Api, Client, Tokens, User, claims, header};
pub use certificate::Certificate;
pub use database::Database;
pub use deployment::{Deployment, Junction, Plan, Room, Shard};
pub use directory::{Samba, Slapd};
pub use galera::Galera;
pub use haproxy::HAProxy;
pub use link::Link;
pub use mail::MailServer;
pub use node::{ADMIN_PASSWORD, ADMIN_SECRET, Node, NodeBuilder, SECRET};
pub use pgbouncer::PgBouncer;
pub use port::Port;
pub use process::Process;
pub use program::{Output, Program};
pub use redis::{Redis, RedisBuilder, on_valkey};
pub use release::{first_release, release};
pub use reply::{Fetch, Reply};
pub use scripts::{javascript, pass_cases, python};
pub use sidecar::Sidecar;
pub use visitor::{Visitor, between, totp};
pub use wait::{PATIENCE, eventually, eventually_some, unix_time};

/// A fresh directory that is removed when dropped.
pub fn temp_dir() -> tempfile::TempDir {
    tempfile::Builder::new().prefix("signet-test-").tempdir().expect("a temporary directory")
}
