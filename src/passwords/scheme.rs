//! The formats of password hash that Signet can check: its own, and those that imported users bring.

use std::num::NonZeroU32;

use argon2::{Argon2, Params, PasswordHash, Version};
use aws_lc_rs::{hmac, pbkdf2};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use signet_base::error::{Error, Result};
use signet_base::secret;

use crate::argon::{Memory, derive};
use crate::crypt::Crypt;
use crate::fast::{Pass, WRAPPED_MD5};

// Anyone who knows a user's name can make a node check that user's hash. Each bound is about a second's work, and
// above what the common frameworks use.
const MOST_KIB: u32 = 128 << 10;
const MOST_ARGON2_KIB_PASSES: u64 = 1 << 20;
const MOST_SCRYPT_KIB_LANES: u64 = 256 << 10;
const MOST_BCRYPT_COST: u32 = 14;
const MOST_PBKDF2_ROUNDS: usize = 3_000_000;
/// A shorter hash would be matched by chance.
const FEWEST_BYTES: usize = 16;

const UNKNOWN: &str = "is in no known format; Argon2, bcrypt, PBKDF2, scrypt, SHA-crypt, phpass, ASP.NET Identity, \
    {SSHA} and hex MD5 can be imported";

type Read<T> = Result<T, &'static str>;

pub enum Scheme<'a> {
    Argon2 {
        argon2: Argon2<'static>,
        salt: Vec<u8>,
        expected: Vec<u8>,
    },
    Bcrypt(&'a str),
    Pbkdf2 {
        algorithm: pbkdf2::Algorithm,
        rounds: NonZeroU32,
        salt: Vec<u8>,
        expected: Vec<u8>,
    },
    Scrypt {
        params: scrypt::Params,
        salt: Vec<u8>,
        expected: Vec<u8>,
    },
    Crypt(Crypt<'a>),
    /// The inner scheme, applied to the password's digest in hex.
    OfDigest(Pass, Box<Self>),
    /// The inner scheme, applied to a MAC of the password in base64.
    WordPress(Box<Self>),
}

impl<'a> Scheme<'a> {
    /// The error continues a sentence about the hash, and never quotes it.
    pub fn read(text: &'a str) -> Read<Self> {
        if text.len() > 1024 {
            return Err(UNKNOWN);
        }
        let (name, rest) = text.strip_prefix('$').unwrap_or(text).split_once('$').ok_or(UNKNOWN)?;
        match (text.starts_with('$'), name) {
            (true, "argon2id" | "argon2i" | "argon2d") => read_argon2(text),
            (true, "2a" | "2b" | "2y") => read_bcrypt(text),
            (true, "md5") if rest.starts_with("argon2id$") => {
                let inner = read_argon2(&text[WRAPPED_MD5.len()..])?;
                Ok(Self::OfDigest(Pass::MD5, inner.into()))
            }
            (true, "wrapped") => {
                let (pass, inner) = Pass::of_wrapped(rest).ok_or(UNKNOWN)?;
                Ok(Self::OfDigest(pass, read_argon2(inner)?.into()))
            }
            (true, "wp") => Ok(Self::WordPress(read_bcrypt(&text["$wp".len()..])?.into())),
            (true, "P" | "H") => Crypt::phpass(rest).map(Self::Crypt),
            (true, "5" | "6") => Crypt::sha(text).map(Self::Crypt),
            (true, "scrypt") => read_scrypt(rest),
            (true, "pbkdf2" | "pbkdf2-sha1" | "pbkdf2-sha256" | "pbkdf2-sha512") => read_pbkdf2(name, rest, base64),
            // Django puts a name of its own first.
            (false, "argon2") => read_argon2(&text[name.len()..]),
            (false, "bcrypt") => read_bcrypt(rest),
            (false, "bcrypt_sha256") => Ok(Self::OfDigest(Pass::SHA256, read_bcrypt(rest)?.into())),
            (false, "pbkdf2_sha1" | "pbkdf2_sha256" | "pbkdf2_sha512") => {
                read_pbkdf2(name, rest, |salt| Some(salt.into()))
            }
            _ => Err(UNKNOWN),
        }
    }

    pub fn memory_kib(&self) -> u32 {
        match self {
            Self::Argon2 { argon2, .. } => argon2.params().m_cost(),
            Self::Scrypt { params, .. } => (params.n() * u64::from(params.r()) / 8) as u32,
            Self::Bcrypt(_) | Self::Pbkdf2 { .. } | Self::Crypt(_) | Self::WordPress(_) => 0,
            Self::OfDigest(_, inner) => inner.memory_kib(),
        }
    }

    pub fn matches(&self, password: &[u8], memory: &mut Memory) -> Result<bool> {
        match self {
            Self::Argon2 { argon2, salt, expected } => {
                Ok(secret::equal(derive(argon2, password, salt, expected.len(), memory)?, expected))
            }
            // This reads only the first 72 bytes, as did whatever made the hash.
            Self::Bcrypt(hash) => bcrypt::verify(password, hash).map_err(Error::internal),
            Self::Pbkdf2 { algorithm, rounds, salt, expected } => {
                Ok(pbkdf2::verify(*algorithm, *rounds, salt, password, expected).is_ok())
            }
            Self::Scrypt { params, salt, expected } => {
                let mut key = vec![0; expected.len()];
                scrypt::scrypt(password, salt, params, &mut key).map_err(Error::internal)?;
                Ok(secret::equal(key, expected))
            }
            Self::Crypt(crypt) => Ok(crypt.matches(password)),
            Self::OfDigest(pass, inner) => inner.matches(pass.digest(password).as_bytes(), memory),
            Self::WordPress(inner) => {
                let mac = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA384, b"wp-sha384"), password);
                inner.matches(STANDARD_NO_PAD.encode(mac).as_bytes(), memory)
            }
        }
    }
}

