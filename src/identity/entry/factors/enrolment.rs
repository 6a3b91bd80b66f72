//! What people do to their own factors. Each change needs a fresh sign-in, or an invitation, and is mailed.

use secrecy::SecretString;
use signet_base::error::{Error, Result};
use signet_base::seal::Seal;
use signet_checks::level;
use signet_model::audit::Actor;
use signet_model::fields::check_text;
use signet_model::users::{FactorKind, Methods, Proof, Tokens, User};
use signet_store::browser::Purpose;
use signet_store::factors::{Change, Factor};
use signet_store::mail::Topic;

use super::passkey::Ceremony;
use super::totp::TotpKey;
use super::{Factors, proof, recovery};
use crate::entry::links::OpenLink;
use crate::entry::pipeline::Identified;

const MOST_PASSKEYS: usize = 20;

pub struct Enrolment {
    /// With the new factor among their methods.
    pub person: Identified,
    /// They come with the first factor, and can't be read again.
    pub recovery_codes: Vec<SecretString>,
}

#[derive(Clone, Copy)]
enum Enroller<'a> {
    Person(&'a Identified),
    Invited(&'a OpenLink),
}

impl Enroller<'_> {
    fn user(&self) -> &User {
        match self {
            Self::Person(person) => person.user(),
            Self::Invited(link) => &link.user,
        }
    }

    /// Whether a new passkey has to do with no password beside it.
    fn must_verify(&self) -> bool {
        matches!(self, Self::Invited(_)) || !(self.user().has_password() || self.user().is_given("password"))
    }
}

impl OpenLink {
    /// A link must not get anyone past a factor that the account has.
    pub fn can_make_passkey(&self) -> bool {
        self.link.purpose == Purpose::Invitation && self.user.factors.is_empty()
    }
}

fn passkeys(held: &[Factor]) -> usize {
    held.iter().filter(|factor| factor.kind == FactorKind::Passkey).count()
}

impl Factors {
    /// The key counts once `typed` has shown that an app has it, and takes the place of any other. `None` if it is wrong.
    pub async fn add_totp(
        &self,
        seal: &Seal,
        actor: &Actor,
        person: &Identified,
        key: &TotpKey,
        typed: &SecretString,
    ) -> Result<Option<Enrolment>> {
        let Some(step) = key.step_of(&proof::plain(typed), actor.now) else { return Ok(None) };
        // A page that is reloaded sends its form again.
        let is_this_key = |held: &Factor| key.is_in(held, seal);
        if self.held(person.user()).await?.iter().any(is_this_key) {
            return Ok(Some(Enrolment { person: person.clone(), recovery_codes: Vec::new() }));
        }
        let factor = key.factor(seal, &person.user().id, step, actor.now)?;
        self.add(actor, Enroller::Person(person), factor, Methods::TOTP).await.map(Some)
    }

    /// The options for `navigator.credentials.create`.
    pub async fn offer_passkey(&self, ceremony: &Ceremony<'_>, person: &Identified) -> Result<String> {
        let user = person.user();
        ceremony.creation_options(user, &self.held(user).await?, Enroller::Person(person).must_verify())
    }

    pub fn offer_first_passkey(&self, ceremony: &Ceremony<'_>, invitation: &OpenLink) -> Result<String> {
        ceremony.creation_options(&invitation.user, &[], Enroller::Invited(invitation).must_verify())
    }

    /// Takes the browser's answer to `offer_passkey`. `None` if it is refused.
    pub async fn add_passkey(
        &self,
        ceremony: &Ceremony<'_>,
        actor: &Actor,
        person: &Identified,
        [name, response]: [&str; 2],
    ) -> Result<Option<Enrolment>> {
        self.take_passkey(ceremony, actor, Enroller::Person(person), name, response).await
    }

    /// The same for `offer_first_passkey`. It spends the invitation.
    pub async fn add_first_passkey(
        &self,
        ceremony: &Ceremony<'_>,
        actor: &Actor,
        invitation: &OpenLink,
        [name, response]: [&str; 2],
    ) -> Result<Option<Enrolment>> {
        self.take_passkey(ceremony, actor, Enroller::Invited(invitation), name, response).await
    }

    async fn take_passkey(
        &self,
        ceremony: &Ceremony<'_>,
        actor: &Actor,
        who: Enroller<'_>,
        name: &str,
        response: &str,
    ) -> Result<Option<Enrolment>> {
        check_text("name", name, 128)?;
        let Some((factor, answered)) = ceremony.created(&who.user().id, response, who.must_verify()) else {
            return Ok(None);
        };
        // §7.1, step 26: nobody may take over a credential that is registered.
        if !self.spend_challenge(&answered).await? || self.store.factor_with_user(&factor.id).await?.is_some() {
            return Ok(None);
        }
        self.add(actor, who, Factor { name: Some(name.into()), ..factor }, answered.method).await.map(Some)
    }

