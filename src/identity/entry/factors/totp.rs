//! One-time codes (RFC 6238): SHA-1, six digits and 30 s, which is all that every app reads.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use signet_base::clock::Time;
use signet_base::error::Result;
use signet_base::seal::Seal;
use signet_base::secret;
use signet_model::users::FactorKind;
use signet_store::factors::Factor;
use totp_rs::{Builder, Secret};

/// RFC 4226 §4.
const KEY_BYTES: usize = 20;
const DIGITS: u8 = 6;

pub struct TotpKey(Secret);

pub(super) fn is_shaped(code: &str) -> bool {
    code.len() == usize::from(DIGITS) && code.bytes().all(|byte| byte.is_ascii_digit())
}

impl TotpKey {
    pub fn generate() -> Self {
        Self(secret::random_bytes::<KEY_BYTES>().into())
    }

    /// Reads what `text` gave.
    pub fn parse(text: &str) -> Option<Self> {
        Secret::try_from_base32(text).ok().filter(|key| key.len() == KEY_BYTES).map(Self)
    }

    /// One that another server made, in base32. RFC 4226 §4 allows no fewer than 16 bytes.
    pub(crate) fn imported(text: &str) -> Option<Self> {
        Secret::try_from_base32(text).ok().filter(|key| (16..=128).contains(&key.len())).map(Self)
    }

    pub(crate) fn of_bytes(bytes: &[u8]) -> Self {
        Self(bytes.to_vec().into())
    }

    /// In base32.
    pub fn text(&self) -> String {
        self.0.to_base32()
    }

    /// What a QR code for an authenticator app holds.
    pub fn url(&self, brand: &str, username: &str) -> String {
        // Apps split the label at any colon, encoded or not. Cut short, it fits a code that a phone can read.
        let [brand, username] = [brand, username].map(|text| {
            let text = text.get(..text.floor_char_boundary(64)).unwrap_or_default().replace(':', " ");
            utf8_percent_encode(&text, NON_ALPHANUMERIC).to_string()
        });
        format!("otpauth://totp/{brand}:{username}?secret={}&issuer={brand}", self.text())
    }

    /// The time step of a right code: the present one, or one either way.
    pub(super) fn step_of(&self, code: &str, now: Time) -> Option<i64> {
        let totp = Builder::new().with_digits(DIGITS).with_step_duration(30).with_skew(1).with_secret(self.0.clone());
        totp.build().ok()?.check(code, now.try_into().ok()?)?.try_into().ok()
    }

    /// `step` is that of the code which confirmed it, and is spent.
    pub(crate) fn factor(&self, seal: &Seal, user_id: &str, step: i64, now: Time) -> Result<Factor> {
        Ok(Factor::new(secret::new_id(), user_id, FactorKind::Totp, seal.close(user_id, &self.0)?, step, now))
    }

    pub(crate) fn is_in(&self, factor: &Factor, seal: &Seal) -> bool {
        factor.kind == FactorKind::Totp && Self::of(factor, seal).is_ok_and(|held| held.text() == self.text())
    }

    pub(super) fn of(factor: &Factor, seal: &Seal) -> Result<Self> {
        Ok(Self(seal.open(&factor.user_id, &factor.material)?.into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_code_of_the_rfc_is_good_for_one_step_either_way() {
        let key = TotpKey::parse("GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ").unwrap();
        let steps = [-60, -30, 0, 30, 60].map(|drift| key.step_of("081804", 1_111_111_109 + drift));
        assert_eq!(steps, [None, Some(37_037_036), Some(37_037_036), Some(37_037_036), None]);
        assert!(TotpKey::parse("GEZDGNBV").is_none());
    }
}
