//! A session is one sign-in, and all the tokens that came of it.

use std::sync::Arc;

use derive_more::Constructor;
use serde::Serialize;
use signet_base::clock::Time;
use signet_base::error::{Error, Result};
use signet_base::secret;
use signet_checks::mirror::Mirror;
use signet_checks::restrictions::Restrictions;
use signet_model::audit::{Actor, Event};
use signet_model::page::{Page, PageQuery};
use signet_model::users::{Proof, User};
use signet_store::Store;
use signet_store::restrictions::{Entry, Target};
use signet_store::sessions::Session;
use utoipa::ToSchema;

use super::mint::Mint;
use crate::entry::{Identified, SignedIn};

/// A session as the API shows one. Times are Unix seconds.
#[derive(Serialize, ToSchema)]
#[schema(as = Session)]
pub struct SessionInfo {
    /// The `sid` of its tokens.
    pub id: String,
    pub user_id: String,
    /// The client that began it, by the password or the device grant.
    pub client_id: Option<String>,
    /// The provider that it came by, if it came by one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider: Option<String>,
    pub address: Option<String>,
    pub user_agent: Option<String>,
    pub created_at: i64,
    /// When it ends if it is not used again.
    pub expires_at: i64,
}

impl From<Session> for SessionInfo {
    fn from(session: Session) -> Self {
        let Session { id, user_id, client_id, provider, address, user_agent, created_at, expires_at, .. } = session;
        Self { id, user_id, client_id, provider, address, user_agent, created_at, expires_at }
    }
}

/// A session that is not yet stored.
pub(super) fn new(
    signed_in: &SignedIn,
    actor: &Actor,
    client_id: Option<&str>,
    user_agent: Option<&str>,
    ttl: i64,
) -> Session {
    Session {
        id: secret::new_id(),
        user_id: signed_in.user().id.clone(),
        generation: signed_in.user().generation,
        client_id: client_id.map(Into::into),
        address: actor.address.map(|address| address.to_string()),
        user_agent: user_agent.map(|text| text.chars().filter(|c| !c.is_control()).take(250).collect()),
        created_at: actor.now,
        expires_at: actor.now + ttl,
        keep_until: actor.now + ttl,
        ..Session::default()
    }
    .coming(signed_in.identified().via())
}

#[derive(Constructor)]
pub struct Sessions {
    pub(super) store: Store,
    pub(super) mirror: Arc<Mirror>,
    pub(super) restrictions: Arc<Restrictions>,
    pub(super) mint: Arc<Mint>,
}

impl Sessions {
    /// Whether this is the first time that a form with this mark has been sent, to any node.
    pub async fn spend_form(&self, mark: &str, until: Time) -> Result<bool> {
        self.store.spend_once(&format!("form {mark}"), until).await
    }

    /// The person of a session that has neither ended nor expired.
    pub(super) async fn live(&self, id: &str, proof: Proof, now: Time) -> Result<Option<Identified>> {
        let found = self.store.session_with_user(id).await?.filter(|(session, _)| session.expires_at > now);
        Ok(found.and_then(|(session, user)| self.person_of(&session, user, proof, now)))
    }

    pub(super) fn person_of(&self, session: &Session, user: User, proof: Proof, now: Time) -> Option<Identified> {
        Identified::again(session, user, proof).filter(|person| person.is_vouched_for(&self.mirror.clients, now))
    }

    /// For a session that has just been stored, and that the disabling of its provider may have come too early to find.
    pub(super) async fn confirm_provider(&self, actor: &Actor, id: &str, person: &Identified) -> Result<bool> {
        if person.via().is_some() {
            self.mirror.sync().await?;
        }
        match person.is_vouched_for(&self.mirror.clients, actor.now) {
            true => Ok(true),
            false => self.ensure_ended(actor, id).await.map(|()| false),
        }
    }

    /// Whether there is anything left of it to end.
    pub async fn exists(&self, id: &str) -> Result<bool> {
        Ok(self.store.session(id).await?.is_some())
    }

    pub async fn list(&self, user_id: &str, now: Time, query: &PageQuery) -> Result<Page<SessionInfo>> {
        let user = self.store.user_by_id(user_id).await?;
        Ok(self.store.sessions(&user, now, query).await?.map(SessionInfo::from))
    }

    pub async fn end(&self, actor: &Actor, id: &str) -> Result<()> {
        let session = self.store.session(id).await?.ok_or(Error::NotFound("session"))?;
        self.end_id(id, &session.user_id, &actor.event("session.end", &session.user_id, id)).await
    }

    /// Ends the session or the token family that has this id.
    pub(super) async fn end_id(&self, id: &str, user_id: &str, event: &Event) -> Result<()> {
        self.restrictions.publish(&[self.store.end(id, user_id, event).await?]).await;
        Ok(())
    }

    /// Like `end`, for an id from a cookie or a token. Someone else may have come first, or clean-up may have.
    pub async fn ensure_ended(&self, actor: &Actor, id: &str) -> Result<()> {
        match self.end(actor, id).await {
            Err(Error::NotFound(_)) => {
                self.restrict_forgotten(id, actor.now, Some(&actor.event("session.end", "", id))).await
            }
            outcome => outcome,
        }
    }

    /// Ends a session for a user, who can't touch anyone else's.
    pub async fn end_own(&self, actor: &Actor, user: &User, id: &str) -> Result<()> {
        match self.store.session(id).await? {
            Some(session) if session.user_id == user.id => self.ensure_ended(actor, id).await?,
            Some(_) => return Err(Error::NotFound("session")),
            None => self.restrictions.settle().await,
        }
        Ok(())
    }

    /// Access tokens can outlive the row of their family or session. Whose they are is no longer known, so the entry is
    /// for every shard. `id` must be one that Signet has vouched for.
    pub(super) async fn restrict_forgotten(&self, id: &str, now: Time, event: Option<&Event>) -> Result<()> {
        let entry = Entry { subject: None, ..Entry::id(id, "", now) };
        if !self.is_restricted(id).await? {
            self.store.restrict(&entry, event).await?;
        }
        self.restrictions.publish(&[entry]).await;
        Ok(())
    }

    pub(super) async fn is_restricted(&self, id: &str) -> Result<bool> {
        let name = Target::Id(id).name();
        Ok(self.store.thresholds(&[&name]).await?.0.contains_key(name.as_str()))
    }
}
