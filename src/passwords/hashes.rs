//! Password hashes. These functions take tens of milliseconds: call them through `Hasher`.

use argon2::{Algorithm, Argon2, Params, Version};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use secrecy::{ExposeSecret, SecretString};
use signet_base::error::{Error, Result};
use signet_base::secret;
use unicode_normalization::UnicodeNormalization;

use crate::argon::{MEMORY_KIB, Memory, derive};
use crate::fast::{Pass, WRAPPED, WRAPPED_MD5};
use crate::scheme::Scheme;

pub const MAX_BYTES: usize = 1024;
const MIN_CHARACTERS: usize = 8;

/// OWASP's first choice: Argon2id, 19 MiB, two passes.
const CURRENT: &str = "$argon2id$v=19$m=19456,t=2,p=1$";
const PASSES: u32 = 2;

pub enum Verdict {
    Wrong,
    Right,
    /// Right, and this hash should replace the stored one.
    Outdated(String),
}

pub fn check_length(password: &SecretString) -> Result<()> {
    if password.expose_secret().len() > MAX_BYTES {
        return Err(Error::invalid("password", "is over the limit of 1,024 bytes"));
    }
    Ok(())
}

/// The rules for choosing a password.
pub fn check_new(password: &SecretString) -> Result<()> {
    check_length(password)?;
    if password.expose_secret().nfc().count() < MIN_CHARACTERS {
        return Err(Error::invalid("password", format!("must be at least {MIN_CHARACTERS} characters")));
    }
    Ok(())
}

/// Keyboards differ in how they compose the same character (NIST SP 800-63B §5.1.1.2).
fn normal_form(password: &SecretString) -> SecretString {
    password.expose_secret().nfkc().collect::<String>().into()
}

pub fn hash(password: &SecretString, memory: &mut Memory) -> Result<String> {
    hash_bytes(normal_form(password).expose_secret().as_bytes(), memory)
}

/// What is stored for an imported hash that `is_fast`.
pub fn wrap(fast: &str, memory: &mut Memory) -> Result<String> {
    let (pass, digest) = Pass::of_bare(fast).ok_or_else(|| Error::internal("only a fast hash is wrapped"))?;
    Ok(pass.prefix() + &hash_bytes(digest.as_bytes(), memory)?)
}

/// Whether it is still the hash that was imported, as far as can be told.
pub fn is_foreign(stored: &str) -> bool {
    !stored.starts_with(CURRENT) && !is_wrapped(stored)
}

pub fn is_wrapped(stored: &str) -> bool {
    stored.starts_with(WRAPPED_MD5) || stored.starts_with(WRAPPED)
}

/// Whether checking it takes more memory than a worker keeps.
pub fn is_large(stored: &str) -> bool {
    Scheme::read(stored).is_ok_and(|scheme| scheme.memory_kib() > MEMORY_KIB)
}

fn hash_bytes(password: &[u8], memory: &mut Memory) -> Result<String> {
    let params = Params::new(MEMORY_KIB, PASSES, 1, None).map_err(Error::internal)?;
    let (argon2, salt) = (Argon2::new(Algorithm::Argon2id, Version::V0x13, params), secret::random_bytes::<16>());
    let output = derive(&argon2, password, &salt, 32, memory)?;
    Ok(format!("{CURRENT}{}${}", STANDARD_NO_PAD.encode(salt), STANDARD_NO_PAD.encode(output)))
}

pub fn verify(stored: &str, password: &SecretString, memory: &mut Memory) -> Result<Verdict> {
    let scheme = Scheme::read(stored).map_err(|reason| Error::internal(format!("a stored password hash {reason}")))?;
    // A hash made elsewhere may be of the bytes as they were typed, here or on another keyboard.
    let typed = password.expose_secret();
    let forms: [SecretString; 4] = [
        normal_form(password),
        password.clone(),
        typed.nfc().collect::<String>().into(),
        typed.nfd().collect::<String>().into(),
    ];
    let forms = forms.each_ref().map(ExposeSecret::expose_secret);
    for (index, form) in forms.iter().enumerate() {
        if !forms[..index].contains(form) && scheme.matches(form.as_bytes(), memory)? {
            let is_current = index == 0 && stored.starts_with(CURRENT);
            return if is_current { Ok(Verdict::Right) } else { hash(password, memory).map(Verdict::Outdated) };
        }
    }
    Ok(Verdict::Wrong)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::DECOY;

    fn verdict(stored: &str, password: &str) -> Verdict {
        verify(stored, &password.into(), &mut Memory::new()).unwrap()
    }

    #[test]
    fn composition_makes_no_difference_and_every_byte_does() {
        let long = "x".repeat(100);
        let stored = hash(&format!("{long}caf\u{e9}").into(), &mut Memory::new()).unwrap();
        assert!(matches!(verdict(&stored, &format!("{long}cafe\u{301}")), Verdict::Right));
        assert!(matches!(verdict(&stored, &format!("{long}cafe")), Verdict::Wrong));
    }

    #[test]
    fn the_decoy_costs_what_a_real_hash_does_and_matches_nothing() {
        assert!(DECOY.starts_with(CURRENT) && CURRENT.contains(&format!("m={MEMORY_KIB},t={PASSES},")));
        assert!(matches!(verdict(DECOY, ""), Verdict::Wrong));
    }
}
