//! Password hashes, Signet's own and imported ones, and the threads that compute them.

mod argon;
mod choice;
mod crypt;
mod fast;
mod hasher;
mod hashes;
mod imported;
mod scheme;

pub use signet_base::secret::DECOY;

pub use self::argon::Memory;
pub use self::choice::{OWN_NAME, TOO_COMMON, check_chosen};
pub use self::hasher::{Hasher, Turn};
pub use self::hashes::*;
pub use self::imported::*;
