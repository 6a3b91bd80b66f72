//! The device grant (RFC 8628): a device shows a short code, and its owner allows it in a browser somewhere else.

use std::sync::Arc;

use secrecy::{ExposeSecret, SecretString};
use signet_base::clock::Time;
use signet_base::error::{Error, Result};
use signet_base::metrics::METRICS;
use signet_base::secret::{self, Hashed};
use signet_checks::control::Snapshot;
use signet_model::audit::Actor;
use signet_model::clients::{Client, GrantType};
use signet_model::users::{Methods, Proof};
use signet_store::applications::{Device, DeviceState};
use signet_store::browser::Quota;

use super::admission::Standing;
use super::browser::BrowserSession;
use super::request::{GrantError, Grants, Redeemed, Request, require_grant};
use super::{own_session, resource, scope};
use crate::entry::{Access, Admitted};

const VERSION: &str = "d1";
pub const LIFETIME: i64 = 600;
/// The seconds between polls, and what each `slow_down` adds to them (§3.5).
pub const PAUSE: i64 = 5;
/// A poll may overtake the one before it by this much.
const JITTER_MS: i64 = 1500;
/// §6.1: they spell no words, and look like no digits. Eight make 34 bits.
const LETTERS: &[u8; 20] = b"BCDFGHJKLMNPQRSTVWXZ";
const CODE_LENGTH: usize = 8;
/// Anyone can start one in a public client's name.
const STARTS_PER_ADDRESS: Quota = Quota { name: "device", times: 300, window: 600 };
const GUESSES_PER_USER: Quota = Quota { name: "user code by user", times: 10, window: 600 };
const GUESSES_PER_ADDRESS: Quota = Quota { name: "user code by address", times: 50, window: 600 };
const NOT_GOOD: GrantError = GrantError::InvalidGrant("the device code is unknown or spent, or its session has ended");

pub struct Started {
    pub device_code: SecretString,
    pub user_code: String,
}

/// A request that waits for a person's answer.
pub struct Waiting {
    device: Device,
    pub client: Arc<Client>,
    /// As the device shows it.
    pub user_code: String,
}

/// However it was typed.
fn letters_of(typed: &str) -> String {
    typed.chars().filter(|c| c.is_alphanumeric()).take(2 * CODE_LENGTH).collect::<String>().to_uppercase()
}

fn shown(letters: &str) -> String {
    letters.split_at_checked(CODE_LENGTH / 2).map_or_else(|| letters.into(), |(start, end)| format!("{start}-{end}"))
}

pub async fn start(request: &Request<'_>) -> Result<Started, GrantError> {
    let Request { grants, snapshot, client, actor, .. } = *request;
    require_grant(client, GrantType::DeviceCode)?;
    let (scope, resources) = (scope::choose(client, request.scope)?, resource::for_grant(client, request.resources)?);
    grants.mint.cover(request.access_token_ttl(), actor.now).await?;
    if client.spec.public {
        grants.store.use_quota(&STARTS_PER_ADDRESS, &actor.network(), actor.now).await?;
    }
    let device_code = SecretString::from(format!("{VERSION}.{}", secret::new_secret().expose_secret()));
    loop {
        // A remainder would favour some letters.
        let indices = std::iter::repeat_with(|| usize::from(secret::random_bytes::<1>()[0] % 32));
        let letters: String =
            indices.filter_map(|at| LETTERS.get(at)).take(CODE_LENGTH).map(|it| char::from(*it)).collect();
        let device = Device {
            id: Hashed::of(&device_code),
            user_code: snapshot.mac("user code", &letters),
            client_id: client.id().into(),
            client_generation: client.generation,
            scope: scope.clone(),
            resources: resource::stored(&resources),
            address: actor.address.map(|address| address.to_string()),
            state: DeviceState::Pending,
            session_id: None,
            auth_time: 0,
            methods: Methods::default(),
            pause: PAUSE,
            polled_ms: 0,
            expires_at: actor.now + LIFETIME,
        };
        match grants.store.add_device(&device).await {
            Err(Error::Duplicate) => continue,
            outcome => outcome?,
        }
        METRICS.device_codes.with_label_values(&["issued"]).inc();
        return Ok(Started { device_code, user_code: shown(&letters) });
    }
}

