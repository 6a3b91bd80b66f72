//! The bitmaps, the SQL join and the explanations, each against a plain walk of the graph.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bytes::Bytes;
use futures_util::stream;
use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use signet_checks::health::Health;
use signet_model::audit::Actor;
use signet_model::page::PageQuery;
use signet_model::users::UserFields;
use signet_sheets::{Options, Progress, Upload};
use signet_store::permissions::{Check, Edit, Kind, Subject, Thing};
use signet_store::steps::Pace;
use signet_store::{Store, Version};
use signet_testkit::Database;

use crate::cache::{Cache, Origin};
use crate::engine::{Engine, Holder};
use crate::name::Resource;
use crate::{explain, import};

const GROUPS: [&str; 2] = ["ops", "OPS"];
const METHODS: [&str; 2] = ["read", "réad"];
const SOURCES: [&str; 2] = ["东", "a/b"];
const ITEMS: [&str; 2] = [r"\PCS_EAST::TOP:IP", "%"];
const USERS: [&str; 2] = ["walker", "Walker"];

type Name = &'static str;
type Reach = (Name, Option<Name>, Option<Name>);

#[derive(Clone, Debug)]
enum Step {
    Add(Thing<'static>),
    Remove(Thing<'static>),
    Grant(Name, Reach),
    /// The rule at this place, counting round.
    Revoke(usize),
    Import(Vec<(Name, Reach)>),
    /// Deletes the user, and makes another with the same id.
    Replace(Name),
}

/// The graph as the manual describes it, with no ids and nothing compiled.
#[derive(Default)]
struct Graph {
    things: BTreeSet<Thing<'static>>,
    rules: BTreeSet<(Name, Reach)>,
}

impl Graph {
    fn allows(&self, user: Name, (method, source, item): Reach) -> bool {
        let linked = source.is_none_or(|source| self.things.contains(&Thing::Link { method, source }));
        let known = source.zip(item).is_none_or(|(source, item)| self.things.contains(&Thing::Item { source, item }));
        let covers = |&(group, (m, s, i)): &(Name, Reach)| {
            self.things.contains(&Thing::Member { group, user })
                && m == method
                && (s.is_none() || s == source)
                && (i.is_none() || i == item)
        };
        linked && known && self.rules.iter().any(covers)
    }

    fn add(&mut self, thing: Thing<'static>) -> bool {
        let possible = needs(thing).iter().all(|needed| self.things.contains(needed));
        self.things.extend(possible.then_some(thing));
        possible
    }

    fn remove(&mut self, gone: Thing<'static>) -> bool {
        self.things.retain(|thing| !needs(*thing).contains(&gone));
        self.rules.retain(|rule| matches!(gone, Thing::Link { .. }) || !named_by(*rule).contains(&gone));
        self.things.remove(&gone)
    }

    fn grant(&mut self, rule: (Name, Reach)) -> bool {
        let possible = named_by(rule).iter().all(|needed| self.things.contains(needed));
        self.rules.extend(possible.then_some(rule));
        possible
    }
}

fn needs(thing: Thing<'static>) -> Vec<Thing<'static>> {
    match thing {
        Thing::Named(..) => vec![],
        Thing::Item { source, .. } => vec![Thing::Named(Kind::Source, source)],
        Thing::Link { method, source } => vec![Thing::Named(Kind::Method, method), Thing::Named(Kind::Source, source)],
        Thing::Member { group, .. } => vec![Thing::Named(Kind::Group, group)],
    }
}

fn named_by((group, (method, source, item)): (Name, Reach)) -> Vec<Thing<'static>> {
    let mut things = vec![Thing::Named(Kind::Group, group), Thing::Named(Kind::Method, method)];
    things.extend(
        source.into_iter().flat_map(|source| [Thing::Named(Kind::Source, source), Thing::Link { method, source }]),
    );
    things.extend(source.zip(item).map(|(source, item)| Thing::Item { source, item }));
    things
}

fn every_reach() -> Vec<Reach> {
    let on = |source| [None].into_iter().chain(ITEMS.map(Some)).map(move |item| (Some(source), item));
    let narrowings = [(None, None)].into_iter().chain(SOURCES.into_iter().flat_map(on));
    narrowings.flat_map(|(source, item)| METHODS.map(|method| (method, source, item))).collect()
}

fn steps(count: usize) -> impl Strategy<Value = Vec<Step>> {
    let one_of = |names: [Name; 2]| prop::sample::select(names.to_vec());
    let member = (one_of(GROUPS), one_of(USERS)).prop_map(|(group, user)| Thing::Member { group, user });
    let thing = prop_oneof![
        one_of(GROUPS).prop_map(|name| Thing::Named(Kind::Group, name)),
        one_of(METHODS).prop_map(|name| Thing::Named(Kind::Method, name)),
        one_of(SOURCES).prop_map(|name| Thing::Named(Kind::Source, name)),
        (one_of(SOURCES), one_of(ITEMS)).prop_map(|(source, item)| Thing::Item { source, item }),
        (one_of(METHODS), one_of(SOURCES)).prop_map(|(method, source)| Thing::Link { method, source }),
        member.clone(),
    ];
    let rule = (one_of(GROUPS), prop::sample::select(every_reach()));
    let step = prop_oneof![
        4 => thing.clone().prop_map(Step::Add),
        4 => member.prop_map(Step::Add),
        5 => thing.prop_map(Step::Remove),
        4 => rule.clone().prop_map(|(group, reach)| Step::Grant(group, reach)),
        2 => (0..100_usize).prop_map(Step::Revoke),
        2 => prop::collection::vec(rule, 1..5).prop_map(Step::Import),
        1 => one_of(USERS).prop_map(Step::Replace),
    ];
    prop::collection::vec(step, count)
}

struct World<'a> {
    store: &'a Store,
    graph: Graph,
    generations: BTreeMap<Name, i64>,
    actor: Actor,
}

impl World<'_> {
    async fn edit(&self, edit: Edit<'_>) -> bool {
        let edited = self.store.edit_permissions(edit, Pace::InSteps, &self.actor.event("test", "", "")).await;
        matches!(edited, Ok((_, Ok(_))))
    }

