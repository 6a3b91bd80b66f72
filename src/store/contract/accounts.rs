//! Users, clients, sessions and the audit trail.

use futures_util::future::join_all;
use signet_base::error::Error;
use signet_base::secret::{self, Hashed};
use signet_model::audit::{AuditFilter, Event};
use signet_model::clients::ClientSpec;
use signet_model::page::PageQuery;
use signet_model::users::{Only, Role, Tokens, User, UserFields};

use super::{NOW, event, event_at, unsaved_user, user};
use crate::Store;
use crate::clients::ClientRow;
use crate::counters::Version;
use crate::families::Family;
use crate::link::Dialect;
use crate::sessions::Session;
use crate::users::UserKey;

pub async fn run(store: &Store) {
    one_of_many_sets_up(store).await;
    two_admins_cannot_remove_each_other(store).await;
    keys_compare_byte_by_byte(store).await;
    one_of_many_gets_a_name(store).await;
    one_of_many_spellings_gets_an_address(store).await;
    two_spellings_from_the_first_release_keep_their_users(store).await;
    one_of_a_claimant_and_an_owner_ends_with_the_address(store).await;
    a_claim_lapses_when_the_first_release_changes_the_address(store).await;
    a_refused_change_leaves_nothing(store).await;
    lists_page_and_search_literally(store).await;
    a_rehash_loses_to_a_password_change(store).await;
    an_id_that_returns_starts_past_its_old_generation(store).await;
    one_of_many_spends_a_refresh_token(store).await;
    spends_that_share_a_statement_keep_their_own_values_and_outcomes(store).await;
    a_locked_family_holds_up_no_other(store).await;
    a_row_for_a_deleted_user_is_a_lost_race(store).await;
    expired_rows_go_and_live_ones_stay(store).await;
}

async fn one_of_many_sets_up(store: &Store) {
    let client = ClientRow::new(&ClientSpec::admin(), None, NOW).unwrap();
    let set_up = async || store.set_up(&User { role: Role::Admin, ..unsaved_user("admin") }, &client, &event()).await;
    let outcomes: Vec<_> = join_all((0..5).map(|_| set_up())).await.into_iter().map(Result::unwrap).collect();
    assert_eq!(outcomes.iter().filter(|(_, first)| *first).count(), 1);
    let deployment = store.deployment().await.unwrap();
    assert!(outcomes.iter().all(|(id, _)| Some(*id) == deployment));
}

async fn two_admins_cannot_remove_each_other(store: &Store) {
    let first = store.user(UserKey::Username("admin")).await.unwrap().unwrap();
    let second = store.create_user(&User { role: Role::Admin, ..unsaved_user("deputy") }, &event()).await.unwrap();
    let (a, b) = (event(), event());
    let demote = |user: &mut User| {
        user.role = Role::User;
        Ok(Tokens::End)
    };
    let (demoted, deleted) = tokio::join!(store.update_user(&first.id, &a, demote), store.delete_user(&second.id, &b));
    let errors: Vec<_> = [demoted.err(), deleted.err()].into_iter().flatten().collect();
    assert!(
        matches!(&errors[..], [Error::Conflict { reason, .. }] if reason.contains("last active admin")),
        "{errors:?}"
    );
}

async fn keys_compare_byte_by_byte(store: &Store) {
    let ids = ["jose", "JOSE", "josé", "jose ", "王芳", "😀", "😁", "'; DROP TABLE signet_users; -- ?"];
    for id in ids {
        let user = User { id: id.into(), username_key: id.into(), username: id.into(), ..unsaved_user("x") };
        store.create_user(&user, &event()).await.unwrap();
    }
    for id in ids {
        assert_eq!(store.user(UserKey::Id(id)).await.unwrap().unwrap().username, id);
        assert_eq!(store.user(UserKey::Username(id)).await.unwrap().unwrap().id, id);
    }
    assert!(store.user(UserKey::Id("jose\0")).await.unwrap().is_none());
}

