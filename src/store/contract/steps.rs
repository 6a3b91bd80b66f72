//! Large changes. In these tests a step has two rows.

use std::time::Duration;

use signet_base::error::{Error, Result};
use signet_base::secret;
use signet_model::page::PageQuery;
use signet_model::users::{Tokens, User};
use signet_testkit::{PATIENCE, eventually};

use super::{NOW, event, unsaved_user, user};
use crate::Store;
use crate::import::Import;
use crate::logouts::Logout;
use crate::permissions::{ALL, Addition, Check, Edit, Kind, RuleIds, Subject, Thing, Touched};
use crate::record::Record;
use crate::sessions::Session;
use crate::steps::Pace;
use crate::users::UserKey;

const TABLES: [&str; 9] = ["users", "groups", "methods", "sources", "items", "members", "links", "rules", "hidden"];

pub async fn run(store: &Store) {
    many_sessions_end_at_once_and_are_deleted_later(store).await;
    if store.takes_steps(Pace::InSteps) {
        store.tidy().await.unwrap();
        an_import_shows_nothing_until_it_commits_and_leaves_nothing_if_it_never_does(store).await;
        during_an_import_removals_count_and_additions_wait(store).await;
        a_large_removal_counts_before_its_rows_are_deleted(store).await;
    }
}

/// A user, a group, a method and a source, all of one name, with nothing between them.
struct Scene<'a> {
    store: &'a Store,
    name: &'a str,
    user: User,
    ids: [i64; 3],
}

impl<'a> Scene<'a> {
    async fn new(store: &'a Store, name: &'a str) -> Self {
        let mut scene = Self { store, name, user: user(store, name).await, ids: [0; 3] };
        for kind in Kind::EACH {
            scene.edit(Edit::Add { thing: Thing::Named(kind, name), search: "" }).await.unwrap();
            scene.ids[kind as usize] = store.reader().id(kind, name).await.unwrap().unwrap();
        }
        scene
    }

    async fn edit(&self, edit: Edit<'_>) -> Result<()> {
        self.store.edit_permissions(edit, Pace::InSteps, &event()).await?.1.map(drop)
    }

    fn newcomer(&self) -> String {
        format!("{} new", self.name)
    }

    /// Writes to every table, up to the commit.
    async fn import(&self) -> Import {
        let mut import = self.store.begin_import(Pace::InSteps).await.unwrap();
        let name = self.newcomer();
        let users = ["", " 2", " 3"].map(|end| unsaved_user(&format!("{name}{end}")));
        import.add_users(users.to_vec()).await.unwrap();
        import.lock_graph(NOW).await.unwrap();
        let ([group, method, source], first) = (self.ids, import.allocate(9).await.unwrap());
        let named = |kind| Addition::Named { kind, id: first + kind as i64, name: &name, search: String::new() };
        let rule =
            |id, group, source, item| Addition::Rule { id, ids: RuleIds { group, method, source, item }, search: "" };
        let mut additions = Vec::from(Kind::EACH.map(named));
        additions.extend(users.iter().chain([&self.user]).map(|user| Addition::Member { user: &user.id, group }));
        additions.extend([
            Addition::Item { id: first + 3, source, name: "item", search: String::new() },
            Addition::Link { method, source },
            rule(first + 4, group, ALL, ALL),
            rule(first + 5, group, source, first + 3),
            rule(first + 6, first, source, first + 3),
        ]);
        import.add(additions).await.unwrap();
        import
    }