    async fn replace(&mut self, id: Name) {
        let event = self.actor.event("test", "", "");
        if self.generations.contains_key(id) {
            drop(self.store.delete_user(id, &event).await.unwrap());
        }
        let fields = UserFields { username: Some(signet_base::secret::new_id()), ..UserFields::default() };
        let user = fields.new_user(id.into(), "hash".into(), None, 0).unwrap();
        let created = self.store.create_user(&user, &self.actor.event("test", "", "")).await.unwrap();
        self.generations.insert(id, created.generation);
        self.graph.things.retain(|thing| !matches!(thing, Thing::Member { user, .. } if *user == id));
    }

    async fn take(&mut self, step: &Step) {
        match *step {
            Step::Add(thing) => assert_eq!(self.edit(Edit::Add { thing, search: "" }).await, self.graph.add(thing)),
            Step::Remove(thing) => assert_eq!(self.edit(Edit::Remove(thing)).await, self.graph.remove(thing)),
            Step::Grant(group, reach) => {
                let granted = self.edit(Edit::AddRule { group, reach: check(reach), search: "" }).await;
                assert_eq!(granted, self.graph.grant((group, reach)));
            }
            Step::Revoke(place) => {
                let rules = self.store.rules(None, "", &PageQuery::default()).await.unwrap().items;
                assert_eq!(rules.len(), self.graph.rules.len());
                let Some(rule) = rules.iter().cycle().nth(place) else { return };
                assert!(self.edit(Edit::RemoveRule { group: &rule.group, id: rule.id.parse().unwrap() }).await);
                let names = (&*rule.group, (&*rule.method, rule.source.as_deref(), rule.item.as_deref()));
                self.graph.rules.retain(|own| *own != names);
            }
            Step::Import(ref rules) => {
                let mut file = String::from("group,method,source,item\n");
                for &rule @ (group, (method, source, item)) in rules {
                    file += &format!("{group},{method},{},{}\n", source.unwrap_or_default(), item.unwrap_or_default());
                    self.graph.things.extend(named_by(rule));
                    self.graph.rules.insert(rule);
                }
                let file = stream::iter([Ok::<_, ()>(Bytes::from(file))]);
                let upload = &Upload::receive(&std::env::temp_dir(), signet_sheets::MAX_BYTES, file).await.unwrap();
                let (options, progress) = (&Options { widen: true, ..Options::default() }, &Progress::default());
                let (report, _) = import::Job { upload, options, progress, pace: Pace::InSteps }
                    .run(self.store, &self.actor)
                    .await
                    .unwrap();
                assert_eq!(report.bad_rows, 0);
            }
            Step::Replace(user) => self.replace(user).await,
        }
    }

