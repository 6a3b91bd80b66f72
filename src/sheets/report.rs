//! What an import tells its caller, while it runs and afterwards.

use std::collections::{HashMap, HashSet};

use serde::{Deserialize, Serialize};
use signet_base::error::Error;
use tokio::sync::watch;
use utoipa::ToSchema;

const MOST_FAULTS: usize = 10_000;

#[derive(Clone, Debug, Default, Serialize, ToSchema)]
#[schema(as = ImportReport)]
pub struct Report {
    pub dry_run: bool,
    /// The rows that are not blank, after the header.
    pub rows: u64,
    /// What is new, or would be. If any row is bad, nothing has been changed.
    pub created: Created,
    pub bad_rows: u64,
    /// The first 10,000 bad rows.
    pub errors: Vec<Fault>,
    /// What was guessed, passed over, or left as it was.
    pub warnings: Vec<Fault>,
    /// How many more there were, each like one of those.
    pub more_warnings: u64,
    /// The users who were already here and are changed, or would be.
    pub updated: u64,
    /// How the first 10,000 of them are changed.
    pub changes: Vec<Fault>,
    /// The users who are mailed an invitation, or would be.
    pub invited: u64,
    /// From Keycloak: what does not carry over.
    pub left_out: Vec<LeftOut>,
    #[serde(skip)]
    kinds: HashSet<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, ToSchema)]
pub struct Created {
    pub users: usize,
    pub groups: usize,
    pub members: usize,
    pub methods: usize,
    pub sources: usize,
    pub items: usize,
    pub links: usize,
    pub rules: usize,
    #[serde(skip_serializing_if = "is_zero")]
    #[schema(required = false)]
    pub clients: usize,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct LeftOut {
    pub what: &'static str,
    pub count: u64,
    /// The first 100.
    pub names: Vec<String>,
    /// What to do about it.
    pub advice: &'static str,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Fault {
    /// Counted from 1, as an editor does.
    pub line: u64,
    /// The column at fault.
    pub field: Option<String>,
    pub detail: String,
}

impl Fault {
    /// The same for faults that differ only in the names that they quote and in their numbers.
    fn kind(&self) -> String {
        self.detail.split('"').step_by(2).flat_map(str::chars).filter(|c| !c.is_ascii_digit()).collect()
    }

    /// For a screen: the lines and the detail of each, but only once for many of one kind.
    pub fn folded(faults: &[Self]) -> Vec<(String, &str)> {
        const SHOWN: usize = 5;
        let (mut places, mut kinds) = (HashMap::new(), Vec::<Vec<&Self>>::new());
        for fault in faults {
            // Each of a header's columns matters, however many there are.
            let kind = if fault.detail.starts_with("the column") { fault.detail.clone() } else { fault.kind() };
            let place = *places.entry(kind).or_insert(kinds.len());
            kinds.resize_with(kinds.len().max(place + 1), Vec::new);
            kinds[place].push(fault);
        }
        let mut folded = Vec::new();
        for alike in kinds {
            let is_one_text = alike.iter().all(|fault| fault.detail == alike[0].detail);
            if alike.len() <= SHOWN && !is_one_text {
                folded.extend(alike.iter().map(|fault| (fault.line.to_string(), fault.detail.as_str())));
                continue;
            }
            let lines: Vec<_> = alike.iter().take(SHOWN).map(|fault| fault.line.to_string()).collect();
            let more = if alike.len() > SHOWN { format!(" (+{})", alike.len() - SHOWN) } else { String::new() };
            folded.push((lines.join(", ") + &more, &alike[0].detail));
        }
        folded
    }
}

impl Report {
    pub fn new(dry_run: bool) -> Self {
        Self { dry_run, ..Self::default() }
    }

    pub fn refuse(&mut self, line: u64, error: Error) {
        self.bad_rows += 1;
        let detail = error.to_string();
        let field = match error {
            Error::Invalid { field, .. } => Some(field),
            Error::Conflict { field, .. } => field.map(Into::into),
            _ => None,
        };
        if self.errors.len() < MOST_FAULTS {
            self.errors.push(Fault { line, field, detail });
        }
    }

    pub fn warn(&mut self, line: u64, detail: impl Into<String>) {
        let fault = Fault { line, field: None, detail: detail.into() };
        // One of a new kind is always kept: ten thousand that say the same must not hide it.
        let is_new = self.kinds.len() < MOST_FAULTS && self.kinds.insert(fault.kind());
        match is_new || self.warnings.len() < MOST_FAULTS {
            true => self.warnings.push(fault),
            false => self.more_warnings += 1,
        }
    }

    pub fn note_change(&mut self, line: u64, detail: String) {
        self.updated += 1;
        if self.changes.len() < MOST_FAULTS {
            self.changes.push(Fault { line, field: None, detail });
        }
    }

    /// Whether the import should go on to write.
    pub fn calls_for_writing(&self) -> bool {
        !self.dry_run && self.bad_rows == 0
    }
}

impl std::fmt::Display for Created {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self { users, groups, members, methods, sources, items, links, rules, .. } = self;
        write!(f, "users={users}, groups={groups}, members={members}, methods={methods}, ")?;
        write!(f, "sources={sources}, items={items}, links={links}, rules={rules}")
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    /// For another import on this node to end.
    #[default]
    Waiting,
    /// Counts bytes of the file.
    Checking,
    /// Counts the fast hashes that are being wrapped.
    Hashing,
    /// Counts rows of the database.
    Writing,
    /// Counts users.
    Updating,
    Inviting,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Step {
    pub phase: Phase,
    pub done: u64,
    pub total: u64,
}

/// Where an import has got to. Keep a clone, and look at it from time to time.
#[derive(Clone, Default)]
pub struct Progress(watch::Sender<Step>);

impl Progress {
    pub fn now(&self) -> Step {
        *self.0.borrow()
    }

    pub fn begin(&self, phase: Phase, total: u64) {
        self.0.send_replace(Step { phase, done: 0, total });
    }

    pub fn add(&self, done: usize) {
        self.0.send_modify(|step| step.done = step.total.min(step.done + done as u64));
    }
}
