//! Random ids and secrets, and the hashes that stand in for secrets at rest.

use aws_lc_rs::{constant_time, digest, rand};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use secrecy::{ExposeSecret, SecretString};

const ALPHABET: &[u8; 62] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

/// Stored for a user who has no password: none has this hash. Checking against it costs what a real one does.
pub const DECOY: &str =
    "$argon2id$v=19$m=19456,t=2,p=1$AAAAAAAAAAAAAAAAAAAAAA$AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA";

pub fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    // AWS-LC ends the process when it has no entropy, so an error can't be returned here.
    assert!(rand::fill(&mut bytes).is_ok(), "the system's random generator failed");
    bytes
}

/// Letters and digits only, which need no quoting in a URL, a form, a shell or as a flag's value.
fn random_text(length: usize) -> String {
    let mut text = String::with_capacity(length);
    while text.len() < length {
        let letters = random_bytes::<64>().into_iter().filter_map(|byte| ALPHABET.get(usize::from(byte & 63)));
        text.extend(letters.take(length - text.len()).map(|&letter| char::from(letter)));
    }
    text
}

/// 119 random bits.
pub fn new_id() -> String {
    random_text(20)
}

/// In characters, of a secret that Signet makes.
pub const GENERATED_LENGTH: usize = 43;

/// 256 random bits.
pub fn new_secret() -> SecretString {
    random_text(GENERATED_LENGTH).into()
}

pub fn encode(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

/// Strict base64url: each byte string has one spelling, so no changed character goes unnoticed.
pub fn decode(text: impl AsRef<[u8]>) -> Option<Vec<u8>> {
    URL_SAFE_NO_PAD.decode(text).ok()
}

pub fn equal(a: impl AsRef<[u8]>, b: impl AsRef<[u8]>) -> bool {
    constant_time::verify_slices_are_equal(a.as_ref(), b.as_ref()).is_ok()
}

/// A key of one length for the row about `text`, however long that is, among the rows of `owner`.
pub fn row_key(owner: &str, text: &str) -> String {
    Hashed::of(&format!("{owner} {text}").into()).0
}

/// The SHA-256 of a random secret. Passwords, which can be guessed, need Argon2id instead.
#[derive(Clone)]
pub struct Hashed(String);

impl Hashed {
    pub fn of(secret: &SecretString) -> Self {
        Self(format!("sha256:{}", encode(digest::digest(&digest::SHA256, secret.expose_secret().as_bytes()))))
    }

    pub fn matches(&self, secret: &SecretString) -> bool {
        equal(&self.0, Self::of(secret).0)
    }

    pub fn from_stored(text: String) -> Self {
        Self(text)
    }

    pub fn as_stored(&self) -> &str {
        &self.0
    }
}
