//! `[providers.ID]`

use signet_base::error::Result;
use signet_model::fields::Fields;
use signet_model::providers::{Provider, ProviderSpec, SECRETS};
use signet_providers::{ProviderInfo, Providers};
use signet_store::Store;

use super::document::{with_id, with_nulls};
use super::plan::{Plan, Step};

pub fn export(providers: &[ProviderInfo]) -> Fields {
    let table = |info: &ProviderInfo| {
        let mut fields = info.provider.spec.shown();
        fields.shift_remove("id");
        (info.provider.id().into(), fields.into())
    };
    providers.iter().map(table).collect()
}

/// Returns the providers that there will be.
pub async fn plan(
    (providers, store): (&Providers, &Store),
    document: &Fields,
    present: &[ProviderInfo],
    prune: bool,
    plan: &mut Plan,
) -> Result<Vec<ProviderSpec>> {
    let (mut tables, mut kept) = (plan.tables(document, "providers"), Vec::new());
    // These come first, since `users_from` may name one.
    let is_source = |given: &Fields| given.get("kind").is_some_and(|kind| kind == "ldap" || kind == "scim");
    tables.iter_mut().for_each(|tables| tables.sort_by_key(|(_, given)| !is_source(given)));
    let sources: Vec<_> = tables.iter().flatten().filter(|(_, given)| is_source(given)).map(|(id, _)| *id).collect();
    for (id, given) in tables.iter().flatten() {
        let before = present.iter().map(|info| &info.provider).find(|provider| provider.id() == *id);
        let planned = plan_one(providers, id, given, before, &sources, plan);
        let after = plan.check(&["providers", id], planned);
        let disables = before
            .zip(after.as_ref())
            .is_some_and(|(before, after)| before.is_active() && after.status != before.spec.status);
        if disables && store.has_an_admin(id).await? {
            plan.outcome.warnings.push(format!("the provider {id} is disabled, though an admin signs in through it"));
        }
        kept.extend(after);
    }
    for provider in present.iter().map(|info| &info.provider) {
        let (id, what) = (provider.id(), format!("provider {}", provider.id()));
        if tables.iter().flatten().any(|(named, _)| *named == id) {
            continue;
        } else if !prune || tables.is_none() {
        } else if store.has_an_admin(id).await? {
            plan.keep(what, "an admin signs in through it");
        } else if kept.iter().any(|other| other.users_from.as_ref().is_some_and(|from| from.provider == id)) {
            plan.keep(what, "another takes its users from it");
        } else {
            plan.note("delete", format!("{what}, which disables the users that it made"));
            plan.steps.push(Step::RemoveProvider(id.into()));
            continue;
        }
        kept.push(provider.spec.clone());
    }
    Ok(kept)
}

fn plan_one(
    providers: &Providers,
    id: &str,
    given: &Fields,
    before: Option<&Provider>,
    sources: &[&str],
    plan: &mut Plan,
) -> Result<ProviderSpec> {
    let (given, what) = (with_id(with_nulls(given, &ProviderSpec::default()), id)?, format!("provider {id}"));
    let (after, has_new_secret) = providers.preview(before, &given, sources)?;
    plan.outgrows_the_first_release = true;
    let Some(before) = before else {
        plan.note("add", what);
        plan.steps.push(Step::AddProvider(given));
        return Ok(after);
    };
    let mut changes = plan.note_differences(&what, &before.spec.shown(), &after.shown());
    for (name, secret) in given.into_iter().filter(|(name, _)| has_new_secret && SECRETS.contains(&name.as_str())) {
        plan.note("change", format!("{what}: {name}"));
        changes.insert(name, secret);
    }
    plan.steps.extend((!changes.is_empty()).then(|| Step::ChangeProvider(id.into(), changes)));
    Ok(after)
}
