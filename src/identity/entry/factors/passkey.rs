//! WebAuthn's two ceremonies. Section numbers are those of level 3.
//!
//! A challenge is `expiry.nonce.tag`, so showing a page stores nothing and any node can judge the response. The tag
//! binds it to one browser, one ceremony and one user. It is spent in SQL once a good response has come.

use aws_lc_rs::digest;
use passki::{
    AuthenticationCredential, AuthenticationOptions, ClientData, Passki, PasskiError, RegistrationCredential,
    RegistrationOptions, ResidentKeyRequirement, StoredPasskey, UserVerificationRequirement,
};
use serde::{Deserialize, Serialize};
use signet_base::clock::Time;
use signet_base::error::{Error, Result};
use signet_base::secret;
use signet_checks::control::Snapshot;
use signet_model::issuer::Issuer;
use signet_model::users::{FactorKind, Methods, User};
use signet_store::factors::Factor;
use url::{Host, Url};

/// A page that offers passkeys for autofill may stand open for a while.
const LIFETIME: i64 = 1800;
const TIMEOUT_MS: u64 = 300_000;
/// §7.1, step 25.
const LONGEST_ID: usize = 1023;
/// Flags of the authenticator's data (§6.1).
const USER_VERIFIED: u8 = 0x04;
const BACKUP_ELIGIBLE: u8 = 0x08;

/// The host to which passkeys are bound. Browsers offer none at an IP address, nor over HTTP except at `localhost`.
pub fn relying_party(issuer: &Issuer) -> Option<String> {
    let url = Url::parse(&issuer.url).ok()?;
    let Host::Domain(host) = url.host()? else { return None };
    (issuer.is_https() || host == "localhost" || host.ends_with(".localhost")).then(|| host.into())
}

/// A passkey's `material`. It is ours, so that no change in a library changes what is stored.
#[derive(Serialize, Deserialize)]
struct Material {
    version: u8,
    id: String,
    /// In COSE's form.
    key: String,
    alg: i32,
    transports: serde_json::Value,
    /// §4, `uvInitialized`. Until its owner has shown it, a thief could give a key its first PIN.
    verifies: bool,
}

impl Material {
    fn of(factor: &Factor) -> Result<Self> {
        serde_json::from_str(&factor.material).map_err(Error::internal)
    }
}

fn stored(factor: &Factor) -> Result<StoredPasskey> {
    let material = Material::of(factor)?;
    let mut passkey = StoredPasskey::default();
    passkey.credential_id = secret::decode(&material.id).unwrap_or_default();
    passkey.public_key = secret::decode(&material.key).unwrap_or_default();
    passkey.algorithm = material.alg;
    passkey.counter = factor.counter.try_into().map_err(Error::internal)?;
    passkey.transports = serde_json::from_value(material.transports).unwrap_or_default();
    Ok(passkey)
}

fn sha256(bytes: &[u8]) -> Vec<u8> {
    digest::digest(&digest::SHA256, bytes).as_ref().into()
}

/// An imported id can be shorter than a handle should be, or say who the user is (§14.6.1).
fn handle(user_id: &str) -> Vec<u8> {
    sha256(user_id.as_bytes())
}

fn method(is_synced: bool) -> Methods {
    if is_synced { Methods::SYNCED_PASSKEY } else { Methods::BOUND_PASSKEY }
}

fn verification(must_verify: bool) -> UserVerificationRequirement {
    if must_verify { UserVerificationRequirement::Required } else { UserVerificationRequirement::Preferred }
}

/// What a good response has shown. Its challenge has yet to be spent.
pub(super) struct Answered {
    pub challenge: String,
    pub expires_at: Time,
    pub method: Methods,
    pub counter: i64,
    /// What to store of the passkey from now on.
    pub material: String,
}

/// A response to `navigator.credentials.get`, not yet checked.
pub(super) struct Assertion(AuthenticationCredential);

impl Assertion {
    pub fn parse(json: &str) -> Option<Self> {
        serde_json::from_str(json).ok().map(Self)
    }

