//! Sessions, one per sign-in.

use signet_base::clock::Time;
use signet_base::error::Result;
use signet_base::secret;
use signet_model::audit::Event;
use signet_model::page::{Page, PageQuery};
use signet_model::providers::Via;
use signet_model::users::User;

use crate::Store;
use crate::link::Link;
use crate::logouts;
use crate::record::{Record, Value, containing, placeholders};
use crate::restrictions::{self, Entry};
use crate::steps::step;

/// How many sessions one transaction deletes, and how many families.
const AT_ONCE: usize = 500;

record! {
    #[derive(Clone, Default)]
    pub struct Session in "signet_sessions" {
        pub id: String,
        pub user_id: String,
        /// The user's generation, read together with the password hash.
        pub generation: i64,
        pub client_id: Option<String>,
        pub address: Option<String>,
        pub user_agent: Option<String>,
        pub created_at: Time,
        /// The session lasts until then, or for as long as it has a live family.
        pub expires_at: Time,
        /// When clean-up first looks at it. Never before `expires_at`.
        pub keep_until: Time,
        pub provider: Option<String>,
        pub provider_generation: i64,
        pub provider_at: Time,
        pub provider_sid: Option<String>,
    }
}

impl Session {
    pub fn via(&self) -> Option<Via> {
        let (generation, at, sid) = (self.provider_generation, self.provider_at, self.provider_sid.clone());
        Some(Via { provider: self.provider.clone()?, generation, at, sid })
    }

    pub fn coming(self, via: Option<&Via>) -> Self {
        let Some(Via { provider, generation, at, sid }) = via.cloned() else { return self };
        Self { provider: Some(provider), provider_generation: generation, provider_at: at, provider_sid: sid, ..self }
    }
}

impl Store {
    /// The user's live sessions, each with the time when it will end if it is not used again.
    pub async fn sessions(&self, user: &User, now: Time, query: &PageQuery) -> Result<Page<Session>> {
        let sql = format!(
            "SELECT * FROM (SELECT {}, (SELECT MAX(f.expires_at) FROM signet_families f LEFT JOIN signet_clients c \
             ON c.id = f.client_id WHERE f.session_id = s.id AND f.client_generation = COALESCE(c.generation, 0)) \
             AS refreshable_until \
             FROM signet_sessions s WHERE s.user_id = ? AND s.generation = ? AND s.id > ? AND (s.id LIKE ? ESCAPE '!' \
             OR s.client_id LIKE ? ESCAPE '!' OR s.address LIKE ? ESCAPE '!' OR s.user_agent LIKE ? ESCAPE '!')) own \
             WHERE expires_at > ? OR refreshable_until > ? ORDER BY id LIMIT ?",
            Session::columns("s")
        );
        let text = containing(query.search());
        let values =
            values![user.id, user.generation, query.after()?, text, text, text, text, now, now, query.fetch()?];
        let rows: Vec<(Session, Option<Time>)> = self.db.all(&sql, &values).await?;
        let extend = |(session, until): (Session, Option<Time>)| Session {
            expires_at: session.expires_at.max(until.unwrap_or(0)),
            ..session
        };
        Ok(query.page(rows.into_iter().map(extend).collect(), |session| &session.id))
    }

    pub async fn session(&self, id: &str) -> Result<Option<Session>> {
        self.db.first(&Session::select("WHERE id = ?"), &values![id]).await
    }

    pub async fn session_with_user(&self, id: &str) -> Result<Option<(Session, User)>> {
        let columns = [Session::columns("s"), User::columns("u")].join(", ");
        let sql =
            format!("SELECT {columns} FROM signet_sessions s JOIN signet_users u ON u.id = s.user_id WHERE s.id = ?");
        self.db.first(&sql, &values![id]).await
    }

    /// Lets a session last as long as `fresh` would, unless it has ended.
    pub async fn renew_session(&self, id: &str, fresh: &Session, event: &Event) -> Result<bool> {
        transaction!(self.db, |tx| {
            let Some(session) = tx.lock::<Session>(id).await? else {
                return Ok(false);
            };
            let until = fresh.expires_at;
            let (expires_at, keep_until) = (until.max(session.expires_at), until.max(session.keep_until));
            tx.update(&Session { expires_at, keep_until, ..session }.coming(fresh.via().as_ref())).await?;
            tx.insert(event).await?;
            Ok(true)
        })
    }

