//! Two formats of `crypt(3)`'s kind: phpass, which WordPress and phpBB use, and SHA-crypt, which `/etc/shadow` does.

use md5::{Digest, Md5};
use sha_crypt::{PasswordVerifier, ShaCrypt};
use signet_base::secret;

const ALPHABET: &[u8; 64] = b"./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
const MOST_PHPASS_COST: usize = 20;
const MOST_SHA_ROUNDS: u32 = 1_000_000;
/// Both hash the whole password in every round, so a long one would multiply the work.
const MOST_PASSWORD_BYTES: usize = 256;

pub enum Crypt<'a> {
    Phpass { cost: usize, salt: &'a [u8], expected: &'a [u8] },
    Sha(&'a str),
}

fn is_encoded(text: &str) -> bool {
    text.bytes().all(|byte| ALPHABET.contains(&byte))
}

impl<'a> Crypt<'a> {
    /// `rest` follows `$P$`: one character for the cost, eight of salt, and 22 of hash.
    pub fn phpass(rest: &'a str) -> Result<Self, &'static str> {
        let cost = rest.bytes().next().and_then(|first| ALPHABET.iter().position(|byte| *byte == first));
        match cost.filter(|cost| *cost >= 7 && rest.len() == 31 && is_encoded(rest)) {
            None => Err("is not a whole phpass hash of 34 characters"),
            Some(cost) if cost > MOST_PHPASS_COST => Err("is over the limit for phpass: 2^20 rounds"),
            Some(cost) => Ok(Self::Phpass { cost, salt: &rest.as_bytes()[1..9], expected: &rest.as_bytes()[9..] }),
        }
    }

    pub fn sha(text: &'a str) -> Result<Self, &'static str> {
        let parts = || {
            let (kind, rounds, salt, hash) = match text.split('$').collect::<Vec<_>>()[..] {
                [_, kind, salt, hash] => (kind, 5000, salt, hash),
                [_, kind, rounds, salt, hash] => (kind, rounds.strip_prefix("rounds=")?.parse().ok()?, salt, hash),
                _ => return None,
            };
            let is_salt =
                (1..=16).contains(&salt.len()) && salt.bytes().all(|byte| ALPHABET.contains(&byte) || byte == b'+');
            let is_whole = hash.len() == if kind == "5" { 43 } else { 86 } && is_encoded(hash);
            (is_salt && is_whole && rounds >= 1000).then_some(rounds)
        };
        match parts() {
            None => Err("is not a whole SHA-crypt hash"),
            Some(..=MOST_SHA_ROUNDS) => Ok(Self::Sha(text)),
            Some(_) => Err("is over the limit for SHA-crypt: 1,000,000 rounds"),
        }
    }

    pub fn matches(&self, password: &[u8]) -> bool {
        password.len() <= MOST_PASSWORD_BYTES
            && match *self {
                Self::Sha(text) => ShaCrypt::default().verify_password(password, text).is_ok(),
                Self::Phpass { cost, salt, expected } => {
                    let step = |before: &[u8]| Md5::new().chain_update(before).chain_update(password).finalize();
                    secret::equal(encode(&(0..1 << cost).fold(step(salt), |hash, _| step(&hash))), expected)
                }
            }
    }
}

/// Six bits to a character, the lowest first.
fn encode(bytes: &[u8]) -> Vec<u8> {
    let group = |group: &[u8]| {
        let bits = group.iter().rev().fold(0, |bits, byte| bits << 8 | usize::from(*byte));
        (0..=group.len()).map(move |place| ALPHABET[bits >> (6 * place) & 63])
    };
    bytes.chunks(3).flat_map(group).collect()
}
