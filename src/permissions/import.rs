//! Permissions from CSV. A row with a group and a method is a rule; any row creates what it names.

use signet_base::error::{Error, Result};
use signet_model::audit::Actor;
use signet_sheets::{Layout, Options, Phase, Progress, Report, Upload};
use signet_store::import::Attempts;
use signet_store::restrictions::Entry;
use signet_store::steps::Pace;
use signet_store::{Reader, Store, Version};

use crate::name;
use crate::plan::{Line, Plan};

const COLUMNS: [&str; 4] = ["group", "method", "source", "item"];
pub(super) const LAYOUT: Layout<4> = Layout {
    columns: COLUMNS,
    synonyms: &[
        ("group", "groups groupname role rolename 用户组 组"),
        ("method", "methods action operation permission 方法 操作"),
        ("source", "sources datasource resource 数据源"),
        ("item", "items object 数据项"),
    ],
    required: &[&["group"], &["method"]],
    vital: &COLUMNS,
    object: None,
    // If it is the missing column under another name, leaving it out would give whole sources away.
    doubt: |_, found| COLUMNS.into_iter().find(|column| !found.has(column)).map(|column| format!("lacks {column}")),
};

const NO_GROUP: &str = "the row has no group, so it gives nobody anything. If the group's cell was merged or is meant \
    as above, write the group in every row";

pub(super) struct Job<'a> {
    pub upload: &'a Upload,
    pub options: &'a Options,
    pub progress: &'a Progress,
    pub pace: Pace,
}

#[derive(Default)]
struct Planned {
    plan: Plan,
    report: Report,
    /// Of the graph that it was made from.
    version: Option<i64>,
}

impl Job<'_> {
    pub async fn run(&self, store: &Store, actor: &Actor) -> Result<(Report, Option<Entry>)> {
        let version = store.versions().await?.of(Version::Permissions);
        let mut planned = self.plan(&mut store.reader(), version).await?;
        if !planned.report.calls_for_writing() {
            return Ok((planned.report, None));
        }
        let mut attempts = Attempts::default();
        loop {
            match self.write(store, actor, &mut planned).await {
                Err(error) => attempts.allow_another(error)?,
                Ok(entry) => return Ok((planned.report, entry)),
            }
        }
    }

    async fn plan(&self, reader: &mut Reader<'_>, version: i64) -> Result<Planned> {
        let (mut plan, mut report) = (Plan::default(), Report::new(self.options.dry_run));
        let mut rows = self.upload.rows(&LAYOUT, self.options, self.progress, |cells, _| read_line(cells));
        let mut has_had_a_group = false;
        while let Some(lines) = rows.next(&mut report).await? {
            for (number, line) in &lines {
                match (&line.group, &line.method) {
                    (Some(_), None) => report.warn(*number, "the row names only a group, and gives it nothing"),
                    (None, Some(_)) if has_had_a_group => report.warn(*number, NO_GROUP),
                    _ => {}
                }
                has_had_a_group |= line.group.is_some();
            }
            let widening = plan.add_lines(reader, &lines).await?;
            plan.warn(&mut report, self.options.literal);
            for number in widening.into_iter().filter(|_| !self.options.widen) {
                let reason = "linking the method to this source would widen an existing rule; allow that with `widen`";
                report.refuse(number, Error::Conflict { field: Some("source"), reason: reason.into() });
            }
        }
        report.created = plan.created.clone();
        Ok(Planned { plan, report, version: Some(version) })
    }

    async fn write(&self, store: &Store, actor: &Actor, planned: &mut Planned) -> Result<Option<Entry>> {
        let mut import = store.begin_import(self.pace).await?;
        let version = import.lock_graph(actor.now).await?;
        if planned.version != Some(version) {
            // The old plan goes first, so that two are never in memory.
            *planned = Planned::default();
            *planned = self.plan(&mut import.reader(), version).await?;
        }
        let Planned { plan, report, .. } = planned;
        if !report.calls_for_writing() {
            return Ok(None);
        }
        self.progress.begin(Phase::Writing, plan.rows());
        let touched = plan.write(&mut import, self.progress).await?;
        let event = actor.event("permission.import", "permissions", &report.created.to_string());
        import.commit(touched, &event).await
    }
}

fn read_line([group, method, source, item]: [String; 4]) -> Result<Line> {
    let read = |field, cell: String| (!cell.is_empty()).then(|| name::read(field, &cell)).transpose();
    let (group, method) = (read("group", group)?, read("method", method)?);
    let (source, item) = (read("source", source)?, read("item", item)?);
    if item.is_some() && source.is_none() {
        return Err(Error::invalid("item", "needs source"));
    }
    if group.is_some() && source.is_some() && method.is_none() {
        return Err(Error::invalid("method", "is required to give a group a source"));
    }
    Ok(Line { group, method, source, item })
}
