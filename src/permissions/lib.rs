//! What a token's holder may touch.
//!
//! Users are in groups. A rule gives a group a method: on every source that the method is linked to, on one of
//! them, or on one item. Anything else is denied. docs/permissions.md has the whole model.

mod cache;
mod decide;
mod engine;
pub mod explain;
mod export;
pub mod facts;
pub mod graph;
mod import;
mod lookalikes;
pub mod name;
mod pages;
mod people;
pub mod plan;
#[cfg(test)]
mod tests;
mod users;

pub use signet_store::permissions::Check;

pub use self::decide::{Decision, Permissions};
pub use self::people::{ESCAPED, Person};
