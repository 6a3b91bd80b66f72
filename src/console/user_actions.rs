//! What is done to a user after a question.

use signet_identity::accounts::Accounts;
use signet_identity::consents::Consents;
use signet_identity::entry::Links;
use signet_model::described::{Input, required};
use signet_model::fields::Fields;
use signet_model::users::User;
use signet_pages::{Answer, Filled, Visit};
use signet_permissions::graph::{Graph, Thing};
use signet_providers::People;

use crate::fields::{Layout, NO_FIELDS, one_change};
use crate::frame::USERS;
use crate::links::{facts, show_invitation};
use crate::parts::Notice;
use crate::people::{address, subject};
use crate::question::Question;
use crate::users::{frame, update};

const PASSWORD: Layout = Layout::new("user", &[required("password", Input::Password)]);

/// It leads back to one of the user's pages.
fn question<'a>(visit: &'a Visit, user: &'a User, key: &'a str, page: &str) -> Question<'a> {
    Question::new(visit, USERS, key, &user.username, address(page, &user.id))
}

async fn set(
    accounts: &Accounts,
    visit: Visit,
    posted: Option<Filled>,
    key: &str,
    change: Fields,
    dangerous: bool,
) -> Answer {
    let user = subject(accounts, &visit).await?;
    let question = question(&visit, &user, key, "");
    let question = if dangerous { question } else { question.harmless() };
    question.ask(posted, "saved", |_| update(accounts, &visit, &user, change)).await
}

pub async fn promote(accounts: &Accounts, visit: Visit, posted: Option<Filled>) -> Answer {
    set(accounts, visit, posted, "user-promote", one_change("role", "admin"), false).await
}

pub async fn demote(accounts: &Accounts, visit: Visit, posted: Option<Filled>) -> Answer {
    set(accounts, visit, posted, "user-demote", one_change("role", "user"), true).await
}

pub async fn disable(accounts: &Accounts, visit: Visit, posted: Option<Filled>) -> Answer {
    set(accounts, visit, posted, "user-disable", one_change("status", "disabled"), true).await
}

pub async fn enable(accounts: &Accounts, visit: Visit, posted: Option<Filled>) -> Answer {
    set(accounts, visit, posted, "user-enable", one_change("status", "active"), false).await
}

pub async fn set_password(accounts: &Accounts, visit: Visit, posted: Option<Filled>) -> Answer {
    let user = subject(accounts, &visit).await?;
    let question = question(&visit, &user, "user-set-password", "").fields(&PASSWORD);
    question.ask(posted, "saved", |changes| update(accounts, &visit, &user, changes)).await
}

pub async fn reset_link(accounts: &Accounts, links: &Links, visit: Visit, mut posted: Option<Filled>) -> Answer {
    let user = subject(accounts, &visit).await?;
    let issue = |_| links.issue_reset(&visit.actor, &user.id);
    let Some(link) = NO_FIELDS.submit(&visit, &mut posted, issue).await? else {
        return question(&visit, &user, "user-reset", "").harmless().show(posted);
    };
    frame(&visit, &user)
        .with(Notice { class: "warn", text: visit.t("user-link-once") })
        .with(facts(&visit, "user-link", &link))
        .show()
}

pub async fn invite(accounts: &Accounts, links: &Links, visit: Visit, mut posted: Option<Filled>) -> Answer {
    let user = subject(accounts, &visit).await?;
    let issue = |_| links.invite(&visit.actor, &user.id, Some(visit.language.tag()));
    match NO_FIELDS.submit(&visit, &mut posted, issue).await? {
        Some(link) => show_invitation(frame(&visit, &user), &visit, &user, &link),
        None => question(&visit, &user, "user-invite", "").harmless().show(posted),
    }
}

pub async fn log_off(accounts: &Accounts, visit: Visit, posted: Option<Filled>) -> Answer {
    let user = subject(accounts, &visit).await?;
    let log_off = |_| accounts.log_off(&visit.actor, &user.id);
    question(&visit, &user, "user-log-off", "/sessions").ask(posted, "logged-off", log_off).await
}

pub async fn end_session(accounts: &Accounts, visit: Visit, posted: Option<Filled>) -> Answer {
    let (user, session) = (subject(accounts, &visit).await?, visit.query.require("session")?);
    let end = |_| visit.sessions.end_own(&visit.actor, &user, session);
    question(&visit, &user, "session-end", "/sessions").ask(posted, "ended", end).await
}

pub async fn withdraw(accounts: &Accounts, consents: &Consents, visit: Visit, posted: Option<Filled>) -> Answer {
    let (user, client) = (subject(accounts, &visit).await?, visit.query.require("client")?);
    let withdraw = |_| consents.withdraw(&visit.actor, &user.id, client);
    let question = Question::new(&visit, USERS, "consent-withdraw", client, address("/consents", &user.id));
    question.ask(posted, "removed", withdraw).await
}

pub async fn unlink(accounts: &Accounts, people: &People, visit: Visit, posted: Option<Filled>) -> Answer {
    let (user, provider) = (subject(accounts, &visit).await?, visit.query.require("provider")?);
    let unlink = |_| people.unlink(&visit.actor, &user, provider, false);
    question(&visit, &user, "user-unlink", "/identities").ask(posted, "removed", unlink).await
}

pub async fn leave_group(graph: &Graph, accounts: &Accounts, visit: Visit, posted: Option<Filled>) -> Answer {
    let (user, group) = (subject(accounts, &visit).await?, visit.query.require("group")?);
    let leave = |_| graph.remove(&visit.actor, Thing::Member { group, user: &user.id });
    Question::new(&visit, USERS, "leave", group, address("/groups", &user.id)).ask(posted, "removed", leave).await
}

pub async fn delete(accounts: &Accounts, visit: Visit, posted: Option<Filled>) -> Answer {
    let user = subject(accounts, &visit).await?;
    let delete = |_| accounts.delete(&visit.actor, &user.id);
    question(&visit, &user, "user-delete", "").deleting().ask(posted, "deleted", delete).await
}
