//! Seals tokens, once their lifetime is on record in SQL.
//!
//! Lifetimes are settings and can be lowered, so the settings can't say how long a restriction or a retired key
//! must be kept. This record can.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use signet_base::clock::{self, Time};
use signet_base::error::Result;
use signet_checks::signatures::Signatures;
use signet_model::clients::{ClientSpec, TokenFormat, TokenType};
use signet_model::fields::Fields;
use signet_model::issuer::Issuer;
use signet_model::protocol::Algorithm;
use signet_store::Store;
use signet_tokens::keys::KeyRing;
use signet_tokens::{Claims, Kind, PLAIN_TYPE, TokenUse, further, jose};

/// One write covers the tokens of this many seconds.
const STRIDE: i64 = 600;

pub struct Mint {
    store: Store,
    pub(super) issuer: Arc<Issuer>,
    signatures: Arc<Signatures>,
    /// For each lifetime, until when tokens may be issued without another write.
    covered: Mutex<HashMap<i64, Time>>,
}

impl Mint {
    pub fn new(store: Store, issuer: Arc<Issuer>, signatures: Arc<Signatures>) -> Self {
        Self { store, issuer, signatures, covered: Mutex::default() }
    }

    /// The forward-auth cookie. Its key is never published, so no offline verifier can take it for an access token.
    pub(super) async fn cookie(&self, keys: &KeyRing, claims: &Claims) -> Result<String> {
        self.cover(claims.exp - claims.iat, claims.iat).await?;
        jose::sign(keys.active(Algorithm::Hs256)?, Kind::Cookie.media_type(), claims)
    }

    /// An access token as its client wants it, with as many of the `further` claims as fit.
    pub(super) async fn access_token(
        &self,
        keys: &KeyRing,
        client: &ClientSpec,
        claims: &mut Claims,
        further: Fields,
    ) -> Result<String> {
        self.cover(claims.exp - claims.iat, claims.iat).await?;
        claims.token_use = (client.access_token_typ == TokenType::Jwt).then_some(TokenUse::Access);
        let media_type = claims.token_use.map_or(Kind::Access.media_type(), |_| PLAIN_TYPE);
        let token = further::fit(further, |further| {
            claims.further = (!further.is_empty()).then(|| further.clone().into());
            let signed = jose::sign(keys.active(client.alg)?, media_type, claims)?;
            match client.token_format {
                TokenFormat::Signed => Ok(signed),
                TokenFormat::Encrypted => jose::encrypt(keys.active(Algorithm::A256Gcm)?, signed),
            }
        })?;
        self.signatures.vouch_for(&token, claims.exp);
        Ok(token)
    }

    /// Every token passes here, so this is also where a node with a wrong clock stops.
    pub(super) async fn cover(&self, lifetime: i64, now: Time) -> Result<()> {
        let standing = clock::standing();
        standing.require_fit()?;
        let (last_expiry, lifetime) = (standing.latest(now) + STRIDE + lifetime, standing.stretched(lifetime));
        if self.covered.lock().get(&lifetime).is_some_and(|until| now <= *until) {
            return Ok(());
        }
        self.store.note_lifetime(lifetime, last_expiry).await?;
        let mut covered = self.covered.lock();
        covered.retain(|_, until| *until >= now);
        covered.insert(lifetime, now + STRIDE);
        Ok(())
    }
}
