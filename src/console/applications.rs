//! Applications, which the protocols and the API call clients.

use std::sync::Arc;

use secrecy::{ExposeSecret, SecretString};
use serde_json::json;
use signet_base::error::{Error, Result};
use signet_identity::clients::{Clients, FailureInfo, Failures};
use signet_model::clients::{Client, ClientSpec, GrantType, Risk};
use signet_model::described::Described;
use signet_model::fields::{self, Fields};
use signet_pages::{Answer, Filled, Visit, with_query};
use signet_permissions::graph::{Graph, Kind};

use crate::editor::Editor;
use crate::fields::{Layout, NO_FIELDS, WARNED, one_change, warn};
use crate::frame::{APPLICATIONS, Frame, done};
use crate::many;
use crate::parts::{Actions, Button, Cell, Facts, Heading, Notice, asked};
use crate::question::Question;
use crate::table::Table;

const NEW: Layout = Layout::new("app", ClientSpec::FIELDS).only(&[
    "name",
    "id",
    "public",
    "grants",
    "redirect_uris",
    "allowed_origins",
]);
const SETTINGS: Layout = Layout::new("app", ClientSpec::FIELDS).except(&["id", "public", "status"]);

fn address(page: &str, client: &Client) -> String {
    with_query(&format!("/admin/application{page}"), [("id", client.id())])
}

fn subject(clients: &Clients, visit: &Visit) -> Result<Arc<Client>> {
    clients.get(visit.query.require("id")?)
}

fn status(client: &Client) -> Cell {
    if client.is_active() { Cell::Badge("good", "state-active") } else { Cell::Badge("bad", "state-blocked") }
}

fn frame<'a>(visit: &'a Visit, client: &Client) -> Frame<'a> {
    let frame = Frame::new(visit, APPLICATIONS, &client.spec.name)
        .badges([status(client)])
        .buttons([Button::plain("console-history", with_query("/admin/audit", [("target", client.id())]))])
        .tabs([("tab-connect", address("", client)), ("settings", address("/edit", client))]);
    client.spec.risks().iter().map(|risk| warning(visit, risk)).fold(frame, Frame::with)
}

fn warning(visit: &Visit, risk: &Risk) -> Notice {
    let text = match risk {
        Risk::PlainHttp(uri) => visit.t_with("app-risk-plain-http", uri),
        Risk::AdminScopeElsewhere(audience) => visit.t_with("app-risk-admin-scope", audience),
    };
    Notice { class: "warn", text }
}

/// A misspelt name shuts people out.
async fn unknown_groups(graph: &Graph, visit: &Visit, client: &Client) -> Result<Option<Notice>> {
    let mut unknown = Vec::new();
    for name in &client.spec.allowed_groups {
        match graph.id(Kind::Group, name).await {
            Err(Error::NotFound(_)) => unknown.push(name.as_str()),
            found => drop(found?),
        }
    }
    let text = visit.t_with("app-unknown-groups", unknown.join(", "));
    Ok((!unknown.is_empty()).then_some(Notice { class: "warn", text }))
}

fn question<'a>(visit: &'a Visit, client: &'a Client, key: &'a str) -> Question<'a> {
    let is_own = client.id() == "admin" && key != "app-unblock";
    Question::new(visit, APPLICATIONS, key, &client.spec.name, address("", client))
        .warning(is_own.then(|| visit.t("app-own-client")))
}

