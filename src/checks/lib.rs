//! May this token pass? What a node holds in memory to answer that, and how it is kept true: the restrictions, the
//! clients, and the document of keys and settings.

mod checked;
pub mod control;
pub mod deployment;
pub mod feed;
pub mod health;
pub mod level;
pub mod mirror;
pub mod registry;
pub mod replica;
pub mod restrictions;
pub mod reviews;
pub mod signatures;
pub mod verifier;
