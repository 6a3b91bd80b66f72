//! Works out what an import adds to the graph, and then adds it.
//!
//! Planning only reads, so a dry run holds nothing up and writing has only to insert. A plan is good for
//! the version of the graph that it was made from.

use foldhash::{HashMap, HashSet};
use signet_base::error::{Error, Result};
use signet_sheets::{Created, Progress, Report};
use signet_store::Reader;
use signet_store::import::Import;
use signet_store::permissions::{ALL, Addition, Kind, RuleIds, Touched};

use crate::lookalikes::{self, Lookalikes, Oddity};
use crate::name::searchable;

const ROWS_AT_ONCE: usize = 1000;
/// A plan is held in memory, at up to 200 bytes a row.
const MOST_ROWS: usize = 2_000_000;

/// One row of a permission import. An item comes with a source, and a group's source with a method.
pub struct Line {
    pub group: Option<String>,
    pub method: Option<String>,
    pub source: Option<String>,
    pub item: Option<String>,
}

pub struct Membership<'a> {
    pub line: u64,
    pub user: &'a str,
    /// The import itself adds the user.
    pub is_new: bool,
    pub groups: &'a [String],
}

/// What is new has a negative id until it is written.
#[derive(Default)]
pub struct Plan {
    /// By `Kind`. Of the graph, it holds what the import names and what belongs to that.
    ids: [HashMap<String, i64>; 3],
    items: HashMap<i64, HashMap<String, i64>>,
    links: HashSet<(i64, i64)>,
    rules: HashSet<RuleIds>,
    /// The methods and sources of the rules that were there before.
    ruled: HashSet<(i64, i64)>,
    new: Vec<New>,
    ids_needed: i64,
    touched: Touched,
    pub created: Created,
    lookalikes: Lookalikes,
    /// By `Kind`: whether `lookalikes` has the graph's own names.
    compared: [bool; 3],
    /// The line that is being added.
    line: u64,
    warnings: Vec<(u64, String)>,
    /// New names that were probably meant as something else.
    odd: Vec<(u64, Error)>,
}

enum New {
    Named { kind: Kind, id: i64, name: String },
    Item { id: i64, source: i64, name: String },
    Link { method: i64, source: i64 },
    Rule { id: i64, ids: RuleIds, search: String },
    Member { user: String, group: i64 },
}

impl Plan {
    /// Returns the lines whose new links would make an existing rule reach further.
    pub async fn add_lines(&mut self, reader: &mut Reader<'_>, lines: &[(u64, Line)]) -> Result<Vec<u64>> {
        let names =
            |of: fn(&Line) -> &Option<String>| lines.iter().filter_map(|(_, line)| of(line).as_deref()).collect();
        let (groups, methods, sources) =
            (names(|line| &line.group), names(|line| &line.method), names(|line| &line.source));
        self.look_up(reader, Kind::Group, groups).await?;
        let methods = self.look_up(reader, Kind::Method, methods).await?;
        let sources = self.look_up(reader, Kind::Source, sources).await?;
        self.links.extend(reader.links_of(&methods).await?);
        for rule in reader.rules_of(&methods).await? {
            self.ruled.insert((rule.method, rule.source));
            self.rules.insert(rule);
        }
        for (source, id, name) in reader.items_of(&sources).await? {
            self.lookalikes.note("item", source, &name);
            self.items.entry(source).or_default().insert(name, id);
        }
        let widening = lines.iter().filter_map(|(number, line)| self.add_line(*number, line).then_some(*number));
        let widening = widening.collect();
        self.require_room().map(|()| widening)
    }

    fn require_room(&self) -> Result<()> {
        if self.new.len() > MOST_ROWS {
            let reason = "adds over 2,000,000 names, links, rules and memberships, which is the limit; split it";
            return Err(Error::invalid("file", reason));
        }
        Ok(())
    }

