//! Changing and listing the graph.

use std::sync::Arc;

use derive_more::Constructor;
use signet_base::error::{Error, Result};
use signet_checks::control::Control;
use signet_checks::level;
use signet_checks::restrictions::Restrictions;
use signet_checks::reviews::{ReviewKind, Reviews};
use signet_model::audit::{Actor, Event};
use signet_model::page::{Page, PageQuery};
use signet_model::spelling::fold;
use signet_sheets::{Export, Options, Progress, Report, Upload};
use signet_store::Store;
pub use signet_store::counts::List;
use signet_store::permissions::{Edit, Edited, Subject};
pub use signet_store::permissions::{Grant, Item, Kind, Member, Permit, Rule, Thing};
use signet_store::steps::Pace;

use crate::explain::{self, Explanation, Permitted};
use crate::export;
use crate::import::Job;
use crate::name::{self, Resource, composed};

/// Whose access is asked about.
#[derive(Clone, Copy)]
pub enum Who<'a> {
    /// By id.
    User(&'a str),
    Group(&'a str),
}

#[derive(Constructor)]
pub struct Graph {
    pub(crate) store: Store,
    control: Arc<Control>,
    pub(crate) restrictions: Arc<Restrictions>,
    reviews: Arc<Reviews>,
}

impl Graph {
    /// Says whether it is new. What it belongs to must exist.
    pub async fn add(&self, actor: &Actor, thing: Thing<'_>) -> Result<bool> {
        let mut names = Default::default();
        let thing = compose(thing, &mut names);
        let search = match thing {
            Thing::Named(kind, own) => fold(&name::read(kind.noun(), own)?),
            Thing::Item { item, .. } => fold(&name::read("item", item)?),
            Thing::Link { .. } | Thing::Member { .. } => String::new(),
        };
        Ok(self.edit(Edit::Add { thing, search: &search }, &event(actor, thing, "create")).await?.changed)
    }

    /// Removes with it the items, links, members and rules that name it. The rules that need a link outlive it, but
    /// give nothing until it is back.
    pub async fn remove(&self, actor: &Actor, thing: Thing<'_>) -> Result<()> {
        let mut names = Default::default();
        let thing = compose(thing, &mut names);
        let event = event(actor, thing, "delete");
        let removal = self.edit(Edit::Remove(thing), &event);
        let outcome = match thing {
            Thing::Member { user, .. } => self.reviews.around(actor, (ReviewKind::User, user), removal).await,
            Thing::Named(Kind::Group, name) => self.reviews.around(actor, (ReviewKind::Group, name), removal).await,
            _ => removal.await,
        };
        outcome.map(drop)
    }

    /// Changes only the graph. Whatever else lists the group by its name is the caller's to change.
    pub async fn rename_group(&self, actor: &Actor, from: &str, to: &str) -> Result<()> {
        let (from, to) = (&composed(from), &name::read("name", to)?);
        self.edit(Edit::RenameGroup { from, to, search: &fold(to) }, &actor.event("group.rename", to, from))
            .await
            .map(drop)
    }

    /// Returns the rule, and whether it is new.
    pub async fn add_rule(&self, actor: &Actor, group: &str, resource: Resource) -> Result<(Rule, bool)> {
        let (group, resource) = (composed(group), resource.checked()?);
        let event = actor.event("rule.create", &group, &resource.names().collect::<Vec<_>>().join(" > "));
        let search = name::searchable(resource.names());
        let added =
            self.edit(Edit::AddRule { group: &group, reach: resource.as_check(), search: &search }, &event).await?;
        let id = added.rule.ok_or_else(|| Error::internal("a rule was added without an id"))?.to_string();
        let Resource { method, source, item } = resource;
        Ok((Rule { id, group: group.into(), method, source, item, in_effect: true }, added.changed))
    }

    pub async fn remove_rule(&self, actor: &Actor, group: &str, id: &str) -> Result<()> {
        let (group, id) = (composed(group), id.parse().map_err(|_| Error::NotFound("rule"))?);
        let names = self.store.rule(id).await?.map(|rule| [Some(rule.method), rule.source, rule.item]);
        let detail = names.into_iter().flatten().flatten().collect::<Vec<_>>().join(" > ");
        self.edit(Edit::RemoveRule { group: &group, id }, &actor.event("rule.delete", &group, &detail)).await.map(drop)
    }

    /// A node of the first release would show hidden rows, so steps have to wait until the upgrade is finished.
    pub fn pace(&self) -> Pace {
        if self.control.peek().state.level() > level::FIRST { Pace::InSteps } else { Pace::AtOnce }
    }

    async fn edit(&self, edit: Edit<'_>, event: &Event) -> Result<Edited> {
        let (entry, outcome) = self.store.edit_permissions(edit, self.pace(), event).await?;
        self.restrictions.publish(&[entry]).await;
        outcome
    }

    /// Fails with `NotFound` if there is none.
    pub async fn id(&self, kind: Kind, name: &str) -> Result<i64> {
        self.store.reader().id(kind, &composed(name)).await?.ok_or(Error::NotFound(kind.noun()))
    }

    pub async fn names(&self, kind: Kind, query: &PageQuery) -> Result<Page<String>> {
        self.store.names(kind, &fold(query.search()), query).await
    }

    /// How many rows the whole list has that match the query's search.
    pub async fn count(&self, list: List, query: &PageQuery) -> Result<i64> {
        self.store.count_of(list, &fold(query.search())).await
    }

    /// One source's items by name, or those of every source, oldest first.
    pub async fn items(&self, source: Option<&str>, query: &PageQuery) -> Result<Page<Item>> {
        let search = fold(query.search());
        let Some(source) = source else {
            return self.store.items(&search, query).await;
        };
        let names = self.store.items_of(self.id(Kind::Source, source).await?, &search, query).await?;
        Ok(names.map(|name| Item { source: composed(source).into(), name }))
    }

    pub async fn linked_sources(&self, method: &str, query: &PageQuery) -> Result<Page<String>> {
        self.store.linked_sources(self.id(Kind::Method, method).await?, &fold(query.search()), query).await
    }

    pub async fn members(&self, group: &str, query: &PageQuery) -> Result<Page<Member>> {
        self.store.members(self.id(Kind::Group, group).await?, &fold(query.search()), query).await
    }

    pub async fn groups_of(&self, user: &str, query: &PageQuery) -> Result<Page<String>> {
        self.store.groups_of(&self.store.user_by_id(user).await?.id, &fold(query.search()), query).await
    }

    /// One group's rules or everybody's, oldest first. The search is over their methods, sources and items.
    pub async fn rules(&self, group: Option<&str>, query: &PageQuery) -> Result<Page<Rule>> {
        let group = match group {
            Some(name) => Some(self.id(Kind::Group, name).await?),
            None => None,
        };
        self.store.rules(group, &fold(query.search()), query).await
    }

    /// Everything that they may use.
    pub async fn permits(&self, who: Who<'_>, query: &PageQuery) -> Result<Page<Permit>> {
        self.store.permits_of(self.subject(who).await?, &fold(query.search()), query).await
    }

    /// The same in brief, by group, method and source, with single items counted.
    pub async fn access(&self, who: Who<'_>, query: &PageQuery) -> Result<Page<Grant>> {
        self.store.grants_of(self.subject(who).await?, &fold(query.search()), query).await
    }

    async fn subject<'a>(&self, who: Who<'a>) -> Result<Subject<'a>> {
        match who {
            Who::User(id) => self.store.user_by_id(id).await.map(|_| Subject::User(id)),
            Who::Group(name) => self.id(Kind::Group, name).await.map(Subject::Group),
        }
    }

    pub async fn rule(&self, id: i64) -> Result<Rule> {
        self.store.rule(id).await?.ok_or(Error::NotFound("rule"))
    }

    pub async fn explain(&self, user: &str, resource: Resource) -> Result<Explanation> {
        explain::explain(&self.store, user, resource).await
    }

    pub async fn who_can(&self, resource: Resource, query: &PageQuery) -> Result<Permitted> {
        explain::who_can(&self.store, resource, query).await
    }

    /// Changes nothing if the report has bad rows. Run it on a task that won't be cancelled.
    pub async fn import(
        &self,
        actor: &Actor,
        upload: &Upload,
        options: &Options,
        progress: &Progress,
    ) -> Result<Report> {
        let (report, entry) = Job { upload, options, progress, pace: self.pace() }.run(&self.store, actor).await?;
        self.restrictions.publish(entry.as_slice()).await;
        Ok(report)
    }

    pub fn export(&self) -> Export {
        export::export(&self.store)
    }
}

/// The same thing with its names composed. They are kept in `names`.
fn compose<'a>(thing: Thing<'a>, names: &'a mut [String; 2]) -> Thing<'a> {
    let [first, second] = names;
    let keep = |slot: &'a mut String, name| -> &'a str {
        *slot = composed(name).into_owned();
        slot
    };
    match thing {
        Thing::Named(kind, name) => Thing::Named(kind, keep(first, name)),
        Thing::Item { source, item } => Thing::Item { source: keep(first, source), item: keep(second, item) },
        Thing::Link { method, source } => Thing::Link { method: keep(first, method), source: keep(second, source) },
        Thing::Member { group, user } => Thing::Member { group: keep(first, group), user },
    }
}

fn event(actor: &Actor, thing: Thing, verb: &str) -> Event {
    let (noun, target, detail) = match thing {
        Thing::Named(kind, name) => (kind.noun(), name, ""),
        Thing::Item { source, item } => ("item", source, item),
        Thing::Link { method, source } => ("link", method, source),
        Thing::Member { group, user } => ("member", group, user),
    };
    actor.event(&format!("{noun}.{verb}"), target, detail)
}
