//! What each person has agreed to give each application.

use signet_base::clock::Time;
use signet_base::error::Result;
use signet_base::secret::row_key;
use signet_model::audit::Event;
use signet_model::clients::Client;
use signet_model::protocol::has_scope;

use crate::Store;
use crate::permissions::touch_user;
use crate::record::Record;
use crate::restrictions::Entry;

record! {
    #[derive(Clone)]
    pub struct Consent in "signet_consents" {
        pub id: String,
        pub user_id: String,
        pub client_id: String,
        /// It counts for no other, so a later client with the same id must ask for itself.
        pub client_generation: i64,
        pub client_name: String,
        pub scope: String,
        /// With spaces between, as in `scope`.
        pub resources: String,
        pub revision: i64,
        pub given_at: Time,
    }
}

fn union(old: &str, new: &str) -> String {
    let added = new.split_whitespace().filter(|word| !has_scope(old, word));
    old.split_whitespace().chain(added).collect::<Vec<_>>().join(" ")
}

impl Consent {
    pub fn covers(&self, scope: &str, resources: &str) -> bool {
        let is_within = |asked: &str, given: &str| asked.split_whitespace().all(|word| has_scope(given, word));
        is_within(scope, &self.scope) && is_within(resources, &self.resources)
    }
}

impl Store {
    pub async fn consent(&self, user_id: &str, client: &Client) -> Result<Option<Consent>> {
        let sql = Consent::select("WHERE id = ? AND client_generation = ?");
        self.db.first(&sql, &values![row_key(user_id, client.id()), client.generation]).await
    }

    /// Those for clients that have gone too.
    pub async fn consents(&self, user_id: &str) -> Result<Vec<Consent>> {
        self.db.all(&Consent::select("WHERE user_id = ?"), &values![user_id]).await
    }

    /// Those of the users who have agreed to anything for this client.
    pub async fn consenting_among(&self, client_id: &str, users: &[&str]) -> Result<Vec<String>> {
        let keys: Vec<_> = users.iter().map(|user| row_key(user, client_id)).collect();
        let keys: Vec<_> = keys.iter().map(String::as_str).collect();
        self.reader().among("SELECT user_id FROM signet_consents WHERE id", &keys).await
    }

    /// Adds to what the user has agreed to before.
    pub async fn add_consent(&self, user_id: &str, client: &Client, asked: [&str; 2], event: &Event) -> Result<Entry> {
        let [scope, resources] = asked;
        let new = Consent {
            id: row_key(user_id, client.id()),
            user_id: user_id.into(),
            client_id: client.id().into(),
            client_generation: client.generation,
            client_name: client.spec.name.clone(),
            scope: scope.into(),
            resources: resources.into(),
            revision: 0,
            given_at: event.at,
        };
        transaction!(self.db, |tx| {
            // Nodes hold consents in memory, for the forward-auth cookie.
            let entry = touch_user(tx, user_id, event.at).await?;
            match tx.lock::<Consent>(&new.id).await? {
                Some(old) if old.client_generation == client.generation => {
                    let (scope, resources) = (union(&old.scope, scope), union(&old.resources, resources));
                    tx.update(&Consent { scope, resources, ..new.clone() }).await?;
                }
                Some(_) => tx.update(&new).await?,
                None => tx.insert(&new).await?,
            }
            tx.insert(event).await.map(|()| entry)
        })
    }

    /// Says whether there was one. The entry is made either way: this may repeat a deletion that was never published.
    pub async fn delete_consent(&self, user_id: &str, client_id: &str, event: &Event) -> Result<(Entry, bool)> {
        transaction!(self.db, |tx| {
            let entry = touch_user(tx, user_id, event.at).await?;
            if tx.execute("DELETE FROM signet_consents WHERE id = ?", &values![row_key(user_id, client_id)]).await? == 0
            {
                return Ok((entry, false));
            }
            tx.insert(event).await.map(|()| (entry, true))
        })
    }
}
