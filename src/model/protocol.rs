//! The words of OAuth and JOSE that clients, tokens and pages all use.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub const ADMIN_SCOPE: &str = "signet:admin";
/// Opens the feed of revocations.
pub const REVOCATIONS_SCOPE: &str = "signet:revocations";
/// Signet's own scopes give powers over Signet.
pub const OWN_SCOPES: &str = "signet:";
/// RFC 8628 §3.4.
pub const DEVICE_GRANT: &str = "urn:ietf:params:oauth:grant-type:device_code";
/// What the subject of a client's own token starts with.
pub const CLIENT_PREFIX: &str = "client:";
/// The languages of the pages and the mail, as BCP 47 tags.
pub const LANGUAGES: [&str; 2] = ["en", "zh-CN"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum Algorithm {
    Es256,
    Rs256,
    #[serde(rename = "EdDSA")]
    EdDsa,
    Hs256,
    /// For encryption; the others sign.
    A256Gcm,
}

impl Algorithm {
    pub const ALL: [Self; 5] = [Self::Es256, Self::Rs256, Self::EdDsa, Self::Hs256, Self::A256Gcm];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Es256 => "ES256",
            Self::Rs256 => "RS256",
            Self::EdDsa => "EdDSA",
            Self::Hs256 => "HS256",
            Self::A256Gcm => "A256GCM",
        }
    }
}

/// Whether a space-separated list of scopes holds `wanted`.
pub fn has_scope(scope: &str, wanted: &str) -> bool {
    !wanted.is_empty() && scope.split(' ').any(|held| held == wanted)
}
