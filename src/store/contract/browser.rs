//! Codes, links, quotas and the logout outbox.

use futures_util::future::join_all;
use signet_base::error::Error;
use signet_base::secret::{self, Hashed};
use signet_model::users::{Methods, Tokens, User};

use super::accounts::session;
use super::{NOW, event, user};
use crate::Store;
use crate::browser::{Code, OneTimeLink, Purpose, Quota, Spending};
use crate::families::Family;
use crate::logouts::Logout;

pub async fn run(store: &Store) {
    one_of_many_spends_a_code(store).await;
    a_code_that_races_the_end_of_its_session_is_refused_or_reported(store).await;
    one_of_many_spends_a_link(store).await;
    a_quota_holds_against_a_rush(store).await;
    every_end_of_a_session_makes_its_logout_due_for_one_node(store).await;
    expired_rows_go(store).await;
}

/// A stored code in a new session, and the family that it would start.
async fn code(store: &Store, user: &User) -> (Code, Family) {
    let family = Family { id: secret::new_id(), ..session(store, user, NOW + 100).await };
    let code = Code {
        id: Hashed::of(&secret::new_secret()),
        session_id: family.session_id.clone(),
        user_id: user.id.clone(),
        auth_time: NOW,
        methods: Methods::PASSWORD,
        client_id: family.client_id.clone(),
        client_generation: family.client_generation,
        redirect_uri: None,
        scope: String::new(),
        resources: None,
        nonce: None,
        challenge: None,
        bound_to: None,
        family_id: family.id.clone(),
        spent: false,
        expires_at: NOW + 60,
    };
    store.add_code(&code, &event()).await.unwrap();
    (code, family)
}

async fn spend(store: &Store, code: &Code, family: Option<&Family>) -> Spending {
    let logout = Logout::new(&code.session_id, &code.user_id, &code.client_id);
    store.spend_code(code, family, Some(&logout), NOW).await.unwrap()
}

async fn due(store: &Store, code: &Code, now: i64) -> Option<Logout> {
    let due = store.due_logouts(&code.client_id, now, 1000).await.unwrap();
    let found = due.into_iter().find(|logout| logout.session_id == code.session_id);
    if found.is_some() {
        assert!(store.clients_owed_logouts(now).await.unwrap().contains(&code.client_id));
        assert_eq!(store.logouts_of(&code.session_id).await.unwrap().len(), 1);
    }
    found
}

async fn link(store: &Store, user: &User) -> OneTimeLink {
    let link = OneTimeLink {
        id: Hashed::of(&secret::new_secret()),
        purpose: Purpose::Reset,
        user_id: user.id.clone(),
        generation: user.generation,
        mailed_to: None,
        destination: None,
        new_email: None,
        expires_at: NOW + 60,
    };
    store.add_link(&link, None, &event()).await.unwrap();
    link
}

async fn one_of_many_spends_a_code(store: &Store) {
    let (code, family) = code(store, &user(store, "coded").await).await;
    let outcomes = join_all((0..8).map(|_| spend(store, &code, Some(&family)))).await;
    assert_eq!(outcomes.iter().filter(|outcome| **outcome == Spending::Won).count(), 1);
    assert_eq!(outcomes.iter().filter(|outcome| **outcome == Spending::AlreadySpent).count(), 7);
    assert!(store.code(&code.id).await.unwrap().unwrap().spent);
    assert!(store.family(&family.id).await.unwrap().is_some());
}

async fn a_code_that_races_the_end_of_its_session_is_refused_or_reported(store: &Store) {
    let user = user(store, "racing").await;
    for _ in 0..10 {
        let ((code, _), event) = (code(store, &user).await, event());
        let (outcome, ended) = tokio::join!(spend(store, &code, None), store.end(&code.session_id, &user.id, &event));
        drop(ended.unwrap());
        assert_eq!(outcome == Spending::Won, due(store, &code, NOW).await.is_some());
    }
}

