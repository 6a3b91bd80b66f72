use signet_base::error::{Error, Result};
use signet_model::page::{Page, PageQuery};

use super::{NOW, event, unsaved_user, user};
use crate::Store;
use crate::counters::Version;
use crate::counts::List;
use crate::permissions::{Addition, Check, Edit, Kind, Names, Subject, Thing, Touched};
use crate::steps::Pace;
use crate::users::UserKey;

pub async fn run(store: &Store) {
    rival_edits_are_logged_in_the_order_of_their_versions(store).await;
    a_removal_that_finds_nothing_still_moves_the_version(store).await;
    lists_are_searched_and_paged(store).await;
    an_import_is_all_or_nothing_and_starts_an_id_past_its_old_generation(store).await;
}

async fn version(store: &Store) -> i64 {
    store.versions().await.unwrap().of(Version::Permissions)
}

async fn edit(store: &Store, edit: Edit<'_>) -> Result<bool> {
    store.edit_permissions(edit, Pace::InSteps, &event()).await?.1.map(|edited| edited.changed)
}

async fn add(store: &Store, thing: Thing<'_>, search: &str) -> bool {
    edit(store, Edit::Add { thing, search }).await.unwrap()
}

/// Every item of a list, fetched two at a time.
async fn all<T>(list: impl AsyncFn(&PageQuery) -> Result<Page<T>>) -> Vec<T> {
    let (mut items, mut query) = (Vec::new(), PageQuery { limit: Some(2), ..PageQuery::default() });
    loop {
        let page = list(&query).await.unwrap();
        items.extend(page.items);
        query.cursor = page.next;
        if query.cursor.is_none() {
            return items;
        }
    }
}

async fn rival_edits_are_logged_in_the_order_of_their_versions(store: &Store) {
    add(store, Thing::Named(Kind::Method, "earlier"), "").await;
    let before = version(store).await;
    let rivals = (0..6).map(|_| add(store, Thing::Named(Kind::Method, "raced"), ""));
    let added = futures_util::future::join_all(rivals).await;
    assert_eq!(added.iter().filter(|new| **new).count(), 1);

    let changes = store.permission_changes(before).await.unwrap().unwrap();
    assert_eq!((changes.len(), changes[5].0), (6, version(store).await));
    assert_eq!(changes[0].1, Touched { methods: Names::These(vec!["raced".into()]), ..Touched::default() });
    assert!(changes[1..].iter().all(|(_, touched)| *touched == Touched::default()));
    assert!(store.permission_changes(1).await.unwrap().is_none(), "a version that the log lacks");
}

async fn a_removal_that_finds_nothing_still_moves_the_version(store: &Store) {
    let before = version(store).await;
    let removal = Edit::Remove(Thing::Member { group: "never", user: "nobody" });
    let (entry, outcome) = store.edit_permissions(removal, Pace::InSteps, &event()).await.unwrap();
    assert!(matches!(outcome, Err(Error::NotFound("group"))));
    assert!(entry.threshold > before && entry.threshold == version(store).await);
}

async fn lists_are_searched_and_paged(store: &Store) {
    let (group, method, source) = ("listed", "list", "shots");
    let items = ["100%", "1000", "B", "a", "é"];
    for (kind, name) in Kind::EACH.into_iter().zip([group, method, source]) {
        add(store, Thing::Named(kind, name), name).await;
    }
    add(store, Thing::Link { method, source }, "").await;
    for item in items {
        add(store, Thing::Item { source, item }, &format!("shot {item}")).await;
        let reach = Check { method, source: Some(source), item: Some(item) };
        edit(store, Edit::AddRule { group, reach, search: item }).await.unwrap();
        add(store, Thing::Member { group, user: &user(store, &format!("lister {item}")).await.id }, "").await;
    }
    let mut reader = store.reader();
    let group_id = reader.id(Kind::Group, group).await.unwrap().unwrap();
    let source_id = reader.id(Kind::Source, source).await.unwrap().unwrap();

    let lists = [List::Items(source_id), List::Rules(group_id), List::Members(group_id)];
    for (list, (search, count)) in lists.into_iter().flat_map(|list| [(list, ("", 5)), (list, ("0%", 1))]) {
        assert_eq!(store.count_of(list, search).await.unwrap(), count, "{search}");
    }
    for (from, to) in [(group, "renamed"), ("renamed", group)] {
        edit(store, Edit::RenameGroup { from, to, search: to }).await.unwrap();
        assert_eq!(store.reader().id(Kind::Group, to).await.unwrap(), Some(group_id));
        assert_eq!(store.count_of(List::Names(Kind::Group), from).await.unwrap(), 0);
    }
    assert_eq!(all(async |query| store.items_of(source_id, "", query).await).await, items);
    assert_eq!(all(async |query| store.items_of(source_id, "0%", query).await).await, ["100%"]);
    assert_eq!(all(async |query| store.items("shot ", query).await).await.len(), 5);
    assert_eq!(all(async |query| store.rules(Some(group_id), "", query).await).await.len(), 5);
    assert_eq!(all(async |query| store.rules(Some(group_id), "é", query).await).await[0].item.as_deref(), Some("é"));
    assert!(all(async |query| store.links(query).await).await.contains(&(method.into(), source.into())));
    let members = all(async |query| store.members(group_id, "lister", query).await).await;
    assert_eq!(members.iter().map(|member| &member.username[7..]).collect::<Vec<_>>(), ["100%", "1000", "a", "B", "é"]);
    assert_eq!(all(async |query| store.groups_of(&members[0].id, "", query).await).await, [group]);

    edit(store, Edit::AddRule { group, reach: Check { method, source: None, item: None }, search: "" }).await.unwrap();
    let subject = Subject::User(&members[0].id);
    assert_eq!(all(async |query| store.permits_of(subject, "", query).await).await.len(), 7);
    let grants = all(async |query| store.grants_of(Subject::Group(group_id), "", query).await).await;
    let grants: Vec<_> = grants.iter().map(|grant| (grant.source.as_deref(), grant.items)).collect();
    assert_eq!(grants, [(None, None), (Some(source), Some(5))]);
}

async fn an_import_is_all_or_nothing_and_starts_an_id_past_its_old_generation(store: &Store) {
    let returning = user(store, "reimported").await;
    let ended = store.delete_user(&returning.id, &event()).await.unwrap();
    let before = version(store).await;
    for commit in [false, true] {
        let mut import = store.begin_import(Pace::AtOnce).await.unwrap();
        import.add_users(vec![returning.clone(), unsaved_user("imported along")]).await.unwrap();
        assert_eq!(import.lock_graph(NOW).await.unwrap(), before);
        let id = import.allocate(1).await.unwrap();
        let group = Addition::Named { kind: Kind::Group, id, name: "imported", search: String::new() };
        let members = [&returning.id, "deleted meanwhile"].map(|user| Addition::Member { user, group: id });
        import.add([group].into_iter().chain(members).collect()).await.unwrap();
        if commit {
            assert!(import.commit(&Touched::default(), &event()).await.unwrap().is_some());
        }
        let found = store.users_with(&[UserKey::Id(&returning.id), UserKey::Username("imported along")]).await.unwrap();
        assert_eq!(found.len(), if commit { 2 } else { 0 });
    }
    let (user, groups) = store.users_with_groups("reimporte").await.unwrap().remove(0);
    assert!(user.generation > ended.threshold && groups == ["imported"]);
}