    fn holder(&self, id: Name) -> Holder<'static> {
        Holder { id, generation: self.generations[id] }
    }

    /// What SQL says by its joins.
    async fn compare_walks(&self, user: Name) {
        let everything = PageQuery::default();
        let permits = self.store.permits_of(Subject::User(user), "", &everything).await.unwrap().items;
        for reach @ (method, source, item) in every_reach() {
            let expected = self.graph.allows(user, reach);
            assert_eq!(self.store.permits(user, self.generations[user], check(reach)).await.unwrap(), expected);
            let resource =
                Resource { method: method.into(), source: source.map(Into::into), item: item.map(Into::into) };
            assert_eq!(explain::explain(self.store, user, resource.clone()).await.unwrap().allowed, expected);
            let permitted = explain::who_can(self.store, resource, &everything).await.unwrap().users.items;
            assert_eq!(permitted.iter().any(|member| member.id == user), expected);
            let listed = permits.iter().any(|p| (&*p.method, p.source.as_deref(), p.item.as_deref()) == reach);
            assert!(if item.is_none() { listed == expected } else { !listed || expected }, "{reach:?}");
        }
    }
}

fn check((method, source, item): Reach) -> Check<'static> {
    Check { method, source, item }
}

/// Takes `count` random steps, the same on every run. One node sees each version, one only some, and one has next
/// to no memory.
async fn agree_with_a_plain_walk(store: &Store, count: usize) {
    let steps = steps(count).new_tree(&mut TestRunner::new(ProptestConfig::default())).unwrap().current();
    let mut world = World { store, graph: Graph::default(), generations: BTreeMap::new(), actor: Actor::system(0) };
    for user in USERS {
        world.replace(user).await;
    }
    let origin = Origin { store, health: &Health::start(store.clone(), store.clone()) };
    let nodes = [(1, Cache::default()), (7, Cache::default()), (11, Cache::new(Engine::with_budgets([1; 3])))];
    let nodes = nodes.map(|(every, cache)| (every, Arc::new(cache)));
    let mut answers = [0, 0];
    for (number, step) in steps.iter().enumerate() {
        world.take(step).await;
        let version = store.versions().await.unwrap().of(Version::Permissions);
        for (_, cache) in nodes.iter().filter(|(every, _)| number % every == 0) {
            cache.catch_up(store, version).await.unwrap();
            for (user, reach) in USERS.into_iter().flat_map(|user| every_reach().into_iter().map(move |r| (user, r))) {
                let allowed = cache.allows(origin, world.holder(user), check(reach)).await.unwrap();
                assert_eq!(allowed, world.graph.allows(user, reach), "{user} {reach:?} after {:?}", &steps[..=number]);
                answers[usize::from(allowed)] += 1;
            }
        }
        if number % 10 == 9 {
            world.compare_walks(USERS[number / 10 % 2]).await;
        }
    }
    assert!(answers.iter().all(|seen| *seen > count / 2), "too few of one answer: {answers:?}");
}

#[tokio::test]
async fn the_bitmaps_agree_with_a_plain_walk_over_random_graphs_and_edits() {
    let database = Database::sqlite().await;
    agree_with_a_plain_walk(&Store::open(&database.url().into(), 4).await.unwrap(), 500).await;
}

signet_testkit::on_every_database!(agrees_with_a_plain_walk);

async fn agrees_with_a_plain_walk(database: Database) {
    agree_with_a_plain_walk(&Store::open(&database.url().into(), 8).await.unwrap(), 100).await;
}