async fn one_of_many_spends_a_link(store: &Store) {
    let link = link(store, &user(store, "linked").await).await;
    assert!(store.spend_link(&link, &event(), |_| Err(Error::Busy)).await.is_err());
    assert!(store.link(&link.id).await.unwrap().is_some(), "a change that fails spends nothing");
    let outcomes = join_all((0..8).map(async |_| store.spend_link(&link, &event(), |_| Ok(Tokens::End)).await)).await;
    assert_eq!(outcomes.iter().filter(|outcome| matches!(outcome, Ok((_, entries)) if entries.len() == 1)).count(), 1);
    assert_eq!(outcomes.iter().filter(|outcome| matches!(outcome, Err(Error::NotFound("link")))).count(), 7);
}

async fn a_quota_holds_against_a_rush(store: &Store) {
    let quota = Quota { name: "test", times: 3, window: 60 };
    let outcomes = join_all((0..8).map(|_| store.use_quota(&quota, "ann", NOW))).await;
    assert_eq!(outcomes.iter().filter(|outcome| outcome.is_ok()).count(), 3);
    assert!(matches!(store.use_quota(&quota, "ann", NOW + 20).await, Err(Error::Throttled { retry_after: 40 })));
    let (both, bo) = ([(&quota, "bo"), (&quota, "ann")], [(&quota, "bo"); 3]);
    assert!(store.use_quotas(&both, NOW).await.is_err());
    store.use_quotas(&bo, NOW).await.expect("a refusal counts for none");
    store.give_back_quotas(&both).await.unwrap();
    store.use_quotas(&both, NOW).await.unwrap();
    store.use_quota(&quota, "ann", NOW + 60).await.unwrap();
}

async fn every_end_of_a_session_makes_its_logout_due_for_one_node(store: &Store) {
    for ending in ["ended", "logged off", "deleted", "all ended", "expired"] {
        let user = user(store, ending).await;
        let (code, _) = code(store, &user).await;
        assert_eq!(spend(store, &code, None).await, Spending::Won);
        assert!(due(store, &code, NOW).await.is_none());
        match ending {
            "ended" => drop(store.end(&code.session_id, &user.id, &event()).await.unwrap()),
            "logged off" => drop(store.update_user(&user.id, &event(), |_| Ok(Tokens::End)).await.unwrap()),
            "deleted" => drop(store.delete_user(&user.id, &event()).await.unwrap()),
            "all ended" => store.delete_all_sessions().await.unwrap(),
            _ => while store.delete_expired(NOW + 1000, 0, 0).await.unwrap() {},
        }
        let logout = due(store, &code, NOW).await.expect(ending);
        let claims = join_all((0..4).map(|_| store.claim_logout(&logout, NOW + 10))).await;
        assert_eq!(claims.into_iter().filter(|won| *won.as_ref().unwrap()).count(), 1);
        assert!(due(store, &code, NOW + 9).await.is_none());
        assert_eq!(due(store, &code, NOW + 10).await.unwrap().attempts, 1);
        store.forget_logout(&logout).await.unwrap();
        assert!(due(store, &code, NOW + 10).await.is_none());
    }
}

async fn expired_rows_go(store: &Store) {
    let user = user(store, "forgetful").await;
    let (unused, spent, link) = (code(store, &user).await.0, code(store, &user).await.0, link(store, &user).await);
    assert_eq!(spend(store, &spent, None).await, Spending::Won);
    store.use_quota(&Quota { name: "brief", times: 1, window: 60 }, "ann", NOW).await.unwrap();
    while store.delete_expired(NOW + 1000, 0, 0).await.unwrap() {}
    assert!(store.code(&unused.id).await.unwrap().is_none() && store.link(&link.id).await.unwrap().is_none());
    assert!(store.db.rows("SELECT id FROM signet_quotas", &[]).await.unwrap().is_empty());
    assert!(store.code(&spent.id).await.unwrap().is_some(), "a spent code stays known");
}