pub async fn list(clients: &Clients, visit: Visit) -> Answer {
    let (query, only) = (asked(&visit), visit.query.get("only"));
    let mut found = clients.matching(query.search());
    found.retain(|client| match only {
        Some("risky") => !client.spec.risks().is_empty(),
        Some("blocked") => !client.is_active(),
        Some("public") => client.spec.public,
        _ => true,
    });
    let (total, found) = (found.len() as i64, query.page_of(found, |client| client.id())?);
    let keys = found.items.iter().map(|client| (client.id().into(), client.spec.name.clone())).collect();
    let rows = found.map(|client| {
        vec![
            Cell::Link(client.spec.name.clone(), address("", &client)),
            Cell::Code(client.id().into()),
            Cell::Words(if client.spec.public { "app-is-public" } else { "app-is-confidential" }),
            status(&client),
            Cell::time(client.created_at),
        ]
    });
    let columns = ["name", "client-id", "type", "status", "added"];
    let table = Table::paged(&visit, &columns, rows, "applications").searched("search-applications");
    let table = table.filtered(&["risky", "blocked", "public"]).picked(keys, many::OF_APPLICATIONS);
    let table = table.counted(async { Ok(total) }).await?;
    Frame::front(&visit, APPLICATIONS)
        .buttons([Button::primary("app-add", "/admin/applications/new")])
        .with(table)
        .show()
}

pub async fn create(clients: &Clients, visit: Visit, mut posted: Option<Filled>) -> Answer {
    let actor = &visit.actor;
    let create = |mut given: Fields| async move {
        given.entry("grants").or_insert(json!([]));
        clients.create(actor, &given).await
    };
    match NEW.submit(&visit, &mut posted, create).await? {
        Some((client, None)) => return Ok(done(&visit, &address("", &client), "added")),
        Some((client, secret)) => return connection(&visit, &client, secret, Vec::new()),
        None => {}
    }
    let usual = json!({ "grants": [GrantType::AuthorizationCode, GrantType::RefreshToken] });
    let editor = Editor::new(&visit, &NEW, posted.map_or_else(|| NEW.with_defaults(&usual), Ok)?, "app-add");
    Frame::new(&visit, APPLICATIONS, visit.t("app-add")).form(editor.cancel(APPLICATIONS.path)).show()
}

pub async fn show(clients: &Clients, failures: &Failures, visit: Visit) -> Answer {
    let client = subject(clients, &visit)?;
    connection(&visit, &client, None, failures.latest(client.id()).await?)
}

/// What to give an OpenID Connect library. A `secret` is one that has just been made.
fn connection(visit: &Visit, client: &Client, secret: Option<SecretString>, failures: Vec<FailureInfo>) -> Answer {
    let (spec, issuer) = (&client.spec, &visit.issuer.url);
    let ours = |path| Cell::Copy(format!("{issuer}{path}"));
    let list = |items: &[String], joint| if items.is_empty() { Cell::Blank } else { Cell::Copy(items.join(joint)) };
    let once = secret.as_ref().map(|_| Notice { class: "warn", text: visit.t("app-secret-once") });
    let secret = match secret {
        Some(secret) => Cell::Copy(secret.expose_secret().into()),
        None if spec.public => Cell::Words("app-secret-none"),
        None if !spec.has_secret() => Cell::Words("app-secret-keys"),
        None => Cell::Words("app-secret-hidden"),
    };
    let facts = vec![
        ("app-issuer", ours("")),
        ("column-client-id", Cell::Copy(spec.id.clone())),
        ("app-secret", secret),
        ("app-redirect_uris", list(&spec.redirect_uris, "\n")),
        ("app-scopes", list(&spec.scopes, " ")),
    ];
    let endpoints = vec![
        ("endpoint-discovery", ours("/.well-known/openid-configuration")),
        ("endpoint-authorize", ours("/oauth/authorize")),
        ("endpoint-token", ours("/oauth/token")),
        ("endpoint-userinfo", ours("/oauth/userinfo")),
        ("endpoint-logout", ours("/oauth/logout")),
        ("endpoint-jwks", ours("/.well-known/jwks.json")),
        ("endpoint-verify", Cell::Copy(with_query(&format!("{issuer}/v1/verify"), [("audience", &*spec.audience)]))),
    ];
    let buttons = [
        spec.has_secret().then(|| Button::plain("app-new-secret", address("/secret", client))),
        Some(match client.is_active() {
            true => Button::danger("app-block", address("/block", client)),
            false => Button::plain("app-unblock", address("/unblock", client)),
        }),
        Some(Button::danger("app-delete", address("/delete", client))),
    ];
    let buttons = buttons.into_iter().flatten().collect();
    let heading = Heading::new(visit, visit.t("app-failures")).about(visit.t("app-failures-about"));
    let heading = (!failures.is_empty()).then_some(heading);
    let rows = failures.into_iter().map(|failure| {
        let address = failure.address.map_or(Cell::Blank, Cell::Code);
        vec![Cell::time(failure.at), Cell::Code(failure.error), Cell::Text(failure.detail), address]
    });
    let failures = heading.as_ref().map(|_| Table::whole(visit, &["when", "error", "detail", "address"], rows));
    frame(visit, client)
        .with_some(once)
        .with(Facts { visit, key: "app-connect", facts })
        .with_some(heading)
        .with_some(failures)
        .with(Facts { visit, key: "app-endpoints", facts: endpoints })
        .with(Actions { visit, key: "app-actions", subject: &spec.name, buttons })
        .show()
}

