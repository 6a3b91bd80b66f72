//! Users as CSV, in the form that an import reads.

use serde_json::Value;
use signet_base::error::Result;
use signet_model::audit::Actor;
use signet_passwords::DECOY;
use signet_sheets::{Export, Writer};
use signet_store::Store;

use super::columns::WRITTEN;
use super::groups;

/// It holds every password hash, so the audit trail records who took it.
pub async fn export(store: &Store, actor: &Actor) -> Result<Export> {
    store.record(&actor.event("user.export", "users", "")).await?;
    Ok(Writer::export(WRITTEN, |writer| write(store.clone(), writer)))
}

async fn write(store: Store, mut writer: Writer<12>) -> Result<Writer<12>> {
    let mut after = String::new();
    loop {
        let users = store.users_with_groups(&after).await?;
        let Some((last, _)) = users.last() else { return Ok(writer) };
        after.clone_from(&last.username_key);
        for (user, groups) in &users {
            let [email, phone, name, given, family] =
                [&user.email, &user.phone, &user.name, &user.given_name, &user.family_name]
                    .map(|text| text.as_deref().unwrap_or_default());
            let verified = user.email.as_ref().map_or(String::new(), |_| user.email_verified.to_string());
            let attributes =
                Some(&user.attributes).filter(|all| !all.is_empty()).map(|all| Value::from(all.clone()).to_string());
            let hash = if user.password_hash == DECOY { "" } else { &user.password_hash };
            writer
                .row([
                    &user.id,
                    &user.username,
                    email,
                    phone,
                    hash,
                    user.status.as_str(),
                    &groups::join(groups),
                    &verified,
                    name,
                    given,
                    family,
                    &attributes.unwrap_or_default(),
                ])
                .await?;
        }
    }
}
