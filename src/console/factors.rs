//! A user's passkeys, one-time codes and recovery codes.

use signet_identity::accounts::Accounts;
use signet_identity::entry::Factors;
use signet_model::page::Page;
use signet_pages::{Answer, Filled, Visit, send_to_confirm};

use crate::frame::USERS;
use crate::parts::{Actions, Button, Cell};
use crate::people::{address, subject};
use crate::question::Question;
use crate::table::Table;
use crate::users::frame;

pub async fn list(accounts: &Accounts, factors: &Factors, visit: Visit) -> Answer {
    let user = subject(accounts, &visit).await?;
    let rows = Page { items: factors.list(&user).await?, next: None }.map(|factor| {
        let name = factor.name.or(factor.remaining.map(|left| visit.t_with("factor-remaining", left)));
        vec![
            Cell::Text(visit.t(format!("factor-{}", factor.kind.as_str()))),
            Cell::text(name),
            Cell::time(factor.created_at),
            factor.last_used_at.map_or(Cell::Blank, Cell::time),
        ]
    });
    let buttons = vec![Button::danger("user-reset-factors", address("/reset-factors", &user.id))];
    let reset = Actions { visit: &visit, key: "user-factors", subject: &user.username, buttons };
    frame(&visit, &user)
        .with(Table::paged(&visit, &["factor", "name", "added", "last-used"], rows, "factors"))
        .with_some((!user.factors.is_empty()).then_some(reset))
        .show()
}

pub async fn reset(accounts: &Accounts, factors: &Factors, visit: Visit, posted: Option<Filled>) -> Answer {
    let user = subject(accounts, &visit).await?;
    // Whoever has stolen an admin's session must not rid its owner of their factors with it.
    let admin = visit.session.as_ref().map(|session| session.person().identified());
    if let Some(confirm) = admin.and_then(|admin| send_to_confirm(&visit, admin, &visit.here())) {
        return Ok(confirm);
    }
    let question = Question::new(&visit, USERS, "user-reset-factors", &user.username, address("/factors", &user.id));
    question.ask(posted, "removed", |_| factors.reset(&visit.actor, &user.id)).await
}
