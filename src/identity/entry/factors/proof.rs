//! Giving a factor: as the second step of a sign-in or, with a passkey, as the whole of it.

use futures_util::future::BoxFuture;
use secrecy::{ExposeSecret, SecretString};
use signet_base::clock::DAY;
use signet_base::error::{Error, Result};
use signet_base::seal::Seal;
use signet_model::audit::Actor;
use signet_model::spelling;
use signet_model::users::{FactorKind, Methods, Proof, User};
use signet_store::browser::Quota;
use signet_store::factors::Factor;
use signet_store::mail::Topic;

use super::passkey::{Answered, Assertion, Ceremony};
use super::totp::{self, TotpKey};
use super::{Factors, recovery};
use crate::entry::password::count;
use crate::entry::pipeline::Identified;

/// For the account, whatever the address. Any 24 hours touch two windows at most, and so allow 80 guesses.
const GUESSES: [Quota; 2] =
    [Quota { name: "codes", times: 10, window: 900 }, Quota { name: "codes a day", times: 40, window: DAY }];
/// Anyone mistypes this often.
const UNREMARKED: Quota = Quota { name: "wrong codes", times: 4, window: DAY };
const WARNINGS: Quota = Quota { name: "warning of wrong codes", times: 1, window: DAY };

/// However it was typed.
pub(super) fn plain(typed: &SecretString) -> String {
    let start: String = typed.expose_secret().chars().take(64).collect();
    spelling::fold(&start).chars().filter(|c| c.is_alphanumeric()).collect()
}

/// Alone, a passkey must verify its user.
fn must_verify(person: Option<&Identified>) -> bool {
    person.is_none_or(|person| !person.proof().methods.has_any(Methods::FIRST))
}

/// An earlier second factor is dropped, or it would count as recent too.
fn stepped(person: &Identified, method: Methods, actor: &Actor) -> Option<Identified> {
    person.then(
        person.user().clone(),
        Proof { methods: person.proof().methods.only(Methods::FIRST) | method, at: actor.now },
    )
}

