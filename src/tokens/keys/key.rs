//! One key, fixed to one algorithm.

use aws_lc_rs::aead::{AES_256_GCM, Aad, NONCE_LEN, Nonce, RandomizedNonceKey};
use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::hmac;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::KeySize;
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, Ed25519KeyPair, KeyPair, RSA_PKCS1_SHA256, RsaKeyPair,
    RsaPublicKeyComponents,
};
use compact_str::CompactString;
use jsonwebtoken::DecodingKey;
use serde_json::{Value, json};
use signet_base::error::{Error, Result};
use signet_base::secret::{self, encode};
use signet_model::protocol::Algorithm;

pub struct Key {
    pub kid: CompactString,
    pub algorithm: Algorithm,
    pub jwk: Option<Value>,
    private: Private,
    verifier: Option<(DecodingKey, jsonwebtoken::Algorithm)>,
}

/// Held parsed: `jsonwebtoken` would parse the key again for each signature, which costs more than the signing.
enum Private {
    Ecdsa(EcdsaKeyPair),
    Rsa(RsaKeyPair),
    Ed25519(Ed25519KeyPair),
    Hmac(Box<hmac::Key>),
    Aes(RandomizedNonceKey),
    /// Only the public half is here.
    Absent,
}

type Failure = Box<dyn std::error::Error>;

