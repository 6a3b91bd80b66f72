//! Who is this, and what do they get? Accounts, the ways in, clients, grants, and imports. It serves no HTTP.

pub mod accounts;
pub mod clients;
pub mod consents;
pub mod entry;
pub mod grants;
pub mod groups;
pub mod import;
pub mod mail;
pub mod setup;
pub mod throttle;
