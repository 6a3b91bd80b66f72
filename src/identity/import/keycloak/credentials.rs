//! A user's password and one-time codes. Each has two parts, which are JSON inside a JSON string.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use serde_json::Value;

use super::file::{is_placeholder, text};
use crate::entry::TotpKey;

/// The secret part, and the part that says how it was made.
fn parts(credential: &Value) -> [Value; 2] {
    ["secretData", "credentialData"].map(|part| serde_json::from_str(text(&credential[part])).unwrap_or_default())
}

fn bytes(value: &Value) -> Option<Vec<u8>> {
    STANDARD_NO_PAD.decode(value.as_str()?.trim_end_matches('=')).ok()
}

/// In a form that an import takes, if there is one.
pub fn password_hash(credential: &Value) -> Option<String> {
    // A realm that was written by hand.
    if let Some(clear) = credential["value"].as_str().filter(|clear| !clear.is_empty()) {
        return (!is_placeholder(clear)).then(|| signet_passwords::of_clear(clear));
    }
    let [secret, how] = parts(credential);
    // Before version 8, it was all in the credential itself.
    let (key, salt, how) = match secret.is_null() {
        true => (&credential["hashedSaltedValue"], &credential["salt"], credential),
        false => (&secret["value"], &secret["salt"], &how),
    };
    let rounds = how["hashIterations"].as_u64().and_then(|rounds| u32::try_from(rounds).ok());
    let hash = match text(&how["algorithm"]) {
        "argon2" => {
            let given = |name: &str| how["additionalParameters"][name][0].as_str();
            let version = [("1.3", 19), ("1.0", 16)].into_iter().find(|(name, _)| given("version") == Some(name))?.1;
            let [salt, key] = [bytes(salt)?, bytes(key)?].map(|bytes| STANDARD_NO_PAD.encode(bytes));
            let (kind, memory, lanes) = (given("type")?, given("memory")?, given("parallelism")?);
            format!("$argon2{kind}$v={version}$m={memory},t={},p={lanes}${salt}${key}", rounds?)
        }
        // A much-used extension.
        "bcrypt" => text(key).into(),
        "pbkdf2" => signet_passwords::pbkdf2("sha1", rounds?, &bytes(salt)?, &bytes(key)?)?,
        other => signet_passwords::pbkdf2(other.strip_prefix("pbkdf2-")?, rounds?, &bytes(salt)?, &bytes(key)?)?,
    };
    signet_passwords::read_imported(&hash).ok()
}

/// In base32, if its codes are the kind that Signet checks.
pub fn totp_key(credential: &Value) -> Option<String> {
    let [secret, how] = parts(credential);
    let is_usual =
        how["subType"] == "totp" && how["digits"] == 6 && how["period"] == 30 && how["algorithm"] == "HmacSHA1";
    let key = match how["secretEncoding"].as_str() {
        None => TotpKey::of_bytes(text(&secret["value"]).as_bytes()).text(),
        Some(encoding) if encoding.eq_ignore_ascii_case("base32") => {
            text(&secret["value"]).trim_end_matches('=').to_uppercase()
        }
        Some(_) => return None,
    };
    (is_usual && TotpKey::imported(&key).is_some()).then_some(key)
}
