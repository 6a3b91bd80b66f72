//! Users. Identifiers arrive here already in their canonical form, and are compared byte by byte.

mod claims;

use signet_base::clock::{self, Time};
use signet_base::error::{Error, Result};
use signet_model::audit::Event;
use signet_model::identifier::Login;
use signet_model::page::{Page, PageQuery};
use signet_model::spelling;
use signet_model::users::{Enrolled, Methods, Only, Role, Tokens, User, UserStatus};

pub use self::claims::RELEASE_EMAIL;
pub(super) use self::claims::update_owner;
use crate::link::{Dialect, Link};
use crate::mail::{self, Topic};
use crate::record::{Record, ToValue, Value, containing, placeholders};
use crate::restrictions::{self, Entry, Target};
use crate::steps::shown::USERS;
use crate::{Store, counters, permissions, sessions};

bits_column!(Enrolled);
bits_column!(Methods);
text_column!(Role: User, Admin);
text_column!(UserStatus: Active, Disabled);
record!(
    User in "signet_users": id, username, username_key, email, email_key, email_verified, claimed_email, phone,
    name, given_name, family_name, attributes, password_hash, factors, language, provider, provider_fields, role, status, generation, revision,
    created_at
);

#[derive(Clone, Copy)]
pub enum UserKey<'a> {
    Id(&'a str),
    Username(&'a str),
    Email(&'a str),
    Phone(&'a str),
}

impl UserKey<'_> {
    /// The field's name in the API, its column, and the value.
    pub(super) fn parts(&self) -> (&'static str, &'static str, &str) {
        match *self {
            Self::Id(id) => ("id", "id", id),
            Self::Username(key) => ("username", "username_key", key),
            Self::Email(key) => ("email", "email_key", key),
            Self::Phone(number) => ("phone", "phone", number),
        }
    }
}

impl Store {
    pub async fn user(&self, key: UserKey<'_>) -> Result<Option<User>> {
        let (_, column, value) = key.parts();
        self.db.first(&User::select(&format!("WHERE {column} = ?")), &values![value]).await
    }

    /// Fails with `NotFound` if there is none.
    pub async fn user_by_id(&self, id: &str) -> Result<User> {
        self.user(UserKey::Id(id)).await?.ok_or(Error::NotFound("user"))
    }

    pub async fn user_by_login(&self, login: &Login) -> Result<Option<User>> {
        if let Some(address) = &login.email {
            return self.user_with_email(address).await;
        }
        // A name of digits may date from before `phone_region` was set, and keeps working.
        match (self.user(UserKey::Username(&login.key)).await?, &login.phone) {
            (None, Some(phone)) => self.user(UserKey::Phone(phone)).await,
            (found, _) => Ok(found),
        }
    }

    /// In any spelling. The first release let two users have two spellings, and each keeps their own.
    pub async fn user_with_email(&self, address: &str) -> Result<Option<User>> {
        let keys = spelling::email_keys(address);
        let (sql, values) = with_email(&keys);
        let users: Vec<User> = self.db.all(&sql, &values).await?;
        Ok(users.into_iter().min_by_key(|user| keys.iter().position(|key| user.email_key.as_ref() == Some(key))))
    }

    /// Users whose id is the query's text, whose name or email address contains `folded`, or whose phone number
    /// contains `dialled`, by name.
    pub async fn users(&self, sought: [&str; 2], only: Option<Only>, query: &PageQuery) -> Result<Page<User>> {
        let (name, (condition, values)) = (self.name_order(sought[0]).await?, matching(sought, only, query));
        let sql = User::select(&format!("WHERE {condition} AND {name} > ? ORDER BY {name} LIMIT ?"));
        let values = [values, values![query.after()?, query.fetch()?].into()].concat();
        Ok(query.page(self.db.all(&sql, &values).await?, |user: &User| &user.username_key))
    }

    pub async fn count_users(&self, sought: [&str; 2], only: Option<Only>, query: &PageQuery) -> Result<i64> {
        let (condition, values) = matching(sought, only, query);
        self.count(&format!("{USERS} u WHERE {condition}"), &values).await
    }

    /// What to page users by when they are searched for `text`. If few will match, a plus keeps SQLite off the index
    /// of names: it would fetch every row in that order, which is five times slower than reading the table through.
    pub(super) async fn name_order(&self, text: &str) -> Result<&'static str> {
        if self.db.dialect() != Dialect::Sqlite || text.is_empty() {
            return Ok("username_key");
        }
        let sample = "SELECT COUNT(*) FROM (SELECT username_key, email_key FROM signet_users LIMIT 1000) \
            WHERE username_key LIKE ?1 ESCAPE '!' OR email_key LIKE ?1 ESCAPE '!'";
        let matches: Option<i64> = self.db.first(sample, &values![containing(text)]).await?;
        Ok(if matches < Some(20) { "+username_key" } else { "username_key" })
    }

    /// Sets the generation, and returns the user as stored.
    pub async fn create_user(&self, user: &User, event: &Event) -> Result<User> {
        transaction!(self.db, |tx| {
            tx.insert(event).await?;
            insert(tx, user).await
        })
    }

    /// Applies `change` to the user's row, which nobody else can change meanwhile.
    pub async fn update_user(
        &self,
        id: &str,
        event: &Event,
        change: impl Fn(&mut User) -> Result<Tokens>,
    ) -> Result<(User, Vec<Entry>)> {
        transaction!(self.db, |tx| {
            tx.insert(event).await?;
            update(tx, id, event.at, &change).await
        })
    }

    pub async fn delete_user(&self, id: &str, event: &Event) -> Result<Entry> {
        transaction!(self.db, |tx| {
            let mut user: User = tx.lock(id).await?.ok_or(Error::NotFound("user"))?;
            if user.is_active_admin() {
                require_another_admin(tx, id).await?;
            }
            let entry = end_tokens(tx, &mut user, event.at).await?;
            tx.execute("DELETE FROM signet_users WHERE id = ?", &values![id]).await?;
            tx.insert(event).await?;
            Ok(entry)
        })
    }

    pub async fn set_language(&self, id: &str, language: &str) -> Result<()> {
        self.db.execute("UPDATE signet_users SET language = ? WHERE id = ?", &values![language, id]).await.map(drop)
    }

    /// Stores a stronger hash of the same password, unless the password has changed since it was read.
    pub async fn rehash(&self, user: &User, hash: &str) -> Result<bool> {
        let sql = "UPDATE signet_users SET password_hash = ? WHERE id = ? AND password_hash = ?";
        Ok(self.db.execute(sql, &values![hash, user.id, user.password_hash]).await? == 1)
    }
}

fn matching([folded, dialled]: [&str; 2], only: Option<Only>, query: &PageQuery) -> (String, Vec<Value>) {
    let kind = match only {
        None => "1 = 1",
        Some(Only::Admins) => "role = 'admin'",
        Some(Only::Disabled) => "status = 'disabled'",
        Some(Only::NoFactor) => "status = 'active' AND factors = 0",
        Some(Only::AdminsNoFactor) => "role = 'admin' AND status = 'active' AND factors = 0",
    };
    if query.search().is_empty() && folded.is_empty() {
        return (kind.into(), Vec::new());
    }
    let condition = format!(
        "{kind} AND (username_key LIKE ? ESCAPE '!' OR email_key LIKE ? ESCAPE '!' OR phone LIKE ? ESCAPE '!' OR id = ?)"
    );
    let pattern = containing(folded);
    (condition, values![pattern, pattern, containing(dialled), query.search()].into())
}

fn with_email(keys: &[String]) -> (String, Vec<Value>) {
    let sql = User::select(&format!("WHERE email_key IN ({})", placeholders(keys.len())));
    (sql, keys.iter().map(ToValue::to_value).collect())
}

pub(super) async fn insert(tx: &mut Link, user: &User) -> Result<User> {
    require_free_identifiers(tx, user, None).await?;
    let generation = restrictions::first_generation(tx, Target::User(&user.id)).await?;
    let user = User { generation, ..user.clone() };
    tx.insert(&user).await?;
    Ok(user)
}

pub(super) async fn update(
    tx: &mut Link,
    id: &str,
    now: Time,
    change: impl Fn(&mut User) -> Result<Tokens>,
) -> Result<(User, Vec<Entry>)> {
    let mut user: User = tx.lock(id).await?.ok_or(Error::NotFound("user"))?;
    let before = user.clone();
    let tokens = change(&mut user)?;
    user.require_given_as_in(&before)?;
    if before.is_active_admin() && !user.is_active_admin() {
        require_another_admin(tx, id).await?;
    }
    save(tx, &before, user, tokens, now).await
}

/// Writes a row that is locked. A provider comes straight here: whoever leaves there goes, even the last admin.
pub(super) async fn save(
    tx: &mut Link,
    before: &User,
    mut user: User,
    tokens: Tokens,
    now: Time,
) -> Result<(User, Vec<Entry>)> {
    require_free_identifiers(tx, &user, before.email_key.clone()).await?;
    let mut entries = Vec::new();
    if tokens == Tokens::End {
        entries.push(end_tokens(tx, &mut user, now).await?);
    }
    // Nodes hold these in memory, beside the user's groups.
    let shown = |user: &User| (user.full_name(), user.verified_email().map(String::from), user.role);
    if shown(&user) != shown(before) {
        entries.push(permissions::touch_user(tx, &user.id, now).await?);
    }
    // Here, so that no way of changing either goes untold.
    let is_first_way_in = !before.has_password() && before.factors.is_empty();
    if user.password_hash != before.password_hash && !is_first_way_in {
        mail::tell(tx, before, Topic::PasswordChanged, now).await?;
    }
    if user.email_key != before.email_key {
        mail::tell(tx, before, Topic::EmailChanged, now).await?;
    }
    tx.update(&user).await?;
    Ok((user, entries))
}

async fn end_tokens(tx: &mut Link, user: &mut User, now: Time) -> Result<Entry> {
    user.generation = clock::successor(user.generation);
    sessions::delete_all_of(tx, &user.id).await?;
    restrictions::append(tx, Entry::user(&user.id, user.generation, now)).await
}

/// The unique indexes decide a race; this look is what names the field.
async fn require_free_identifiers(tx: &mut Link, user: &User, had_email: Option<String>) -> Result<()> {
    let new_email = user.email.as_deref().filter(|_| user.email_key != had_email);
    let emails = new_email.map(spelling::email_keys).unwrap_or_default();
    if emails.len() > 1 {
        // No index decides between two spellings.
        counters::lock(tx, "email spellings").await?;
    }
    let keys = std::iter::once(UserKey::Username(&user.username_key))
        .chain(emails.iter().map(|key| UserKey::Email(key)))
        .chain(user.phone.as_deref().map(UserKey::Phone));
    for key in keys.collect::<Vec<_>>() {
        let (field, column, value) = key.parts();
        let sql = format!("SELECT id FROM signet_users WHERE {column} = ? AND id <> ?");
        let Some(id) = tx.first::<String>(&sql, &values![value, user.id]).await? else { continue };
        let holder: Option<User> = tx.first(&User::select("WHERE id = ?"), &values![id]).await?;
        if value.contains('@') && holder.is_some_and(|holder| holder.holds_only_a_claim()) {
            let reason = format!(
                "that {field} is already taken, by the user {id}, who registered the address and has not confirmed \
                 it; give email with email_verified to take it from them"
            );
            return Err(Error::Conflict { field: Some(field), reason });
        }
        return Err(Error::taken(field));
    }
    Ok(())
}

async fn require_another_admin(tx: &mut Link, except: &str) -> Result<()> {
    // Without the lock, two admins could remove each other at once.
    counters::lock(tx, "admins").await?;
    let sql = "SELECT id FROM signet_users WHERE role = 'admin' AND status = 'active' AND id <> ? LIMIT 1";
    if tx.rows(sql, &values![except]).await?.is_empty() {
        return Err(Error::conflict("this is the last active admin; make another user an admin first"));
    }
    Ok(())
}
