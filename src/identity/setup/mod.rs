//! The deployment's set-up as one document: settings, clients, providers, groups and the permission graph.
//!
//! Applying one is planned whole, so that every fault is found before anything changes. The steps then go through the
//! same services as any other change, each with its own event in the audit trail.

mod clients;
mod document;
mod graph;
mod plan;
mod providers;

use std::sync::Arc;

use derive_more::Constructor;
use futures_util::future::BoxFuture;
use secrecy::ExposeSecret;
use serde_json::{Value, json};
use signet_base::clock;
use signet_base::error::{Error, Result};
use signet_base::metrics::METRICS;
use signet_checks::deployment::Deployment;
use signet_checks::level;
use signet_checks::mirror::Mirror;
use signet_model::audit::Actor;
use signet_model::fields::{self, Fields};
use signet_permissions::graph::Graph;
use signet_providers::Providers;
use signet_store::Store;

pub use self::plan::{Change, Flaw, NewSecret, Outcome, Terms};
use self::plan::{Plan, Step};
use crate::clients::Clients;

const SECTIONS: [&str; 6] = ["settings", "clients", "providers", "groups", "methods", "sources"];

#[derive(Constructor)]
pub struct Setup {
    store: Store,
    mirror: Arc<Mirror>,
    deployment: Arc<Deployment>,
    clients: Arc<Clients>,
    providers: Arc<Providers>,
    graph: Arc<Graph>,
}

impl Setup {
    /// It has no secret, and nothing that differs between two deployments to which it has been applied.
    pub async fn export(&self) -> Result<Value> {
        let providers = self.providers.list().await?;
        let mut all = json!({
            "settings": self.mirror.control.peek().settings(),
            "clients": clients::export(self.mirror.clients.all()),
            "providers": providers::export(&providers),
        });
        let own = providers.iter().map(|info| info.provider.id()).collect::<Vec<_>>();
        graph::export(&self.graph.facts().await?, &own, &mut all);
        Ok(all)
    }

    /// Changes nothing if the outcome has errors.
    #[inline(never)]
    pub fn apply<'a>(
        &'a self,
        actor: &'a Actor,
        document: &'a Fields,
        terms: Terms<'a>,
    ) -> BoxFuture<'a, Result<Outcome>> {
        Box::pin(async move {
            let Plan { mut outcome, steps, outgrows_the_first_release } = self.plan(document, terms).await?;
            if terms.dry_run {
                return Ok(Outcome { dry_run: true, ..outcome });
            }
            let is_good = outcome.errors.is_empty();
            METRICS.imports.with_label_values(&["setup", if is_good { "done" } else { "refused" }]).inc();
            if !is_good || steps.is_empty() {
                return Ok(outcome);
            }
            if outgrows_the_first_release {
                self.deployment.require_level(level::RULES, actor).await?;
            }
            self.store
                .record(&actor.event("setup.apply", "setup", &format!("changes={}", outcome.changes.len())))
                .await?;
            for step in steps {
                let made = self.take(&Actor { now: clock::now(), ..actor.clone() }, step).await;
                let stopped =
                    |error| Error::conflict(format!("it stopped partway ({error}); apply the file again to finish"));
                outcome.secrets.extend(made.map_err(stopped)?);
            }
            Ok(outcome)
        })
    }

    async fn plan(&self, document: &Fields, terms: Terms<'_>) -> Result<Plan> {
        let mut plan = Plan::default();
        for name in document.keys().filter(|name| !SECTIONS.contains(&name.as_str())) {
            plan.refuse(&[], Error::invalid(name, format!("is not one of {}", SECTIONS.join(", "))));
        }
        let (facts, providers) = (self.graph.facts().await?, self.providers.list().await?);
        let graph = graph::plan_additions(document, &facts, &mut plan);
        self.plan_settings(document, &mut plan);
        let kept_providers =
            providers::plan((&self.providers, &self.store), document, &providers, terms.prune, &mut plan).await?;
        let kept_clients = clients::plan(document, self.mirror.clients.all(), terms, &mut plan);
        if terms.prune {
            let allowed = kept_clients.iter().flat_map(|client| client.allowed_groups.iter().map(String::as_str));
            let mapped = kept_providers
                .iter()
                .flat_map(|it| it.group_map.iter().flat_map(Fields::values))
                .filter_map(Value::as_str);
            let own: Vec<_> = kept_providers.iter().map(|provider| provider.id.as_str()).collect();
            graph.plan_removals(&facts, &allowed.chain(mapped).collect(), &own, &mut plan);
        }
        Ok(plan)
    }

    fn plan_settings(&self, document: &Fields, plan: &mut Plan) {
        let (snapshot, path) = (self.mirror.control.current(), ["settings"]);
        let Some(given) = document.get("settings").and_then(|given| plan.table(&path, given)) else { return };
        let given = document::with_nulls(given, &signet_model::settings::Settings::default());
        let Some(after) = plan.check(&path, fields::patch(snapshot.settings(), &given).and_then(|it| it.checked()))
        else {
            return;
        };
        plan.outgrows_the_first_release |= after.outgrow_the_first_release();
        let changes = plan.note_differences("settings", snapshot.settings(), &after);
        plan.steps.extend((!changes.is_empty()).then_some(Step::Settings(changes)));
    }

    async fn take(&self, actor: &Actor, step: Step) -> Result<Option<NewSecret>> {
        let told = |of: String, secret: Option<secrecy::SecretString>| {
            secret.map(|it| NewSecret { of, secret: it.expose_secret().into() })
        };
        match step {
            Step::AddFacts(facts) => self.graph.add_facts(actor, &facts).await?,
            Step::RemoveFact(fact, id) => self.graph.remove_fact(actor, &fact, id.as_deref()).await?,
            Step::Settings(changes) => drop(self.deployment.update_settings(actor, &changes).await?),
            Step::AddProvider(given) => {
                let added = self.providers.create(actor, &given).await?;
                // The next may name it.
                self.mirror.sync().await?;
                return Ok(told(format!("provider {}", added.provider.id()), added.token));
            }
            Step::ChangeProvider(id, changes) => drop(self.providers.update(actor, &id, &changes).await?),
            Step::RemoveProvider(id) => self.providers.delete(actor, &id).await?,
            Step::AddClient(given, secret) => {
                let is_given = secret.is_some();
                let (client, secret) = self.clients.create_with(actor, &given, secret).await?;
                return Ok(told(format!("client {}", client.id()), secret.filter(|_| !is_given)));
            }
            Step::ChangeClient(id, changes) => drop(self.clients.update(actor, &id, &changes).await?),
            Step::SetSecret(id, secret) => drop(self.clients.set_secret(actor, &id, &secret).await?),
            Step::RemoveClient(id) => self.clients.delete(actor, &id).await?,
        }
        Ok(None)
    }
}
