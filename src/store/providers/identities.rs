//! A person's account at a provider, linked to their user here.

use signet_base::clock::Time;
use signet_base::error::{Error, Result};
use signet_base::secret::row_key;
use signet_model::audit::Event;
use signet_model::spelling;
use signet_model::users::{Tokens, User};

use crate::record::Record;
use crate::restrictions::Entry;
use crate::steps::step;
use crate::{Store, users};

record! {
    #[derive(Clone, PartialEq)]
    pub struct Identity in "signet_identities" {
        pub id: String,
        pub provider: String,
        pub user_id: String,
        /// Their user name there.
        pub name: String,
        pub name_key: String,
        /// Of an id by which another provider may know them.
        pub alias_key: Option<String>,
        /// JSON: a SCIM user, or the groups of an OpenID sign-in.
        pub document: Option<String>,
        pub revision: i64,
        pub linked_at: Time,
    }
}

impl Identity {
    /// Of one provider's id or name, however long. Such a key finds nobody of another provider.
    pub fn key(provider: &str, text: &str) -> String {
        row_key(provider, text)
    }

    pub fn folded_key(provider: &str, text: &str) -> String {
        Self::key(provider, &spelling::fold(text))
    }
}

#[derive(Clone, Copy)]
pub enum Lookup {
    Id,
    Name,
    Alias,
}

fn joined() -> String {
    let columns = [Identity::columns("i"), User::columns("u")].join(", ");
    format!("SELECT {columns} FROM signet_identities i JOIN signet_users u ON u.id = i.user_id")
}

impl Store {
    pub async fn identities(&self, by: Lookup, keys: &[&str]) -> Result<Vec<(Identity, User)>> {
        let column = ["id", "name_key", "alias_key"][by as usize];
        self.reader().among(&format!("{} WHERE i.{column}", joined()), keys).await
    }

    pub async fn identities_of(&self, user_id: &str) -> Result<Vec<Identity>> {
        self.db.all(&Identity::select("WHERE user_id = ? ORDER BY provider"), &values![user_id]).await
    }

    /// By id: up to `most` of those after `after`, less the first `skipped`.
    pub async fn people_of(
        &self,
        provider: &str,
        after: &str,
        [skipped, most]: [usize; 2],
    ) -> Result<Vec<(Identity, User)>> {
        let sql = format!("{} WHERE i.provider = ? AND i.id > ? ORDER BY i.id LIMIT ? OFFSET ?", joined());
        self.db.all(&sql, &values![provider, after, (most as i64), (skipped as i64)]).await
    }

    /// Whether an active admin has an account there.
    pub async fn has_an_admin(&self, provider: &str) -> Result<bool> {
        let sql = "SELECT u.id FROM signet_users u JOIN signet_identities i ON i.user_id = u.id \
            WHERE u.role = 'admin' AND u.status = 'active' AND i.provider = ? LIMIT 1";
        Ok(!self.db.rows(sql, &values![provider]).await?.is_empty())
    }

    pub async fn count_people_of(&self, provider: &str) -> Result<i64> {
        let sql = "SELECT COUNT(*) FROM signet_identities WHERE provider = ?";
        Ok(self.db.first(sql, &values![provider]).await?.unwrap_or_default())
    }

    /// Adds all of these new users or, with `Duplicate`, none.
    pub async fn add_people(&self, people: &[(Identity, User, Event)]) -> Result<()> {
        let identities = Vec::from_iter(people.iter().flat_map(|person| person.0.values()));
        let users = Vec::from_iter(people.iter().flat_map(|person| person.1.values()));
        let events = Vec::from_iter(people.iter().flat_map(|person| person.2.values()));
        step!(self.db, |tx| {
            tx.insert_rows(User::TABLE, User::COLUMNS, &users).await?;
            tx.insert_rows(Identity::TABLE, Identity::COLUMNS, &identities).await?;
            tx.insert_rows(Event::TABLE, Event::COLUMNS, &events).await
        })
    }

    /// `user` is as they were when they were found fit for it.
    pub async fn link_identity(&self, identity: &Identity, user: &User, event: &Event) -> Result<()> {
        transaction!(self.db, |tx| {
            let locked = tx
                .lock::<User>(&user.id)
                .await?
                .filter(|now| (now.generation, now.role) == (user.generation, user.role));
            locked.ok_or(Error::NotFound("user"))?;
            tx.insert(identity).await?;
            tx.insert(event).await
        })
    }

    /// Applies `change` to both rows, which nobody else can change meanwhile.
    pub async fn update_person(
        &self,
        identity: &Identity,
        event: &Event,
        change: impl Fn(&mut Identity, &mut User) -> Result<Tokens>,
    ) -> Result<(User, Vec<Entry>)> {
        transaction!(self.db, |tx| {
            let before: User = tx.lock(&identity.user_id).await?.ok_or(Error::NotFound("user"))?;
            let mut identity: Identity = tx.lock(&identity.id).await?.ok_or(Error::NotFound("user"))?;
            let mut user = before.clone();
            let tokens = change(&mut identity, &mut user)?;
            tx.update(&identity).await?;
            tx.insert(event).await?;
            users::save(tx, &before, user, tokens, event.at).await
        })
    }

    /// `change` may refuse. It is given each user's locked row, and their identities that stay.
    pub async fn unlink_identities(
        &self,
        gone: &[(Identity, Event)],
        change: impl Fn(&mut User, &[Identity]) -> Result<Tokens>,
    ) -> Result<Vec<Entry>> {
        step!(self.db, |tx| {
            let mut entries = Vec::new();
            for (Identity { id, provider, user_id, .. }, event) in gone {
                let Some(before) = tx.lock::<User>(user_id).await? else { continue };
                tx.execute("DELETE FROM signet_identities WHERE id = ?", &values![id]).await?;
                let others: Vec<Identity> = tx.all(&Identity::select("WHERE user_id = ?"), &values![user_id]).await?;
                let mut user = before.clone();
                let tokens = change(&mut user, &others)?;
                if user.provider.as_ref() == Some(provider) {
                    (user.provider, user.provider_fields) = (None, None);
                    tx.execute("DELETE FROM signet_scim_members WHERE user_id = ?", &values![user_id]).await?;
                }
                tx.insert(event).await?;
                entries.extend(users::save(tx, &before, user, tokens, event.at).await?.1);
            }
            Ok(entries)
        })
    }
}
