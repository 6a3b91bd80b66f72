//! The list of users, and each user's pages.

use serde_json::json;
use signet_base::error::Result;
use signet_identity::accounts::Accounts;
use signet_identity::consents::Consents;
use signet_identity::entry::Links;
use signet_model::described::Described;
use signet_model::fields::{self, Fields};
use signet_model::page::Page;
use signet_model::users::{Only, Role, User, UserFields, UserStatus};
use signet_pages::{Answer, Filled, Visit, device, with_query};
use signet_permissions::graph::{Graph, Kind, Thing};
use signet_providers::People;

use crate::editor::Editor;
use crate::fields::{Layout, text};
use crate::frame::{Frame, USERS, done};
use crate::links::show_invitation;
use crate::many::JOIN;
use crate::parts::{Actions, Button, Cell, Facts, Notice, asked};
use crate::people::{address, link, status, subject};
use crate::table::Table;
use crate::{graph, many};

const NEW: Layout = Layout::new("user", UserFields::FIELDS).except(&["status", "attributes"]);
const DETAILS: Layout = NEW.except(&["password", "role", "status"]);

fn role(role: Role) -> Cell {
    match role {
        Role::Admin => Cell::Badge("", "option-admin"),
        Role::User => Cell::Words("option-user"),
    }
}

pub fn frame<'a>(visit: &'a Visit, user: &User) -> Frame<'a> {
    let tabs = [
        ("tab-details", ""),
        ("groups", "/groups"),
        ("tab-access", "/access"),
        ("tab-factors", "/factors"),
        ("tab-identities", "/identities"),
        ("tab-sessions", "/sessions"),
        ("tab-consents", "/consents"),
    ];
    Frame::new(visit, USERS, &user.username)
        .badges([status(user.status)].into_iter().chain((user.role == Role::Admin).then(|| role(user.role))))
        .buttons([
            Button::plain("console-history", with_query("/admin/audit", [("q", user.id.as_str())])),
            Button::danger("user-log-off", address("/log-off", &user.id)),
        ])
        .tabs(tabs.map(|(label, page)| (label, address(page, &user.id))))
}

pub async fn list(accounts: &Accounts, visit: Visit) -> Answer {
    let (only, query) = (visit.query.get("only").and_then(Only::of), asked(&visit));
    let users = accounts.list(only, &query).await?;
    let keys = users.items.iter().map(|user| (user.id.clone(), user.username.clone())).collect();
    let rows = users.map(|user| {
        let email = user.claim().map(|address| visit.t_with("user-email-claimed", address)).or(user.email);
        let (name, added) = (link(user.username, &user.id), Cell::time(user.created_at));
        let kinds = Vec::from_iter(user.factors.kinds().map(|kind| visit.t(format!("factor-{}", kind.as_str()))));
        let factors = Cell::text((!kinds.is_empty()).then(|| kinds.join(" · ")));
        vec![name, Cell::text(email), Cell::text(user.phone), factors, role(user.role), status(user.status), added]
    });
    let columns = ["user", "email", "phone", "factors", "role", "status", "added"];
    let table = Table::paged(&visit, &columns, rows, "users").searched("search-users").filtered(&Only::NAMES);
    let table = table.picked(keys, many::OF_USERS).counted(accounts.count(only, &query)).await?;
    Frame::front(&visit, USERS)
        .buttons([
            Button::plain("console-import", "/admin/users/import"),
            Button::plain("console-export", "/admin/users/export"),
            Button::primary("user-add", "/admin/users/new"),
        ])
        .with(table)
        .show()
}

pub async fn create(accounts: &Accounts, links: &Links, visit: Visit, mut posted: Option<Filled>) -> Answer {
    let actor = &visit.actor;
    let create = |given| async move { accounts.create(actor, &fields::read(given)?).await };
    if let Some(user) = NEW.submit(&visit, &mut posted, create).await? {
        if user.has_password() {
            return Ok(done(&visit, &address("", &user.id), "added"));
        }
        let link = links.invite(actor, &user.id, Some(visit.language.tag())).await?;
        return show_invitation(frame(&visit, &user), &visit, &user, &link);
    }
    let form = posted.map_or_else(|| NEW.with_defaults(&json!({ "role": Role::User })), Ok)?;
    let editor = Editor::new(&visit, &NEW, form, "user-add").cancel(USERS.path);
    Frame::new(&visit, USERS, visit.t("user-add")).form(editor).show()
}

pub async fn update(accounts: &Accounts, visit: &Visit, user: &User, changes: Fields) -> Result<()> {
    if !changes.is_empty() {
        accounts.update(&visit.actor, &user.id, &fields::read(changes)?).await?;
    }
    Ok(())
}

