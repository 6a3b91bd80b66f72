//! Adding, changing and removing users.

use std::sync::Arc;

use derive_more::Constructor;
use signet_base::error::Result;
use signet_base::secret;
use signet_checks::control::Control;
use signet_checks::restrictions::Restrictions;
use signet_checks::reviews::{ReviewKind, Reviews};
use signet_model::audit::{Actor, Event};
use signet_model::clients::Client;
use signet_model::fields::Fields;
use signet_model::identifier::Login;
use signet_model::page::{Page, PageQuery};
use signet_model::protocol::has_scope;
use signet_model::spelling;
use signet_model::users::{Only, Role, Tokens, User, UserFields};
use signet_passwords::{DECOY, Hasher};
use signet_store::Store;
use signet_store::restrictions::Entry;
use signet_store::users::UserKey;
use signet_tokens::further;

#[derive(Constructor)]
pub struct Accounts {
    store: Store,
    control: Arc<Control>,
    restrictions: Arc<Restrictions>,
    hasher: Arc<Hasher>,
    reviews: Arc<Reviews>,
}

impl Accounts {
    pub async fn get(&self, id: &str) -> Result<User> {
        self.store.user_by_id(id).await
    }

    pub async fn lookup(&self, id: &str) -> Result<Option<User>> {
        self.store.user(UserKey::Id(id)).await
    }

    /// The groups and attributes that a token with this scope gives its client today.
    pub async fn further_claims(&self, user: &User, scope: &str, client: Option<&Client>) -> Result<Fields> {
        let groups = match has_scope(scope, "groups") {
            true => Some(self.store.reader().group_names(&user.id).await?),
            false => None,
        };
        Ok(further::claims(user, groups.as_deref(), client.map_or(&[], |client| &client.spec.attribute_claims)))
    }

    /// By anything that they can sign in with, or by id.
    pub async fn find(&self, typed: &str) -> Result<User> {
        match self.store.user_by_login(&Login::read(typed, self.control.phone_region().as_deref())).await? {
            Some(user) => Ok(user),
            None => self.get(typed).await,
        }
    }

    pub async fn list(&self, only: Option<Only>, query: &PageQuery) -> Result<Page<User>> {
        let [folded, dialled] = &self.sought(query).await?;
        Ok(self.store.users([folded, dialled], only, query).await?.map(User::shown))
    }

    pub async fn count(&self, only: Option<Only>, query: &PageQuery) -> Result<i64> {
        let [folded, dialled] = &self.sought(query).await?;
        self.store.count_users([folded, dialled], only, query).await
    }

    /// The search as a name or an email address, and as a phone number.
    async fn sought(&self, query: &PageQuery) -> Result<[String; 2]> {
        let login = Login::read(query.search(), self.control.phone_region().as_deref());
        // An address is found in whichever spelling it was stored.
        let holder = if login.canonical().contains('@') { self.store.user_by_login(&login).await? } else { None };
        let folded = holder.and_then(|user| user.email_key).unwrap_or_else(|| spelling::fold(query.search()));
        Ok([folded, login.canonical().into()])
    }

    pub async fn create(&self, actor: &Actor, fields: &UserFields) -> Result<User> {
        let user = self.prepare(actor, fields).await?;
        let Some(address) = fields.vouched_email() else {
            return self.store.create_user(&user, &creation(actor, &user)).await;
        };
        let (user, entries) = self.store.create_owner(address, &user, &creation(actor, &user)).await?;
        self.restrictions.publish(&entries).await;
        Ok(user)
    }

    /// A user who is not yet stored, with the password hashed.
    pub(crate) async fn prepare(&self, actor: &Actor, fields: &UserFields) -> Result<User> {
        let region = self.control.phone_region();
        let mut user = fields.new_user(secret::new_id(), DECOY.into(), region.as_deref(), actor.now)?;
        if let Some(password) = &fields.password {
            user.password_hash = self.hasher.hash_new(password).await?;
        }
        Ok(user)
    }

    pub async fn update(&self, actor: &Actor, id: &str, fields: &UserFields) -> Result<User> {
        let update = self.apply(actor, id, fields);
        // An application may need the verified address that this takes away.
        match fields.email.is_some() || fields.email_verified == Some(false) {
            true => self.reviews.around(actor, (ReviewKind::User, id), update).await,
            false => update.await,
        }
    }

    async fn apply(&self, actor: &Actor, id: &str, fields: &UserFields) -> Result<User> {
        let region = self.control.phone_region();
        let hash = match &fields.password {
            Some(password) => Some(self.hasher.hash_new(password).await?),
            None => None,
        };
        let event = actor.event("user.update", id, &fields.summary());
        let change = |user: &mut User| {
            if let Some(hash) = &hash {
                user.password_hash.clone_from(hash);
            }
            fields.apply(user, region.as_deref())
        };
        let (user, mut entries) = match fields.vouched_email() {
            Some(address) => self.store.update_owner(address, id, &event, change).await?,
            None => self.store.update_user(id, &event, change).await?,
        };
        // This may be the retry of a demotion that was committed and never published.
        if fields.role == Some(Role::User) {
            entries.push(Entry::user(id, user.generation, actor.now));
        }
        self.restrictions.publish(&entries).await;
        Ok(user)
    }

    /// Ends every session and token of the user, who may sign in again at once.
    pub async fn log_off(&self, actor: &Actor, id: &str) -> Result<()> {
        self.change(id, &actor.event("user.logout", id, ""), |_| Ok(Tokens::End)).await.map(drop)
    }

    pub(crate) async fn change(
        &self,
        id: &str,
        event: &Event,
        edit: impl Fn(&mut User) -> Result<Tokens>,
    ) -> Result<User> {
        let (user, entries) = self.store.update_user(id, event, edit).await?;
        self.restrictions.publish(&entries).await;
        Ok(user)
    }

    pub async fn delete(&self, actor: &Actor, id: &str) -> Result<()> {
        let event = actor.event("user.delete", id, &self.get(id).await?.username);
        let entry = self.store.delete_user(id, &event).await?;
        self.restrictions.publish(&[entry]).await;
        Ok(())
    }
}

pub(crate) fn creation(actor: &Actor, user: &User) -> Event {
    actor.event("user.create", &user.id, &format!("{}, role={}", user.username, user.role.as_str()))
}
