//! The compact forms of JWS (RFC 7515) and of JWE with `dir` and `A256GCM` (RFC 7516).

use compact_str::CompactString;
use serde::{Deserialize, Serialize};
use signet_base::error::{Error, Result};
use signet_base::secret::{decode, encode};
use signet_model::protocol::Algorithm;

use crate::keys::{Key, KeyRing};
use crate::refusal::Refusal;

pub const MAX_TOKEN_BYTES: usize = 8192;
const TAG_BYTES: usize = 16;

/// Only Signet's own tokens are read, so any other header (`crit`, `jku`, `zip`) is reason to refuse.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Header {
    alg: CompactString,
    kid: CompactString,
    typ: Option<CompactString>,
    enc: Option<CompactString>,
    cty: Option<CompactString>,
}

/// A token whose signature is good. Nothing in it has been looked at.
pub struct Opened {
    pub media_type: CompactString,
    pub payload: Vec<u8>,
    pub signed_by: CompactString,
    pub encrypted_by: Option<CompactString>,
}

pub fn sign(key: &Key, media_type: &str, claims: &impl Serialize) -> Result<String> {
    let header = format!(r#"{{"alg":"{}","typ":"{media_type}","kid":"{}"}}"#, key.algorithm.as_str(), key.kid);
    let message = [encode(header), encode(serde_json::to_vec(claims).map_err(Error::internal)?)].join(".");
    let signature = key.sign(message.as_bytes())?;
    Ok([message, signature].join("."))
}

pub fn encrypt(key: &Key, signed: String) -> Result<String> {
    let header = encode(format!(r#"{{"alg":"dir","enc":"A256GCM","cty":"JWT","kid":"{}"}}"#, key.kid));
    let mut data = signed.into_bytes();
    let nonce = key.encrypt(header.as_bytes(), &mut data)?;
    let (ciphertext, tag) = data.split_at(data.len() - TAG_BYTES);
    Ok([header, String::new(), encode(nonce), encode(ciphertext), encode(tag)].join("."))
}

pub fn open(keys: &KeyRing, token: &str) -> Result<Opened, Refusal> {
    read(keys, token, Key::verifies)
}

/// Skips the signature. It is only for a token that, byte for byte, has been through `open` or was made here.
pub fn reopen(keys: &KeyRing, token: &str) -> Result<Opened, Refusal> {
    read(keys, token, |_, _, _| true)
}

type Verifies = fn(&Key, &[u8], &str) -> bool;

fn read(keys: &KeyRing, token: &str, verifies: Verifies) -> Result<Opened, Refusal> {
    if token.len() > MAX_TOKEN_BYTES {
        return Err(Refusal::TooLong);
    }
    let mut parts = token.split('.');
    let (Some(protected), Some("")) = (parts.next(), parts.next()) else {
        return open_signed(keys, token, verifies);
    };
    let [Some(nonce), Some(ciphertext), Some(tag), None] = std::array::from_fn(|_| parts.next()) else {
        return Err(Refusal::Malformed);
    };
    let header = header(protected)?;
    let key = keys.get(&header.kid).ok_or(Refusal::UnknownKey)?;
    let expected = ("dir", Some(Algorithm::A256Gcm.as_str()), Some("JWT"));
    let (mut data, tag) = (bytes(ciphertext)?, bytes(tag)?);
    // The tag's length is fixed, or bytes could move between it and the ciphertext unnoticed.
    if (header.alg.as_str(), header.enc.as_deref(), header.cty.as_deref()) != expected || tag.len() != TAG_BYTES {
        return Err(Refusal::Malformed);
    }
    data.extend(tag);
    let inner = key.decrypt(protected.as_bytes(), &bytes(nonce)?, &mut data).ok_or(Refusal::BadSignature)?;
    let opened = open_signed(keys, std::str::from_utf8(inner).map_err(|_| Refusal::Malformed)?, verifies)?;
    Ok(Opened { encrypted_by: Some(header.kid), ..opened })
}

fn open_signed(keys: &KeyRing, token: &str, verifies: Verifies) -> Result<Opened, Refusal> {
    let (message, signature) = token.rsplit_once('.').ok_or(Refusal::Malformed)?;
    let (protected, payload) = message.split_once('.').ok_or(Refusal::Malformed)?;
    let (header, payload) = (header(protected)?, bytes(payload)?);
    let key = keys.get(&header.kid).ok_or(Refusal::UnknownKey)?;
    if header.alg != key.algorithm.as_str() || !verifies(key, message.as_bytes(), signature) {
        return Err(Refusal::BadSignature);
    }
    Ok(Opened { media_type: header.typ.unwrap_or_default(), payload, signed_by: header.kid, encrypted_by: None })
}

fn header(protected: &str) -> Result<Header, Refusal> {
    serde_json::from_slice(&bytes(protected)?).map_err(|_| Refusal::Malformed)
}

fn bytes(part: &str) -> Result<Vec<u8>, Refusal> {
    decode(part).ok_or(Refusal::Malformed)
}

#[cfg(test)]
mod tests {
    use std::sync::LazyLock;

    use proptest::prelude::*;

    use super::*;
    use crate::keys::KeySet;

    static KEYS: LazyLock<KeyRing> = LazyLock::new(|| KeyRing::new(&KeySet::first(0).unwrap(), None, 0).unwrap());

    fn samples() -> Vec<String> {
        let signed = |algorithm| sign(KEYS.active(algorithm).unwrap(), "at+jwt", &["claims"]).unwrap();
        let mut tokens: Vec<_> = Algorithm::ALL[..4].iter().copied().map(signed).collect();
        tokens.push(encrypt(KEYS.active(Algorithm::A256Gcm).unwrap(), signed(Algorithm::Es256)).unwrap());
        tokens
    }

    #[test]
    fn a_token_opens_and_no_changed_dropped_or_added_character_does() {
        for token in samples() {
            assert_eq!(open(&KEYS, &token).ok().unwrap().payload, br#"["claims"]"#);
            for at in 0..token.len() {
                let (before, after) = (&token[..at], &token[at + 1..]);
                let next = char::from(token.as_bytes()[at] + 1);
                for changed in
                    [format!("{before}{next}{after}"), format!("{before}{after}"), format!("{}={after}", &token[..=at])]
                {
                    assert!(open(&KEYS, &changed).is_err(), "{changed}");
                }
            }
        }
    }

    #[test]
    fn a_key_verifies_only_under_its_own_algorithm() {
        let key = KEYS.active(Algorithm::Hs256).unwrap();
        for alg in ["none", "ES256", "HS384", "hs256"] {
            let message = format!("{}.{}", encode(format!(r#"{{"alg":"{alg}","kid":"{}"}}"#, key.kid)), encode("{}"));
            let token = format!("{message}.{}", key.sign(message.as_bytes()).unwrap());
            assert_eq!(open(&KEYS, &token).err(), Some(Refusal::BadSignature));
        }
    }

    proptest! {
        #[test]
        fn real_parts_mixed_with_noise_never_open(picks in prop::collection::vec((0..20_usize, "\\PC{0,12}"), 0..7)) {
            static PARTS: LazyLock<Vec<String>> = LazyLock::new(|| {
                samples().iter().flat_map(|token| token.rsplit_once('.').unwrap().0.split('.').map(String::from)).collect()
            });
            let parts: Vec<_> = picks.iter().map(|(index, noise)| PARTS.get(*index).unwrap_or(noise).as_str()).collect();
            prop_assert!(open(&KEYS, &parts.join(".")).is_err());
        }
    }
}
