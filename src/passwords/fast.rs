//! Hashes of a single pass: a bare MD5, and LDAP's `{SSHA}` and its kin.
//!
//! Such a hash is nearly as good as the password to whoever reads the database. So what rests there is the Argon2id
//! hash of its digest in hex, after a prefix that says how to come to that digest.

use aws_lc_rs::digest;
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use md5::{Digest, Md5};

/// `$wrapped$sha1$SALT` goes before the Argon2id hash.
pub const WRAPPED: &str = "$wrapped$";
/// The same for an MD5 without a salt.
pub const WRAPPED_MD5: &str = "$md5";

const MOST_SALT_BYTES: usize = 64;
/// Each with its name in LDAP, and its length.
const DIGESTS: [(&str, &str, usize); 5] = [
    ("md5", "MD5", 16),
    ("sha1", "SHA", 20),
    ("sha256", "SHA256", 32),
    ("sha384", "SHA384", 48),
    ("sha512", "SHA512", 64),
];

/// How a password becomes a digest: it is followed by the salt, and hashed once.
pub struct Pass {
    name: &'static str,
    salt: Vec<u8>,
}

impl Pass {
    pub const MD5: Self = Self { name: "md5", salt: Vec::new() };
    pub const SHA256: Self = Self { name: "sha256", salt: Vec::new() };

    /// A hash as another system stores it, and its digest in hex.
    pub fn of_bare(text: &str) -> Option<(Self, String)> {
        if text.len() == 32 && text.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return Some((Self::MD5, text.to_ascii_lowercase()));
        }
        let (label, encoded) = text.strip_prefix('{')?.split_once('}')?;
        let (label, bytes) = (label.to_ascii_uppercase(), STANDARD_NO_PAD.decode(encoded.trim_end_matches('=')).ok()?);
        let (name, plain, length) =
            DIGESTS.into_iter().find(|(_, plain, _)| label == *plain || label == format!("S{plain}"))?;
        let (digest, salt) = bytes.split_at_checked(length)?;
        let is_whole = salt.is_empty() == (label == plain) && salt.len() <= MOST_SALT_BYTES;
        is_whole.then(|| (Self { name, salt: salt.into() }, hex(digest)))
    }

    /// Reads what follows `WRAPPED`, and returns the Argon2id hash too.
    pub fn of_wrapped(rest: &str) -> Option<(Self, &str)> {
        let (name, rest) = rest.split_once('$')?;
        let (salt, inner) = rest.split_at(rest.find('$')?);
        let (name, ..) = DIGESTS.into_iter().find(|(known, ..)| *known == name)?;
        Some((Self { name, salt: STANDARD_NO_PAD.decode(salt).ok()? }, inner))
    }

    pub fn prefix(&self) -> String {
        match (self.name, &self.salt[..]) {
            ("md5", []) => WRAPPED_MD5.into(),
            (name, salt) => format!("{WRAPPED}{name}${}", STANDARD_NO_PAD.encode(salt)),
        }
    }

    /// In hex.
    pub fn digest(&self, password: &[u8]) -> String {
        let salted = [password, &self.salt].concat();
        let algorithm = match self.name {
            "md5" => return hex(&Md5::digest(salted)),
            "sha1" => &digest::SHA1_FOR_LEGACY_USE_ONLY,
            "sha256" => &digest::SHA256,
            "sha384" => &digest::SHA384,
            _ => &digest::SHA512,
        };
        hex(digest::digest(algorithm, &salted).as_ref())
    }
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
