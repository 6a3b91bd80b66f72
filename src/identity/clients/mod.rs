//! Registered applications.

mod assertion;
mod authentication;
mod changes;
mod directory;
mod failures;
pub mod review;

pub use self::assertion::Assertions;
pub use self::authentication::{Authenticated, Authenticator, Credentials, Proof};
pub use self::changes::Clients;
pub(crate) use self::changes::check_keys;
pub use self::directory::Directory;
pub use self::failures::{FailureInfo, Failures};