impl Factors {
    /// Takes a one-time code or a recovery code. `None` if it is wrong or spent.
    #[inline(never)]
    pub fn give_code<'a>(
        &'a self,
        seal: &'a Seal,
        actor: &'a Actor,
        person: &'a Identified,
        typed: &'a SecretString,
    ) -> BoxFuture<'a, Result<Option<Identified>>> {
        Box::pin(async move {
            let (user, code) = (person.user(), plain(typed));
            let (held, is_recovery) = (self.held(user).await?, recovery::is_shaped(&code));
            let (kind, method, name) = match is_recovery {
                true => (FactorKind::RecoveryCodes, Methods::RECOVERY_CODE, "recovery_code"),
                false => (FactorKind::Totp, Methods::TOTP, "totp"),
            };
            let is_right = match held.iter().find(|factor| factor.kind == kind) {
                Some(factor) if is_recovery => self.spend_recovery_code(actor, user, factor, &code).await,
                Some(factor) if totp::is_shaped(&code) => self.spend_step(seal, actor, user, factor, &code).await,
                _ => Ok(false),
            };
            let outcome = is_right.map(|is_right| stepped(person, method, actor).filter(|_| is_right));
            count(name, &outcome);
            if let Ok(None) = outcome {
                self.store.record(&actor.event("sign_in.fail", &user.id, name)).await?;
            }
            outcome
        })
    }

    /// No limit is on these, so whoever guesses at the other codes can't keep the owner out.
    async fn spend_recovery_code(&self, actor: &Actor, user: &User, factor: &Factor, code: &str) -> Result<bool> {
        let is_right = self.store.use_factor(&factor.id, actor.now, |factor| recovery::spend(factor, code)).await?;
        if is_right {
            self.store.record(&actor.named(&user.id).event("factor.use_recovery_code", &user.id, "")).await?;
            self.store.tell(user, Topic::RecoveryCodeUsed, actor.now).await?;
        }
        Ok(is_right)
    }

    /// A step spends those before it too (RFC 6238 §5.2).
    async fn spend_step(&self, seal: &Seal, actor: &Actor, user: &User, factor: &Factor, code: &str) -> Result<bool> {
        let (store, key) = (&self.store, TotpKey::of(factor, seal)?);
        let guesses = GUESSES.each_ref().map(|quota| (quota, user.id.as_str()));
        store.use_quotas(&guesses, actor.now).await?;
        let Some(step) = key.step_of(code, actor.now) else {
            if !self.is_within(&UNREMARKED, user, actor).await? && self.is_within(&WARNINGS, user, actor).await? {
                store.tell(user, Topic::CodesGuessed, actor.now).await?;
            }
            return Ok(false);
        };
        store.give_back_quotas(&guesses).await?;
        store.use_factor(&factor.id, actor.now, |factor| std::mem::replace(&mut factor.counter, step) < step).await
    }

    async fn is_within(&self, quota: &Quota, user: &User, actor: &Actor) -> Result<bool> {
        match self.store.use_quota(quota, &user.id, actor.now).await {
            Err(Error::Throttled { .. }) => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }

    /// The options for `navigator.credentials.get`, for the next step of `person` or for anyone's first.
    pub async fn ask_for_passkey(
        &self,
        ceremony: &Ceremony<'_>,
        person: Option<&Identified>,
    ) -> Result<Option<String>> {
        let Some(user) = person.map(Identified::user) else { return ceremony.request_options(None, true) };
        ceremony.request_options(Some((&user.id, &self.held(user).await?)), must_verify(person))
    }

    /// Takes the browser's answer to `ask_for_passkey`. `None` if it is refused.
    pub async fn give_passkey(
        &self,
        ceremony: &Ceremony<'_>,
        actor: &Actor,
        person: Option<&Identified>,
        response: &str,
    ) -> Result<Option<Identified>> {
        let outcome = self.judge_passkey(ceremony, actor, person, response).await;
        count("passkey", &outcome);
        outcome
    }

    async fn judge_passkey(
        &self,
        ceremony: &Ceremony<'_>,
        actor: &Actor,
        person: Option<&Identified>,
        response: &str,
    ) -> Result<Option<Identified>> {
        let Some(assertion) = Assertion::parse(response) else { return Ok(None) };
        // Anyone can make up a credential, so one that is unknown leaves no event.
        let found = self.store.factor_with_user(&assertion.factor_id()).await?;
        let Some((factor, user)) = found.filter(|(factor, _)| factor.kind == FactorKind::Passkey) else {
            return Ok(None);
        };
        let known = person.map(|person| person.user().id.as_str());
        let fault = match ceremony.asserted(&assertion, &factor, known, must_verify(person))? {
            Err(fault) => fault,
            Ok(answered) if !self.spend_challenge(&answered).await? => "challenge already spent",
            Ok(Answered { counter, method, material, .. }) => {
                // A synced passkey counts nothing. Any other count that fails to rise shows a copy (§6.1.1).
                let rises = |factor: &mut Factor| {
                    factor.material.clone_from(&material);
                    let last = std::mem::replace(&mut factor.counter, counter);
                    counter > last || (counter, last) == (0, 0)
                };
                match (self.store.use_factor(&factor.id, actor.now, rises).await?, person) {
                    (true, Some(person)) => return Ok(stepped(person, method, actor)),
                    // Only their provider can say that they have not left.
                    (true, None) if user.is_given("password") => "not without the provider",
                    (true, None) => return Ok(Identified::by(user, method, actor.now)),
                    (false, _) => "counter went back",
                }
            }
        };
        self.store.record(&actor.event("sign_in.fail", &user.id, &format!("passkey: {fault}"))).await?;
        Ok(None)
    }

    pub(super) async fn spend_challenge(&self, answered: &Answered) -> Result<bool> {
        self.store.spend_once(&format!("passkey challenge {}", answered.challenge), answered.expires_at).await
    }
}
