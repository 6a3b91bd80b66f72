//! The admin console. Its handlers call what the admin API calls, and put their pages together from a few parts.
//!
//! Names and imported ids are free text, so they travel in queries, never in paths. A form is posted to the address
//! that shows it.

mod access;
mod applications;
mod audit;
mod cluster;
mod completion;
mod editor;
mod events;
mod factors;
mod fields;
mod frame;
mod graph;
mod keys;
mod links;
mod many;
mod overview;
mod parts;
mod people;
mod providers;
mod question;
mod rules;
mod settings;
mod table;
mod transfer;
mod upload;
mod user_actions;
mod users;

use axum::Json;
use axum::extract::{FromRequest, Request, State};
use axum::http::{Method, StatusCode};
use axum::response::IntoResponse;
use axum::routing::{MethodFilter, on};
use futures_util::future::BoxFuture;
use serde_json::json;
use signet_api::form::Form;
use signet_api::{Routes, Services};
use signet_base::error::Result;
use signet_pages::{Answer, Confirmed, Filled, Member, Message, Visit, attended, sign_in_again};

use self::frame::{ASSETS, area_of};
use self::upload::File;

type Pending<'a> = BoxFuture<'a, Answer>;

/// A handler never sees the request, only what `admit` has let through. On a `GET` nothing is posted.
#[derive(Clone, Copy)]
enum Handler {
    Page(fn(&Services, Visit) -> Pending<'_>),
    Form(fn(&Services, Visit, Option<Filled>) -> Pending<'_>),
    Upload(fn(&Services, Visit, Option<(Filled, File)>) -> Pending<'_>),
}

// Each takes a handler, and then the services that it may use.
macro_rules! page {
    ($handler:path $(, $service:ident)*) => {
        Handler::Page(|_all, visit| Box::pin($handler($(&_all.$service,)* visit)))
    };
}

macro_rules! form {
    ($handler:path $(, $service:ident)*) => {
        Handler::Form(|all, visit, posted| Box::pin($handler($(&all.$service,)* visit, posted)))
    };
}

macro_rules! upload {
    ($handler:path $(, $service:ident)*) => {
        Handler::Upload(|all, visit, posted| Box::pin($handler($(&all.$service,)* visit, posted)))
    };
}

static ROUTES: &[(&str, Handler)] = &[
    ("/admin", page!(overview::show, deployment, accounts, graph, providers)),
    ("/admin/", page!(without_slash)),
    ("/admin/routes", page!(list_routes)),
    ("/admin/names", page!(completion::names, accounts, graph)),
    ("/admin/users", page!(users::list, accounts)),
    ("/admin/users/new", form!(users::create, accounts, links)),
    ("/admin/users/many", form!(many::users, accounts, graph)),
    ("/admin/users/import", upload!(transfer::import_users, imports)),
    ("/admin/users/keycloak", upload!(transfer::import_keycloak, imports)),
    ("/admin/users/export", form!(transfer::export_users, imports)),
    ("/admin/user", form!(users::edit, accounts)),
    ("/admin/user/groups", form!(users::groups, graph, accounts)),
    ("/admin/user/sessions", page!(users::sessions, accounts)),
    ("/admin/user/factors", page!(factors::list, accounts, factors)),
    ("/admin/user/reset-factors", form!(factors::reset, accounts, factors)),
    ("/admin/user/identities", page!(users::identities, accounts, people)),
    ("/admin/user/unlink", form!(user_actions::unlink, accounts, people)),
    ("/admin/user/invite", form!(user_actions::invite, accounts, links)),
    ("/admin/user/consents", page!(users::consents, accounts, consents)),
    ("/admin/user/withdraw", form!(user_actions::withdraw, accounts, consents)),
    ("/admin/user/access", page!(access::of_user, graph, accounts)),
    ("/admin/user/reset-link", form!(user_actions::reset_link, accounts, links)),
    ("/admin/user/password", form!(user_actions::set_password, accounts)),
    ("/admin/user/promote", form!(user_actions::promote, accounts)),
    ("/admin/user/demote", form!(user_actions::demote, accounts)),
    ("/admin/user/disable", form!(user_actions::disable, accounts)),
    ("/admin/user/enable", form!(user_actions::enable, accounts)),
    ("/admin/user/log-off", form!(user_actions::log_off, accounts)),
    ("/admin/user/end-session", form!(user_actions::end_session, accounts)),
    ("/admin/user/leave", form!(user_actions::leave_group, graph, accounts)),
    ("/admin/user/delete", form!(user_actions::delete, accounts)),
    ("/admin/applications", page!(applications::list, clients)),
    ("/admin/applications/new", form!(applications::create, clients)),
    ("/admin/applications/many", form!(many::applications, clients)),
    ("/admin/application", page!(applications::show, clients, failures)),
    ("/admin/application/edit", form!(applications::edit, clients, graph)),
    ("/admin/application/secret", form!(applications::replace_secret, clients)),
    ("/admin/application/block", form!(applications::block, clients)),
    ("/admin/application/unblock", form!(applications::unblock, clients)),
    ("/admin/application/delete", form!(applications::delete, clients)),
    ("/admin/providers", page!(providers::list, providers)),
    ("/admin/providers/new", form!(providers::create, providers)),
    ("/admin/provider", page!(providers::show, providers)),
    ("/admin/provider/edit", form!(providers::edit, providers)),
    ("/admin/provider/test", form!(providers::test, providers)),
    ("/admin/provider/sync", form!(providers::sync, providers, syncs)),
    ("/admin/provider/token", form!(providers::replace_token, providers)),
    ("/admin/provider/disable", form!(providers::disable, providers)),
    ("/admin/provider/enable", form!(providers::enable, providers)),
    ("/admin/provider/delete", form!(providers::delete, providers)),
    ("/admin/groups", form!(graph::groups, graph)),
    ("/admin/groups/import", upload!(transfer::import_permissions, imports)),
    ("/admin/groups/export", page!(transfer::export_permissions, graph)),
    ("/admin/groups/many", form!(many::groups, graph)),
    ("/admin/group", form!(graph::members, graph, accounts)),
    ("/admin/group/remove-member", form!(graph::remove_member, graph, accounts)),
    ("/admin/group/many", form!(many::members, graph, accounts)),
    ("/admin/group/rename", form!(graph::rename_group, graph, groups)),
    ("/admin/group/rules", page!(rules::list, graph)),
    ("/admin/group/rules/new", form!(rules::create, graph)),
    ("/admin/group/rules/delete", form!(rules::delete, graph)),
    ("/admin/group/access", page!(access::of_group, graph)),
    ("/admin/group/delete", form!(graph::delete_group, graph)),
    ("/admin/methods", form!(graph::methods, graph)),
    ("/admin/methods/many", form!(many::methods, graph)),
    ("/admin/method", form!(graph::links, graph)),
    ("/admin/method/unlink", form!(graph::unlink, graph)),
    ("/admin/method/delete", form!(graph::delete_method, graph)),
    ("/admin/sources", form!(graph::sources, graph)),
    ("/admin/sources/many", form!(many::sources, graph)),
    ("/admin/source/many", form!(many::items, graph)),
    ("/admin/source", form!(graph::items, graph)),
    ("/admin/source/delete-item", form!(graph::delete_item, graph)),
    ("/admin/source/delete", form!(graph::delete_source, graph)),
    ("/admin/check", page!(access::check, graph, accounts)),
    ("/admin/cluster", page!(cluster::show, deployment)),
    ("/admin/cluster/add-shard", form!(cluster::add_shard, deployment)),
    ("/admin/cluster/remove-shard", form!(cluster::remove_shard, deployment)),
    ("/admin/cluster/retire-room", form!(cluster::retire_room, deployment)),
    ("/admin/cluster/finish-upgrade", form!(cluster::finish_upgrade, deployment)),
    ("/admin/keys", page!(keys::list)),
    ("/admin/keys/rotate", form!(keys::rotate, deployment)),
    ("/admin/keys/withdraw", form!(keys::withdraw, deployment)),
    ("/admin/keys/sign-everyone-out", form!(keys::sign_everyone_out, deployment)),
    ("/admin/settings", form!(settings::edit, deployment)),
    ("/admin/settings/logo", upload!(settings::set_logo, deployment)),
    ("/admin/settings/remove-logo", form!(settings::remove_logo, deployment)),
    ("/admin/audit", page!(audit::list, deployment, accounts)),
];

impl Handler {
    fn takes_posts(self) -> bool {
        !matches!(self, Self::Page(_))
    }
}

pub fn routes(services: &Services) -> Routes {
    let pages = ROUTES.iter().fold(Routes::new(), |routes, &(path, handler)| {
        let methods = if handler.takes_posts() { MethodFilter::GET.or(MethodFilter::POST) } else { MethodFilter::GET };
        routes.route(path, on(methods, move |State(all), member, request| admit(all, handler, member, request)))
    });
    attended(pages, services).merge(ASSETS.routes())
}

/// The one way in. The role was read from the database for this very request, and every `POST` needs its token.
async fn admit(all: Services, handler: Handler, Member { visit, session }: Member, request: Request) -> Answer {
    if !session.user().is_active_admin() {
        let switch = sign_in_again("/admin");
        let message = Message::new(&visit, StatusCode::FORBIDDEN, "admins-only").about(&session.user().username, None);
        return message.onward("refusal-switch", switch).show();
    }
    let is_post = request.method() == Method::POST;
    match handler {
        Handler::Page(show) => show(&all, visit).await,
        Handler::Form(handle) if is_post => {
            let Confirmed(given) = Confirmed::from_request(request, &()).await?;
            if let Some(refusal) = refuse_repeat(&visit, &given).await? {
                return refusal;
            }
            handle(&all, visit, Some(Filled::new(given))).await
        }
        Handler::Upload(handle) if is_post => {
            let posted = upload::read(&all.imports, &visit, request).await?;
            if let Some(refusal) = refuse_repeat(&visit, &posted.0.given).await? {
                return refusal;
            }
            handle(&all, visit, Some(posted)).await
        }
        Handler::Form(show) => show(&all, visit, None).await,
        Handler::Upload(show) => show(&all, visit, None).await,
    }
}

/// Some answers, such as a new secret, can't be shown after a redirect. Reloading one must not act again.
async fn refuse_repeat(visit: &Visit, form: &Form) -> Result<Option<Answer>> {
    visit.refuse_repeat(form, "continue", area_of(&visit.path).path).await
}

async fn without_slash(visit: Visit) -> Answer {
    Ok(visit.redirect("/admin"))
}

/// For whoever wants to check that all of them are guarded, as the tests do.
async fn list_routes(_: Visit) -> Answer {
    let routes = ROUTES.iter().map(|(path, handler)| {
        json!({ "path": path, "methods": if handler.takes_posts() { vec!["GET", "POST"] } else { vec!["GET"] } })
    });
    Ok(Json(Vec::from_iter(routes)).into_response())
}
