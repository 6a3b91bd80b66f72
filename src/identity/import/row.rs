//! One user in a file.

use serde::{Deserialize, Serialize};
use signet_base::clock::Time;
use signet_base::error::Result;
use signet_model::fields::Fields;
use signet_model::users::{FactorKind, User, UserFields, UserStatus};
use signet_model::{identifier, spelling};
use signet_permissions::plan::Membership;
use signet_store::users::UserKey;

/// Checked, and with its identifiers in the forms that are stored. What the file leaves empty is `None`.
#[derive(Default, Serialize, Deserialize)]
pub struct Row {
    /// Empty until the review has found the user or made an id.
    pub id: String,
    pub username: String,
    pub username_key: String,
    pub email: Option<String>,
    pub email_key: Option<String>,
    pub email_verified: Option<bool>,
    pub phone: Option<String>,
    /// The whole name, and its two parts.
    pub names: [Option<String>; 3],
    pub attributes: Fields,
    /// Empty for a user who has no password.
    pub password_hash: String,
    /// The key of one-time codes, in base32.
    pub totp: Option<String>,
    pub status: Option<UserStatus>,
    pub groups: Vec<String>,
    /// Those of the groups that may be several, with the wrong separator.
    #[serde(skip)]
    pub doubtful_groups: Vec<String>,
    /// Warnings for its line.
    #[serde(skip)]
    pub notes: Vec<String>,
    /// Whether its file has the header that the first releases took, and so may not be refused for what they passed over.
    #[serde(skip)]
    pub is_as_released: bool,
    pub guessed: Guessed,
    pub fate: Fate,
    pub line: u64,
}

/// The identifiers whose heading was only a synonym, and whether the email address stands in for the user name.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Guessed {
    pub id: bool,
    pub username: bool,
    pub email: bool,
    pub phone: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub enum Fate {
    #[default]
    Added,
    /// The user is here, and only joins the groups.
    Kept,
    Changed,
}

impl Row {
    pub fn new(id: String, fields: &UserFields, hash: &str, region: Option<&str>) -> Result<Self> {
        if !id.is_empty() {
            identifier::imported_id(&id)?;
        }
        let user = fields.new_user(id, String::new(), region, 0)?;
        Ok(Self {
            id: user.id,
            username: user.username,
            username_key: user.username_key,
            email_verified: fields.email_verified.filter(|_| user.email.is_some()),
            email: user.email,
            email_key: user.email_key,
            phone: user.phone,
            names: [user.name, user.given_name, user.family_name],
            attributes: user.attributes,
            password_hash: if hash.is_empty() { String::new() } else { signet_passwords::read_imported(hash)? },
            status: fields.status,
            ..Self::default()
        })
    }

    pub fn is_new(&self) -> bool {
        self.fate == Fate::Added
    }

    /// What no two users may share, each with its column.
    pub fn keys(&self) -> impl Iterator<Item = (&'static str, UserKey<'_>, &str)> {
        let id = Some(self.id.as_str()).filter(|id| !id.is_empty());
        [
            id.map(|id| ("id", UserKey::Id(id), id)),
            Some(("username", UserKey::Username(&self.username_key), &*self.username_key)),
            self.email_key.as_deref().map(|key| ("email", UserKey::Email(key), key)),
            self.phone.as_deref().map(|number| ("phone", UserKey::Phone(number), number)),
        ]
        .into_iter()
        .flatten()
    }

    /// The keys of the email address's other spellings.
    pub fn other_email_keys(&self) -> Vec<String> {
        let mut keys = self.email.as_deref().map(spelling::email_keys).unwrap_or_default();
        keys.retain(|key| Some(key) != self.email_key.as_ref());
        keys
    }

    /// Takes the key under which the address is already stored, so that the row is compared with its holder.
    pub fn respell_email(&mut self, key: String) {
        if self.email_key.as_ref() == Some(&self.username_key) {
            self.username_key.clone_from(&key);
        }
        self.email_key = Some(key);
    }

    /// The email address's key, if its heading was only a synonym and the user name doesn't rest on it.
    pub fn guessed_email(&self) -> Option<&str> {
        self.email_key.as_deref().filter(|key| self.guessed.email && *key != self.username_key)
    }

    pub fn drop_email(&mut self) {
        (self.email, self.email_key, self.email_verified) = (None, None, None);
    }

    /// The hash that will be stored, if one will.
    pub fn hash_to_store(&self) -> Option<&str> {
        Some(&*self.password_hash).filter(|hash| self.fate != Fate::Kept && !hash.is_empty())
    }

    pub fn needs_wrapping(&self) -> bool {
        self.hash_to_store().is_some_and(signet_passwords::is_fast)
    }

    /// Whether an invitation is their way in.
    pub fn can_be_invited(&self) -> bool {
        self.is_new()
            && self.password_hash.is_empty()
            && self.email.is_some()
            && self.status != Some(UserStatus::Disabled)
    }

    pub fn membership(&self) -> Membership<'_> {
        Membership { line: self.line, user: &self.id, is_new: self.is_new(), groups: &self.groups }
    }

    /// No import makes an admin.
    pub fn into_user(self, now: Time) -> User {
        let Self { id, username, username_key, email, email_key, phone, attributes, password_hash, .. } = self;
        let [name, given_name, family_name] = self.names;
        User {
            password_hash: if password_hash.is_empty() { signet_passwords::DECOY.into() } else { password_hash },
            email_verified: self.email_verified == Some(true),
            factors: self.totp.iter().map(|_| FactorKind::Totp).collect(),
            status: self.status.unwrap_or_default(),
            id,
            username,
            username_key,
            email,
            email_key,
            phone,
            name,
            given_name,
            family_name,
            attributes,
            ..User::blank(now)
        }
    }
}
