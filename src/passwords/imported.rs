//! Hashes as other systems write them. Many are a known scheme in another spelling, and are stored in the usual one.

use aws_lc_rs::digest;
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use signet_base::error::{Error, Result};
use signet_base::secret;

use crate::fast::{Pass, WRAPPED};
use crate::scheme::Scheme;

/// The hash as it is to be stored, or wrapped if it `is_fast`. It is refused if a sign-in could not check it, or only
/// at too great a cost.
pub fn read_imported(text: &str) -> Result<String> {
    if is_fast(text) {
        return Ok(text.into());
    }
    // Spring and LDAP put a label before a hash that names its own scheme.
    let is_label = |label: &str| ["{bcrypt", "{argon2", "{crypt"].iter().any(|known| label.eq_ignore_ascii_case(known));
    let text = text.split_once('}').filter(|(label, _)| is_label(label)).map_or(text, |(_, rest)| rest);
    let text = asp_net(text).or_else(|| werkzeug(text)).or_else(|| django_scrypt(text)).unwrap_or_else(|| text.into());
    Scheme::read(&text).map_err(|reason| Error::invalid("password_hash", reason))?;
    Ok(text)
}

pub fn is_fast(text: &str) -> bool {
    Pass::of_bare(text).is_some()
}

/// A fast hash of a password that came in the clear, so that it takes the same way as the others.
pub fn of_clear(password: &str) -> String {
    let salt = secret::random_bytes::<16>();
    let digest = digest::digest(&digest::SHA256, &[password.as_bytes(), &salt].concat());
    format!("{{SSHA256}}{}", STANDARD_NO_PAD.encode([digest.as_ref(), &salt].concat()))
}

/// Whether only nodes that know more than Argon2, bcrypt, PBKDF2 and MD5 can check it.
pub fn is_of_a_later_kind(imported: &str) -> bool {
    ["{", "$P$", "$H$", "$wp$", "$5$", "$6$", "$scrypt$", WRAPPED].iter().any(|start| imported.starts_with(start))
}

/// In PHC's form. Only the key's first block is kept: the others prove no more, and each would cost as much again.
pub fn pbkdf2(digest: &str, rounds: u32, salt: &[u8], key: &[u8]) -> Option<String> {
    let (_, block) = [("sha1", 20), ("sha256", 32), ("sha512", 64)].into_iter().find(|(name, _)| *name == digest)?;
    let key = key.get(..block).unwrap_or(key);
    let [salt, hash] = [salt, key].map(|bytes| STANDARD_NO_PAD.encode(bytes));
    Some(format!("$pbkdf2-{digest}$i={rounds},l={}${salt}${hash}", key.len()))
}

fn scrypt([cost, block, lanes]: [&str; 3], salt: &str, key: &[u8]) -> Option<String> {
    let log = cost.parse::<u64>().ok().filter(|cost| cost.is_power_of_two() && key.len() == 64)?.ilog2();
    let [salt, hash] = [salt.as_bytes(), key].map(|bytes| STANDARD_NO_PAD.encode(bytes));
    Some(format!("$scrypt$ln={log},r={block},p={lanes}${salt}${hash}"))
}

/// ASP.NET Identity. Version 2 has fixed parameters; version 3 states its digest, its rounds and its salt's length.
fn asp_net(text: &str) -> Option<String> {
    let bytes = STANDARD_NO_PAD.decode(text.trim_end_matches('=')).ok()?;
    let number = |at: usize| Some(u32::from_be_bytes(bytes.get(at..at + 4)?.try_into().ok()?));
    match bytes.split_first()? {
        (0, rest) if rest.len() == 48 => pbkdf2("sha1", 1000, &rest[..16], &rest[16..]),
        (1, _) => {
            let (salt, key) =
                bytes.get(13..)?.split_at_checked(number(9)? as usize).filter(|(_, key)| key.len() >= 32)?;
            pbkdf2(["sha1", "sha256", "sha512"].get(number(1)? as usize)?, number(5)?, salt, key)
        }
        _ => None,
    }
}

/// `scrypt:32768:8:1$SALT$HEX` and `pbkdf2:sha256:600000$SALT$HEX`.
fn werkzeug(text: &str) -> Option<String> {
    let [method, salt, hex] = text.split('$').collect::<Vec<_>>()[..] else { return None };
    let key = (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(hex.get(at..at + 2)?, 16).ok());
    let key = key.collect::<Option<Vec<_>>>()?;
    match method.split(':').collect::<Vec<_>>()[..] {
        ["scrypt", cost, block, lanes] => scrypt([cost, block, lanes], salt, &key),
        ["pbkdf2", digest, rounds] if [20, 32, 64].contains(&key.len()) => {
            pbkdf2(digest, rounds.parse().ok()?, salt.as_bytes(), &key)
        }
        _ => None,
    }
}

fn django_scrypt(text: &str) -> Option<String> {
    let ["scrypt", cost, salt, block, lanes, key] = text.split('$').collect::<Vec<_>>()[..] else { return None };
    scrypt([cost, block, lanes], salt, &STANDARD_NO_PAD.decode(key.trim_end_matches('=')).ok()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hash_that_is_damaged_or_too_costly_is_refused() {
        let (hash, key) = ("a".repeat(86), "ab".repeat(64));
        let asp_net = |rounds: u32| [&[1, 0, 0, 0, 1][..], &rounds.to_be_bytes(), &[0, 0, 0, 16], &[7; 48]].concat();
        for (text, cause) in [
            (format!("$P$J{}", &hash[..30]), "limit for phpass"),
            (format!("$H$9{}", &hash[..29]), "not a whole phpass"),
            (format!("$6$rounds=1000001$salt${hash}"), "limit for SHA-crypt"),
            (format!("{{CRYPT}}$5$salt${hash}"), "not a whole SHA-crypt"),
            (format!("$wp$2y$15${}.{}.", &hash[..21], &hash[..30]), "limit for bcrypt"),
            (format!("scrypt:262144:8:1$salt${key}"), "limit for scrypt"),
            (format!("scrypt:32768:8:9$salt${key}"), "limit for scrypt"),
            (format!("scrypt:9223372036854775808:4294967295:1$salt${key}"), "scrypt"),
            (format!("scrypt:1000:8:1$salt${key}"), "no known format"),
            (STANDARD_NO_PAD.encode(asp_net(3_000_001)), "limit for PBKDF2"),
            (STANDARD_NO_PAD.encode(&asp_net(1000)[..50]), "no known format"),
            (format!("{{SSHA}}{}", STANDARD_NO_PAD.encode([0; 20])), "no known format"),
            ("{noop}hunter2".into(), "no known format"),
        ] {
            let error = read_imported(&text).expect_err(&text).to_string();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }
}