    /// Refresh tokens, codes and session cookies count only together with their session, so they end too.
    pub async fn delete_all_sessions(&self) -> Result<()> {
        let mut after = String::new();
        loop {
            let stretch = format!("SELECT id FROM signet_sessions WHERE id > ? ORDER BY id LIMIT {AT_ONCE}");
            let ids: Vec<String> = self.db.all(&stretch, &values![after]).await?;
            let Some(last) = ids.last() else {
                return Ok(());
            };
            step!(self.db, |tx| delete(tx, &ids).await)?;
            after.clone_from(last);
        }
    }

    /// Deletes the sessions that `delete_all_of` left for later.
    pub(super) async fn delete_ended_sessions(&self) -> Result<()> {
        let sql = "SELECT id, user_id, generation FROM signet_ended_sessions";
        for (id, user, generation) in self.db.all::<(String, String, i64)>(sql, &[]).await? {
            while step!(self.db, |tx| delete_some_of(tx, &user, generation).await)? {}
            self.db.execute("DELETE FROM signet_ended_sessions WHERE id = ?", &values![id]).await?;
        }
        Ok(())
    }

    /// Ends whichever of a session, a family or a single token has this id. `subject` is whose it is.
    pub async fn end(&self, id: &str, subject: &str, event: &Event) -> Result<Entry> {
        transaction!(self.db, |tx| {
            delete(tx, &[id.into()]).await?;
            tx.execute("DELETE FROM signet_families WHERE id = ?", &values![id]).await?;
            tx.insert(event).await?;
            restrictions::append(tx, Entry::id(id, subject, event.at)).await
        })
    }
}

/// Call it before the user's row is given its next generation, or deleted. That is what ends the sessions, all at
/// once, so those that don't fit in one step can be deleted later.
pub(super) async fn delete_all_of(tx: &mut Link, user_id: &str) -> Result<()> {
    if delete_some_of(tx, user_id, i64::MAX).await? {
        let generation: Option<i64> =
            tx.first("SELECT generation FROM signet_users WHERE id = ?", &values![user_id]).await?;
        let row = values![secret::new_id(), user_id, generation.unwrap_or(0)];
        tx.insert_rows("signet_ended_sessions", &["id", "user_id", "generation"], &row).await?;
    }
    Ok(())
}

/// Deletes sessions of generations up to this one, and says whether more may be left.
async fn delete_some_of(tx: &mut Link, user_id: &str, generation: i64) -> Result<bool> {
    // By id: MySQL 5.7 would scan and lock the whole table for a subquery.
    let sql = format!("SELECT id FROM signet_sessions WHERE user_id = ? AND generation <= ? LIMIT {AT_ONCE}");
    let ids: Vec<String> = tx.all(&sql, &values![user_id, generation]).await?;
    if !ids.is_empty() {
        delete(tx, &ids).await?;
    }
    Ok(ids.len() == AT_ONCE)
}

/// The one way that sessions go, so that their clients are always told.
pub(super) async fn delete(tx: &mut Link, ids: &[String]) -> Result<()> {
    let (list, values) = listed(ids);
    tx.execute(&format!("DELETE FROM signet_sessions WHERE id IN ({list})"), &values).await?;
    // A family counts only together with its session, so any beyond these can be left to expire.
    let some = format!("SELECT id FROM signet_families WHERE session_id IN ({list}) LIMIT {AT_ONCE}");
    let families: Vec<String> = tx.all(&some, &values).await?;
    if !families.is_empty() {
        let (list, values) = listed(&families);
        tx.execute(&format!("DELETE FROM signet_families WHERE id IN ({list})"), &values).await?;
    }
    logouts::fall_due(tx, ids).await
}

pub(super) fn listed(ids: &[String]) -> (String, Vec<Value>) {
    (placeholders(ids.len()), ids.iter().flat_map(|id| values![id]).collect())
}