impl Waiting {
    /// A code that finds nothing counts as a guess, against the person and their address, in all rooms (§5.1).
    pub async fn find(
        grants: &Grants,
        snapshot: &Snapshot,
        actor: &Actor,
        browser: &BrowserSession,
        typed: &str,
    ) -> Result<Option<Self>> {
        let (store, letters, network) = (&grants.store, letters_of(typed), actor.network());
        let quotas = [(&GUESSES_PER_USER, browser.user().id.as_str()), (&GUESSES_PER_ADDRESS, &network)];
        store.use_quotas(&quotas, actor.now).await?;
        let device = store.device_by_user_code(&snapshot.mac("user code", &letters)).await?;
        let Some(waiting) = device.and_then(|device| Self::of(grants, device, &letters, actor.now)) else {
            METRICS.device_codes.with_label_values(&["unknown"]).inc();
            store.record(&actor.event("device.guess", &browser.user().id, "")).await?;
            return Ok(None);
        };
        store.give_back_quotas(&quotas).await?;
        Ok(Some(waiting))
    }

    fn of(grants: &Grants, device: Device, letters: &str, now: Time) -> Option<Self> {
        let client = grants.mirror.clients.get(&device.client_id)?;
        let is_open = device.state == DeviceState::Pending && device.expires_at > now;
        (is_open && client.generation == device.client_generation).then(|| Self {
            device,
            client,
            user_code: shown(letters),
        })
    }

    /// The device's IP address.
    pub fn address(&self) -> Option<&str> {
        self.device.address.as_deref()
    }

    /// With spaces between.
    pub fn resources(&self) -> &str {
        self.device.resources.as_deref().unwrap_or_default()
    }

    /// `agrees` says that the person has just been shown the request, and has said yes.
    pub async fn standing(
        &self,
        grants: &Grants,
        actor: &Actor,
        browser: &BrowserSession,
        agrees: bool,
    ) -> Result<Standing, GrantError> {
        let asked = Access { client: &self.client, scope: &self.device.scope, resources: self.resources() };
        grants.standing(actor, browser.person(), asked, agrees).await
    }

    /// Allows it for someone who has been admitted, and otherwise denies it. `false` if it has been answered meanwhile.
    pub async fn answer(
        self,
        grants: &Grants,
        actor: &Actor,
        browser: &BrowserSession,
        admitted: Option<&Admitted>,
    ) -> Result<bool> {
        let (state, action) = if admitted.is_some() {
            (DeviceState::Allowed, "device.allow")
        } else {
            (DeviceState::Denied, "device.deny")
        };
        let Proof { methods, at: auth_time } = browser.person().proof();
        let answered = Device { state, session_id: Some(browser.id().into()), auth_time, methods, ..self.device };
        let is_first =
            grants.store.answer_device(&answered, &actor.event(action, &browser.user().id, self.client.id())).await?;
        METRICS.device_codes.with_label_values(&[state.as_str()]).inc_by(is_first.into());
        Ok(is_first)
    }
}

/// The device gets a session of its own, so it outlasts the browser's and can be ended alone.
pub(super) async fn redeem(request: &Request<'_>, code: &SecretString) -> Result<Redeemed, GrantError> {
    let Request { grants, client, actor, .. } = *request;
    let is_own = |device: &Device| device.client_id == client.id() && device.client_generation == client.generation;
    let device = grants.store.device(&Hashed::of(code)).await?.filter(is_own).ok_or(NOT_GOOD)?;
    match device.state {
        DeviceState::Spent => return Err(NOT_GOOD),
        _ if device.expires_at <= actor.now => {
            return Err(GrantError::Refused("expired_token", "the device code has expired"));
        }
        DeviceState::Denied => return Err(GrantError::Refused("access_denied", "the request was denied")),
        DeviceState::Pending => {
            return Err(match grants.store.poll_device(&device.id, JITTER_MS, PAUSE).await? {
                true => GrantError::Refused("authorization_pending", "the person has not yet answered"),
                false => GrantError::Refused("slow_down", "leave 5 s more between polls"),
            });
        }
        DeviceState::Allowed => {}
    }
    let browser = device.session_id.as_deref().unwrap_or_default();
    let proof = Proof { methods: device.methods, at: device.auth_time };
    let person = request.carry_on(grants.sessions.live(browser, proof, actor.now).await?.ok_or(NOT_GOOD)?)?;
    let resource = resource::for_token(client, request.resources, device.resources.as_deref())?;
    let resources = &device.resources.or(resource.clone()).unwrap_or_default();
    let admitted = grants.admit(actor, &person, Access { client, scope: &device.scope, resources }).await?;

    own_session::start(request, admitted, (resources, resource), Some(&device.id)).await?.ok_or(NOT_GOOD)
}
