//! Where people have accounts already: OpenID providers, GitHub, directories, and whatever speaks SCIM.

mod profile;
mod provider;
mod spec;

pub use self::profile::Profile;
pub use self::provider::{Provider, Via};
pub use self::spec::{Kind, ProviderSpec, SECRETS, Schema, UsersFrom};