    async fn add(&self, actor: &Actor, who: Enroller<'_>, new: Factor, method: Methods) -> Result<Enrolment> {
        let (user_id, actor) = (&who.user().id, actor.named(&who.user().id));
        // An older node would let the person in by their password alone.
        Box::pin(self.deployment.require_level(level::RULES, &actor)).await?;
        let (codes, mut recovery_codes) = recovery::generate(user_id, actor.now);
        let edit = |user: &mut User, held: &mut Vec<Factor>| {
            let tokens = match who {
                Enroller::Person(person) => person.require_fresh(user, actor.now).map(|()| Tokens::Keep)?,
                Enroller::Invited(link) if link.can_make_passkey() && held.is_empty() => link.take_over(user)?,
                Enroller::Invited(_) => return Err(Error::NotFound("link")),
            };
            if new.kind == FactorKind::Passkey && passkeys(held) >= MOST_PASSKEYS {
                return Err(Error::invalid("passkey", format!("would be one more than the limit of {MOST_PASSKEYS}")));
            }
            if held.is_empty() {
                held.push(codes.clone());
            }
            let is_replaced = |old: &mut Factor| old.kind == FactorKind::Totp && new.kind == FactorKind::Totp;
            let replaces = held.extract_if(.., is_replaced).count() > 0;
            held.push(new.clone());
            Ok(if replaces { Tokens::End } else { tokens })
        };
        let (link, proof) = match who {
            Enroller::Person(person) => (None, Proof { methods: person.proof().methods | method, ..person.proof() }),
            Enroller::Invited(link) => (Some(&link.link), Proof { methods: method, at: actor.now }),
        };
        let detail = [new.kind.as_str(), if link.is_some() { ", by invitation" } else { "" }].concat();
        let change = Change { event: actor.event("factor.add", user_id, &detail), topic: Topic::FactorAdded, link };
        let user = self.change(user_id, &change, &edit).await?;
        // Had another factor come first meanwhile, the sign-in would not have been fresh.
        recovery_codes.retain(|_| who.user().factors.is_empty());
        let person = match who {
            Enroller::Person(person) => person.then(user, proof),
            Enroller::Invited(_) => Identified::new(user, proof),
        };
        Ok(Enrolment { person: person.ok_or(Error::NotFound("user"))?, recovery_codes })
    }

    /// Ends the user's sessions and tokens, since any may have come of it. Returns the person if this browser may go on.
    pub async fn remove(&self, actor: &Actor, person: &Identified, id: &str) -> Result<Option<Identified>> {
        let removable = |factor: &Factor| factor.id == id && factor.kind != FactorKind::RecoveryCodes;
        let found = self.held(person.user()).await?.into_iter().find(removable).ok_or(Error::NotFound("factor"))?;
        let edit = |user: &mut User, held: &mut Vec<Factor>| {
            person.require_fresh(user, actor.now)?;
            held.retain(|factor| factor.id != id);
            match user.has_password() || person.via().is_some() || passkeys(held) > 0 {
                true => Ok(Tokens::End),
                false => Err(Error::invalid("factor", "is the only way into the account")),
            }
        };
        let event = actor.event("factor.remove", &found.user_id, found.kind.as_str());
        let user =
            self.change(&found.user_id, &Change { event, topic: Topic::FactorRemoved, link: None }, &edit).await?;
        let mut proof = person.proof();
        if user.factors.is_empty() {
            proof.methods = proof.methods.only(Methods::FIRST);
        }
        Ok(person.then(user, proof).filter(|_| proof.methods != Methods::default()))
    }

    /// The old ones stop working.
    pub async fn renew_recovery_codes(&self, actor: &Actor, person: &Identified) -> Result<Vec<SecretString>> {
        let user_id = &person.user().id;
        let (codes, shown) = recovery::generate(user_id, actor.now);
        let edit = |user: &mut User, held: &mut Vec<Factor>| {
            person.require_fresh(user, actor.now)?;
            held.retain(|factor| factor.kind != FactorKind::RecoveryCodes);
            if held.is_empty() {
                return Err(Error::NotFound("factor"));
            }
            held.push(codes.clone());
            Ok(Tokens::Keep)
        };
        let event = actor.event("factor.new_recovery_codes", user_id, "");
        self.change(user_id, &Change { event, topic: Topic::NewRecoveryCodes, link: None }, &edit).await?;
        Ok(shown)
    }
}
