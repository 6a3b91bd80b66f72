//! The HTTP server, the OAuth endpoints, `/v1`, SCIM and the admin API. It knows neither SQL nor templates.

mod activity;
mod admin;
mod admission;
pub mod body;
mod caller;
mod connection;
pub mod cookies;
mod cors;
mod express;
mod feed;
pub mod form;
mod headers;
mod oauth;
mod observe;
mod ops;
mod permissions;
pub mod problem;
mod scim;
mod server;
mod services;
mod site;
mod tls;
mod uplink;
mod verify;

pub use self::admin::download;
pub use self::oauth::error::OAuthError;
pub use self::ops::Scrape;
pub use self::server::Server;
pub use self::services::{All, Networks, Routes, Service, Services};
pub use self::tls::{TlsFiles, check_certificate};
pub use self::uplink::{Fed, Uplink};
pub use self::verify::Sidecar;
