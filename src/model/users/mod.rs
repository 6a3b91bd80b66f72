//! The people who sign in.

mod changes;
mod claims;
mod factors;
mod methods;
mod only;
mod user;

pub use self::changes::UserFields;
pub use self::factors::{Enrolled, FactorKind};
pub use self::methods::{Methods, Proof};
pub use self::only::Only;
pub use self::user::{Role, Tokens, User, UserStatus, WAS_DISABLED};
