//! The graph as a set, without its members, so that it can be compared with a file.

use std::collections::BTreeMap;

use signet_base::error::Result;
use signet_model::audit::Actor;
use signet_sheets::Progress;
use signet_store::import::Attempts;
use signet_store::permissions::{Kind, Thing};

use crate::graph::Graph;
use crate::pages::Pages;
use crate::plan::{Line, Plan};

/// In an order in which they can be removed.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fact {
    Rule { group: String, method: String, source: Option<String>, item: Option<String> },
    Link { method: String, source: String },
    Item { source: String, item: String },
    Source(String),
    Method(String),
    Group(String),
}

/// Each rule with its id.
pub type Facts = BTreeMap<Fact, Option<String>>;

impl Fact {
    /// What must be there for it to count.
    pub fn needs(&self) -> Vec<Self> {
        let Line { group, method, source, item } = self.line();
        let link = method.clone().zip(source.clone()).map(|(method, source)| Self::Link { method, source });
        let item = source.clone().zip(item).map(|(source, item)| Self::Item { source, item });
        let all = [group.map(Self::Group), method.map(Self::Method), source.map(Self::Source), link, item];
        all.into_iter().flatten().filter(|fact| fact != self).collect()
    }

    fn line(&self) -> Line {
        let none = Line { group: None, method: None, source: None, item: None };
        match self.clone() {
            Self::Rule { group, method, source, item } => {
                Line { group: Some(group), method: Some(method), source, item }
            }
            Self::Link { method, source } => Line { method: Some(method), source: Some(source), ..none },
            Self::Item { source, item } => Line { source: Some(source), item: Some(item), ..none },
            Self::Source(name) => Line { source: Some(name), ..none },
            Self::Method(name) => Line { method: Some(name), ..none },
            Self::Group(name) => Line { group: Some(name), ..none },
        }
    }
}

impl std::fmt::Display for Fact {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let noun = match self {
            Self::Rule { .. } => "rule",
            Self::Link { .. } => "link",
            Self::Item { .. } => "item",
            Self::Source(_) => "source",
            Self::Method(_) => "method",
            Self::Group(_) => "group",
        };
        let Line { group, method, source, item } = self.line();
        write!(f, "{noun} {}", [group, method, source, item].into_iter().flatten().collect::<Vec<_>>().join(" > "))
    }
}

impl Graph {
    pub async fn facts(&self) -> Result<Facts> {
        let (store, mut facts) = (&self.store, Facts::new());
        let named =
            [(Kind::Group, Fact::Group as fn(_) -> _), (Kind::Method, Fact::Method), (Kind::Source, Fact::Source)];
        for (kind, fact) in named {
            let mut pages = Pages::new();
            while let Some(query) = pages.query() {
                facts.extend(
                    pages.take(store.names(kind, "", &query).await?).into_iter().map(|name| (fact(name), None)),
                );
            }
        }
        let [mut items, mut links, mut rules] = [(); 3].map(|()| Pages::new());
        while let Some(query) = items.query() {
            let page = items.take(store.items("", &query).await?).into_iter();
            facts.extend(page.map(|it| (Fact::Item { source: it.source, item: it.name }, None)));
        }
        while let Some(query) = links.query() {
            let page = links.take(store.links(&query).await?).into_iter();
            facts.extend(page.map(|(method, source)| (Fact::Link { method, source }, None)));
        }
        while let Some(query) = rules.query() {
            for it in rules.take(store.rules(None, "", &query).await?) {
                facts.insert(
                    Fact::Rule { group: it.group, method: it.method, source: it.source, item: it.item },
                    Some(it.id),
                );
            }
        }
        Ok(facts)
    }

    /// Adds them all or none, with whatever they need.
    pub async fn add_facts(&self, actor: &Actor, facts: &[Fact]) -> Result<()> {
        let (lines, mut attempts) = (Vec::from_iter((1..).zip(facts.iter().map(Fact::line))), Attempts::default());
        let lines = &lines;
        let write = || async move {
            let (mut import, mut plan) = (self.store.begin_import(self.pace()).await?, Plan::default());
            import.lock_graph(actor.now).await?;
            for lines in lines.chunks(1000) {
                plan.add_lines(&mut import.reader(), lines).await?;
            }
            let touched = plan.write(&mut import, &Progress::default()).await?;
            import.commit(touched, &actor.event("permission.import", "permissions", &plan.created.to_string())).await
        };
        loop {
            match write().await {
                Ok(entry) => {
                    self.restrictions.publish(entry.as_slice()).await;
                    return Ok(());
                }
                Err(error) => attempts.allow_another(error)?,
            }
        }
    }

    /// `id` is a rule's.
    pub async fn remove_fact(&self, actor: &Actor, fact: &Fact, id: Option<&str>) -> Result<()> {
        let thing = match fact {
            Fact::Rule { group, .. } => return self.remove_rule(actor, group, id.unwrap_or_default()).await,
            Fact::Link { method, source } => Thing::Link { method, source },
            Fact::Item { source, item } => Thing::Item { source, item },
            Fact::Source(name) => Thing::Named(Kind::Source, name),
            Fact::Method(name) => Thing::Named(Kind::Method, name),
            Fact::Group(name) => Thing::Named(Kind::Group, name),
        };
        self.remove(actor, thing).await
    }
}