    /// Says whether it widens a rule.
    fn add_line(&mut self, number: u64, line: &Line) -> bool {
        self.line = number;
        let group = line.group.as_deref().map(|name| self.id(Kind::Group, name));
        let method = line.method.as_deref().map(|name| (self.id(Kind::Method, name), name));
        let source = line.source.as_deref().map(|name| (self.id(Kind::Source, name), name));
        let item = source.zip(line.item.as_deref()).map(|(source, name)| self.item_id(source, name));
        let Some((method, method_name)) = method else { return false };
        let (before, mut widens) = (self.new.len(), false);
        if let Some((source, _)) = source
            && self.links.insert((method, source))
        {
            widens = self.ruled.contains(&(method, ALL)) || self.ruled.contains(&(method, source));
            self.new.push(New::Link { method, source });
            self.created.links += 1;
        }
        if let Some(group) = group {
            let ids = RuleIds { group, method, source: source.map_or(ALL, |(id, _)| id), item: item.unwrap_or(ALL) };
            if self.rules.insert(ids) {
                let search =
                    searchable([&line.method, &line.source, &line.item].into_iter().flatten().map(String::as_str));
                let id = self.new_id();
                self.new.push(New::Rule { id, ids, search });
                self.created.rules += 1;
            }
        }
        if self.new.len() > before {
            self.touched.methods.add(method_name);
        }
        widens
    }

