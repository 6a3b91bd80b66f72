//! The OAuth 2.0 endpoints that clients call, `/v1/parse` among them. Those that a browser opens are in `pages`.

pub mod client_call;
mod device;
pub mod error;
mod introspect;
mod metadata;
mod token;
mod userinfo;

use axum::middleware::from_fn_with_state;
use axum::routing::{get, post};

pub use self::introspect::unrouted as introspect_unrouted;
use crate::cors;
use crate::services::{Routes, Services};

pub const INTROSPECTION: &str = "/oauth/introspect";

pub fn routes(services: &Services) -> Routes {
    let for_browsers = Routes::new()
        .route("/oauth/token", post(token::issue).options(cors::preflight))
        .route("/oauth/device_authorization", post(device::authorize).options(cors::preflight))
        .route("/oauth/revoke", post(token::revoke).options(cors::preflight))
        .route("/oauth/userinfo", get(userinfo::userinfo).post(userinfo::userinfo).options(cors::preflight))
        .layer(from_fn_with_state(services.clone(), cors::allow_client_origins));
    Routes::new()
        .merge(for_browsers)
        .route(INTROSPECTION, post(introspect::introspect))
        .route("/v1/parse", post(introspect::parse))
        .route("/.well-known/jwks.json", get(metadata::jwks).options(cors::public_preflight))
        .route("/.well-known/openid-configuration", get(metadata::metadata).options(cors::public_preflight))
        .route("/.well-known/oauth-authorization-server", get(metadata::metadata).options(cors::public_preflight))
        // RFC 8414 §3.1 puts an issuer's path after the well-known part.
        .route(
            "/.well-known/oauth-authorization-server/{*path}",
            get(metadata::metadata_for_path).options(cors::public_preflight),
        )
}
