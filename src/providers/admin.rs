//! Adding, changing, trying and removing providers.

use std::sync::Arc;

use derive_more::Constructor;
use secrecy::{ExposeSecret, SecretString};
use signet_base::clock;
use signet_base::error::{Error, Result};
use signet_base::secret::{self, Hashed};
use signet_checks::deployment::Deployment;
use signet_checks::level;
use signet_checks::reviews::ReviewKind;
use signet_model::audit::Actor;
use signet_model::fields::{self, Fields};
use signet_model::issuer::Issuer;
use signet_model::providers::{Kind, Provider, ProviderSpec};
use signet_model::users::{Tokens, User, UserStatus};
use signet_store::providers::{Identity, ProviderRow};

use crate::fault::{Diagnosis, Fault, Step};
use crate::groups::Group;
use crate::identities::nothing_for;
use crate::ldap::{self, Directories};
use crate::people::{MEMBERS_AT_ONCE, People};
use crate::sync::SyncReport;
use crate::upstream::Upstreams;

pub struct ProviderInfo {
    pub provider: Provider,
    /// What to enter at the provider, each with its name in the API.
    pub urls: Vec<(&'static str, String)>,
    /// The last that changed something, or whose outcome was not that of the one before.
    pub last_sync: Option<SyncReport>,
    /// Only when it has just been made.
    pub token: Option<SecretString>,
}

#[derive(Constructor)]
pub struct Providers {
    people: Arc<People>,
    deployment: Arc<Deployment>,
    upstreams: Arc<Upstreams>,
    directories: Arc<Directories>,
    issuer: Arc<Issuer>,
}

impl Providers {
    pub async fn list(&self) -> Result<Vec<ProviderInfo>> {
        let info = |row: ProviderRow| {
            let (provider, own) = (row.parse()?, |path: &str| format!("{}{path}", self.issuer.url));
            let callback = ("redirect_uri", Upstreams::redirect_uri(&self.issuer, &provider));
            let urls = match provider.spec.kind {
                Kind::Oidc => vec![callback, ("backchannel_logout_uri", own(&format!("/login/{}/logout", row.id)))],
                Kind::Github => vec![callback],
                Kind::Ldap => Vec::new(),
                Kind::Scim => vec![("scim_url", own("/scim/v2"))],
            };
            Ok(ProviderInfo { provider, urls, last_sync: SyncReport::of(&row), token: None })
        };
        self.people.store.providers().await?.into_iter().map(info).collect()
    }

    pub async fn get(&self, id: &str) -> Result<ProviderInfo> {
        self.list().await?.into_iter().find(|info| info.provider.id() == id).ok_or(Error::NotFound("provider"))
    }

    pub async fn create(&self, actor: &Actor, given: &Fields) -> Result<ProviderInfo> {
        let (spec, secret) = ProviderSpec::new(given)?;
        let token = (spec.kind == Kind::Scim).then(secret::new_secret);
        let token_hash = token.as_ref().map(Hashed::of);
        let mut row = ProviderRow { id: spec.id.clone(), token_hash, created_at: actor.now, ..ProviderRow::default() };
        self.fill(&mut row, &spec, secret.clone(), &[])?;
        // An older node would let its people reset their way to a password, and refresh for ever.
        Box::pin(self.deployment.require_level(level::RULES, actor)).await?;
        // Anew, since an older node may have changed the key that seals.
        self.fill(&mut row, &spec, secret, &[])?;
        let event = actor.event("provider.create", &spec.id, spec.kind.as_str());
        self.people.restrictions.publish(&[self.people.store.create_provider(&row, &event).await?]).await;
        Ok(ProviderInfo { token, ..self.get(&spec.id).await? })
    }

