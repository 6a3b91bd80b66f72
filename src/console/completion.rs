//! `/admin/names`: what a field offers while a name is typed into it.

use axum::Json;
use axum::response::IntoResponse;
use signet_base::error::Error;
use signet_identity::accounts::Accounts;
use signet_model::page::PageQuery;
use signet_pages::{Answer, Visit};
use signet_permissions::graph::{Graph, Kind};

use crate::parts::asked;

const MOST_OFFERED: usize = 20;

pub async fn names(accounts: &Accounts, graph: &Graph, visit: Visit) -> Answer {
    let query = PageQuery { limit: Some(MOST_OFFERED), ..asked(&visit) };
    let names = match visit.query.get("kind").unwrap_or("user") {
        "user" => accounts.list(None, &query).await?.map(|user| user.username),
        "item" => graph.items(visit.query.get("source"), &query).await?.map(|item| item.name),
        noun => {
            let kind = Kind::EACH.into_iter().find(|kind| kind.noun() == noun).ok_or(Error::NotFound("kind"))?;
            graph.names(kind, &query).await?
        }
    };
    Ok(Json(names.items).into_response())
}
