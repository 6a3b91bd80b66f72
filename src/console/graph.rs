//! Groups and their members, methods and their links, sources and their items.

use axum::response::Response;
use signet_base::error::Result;
use signet_identity::accounts::Accounts;
use signet_identity::groups::Groups;
use signet_model::described::{Input, required};
use signet_pages::{Answer, Filled, Visit, with_query};
use signet_permissions::graph::{Graph, Kind, List, Thing};

use crate::editor::Editor;
use crate::fields::{Layout, text};
use crate::frame::{Area, Frame, GROUPS, METHODS, SOURCES, done};
use crate::parts::{Button, Cell, asked, first, here_without};
use crate::question::Question;
use crate::table::Table;
use crate::{many, people};

const MOST_SUGGESTIONS: usize = 200;

const GROUP: Layout = Layout::new("new", &[required("group", Input::Text)]);
const METHOD: Layout = Layout::new("new", &[required("method", Input::Text)]);
const SOURCE: Layout = Layout::new("new", &[required("source", Input::Text)]);
const ITEM: Layout = Layout::new("new", &[required("item", Input::Text)]);
const MEMBER: Layout = Layout::new("member", &[required("user", Input::Text)]);
const RENAME: Layout = Layout::new("renamed", &[required("name", Input::Text)]);
const LINK: Layout = Layout::new("linked", &[required("source", Input::Text)]);

/// `page` is empty, or the rest of a path such as `/rules`.
pub fn address(kind: Kind, page: &str, name: &str) -> String {
    with_query(&format!("/admin/{}{page}", kind.noun()), [(kind.noun(), name)])
}

pub fn link(kind: Kind, name: String) -> Cell {
    let address = address(kind, "", &name);
    Cell::Link(name, address)
}

/// The name that the address gives, if there is such a thing.
pub async fn subject<'a>(graph: &Graph, visit: &'a Visit, kind: Kind) -> Result<&'a str> {
    let name = visit.query.require(kind.noun())?;
    graph.id(kind, name).await.map(|_| name)
}

pub async fn suggestions(graph: &Graph, kind: Kind) -> Result<Vec<String>> {
    Ok(graph.names(kind, &first(MOST_SUGGESTIONS)).await?.items)
}

/// Leads back to the top of the list that was added to.
pub fn added(visit: &Visit, is_new: bool) -> Response {
    done(visit, &here_without(visit, &["q", "cursor"]), if is_new { "added" } else { "present" })
}

fn area(kind: Kind) -> Area {
    match kind {
        Kind::Group => GROUPS,
        Kind::Method => METHODS,
        Kind::Source => SOURCES,
    }
}

/// The key of the question.
fn deletion(kind: Kind) -> &'static str {
    match kind {
        Kind::Group => "group-delete",
        Kind::Method => "method-delete",
        Kind::Source => "source-delete",
    }
}

pub fn frame<'a>(visit: &'a Visit, kind: Kind, name: &str) -> Frame<'a> {
    let delete = Button::danger(deletion(kind), address(kind, "/delete", name));
    let rename = (kind == Kind::Group).then(|| Button::plain("group-rename", address(kind, "/rename", name)));
    let frame = Frame::new(visit, area(kind), name).buttons(rename).buttons([delete]);
    let tabs = [("tab-members", ""), ("tab-rules", "/rules"), ("tab-access", "/access")];
    match kind {
        Kind::Group => frame.tabs(tabs.map(|(label, page)| (label, address(kind, page, name)))),
        Kind::Method => frame.lead(visit.t("method-lead")),
        Kind::Source => frame.lead(visit.t("source-lead")),
    }
}

pub async fn groups(graph: &Graph, visit: Visit, posted: Option<Filled>) -> Answer {
    names(graph, &visit, posted, Kind::Group, &GROUP, "search-groups").await
}

pub async fn methods(graph: &Graph, visit: Visit, posted: Option<Filled>) -> Answer {
    names(graph, &visit, posted, Kind::Method, &METHOD, "search-methods").await
}

pub async fn sources(graph: &Graph, visit: Visit, posted: Option<Filled>) -> Answer {
    names(graph, &visit, posted, Kind::Source, &SOURCE, "search-sources").await
}