    /// Each user must come once, and name each group once.
    pub async fn add_members(&mut self, reader: &mut Reader<'_>, members: &[Membership<'_>]) -> Result<()> {
        let groups = members.iter().flat_map(|member| member.groups).map(String::as_str).collect();
        self.look_up(reader, Kind::Group, groups).await?;
        let existing: Vec<_> = members.iter().filter(|member| !member.is_new).map(|member| member.user).collect();
        let present: HashSet<_> = reader.memberships(&existing).await?.into_iter().collect();
        for member in members {
            self.line = member.line;
            for name in member.groups {
                let membership = (member.user.to_owned(), self.id(Kind::Group, name));
                if !present.contains(&membership) {
                    self.new.push(New::Member { user: membership.0, group: membership.1 });
                    self.created.members += 1;
                    if !member.is_new {
                        self.touched.users.add(member.user);
                    }
                }
            }
            self.require_room()?;
        }
        Ok(())
    }

    /// Learns the ids of those names that it hasn't met and the graph has, and returns them.
    async fn look_up(&mut self, reader: &mut Reader<'_>, kind: Kind, mut names: Vec<&str>) -> Result<Vec<i64>> {
        let known = &mut self.ids[kind as usize];
        names.retain(|name| !known.contains_key(*name));
        names.sort_unstable();
        names.dedup();
        let found = reader.ids(kind, &names).await?;
        if found.len() < names.len() && !std::mem::replace(&mut self.compared[kind as usize], true) {
            for name in reader.all_names(kind).await? {
                self.lookalikes.note(kind.noun(), ALL, &name);
            }
        }
        let ids = found.iter().map(|(_, id)| *id).collect();
        known.extend(found);
        Ok(ids)
    }

    fn id(&mut self, kind: Kind, name: &str) -> i64 {
        if let Some(id) = self.ids[kind as usize].get(name) {
            return *id;
        }
        let id = self.new_id();
        self.ids[kind as usize].insert(name.into(), id);
        self.new.push(New::Named { kind, id, name: name.into() });
        self.compare(kind.noun(), ALL, name);
        match kind {
            Kind::Group => self.created.groups += 1,
            Kind::Method => self.created.methods += 1,
            Kind::Source => {
                self.created.sources += 1;
                self.touched.sources.add(name);
            }
        }
        id
    }

    fn item_id(&mut self, (source, source_name): (i64, &str), name: &str) -> i64 {
        if let Some(id) = self.items.get(&source).and_then(|items| items.get(name)) {
            return *id;
        }
        let id = self.new_id();
        self.items.entry(source).or_default().insert(name.into(), id);
        self.new.push(New::Item { id, source, name: name.into() });
        self.compare("item", source, name);
        self.created.items += 1;
        self.touched.sources.add(source_name);
        id
    }

    fn compare(&mut self, noun: &str, source: i64, name: &str) {
        match lookalikes::oddity(noun, name) {
            Some(Oddity::Sure(advice)) => {
                let reason = format!("{name:.60?} would be a new name; {advice}, or give --literal if it is one");
                self.odd.push((self.line, Error::invalid(noun, reason)));
            }
            Some(Oddity::Possible) => self
                .warnings
                .push((self.line, format!("the new {noun} {name:?} is taken as one name, and means nothing more"))),
            None => {}
        }
        if self.lookalikes.note(noun, source, name) {
            let how = "only in case, width, spacing or a full stop";
            self.warnings.push((self.line, format!("the new {noun} {name:?} differs from another {how}")));
        }
    }

    /// Hands over the warnings so far and, unless names are `literal`, the lines that are refused for one.
    pub fn warn(&mut self, report: &mut Report, literal: bool) {
        self.odd.dedup_by_key(|(line, _)| *line);
        self.odd.drain(..).filter(|_| !literal).for_each(|(line, error)| report.refuse(line, error));
        self.warnings.drain(..).for_each(|(line, detail)| report.warn(line, detail));
    }

    fn new_id(&mut self) -> i64 {
        self.ids_needed += 1;
        -self.ids_needed
    }

    /// How many rows it will write.
    pub fn rows(&self) -> u64 {
        self.new.len() as u64
    }

    /// The graph must be locked, and at the version that the plan was made from.
    pub async fn write(&self, import: &mut Import, progress: &Progress) -> Result<&Touched> {
        let first = import.allocate(self.ids_needed).await?;
        let real = |id: i64| if id < 0 { first - id - 1 } else { id };
        // Memberships go last, in the order of their indexes, so that each page of those is visited once.
        let mut ordered = Vec::from_iter(&self.new);
        ordered.sort_by_key(|new| if let New::Member { user, .. } = new { Some(user.as_str()) } else { None });
        for chunk in ordered.chunks(ROWS_AT_ONCE) {
            let additions = chunk.iter().map(|new| match **new {
                New::Named { kind, id, ref name } => {
                    Addition::Named { kind, id: real(id), name, search: searchable([&**name]) }
                }
                New::Item { id, source, ref name } => {
                    Addition::Item { id: real(id), source: real(source), name, search: searchable([&**name]) }
                }
                New::Link { method, source } => Addition::Link { method: real(method), source: real(source) },
                New::Rule { id, ids: RuleIds { group, method, source, item }, ref search } => {
                    let [group, method, source, item] = [group, method, source, item].map(real);
                    Addition::Rule { id: real(id), ids: RuleIds { group, method, source, item }, search }
                }
                New::Member { ref user, group } => Addition::Member { user, group: real(group) },
            });
            import.add(additions.collect()).await?;
            progress.add(chunk.len());
        }
        Ok(&self.touched)
    }
}

#[cfg(test)]
mod tests {
    use signet_testkit::Database;

    use super::*;
    use signet_store::Store;

    #[tokio::test]
    async fn a_plan_stops_growing_at_its_limit() {
        let database = Database::sqlite().await;
        let store = Store::open(&database.url().into(), 1).await.unwrap();
        let new = (1..MOST_ROWS).map(|_| New::Link { method: 1, source: 1 }).collect();
        let mut plan = Plan { new, ..Plan::default() };
        let source = |name: &str| [(1, Line { group: None, method: None, source: Some(name.into()), item: None })];
        plan.add_lines(&mut store.reader(), &source("a")).await.unwrap();
        let refusal = plan.add_lines(&mut store.reader(), &source("b")).await.unwrap_err();
        assert!(refusal.to_string().contains("2,000,000"), "{refusal}");
        let member = Membership { line: 2, user: "anna", is_new: true, groups: &["ops".into()] };
        assert!(plan.add_members(&mut store.reader(), &[member]).await.is_err());
    }
}
