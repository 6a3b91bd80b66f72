//! One change to the graph.

use signet_base::error::{Error, Result};
use signet_model::audit::Event;
use signet_model::users::User;

use super::addition::Addition;
use super::changes::{Names, Touched};
use super::read::RuleIds;
use super::removal::Removal;
use super::{ALL, Check, Kind, record};
use crate::Store;
use crate::counters::{Version, allocate};
use crate::link::Link;
use crate::reader::Reader;
use crate::restrictions::{self, Entry};
use crate::steps::shown::RULES;
use crate::steps::{self, Pace};

/// Any part of the graph but a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Thing<'a> {
    Named(Kind, &'a str),
    Item { source: &'a str, item: &'a str },
    Link { method: &'a str, source: &'a str },
    Member { group: &'a str, user: &'a str },
}

/// `search` is the text under which a search finds what is added.
#[derive(Clone, Copy)]
pub enum Edit<'a> {
    Add { thing: Thing<'a>, search: &'a str },
    Remove(Thing<'a>),
    RenameGroup { from: &'a str, to: &'a str, search: &'a str },
    AddRule { group: &'a str, reach: Check<'a>, search: &'a str },
    RemoveRule { group: &'a str, id: i64 },
}

pub struct Edited {
    /// False if what was to be added was there already.
    pub changed: bool,
    /// The id of a rule that was to be added.
    pub rule: Option<i64>,
}

impl Store {
    /// The version moves on even if what the edit names is not found, which is the inner error. The edit may repeat
    /// one that was committed and never published, and publishing this entry makes up for that.
    pub async fn edit_permissions(&self, edit: Edit<'_>, pace: Pace, event: &Event) -> Result<(Entry, Result<Edited>)> {
        transaction!(self.db, |tx| {
            let entry = restrictions::advance(tx, Version::Permissions, event.at).await?;
            let mut editor = Editor { tx, touched: Touched::default(), in_steps: self.takes_steps(pace) };
            let outcome = match editor.apply(edit).await {
                Err(error @ Error::NotFound(_)) => Err(error),
                outcome => Ok(outcome?),
            };
            let Editor { tx, mut touched, .. } = editor;
            match outcome {
                Ok(Edited { changed: true, .. }) => tx.insert(event).await?,
                _ => touched = Touched::default(),
            }
            record(tx, entry.threshold, &touched).await?;
            Ok((entry, outcome))
        })
    }
}

/// Whatever is not found is reported before anything is written.
struct Editor<'a> {
    tx: &'a mut Link,
    touched: Touched,
    in_steps: bool,
}

impl Editor<'_> {
    async fn apply(&mut self, edit: Edit<'_>) -> Result<Edited> {
        let changed = match edit {
            Edit::Add { thing, search } => self.add(thing, search).await?,
            Edit::Remove(thing) => self.remove(thing).await.map(|()| true)?,
            Edit::RenameGroup { from, to, search } => self.rename_group(from, to, search).await.map(|()| true)?,
            Edit::AddRule { group, reach, search } => return self.add_rule(group, reach, search).await,
            Edit::RemoveRule { group, id } => self.remove_rule(group, id).await.map(|()| true)?,
        };
        Ok(Edited { changed, rule: None })
    }

    async fn add(&mut self, thing: Thing<'_>, search: &str) -> Result<bool> {
        self.touch(thing);
        let addition = match thing {
            Thing::Named(kind, name) => {
                if self.read().id(kind, name).await?.is_some() {
                    return Ok(false);
                }
                Addition::Named { kind, id: allocate(self.tx, 1).await?, name, search: search.into() }
            }
            Thing::Item { source, item } => {
                let source = self.id(Kind::Source, source).await?;
                if self.read().item_id(source, item).await?.is_some() {
                    return Ok(false);
                }
                Addition::Item { id: allocate(self.tx, 1).await?, source, name: item, search: search.into() }
            }
            Thing::Link { method, source } => {
                let (method, source) = (self.id(Kind::Method, method).await?, self.id(Kind::Source, source).await?);
                if self.read().is_linked(method, source).await? {
                    return Ok(false);
                }
                Addition::Link { method, source }
            }
            Thing::Member { group, user } => {
                let group = self.id(Kind::Group, group).await?;
                self.tx.lock::<User>(user).await?.ok_or(Error::NotFound("user"))?;
                if self.read().groups_of(user, i64::MAX).await?.contains(&group) {
                    return Ok(false);
                }
                Addition::Member { user, group }
            }
        };
        self.insert(addition).await.map(|()| true)
    }

    async fn insert(&mut self, addition: Addition<'_>) -> Result<()> {
        steps::require_free_graph(self.tx).await?;
        let (table, columns, values) = addition.row();
        self.tx.insert_rows(table, columns, &values).await
    }

    /// The id of a deleted source or item may stay in a compiled method. No name will ever lead to it again.
    async fn remove(&mut self, thing: Thing<'_>) -> Result<()> {
        self.touch(thing);
        match thing {
            Thing::Named(kind, name) => self.remove_named(kind, name).await,
            Thing::Item { source, item } => {
                let source = self.id(Kind::Source, source).await?;
                let item = self.read().item_id(source, item).await?.ok_or(Error::NotFound("item"))?;
                Removal::item(source, item).run(self.tx, self.in_steps).await
            }
            Thing::Link { method, source } => {
                let (method, source) = (self.id(Kind::Method, method).await?, self.id(Kind::Source, source).await?);
                if !self.read().is_linked(method, source).await? {
                    return Err(Error::NotFound("link"));
                }
                let sql = "DELETE FROM signet_links WHERE method_id = ? AND source_id = ?";
                self.tx.execute(sql, &values![method, source]).await.map(drop)
            }
            Thing::Member { group, user } => {
                let group = self.id(Kind::Group, group).await?;
                if !self.read().groups_of(user, i64::MAX).await?.contains(&group) {
                    return Err(Error::NotFound("member"));
                }
                let sql =
                    "SELECT provider FROM signet_members WHERE user_id = ? AND group_id = ? AND provider IS NOT NULL";
                if let Some(provider) = self.tx.first::<String>(sql, &values![user, group]).await? {
                    return Err(Error::conflict(format!(
                        "this membership comes from the provider {provider}; change it there"
                    )));
                }
                let sql = "DELETE FROM signet_members WHERE user_id = ? AND group_id = ?";
                self.tx.execute(sql, &values![user, group]).await.map(drop)
            }
        }
    }

    async fn remove_named(&mut self, kind: Kind, name: &str) -> Result<()> {
        let id = self.id(kind, name).await?;
        if kind == Kind::Group {
            // Nodes hold each user's groups by name too.
            self.touched.users = Names::All;
            let sql = "SELECT name FROM signet_methods \
                WHERE id IN (SELECT method_id FROM signet_rules WHERE group_id = ?)";
            for method in self.tx.all::<String>(sql, &values![id]).await? {
                self.touched.methods.add(&method);
            }
        }
        Removal::named(kind, id).run(self.tx, self.in_steps).await
    }

    async fn rename_group(&mut self, from: &str, to: &str, search: &str) -> Result<()> {
        let id = self.id(Kind::Group, from).await?;
        if self.read().id(Kind::Group, to).await?.is_some() {
            return Err(Error::taken("name"));
        }
        let sql = "SELECT provider FROM signet_members WHERE group_id = ? AND provider IS NOT NULL LIMIT 1";
        if let Some(provider) = self.tx.first::<String>(sql, &values![id]).await? {
            return Err(Error::conflict(format!("this group comes from the provider {provider}; change it there")));
        }
        steps::require_free_graph(self.tx).await?;
        self.touched.users = Names::All;
        let sql = "UPDATE signet_groups SET name = ?, search = ? WHERE id = ?";
        self.tx.execute(sql, &values![to, search, id]).await.map(drop)
    }

    async fn add_rule(&mut self, group: &str, reach: Check<'_>, search: &str) -> Result<Edited> {
        let unknown = |field| Error::invalid(field, "does not exist; add it first");
        let group = self.id(Kind::Group, group).await?;
        let method = self.read().id(Kind::Method, reach.method).await?.ok_or_else(|| unknown("method"))?;
        let (mut source, mut item) = (ALL, ALL);
        if let Some(name) = reach.source {
            source = self.read().id(Kind::Source, name).await?.ok_or_else(|| unknown("source"))?;
            if !self.read().is_linked(method, source).await? {
                let reason = "the method is not linked to that source; link them first".into();
                return Err(Error::Conflict { field: Some("source"), reason });
            }
        }
        if let Some(name) = reach.item {
            item = self.read().item_id(source, name).await?.ok_or_else(|| unknown("item"))?;
        }
        let sql =
            format!("SELECT id FROM {RULES} r WHERE group_id = ? AND method_id = ? AND source_id = ? AND item_id = ?");
        if let Some(id) = self.tx.first(&sql, &values![group, method, source, item]).await? {
            return Ok(Edited { changed: false, rule: Some(id) });
        }
        let id = allocate(self.tx, 1).await?;
        self.insert(Addition::Rule { id, ids: RuleIds { group, method, source, item }, search }).await?;
        self.touched.methods.add(reach.method);
        Ok(Edited { changed: true, rule: Some(id) })
    }

    async fn remove_rule(&mut self, group: &str, id: i64) -> Result<()> {
        let group = self.id(Kind::Group, group).await?;
        let sql = format!(
            "SELECT m.name FROM {RULES} r JOIN signet_methods m ON m.id = r.method_id WHERE r.id = ? AND r.group_id = ?"
        );
        let method: String = self.tx.first(&sql, &values![id, group]).await?.ok_or(Error::NotFound("rule"))?;
        self.touched.methods.add(&method);
        self.tx.execute("DELETE FROM signet_rules WHERE id = ?", &values![id]).await.map(drop)
    }

    fn touch(&mut self, thing: Thing<'_>) {
        match thing {
            Thing::Named(Kind::Group, _) => {}
            Thing::Named(Kind::Method, method) | Thing::Link { method, .. } => self.touched.methods.add(method),
            Thing::Named(Kind::Source, source) | Thing::Item { source, .. } => self.touched.sources.add(source),
            Thing::Member { user, .. } => self.touched.users.add(user),
        }
    }

    async fn id(&mut self, kind: Kind, name: &str) -> Result<i64> {
        self.read().id(kind, name).await?.ok_or(Error::NotFound(kind.noun()))
    }

    fn read(&mut self) -> Reader<'_> {
        Reader::within(self.tx)
    }
}
