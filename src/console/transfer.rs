//! Imports and exports. A file is tried first, and imported only when it comes back with the digest of that trial.
//!
//! The second request may reach another node, so none keeps the file: a small one rides in the page, and a large one
//! is chosen again.

use axum::http::StatusCode;
use signet_api::download;
use signet_base::error::Result;
use signet_base::secret;
use signet_identity::import::{Imports, Rows};
use signet_model::described::{Field, Input, optional, required};
use signet_model::fields::{self, Fields};
use signet_pages::{Answer, Filled, Visit};
use signet_permissions::graph::Graph;
use signet_sheets::{Created, Fault, Options, Progress, Report};

use crate::editor::Editor;
use crate::fields::{CARRIED, Layout, NO_FIELDS};
use crate::frame::{Area, Frame, GROUPS, USERS};
use crate::parts::{Button, Cell, Facts, Heading, Notice};
use crate::table::Table;

use crate::upload::File;

const TRIED: &str = "tried";
const MOST_FAULTS: usize = 100;

const FILE: Field = required("file", Input::File(".csv,.tsv,.txt,.xlsx,.ods,.json,text/csv"));
const ENCODING: Field = optional("encoding", Input::Text);
const COLUMN: Field = optional("column", Input::Lines);
const LITERAL: Field = optional("literal", Input::Flag);
const UPDATE: Field = optional("update", Input::Flag);
const INVITE: Field = optional("invite", Input::Flag);
const OF_USERS: Layout = Layout::new("import", &[FILE, UPDATE, INVITE, COLUMN, ENCODING, LITERAL]);
const OF_PERMISSIONS: Layout =
    Layout::new("import", &[FILE, optional("widen", Input::Flag), COLUMN, ENCODING, LITERAL]);
const OF_A_REALM: Layout = Layout::new("import", &[FILE, UPDATE, INVITE]);
const AGAIN: Layout = Layout::new("import", &[FILE]);

/// The key is that of the title, and of the text `key-text`.
fn page(rows: Rows) -> (Area, &'static str, &'static Layout) {
    match rows {
        Rows::Users => (USERS, "import-users", &OF_USERS),
        Rows::Permissions => (GROUPS, "import-permissions", &OF_PERMISSIONS),
        Rows::Keycloak => (USERS, "import-keycloak", &OF_A_REALM),
    }
}

async fn run(
    imports: &Imports,
    rows: Rows,
    visit: &Visit,
    file: &File,
    mut given: Fields,
    dry_run: bool,
) -> Result<(Report, Options)> {
    given.remove("file");
    let options = Options { dry_run, ..fields::read(given)? };
    Ok((imports.import(rows, &visit.actor, &file.upload, &options, &Progress::default()).await?, options))
}

pub async fn import_users(imports: &Imports, visit: Visit, posted: Option<(Filled, File)>) -> Answer {
    import(imports, &visit, Rows::Users, posted).await
}

pub async fn import_permissions(imports: &Imports, visit: Visit, posted: Option<(Filled, File)>) -> Answer {
    import(imports, &visit, Rows::Permissions, posted).await
}

pub async fn import_keycloak(imports: &Imports, visit: Visit, posted: Option<(Filled, File)>) -> Answer {
    import(imports, &visit, Rows::Keycloak, posted).await
}

async fn import(imports: &Imports, visit: &Visit, rows: Rows, posted: Option<(Filled, File)>) -> Answer {
    let (area, key, layout) = page(rows);
    let frame = Frame::new(visit, area, visit.t(key));
    let choose = |form: Option<Filled>| {
        let editor = Editor::new(visit, layout, form.unwrap_or_default(), "import-try");
        editor.task(visit.t(format!("{key}-text")), false).cancel(area.path)
    };
    let Some((form, file)) = posted else {
        let other = (rows == Rows::Users).then(|| Button::plain("import-keycloak", "/admin/users/keycloak"));
        return frame.buttons(other).form(choose(None)).show();
    };
    let (dry_run, mut form) = (form.value(TRIED) != file.digest, Some(form));
    let run = |given| run(imports, rows, visit, &file, given, dry_run);
    let Some((report, options)) = layout.submit(visit, &mut form, run).await? else {
        return frame.form(choose(form)).show();
    };

    if report.bad_rows > 0 {
        let frame = frame.with(Notice { class: "bad", text: visit.t_with("import-refused", report.bad_rows) });
        return with_faults(visit, frame, &report).with(choose(form)).status(StatusCode::BAD_REQUEST).show();
    }
    let (class, outcome) = if dry_run { ("", "import-tried") } else { ("good", "import-done") };
    let counts = Facts { visit, key: if dry_run { "import-would" } else { "import-did" }, facts: counts(&report) };
    let frame = with_faults(visit, frame.with(Notice { class, text: visit.t(outcome) }).with(counts), &report);
    if !dry_run {
        return frame.buttons([Button::primary("import-finish", area.path)]).show();
    }
    let confirm = |layout, text| Editor::new(visit, layout, Filled::default(), "import-run").task(visit.t(text), false);
    let editor = match file.bytes {
        Some(bytes) => confirm(&NO_FIELDS, "import-confirm").hidden(CARRIED, secret::encode(bytes)),
        None => confirm(&AGAIN, "import-confirm-large"),
    };
    let chosen = options.pairs().into_iter().filter(|(name, _)| !["dry_run", "column"].contains(name));
    let editor = editor.hidden(TRIED, file.digest).hidden("column", options.column.join("\n"));
    let editor = chosen.fold(editor, |editor, (name, value)| editor.hidden(name, value));
    frame.form(editor.cancel(area.path)).show()
}

