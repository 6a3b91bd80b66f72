//! What a client or a verifier needs to know: the metadata (RFC 8414, OpenID Connect Discovery) and
//! the public keys (RFC 7517).

use axum::http::header;
use axum::response::IntoResponse;
use serde_json::json;
use signet_base::error::Error;
use signet_checks::mirror::Mirror;
use signet_model::clients::GrantType;
use signet_model::issuer::Issuer;
use signet_model::protocol::{DEVICE_GRANT, LANGUAGES};
use signet_tokens::foreign;

use crate::body::Path;
use crate::problem::Problem;
use crate::services::Service;

/// Any page may read these. No cache may keep them, or it would add to a verifier's own ten minutes.
fn public(json: String) -> impl IntoResponse {
    (
        [
            (header::CONTENT_TYPE, "application/json"),
            (header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
            (header::CACHE_CONTROL, "no-cache"),
        ],
        json,
    )
}

pub async fn jwks(mirror: Service<Mirror>) -> impl IntoResponse {
    public(json!({ "keys": mirror.latest().await.keys.public() }).to_string())
}

pub async fn metadata(issuer: Service<Issuer>, mirror: Service<Mirror>) -> impl IntoResponse {
    let (issuer, assertions) = (&issuer.url, foreign::ALGORITHMS.map(|(name, ..)| name));
    let grants = GrantType::NAMES.map(|name| if name == GrantType::DeviceCode.as_str() { DEVICE_GRANT } else { name });
    let takes_documents = !mirror.control.peek().settings().client_metadata_hosts.is_empty();
    let metadata = json!({
        "issuer": issuer,
        "authorization_endpoint": format!("{issuer}/oauth/authorize"),
        "userinfo_endpoint": format!("{issuer}/oauth/userinfo"),
        "end_session_endpoint": format!("{issuer}/oauth/logout"),
        "token_endpoint": format!("{issuer}/oauth/token"),
        "device_authorization_endpoint": format!("{issuer}/oauth/device_authorization"),
        "introspection_endpoint": format!("{issuer}/oauth/introspect"),
        "revocation_endpoint": format!("{issuer}/oauth/revoke"),
        "jwks_uri": format!("{issuer}/.well-known/jwks.json"),
        "response_types_supported": ["code"],
        "response_modes_supported": ["query", "fragment", "form_post"],
        "grant_types_supported": grants,
        "code_challenge_methods_supported": ["S256"],
        "scopes_supported": ["openid", "profile", "email", "phone", "groups"],
        "subject_types_supported": ["public"],
        "id_token_signing_alg_values_supported": ["RS256", "ES256", "EdDSA"],
        "claims_supported": [
            "iss", "sub", "aud", "iat", "exp", "auth_time", "amr", "nonce", "sid",
            "preferred_username", "name", "given_name", "family_name", "groups",
            "email", "email_verified", "phone_number", "phone_number_verified",
        ],
        "prompt_values_supported": ["none", "login", "consent", "select_account", "create"],
        "ui_locales_supported": LANGUAGES,
        "authorization_response_iss_parameter_supported": true,
        "backchannel_logout_supported": true,
        "backchannel_logout_session_supported": true,
        "claims_parameter_supported": false,
        "request_parameter_supported": false,
        "request_uri_parameter_supported": false,
        "token_endpoint_auth_methods_supported": ["client_secret_basic", "client_secret_post", "private_key_jwt", "none"],
        "revocation_endpoint_auth_methods_supported": ["client_secret_basic", "client_secret_post", "private_key_jwt", "none"],
        "introspection_endpoint_auth_methods_supported": ["client_secret_basic", "client_secret_post", "private_key_jwt"],
        "token_endpoint_auth_signing_alg_values_supported": assertions,
        "revocation_endpoint_auth_signing_alg_values_supported": assertions,
        "introspection_endpoint_auth_signing_alg_values_supported": assertions,
        "client_id_metadata_document_supported": takes_documents,
    });
    public(metadata.to_string())
}

pub async fn metadata_for_path(
    issuer: Service<Issuer>,
    mirror: Service<Mirror>,
    Path(path): Path<String>,
) -> Result<impl IntoResponse, Problem> {
    if issuer.path.strip_prefix('/') != Some(&path) {
        return Err(Error::NotFound("issuer").into());
    }
    Ok(metadata(issuer, mirror).await)
}
