//! Adding, changing and removing clients.

use std::sync::Arc;

use derive_more::Constructor;
use secrecy::SecretString;
use serde_json::Value;
use signet_base::error::{Error, Result};
use signet_base::secret::{self, Hashed};
use signet_checks::deployment::Deployment;
use signet_checks::level;
use signet_checks::mirror::Mirror;
use signet_checks::restrictions::Restrictions;
use signet_checks::reviews::{ReviewKind, Reviews};
use signet_model::audit::Actor;
use signet_model::clients::{Client, ClientSpec, ClientStatus, DocumentId, Rule};
use signet_model::fields::Fields;
use signet_model::page::{Page, PageQuery};
use signet_model::users::Tokens;
use signet_store::Store;
use signet_store::clients::ClientRow;
use signet_tokens::foreign;

use signet_fetch::holds_a_certificate;

const PROTECTIONS: [&str; 7] =
    ["status", "confirm_native", "allowed_groups", "require_verified_email", "require_mfa", "consent", "introspects"];

#[derive(Constructor)]
pub struct Clients {
    store: Store,
    mirror: Arc<Mirror>,
    restrictions: Arc<Restrictions>,
    deployment: Arc<Deployment>,
    reviews: Arc<Reviews>,
}

impl Clients {
    pub fn get(&self, id: &str) -> Result<Arc<Client>> {
        self.mirror.clients.get(id).ok_or(Error::NotFound("client"))
    }

    pub fn list(&self, query: &PageQuery) -> Result<Page<Arc<Client>>> {
        query.page_of(self.matching(query.search()), |client| client.id())
    }

    /// Those whose id or name holds the text.
    pub fn matching(&self, search: &str) -> Vec<Arc<Client>> {
        let (mut clients, search) = (self.mirror.clients.all(), search.to_lowercase());
        clients.retain(|client| {
            [&client.spec.id, &client.spec.name].iter().any(|text| text.to_lowercase().contains(&search))
        });
        clients
    }

    /// Returns the secret too, if the client has one. It can't be read again.
    pub async fn create(&self, actor: &Actor, given: &Fields) -> Result<(Client, Option<SecretString>)> {
        self.create_with(actor, given, None).await
    }

    /// The same with a secret that it already has elsewhere.
    pub(crate) async fn create_with(
        &self,
        actor: &Actor,
        given: &Fields,
        secret: Option<SecretString>,
    ) -> Result<(Client, Option<SecretString>)> {
        let spec = ClientSpec::new(given)?;
        check_keys(&spec)?;
        let secret = spec.has_secret().then(|| secret.unwrap_or_else(secret::new_secret));
        let mut detail = spec.name.clone();
        if spec.outgrows_the_first_release() {
            self.deployment.require_level(level::RULES, actor).await?;
            let protections = given.iter().filter(|(name, _)| PROTECTIONS.contains(&name.as_str()));
            detail.extend(protections.map(|(name, value)| format!(", {}", with_value(name, value))));
        }
        let event = actor.event("client.create", &spec.id, &detail);
        let creation = async {
            let row = ClientRow::new(&spec, secret.as_ref(), actor.now)?;
            let (row, entry) = self.store.create_client(&row, &event).await?;
            self.restrictions.publish(&[entry]).await;
            row.parse()
        };
        let client = match DocumentId::of(&spec.id, self.mirror.control.current().settings()) {
            // It takes the place of the client that the document describes.
            Some(_) => self.reviews.around(actor, (ReviewKind::Documents, ""), creation).await?,
            None => creation.await?,
        };
        Ok((client, secret))
    }

    pub async fn update(&self, actor: &Actor, id: &str, changes: &Fields) -> Result<Client> {
        self.update_if(actor, id, changes, |_| Ok(())).await
    }

