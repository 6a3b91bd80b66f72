//! Groups, their members and their rules.

use axum::Json;
use axum::http::StatusCode;
use serde::Deserialize;
use signet_identity::groups::Groups;
use signet_model::audit::Actor;
use signet_model::page::{Page, PageQuery};
use signet_permissions::graph::{Graph, Kind, Member, Rule, Thing};
use signet_permissions::name::Resource;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::resources::{Named, delete, named, put};
use super::routing::{AdminRoutes, Answer};
use crate::body::{JsonBody, Path, Query};
use crate::services::Service;

pub fn routes() -> AdminRoutes {
    AdminRoutes::new()
        .routes(routes!(list_groups))
        .routes(routes!(add_group, rename_group, delete_group))
        .routes(routes!(list_members))
        .routes(routes!(add_member, delete_member))
        .routes(routes!(list_groups_of_user))
        .routes(routes!(list_rules, add_rule))
        .routes(routes!(delete_rule))
        .routes(routes!(list_all_rules))
}

/// List groups by name.
#[utoipa::path(get, path = "/groups", tag = "groups", params(PageQuery), responses((status = OK, body = Page<Named>)))]
async fn list_groups(graph: Service<Graph>, Query(query): Query<PageQuery>) -> Answer<Json<Page<Named>>> {
    Ok(named(graph.names(Kind::Group, &query).await?))
}

/// Add a group.
#[utoipa::path(
    put, path = "/groups/{group}", tag = "groups", params(("group" = String, Path)),
    responses((status = CREATED), (status = NO_CONTENT)),
)]
async fn add_group(graph: Service<Graph>, actor: Actor, Path(name): Path<String>) -> Answer<StatusCode> {
    put(&graph, &actor, Thing::Named(Kind::Group, &name)).await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewName {
    name: String,
}

/// Rename a group. Its members and rules stay, and the clients and settings that list it follow.
#[utoipa::path(
    patch, path = "/groups/{group}", tag = "groups", params(("group" = String, Path)),
    request_body = NewName, responses((status = NO_CONTENT)),
)]
async fn rename_group(
    groups: Service<Groups>,
    actor: Actor,
    Path(group): Path<String>,
    JsonBody(NewName { name }): JsonBody<NewName>,
) -> Answer<StatusCode> {
    groups.rename(&actor, &group, &name).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Delete a group, with its rules. Its users stay.
#[utoipa::path(delete, path = "/groups/{group}", tag = "groups", params(("group" = String, Path)), responses((status = NO_CONTENT)))]
async fn delete_group(graph: Service<Graph>, actor: Actor, Path(name): Path<String>) -> Answer<StatusCode> {
    delete(&graph, &actor, Thing::Named(Kind::Group, &name)).await
}

/// List a group's members by name. `q` searches ids, names and email addresses.
#[utoipa::path(
    get, path = "/groups/{group}/members", tag = "groups", params(("group" = String, Path), PageQuery),
    responses((status = OK, body = Page<Member>)),
)]
async fn list_members(
    graph: Service<Graph>,
    Path(group): Path<String>,
    Query(query): Query<PageQuery>,
) -> Answer<Json<Page<Member>>> {
    Ok(Json(graph.members(&group, &query).await?))
}

/// Put a user in a group.
#[utoipa::path(
    put, path = "/groups/{group}/members/{user_id}", tag = "groups",
    params(("group" = String, Path), ("user_id" = String, Path)), responses((status = CREATED), (status = NO_CONTENT)),
)]
async fn add_member(graph: Service<Graph>, actor: Actor, Path(path): Path<(String, String)>) -> Answer<StatusCode> {
    put(&graph, &actor, Thing::Member { group: &path.0, user: &path.1 }).await
}

/// Take a user out of a group.
#[utoipa::path(
    delete, path = "/groups/{group}/members/{user_id}", tag = "groups",
    params(("group" = String, Path), ("user_id" = String, Path)), responses((status = NO_CONTENT)),
)]
async fn delete_member(graph: Service<Graph>, actor: Actor, Path(path): Path<(String, String)>) -> Answer<StatusCode> {
    delete(&graph, &actor, Thing::Member { group: &path.0, user: &path.1 }).await
}

/// List the groups that a user is in.
#[utoipa::path(
    get, path = "/users/{id}/groups", tag = "groups", params(("id" = String, Path), PageQuery),
    responses((status = OK, body = Page<Named>)),
)]
async fn list_groups_of_user(
    graph: Service<Graph>,
    Path(id): Path<String>,
    Query(query): Query<PageQuery>,
) -> Answer<Json<Page<Named>>> {
    Ok(named(graph.groups_of(&id, &query).await?))
}

/// List a group's rules, oldest first. `q` searches their methods, sources and items.
#[utoipa::path(
    get, path = "/groups/{group}/rules", tag = "groups", params(("group" = String, Path), PageQuery),
    responses((status = OK, body = Page<Rule>)),
)]
async fn list_rules(
    graph: Service<Graph>,
    Path(group): Path<String>,
    Query(query): Query<PageQuery>,
) -> Answer<Json<Page<Rule>>> {
    Ok(Json(graph.rules(Some(&group), &query).await?))
}

/// Give a group a method: everywhere, on one linked source, or on one item. A rule that it has already gives 200.
#[utoipa::path(
    post, path = "/groups/{group}/rules", tag = "groups", params(("group" = String, Path)),
    request_body = Resource, responses((status = CREATED, body = Rule), (status = OK, body = Rule)),
)]
async fn add_rule(
    graph: Service<Graph>,
    actor: Actor,
    Path(group): Path<String>,
    JsonBody(resource): JsonBody<Resource>,
) -> Answer<(StatusCode, Json<Rule>)> {
    let (rule, is_new) = graph.add_rule(&actor, &group, resource).await?;
    Ok((if is_new { StatusCode::CREATED } else { StatusCode::OK }, Json(rule)))
}

/// Delete a rule.
#[utoipa::path(
    delete, path = "/groups/{group}/rules/{id}", tag = "groups",
    params(("group" = String, Path), ("id" = String, Path)), responses((status = NO_CONTENT)),
)]
async fn delete_rule(graph: Service<Graph>, actor: Actor, Path(path): Path<(String, String)>) -> Answer<StatusCode> {
    graph.remove_rule(&actor, &path.0, &path.1).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// List the rules of every group, oldest first.
#[utoipa::path(get, path = "/rules", tag = "groups", params(PageQuery), responses((status = OK, body = Page<Rule>)))]
async fn list_all_rules(graph: Service<Graph>, Query(query): Query<PageQuery>) -> Answer<Json<Page<Rule>>> {
    Ok(Json(graph.rules(None, &query).await?))
}