    /// What the provider would be with `given`, and whether that changes its secret. Nothing is stored. The directories
    /// and SCIM providers that are `coming` count as if they were here.
    pub fn preview(&self, before: Option<&Provider>, given: &Fields, coming: &[&str]) -> Result<(ProviderSpec, bool)> {
        let (spec, secret) = before.map_or_else(|| ProviderSpec::new(given), |before| before.spec.changed(given))?;
        let sealed_secret = before.and_then(|before| before.sealed_secret.clone());
        let held = sealed_secret
            .as_ref()
            .map(|sealed| self.people.mirror.control.peek().seal.open(&spec.id, sealed))
            .transpose()?;
        let is_another = secret
            .as_ref()
            .is_some_and(|new| new.as_ref().map(|new| new.expose_secret().as_bytes()) != held.as_deref());
        let definition =
            before.map(|before| serde_json::Value::from(before.spec.shown()).to_string()).unwrap_or_default();
        self.fill(&mut ProviderRow { definition, sealed_secret, ..ProviderRow::default() }, &spec, secret, coming)?;
        Ok((spec, is_another))
    }

    /// Checks what the model can't, and writes the row.
    fn fill(
        &self,
        row: &mut ProviderRow,
        spec: &ProviderSpec,
        secret: Option<Option<SecretString>>,
        coming: &[&str],
    ) -> Result<()> {
        let mirror = &self.people.mirror;
        if !spec.ca_cert.as_deref().is_none_or(signet_fetch::holds_a_certificate) {
            return Err(Error::invalid("ca_cert", "must be a certificate in PEM"));
        }
        let was = row.parse().ok().and_then(|old| old.spec.users_from).map(|source| source.provider);
        if let Some(source) = spec.users_from.as_ref().filter(|source| Some(&source.provider) != was.as_ref())
            && !coming.contains(&&*source.provider)
            && mirror.clients.provider(&source.provider).is_none_or(|source| source.is_upstream())
        {
            return Err(Error::invalid("users_from", "must name a provider of the kind ldap or scim"));
        }
        ldap::check_filters(spec)?;
        if let Some(secret) = secret {
            let seal =
                |secret: SecretString| mirror.control.peek().seal.close(&spec.id, secret.expose_secret().as_bytes());
            row.sealed_secret = secret.map(seal).transpose()?;
        }
        match (spec.kind, &row.sealed_secret) {
            (Kind::Github, None) => return Err(Error::invalid("client_secret", "is required")),
            // Servers take a name with no password for an anonymous bind, and say that it succeeded.
            (Kind::Ldap, None) if spec.bind_dn.is_some() => {
                return Err(Error::invalid("bind_password", "is required with bind_dn"));
            }
            _ => {}
        }
        row.definition = serde_json::Value::from(spec.shown()).to_string();
        Ok(())
    }

    pub async fn update(&self, actor: &Actor, id: &str, changes: &Fields) -> Result<ProviderInfo> {
        let People { store, restrictions, reviews, .. } = &*self.people;
        let edit = |row: &mut ProviderRow| {
            let (spec, secret) = row.parse()?.spec.changed(changes)?;
            if spec.status == UserStatus::Disabled {
                row.generation = clock::successor(row.generation);
            }
            self.fill(row, &spec, secret, &[])
        };
        let status = changes.get("status").and_then(|status| status.as_str());
        let detail = fields::names(changes).replace("status", &format!("status={}", status.unwrap_or_default()));
        let write = async {
            restrictions
                .publish(&[store.update_provider(id, &actor.event("provider.update", id, &detail), edit).await?])
                .await;
            Ok(())
        };
        match status {
            Some(_) => reviews.around(actor, (ReviewKind::Provider, id), write).await?,
            None => write.await?,
        }
        let info = self.get(id).await?;
        // A directory's groups follow at its next sync, which any change brings on.
        if changes.contains_key("group_map") && info.provider.spec.kind != Kind::Ldap {
            self.map_groups_anew(actor, &info.provider).await?;
        }
        Ok(info)
    }

