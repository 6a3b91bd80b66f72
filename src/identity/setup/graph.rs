//! `[groups.NAME]` with its `rules`, `[methods.NAME]` with its `sources`, and `[sources.NAME]` with its `items`.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use signet_base::error::{Error, Result};
use signet_model::fields::{self, Fields};
use signet_permissions::facts::{Fact, Facts};
use signet_permissions::name::{self, Resource};

use super::plan::{Plan, Step};

/// Each with what its tables are, and their one field.
const SECTIONS: [(&str, &str, &str); 3] =
    [("groups", "group", "rules"), ("methods", "method", "sources"), ("sources", "source", "items")];

/// Its section, its table's name, and what it is in that table's list, unless it is the table itself.
fn place(fact: &Fact) -> (usize, &str, Option<Value>) {
    match fact {
        Fact::Group(name) => (0, name, None),
        Fact::Rule { group, method, source, item } => {
            (0, group, Some(json!({ "method": method, "source": source, "item": item })))
        }
        Fact::Method(name) => (1, name, None),
        Fact::Link { method, source } => (1, method, Some(source.as_str().into())),
        Fact::Source(name) => (2, name, None),
        Fact::Item { source, item } => (2, source, Some(item.as_str().into())),
    }
}

fn read(section: usize, name: &str, listed: Option<&Value>) -> Result<Fact> {
    let ((_, noun, field), checked) =
        (SECTIONS[section], |noun, text: Option<String>| text.map(|text| name::read(noun, &text)).transpose());
    let name = name::read(noun, name)?;
    let text =
        |value: &Value| name::read(field, value.as_str().ok_or_else(|| Error::invalid(field, "must hold names"))?);
    Ok(match (section, listed) {
        (0, None) => Fact::Group(name),
        (0, Some(rule)) => {
            let shape = || Error::invalid(field, "must hold tables such as { method = \"read\", source = \"ledger\" }");
            let Resource { method, source, item } =
                fields::read::<Resource>(rule.as_object().ok_or_else(shape)?.clone())?.checked()?;
            Fact::Rule {
                group: name,
                method: name::read("method", &method)?,
                source: checked("source", source)?,
                item: checked("item", item)?,
            }
        }
        (1, None) => Fact::Method(name),
        (1, Some(source)) => Fact::Link { method: name, source: text(source)? },
        (_, None) => Fact::Source(name),
        (_, Some(item)) => Fact::Item { source: name, item: text(item)? },
    })
}

/// A provider makes such groups for its own people, and keeps them up.
fn is_a_providers(fact: &Fact, providers: &[&str]) -> bool {
    matches!(fact, Fact::Group(name) if name.split_once(':').is_some_and(|(id, _)| providers.contains(&id)))
}

/// A rule whose link is gone is left out: applying it would bring the link back.
pub fn export(facts: &Facts, providers: &[&str], all: &mut Value) {
    SECTIONS.iter().for_each(|(section, ..)| all[section] = json!({}));
    let in_effect = facts.keys().filter(|fact| fact.needs().iter().all(|needed| facts.contains_key(needed)));
    for (section, name, listed) in in_effect.filter(|fact| !is_a_providers(fact, providers)).map(place) {
        let (section, _, field) = SECTIONS[section];
        let list = &mut all[section][name][field];
        match list.as_array_mut() {
            Some(list) => list.extend(listed),
            None => *list = Vec::from_iter(listed).into(),
        }
    }
    for (section, ..) in SECTIONS {
        all[section].as_object_mut().into_iter().for_each(Fields::sort_keys);
    }
}

/// What a document says of the graph.
#[derive(Default)]
pub struct Wanted {
    facts: BTreeSet<Fact>,
    /// By section: whether the document has it, and the tables that leave their list out.
    sections: [(bool, BTreeSet<String>); 3],
}

pub fn plan_additions(document: &Fields, present: &Facts, plan: &mut Plan) -> Wanted {
    let mut wanted = Wanted::default();
    for (index, (section, _, field)) in SECTIONS.into_iter().enumerate() {
        let Some(tables) = plan.tables(document, section) else { continue };
        wanted.sections[index].0 = true;
        for (name, table) in tables {
            wanted.facts.extend(plan.check(&[section, name], read(index, name, None)));
            for other in table.keys().filter(|other| *other != field) {
                plan.refuse(
                    &[section, name],
                    Error::invalid(other, format!("is not a known field; the only one is {field}")),
                );
            }
            let Some(list) = table.get(field) else {
                wanted.sections[index].1.insert(name::composed(name).into());
                continue;
            };
            let list =
                plan.check(&[section, name], list.as_array().ok_or_else(|| Error::invalid(field, "must be a list")));
            for (at, listed) in list.into_iter().flatten().enumerate() {
                wanted
                    .facts
                    .extend(plan.check(&[section, name, field, &at.to_string()], read(index, name, Some(listed))));
            }
        }
    }
    wanted.facts.extend(wanted.facts.iter().flat_map(Fact::needs).collect::<Vec<_>>());
    let new: Vec<_> = wanted.facts.iter().rev().filter(|fact| !present.contains_key(fact)).cloned().collect();
    let links: Vec<_> = new.iter().filter(|fact| matches!(fact, Fact::Link { .. })).collect();
    for fact in &new {
        plan.note("add", fact);
        if place(fact).2.is_none() || matches!(fact, Fact::Item { .. }) {
            plan.outcome
                .warnings
                .extend(fact.to_string().contains('*').then(|| format!("the {fact} is a name, not a pattern")));
        }
    }
    // The file shows what a link does to its own rules, but not to these.
    for rule in present.keys().filter(|fact| !wanted.facts.contains(fact)) {
        let Fact::Rule { method: ruled, source: on, .. } = rule else { continue };
        let widens = |fact: &&Fact| matches!(fact, Fact::Link { method, source } if method == ruled && on.as_ref().is_none_or(|on| on == source));
        let link = links.iter().copied().find(widens);
        plan.outcome
            .warnings
            .extend(link.map(|link| format!("the new {link} widens the {rule}, which is not in the file")));
    }
    plan.steps.extend((!new.is_empty()).then_some(Step::AddFacts(new)));
    wanted
}

impl Wanted {
    /// `in_use` are the groups that clients and providers name.
    pub fn plan_removals(&self, present: &Facts, in_use: &BTreeSet<&str>, providers: &[&str], plan: &mut Plan) {
        let is_left_alone = |fact: &Fact| {
            let (section, name, listed) = place(fact);
            let (is_given, without_a_list) = &self.sections[section];
            !is_given || (listed.is_some() && without_a_list.contains(name)) || is_a_providers(fact, providers)
        };
        let needed: BTreeSet<_> = present.keys().filter(|fact| is_left_alone(fact)).flat_map(Fact::needs).collect();
        for (fact, id) in present.iter().filter(|(fact, _)| !self.facts.contains(fact) && !is_left_alone(fact)) {
            if matches!(fact, Fact::Group(name) if in_use.contains(name.as_str())) {
                plan.keep(fact, "a client or a provider names it");
            } else if needed.contains(fact) {
                plan.keep(fact, "something that the file leaves alone needs it");
            } else {
                plan.note("delete", fact);
                // Rules go first, or a new link could widen one on its way out.
                let at = if matches!(fact, Fact::Rule { .. }) { 0 } else { plan.steps.len() };
                plan.steps.insert(at, Step::RemoveFact(fact.clone(), id.clone()));
            }
        }
    }
}
