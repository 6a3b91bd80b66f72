//! Links that work once: to reset a password, to confirm an email address, and to accept an invitation.

mod open;

use std::sync::Arc;

use derive_more::Constructor;
use secrecy::{ExposeSecret, SecretString};
use signet_base::clock::{DAY, Time};
use signet_base::error::{Error, Result};
use signet_base::secret::{self, Hashed};
use signet_checks::control::Control;
use signet_checks::restrictions::Restrictions;
use signet_model::audit::Actor;
use signet_model::identifier::{self, Login};
use signet_model::issuer::Issuer;
use signet_model::spelling;
use signet_model::users::{FactorKind, User};
use signet_passwords::Hasher;
use signet_store::Store;
pub use signet_store::browser::Purpose;
use signet_store::browser::{OneTimeLink, Quota};
use signet_store::mail::{Mail, Topic};

pub use self::open::OpenLink;
use super::password::Entrance;
use super::pipeline::SignedIn;

const VERSION: &str = "l1";
const HOUR: i64 = 3600;

/// No longer than a link lasts, so that a stranger who uses it up leaves the owner a link that works.
const PER_MAILBOX: Quota = Quota { name: "mailbox", times: 3, window: HOUR };
const RESETS_PER_ADDRESS: Quota = Quota { name: "reset", times: 30, window: 600 };
/// Each may be to another stranger.
const NEW_EMAILS_PER_USER: Quota = Quota { name: "new email", times: 5, window: HOUR };

pub struct IssuedLink {
    pub url: SecretString,
    pub expires_at: Time,
    pub is_mailed: bool,
}

/// The terms of a link that is about to be made.
struct Terms {
    purpose: Purpose,
    lifetime: i64,
    destination: Option<String>,
    new_email: Option<String>,
}

impl Terms {
    fn new(purpose: Purpose, lifetime: i64) -> Self {
        Self { purpose, lifetime, destination: None, new_email: None }
    }

    fn topic(&self) -> Topic {
        match self.purpose {
            Purpose::Reset => Topic::Reset,
            Purpose::Confirm if self.new_email.is_some() => Topic::NewEmail,
            Purpose::Confirm => Topic::Confirm,
            Purpose::Invitation => Topic::Invitation,
        }
    }
}

/// Where a link is mailed. The mail holds nothing else, because a stranger may have chosen all the rest.
struct Envelope<'a> {
    address: &'a str,
    key: String,
    language: Option<&'a str>,
}

impl<'a> Envelope<'a> {
    fn of(user: &'a User, language: Option<&'a str>) -> Option<Self> {
        user.mailbox().map(|(address, key)| Self { address, key, language })
    }
}

#[derive(Constructor)]
pub struct Links {
    store: Store,
    control: Arc<Control>,
    restrictions: Arc<Restrictions>,
    hasher: Arc<Hasher>,
    entrance: Arc<Entrance>,
    issuer: Arc<Issuer>,
    has_mail: bool,
}

impl Links {
    pub fn has_mail(&self) -> bool {
        self.has_mail
    }

    /// A reset link for an admin to pass on.
    pub async fn issue_reset(&self, actor: &Actor, user_id: &str) -> Result<IssuedLink> {
        self.issue(actor, &self.active_user(user_id).await?, Terms::new(Purpose::Reset, DAY), None).await
    }

    /// It is mailed too, where that can be done. `language` counts for someone who has never signed in.
    pub async fn invite(&self, actor: &Actor, user_id: &str, language: Option<&str>) -> Result<IssuedLink> {
        let user = self.active_user(user_id).await?;
        let envelope = Envelope::of(&user, user.language.as_deref().or(language));
        let envelope = envelope.filter(|_| self.has_mail && user.trusted_email().is_some());
        self.issue(actor, &user, Terms::new(Purpose::Invitation, 7 * DAY), envelope).await
    }

    async fn active_user(&self, id: &str) -> Result<User> {
        let user = Some(self.store.user_by_id(id).await?).filter(User::is_active);
        match user.ok_or_else(|| Error::conflict("the user is disabled, so the link would not work"))? {
            user if user.is_given("password") => Err(Error::conflict("the user signs in through their provider alone")),
            user => Ok(user),
        }
    }

    /// A mailbox is no way round a provider.
    async fn has_only_a_provider(&self, user: &User) -> Result<bool> {
        Ok(user.is_given("password")
            || (!user.has_password()
                && !user.factors.has(FactorKind::Passkey)
                && (user.provider.is_some() || !self.store.identities_of(&user.id).await?.is_empty())))
    }

