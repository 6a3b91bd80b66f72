//! A token that is known to be ours, and what can be said of it without asking anyone.

use std::net::IpAddr;

use compact_str::CompactString;
use signet_base::clock::Time;
use signet_store::restrictions::Target;
use signet_tokens::jose::Opened;
use signet_tokens::keys::KeyRing;
use signet_tokens::{Claims, Kind, PLAIN_TYPE, Refusal};

use crate::restrictions::Probe;

pub struct Checked {
    pub kind: Kind,
    pub claims: Claims,
    signed_by: CompactString,
    encrypted_by: Option<CompactString>,
    pub probe: Probe,
}

impl Checked {
    pub fn read(opened: Opened, issuer: &str) -> Result<Self, Refusal> {
        let kind = Kind::of(&opened.media_type).ok_or(Refusal::WrongType)?;
        let mut claims = match (Claims::parse(&opened.payload), opened.media_type == PLAIN_TYPE) {
            (Some(claims), is_plain) if !is_plain || claims.token_use.is_some() => claims,
            (_, true) => return Err(Refusal::WrongType),
            _ => return Err(Refusal::Malformed),
        };
        // The first release's tokens don't say.
        claims.email_verified = claims.email.as_ref().map(|_| claims.email_verified == Some(true));
        // These become headers.
        if [&*claims.sub, &*claims.client_id, &*claims.scope]
            .iter()
            .any(|text| text.bytes().any(|byte| !matches!(byte, b' '..=b'~')))
        {
            return Err(Refusal::Malformed);
        }
        if claims.iss != issuer {
            return Err(Refusal::WrongIssuer);
        }
        let probe = probe(&claims);
        Ok(Self { kind, claims, signed_by: opened.signed_by, encrypted_by: opened.encrypted_by, probe })
    }

    /// Whether it is of that kind, and may be used from `address` at this time.
    pub fn applies(&self, kind: Kind, address: Option<IpAddr>, now: Time) -> Result<(), Refusal> {
        if self.kind != kind {
            return Err(Refusal::WrongType);
        }
        // No leeway, and no test of `iat`: a node whose clock is ahead must still be believed.
        if self.claims.exp <= now {
            return Err(Refusal::Expired);
        }
        // A cookie serves many clients, and is bound only for those that ask for it.
        if self.claims.ip.is_some_and(|network| !network.contains(address)) && kind == Kind::Access {
            return Err(Refusal::WrongAddress);
        }
        Ok(())
    }

    pub fn is_trusted_by(&self, keys: &KeyRing) -> bool {
        [&self.signed_by].into_iter().chain(&self.encrypted_by).all(|kid| keys.get(kid).is_some())
    }
}

/// Every name under which the token could have been revoked.
fn probe(claims: &Claims) -> Probe {
    let ids = [Some(&claims.jti), claims.sid.as_ref(), claims.fam.as_ref()].into_iter().flatten();
    let user = claims.ugen.map(|generation| (Target::User(&claims.sub), generation));
    let client = (Target::Client(&claims.client_id), claims.cgen);
    Probe::new(&claims.sub, [client].into_iter().chain(user).chain(ids.map(|id| (Target::Id(id), 0))))
}