async fn names(
    graph: &Graph,
    visit: &Visit,
    mut posted: Option<Filled>,
    kind: Kind,
    layout: &Layout,
    search: &'static str,
) -> Answer {
    let add = |given| async move {
        let name = text(&given, kind.noun());
        let is_new = graph.add(&visit.actor, Thing::Named(kind, name)).await?;
        Ok(done(visit, &address(kind, "", name), if is_new { "added" } else { "present" }))
    };
    if let Some(onward) = layout.submit(visit, &mut posted, add).await? {
        return Ok(onward);
    }
    let query = asked(visit);
    let names = graph.names(kind, &query).await?;
    let keys = names.items.iter().map(|name| (name.clone(), name.clone())).collect();
    let rows = names.map(|name| {
        let onward = match kind {
            Kind::Group => Button::plain("tab-rules", address(kind, "/rules", &name)),
            Kind::Method => Button::plain("method-sources", address(kind, "", &name)),
            Kind::Source => Button::plain("source-items", address(kind, "", &name)),
        };
        vec![link(kind, name), Cell::Button(onward)]
    });
    let (submit, columns) = (format!("{}-add", kind.noun()), [kind.noun(), "actions"]);
    let table = Table::paged(visit, &columns, rows, area(kind).key).searched(search).picked(keys, many::OF_NAMES);
    let table = table.counted(graph.count(List::Names(kind), &query)).await?;
    Frame::front(visit, area(kind))
        .buttons([
            Button::plain("console-import", "/admin/groups/import"),
            Button::plain("console-export", "/admin/groups/export"),
        ])
        .form(Editor::new(visit, layout, posted.unwrap_or_default(), &submit).inline())
        .with(table)
        .show()
}

pub async fn members(graph: &Graph, accounts: &Accounts, visit: Visit, mut posted: Option<Filled>) -> Answer {
    let (visit, group) = (&visit, subject(graph, &visit, Kind::Group).await?);
    let add = |given| async move {
        let user = accounts.find(text(&given, "user")).await?;
        graph.add(&visit.actor, Thing::Member { group, user: &user.id }).await
    };
    if let Some(is_new) = MEMBER.submit(visit, &mut posted, add).await? {
        return Ok(added(visit, is_new));
    }
    let (query, list) = (asked(visit), List::Members(graph.id(Kind::Group, group).await?));
    let members = graph.members(group, &query).await?;
    let keys = members.items.iter().map(|member| (member.id.clone(), member.username.clone())).collect();
    let rows = members.map(|member| {
        let remove = with_query(&address(Kind::Group, "/remove-member", group), [("id", member.id.as_str())]);
        let (name, status) = (people::link(member.username, &member.id), people::status(member.status));
        vec![name, Cell::text(member.email), status, Cell::Button(Button::danger("console-remove", remove))]
    });
    let table =
        Table::paged(visit, &["user", "email", "status", "actions"], rows, "members").searched("search-members");
    let table = table.picked(keys, many::OF_MEMBERS).counted(graph.count(list, &query)).await?;
    frame(visit, Kind::Group, group)
        .form(Editor::new(visit, &MEMBER, posted.unwrap_or_default(), "member-add").inline())
        .with(table)
        .show()
}

pub async fn links(graph: &Graph, visit: Visit, mut posted: Option<Filled>) -> Answer {
    let (actor, method) = (&visit.actor, subject(graph, &visit, Kind::Method).await?);
    let add = |given| async move { graph.add(actor, Thing::Link { method, source: text(&given, "source") }).await };
    if let Some(is_new) = LINK.submit(&visit, &mut posted, add).await? {
        return Ok(added(&visit, is_new));
    }
    let rows = graph.linked_sources(method, &asked(&visit)).await?.map(|source| {
        let unlink = with_query(&address(Kind::Method, "/unlink", method), [("source", source.as_str())]);
        vec![link(Kind::Source, source), Cell::Button(Button::danger("unlink", unlink))]
    });
    let known = suggestions(graph, Kind::Source).await?;
    frame(&visit, Kind::Method, method)
        .form(Editor::new(&visit, &LINK, posted.unwrap_or_default(), "linked-add").inline().suggest("source", known))
        .with(Table::paged(&visit, &["source", "actions"], rows, "linked").searched("search-sources"))
        .show()
}