    pub fn factor_id(&self) -> String {
        secret::encode(sha256(&secret::decode(&self.0.raw_id).unwrap_or_default()))
    }
}

/// One browser's dealings with its authenticator, in one request.
pub struct Ceremony<'a> {
    party: Passki,
    snapshot: &'a Snapshot,
    browser: String,
    now: Time,
}

impl<'a> Ceremony<'a> {
    /// `browser` is something that only this browser has. `None` where there can be no passkeys.
    pub fn new(issuer: &Issuer, snapshot: &'a Snapshot, browser: String, now: Time) -> Option<Self> {
        let origin = issuer.url.strip_suffix(&issuer.path)?;
        let brand = snapshot.settings().brand();
        Some(Self { party: Passki::new(&relying_party(issuer)?, &[origin], brand), snapshot, browser, now })
    }

    fn tagged(&self, purpose: &str, user_id: &str, body: &str) -> String {
        format!("{body}.{}", self.snapshot.mac(purpose, &format!("{body} {} {user_id}", self.browser)))
    }

    fn challenge(&self, purpose: &str, user_id: &str) -> String {
        secret::encode(self.tagged(purpose, user_id, &format!("{}.{}", self.now + LIFETIME, secret::new_id())))
    }

    /// The challenge in a response and its expiry, if it is ours and was for this.
    fn recognise(&self, purpose: &str, user_id: &str, client_data: &str) -> Option<(String, Time)> {
        let text = String::from_utf8(secret::decode(ClientData::from_base64(client_data).ok()?.challenge)?).ok()?;
        let (body, _) = text.rsplit_once('.')?;
        let expires_at = body.split_once('.')?.0.parse().ok()?;
        let is_good = secret::equal(self.tagged(purpose, user_id, body), &text) && expires_at > self.now;
        is_good.then_some((text, expires_at))
    }

    fn usable(&self, held: &[Factor]) -> Result<Vec<StoredPasskey>> {
        held.iter().filter(|factor| factor.host.as_ref() == Some(&self.party.rp_id)).map(stored).collect()
    }