async fn one_of_many_gets_a_name(store: &Store) {
    let outcomes = join_all((0..8).map(async |_| store.create_user(&unsaved_user("wanted"), &event()).await)).await;
    assert_eq!(outcomes.iter().filter(|outcome| outcome.is_ok()).count(), 1);
    assert_eq!(
        outcomes.iter().filter(|o| matches!(o, Err(Error::Conflict { field: Some("username"), .. }))).count(),
        7
    );
}

fn with_email(address: &str) -> User {
    let mut user = unsaved_user(&secret::new_id());
    UserFields { email: Some(Some(address.into())), ..UserFields::default() }.apply(&mut user, None).unwrap();
    user
}

async fn claimant(store: &Store, address: &str) -> User {
    store.create_user(&User { claimed_email: Some(address.into()), ..with_email(address) }, &event()).await.unwrap()
}

async fn one_of_many_spellings_gets_an_address(store: &Store) {
    for round in 0..5 {
        let users = ["bücher.de", "xn--bcher-kva.de"].map(|domain| with_email(&format!("{round}@{domain}")));
        let outcomes = join_all(users.iter().map(async |user| store.create_user(user, &event()).await)).await;
        let errors: Vec<_> = outcomes.into_iter().filter_map(Result::err).collect();
        assert!(matches!(errors[..], [Error::Conflict { field: Some("email"), .. }]), "{errors:?}");
    }
}

async fn two_spellings_from_the_first_release_keep_their_users(store: &Store) {
    let users = ["twin@bücher.de", "twin@xn--bcher-kva.de"].map(with_email);
    for user in &users {
        store.db.writer().await.unwrap().insert(user).await.unwrap();
    }
    for user in &users {
        assert_eq!(store.user_with_email(user.email.as_ref().unwrap()).await.unwrap().unwrap().id, user.id);
        store.update_user(&user.id, &event(), |_| Ok(Tokens::Keep)).await.unwrap();
    }
}

async fn one_of_a_claimant_and_an_owner_ends_with_the_address(store: &Store) {
    for round in 0..10 {
        let address = format!("contested{round}@example.com");
        let (claimant, owner) =
            (claimant(store, &address).await, User { email_verified: true, ..with_email(&address) });
        let confirm = |user: &mut User| {
            user.confirm_email();
            Ok(Tokens::Keep)
        };
        let (a, b) = (event(), event());
        let (created, confirmed) =
            tokio::join!(store.create_owner(&address, &owner, &a), store.update_user(&claimant.id, &b, confirm));
        let (confirmed, holder) = (confirmed.unwrap().0, store.user_with_email(&address).await.unwrap().unwrap());
        assert_ne!(created.is_ok(), confirmed.email_verified, "a confirmed address never yields");
        assert_eq!(holder.id, if created.is_ok() { owner.id } else { claimant.id });
    }
}

async fn a_claim_lapses_when_the_first_release_changes_the_address(store: &Store) {
    for (address, change) in [
        ("lapsed@example.com", "email_verified = 1"),
        ("mistyped@example.com", "email = 'mended@example.com', email_key = 'mended@example.com'"),
    ] {
        let user = claimant(store, address).await;
        assert!(user.holds_only_a_claim());
        store.db.execute(&format!("UPDATE signet_users SET {change} WHERE id = ?"), &values![user.id]).await.unwrap();
        assert_eq!(store.user(UserKey::Id(&user.id)).await.unwrap().unwrap().claim(), None);
    }
}

async fn a_refused_change_leaves_nothing(store: &Store) {
    let before = user(store, "unchanged").await;
    let attempt = Event { action: "refused".into(), ..event() };
    let rename = |user: &mut User| {
        user.username_key = "wanted".into();
        Ok(Tokens::End)
    };
    assert!(store.update_user(&before.id, &attempt, rename).await.is_err());
    let after = store.user(UserKey::Id(&before.id)).await.unwrap().unwrap();
    assert_eq!((after.generation, after.revision), (before.generation, before.revision));
    let filter = AuditFilter { action: Some("refused".into()), ..AuditFilter::default() };
    assert!(store.events(&filter, &PageQuery::default()).await.unwrap().items.is_empty());
}