    /// The same, unless `require` fails for the client as it is stored.
    pub(crate) async fn update_if(
        &self,
        actor: &Actor,
        id: &str,
        changes: &Fields,
        require: impl Fn(&ClientSpec) -> Result<()> + Sync,
    ) -> Result<Client> {
        // Only a change that is otherwise good may raise the level, which can't be undone.
        let wanted = self.get(id)?.spec.changed(changes)?;
        check_keys(&wanted)?;
        if wanted.outgrows_the_first_release() {
            self.deployment.require_level(level::RULES, actor).await?;
        }
        let snapshot = self.mirror.control.current();
        let settings = snapshot.settings();
        let event = actor.event("client.update", id, &describe(changes));
        let change = |row: &mut ClientRow| {
            let before = ClientSpec::from_stored(&row.definition)?;
            require(&before)?;
            let after = before.changed(changes)?;
            row.definition = after.to_stored()?;
            row.secret_hash.take_if(|_| !after.has_secret());
            let gains_attributes = after.attribute_claims.iter().any(|name| !before.attribute_claims.contains(name));
            // A review finds tokens by their families, which these may have outlived.
            let outlive_families =
                before.access_token_ttl.unwrap_or(settings.access_token_ttl) > settings.refresh_token_ttl;
            let ends_tokens = before.loses_a_scope_in(&after)
                || after.status == ClientStatus::Blocked
                || (after.consent && gains_attributes)
                || (outlive_families && after.has_entry_rules() && !before.has_entry_rules());
            Ok(if ends_tokens { Tokens::End } else { Tokens::Keep })
        };
        let update = async {
            let (row, entries) = self.store.update_client(id, &event, change).await?;
            self.restrictions.publish(&entries).await;
            row.parse()
        };
        match wanted.has_entry_rules() && Rule::ALL.iter().any(|rule| changes.contains_key(rule.field())) {
            true => self.reviews.around(actor, (ReviewKind::Client, id), update).await,
            false => update.await,
        }
    }

    /// The old secret stops working at once. Tokens that it got stay good: block the client to end those.
    pub async fn replace_secret(&self, actor: &Actor, id: &str) -> Result<(Client, SecretString)> {
        let secret = secret::new_secret();
        Ok((self.set_secret(actor, id, &secret).await?, secret))
    }

    pub(crate) async fn set_secret(&self, actor: &Actor, id: &str, secret: &SecretString) -> Result<Client> {
        let change = |row: &mut ClientRow| {
            match ClientSpec::from_stored(&row.definition)? {
                spec if spec.has_secret() => row.secret_hash = Some(Hashed::of(secret)),
                spec if spec.public => return Err(Error::conflict("a public client has no secret")),
                _ => return Err(Error::conflict("a client with jwks, jwks_uri or workload has no secret")),
            }
            Ok(Tokens::Keep)
        };
        let (row, entries) = self.store.update_client(id, &actor.event("client.secret", id, ""), change).await?;
        self.restrictions.publish(&entries).await;
        row.parse()
    }

    pub async fn delete(&self, actor: &Actor, id: &str) -> Result<()> {
        let entries = self.store.delete_client(id, &actor.event("client.delete", id, "")).await?;
        self.restrictions.publish(&entries).await;
        Ok(())
    }
}

pub(crate) fn check_keys(spec: &ClientSpec) -> Result<()> {
    let workload = spec.workload.as_ref();
    if let Some(fault) = spec.jwks.as_ref().and_then(foreign::fault_in) {
        return Err(Error::invalid("jwks", fault));
    }
    if let Some(fault) = workload.and_then(|workload| foreign::fault_in(workload.jwks.as_ref()?)) {
        return Err(Error::invalid("workload", format!("is wrong: jwks {fault}")));
    }
    match workload.and_then(|workload| workload.ca_cert.as_deref()).is_none_or(holds_a_certificate) {
        true => Ok(()),
        false => Err(Error::invalid("workload", "is wrong: ca_cert must be a certificate in PEM")),
    }
}

/// For the audit trail: the fields' names, with the values of those that switch a protection on or off.
fn describe(changes: &Fields) -> String {
    let each = changes.iter().map(|(name, value)| match PROTECTIONS.contains(&name.as_str()) {
        true => with_value(name, value),
        false => name.clone(),
    });
    each.collect::<Vec<_>>().join(", ")
}

fn with_value(name: &str, value: &Value) -> String {
    format!("{name}={}", value.to_string().trim_matches('"'))
}