    /// Mails a reset link, if `login` names someone who can be sent one. The caller learns nothing, not even from the
    /// time that it takes: the user is looked for only afterwards.
    pub async fn request_reset(
        self: &Arc<Self>,
        actor: &Actor,
        login: &str,
        destination: Option<String>,
        language: &'static str,
    ) -> Result<()> {
        self.store.use_quota(&RESETS_PER_ADDRESS, &actor.network(), actor.now).await?;
        let login = Login::read(login, self.control.phone_region().as_deref());
        let (links, actor) = (self.clone(), actor.clone());
        tokio::spawn(async move {
            let mail = async {
                let user = links.store.user_by_login(&login).await?;
                let Some(user) = user.filter(|user| user.is_active() && user.email.is_some()) else { return Ok(()) };
                if links.has_only_a_provider(&user).await? {
                    return Ok(());
                }
                let terms = Terms { destination, ..Terms::new(Purpose::Reset, HOUR) };
                links.mail(&actor, &user, terms, Envelope::of(&user, Some(language))).await
            };
            match mail.await {
                Ok(()) | Err(Error::Throttled { .. }) => {}
                Err(error) => tracing::error!(%error, "a mail was not sent"),
            }
        });
        Ok(())
    }

    pub async fn request_confirmation(&self, actor: &Actor, user: &User, language: &str) -> Result<()> {
        self.mail(actor, user, Terms::new(Purpose::Confirm, DAY), Envelope::of(user, Some(language))).await
    }

    /// Nothing changes until the link is used. Only then does its holder learn whether the address is taken.
    pub async fn request_new_email(&self, actor: &Actor, person: &SignedIn, typed: &str, language: &str) -> Result<()> {
        let (user, email) = (person.user(), identifier::email(typed)?);
        person.identified().require_fresh(user, actor.now)?;
        User { email: None, ..user.clone() }.require_given_as_in(user)?;
        self.store.use_quota(&NEW_EMAILS_PER_USER, &user.id, actor.now).await?;
        let terms = Terms { new_email: Some(email.shown.clone()), ..Terms::new(Purpose::Confirm, DAY) };
        // With no address's key, or the first release could take the link for proof of the present one.
        let envelope = Envelope { address: &email.shown, key: String::new(), language: Some(language) };
        self.mail(actor, user, terms, Some(envelope)).await
    }

    /// For mail that anyone can bring about.
    async fn mail(&self, actor: &Actor, user: &User, terms: Terms, envelope: Option<Envelope<'_>>) -> Result<()> {
        let Some(envelope) = envelope.filter(|_| self.has_mail) else {
            return Err(Error::conflict("there is no mail server, or no address to write to"));
        };
        // A new generation voids the reset links that were counted. But whoever registered with an address that is not
        // theirs can bring one about at will.
        let generation = if terms.purpose == Purpose::Reset && user.email_verified { user.generation } else { 0 };
        // By where the mail goes: a spelling that only folds alike must not use up the owner's share.
        let address = spelling::deliverable(envelope.address).to_ascii_lowercase();
        let mailbox = format!("{} {generation} {address}", terms.topic().as_str());
        self.store.use_quota(&PER_MAILBOX, &mailbox, actor.now).await?;
        self.issue(actor, user, terms, Some(envelope)).await.map(drop)
    }

    fn mark(&self, token: &SecretString) -> String {
        self.control.peek().mac("mailed invitation", token.expose_secret()).chars().take(20).collect()
    }

    async fn issue(&self, actor: &Actor, user: &User, terms: Terms, to: Option<Envelope<'_>>) -> Result<IssuedLink> {
        let (topic, Terms { purpose, lifetime, destination, new_email }) = (terms.topic(), terms);
        let token = SecretString::from([VERSION, secret::new_secret().expose_secret()].concat());
        let (name, expires_at) = (purpose.as_str(), actor.now + lifetime);
        let url = format!("{}/{name}/{}", self.issuer.url, token.expose_secret());
        let mut mail = to.as_ref().map(|to| Mail::new(topic, to.address, to.language, expires_at));
        if let Some(mail) = &mut mail {
            let url =
                if purpose == Purpose::Invitation { format!("{url}?mark={}", self.mark(&token)) } else { url.clone() };
            mail.sealed_link = Some(self.control.peek().seal.close(&mail.recipient, url.as_bytes())?);
        }
        let link = OneTimeLink {
            id: Hashed::of(&token),
            purpose,
            user_id: user.id.clone(),
            generation: user.generation,
            mailed_to: to.map(|to| to.key),
            destination,
            new_email,
            expires_at,
        };
        let event = actor.event(&format!("user.{name}_link"), &user.id, if mail.is_some() { "mailed" } else { "" });
        self.store.add_link(&link, mail.as_ref(), &event).await?;
        Ok(IssuedLink { url: url.into(), expires_at, is_mailed: mail.is_some() })
    }
}