    fn registration<'b>(held: &'b [StoredPasskey], must_verify: bool) -> RegistrationOptions<'b> {
        let mut options = RegistrationOptions::default();
        options.timeout = TIMEOUT_MS;
        options.user_verification = verification(must_verify);
        options.exclude_credentials = Some(held);
        if must_verify {
            options.resident_key = ResidentKeyRequirement::Required;
        }
        options
    }

    /// As JSON. `must_verify` is for a passkey that will have to do with no password beside it.
    pub(super) fn creation_options(&self, user: &User, held: &[Factor], must_verify: bool) -> Result<String> {
        let held = self.usable(held)?;
        let options = Self::registration(&held, must_verify);
        let started =
            self.party.start_passkey_registration(&handle(&user.id), &user.username, &user.full_name(), options);
        let (mut options, _) = started.map_err(Error::internal)?;
        options.challenge = self.challenge("passkey creation", &user.id);
        serde_json::to_string(&options).map_err(Error::internal)
    }

    /// §7.1.
    pub(super) fn created(&self, user_id: &str, json: &str, must_verify: bool) -> Option<(Factor, Answered)> {
        let credential: RegistrationCredential = serde_json::from_str(json).ok()?;
        let (challenge, expires_at) =
            self.recognise("passkey creation", user_id, &credential.response.client_data_json)?;
        let finish = |verifies| {
            let options = Self::registration(&[], verifies);
            let (_, mut state) = self.party.start_passkey_registration(&handle(user_id), "", "", options).ok()?;
            state.challenge = challenge.clone().into();
            Some((self.party.finish_passkey_registration(&credential, &state).ok()?, verifies))
        };
        // The library tells whether the user was verified only by refusing.
        let (made, verifies) = finish(true).or_else(|| finish(must_verify))?;
        // The library leaves these two to us.
        let is_offered = [-8, -7, -35, -257, -258].contains(&made.algorithm);
        if !is_offered || !(1..=LONGEST_ID).contains(&made.credential_id.len()) {
            return None;
        }
        let material = Material {
            version: 1,
            id: secret::encode(&made.credential_id),
            key: secret::encode(&made.public_key),
            alg: made.algorithm,
            transports: serde_json::to_value(&made.transports).ok()?,
            verifies,
        };
        let (id, counter) = (secret::encode(sha256(&made.credential_id)), made.counter.into());
        let material = serde_json::to_string(&material).ok()?;
        let factor = Factor::new(id, user_id, FactorKind::Passkey, material.clone(), counter, self.now);
        let answered = Answered { challenge, expires_at, method: method(made.be), counter, material };
        Some((Factor { host: Some(self.party.rp_id.clone()), ..factor }, answered))
    }

    /// As JSON, for a user who is known already or for anyone. `None` if that user has no passkey that works here.
    pub(super) fn request_options(
        &self,
        known: Option<(&str, &[Factor])>,
        must_verify: bool,
    ) -> Result<Option<String>> {
        let (user_id, held) = known.unwrap_or_default();
        let (held, mut options) = (self.usable(held)?, AuthenticationOptions::default());
        if known.is_some() && held.is_empty() {
            return Ok(None);
        }
        (options.timeout, options.user_verification) = (TIMEOUT_MS, verification(must_verify));
        let (mut options, _) = self.party.start_passkey_authentication(&held, options).map_err(Error::internal)?;
        options.challenge = self.challenge("passkey request", user_id);
        serde_json::to_string(&options).map(Some).map_err(Error::internal)
    }

    /// §7.2. `known` is the user whom the request was for. The inner error is for the audit trail.
    pub(super) fn asserted(
        &self,
        Assertion(credential): &Assertion,
        factor: &Factor,
        known: Option<&str>,
        must_verify: bool,
    ) -> Result<Result<Answered, &'static str>> {
        let response = &credential.response;
        // Step 6, which the library leaves to us.
        let is_theirs = match response.user_handle.as_deref().filter(|given| !given.is_empty()) {
            Some(given) => secret::decode(given) == Some(handle(&factor.user_id)),
            None => known.is_some(),
        };
        if !is_theirs || known.is_some_and(|id| id != factor.user_id) {
            return Ok(Err("another user's"));
        }
        let challenge = self.recognise("passkey request", known.unwrap_or_default(), &response.client_data_json);
        let Some((challenge, expires_at)) = challenge else { return Ok(Err("wrong or expired challenge")) };
        let mut options = AuthenticationOptions::default();
        options.user_verification = verification(must_verify);
        let (_, mut state) = self.party.start_passkey_authentication(&[], options).map_err(Error::internal)?;
        state.challenge = challenge.clone().into();
        // Whoever spends it compares the counters, under a lock and only once the signature is known to be good.
        let (mut passkey, mut material) = (stored(factor)?, Material::of(factor)?);
        passkey.counter = 0;
        Ok(match self.party.finish_passkey_authentication(credential, &state, &passkey) {
            Ok(_) if must_verify && !material.verifies => Err("enrolled without verifying its user"),
            Ok(result) => {
                let flags = secret::decode(&response.authenticator_data).and_then(|data| data.get(32).copied());
                let has = |flag: u8| flags.is_some_and(|flags| flags & flag != 0);
                material.verifies |= has(USER_VERIFIED);
                let (method, counter) = (method(has(BACKUP_ELIGIBLE)), result.counter.into());
                let material = serde_json::to_string(&material).map_err(Error::internal)?;
                Ok(Answered { challenge, expires_at, method, counter, material })
            }
            Err(PasskiError::OriginMismatch { .. } | PasskiError::CrossOriginNotAllowed) => Err("wrong origin"),
            Err(PasskiError::RpIdHashMismatch) => Err("wrong relying party"),
            Err(PasskiError::UserVerificationRequired) => Err("user not verified"),
            Err(_) => Err("bad response"),
        })
    }
}
