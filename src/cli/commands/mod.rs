//! The command line. `serve` runs a node; most other commands call one's admin API.

mod api;
mod ask;
mod audit;
mod client;
mod client_kind;
mod cluster;
mod daemon;
mod doctor;
mod duration;
mod flags;
mod grant;
mod group;
mod key;
mod migrate;
mod output;
mod permission;
mod provider;
mod recover_admin;
#[cfg(test)]
mod reference;
mod serve;
mod setting;
mod setup;
mod sidecar;
mod token;
mod transfer;
mod user;

use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};

use self::api::{Api, Remote};
use crate::config::Sources;

/// Signs people in, issues JWTs, and tells any service whether a token is still good.
#[derive(Parser)]
#[command(name = "signet", version)]
enum Command {
    /// Run a node
    Serve(Sources),
    /// Check tokens beside a service, with no round trip to the cluster
    Sidecar(sidecar::Options),
    /// Manage users and their sessions
    User(Remotely<user::Action>),
    /// Manage registered applications
    Client(Remotely<client::Action>),
    /// Manage OpenID providers, GitHub, directories and SCIM
    Provider(Remotely<provider::Action>),
    /// Manage groups and their members
    Group(Remotely<group::Action>),
    /// Manage rules and resources, and explain who may use what
    Permission(Remotely<permission::Action>),
    /// Find out why a token is refused
    Token(Remotely<token::Action>),
    /// List, rotate and withdraw keys
    Key(Remotely<key::Action>),
    /// Show and change the cluster settings
    Setting(Remotely<setting::Action>),
    /// Show nodes and shards; add and remove shards
    Cluster(Remotely<cluster::Action>),
    /// Move in from another server
    Import(Remotely<transfer::From>),
    /// Make the settings, clients, providers, groups and permissions as a file says
    Apply(setup::Apply),
    /// Write such a file
    Export(setup::Export),
    /// Show the audit trail, newest first
    Audit(audit::Audit),
    /// Check a node's settings, database, shards and clock
    Doctor(Sources),
    /// Give the user and the client `admin` new credentials, straight in the database
    RecoverAdmin(Sources),
    /// Move a stopped node's data from SQLite to PostgreSQL or MySQL
    Migrate(migrate::Migrate),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Write the man pages into a folder
    #[command(hide = true)]
    Manpages { folder: std::path::PathBuf },
}

/// A family of commands that call the admin API.
#[derive(clap::Args)]
struct Remotely<A: Subcommand> {
    #[command(subcommand)]
    action: A,
    #[command(flatten)]
    remote: Remote,
}

impl<A: Subcommand> Remotely<A> {
    async fn run(self, run: impl AsyncFnOnce(A, &Api) -> Result<()>) -> Result<()> {
        run(self.action, &Api::connect(self.remote).await?).await
    }
}

pub fn run() -> Result<ExitCode> {
    let command = Command::parse();
    // Fails only if one is installed already.
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    tokio::runtime::Runtime::new()?.block_on(async {
        let outcome = match command {
            Command::Apply(apply) => return setup::apply(apply).await,
            Command::Export(export) => setup::export(export).await,
            Command::Import(command) => command.run(transfer::run).await,
            Command::Serve(sources) => serve::run(&sources).await,
            Command::Sidecar(options) => sidecar::run(options).await,
            Command::User(command) => command.run(user::run).await,
            Command::Client(command) => command.run(client::run).await,
            Command::Provider(command) => command.run(provider::run).await,
            Command::Group(command) => command.run(group::run).await,
            Command::Permission(command) => command.run(permission::run).await,
            Command::Token(command) => command.run(token::run).await,
            Command::Key(command) => command.run(key::run).await,
            Command::Setting(command) => command.run(setting::run).await,
            Command::Cluster(command) => command.run(cluster::run).await,
            Command::Audit(command) => audit::run(command).await,
            Command::Doctor(sources) => doctor::run(&sources).await,
            Command::RecoverAdmin(sources) => recover_admin::run(&sources).await,
            Command::Migrate(command) => migrate::run(command).await,
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Command::command(), "signet", &mut script);
                output::print(String::from_utf8_lossy(&script).trim_end())
            }
            Command::Manpages { folder } => Ok(clap_mangen::generate_to(Command::command(), folder)?),
        };
        outcome.map(|()| ExitCode::SUCCESS)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_commands_are_declared_consistently() {
        Command::command().debug_assert();
    }
}