pub async fn edit(accounts: &Accounts, visit: Visit, mut posted: Option<Filled>) -> Answer {
    let user = subject(accounts, &visit).await?;
    if DETAILS.submit(&visit, &mut posted, |changes| update(accounts, &visit, &user, changes)).await?.is_some() {
        return Ok(done(&visit, &address("", &user.id), "saved"));
    }
    let form = posted.map_or_else(|| DETAILS.editing(&user), Ok)?;
    let (to, is_own) = (|page| address(page, &user.id), !user.is_given("password"));
    let buttons = [
        (is_own && user.is_active() && !user.has_password()).then(|| Button::plain("user-invite", to("/invite"))),
        (is_own && user.is_active()).then(|| Button::plain("user-reset", to("/reset-link"))),
        is_own.then(|| Button::plain("user-set-password", to("/password"))),
        Some(match user.role {
            Role::User => Button::plain("user-promote", to("/promote")),
            Role::Admin => Button::danger("user-demote", to("/demote")),
        }),
        Some(match user.status {
            UserStatus::Active => Button::danger("user-disable", to("/disable")),
            UserStatus::Disabled => Button::plain("user-enable", to("/enable")),
        }),
        Some(Button::danger("user-delete", to("/delete"))),
    ];
    let buttons = buttons.into_iter().flatten().collect();
    let mut facts = vec![("column-id", Cell::Copy(user.id.clone())), ("column-added", Cell::time(user.created_at))];
    facts.extend(user.claim().map(|address| ("user-claimed", Cell::Text(address.into()))));
    frame(&visit, &user)
        .with_some(user.provider.as_ref().map(|id| Notice { class: "", text: visit.t_with("user-is-given", id) }))
        .form(Editor::new(&visit, &DETAILS, form, "console-save"))
        .with(Facts { visit: &visit, key: "user-identity", facts })
        .with(Actions { visit: &visit, key: "user-actions", subject: &user.username, buttons })
        .show()
}

pub async fn groups(graph: &Graph, accounts: &Accounts, visit: Visit, mut posted: Option<Filled>) -> Answer {
    let user = subject(accounts, &visit).await?;
    let (actor, id) = (&visit.actor, user.id.as_str());
    let join = |given| async move { graph.add(actor, Thing::Member { group: text(&given, "group"), user: id }).await };
    if let Some(is_new) = JOIN.submit(&visit, &mut posted, join).await? {
        return Ok(graph::added(&visit, is_new));
    }
    let rows = graph.groups_of(id, &asked(&visit)).await?.map(|group| {
        let leave = Button::danger("console-remove", with_query(&address("/leave", id), [("group", group.as_str())]));
        vec![graph::link(Kind::Group, group), Cell::Button(leave)]
    });
    let known = graph::suggestions(graph, Kind::Group).await?;
    frame(&visit, &user)
        .form(Editor::new(&visit, &JOIN, posted.unwrap_or_default(), "join").inline().suggest("group", known))
        .with(Table::paged(&visit, &["group", "actions"], rows, "user-groups").searched("search-groups"))
        .show()
}

pub async fn sessions(accounts: &Accounts, visit: Visit) -> Answer {
    let user = subject(accounts, &visit).await?;
    let rows = visit.sessions.list(&user.id, visit.actor.now, &asked(&visit)).await?.map(|session| {
        let known = Vec::from_iter(device(session.user_agent.as_deref())).join(" · ");
        let end = with_query(&address("/end-session", &user.id), [("session", session.id.as_str())]);
        vec![
            if known.is_empty() { Cell::Words("account-unknown-device") } else { Cell::Text(known) },
            session.client_id.map_or(Cell::Words("session-of-browser"), Cell::Code),
            session.address.map_or(Cell::Blank, Cell::Code),
            Cell::time(session.created_at),
            Cell::time(session.expires_at),
            Cell::Button(Button::danger("session-end", end)),
        ]
    });
    let columns = ["device", "through", "address", "began", "expires", "actions"];
    frame(&visit, &user).with(Table::paged(&visit, &columns, rows, "sessions")).show()
}

pub async fn consents(accounts: &Accounts, consents: &Consents, visit: Visit) -> Answer {
    let user = subject(accounts, &visit).await?;
    let rows = Page { items: consents.list(&user.id).await?, next: None }.map(|consent| {
        let withdraw = with_query(&address("/withdraw", &user.id), [("client", consent.client_id.as_str())]);
        vec![
            Cell::Text(consent.client_name),
            Cell::Text([consent.scopes, consent.resources].concat().join(" ")),
            Cell::time(consent.given_at),
            Cell::Button(Button::danger("consent-withdraw", withdraw)),
        ]
    });
    frame(&visit, &user)
        .with(Table::paged(&visit, &["application", "access", "when", "actions"], rows, "consents"))
        .show()
}

pub async fn identities(accounts: &Accounts, people: &People, visit: Visit) -> Answer {
    let user = subject(accounts, &visit).await?;
    let rows = Page { items: people.identities(&user).await?, next: None }.map(|identity| {
        let unlink = with_query(&address("/unlink", &user.id), [("provider", identity.provider.as_str())]);
        let can_unlink = visit.mirror.clients.provider(&identity.provider).is_some_and(|it| it.is_upstream());
        vec![
            Cell::Link(identity.provider.clone(), with_query("/admin/provider", [("id", identity.provider.as_str())])),
            Cell::Text(identity.name),
            Cell::time(identity.linked_at),
            if can_unlink { Cell::Button(Button::danger("user-unlink", unlink)) } else { Cell::Blank },
        ]
    });
    frame(&visit, &user)
        .with(Table::paged(&visit, &["provider", "name", "added", "actions"], rows, "identities"))
        .show()
}