async fn lists_page_and_search_literally(store: &Store) {
    for name in ["p%_!c", "p%_!a", "pxy!b", "p%_!é", "p%_!b"] {
        user(store, name).await;
    }
    let (mut query, mut pages) = (PageQuery { limit: Some(3), ..PageQuery::default() }, Vec::new());
    while pages.is_empty() || query.cursor.is_some() {
        let page = store.users(["%_!"; 2], None, &query).await.unwrap().map(|user| user.username);
        query.cursor = page.next;
        pages.push(page.items);
    }
    assert_eq!(pages, [&["p%_!a", "p%_!b", "p%_!c"][..], &["p%_!é"]]);
    for (only, count) in [(None, 4), (Some(Only::NoFactor), 4), (Some(Only::AdminsNoFactor), 0)] {
        assert_eq!(store.count_users(["%_!"; 2], only, &query).await.unwrap(), count);
    }
}

async fn a_rehash_loses_to_a_password_change(store: &Store) {
    let read = user(store, "rehashed").await;
    assert!(store.rehash(&read, "changed").await.unwrap());
    assert!(!store.rehash(&read, "of the old password").await.unwrap());
    assert_eq!(store.user(UserKey::Id(&read.id)).await.unwrap().unwrap().password_hash, "changed");
}

async fn an_id_that_returns_starts_past_its_old_generation(store: &Store) {
    // Far ahead of the clock, which would otherwise make this true by itself.
    let ahead = i64::MAX / 2;
    let old = user(store, "returning").await;
    store.db.execute("UPDATE signet_users SET generation = ? WHERE id = ?", &values![ahead, old.id]).await.unwrap();
    let deletion = store.delete_user(&old.id, &event()).await.unwrap();
    assert!(deletion.threshold > ahead);
    assert!(store.create_user(&old, &event()).await.unwrap().generation >= deletion.threshold);

    let row = ClientRow::new(&ClientSpec { id: "returning".into(), ..ClientSpec::admin() }, None, NOW).unwrap();
    let (_, created) = store.create_client(&row, &event()).await.unwrap();
    store.db.execute("UPDATE signet_clients SET generation = ? WHERE id = ?", &values![ahead, row.id]).await.unwrap();
    let [version, deletion] = store.delete_client(&row.id, &event()).await.unwrap();
    assert!(version.threshold > created.threshold && deletion.threshold > ahead);
    assert_eq!(store.versions().await.unwrap().of(Version::Clients), version.threshold);
    assert!(store.create_client(&row, &event()).await.unwrap().0.generation >= deletion.threshold);
}

pub(super) async fn session(store: &Store, user: &User, refreshable_until: i64) -> Family {
    let id = secret::new_id();
    let session = Session {
        id: id.clone(),
        user_id: user.id.clone(),
        generation: user.generation,
        client_id: None,
        address: None,
        user_agent: None,
        created_at: NOW,
        expires_at: NOW + 10,
        keep_until: NOW + 10,
        ..Session::default()
    };
    let client = store.clients().await.unwrap().remove(0);
    let family = Family {
        id: id.clone(),
        session_id: id,
        client_id: client.id,
        client_generation: client.generation,
        scope: String::new(),
        resources: None,
        bound_to: None,
        auth_time: NOW,
        methods: signet_model::users::Methods::PASSWORD,
        step: 0,
        token_hash: Hashed::of(&secret::new_secret()),
        spent: String::new(),
        expires_at: refreshable_until,
    };
    store.start_session(&session, Some(&family), None, &event()).await.unwrap();
    family
}

async fn spends_that_share_a_statement_keep_their_own_values_and_outcomes(store: &Store) {
    let (user, mut nexts) = (user(store, "crowd").await, Vec::new());
    for number in 0..7 {
        // Every third skips a step.
        let (family, step) = (session(store, &user, NOW + 100).await, if number % 3 == 0 { 2 } else { 1 });
        nexts.push(Family { step, spent: format!("0:{number}"), expires_at: NOW + 200 + number, ..family });
    }
    let won = join_all(nexts.iter().map(|next| store.rotate(next))).await;
    let stored = join_all(nexts.iter().map(|next| store.family(&next.id))).await;
    for ((next, won), stored) in nexts.iter().zip(won).zip(stored) {
        let (Family { id, step, spent, expires_at, .. }, ..) = stored.unwrap().unwrap();
        let expected =
            if next.step == 1 { (true, 1, &*next.spent, next.expires_at) } else { (false, 0, "", NOW + 100) };
        assert_eq!((id, (won.unwrap(), step, &*spent, expires_at)), (next.id.clone(), expected));
    }
}

