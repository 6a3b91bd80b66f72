//! `[clients.ID]`

use std::sync::Arc;

use secrecy::{ExposeSecret, SecretString};
use serde_json::Value;
use signet_base::error::{Error, Result};
use signet_model::clients::{Client, ClientSpec, ClientStatus};
use signet_model::fields::Fields;
use signet_model::protocol::ADMIN_SCOPE;

use super::document::{fields_of, with_id, with_nulls};
use super::plan::{Plan, Step, Terms};
use crate::clients::check_keys;

const SHORTEST_SECRET: usize = 8;

pub fn export(mut clients: Vec<Arc<Client>>) -> Fields {
    clients.sort_by(|a, b| a.id().cmp(b.id()));
    let table = |client: &Arc<Client>| {
        let mut fields = fields_of(&client.spec);
        fields.shift_remove("id");
        (client.id().into(), fields.into())
    };
    clients.iter().map(table).collect()
}

/// Returns the clients that there will be.
pub fn plan(document: &Fields, mut present: Vec<Arc<Client>>, terms: Terms, plan: &mut Plan) -> Vec<ClientSpec> {
    present.sort_by(|a, b| a.id().cmp(b.id()));
    let (tables, mut kept) = (plan.tables(document, "clients"), Vec::new());
    let is_the_way_in = |id: &str| id == ClientSpec::admin().id || id == terms.caller;
    for (id, given) in tables.iter().flatten() {
        let before = present.iter().find(|client| client.id() == *id).map(Arc::as_ref);
        let planned = plan_one(id, given, before, is_the_way_in(id), plan);
        kept.extend(plan.check(&["clients", id], planned));
    }
    for client in present.iter().filter(|client| tables.iter().flatten().all(|(id, _)| *id != client.id())) {
        let (what, is_pruned) = (format!("client {}", client.id()), terms.prune && tables.is_some());
        if is_pruned && !is_the_way_in(client.id()) {
            plan.note("delete", what);
            plan.steps.push(Step::RemoveClient(client.id().into()));
            continue;
        } else if is_pruned {
            plan.keep(what, "it is the way back in");
        }
        kept.push(client.spec.clone());
    }
    kept
}

fn plan_one(
    id: &str,
    given: &Fields,
    before: Option<&Client>,
    is_the_way_in: bool,
    plan: &mut Plan,
) -> Result<ClientSpec> {
    let (mut given, what) = (with_id(with_nulls(given, &ClientSpec::default()), id)?, format!("client {id}"));
    let secret = given.shift_remove("secret").map(read_secret).transpose()?;
    let after = before.map_or_else(|| ClientSpec::new(&given), |before| before.spec.changed(&given))?;
    check_keys(&after)?;
    if secret.is_some() && !after.has_secret() {
        return Err(Error::invalid("secret", "can't be given to a client that is public, or has keys or a workload"));
    }
    plan.outgrows_the_first_release |= after.outgrows_the_first_release();
    let Some(before) = before else {
        plan.note("add", &what);
        plan.outcome.warnings.extend(after.risks().iter().map(|risk| format!("the {what}: {risk}")));
        plan.steps.push(Step::AddClient(given, secret));
        return Ok(after);
    };

    let secret = secret.filter(|secret| !before.secret_hash.as_ref().is_some_and(|hash| hash.matches(secret)));
    if is_the_way_in {
        require_still_open(&before.spec, &after, secret.is_some())?;
    }
    let changes = plan.note_differences(&what, &before.spec, &after);
    if !changes.is_empty() {
        plan.outcome.warnings.extend(after.risks().iter().map(|risk| format!("the {what}: {risk}")));
        plan.steps.push(Step::ChangeClient(id.into(), changes));
    }
    if let Some(secret) = secret {
        plan.note("change", format!("{what}: secret"));
        plan.steps.push(Step::SetSecret(id.into(), secret));
    }
    Ok(after)
}

fn read_secret(given: Value) -> Result<SecretString> {
    let secret = given.as_str().map(SecretString::from);
    let secret = secret.filter(|secret| (SHORTEST_SECRET..=1024).contains(&secret.expose_secret().len()));
    secret.ok_or_else(|| Error::invalid("secret", "must be text of 8 to 1,024 bytes"))
}

fn require_still_open(before: &ClientSpec, after: &ClientSpec, has_new_secret: bool) -> Result<()> {
    let is_admin = |spec: &ClientSpec| spec.scopes.iter().any(|scope| scope == ADMIN_SCOPE);
    let closing = [
        ("status", after.status != before.status && after.status == ClientStatus::Blocked),
        ("scopes", is_admin(before) && !is_admin(after)),
        ("grants", before.grants.iter().any(|grant| !after.grants.contains(grant))),
        ("secret", has_new_secret || (before.has_secret() && !after.has_secret())),
    ];
    match closing.into_iter().find(|(_, closes)| *closes) {
        Some((field, _)) => Err(Error::invalid(field, "would close the way back in; change it with `signet client`")),
        None => Ok(()),
    }
}
