//! One action on the rows of a list that were ticked. It asks first, and then does each row by itself.

use axum::http::StatusCode;
use futures_util::future::BoxFuture;
use signet_base::error::{Error, Result};
use signet_identity::accounts::Accounts;
use signet_identity::clients::Clients;
use signet_model::described::{Input, required};
use signet_model::fields::{self, Fields};
use signet_pages::{Answer, Filled, Visit, joined};
use signet_permissions::graph::{Graph, Kind, Thing};

use crate::fields::{Layout, NO_FIELDS, one_change, text};
use crate::frame::{Frame, area_of, done};
use crate::parts::{Button, Cell, Notice, ROWS, query_without};
use crate::question::Question;
use crate::table::Table;

pub const OF_USERS: &[&str] = &["join", "log-off", "disable", "enable", "delete"];
pub const OF_APPLICATIONS: &[&str] = &["block", "unblock", "delete"];
pub const OF_MEMBERS: &[&str] = &["remove"];
pub const OF_NAMES: &[&str] = &["delete"];

pub const JOIN: Layout = Layout::new("join", &[required("group", Input::Text)]);

/// A row's key, and its name.
type Row<'a> = (&'a str, String);

struct Batch<'a> {
    visit: &'a Visit,
    action: &'static str,
    /// Of the question.
    key: String,
    rows: Vec<Row<'a>>,
}

impl<'a> Batch<'a> {
    fn new(visit: &'a Visit, list: &str, actions: &[&'static str]) -> Result<Self> {
        let mut asked = actions.iter().filter(|action| visit.query.get("action").is_none_or(|own| own == **action));
        let action = *asked.next().ok_or_else(|| Error::invalid("action", "is not one that a list gave out"))?;
        let keys = (0..ROWS).filter_map(|row| visit.query.get(&format!("pick{row}")));
        Ok(Self {
            visit,
            action,
            key: format!("many-{list}-{action}"),
            rows: keys.map(|key| (key, key.into())).collect(),
        })
    }

    async fn of_people(mut self, accounts: &Accounts) -> Result<Self> {
        for (id, name) in &mut self.rows {
            *name = accounts.lookup(id).await?.map_or_else(|| (*id).into(), |user| user.username);
        }
        Ok(self)
    }

    fn list(&self) -> String {
        let picks = Vec::from_iter((0..ROWS).map(|row| format!("pick{row}")));
        let query = query_without(self.visit, &Vec::from_iter(picks.iter().map(String::as_str).chain(["action"])));
        joined(self.visit.path.trim_end_matches("/many"), &query)
    }

    async fn run<'b>(
        &'b self,
        mut posted: Option<Filled>,
        act: impl Fn(&'a str, Fields) -> BoxFuture<'b, Result<()>> + Sync,
    ) -> Answer {
        let (visit, area, list) = (self.visit, area_of(&self.visit.path), self.list());
        let frame = || Frame::new(visit, area, visit.t(&self.key)).buttons([Button::plain("many-back", &list)]);
        if self.rows.is_empty() {
            return frame().with(Notice { class: "", text: visit.t("many-none") }).show();
        }
        let (layout, act) = (if self.action == "join" { &JOIN } else { &NO_FIELDS }, &act);
        let each = |given: Fields| async move {
            let mut failures = Vec::new();
            for (key, name) in &self.rows {
                match act(key, given.clone()).await {
                    Ok(()) => {}
                    // The form's own field is at fault, for every row alike.
                    Err(error @ Error::NotFound("group")) if self.action == "join" => return Err(error),
                    Err(error) => failures.push(vec![Cell::Text(name.clone()), Cell::Text(why(visit, error))]),
                }
            }
            Ok(failures)
        };
        match layout.submit(visit, &mut posted, each).await? {
            Some(failures) if failures.is_empty() => Ok(done(visit, &list, "many")),
            Some(failures) => frame()
                .with(Notice { class: "warn", text: visit.t_with("many-partly", self.rows.len() - failures.len()) })
                .with(Table::whole(visit, &["name", "detail"], failures))
                .status(StatusCode::CONFLICT)
                .show(),
            None => {
                let names = Vec::from_iter(self.rows.iter().map(|(_, name)| name.as_str())).join(", ");
                let question = Question::new(visit, area, &self.key, &names, &list).fields(layout);
                if ["join", "enable", "unblock"].contains(&self.action) { question.harmless() } else { question }
                    .show(posted)
            }
        }
    }
}