    fn check(&self) -> Check<'_> {
        Check { method: self.name, source: Some(self.name), item: Some("item") }
    }

    async fn permits(&self) -> bool {
        self.store.permits(&self.user.id, i64::MAX, self.check()).await.unwrap()
    }

    /// How many rows each kind of read gives.
    async fn seen(&self) -> Vec<usize> {
        let (store, [group, method, source], user) = (self.store, self.ids, self.user.id.as_str());
        let (all, mut reader) = (&PageQuery { limit: Some(1000), ..PageQuery::default() }, store.reader());
        let (newcomer, whole) = (self.newcomer(), Check { source: None, item: None, ..self.check() });
        let exported = store.users_with_groups(&self.name[..self.name.len() - 1]).await.unwrap();
        let mut counts = vec![
            store.user(UserKey::Username(&newcomer)).await.unwrap().iter().len(),
            store.users([&newcomer; 2], None, all).await.unwrap().items.len(),
            store.users_with(&[UserKey::Username(&newcomer)]).await.unwrap().len(),
            exported.len(),
            exported.iter().find(|(exported, _)| exported.id == user).unwrap().1.len(),
            reader.item_id(source, "item").await.unwrap().iter().len(),
            reader.is_linked(method, source).await.unwrap().into(),
            reader.groups_of(user, i64::MAX).await.unwrap().len(),
            reader.memberships(&[user]).await.unwrap().len(),
            reader.items_of(&[source]).await.unwrap().len(),
            reader.links_of(&[method]).await.unwrap().len(),
            reader.rules_of(&[method]).await.unwrap().len(),
            store.linked_sources(method, "", all).await.unwrap().items.len(),
            store.groups_of(user, "", all).await.unwrap().items.len(),
            store.items_of(source, "", all).await.unwrap().items.len(),
            store.items("", all).await.unwrap().items.len(),
            store.links(all).await.unwrap().items.len(),
            store.members(group, "", all).await.unwrap().items.len(),
            store.rules(None, "", all).await.unwrap().items.len(),
            self.permits().await.into(),
            store.rules_covering(whole, None).await.unwrap().len(),
            store.rules_within(user, method, None).await.unwrap().len(),
            store.permitted_users(whole, "", all).await.unwrap().items.len(),
            store.permits_of(Subject::Group(group), "", all).await.unwrap().items.len(),
            store.grants_of(Subject::Group(group), "", all).await.unwrap().items.len(),
        ];
        for kind in Kind::EACH {
            counts.push(reader.ids(kind, &[&newcomer]).await.unwrap().len());
            counts.push(reader.all_names(kind).await.unwrap().len());
            counts.push(store.names(kind, "", all).await.unwrap().items.len());
        }
        counts
    }
}

async fn count(store: &Store, rows: &str) -> i64 {
    store.db.first(&format!("SELECT COUNT(*) FROM signet_{rows}"), &[]).await.unwrap().unwrap()
}

/// How many rows each table has, hidden or not.
async fn stored(store: &Store) -> Vec<i64> {
    futures_util::future::join_all(TABLES.map(|table| count(store, table))).await
}

async fn an_import_shows_nothing_until_it_commits_and_leaves_nothing_if_it_never_does(store: &Store) {
    let scene = Scene::new(store, "stepwise").await;
    let before = (scene.seen().await, stored(store).await);

    let failing = scene.import().await;
    assert_eq!(scene.seen().await, before.0);
    assert!(stored(store).await.iter().zip(&before.1).all(|(now, before)| now > before), "the steps are committed");
    let rival = store.create_user(&unsaved_user(&scene.newcomer()), &event()).await;
    assert!(matches!(rival, Err(Error::Conflict { field: Some("username"), .. })));
    let revision = async || store.db.first::<i64>("SELECT revision FROM signet_hidden", &[]).await.unwrap();
    let after_its_steps = revision().await;
    eventually(PATIENCE, async || revision().await > after_its_steps).await;
    drop(failing);
    store.tidy_with(Duration::MAX).await.unwrap();
    assert_eq!((scene.seen().await, stored(store).await), before);

    // Its node was frozen, and wakes when another has cleared up.
    let mut stalled = scene.import().await;
    store.tidy_with(Duration::ZERO).await.unwrap();
    assert!(stalled.add_users(vec![unsaved_user("too late")]).await.is_err());
    assert!(stalled.commit(&Touched::default(), &event()).await.err().unwrap().to_string().contains("was undone"));
    assert_eq!((scene.seen().await, stored(store).await), before);

    let import = scene.import().await;
    let locked = store.versions().await.unwrap();
    let entry = import.commit(&Touched::EVERYTHING, &event()).await.unwrap().unwrap();
    let changes = store.permission_changes(locked.of(crate::Version::Permissions)).await.unwrap();
    assert_eq!(changes.unwrap(), [(entry.threshold, Touched::EVERYTHING)]);
    store.tidy().await.unwrap();
    let after = scene.seen().await;
    assert!(after.iter().zip(&before.0).all(|(now, before)| now > before), "{after:?} after {:?}", before.0);
}

