//! One of a realm's users.

use serde_json::Value;
use signet_base::error::Result;
use signet_model::fields::Fields;
use signet_model::identifier;
use signet_model::users::{UserFields, UserStatus};

use super::credentials;
use super::file::{has_any, items, text, texts};
use super::groups::{self, Groups};
use super::losses::{self, Losses};
use crate::import::review::of_user;
use crate::import::row::Row;

/// The id of the client, if this is its service account and is disabled.
pub fn stopped_service(user: &Value) -> Option<&str> {
    user["serviceAccountClientId"].as_str().filter(|_| user["enabled"] != true)
}

/// `None` for one who is not imported.
pub fn read(user: Value, groups: &Groups, region: Option<&str>, losses: &mut Losses) -> Result<Option<Row>> {
    let name = text(&user["username"]);
    if let Some(client) = user["serviceAccountClientId"].as_str() {
        let has_roles = texts(&user["realmRoles"]).any(|role| !groups::is_everyones(role));
        losses.note_if(
            has_roles || has_any(&user["clientRoles"]) || has_any(&user["groups"]),
            losses::SERVICE_ROLE,
            client,
        );
        return Ok(None);
    }
    if user["federationLink"].is_string() {
        losses.note(losses::FEDERATED_USER, name);
        return Ok(None);
    }
    losses.note_if(has_any(&user["federatedIdentities"]), losses::LINK, name);
    let is_temporary = items(&user["credentials"]).any(|credential| credential["temporary"] == true);
    losses.note_if(is_temporary || has_any(&user["requiredActions"]), losses::ACTION, name);

    // Here, a name with an @ must be the user's own address.
    let (has_email, is_address) = (!text(&user["email"]).is_empty(), name.contains('@'));
    let email = if is_address && !has_email { name } else { text(&user["email"]) };
    losses.note_if(is_address && !name.eq_ignore_ascii_case(email), losses::RENAMED_USER, name);
    // And none may be a phone number, which is something to sign in with of its own.
    let phone = identifier::phone(name, region).ok();
    losses.note_if(phone.is_some(), losses::PHONE_USER, name);
    let username = match &phone {
        Some(number) => format!("tel-{}", number.trim_start_matches('+')),
        None => if is_address { email } else { name }.into(),
    };
    let given = |field: &str| Some(user[field].as_str().map(String::from));
    let fields = UserFields {
        username: Some(username),
        phone: Some(phone),
        email: Some(Some(email.into())),
        email_verified: Some(has_email && user["emailVerified"] == true),
        given_name: given("firstName"),
        family_name: given("lastName"),
        attributes: Some(Some(attributes(&user["attributes"]))),
        // As Keycloak does, when it is left out.
        status: Some(if user["enabled"] == true { UserStatus::Active } else { UserStatus::Disabled }),
        ..Default::default()
    };
    let (hash, totp) = secrets(&user, losses);
    let row = Row::new(text(&user["id"]).into(), &fields, &hash, region).map_err(|error| of_user(name, &error))?;
    Ok(Some(Row { totp, groups: groups.of_user(&user, losses), ..row }))
}

/// Keycloak holds each as a list, and its mappers give a single one as it is.
fn attributes(given: &Value) -> Fields {
    let single = |value: &Value| match value.as_array().map(Vec::as_slice) {
        Some([only]) => only.clone(),
        _ => value.clone(),
    };
    given.as_object().into_iter().flatten().map(|(name, value)| (name.clone(), single(value))).collect()
}

/// The password's hash or nothing, and the key of one-time codes.
fn secrets(user: &Value, losses: &mut Losses) -> (String, Option<String>) {
    let (name, held) = (text(&user["username"]), items(&user["credentials"]));
    let of_kind = |kinds: &'static [&str]| held.clone().filter(move |it| kinds.contains(&text(&it["type"])));
    let totp = of_kind(&["otp"]).find_map(credentials::totp_key);
    let others = held.clone().filter(|it| !text(&it["type"]).starts_with("password")).count();
    // Of the kinds that Keycloak has, only a passkey that replaces the password is no second step.
    if totp.is_none() && others > of_kind(&["webauthn-passwordless"]).count() {
        losses.note(losses::FACTOR, name);
        return (String::new(), None);
    }
    losses.note_if(others > usize::from(totp.is_some()), losses::SPARE_FACTOR, name);
    let hash = of_kind(&["password"]).next().map(credentials::password_hash);
    losses.note_if(hash == Some(None), losses::HASH, name);
    (hash.flatten().unwrap_or_default(), totp)
}