async fn update(clients: &Clients, visit: &Visit, client: &Client, changes: Fields) -> Result<()> {
    if !changes.is_empty() {
        clients.update(&visit.actor, client.id(), &changes).await?;
    }
    Ok(())
}

pub async fn edit(clients: &Clients, graph: &Graph, visit: Visit, mut posted: Option<Filled>) -> Answer {
    let client = subject(clients, &visit)?;
    let mut warned = String::new();
    if let Some(form) = &mut posted
        && let Some(scopes) = SETTINGS.changes(form)?.get("scopes")
        && fields::patch(&client.spec, &one_change("scopes", scopes.clone()))
            .is_ok_and(|after| client.spec.loses_a_scope_in(&after))
    {
        warned = warn(form, "scopes", scopes, visit.t("app-scope-lost"));
    }
    if SETTINGS.submit(&visit, &mut posted, |changes| update(clients, &visit, &client, changes)).await?.is_some() {
        return Ok(done(&visit, &address("/edit", &client), "saved"));
    }
    let form = posted.map_or_else(|| SETTINGS.editing(&client.spec), Ok)?;
    let unknown = unknown_groups(graph, &visit, &client).await?;
    let editor = Editor::new(&visit, &SETTINGS, form, "console-save").hidden(WARNED, warned);
    frame(&visit, &client).with_some(unknown).form(editor).show()
}

pub async fn replace_secret(clients: &Clients, visit: Visit, mut posted: Option<Filled>) -> Answer {
    let client = subject(clients, &visit)?;
    let replace = |_| clients.replace_secret(&visit.actor, client.id());
    match NO_FIELDS.submit(&visit, &mut posted, replace).await? {
        Some((client, secret)) => connection(&visit, &client, Some(secret), Vec::new()),
        None => question(&visit, &client, "app-new-secret").show(posted),
    }
}

pub async fn block(clients: &Clients, visit: Visit, posted: Option<Filled>) -> Answer {
    let client = subject(clients, &visit)?;
    let block = |_| update(clients, &visit, &client, one_change("status", "blocked"));
    question(&visit, &client, "app-block").ask(posted, "saved", block).await
}

pub async fn unblock(clients: &Clients, visit: Visit, posted: Option<Filled>) -> Answer {
    let client = subject(clients, &visit)?;
    let unblock = |_| update(clients, &visit, &client, one_change("status", "active"));
    question(&visit, &client, "app-unblock").harmless().ask(posted, "saved", unblock).await
}

pub async fn delete(clients: &Clients, visit: Visit, posted: Option<Filled>) -> Answer {
    let client = subject(clients, &visit)?;
    let delete = |_| clients.delete(&visit.actor, client.id());
    question(&visit, &client, "app-delete").deleting().ask(posted, "deleted", delete).await
}
