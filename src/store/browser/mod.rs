//! What signing in through a browser stores.

mod codes;
pub(super) mod links;
mod quotas;

pub use self::codes::{Code, Spending};
pub use self::links::{OneTimeLink, Purpose};
pub use self::quotas::Quota;