fn counts(report: &Report) -> Vec<(&'static str, Cell)> {
    let Created { users, groups, members, methods, sources, items, links, rules, clients } = report.created;
    let created = [
        ("import-new-users", users),
        ("import-new-groups", groups),
        ("import-new-members", members),
        ("import-new-methods", methods),
        ("import-new-sources", sources),
        ("import-new-items", items),
        ("import-new-links", links),
        ("import-new-rules", rules),
        ("import-new-clients", clients),
        ("import-updated", report.updated as usize),
        ("import-invited", report.invited as usize),
    ];
    let mut facts = vec![("import-rows", Cell::Text(report.rows.to_string()))];
    facts.extend(created.into_iter().filter(|(_, n)| *n > 0).map(|(label, n)| (label, Cell::Text(n.to_string()))));
    if facts.len() == 1 {
        facts.push(("import-new", Cell::Words("import-nothing-new")));
    }
    facts
}

fn with_faults<'a>(visit: &Visit, mut frame: Frame<'a>, report: &Report) -> Frame<'a> {
    fn each(faults: &[Fault]) -> Vec<(String, &str)> {
        faults.iter().map(|fault| (fault.line.to_string(), fault.detail.as_str())).collect()
    }
    let lists = [
        ("import-errors", each(&report.errors)),
        ("import-warnings", Fault::folded(&report.warnings)),
        ("import-changes", each(&report.changes)),
    ];
    for (key, faults) in lists.into_iter().filter(|(_, faults)| !faults.is_empty()) {
        let mut heading = Heading::new(visit, visit.t(key));
        if faults.len() > MOST_FAULTS {
            heading = heading.about(visit.t_with("import-first-faults", MOST_FAULTS));
        }
        let worded = |detail: &str| if key == "import-changes" { detail.into() } else { visit.reason(detail) };
        let rows = faults
            .into_iter()
            .take(MOST_FAULTS)
            .map(|(lines, detail)| vec![Cell::Code(lines), Cell::Text(worded(detail))]);
        frame = frame.with(heading).with(Table::whole(visit, &["line", "detail"], rows));
    }
    if report.left_out.is_empty() {
        return frame;
    }
    let rows = report.left_out.iter().map(|it| {
        [format!("{} ({})", it.what, it.count), it.names.join(", "), it.advice.into()].map(Cell::Text).into()
    });
    frame.with(Heading::new(visit, visit.t("import-left-out"))).with(Table::whole(
        visit,
        &["what", "detail", "advice"],
        rows,
    ))
}

/// It asks first, because the file holds every password hash.
pub async fn export_users(imports: &Imports, visit: Visit, mut posted: Option<Filled>) -> Answer {
    match NO_FIELDS.submit(&visit, &mut posted, |_| imports.export_users(&visit.actor)).await? {
        Some(export) => Ok(download("users", export)),
        None => {
            let editor = Editor::new(&visit, &NO_FIELDS, posted.unwrap_or_default(), "export-users").repeatable();
            let editor = editor.task(visit.t("export-users-text"), false).cancel(USERS.path);
            Frame::new(&visit, USERS, visit.t("export-users-title")).form(editor).show()
        }
    }
}

pub async fn export_permissions(graph: &Graph, _: Visit) -> Answer {
    Ok(download("permissions", graph.export()))
}
