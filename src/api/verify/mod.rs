//! `/v1/verify`: a proxy or a service asks whether to let a request through.

mod browser;
mod demands;
mod gate;
mod sidecar;
mod verdict;

pub use self::gate::{Gate, PATH};
pub use self::sidecar::Sidecar;
pub use self::verdict::{Passed, Verdict, mark_if_stale};
