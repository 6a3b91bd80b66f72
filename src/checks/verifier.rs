//! Whether a token is good. Every route that takes a token asks here.

use std::net::IpAddr;
use std::sync::Arc;

use signet_base::clock::Time;
use signet_base::error::Result;
use signet_base::metrics::METRICS;
use signet_model::issuer::Issuer;
use signet_store::Versions;

use signet_tokens::keys::KeyRing;
use signet_tokens::{Claims, Kind, Refusal};

use crate::checked::Checked;
use crate::mirror::Mirror;
use crate::restrictions::Restrictions;
use crate::signatures::Signatures;

/// Proof that a token was good when it was asked about. Only a verifier makes one.
#[derive(Clone)]
pub struct Verified {
    checked: Arc<Checked>,
    stale: bool,
    versions: Versions,
}

impl Verified {
    pub(crate) fn by_replica(checked: Arc<Checked>) -> Self {
        Self { checked, stale: false, versions: Versions::default() }
    }

    pub fn claims(&self) -> &Claims {
        &self.checked.claims
    }

    /// The answer comes from what the room knew before it lost its database.
    pub fn is_stale(&self) -> bool {
        self.stale
    }

    /// What a cache must have reached before it answers for this request.
    pub fn versions(&self) -> Versions {
        self.versions
    }
}

pub struct Verifier {
    issuer: Arc<Issuer>,
    mirror: Arc<Mirror>,
    restrictions: Arc<Restrictions>,
    pub signatures: Arc<Signatures>,
}

impl Verifier {
    pub fn new(
        issuer: Arc<Issuer>,
        mirror: Arc<Mirror>,
        restrictions: Arc<Restrictions>,
        signatures: Arc<Signatures>,
    ) -> Self {
        Self { issuer, mirror, restrictions, signatures }
    }

    /// `address` is where the token's holder is. The outer error means "can't tell", which is never a refusal.
    pub async fn verify(
        &self,
        token: &str,
        kind: Kind,
        address: Option<IpAddr>,
        now: Time,
    ) -> Result<Result<Verified, Refusal>> {
        let refuse = |refusal: Refusal| Ok(Err(refusal.counted()));
        let checked = match self.check_signature(token).await? {
            Ok(checked) => checked,
            Err(refusal) => return refuse(refusal),
        };
        if let Err(refusal) = checked.applies(kind, address, now) {
            return refuse(refusal);
        }

        let standing = self.restrictions.check(&checked.probe, self.mirror.control.outage_grace()).await?;
        if standing.revoked {
            return refuse(Refusal::Revoked);
        }
        let behind = !self.mirror.reach(standing.versions).await?;

        // After catching up, so that a withdrawal which the shard knows of counts.
        if !checked.is_trusted_by(&self.mirror.control.peek().keys) {
            return refuse(Refusal::UnknownKey);
        }
        let stale = standing.stale || behind;
        if stale {
            METRICS.stale_answers.inc();
        }
        Ok(Ok(Verified { checked, stale, versions: standing.versions }))
    }

    /// The claims of an access token that Signet issued, good or not. They are fit only for revoking it.
    pub async fn authentic(&self, token: &str) -> Result<Option<Claims>> {
        let checked = self.check_signature(token).await?.ok();
        Ok(checked.filter(|checked| checked.kind == Kind::Access).map(|checked| checked.claims.clone()))
    }

    async fn check_signature(&self, token: &str) -> Result<Result<Arc<Checked>, Refusal>> {
        let check = |keys: &KeyRing| self.signatures.check(keys, &self.issuer.url, token);
        let checked = check(&self.mirror.control.peek().keys);
        if !matches!(checked, Err(Refusal::UnknownKey)) {
            return Ok(checked);
        }
        // The key may have been made a moment ago, through another node.
        Ok(check(&Box::pin(self.mirror.health.through_a_pause(|| self.mirror.sync())).await?.keys))
    }
}