pub async fn items(graph: &Graph, visit: Visit, mut posted: Option<Filled>) -> Answer {
    let (actor, source) = (&visit.actor, subject(graph, &visit, Kind::Source).await?);
    let add = |given| async move { graph.add(actor, Thing::Item { source, item: text(&given, "item") }).await };
    if let Some(is_new) = ITEM.submit(&visit, &mut posted, add).await? {
        return Ok(added(&visit, is_new));
    }
    let (query, list) = (asked(&visit), List::Items(graph.id(Kind::Source, source).await?));
    let items = graph.items(Some(source), &query).await?;
    let keys = items.items.iter().map(|item| (item.name.clone(), item.name.clone())).collect();
    let rows = items.map(|item| {
        let delete = with_query(&address(Kind::Source, "/delete-item", source), [("item", item.name.as_str())]);
        vec![Cell::Text(item.name), Cell::Button(Button::danger("console-delete", delete))]
    });
    let table = Table::paged(&visit, &["item", "actions"], rows, "items").searched("search-items");
    let table = table.picked(keys, many::OF_NAMES).counted(graph.count(list, &query)).await?;
    frame(&visit, Kind::Source, source)
        .form(Editor::new(&visit, &ITEM, posted.unwrap_or_default(), "item-add").inline())
        .with(table)
        .show()
}

pub async fn rename_group(graph: &Graph, groups: &Groups, visit: Visit, mut posted: Option<Filled>) -> Answer {
    let (actor, group) = (&visit.actor, subject(graph, &visit, Kind::Group).await?);
    let rename = |given| async move { groups.rename(actor, group, text(&given, "name")).await };
    if let Some(name) = RENAME.submit(&visit, &mut posted, rename).await? {
        return Ok(done(&visit, &address(Kind::Group, "", &name), "renamed"));
    }
    Question::new(&visit, GROUPS, "group-rename", group, address(Kind::Group, "", group))
        .harmless()
        .fields(&RENAME)
        .show(posted)
}

pub async fn delete_group(graph: &Graph, visit: Visit, posted: Option<Filled>) -> Answer {
    delete(graph, &visit, posted, Kind::Group).await
}

pub async fn delete_method(graph: &Graph, visit: Visit, posted: Option<Filled>) -> Answer {
    delete(graph, &visit, posted, Kind::Method).await
}

pub async fn delete_source(graph: &Graph, visit: Visit, posted: Option<Filled>) -> Answer {
    delete(graph, &visit, posted, Kind::Source).await
}

async fn delete(graph: &Graph, visit: &Visit, posted: Option<Filled>, kind: Kind) -> Answer {
    let name = subject(graph, visit, kind).await?;
    let question = Question::new(visit, area(kind), deletion(kind), name, address(kind, "", name)).deleting();
    question.ask(posted, "deleted", |_| graph.remove(&visit.actor, Thing::Named(kind, name))).await
}

pub async fn remove_member(graph: &Graph, accounts: &Accounts, visit: Visit, posted: Option<Filled>) -> Answer {
    let (group, user) = (subject(graph, &visit, Kind::Group).await?, people::subject(accounts, &visit).await?);
    let question = Question::new(&visit, GROUPS, "member-remove", &user.username, address(Kind::Group, "", group));
    let member = Thing::Member { group, user: &user.id };
    question.ask(posted, "removed", |_| graph.remove(&visit.actor, member)).await
}

pub async fn unlink(graph: &Graph, visit: Visit, posted: Option<Filled>) -> Answer {
    let (method, source) = (subject(graph, &visit, Kind::Method).await?, subject(graph, &visit, Kind::Source).await?);
    let question = Question::new(&visit, METHODS, "unlink", source, address(Kind::Method, "", method));
    question.ask(posted, "removed", |_| graph.remove(&visit.actor, Thing::Link { method, source })).await
}

pub async fn delete_item(graph: &Graph, visit: Visit, posted: Option<Filled>) -> Answer {
    let (source, item) = (subject(graph, &visit, Kind::Source).await?, visit.query.require("item")?);
    let question = Question::new(&visit, SOURCES, "item-delete", item, address(Kind::Source, "", source));
    question.ask(posted, "deleted", |_| graph.remove(&visit.actor, Thing::Item { source, item })).await
}
