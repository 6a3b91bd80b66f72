//! Users from tables and from Keycloak, and users as CSV.

mod change;
mod columns;
mod export;
mod groups;
mod imports;
mod keycloak;
mod repeats;
mod review;
mod row;
mod service;
mod stage;
mod users;

pub use self::imports::Rows;
pub use self::service::Imports;
