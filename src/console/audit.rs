//! The audit trail, with names in place of users' ids.

use std::collections::{BTreeSet, HashMap};

use jiff::civil::Date;
use jiff::tz::TimeZone;
use signet_base::clock::{DAY, Time};
use signet_base::error::{Error, Result};
use signet_checks::deployment::Deployment;
use signet_identity::accounts::Accounts;
use signet_model::audit::{Actor, AuditFilter, Event};
use signet_model::described::{Input, optional};
use signet_model::fields::Fields;
use signet_model::page::{Page, PageQuery};

use signet_pages::{Answer, Visit, with_query};

use crate::editor::Editor;
use crate::fields::{Layout, from_query, text};
use crate::frame::{AUDIT, Frame};
use crate::parts::{Cell, asked, first};
use crate::table::Table;
use crate::{events, people};

pub const COLUMNS: [&str; 6] = ["when", "actor", "action", "target", "detail", "address"];

const FILTER: Layout = Layout::new(
    "audit",
    &[
        optional("actor", Input::Text),
        optional("action", Input::Text),
        optional("target", Input::Text),
        optional("q", Input::Text),
        optional("since", Input::Date),
        optional("until", Input::Date),
    ],
);

pub async fn list(deployment: &Deployment, accounts: &Accounts, visit: Visit) -> Answer {
    let mut form = Some(from_query(&visit)?);
    let found = FILTER.submit(&visit, &mut form, |given| search(deployment, accounts, &visit, given)).await?;
    Frame::front(&visit, AUDIT)
        .form(Editor::new(&visit, &FILTER, form.unwrap_or_default(), "audit-filter").filter())
        .with_some(found.map(|rows| Table::paged(&visit, &COLUMNS, rows, "audit")))
        .show()
}

async fn search(deployment: &Deployment, accounts: &Accounts, visit: &Visit, given: Fields) -> Result<Page<Vec<Cell>>> {
    let typed = |name| Some(text(&given, name).to_owned()).filter(|text| !text.is_empty());
    let actor = match typed("actor") {
        Some(name) if Actor::is_reserved(&name) => Some(name),
        Some(name) => match accounts.find(&name).await {
            Err(Error::NotFound(_)) => Some(name),
            found => Some(found?.id),
        },
        None => None,
    };
    // Anything else that has the name comes first, or a user could take it to hide what was done to that.
    let mut target = typed("target");
    if let Some(name) = &target
        && deployment
            .events(&AuditFilter { target: target.clone(), ..AuditFilter::default() }, &first(1))
            .await?
            .items
            .is_empty()
        && let Ok(user) = accounts.find(name).await
    {
        target = Some(user.id);
    }
    let midnight = |field| typed(field).map(|date| midnight(field, &date)).transpose();
    let (since, until) = (midnight("since")?, midnight("until")?.map(|start| start + DAY));
    let filter = AuditFilter { actor, action: typed("action"), target, since, until };
    rows(visit, deployment, accounts, &filter, &asked(visit)).await
}

fn midnight(field: &str, date: &str) -> Result<Time> {
    let start = date.parse::<Date>().and_then(|date| TimeZone::UTC.to_timestamp(date.at(0, 0, 0, 0)));
    Ok(start.map_err(|_| Error::invalid(field, "must be a date such as 2030-01-31"))?.as_second())
}

/// Which of its actor, target and detail may be a user's id.
fn user_ids(event: &Event) -> [Option<&str>; 3] {
    let noun = event.action.split('.').next().unwrap_or_default();
    let is_about_user = [
        "user",
        "session",
        "sign_in",
        "authorize",
        "token",
        "refresh",
        "code",
        "consent",
        "device",
        "factor",
        "identity",
        "setup",
    ]
    .contains(&noun);
    [Some(&*event.actor), is_about_user.then_some(&*event.target), (noun == "member").then_some(&*event.detail)]
}

pub async fn rows(
    visit: &Visit,
    deployment: &Deployment,
    accounts: &Accounts,
    filter: &AuditFilter,
    query: &PageQuery,
) -> Result<Page<Vec<Cell>>> {
    let events = deployment.events(filter, query).await?;
    let ids: BTreeSet<&str> = events.items.iter().flat_map(user_ids).flatten().collect();
    let mut names = HashMap::new();
    for id in ids {
        names.extend(accounts.lookup(id).await?.map(|user| (user.id, user.username)));
    }
    Ok(events.map(|event| {
        let cell = |id: Option<&str>, text: &str| match id.and_then(|id| names.get(id)) {
            Some(name) => people::link(name.clone(), text),
            None if text.is_empty() => Cell::Blank,
            None => Cell::Text(text.into()),
        };
        let [actor, target, detail] = user_ids(&event);
        vec![
            Cell::time(event.at),
            cell(actor, &event.actor),
            Cell::Link(event.action.clone(), with_query(AUDIT.path, [("action", event.action.as_str())])),
            cell(target, &event.target),
            Cell::Text(events::sentence(
                visit,
                &event.action,
                detail.and_then(|id| names.get(id)).unwrap_or(&event.detail),
            )),
            event.address.clone().map_or(Cell::Blank, Cell::Code),
        ]
    }))
}