/// `rest` is `ln=…,r=…,p=…`, the salt and the hash.
fn read_scrypt(rest: &str) -> Read<Scheme<'static>> {
    const DAMAGED: &str = "is not a whole scrypt hash";
    let parts = || {
        let [params, salt, hash] = rest.split('$').collect::<Vec<_>>()[..] else { return None };
        let param = |name| params.split(',').find_map(|param| param.strip_prefix(name)?.parse::<u8>().ok());
        let expected = base64(hash).filter(|hash| [32, 64].contains(&hash.len()))?;
        Some((param("ln=").filter(|log| (3..32).contains(log))?, param("r=")?, param("p=")?, base64(salt)?, expected))
    };
    let (log, block, lanes, salt, expected) = parts().ok_or(DAMAGED)?;
    let kib = u64::from(block) << log >> 3;
    if kib > MOST_KIB.into() || kib * u64::from(lanes) > MOST_SCRYPT_KIB_LANES {
        return Err("is over the limit for scrypt: 128 MiB, and 256 MiB over all its lanes");
    }
    let params = scrypt::Params::new(log, block.into(), lanes.into()).map_err(|_| DAMAGED)?;
    Ok(Scheme::Scrypt { params, salt, expected })
}

fn read_argon2(text: &str) -> Read<Scheme<'_>> {
    let parts = || {
        let parsed = PasswordHash::new(text).ok()?;
        let algorithm = parsed.algorithm.as_str().try_into().ok()?;
        let version = parsed.version.map_or(Some(Version::V0x10), |number| number.try_into().ok())?;
        // `Params` multiplies this before it checks it.
        parsed.params.get_decimal("p").filter(|lanes| *lanes <= 255)?;
        let params = Params::try_from(&parsed).ok().filter(|params| params.keyid().is_empty())?;
        let expected = parsed.hash.filter(|hash| hash.len() >= FEWEST_BYTES)?;
        Some((Argon2::new(algorithm, version, params), parsed.salt?.to_vec(), expected.as_bytes().to_vec()))
    };
    let (argon2, salt, expected) = parts().ok_or("is not a whole Argon2 hash; as it holds commas, it needs quotes")?;
    let (memory, passes) = (argon2.params().m_cost(), argon2.params().t_cost());
    if memory > MOST_KIB || u64::from(memory) * u64::from(passes) > MOST_ARGON2_KIB_PASSES {
        return Err("is over the limit for Argon2: 128 MiB, and 1 GiB over all its passes");
    }
    Ok(Scheme::Argon2 { argon2, salt, expected })
}

fn read_bcrypt(text: &str) -> Read<Scheme<'_>> {
    // `$2x$` marks the hashes of a faulty implementation, which a sound one doesn't reproduce.
    let parts = text.parse::<bcrypt::HashParts>().ok().filter(|_| !text.starts_with("$2x"));
    match parts.map(|parts| parts.get_cost()) {
        None | Some(..4) => Err("is not a whole bcrypt hash of 60 characters"),
        Some(4..=MOST_BCRYPT_COST) => Ok(Scheme::Bcrypt(text)),
        Some(_) => Err("is over the limit for bcrypt: a cost of 14"),
    }
}