async fn a_locked_family_holds_up_no_other(store: &Store) {
    if store.db.dialect() == Dialect::Sqlite {
        return;
    }
    let user = user(store, "patient").await;
    let step = |family| Family { step: 1, ..family };
    let (locked, free) = (step(session(store, &user, NOW + 100).await), step(session(store, &user, NOW + 100).await));
    let mut tx = store.db.begin().await.unwrap();
    tx.execute("UPDATE signet_families SET spent = 'held' WHERE id = ?", &values![locked.id]).await.unwrap();
    let (waited, ()) = tokio::join!(store.rotate(&locked), async {
        assert!(store.rotate(&free).await.unwrap());
        tx.finish(Ok(())).await.unwrap();
    });
    assert!(waited.unwrap());
}

async fn a_row_for_a_deleted_user_is_a_lost_race(store: &Store) {
    let mut link = store.db.writer().await.unwrap();
    let added = link.insert_rows("signet_members", &["user_id", "group_id"], &values!["gone", 1_i64]).await;
    assert!(matches!(added, Err(Error::Contended(_))));
}

async fn one_of_many_spends_a_refresh_token(store: &Store) {
    let user = user(store, "refresher").await;
    let (family, other) = (session(store, &user, NOW + 100).await, session(store, &user, NOW + 100).await);
    let next = Family { step: 1, ..family.clone() };
    let won = join_all((0..10).map(|_| store.rotate(&next))).await;
    assert_eq!(won.into_iter().filter(|won| *won.as_ref().unwrap()).count(), 1);
    assert_eq!(store.family(&family.id).await.unwrap().unwrap().0.step, 1);

    drop(store.end(&family.id, &user.id, &event()).await.unwrap());
    assert!(!store.rotate(&Family { step: 2, ..next }).await.unwrap());
    assert!(store.family(&other.id).await.unwrap().is_some());
    drop(store.update_user(&user.id, &event(), |_| Ok(Tokens::End)).await.unwrap());
    assert!(store.family(&other.id).await.unwrap().is_none());
}

async fn expired_rows_go_and_live_ones_stay(store: &Store) {
    let user = user(store, "expiring").await;
    let (short, long) = (session(store, &user, NOW + 100).await, session(store, &user, NOW + 9000).await);
    let listed = store.sessions(&user, NOW + 1000, &PageQuery::default()).await.unwrap().items;
    assert_eq!(
        listed.iter().map(|session| (&session.id, session.expires_at)).collect::<Vec<_>>(),
        [(&long.id, NOW + 9000)]
    );

    for (text, found) in [(&long.id[3..], 1), ("%", 0)] {
        let query = PageQuery { q: Some(text.into()), ..PageQuery::default() };
        assert_eq!(store.sessions(&user, NOW, &query).await.unwrap().items.len(), found);
    }

    let old: Vec<_> = (0..600).flat_map(|_| crate::record::Record::values(&event_at(5))).collect();
    let columns = <Event as crate::record::Record>::COLUMNS;
    store.db.writer().await.unwrap().insert_rows("signet_audit", columns, &old).await.unwrap();
    assert!(store.delete_expired(NOW + 1000, 0, 10).await.unwrap(), "600 rows are more than one batch");
    assert!(!store.delete_expired(NOW + 1000, 0, 10).await.unwrap());

    assert!(store.session(&short.id).await.unwrap().is_none());
    assert_eq!(store.family(&long.id).await.unwrap().unwrap().1.keep_until, NOW + 9000, "it is out of the scan");
    let until = |time| AuditFilter { until: Some(time), ..AuditFilter::default() };
    assert!(store.events(&until(10), &PageQuery::default()).await.unwrap().items.is_empty());
    assert!(!store.events(&until(NOW + 1), &PageQuery::default()).await.unwrap().items.is_empty());
}