async fn during_an_import_removals_count_and_additions_wait(store: &Store) {
    let scene = Scene::new(store, "busy").await;
    let (mut import, [group, ..]) = (scene.import().await, scene.ids);
    let unseen = scene.edit(Edit::Remove(Thing::Member { group: "busy", user: &scene.user.id })).await;
    assert!(matches!(unseen, Err(Error::NotFound("member"))));
    scene.edit(Edit::Remove(Thing::Named(Kind::Group, "busy"))).await.unwrap();

    let (newcomer, late) = (scene.newcomer(), user(store, "busy late").await);
    let addition = Edit::Add { thing: Thing::Named(Kind::Group, &newcomer), search: "" };
    let (added, (), ()) = tokio::join!(
        async { store.edit_permissions(addition, Pace::InSteps, &event()).await },
        async { store.tidy().await.unwrap() },
        async {
            // Only gives the other two their chance to go wrong.
            tokio::time::sleep(Duration::from_millis(300)).await;
            import.add(vec![Addition::Member { user: &late.id, group }]).await.unwrap();
            drop(import.commit(&Touched::default(), &event()).await.unwrap());
        }
    );
    assert!(!added.unwrap().1.unwrap().changed, "it came after the import, which has that group");
    assert!(!scene.permits().await);
    assert_eq!(count(store, &format!("members WHERE group_id = {group}")).await, 0);
}

async fn a_large_removal_counts_before_its_rows_are_deleted(store: &Store) {
    for thing in [
        Thing::Named(Kind::Group, "gone group"),
        Thing::Named(Kind::Method, "gone method"),
        Thing::Named(Kind::Source, "gone source"),
        Thing::Item { source: "gone item", item: "item" },
    ] {
        let (Thing::Named(_, name) | Thing::Item { source: name, .. }) = thing else { unreachable!() };
        let scene = Scene::new(store, name).await;
        drop(scene.import().await.commit(&Touched::default(), &event()).await.unwrap());
        scene.edit(Edit::AddRule { group: "stepwise", reach: scene.check(), search: "" }).await.unwrap();
        assert!(scene.permits().await);

        let rules = count(store, "rules").await;
        scene.edit(Edit::Remove(thing)).await.unwrap();
        assert!(!scene.permits().await);
        assert_eq!(count(store, "rules").await, rules, "{name}: it deleted too much at once");
        scene.edit(Edit::Add { thing, search: "" }).await.unwrap();
        let hidden = scene.seen().await;
        store.tidy().await.unwrap();
        assert_eq!(scene.seen().await, hidden, "{name}: a read saw rows that were to go");
        assert!(count(store, "rules").await < rules && count(store, "hidden").await == 0);
    }
}

async fn many_sessions_end_at_once_and_are_deleted_later(store: &Store) {
    let user = user(store, "popular").await;
    let session = |generation| Session {
        id: secret::new_id(),
        user_id: user.id.clone(),
        generation,
        client_id: None,
        address: None,
        user_agent: None,
        created_at: NOW,
        expires_at: NOW + 100,
        keep_until: NOW + 100,
        ..Session::default()
    };
    let old: Vec<_> = (0..1100).map(|_| session(user.generation)).collect();
    let logouts: Vec<_> = old.iter().flat_map(|old| Logout::new(&old.id, &user.id, "app").values()).collect();
    let mut link = store.db.writer().await.unwrap();
    link.insert_rows(Session::TABLE, Session::COLUMNS, &Vec::from_iter(old.iter().flat_map(Record::values)))
        .await
        .unwrap();
    link.insert_rows(Logout::TABLE, Logout::COLUMNS, &logouts).await.unwrap();
    drop(link);

    let (ended, _) = store.update_user(&user.id, &event(), |_| Ok(Tokens::End)).await.unwrap();
    let own = |rows: &str| format!("{rows} user_id = '{}'", user.id);
    assert_eq!(count(store, &own("sessions WHERE")).await, 600);
    assert!(store.sessions(&ended, NOW, &PageQuery::default()).await.unwrap().items.is_empty());

    let later = session(ended.generation);
    store.start_session(&later, None, None, &event()).await.unwrap();
    store.tidy().await.unwrap();
    assert_eq!(count(store, &own("sessions WHERE")).await, 1);
    assert!(store.session(&later.id).await.unwrap().is_some());
    assert_eq!(count(store, &own("logouts WHERE due_at = 0 AND")).await, 1100, "every client is told");
    assert_eq!(count(store, "ended_sessions").await, 0);
    store.db.execute(&own("DELETE FROM signet_logouts WHERE"), &[]).await.unwrap();
}
