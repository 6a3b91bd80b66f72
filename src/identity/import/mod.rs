//! Users from tables and from Keycloak, and users as CSV.

mod change;
mod columns;
mod export;
mod groups;
mod imports;
mod keycloak;
mod review;
mod row;
mod stage;
mod users;

pub use self::imports::{Imports, Rows};
