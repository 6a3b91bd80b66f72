//! A group's rules. A new one is chosen in steps, each a list with a search: method, source, item.

use askama::Template;
use signet_base::error::Error;
use signet_pages::{Answer, Filled, Visit, with_query};
use signet_permissions::graph::{Graph, Kind, List, Rule};
use signet_permissions::name::Resource;

use crate::frame::{GROUPS, done};
use crate::graph::{address, frame, link, subject};
use crate::parts::{Button, Cell, asked, here_without};
use crate::question::Question;
use crate::table::Table;

/// How far the choice has got.
#[derive(Template)]
#[template(path = "steps.html")]
struct Steps<'a> {
    visit: &'a Visit,
    /// The label, the name that was chosen, and the address at which to choose again.
    chosen: Vec<(&'static str, &'a str, String)>,
    /// The key of what is asked now.
    prompt: &'static str,
    /// Ends the rule here, as wide as it then is.
    finish: Option<Button>,
}

/// The cells for a method, a source and an item.
pub fn reach(method: String, source: Option<String>, item: Option<String>) -> Vec<Cell> {
    vec![
        link(Kind::Method, method),
        source.map_or(Cell::Words("every-source"), |source| link(Kind::Source, source)),
        item.map_or(Cell::Words("every-item"), Cell::Text),
    ]
}

pub async fn list(graph: &Graph, visit: Visit) -> Answer {
    let group = subject(graph, &visit, Kind::Group).await?;
    let (query, list) = (asked(&visit), List::Rules(graph.id(Kind::Group, group).await?));
    let rows = graph.rules(Some(group), &query).await?.map(|rule| {
        let delete = with_query(&address(Kind::Group, "/rules/delete", group), [("rule", rule.id.as_str())]);
        let state =
            if rule.in_effect { Cell::Badge("good", "rule-in-effect") } else { Cell::Badge("warn", "rule-idle") };
        let mut row = reach(rule.method, rule.source, rule.item);
        row.extend([state, Cell::Button(Button::danger("console-delete", delete))]);
        row
    });
    let columns = ["method", "source", "item", "status", "actions"];
    let table = Table::paged(&visit, &columns, rows, "rules").searched("search-rules");
    let table = table.counted(graph.count(list, &query)).await?;
    frame(&visit, Kind::Group, group)
        .buttons([Button::primary("rule-add", address(Kind::Group, "/rules/new", group))])
        .with(table)
        .show()
}

pub async fn create(graph: &Graph, visit: Visit, posted: Option<Filled>) -> Answer {
    let group = subject(graph, &visit, Kind::Group).await?;
    if posted.is_none() {
        return choose(graph, &visit, group).await;
    }
    let given = |name| visit.query.get(name).map(str::to_owned);
    let resource =
        Resource { method: visit.query.require("method")?.into(), source: given("source"), item: given("item") };
    let (rule, is_new) = graph.add_rule(&visit.actor, group, resource).await?;
    // One item is seldom the only one, so the search stays open.
    let next =
        if rule.item.is_some() { here_without(&visit, &["item"]) } else { address(Kind::Group, "/rules", group) };
    Ok(done(&visit, &next, if is_new { "added" } else { "present" }))
}

async fn choose(graph: &Graph, visit: &Visit, group: &str) -> Answer {
    let query = asked(visit);
    let mut so_far = address(Kind::Group, "/rules/new", group);
    let mut chosen = Vec::new();
    for (label, level) in [("column-method", "method"), ("column-source", "source")] {
        let Some(name) = visit.query.get(level) else { break };
        let further = with_query(&so_far, [(level, name)]);
        chosen.push((label, name, std::mem::replace(&mut so_far, further)));
    }
    let pick = |level: &str, name: String| {
        let choose = Button::plain("rule-choose", with_query(&so_far, [(level, name.as_str())]));
        vec![Cell::Text(name), Cell::Button(choose)]
    };
    let (prompt, finish, table) = match chosen[..] {
        [] => {
            let rows = graph.names(Kind::Method, &query).await?.map(|name| pick("method", name));
            let table = Table::paged(visit, &["method", "actions"], rows, "rule-methods");
            ("rule-which-method", None, table.searched("search-methods"))
        }
        [(_, method, _)] => {
            let rows = graph.linked_sources(method, &query).await?.map(|name| pick("source", name));
            let table = Table::paged(visit, &["source", "actions"], rows, "rule-sources");
            ("rule-which-source", Some("rule-allow-sources"), table.searched("search-sources"))
        }
        [.., (_, source, _)] => {
            let rows = graph.items(Some(source), &query).await?.map(|item| {
                let allow = with_query(&here_without(visit, &["item"]), [("item", item.name.as_str())]);
                vec![Cell::Text(item.name), Cell::Button(Button::plain("rule-allow", allow).posting())]
            });
            let table = Table::paged(visit, &["item", "actions"], rows, "rule-items");
            ("rule-which-item", Some("rule-allow-items"), table.searched("search-items"))
        }
    };
    let finish = finish.map(|label| Button::primary(label, so_far).posting());
    frame(visit, Kind::Group, group).with(Steps { visit, chosen, prompt, finish }).with(table).show()
}

pub async fn delete(graph: &Graph, visit: Visit, posted: Option<Filled>) -> Answer {
    let id = visit.query.require("rule")?.parse().map_err(|_| Error::NotFound("rule"))?;
    let Rule { id, group, method, source, item, .. } = graph.rule(id).await?;
    let names = [method, source.unwrap_or(visit.t("every-source")), item.unwrap_or(visit.t("every-item"))].join(" › ");
    let question = Question::new(&visit, GROUPS, "rule-delete", &names, address(Kind::Group, "/rules", &group));
    question.ask(posted, "deleted", |_| graph.remove_rule(&visit.actor, &group, &id)).await
}
