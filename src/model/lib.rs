//! Users, clients, settings and audit events: plain data, and what makes it valid.

#[macro_use]
pub mod described;

pub mod audit;
pub mod clients;
pub mod fields;
pub mod identifier;
pub mod issuer;
pub mod network;
pub mod page;
pub mod protocol;
pub mod providers;
pub mod settings;
pub mod spelling;
pub mod users;

pub mod values;