    async fn map_groups_anew(&self, actor: &Actor, provider: &Provider) -> Result<()> {
        let (store, mut after) = (&self.people.store, String::new());
        while let page @ [.., (last, _)] = &store.people_of(provider.id(), &after, [0, MEMBERS_AT_ONCE]).await?[..] {
            let users = Vec::from_iter(page.iter().map(|(_, user)| user.id.as_str()));
            let by_scim = store.reader().scim_groups_of(&users).await?;
            let wanted = |(identity, user): &(Identity, User)| {
                let claimed: Vec<String> =
                    serde_json::from_str(identity.document.as_deref().unwrap_or_default()).unwrap_or_default();
                let own =
                    by_scim.iter().filter(|(member, group)| *member == user.id && group.provider == provider.id());
                let own = own.map(|(_, group)| Group { name: group.name.clone(), id: group.external_id.clone() });
                let groups = claimed.into_iter().map(|name| Group { name, id: None }).chain(own);
                People::wanted(provider, &user.id, &Vec::from_iter(groups), false)
            };
            self.people.give_groups(actor, provider.id(), &Vec::from_iter(page.iter().map(wanted))).await?;
            after.clone_from(&last.id);
        }
        Ok(())
    }

    /// The old token stops working at once.
    pub async fn replace_token(&self, actor: &Actor, id: &str) -> Result<ProviderInfo> {
        let token = secret::new_secret();
        let edit = |row: &mut ProviderRow| match row.token_hash.replace(Hashed::of(&token)) {
            Some(_) => Ok(()),
            None => Err(Error::conflict("only a provider of the kind scim has a token")),
        };
        let entry = self.people.store.update_provider(id, &actor.event("provider.token", id, ""), edit).await?;
        self.people.restrictions.publish(&[entry]).await;
        Ok(ProviderInfo { token: Some(token), ..self.get(id).await? })
    }

    /// The users that it made stay, as local ones. They are disabled, because nobody would say any more who has left.
    pub async fn delete(&self, actor: &Actor, id: &str) -> Result<()> {
        let People { store, restrictions, .. } = &*self.people;
        self.update(actor, id, &Fields::from_iter([("status".into(), "disabled".into())])).await?;
        let disable = |user: &mut User, _: &[Identity]| {
            let is_own = user.provider.as_deref() == Some(id) && user.is_active();
            user.status = if is_own { UserStatus::Disabled } else { user.status };
            Ok(if is_own { Tokens::End } else { Tokens::Keep })
        };
        while let page @ [_, ..] = &store.people_of(id, "", [0, MEMBERS_AT_ONCE]).await?[..] {
            let actor = &Actor { now: clock::now(), ..actor.clone() };
            self.people
                .give_groups(actor, id, &Vec::from_iter(page.iter().map(|(_, user)| nothing_for(&user.id))))
                .await?;
            let gone =
                page.iter().map(|(identity, user)| (identity.clone(), actor.event("identity.unlink", &user.id, id)));
            restrictions.publish(&store.unlink_identities(&Vec::from_iter(gone), disable).await?).await;
        }
        restrictions.publish(&[store.delete_provider(id, &actor.event("provider.delete", id, "")).await?]).await;
        Ok(())
    }

    /// Goes as far as it can without a person, and changes nothing.
    pub async fn test(&self, id: &str) -> Result<Diagnosis> {
        let (provider, mut diagnosis) = (self.get(id).await?.provider, Diagnosis::default());
        let outcome = match provider.spec.kind {
            Kind::Oidc | Kind::Github => self.upstreams.test(&provider, &mut diagnosis).await,
            Kind::Ldap => self.directories.test(&provider, &mut diagnosis).await,
            Kind::Scim => {
                let count = self.people.store.count_people_of(id).await?;
                diagnosis.passed("users", format!("its client has sent {count} users to {}/scim/v2", self.issuer.url));
                Ok(())
            }
        };
        match outcome {
            Ok(()) => diagnosis.ok = true,
            Err(Fault::At(step, detail)) => diagnosis.steps.push(Step { step, ok: false, detail }),
            Err(Fault::Refused(why)) => return Err(Error::internal(why)),
            Err(Fault::Ours(error)) => return Err(error),
        }
        Ok(diagnosis)
    }
}