impl Key {
    /// The private bytes of a new key.
    pub(super) fn generate(algorithm: Algorithm) -> Result<Vec<u8>> {
        let generate = || -> Result<Vec<u8>, Failure> {
            Ok(match algorithm {
                Algorithm::Es256 => {
                    EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING)?.to_pkcs8v1()?.as_ref().into()
                }
                Algorithm::Rs256 => RsaKeyPair::generate(KeySize::Rsa2048)?.as_der()?.as_ref().into(),
                Algorithm::EdDsa => Ed25519KeyPair::generate()?.to_pkcs8v1()?.as_ref().into(),
                Algorithm::Hs256 | Algorithm::A256Gcm => secret::random_bytes::<32>().into(),
            })
        };
        generate().map_err(|cause| Error::internal(format!("can't make a {} key: {cause}", algorithm.as_str())))
    }

    pub(super) fn parse(kid: &str, algorithm: Algorithm, bytes: &[u8]) -> Result<Self> {
        Self::try_parse(kid, algorithm, bytes)
            .map_err(|cause| Error::internal(format!("key {kid} is damaged: {cause}")))
    }

    fn try_parse(kid: &str, algorithm: Algorithm, bytes: &[u8]) -> Result<Self, Failure> {
        use jsonwebtoken::Algorithm as Jws;
        let (private, verifier, mut jwk) = match algorithm {
            Algorithm::Es256 => {
                let pair = EcdsaKeyPair::from_pkcs8(&ECDSA_P256_SHA256_FIXED_SIGNING, bytes)?;
                let point = pair.public_key().as_ref();
                let (x, y) = point.get(1..).and_then(|xy| xy.split_at_checked(32)).ok_or("not a P-256 point")?;
                let jwk = json!({ "kty": "EC", "crv": "P-256", "x": encode(x), "y": encode(y) });
                let verifier = (DecodingKey::from_ec_der(point), Jws::ES256);
                (Private::Ecdsa(pair), Some(verifier), Some(jwk))
            }
            Algorithm::Rs256 => {
                let pair = RsaKeyPair::from_pkcs8(bytes)?;
                let RsaPublicKeyComponents { n, e } = RsaPublicKeyComponents::<Vec<u8>>::from(pair.public_key());
                let jwk = json!({ "kty": "RSA", "n": encode(&n), "e": encode(&e) });
                (Private::Rsa(pair), Some((DecodingKey::from_rsa_raw_components(&n, &e), Jws::RS256)), Some(jwk))
            }
            Algorithm::EdDsa => {
                let pair = Ed25519KeyPair::from_pkcs8(bytes)?;
                let jwk = json!({ "kty": "OKP", "crv": "Ed25519", "x": encode(pair.public_key()) });
                let verifier = (DecodingKey::from_ed_der(pair.public_key().as_ref()), Jws::EdDSA);
                (Private::Ed25519(pair), Some(verifier), Some(jwk))
            }
            Algorithm::Hs256 => {
                let verifier = (DecodingKey::from_secret(bytes)?, Jws::HS256);
                (Private::Hmac(Box::new(hmac::Key::new(hmac::HMAC_SHA256, bytes))), Some(verifier), None)
            }
            Algorithm::A256Gcm => (Private::Aes(RandomizedNonceKey::new(&AES_256_GCM, bytes)?), None, None),
        };
        if let Some(Value::Object(jwk)) = &mut jwk {
            let about = [("kid", kid), ("alg", algorithm.as_str()), ("use", "sig")];
            jwk.extend(about.map(|(name, value)| (name.into(), value.into())));
        }
        Ok(Self { kid: kid.into(), algorithm, jwk, private, verifier })
    }

    /// Reads back a `jwk`. The key that comes of it can only verify.
    pub(super) fn of_public(jwk: &Value) -> Option<Self> {
        use jsonwebtoken::Algorithm as Jws;
        let bytes = |name: &str| secret::decode(jwk[name].as_str()?);
        let algorithm = Algorithm::ALL.into_iter().find(|algorithm| jwk["alg"] == algorithm.as_str())?;
        let verifier = match algorithm {
            Algorithm::Es256 => (DecodingKey::from_ec_der(&[vec![4], bytes("x")?, bytes("y")?].concat()), Jws::ES256),
            Algorithm::Rs256 => (DecodingKey::from_rsa_raw_components(&bytes("n")?, &bytes("e")?), Jws::RS256),
            Algorithm::EdDsa => (DecodingKey::from_ed_der(&bytes("x")?), Jws::EdDSA),
            Algorithm::Hs256 | Algorithm::A256Gcm => return None,
        };
        let (kid, jwk) = (jwk["kid"].as_str()?.into(), Some(jwk.clone()));
        Some(Self { kid, algorithm, jwk, private: Private::Absent, verifier: Some(verifier) })
    }

    /// The signature, in base64url.
    pub fn sign(&self, message: &[u8]) -> Result<String> {
        let random = SystemRandom::new();
        match &self.private {
            Private::Ecdsa(pair) => pair.sign(&random, message).map(encode).map_err(Error::internal),
            Private::Rsa(pair) => {
                let mut signature = vec![0; pair.public_modulus_len()];
                pair.sign(&RSA_PKCS1_SHA256, &random, message, &mut signature).map_err(Error::internal)?;
                Ok(encode(signature))
            }
            Private::Ed25519(pair) => Ok(encode(pair.sign(message))),
            Private::Hmac(key) => Ok(encode(hmac::sign(key, message))),
            Private::Aes(_) | Private::Absent => Err(Error::internal("this key can't sign")),
        }
    }

    /// The algorithm is the key's own, never the one that a token asks for (RFC 8725 §3.1).
    pub fn verifies(&self, message: &[u8], signature: &str) -> bool {
        let verify = |(key, algorithm): &(_, _)| jsonwebtoken::crypto::verify(signature, message, key, *algorithm);
        matches!(self.verifier.as_ref().map(verify), Some(Ok(true)))
    }

    /// Encrypts in place and appends the tag. Returns the nonce.
    pub fn encrypt(&self, associated: &[u8], data: &mut Vec<u8>) -> Result<[u8; NONCE_LEN]> {
        let Private::Aes(key) = &self.private else {
            return Err(Error::internal("a signing key can't encrypt"));
        };
        Ok(*key.seal_in_place_append_tag(Aad::from(associated), data).map_err(Error::internal)?.as_ref())
    }

    /// `data` is the ciphertext followed by the tag.
    pub fn decrypt<'a>(&self, associated: &[u8], nonce: &[u8], data: &'a mut [u8]) -> Option<&'a [u8]> {
        let Private::Aes(key) = &self.private else {
            return None;
        };
        Some(key.open_in_place(Nonce::try_assume_unique_for_key(nonce).ok()?, Aad::from(associated), data).ok()?)
    }
}
