//! Permissions and imports, from outside: over HTTP and through the command line.

mod checks;
mod cli;
mod cluster;
mod graph;
mod import_keycloak;
mod import_lists;
mod import_permissions;
mod import_users;
mod setup;
mod steps;
mod support;