/// `rest` is the rounds, the salt and the hash. PHC spells the first `i=…,l=…`; Django and Passlib give a number.
fn read_pbkdf2(name: &str, rest: &str, read_salt: fn(&str) -> Option<Vec<u8>>) -> Read<Scheme<'static>> {
    let (algorithm, block) = match name.rsplit(['-', '_']).next() {
        Some("sha256") => (pbkdf2::PBKDF2_HMAC_SHA256, 32),
        Some("sha512") => (pbkdf2::PBKDF2_HMAC_SHA512, 64),
        _ => (pbkdf2::PBKDF2_HMAC_SHA1, 20),
    };
    let parts = || {
        let [params, salt, hash] = rest.split('$').collect::<Vec<_>>()[..] else { return None };
        let param = |name| params.split(',').find_map(|param| param.strip_prefix(name));
        let rounds: NonZeroU32 = param("i=").unwrap_or(params).parse().ok()?;
        let expected = base64(hash).filter(|hash| (FEWEST_BYTES..=64).contains(&hash.len()))?;
        // A cell that was cut short would still decode.
        let whole = match (param("l="), param("i=")) {
            (Some(length), _) => length.parse() == Ok(expected.len()),
            (None, Some(_)) => true,
            (None, None) => expected.len() == block,
        };
        Some((rounds, read_salt(salt)?, expected)).filter(|_| whole)
    };
    let (rounds, salt, expected) = parts().ok_or("is not a whole PBKDF2 hash")?;
    if rounds.get() as usize > MOST_PBKDF2_ROUNDS / expected.len().div_ceil(block) {
        return Err("is over the limit for PBKDF2: 3,000,000 rounds");
    }
    Ok(Scheme::Pbkdf2 { algorithm, rounds, salt, expected })
}

