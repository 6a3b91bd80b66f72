//! What a user or a group may use, as a picture and a list, and why a check passes or fails.

use askama::Template;
use signet_base::error::Result;
use signet_identity::accounts::Accounts;
use signet_model::described::{Input, optional, required};
use signet_model::fields;
use signet_pages::{Answer, Visit, with_query};
use signet_permissions::explain::{Explanation, Permitted, Reason};
use signet_permissions::graph::{Grant, Graph, Kind, Rule, Who};
use unicode_width::UnicodeWidthChar;

use crate::editor::Editor;
use crate::fields::{Layout, from_query, text};
use crate::frame::{CHECK, Frame};
use crate::parts::{Button, Cell, Heading, Notice, asked, first};
use crate::table::Table;
use crate::{graph, people, rules, users};

const MOST_BRANCHES: usize = 40;
/// From one column to the next, a box's width, and from one row to the next. `access.html` draws the boxes.
const COLUMN: usize = 200;
const BOX: usize = 164;
const ROW: usize = 44;
const FIRST_ROW: usize = 52;
/// What fits in a box, in the widths of a terminal.
const LABEL_WIDTH: usize = 19;

const QUESTION: Layout = Layout::new(
    "check",
    &[
        optional("user", Input::Text),
        required("method", Input::Text),
        optional("source", Input::Text),
        optional("item", Input::Text),
    ],
);

/// A tree, because a method that two groups give must not seem to join their sources.
#[derive(Default, Template)]
#[template(path = "access.html")]
struct Picture {
    title: String,
    width: usize,
    height: usize,
    headings: Vec<(usize, String)>,
    boxes: Vec<Node>,
    /// SVG paths.
    lines: Vec<String>,
}

struct Node {
    x: usize,
    y: usize,
    label: String,
    step: Step,
}

#[derive(Clone, PartialEq)]
struct Step {
    class: &'static str,
    name: String,
}

impl Picture {
    /// Each path has a step for each heading. Paths that begin alike are next to each other.
    fn new(title: String, headings: &[String], paths: &[Vec<Step>]) -> Self {
        let mut picture = Self {
            title,
            width: (headings.len() - 1) * COLUMN + BOX + 2,
            height: FIRST_ROW + paths.len() * ROW - ROW / 2,
            headings: (0..).step_by(COLUMN).zip(headings.iter().cloned()).collect(),
            ..Self::default()
        };
        picture.branch(paths, 0, 0, None);
        picture
    }

    fn branch(&mut self, paths: &[Vec<Step>], column: usize, mut row: usize, parent_y: Option<usize>) {
        for alike in paths.chunk_by(|a, b| a.get(column) == b.get(column)) {
            let Some(step) = alike[0].get(column) else { return };
            let (x, y) = (column * COLUMN, FIRST_ROW + row * ROW + (alike.len() - 1) * ROW / 2);
            if let Some(from) = parent_y {
                let (start, bend) = (x + BOX - COLUMN, x - (COLUMN - BOX) / 2);
                self.lines.push(format!("M{start} {from}C{bend} {from} {bend} {y} {x} {y}"));
            }
            self.boxes.push(Node { x, y, label: shortened(&step.name), step: step.clone() });
            self.branch(alike, column + 1, row, Some(y));
            row += alike.len();
        }
    }
}

fn shortened(name: &str) -> String {
    let mut width = 0;
    let fits = |c: &char| {
        width += c.width().unwrap_or(0);
        width <= LABEL_WIDTH
    };
    let mut label: String = name.chars().take_while(fits).collect();
    if label.len() < name.len() {
        label.pop();
        label.push('…');
    }
    label
}

fn path(visit: &Visit, username: Option<&str>, grant: Grant) -> Vec<Step> {
    let step = |class, name| Step { class, name };
    let rest = [
        step("who", grant.group),
        step("method", grant.method),
        grant.source.map_or_else(|| step("every", visit.t("every-source")), |name| step("", name)),
        match grant.items {
            None => step("every", visit.t("every-item")),
            Some(1) => step("", visit.t("access-one-item")),
            Some(count) => step("", visit.t_with("access-items", count)),
        },
    ];
    username.map(|name| step("root", name.into())).into_iter().chain(rest).collect()
}

pub async fn of_user(graph: &Graph, accounts: &Accounts, visit: Visit) -> Answer {
    let user = people::subject(accounts, &visit).await?;
    let idle = (!user.is_active()).then(|| Notice { class: "warn", text: visit.t("access-disabled") });
    let check = Button::plain("check", with_query(CHECK.path, [("user", user.username.as_str())]));
    let frame = users::frame(&visit, &user).with_some(idle);
    show(graph, &visit, frame, Who::User(&user.id), Some(&user.username), check).await
}

pub async fn of_group(graph: &Graph, visit: Visit) -> Answer {
    let group = graph::subject(graph, &visit, Kind::Group).await?;
    let add = Button::plain("rule-add", graph::address(Kind::Group, "/rules/new", group));
    show(graph, &visit, graph::frame(&visit, Kind::Group, group), Who::Group(group), None, add).await
}

