//! `/admin`: how things stand, what needs attention, where to start, and what has just happened.

use askama::Template;
use signet_base::clock::stamp;
use signet_base::error::Result;
use signet_checks::deployment::{Deployment, Overview};
use signet_identity::accounts::Accounts;
use signet_model::audit::AuditFilter;
use signet_model::page::PageQuery;
use signet_model::settings::Registration;
use signet_model::users::Only;
use signet_pages::{Answer, Visit, with_query};
use signet_permissions::graph::{Graph, Kind};
use signet_providers::{ProviderInfo, Providers};

use crate::frame::{APPLICATIONS, AUDIT, Area, CLUSTER, Frame, GROUPS, KEYS, OVERVIEW, SETTINGS, USERS};
use crate::parts::{Button, Cell, Heading, first};
use crate::table::Table;
use crate::{audit, keys};

const LATEST_EVENTS: usize = 8;

#[derive(Template)]
#[template(path = "overview.html")]
struct Summary<'a> {
    visit: &'a Visit,
    figures: Vec<Figure>,
    /// Each has the texts `key` and `key-why`, leads to its address, and may be done. None once the console is in use.
    tasks: Vec<(Area, &'static str, &'static str, bool)>,
    /// Each with the address at which it can be mended, if there is one.
    concerns: Vec<(String, Option<String>)>,
}

struct Figure {
    area: Area,
    label: &'static str,
    value: String,
    badge: Option<Cell>,
}

fn health(cluster: &Overview) -> Cell {
    match cluster.rooms.iter().flat_map(|room| &room.shards).all(|shard| shard.healthy) {
        _ if cluster.leader.is_none() => Cell::Badge("bad", "overview-no-leader"),
        true => Cell::Badge("good", "shard-healthy"),
        false => Cell::Badge("warn", "overview-shard-down"),
    }
}

async fn concerns(
    deployment: &Deployment,
    accounts: &Accounts,
    providers: &Providers,
    visit: &Visit,
) -> Result<Vec<(String, Option<String>)>> {
    let exposed = accounts.count(Some(Only::AdminsNoFactor), &PageQuery::default()).await?;
    let risky = visit.mirror.clients.all().iter().filter(|it| it.is_active() && !it.spec.risks().is_empty()).count();
    let undelivered = deployment.undelivered().await?;
    let counted = [
        ("attention-admins", exposed, Some("/admin/users?only=admins-no-factor")),
        ("attention-risky", risky as i64, Some("/admin/applications?only=risky")),
        ("attention-mail", undelivered.mail, None),
    ];
    let counted = counted.into_iter().filter(|(_, count, _)| *count > 0);
    let mut all = Vec::from_iter(counted.map(|(key, count, page)| (visit.t_with(key, count), page.map(Into::into))));
    for id in &undelivered.logouts_to {
        all.push((visit.t_with("attention-logouts", id), Some(with_query("/admin/application/edit", [("id", &**id)]))));
    }
    for ProviderInfo { provider, last_sync, .. } in providers.list().await? {
        if provider.is_active() && last_sync.is_some_and(|report| !report.is_done()) {
            let page = with_query("/admin/provider", [("id", provider.id())]);
            all.push((visit.t_with("attention-sync", &provider.spec.name), Some(page)));
        }
    }
    Ok(all)
}

pub async fn show(
    deployment: &Deployment,
    accounts: &Accounts,
    graph: &Graph,
    providers: &Providers,
    visit: Visit,
) -> Answer {
    let cluster = deployment.overview().await?;
    let latest = audit::rows(&visit, deployment, accounts, &AuditFilter::default(), &first(LATEST_EVENTS)).await?.items;
    let figure = |area, label, value| Figure { area, label, value, badge: None };
    let is_open = visit.settings().registration == Registration::Open;
    let figures = vec![
        Figure { badge: Some(health(&cluster)), ..figure(CLUSTER, "cluster-nodes", cluster.nodes.len().to_string()) },
        figure(APPLICATIONS, "applications", visit.mirror.clients.all().len().to_string()),
        figure(KEYS, "key-due", stamp(keys::due_at(&visit), "%F")),
        figure(SETTINGS, "setting-registration", visit.t(if is_open { "option-open" } else { "option-closed" })),
    ];
    let has_factor = visit.session.as_ref().is_some_and(|session| !session.user().factors.is_empty());
    let mut tasks = vec![
        (KEYS, "task-factor", "/account", has_factor),
        (USERS, "task-user", "/admin/users/new", accounts.list(None, &first(1)).await?.next.is_some()),
        (GROUPS, "task-group", GROUPS.path, !graph.names(Kind::Group, &first(1)).await?.items.is_empty()),
        (APPLICATIONS, "task-application", "/admin/applications/new", visit.mirror.clients.all().len() > 1),
    ];
    // Groups are not for everyone, and a missing factor is among the concerns.
    if tasks.iter().all(|(_, key, _, is_done)| *is_done || ["task-group", "task-factor"].contains(key)) {
        tasks.clear();
    }
    let mut concerns = concerns(deployment, accounts, providers, &visit).await?;
    concerns.extend(cluster.upgrade_due.then(|| (visit.t("attention-upgrade"), Some(CLUSTER.path.into()))));
    Frame::front(&visit, OVERVIEW)
        .with(Summary { visit: &visit, figures, tasks, concerns })
        .with(Heading::new(&visit, visit.t("overview-latest")).buttons([Button::plain("overview-all", AUDIT.path)]))
        .with(Table::whole(&visit, &audit::COLUMNS, latest))
        .show()
}