/// Passlib writes a full stop for a plus.
fn base64(text: &str) -> Option<Vec<u8>> {
    STANDARD_NO_PAD.decode(text.trim_end_matches('=').replace('.', "+")).ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Verdict, verify, wrap};

    /// Of "correct horse", made with Django, Passlib, argon2-cffi and Python's hashlib.
    const HASHES: [&str; 15] = [
        "pbkdf2_sha256$1000$c2FsdHNhbHRzYWx0c2FsdA$vkY6ZToSb+DBH63rqtyIbYVUi3pT13X1+NwKyFMKUEg=",
        "pbkdf2_sha1$1000$c2FsdHNhbHRzYWx0c2FsdA$trdY5W4CjtrhSB9dGNh3qEPUfHk=",
        "argon2$argon2id$v=19$m=256,t=2,p=8$Um1xRnF1d2VvYklEYWF0Mk9mZnF4TA$cKZHuBFuGL19Wv25bQqPGZXSf6YbOMFvYZiDQbQpOAo",
        "bcrypt$$2b$04$uclrYcD2245ef6FptkDCF.DQMhhwjZGKyznO7vZKL5mwuu6QgjgMm",
        "bcrypt_sha256$$2b$04$sd7c3Dg1hn0TWEWqAu9xe.QVr4AuwqPJoVLs7qrFjQHCx9SANr45G",
        "$2a$04$zdYS3PGj7q.WTB5qW9veHuQ7urIKMGPZaLmbR1.Tr6U6I/oD9UsTC",
        "$2b$04$Xv8XGaulC8WZ4pADDuDWOucuBHHnvaIGHyQK6IWLthmExCmDnzYmO",
        "$2y$04$NPCw4jzwGWy1pykWcvO/HO.jBEqaMO.W.hstZDn/3TmE9wtKriOx2",
        "$pbkdf2$1000$PWfsfe.9txZizJnz/n8P4Q$o6cBYHmqAin.05ovmu9zoEbN2ZE",
        "$pbkdf2-sha256$1000$fe99TynlXOs9h5ByjhGi1A$5Gv/8IcWFL4PNSzuQwu2lfuZDXx0pwfxzDK.xpYYJiQ",
        "$pbkdf2-sha512$1000$CcH4nxPCWEsppTQGwHiv9Q$5IhC18F6AUCEHlNjVdMtMB0QSyiahAWSqAy88RbuZt5.isvssHf08YK6pv3yGb3UJfigWku5m7ros96/VLx50w",
        "$pbkdf2-sha256$i=1000,l=32$c2l4dGVlbiBieXRlIHNsdA$c5QUhhzJnj7wFB9c2d0a39fA2UDUysXCg74o4Wch4QE",
        "$argon2i$v=16$m=64,t=2,p=1$c2l4dGVlbiBieXRlIHNsdA$mxU/K7BSIzLEFCTML5uLmD4EjndENhzBU1255acAH+c",
        "$argon2d$v=19$m=64,t=1,p=2$c2l4dGVlbiBieXRlIHNsdA$kKts4YxzRTo7/pYM4IIW6g",
        "$argon2id$v=19$m=32768,t=1,p=1$c2l4dGVlbiBieXRlIHNsdA$RKj2mC31X/tblmQabRvUK2osNY9Z/csdfEQtOjYUvHY",
    ];

    fn verdict(stored: &str, password: &str) -> Verdict {
        verify(stored, &password.into(), &mut Memory::new()).unwrap()
    }

    fn successor(stored: &str, password: &str) -> String {
        let Verdict::Outdated(hash) = verdict(stored, password) else { panic!("{stored} is not replaced") };
        hash
    }

    #[test]
    fn a_hash_that_others_made_passes_its_own_password_only_and_is_then_replaced() {
        let md5 = "3CB4E732631F47E6EB961F34554B7CDE";
        let wrapped = wrap(md5, &mut Memory::new()).unwrap();
        for stored in HASHES.into_iter().chain([&*wrapped]) {
            assert!(matches!(verdict(stored, "correct horsf"), Verdict::Wrong), "{stored}");
            assert!(successor(stored, "correct horse").starts_with("$argon2id$v=19$m=19456,"));
        }
        assert!(matches!(verdict(&wrapped, &md5.to_lowercase()), Verdict::Wrong), "a leaked MD5 is no password");
    }

    #[test]
    fn past_72_bytes_bcrypt_still_passes_and_its_successor_counts_every_byte() {
        let start = "x".repeat(72);
        let new =
            successor("$2b$04$kh67vpMNtYinmXP0laqvW.Dz6QXtTmdh0naJbjILNFQqpt3QEw6hy", &format!("{start} and more"));
        assert!(matches!(verdict(&new, &format!("{start} and more")), Verdict::Right));
        assert!(matches!(verdict(&new, &format!("{start} and less")), Verdict::Wrong));
    }

    #[test]
    fn a_hash_of_unnormalised_bytes_passes_from_either_keyboard() {
        let decomposed = "$2b$04$fvOgUonx6CN27RKjK7oBd.2Z8yqiSfkG4rWB/qxNjYZGPUdP5G1wG";
        for (first, later) in [("cafe\u{301} noir", "caf\u{e9} noir"), ("caf\u{e9} noir", "cafe\u{301} noir")] {
            assert!(matches!(verdict(&successor(decomposed, first), later), Verdict::Right));
        }
        successor("$2b$04$0cFWlsCjZXmXlYz2zb0Sk.VwWsJDERG59Kxtq9OmQ5BJVGTHBUXaS", "ｐａｓｓ！ word");
    }

    #[test]
    fn a_hash_that_is_unknown_damaged_or_too_costly_is_refused() {
        for (text, cause) in [
            ("hunter2".into(), "no known format"),
            ("$1$salt$hash".into(), "no known format"),
            (HASHES[6].replace("$2b$", "$2x$"), "no known format"),
            (HASHES[6][..59].into(), "not a whole bcrypt"),
            (HASHES[6].replace("$04$", "$03$"), "not a whole bcrypt"),
            (HASHES[6].replace("$04$", "$15$"), "limit for bcrypt"),
            (HASHES[0].replace("$1000$", "$3000001$"), "limit for PBKDF2"),
            (HASHES[0].replace("$1000$", "$0$"), "not a whole PBKDF2"),
            (HASHES[0][..HASHES[0].len() - 4].into(), "not a whole PBKDF2"),
            (HASHES[14].replace("m=32768", "m=4194304"), "limit for Argon2"),
            (HASHES[14].replace("t=1", "t=33"), "limit for Argon2"),
            (HASHES[14].replace("p=1", "p=4294967295"), "not a whole Argon2"),
            (format!("$md5{}", HASHES[14].replace("t=1", "t=33")), "limit for Argon2"),
            ("$argon2id$v=19$m=32768".into(), "needs quotes"),
        ] {
            assert!(Scheme::read(&text).err().is_some_and(|reason| reason.contains(cause)), "{text}");
        }
    }

    #[test]
    fn whatever_part_of_a_hash_can_be_read_can_be_checked() {
        for cut in HASHES[..14].iter().flat_map(|hash| (0..hash.len()).map(|end| &hash[..end])) {
            assert!(Scheme::read(cut).ok().is_none_or(|scheme| !scheme.matches(b"", &mut Memory::new()).unwrap()));
        }
    }
}
