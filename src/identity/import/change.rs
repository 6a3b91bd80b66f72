//! What `--update` does to a user who is already here. An empty cell leaves what they have.

use signet_base::error::Result;
use signet_model::users::{Tokens, User, UserFields};

use super::row::Row;

/// A password that was chosen here, or used here, is newer than any file.
pub fn has_replaceable_password(user: &User) -> bool {
    !user.has_password() || signet_passwords::is_foreign(&user.password_hash)
}

pub fn apply(row: &Row, user: &mut User, region: Option<&str>) -> Result<Tokens> {
    let [name, given_name, family_name] = row.names.clone().map(|name| name.map(Some));
    let mut attributes = user.attributes.clone();
    attributes.extend(row.attributes.clone());
    // A name that is the address follows the address.
    let is_renamed = row.username_key != user.username_key && (!row.guessed.username || user.username.contains('@'));
    let fields = UserFields {
        username: is_renamed.then(|| row.username.clone()),
        email: row.email.clone().filter(|_| row.email_key != user.email_key).map(Some),
        email_verified: row.email_verified,
        phone: row.phone.clone().map(Some),
        name,
        given_name,
        family_name,
        attributes: Some(Some(attributes)),
        status: row.status.filter(|status| *status != user.status),
        ..Default::default()
    };
    let tokens = fields.apply(user, region)?;
    if row.password_hash.is_empty() || row.password_hash == user.password_hash || !has_replaceable_password(user) {
        return Ok(tokens);
    }
    user.password_hash.clone_from(&row.password_hash);
    Ok(Tokens::End)
}

/// Each field that differs, with its new value where that may be shown.
pub fn differences(before: &User, after: &User) -> Vec<(&'static str, Option<String>)> {
    let fields = |user: &User| {
        let shown = |text: &Option<String>| format!("{:?}", text.as_deref().unwrap_or_default());
        [
            ("username", format!("{:?}", user.username)),
            ("email", shown(&user.email)),
            ("email_verified", user.email_verified.to_string()),
            ("phone", shown(&user.phone)),
            ("name", shown(&user.name)),
            ("given_name", shown(&user.given_name)),
            ("family_name", shown(&user.family_name)),
            ("attributes", serde_json::Value::from(user.attributes.clone()).to_string()),
            ("password", user.password_hash.clone()),
            ("status", user.status.as_str().into()),
        ]
    };
    let changed = fields(before).into_iter().zip(fields(after)).filter(|(before, after)| before != after);
    changed
        .map(|((field, before), (_, after))| {
            (field, (field != "password").then(|| format!("{before:.200} → {after:.200}")))
        })
        .collect()
}