/// As the API would tell it: some causes are for the log alone.
fn why(visit: &Visit, error: Error) -> String {
    visit.reason(signet_api::problem::Problem::from(error).detail)
}

pub async fn users(accounts: &Accounts, graph: &Graph, visit: Visit, posted: Option<Filled>) -> Answer {
    let batch = &Batch::new(&visit, "users", OF_USERS)?.of_people(accounts).await?;
    let actor = &visit.actor;
    let act = |id, given| -> BoxFuture<Result<()>> {
        Box::pin(async move {
            let set =
                async |status| accounts.update(actor, id, &fields::read(one_change("status", status))?).await.map(drop);
            match batch.action {
                "join" => graph.add(actor, Thing::Member { group: text(&given, "group"), user: id }).await.map(drop),
                "enable" => set("active").await,
                // Ticking every row must not shut the admin out.
                _ if actor.name == id => Err(Error::conflict(batch.visit.t("many-yourself"))),
                "disable" => set("disabled").await,
                "log-off" => accounts.log_off(actor, id).await,
                _ => accounts.delete(actor, id).await,
            }
        })
    };
    batch.run(posted, act).await
}

pub async fn applications(clients: &Clients, visit: Visit, posted: Option<Filled>) -> Answer {
    let (batch, actor) = (&Batch::new(&visit, "applications", OF_APPLICATIONS)?, &visit.actor);
    let act = |id, _| -> BoxFuture<Result<()>> {
        Box::pin(async move {
            match batch.action {
                "unblock" => clients.update(actor, id, &one_change("status", "active")).await.map(drop),
                _ if id == "admin" => Err(Error::conflict(batch.visit.t("many-own-client"))),
                "block" => clients.update(actor, id, &one_change("status", "blocked")).await.map(drop),
                _ => clients.delete(actor, id).await,
            }
        })
    };
    batch.run(posted, act).await
}

pub async fn members(graph: &Graph, accounts: &Accounts, visit: Visit, posted: Option<Filled>) -> Answer {
    let (batch, group) =
        (Batch::new(&visit, "members", OF_MEMBERS)?.of_people(accounts).await?, visit.query.require("group")?);
    batch.run(posted, |user, _| Box::pin(graph.remove(&visit.actor, Thing::Member { group, user }))).await
}

pub async fn items(graph: &Graph, visit: Visit, posted: Option<Filled>) -> Answer {
    let (batch, source) = (Batch::new(&visit, "items", OF_NAMES)?, visit.query.require("source")?);
    batch.run(posted, |item, _| Box::pin(graph.remove(&visit.actor, Thing::Item { source, item }))).await
}

async fn names(graph: &Graph, visit: &Visit, posted: Option<Filled>, kind: Kind) -> Answer {
    let batch = Batch::new(visit, area_of(&visit.path).key, OF_NAMES)?;
    batch.run(posted, |name, _| Box::pin(graph.remove(&visit.actor, Thing::Named(kind, name)))).await
}

pub async fn groups(graph: &Graph, visit: Visit, posted: Option<Filled>) -> Answer {
    names(graph, &visit, posted, Kind::Group).await
}

pub async fn methods(graph: &Graph, visit: Visit, posted: Option<Filled>) -> Answer {
    names(graph, &visit, posted, Kind::Method).await
}

pub async fn sources(graph: &Graph, visit: Visit, posted: Option<Filled>) -> Answer {
    names(graph, &visit, posted, Kind::Source).await
}