async fn show(
    graph: &Graph,
    visit: &Visit,
    frame: Frame<'_>,
    who: Who<'_>,
    username: Option<&str>,
    button: Button,
) -> Answer {
    let grants = graph.access(who, &first(MOST_BRANCHES)).await?;
    let permits = graph.permits(who, &asked(visit)).await?;
    let cut = grants.next.map(|_| Notice { class: "", text: visit.t_with("access-cut", MOST_BRANCHES) });
    let paths = Vec::from_iter(grants.items.into_iter().map(|grant| path(visit, username, grant)));
    let levels = username.map(|_| "user").into_iter().chain(["group", "method", "source", "item"]);
    let headings = Vec::from_iter(levels.map(|level| visit.t(format!("column-{level}"))));
    let rows = permits.map(|permit| rules::reach(permit.method, permit.source, permit.item));
    frame
        .with_some((!paths.is_empty()).then(|| Picture::new(visit.t("access-picture"), &headings, &paths)))
        .with_some(cut)
        .with(Heading::new(visit, visit.t("access-list")).buttons([button]))
        .with(Table::paged(visit, &["method", "source", "item"], rows, "access").searched("search-rules"))
        .show()
}

enum Finding {
    OfUser(Explanation),
    OfEveryone(Permitted),
}

async fn find(graph: &Graph, accounts: &Accounts, visit: &Visit, mut given: fields::Fields) -> Result<Finding> {
    let typed = text(&given, "user").to_owned();
    given.remove("user");
    let resource = fields::read(given)?;
    if typed.is_empty() {
        return graph.who_can(resource, &asked(visit)).await.map(Finding::OfEveryone);
    }
    graph.explain(&accounts.find(&typed).await?.id, resource).await.map(Finding::OfUser)
}

pub async fn check(graph: &Graph, accounts: &Accounts, visit: Visit) -> Answer {
    let visit = &visit;
    // An address with only a user comes from that user's page, and asks nothing yet.
    let is_asked = !visit.query.encode(|name| name == "method").is_empty();
    let mut sent = is_asked.then(|| from_query(visit)).transpose()?;
    let finding = QUESTION.submit(visit, &mut sent, |given| find(graph, accounts, visit, given)).await?;
    let (methods, sources) =
        (graph::suggestions(graph, Kind::Method).await?, graph::suggestions(graph, Kind::Source).await?);
    let editor = Editor::new(visit, &QUESTION, sent.map_or_else(|| from_query(visit), Ok)?, "check-submit").filter();
    let frame = Frame::front(visit, CHECK).form(editor.suggest("method", methods).suggest("source", sources));
    match finding {
        None => frame,
        Some(Finding::OfUser(Explanation { allowed, reason, rules, .. })) => {
            let (class, key) = if allowed { ("verdict good", "check-yes") } else { ("verdict bad", "check-no") };
            let verdict = Notice { class, text: visit.t_with(key, visit.t(words_for(reason))) };
            frame.with(verdict).with_some(reasons(visit, rules))
        }
        Some(Finding::OfEveryone(Permitted { rules, users })) => {
            let rows = users.map(|user| vec![people::link(user.username, &user.id), Cell::text(user.email)]);
            frame
                .with_some(reasons(visit, rules))
                .with(Heading::new(visit, visit.t("check-who")))
                .with(Table::paged(visit, &["user", "email"], rows, "check-who").searched("search-members"))
        }
    }
    .show()
}

fn reasons(visit: &Visit, rules: Vec<Rule>) -> Option<Table<'_>> {
    let row = |rule: Rule| {
        let mut row = vec![graph::link(Kind::Group, rule.group)];
        row.extend(rules::reach(rule.method, rule.source, rule.item));
        row
    };
    (!rules.is_empty()).then(|| Table::whole(visit, &["group", "method", "source", "item"], rules.into_iter().map(row)))
}

fn words_for(reason: Reason) -> &'static str {
    match reason {
        Reason::Allowed => "reason-allowed",
        Reason::UnknownUser => "unknown-user",
        Reason::DisabledUser => "reason-disabled",
        Reason::UnknownMethod => "unknown-method",
        Reason::UnknownSource => "unknown-source",
        Reason::UnknownItem => "unknown-item",
        Reason::NotLinked => "reason-not-linked",
        Reason::TooNarrow => "reason-too-narrow",
        Reason::NotAMember => "reason-not-a-member",
        Reason::NoRule => "reason-no-rule",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_share_a_box_only_while_they_have_been_the_same() {
        let paths = [["staff", "read", "A"], ["staff", "read", "B"], ["guests", "read", "B"]];
        let paths = paths.map(|path| Vec::from(path.map(|name| Step { class: "", name: name.into() })));
        let picture = Picture::new(String::new(), &[const { String::new() }; 3], &paths);
        let boxes = Vec::from_iter(picture.boxes.iter().map(|node| (node.label.as_str(), node.y - FIRST_ROW)));
        assert_eq!(boxes, [("staff", 22), ("read", 22), ("A", 0), ("B", 44), ("guests", 88), ("read", 88), ("B", 88)]);
        assert_eq!(picture.lines.len(), 5);
    }

    #[test]
    fn a_long_label_is_cut_by_its_width() {
        assert_eq!(shortened(&"a".repeat(19)), "a".repeat(19));
        assert_eq!(shortened(&"界".repeat(10)), "界".repeat(8) + "…");
    }
}
