//! Users, their links, their sessions and their consents.

use axum::Json;
use axum::http::StatusCode;
use secrecy::ExposeSecret;
use serde::{Deserialize, Serialize};
use signet_identity::accounts::Accounts;
use signet_identity::consents::{ConsentInfo, Consents};
use signet_identity::entry::Links;
use signet_identity::grants::{SessionInfo, Sessions};
use signet_model::audit::Actor;
use signet_model::fields::Fields;
use signet_model::page::{Page, PageQuery};
use signet_model::users::{Only, User, UserFields};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use super::routing::{AdminRoutes, Answer};
use crate::body::{JsonBody, Path, Query};
use crate::services::Service;

pub fn routes() -> AdminRoutes {
    AdminRoutes::new()
        .routes(routes!(list_users, create_user))
        .routes(routes!(get_user, update_user, delete_user))
        .routes(routes!(log_user_off))
        .routes(routes!(issue_reset_link))
        .routes(routes!(invite_user))
        .routes(routes!(list_sessions))
        .routes(routes!(end_session))
        .routes(routes!(list_consents))
        .routes(routes!(withdraw_consent))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Narrowing {
    /// Only users of this kind.
    #[param(inline)]
    only: Option<Only>,
}

/// List users by name. `q` searches ids, names, email addresses and phone numbers.
#[utoipa::path(get, path = "/users", tag = "users", params(Narrowing, PageQuery), responses((status = OK, body = Page<User>)))]
async fn list_users(
    accounts: Service<Accounts>,
    Query(Narrowing { only }): Query<Narrowing>,
    Query(query): Query<PageQuery>,
) -> Answer<Json<Page<User>>> {
    Ok(Json(accounts.list(only, &query).await?))
}

/// Add a user. One who has no password needs an invitation.
#[utoipa::path(post, path = "/users", tag = "users", request_body = UserFields, responses((status = CREATED, body = User)))]
async fn create_user(
    accounts: Service<Accounts>,
    actor: Actor,
    JsonBody(mut given): JsonBody<Fields>,
) -> Answer<(StatusCode, Json<User>)> {
    given.retain(|name, value| name != "password" || !value.is_null());
    Ok((StatusCode::CREATED, Json(accounts.create(&actor, &UserFields::read(given)?).await?.shown())))
}

/// Show a user.
#[utoipa::path(get, path = "/users/{id}", tag = "users", params(("id" = String, Path)), responses((status = OK, body = User)))]
async fn get_user(accounts: Service<Accounts>, Path(id): Path<String>) -> Answer<Json<User>> {
    Ok(Json(accounts.get(&id).await?.shown()))
}

/// Change a user. A new password, a demotion or disabling ends the user's tokens.
#[utoipa::path(
    patch, path = "/users/{id}", tag = "users", params(("id" = String, Path)),
    request_body = UserFields, responses((status = OK, body = User)),
)]
async fn update_user(
    accounts: Service<Accounts>,
    actor: Actor,
    Path(id): Path<String>,
    JsonBody(given): JsonBody<Fields>,
) -> Answer<Json<User>> {
    Ok(Json(accounts.update(&actor, &id, &UserFields::read(given)?).await?.shown()))
}

/// Delete a user, and end their tokens.
#[utoipa::path(delete, path = "/users/{id}", tag = "users", params(("id" = String, Path)), responses((status = NO_CONTENT)))]
async fn delete_user(accounts: Service<Accounts>, actor: Actor, Path(id): Path<String>) -> Answer<StatusCode> {
    accounts.delete(&actor, &id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// End all of a user's sessions and tokens.
#[utoipa::path(post, path = "/users/{id}/logout", tag = "users", params(("id" = String, Path)), responses((status = NO_CONTENT)))]
async fn log_user_off(accounts: Service<Accounts>, actor: Actor, Path(id): Path<String>) -> Answer<StatusCode> {
    accounts.log_off(&actor, &id).await?;
    Ok(StatusCode::NO_CONTENT)
}

#[derive(Serialize, ToSchema)]
struct ResetLink {
    url: String,
    /// Unix seconds.
    expires_at: i64,
}

/// Make a link with which a user can choose a new password, once. No mail is sent.
#[utoipa::path(post, path = "/users/{id}/reset-link", tag = "users", params(("id" = String, Path)), responses((status = OK, body = ResetLink)))]
async fn issue_reset_link(links: Service<Links>, actor: Actor, Path(id): Path<String>) -> Answer<Json<ResetLink>> {
    let link = links.issue_reset(&actor, &id).await?;
    Ok(Json(ResetLink { url: link.url.expose_secret().into(), expires_at: link.expires_at }))
}

#[derive(Serialize, ToSchema)]
struct Invitation {
    url: String,
    /// Unix seconds.
    expires_at: i64,
    /// Whether it is also on its way to the user's email address.
    mailed: bool,
}

/// Make a link with which a user can choose a password or a passkey, once, and mail it where possible. Earlier ones stop working.
#[utoipa::path(post, path = "/users/{id}/invitation", tag = "users", params(("id" = String, Path)), responses((status = OK, body = Invitation)))]
async fn invite_user(links: Service<Links>, actor: Actor, Path(id): Path<String>) -> Answer<Json<Invitation>> {
    let link = links.invite(&actor, &id, None).await?;
    Ok(Json(Invitation { url: link.url.expose_secret().into(), expires_at: link.expires_at, mailed: link.is_mailed }))
}

/// List a user's live sessions. `q` searches ids, clients, addresses and user agents.
#[utoipa::path(
    get, path = "/users/{id}/sessions", tag = "users", params(("id" = String, Path), PageQuery),
    responses((status = OK, body = Page<SessionInfo>)),
)]
async fn list_sessions(
    sessions: Service<Sessions>,
    actor: Actor,
    Path(id): Path<String>,
    Query(query): Query<PageQuery>,
) -> Answer<Json<Page<SessionInfo>>> {
    Ok(Json(sessions.list(&id, actor.now, &query).await?))
}

/// End one session and its tokens.
#[utoipa::path(delete, path = "/sessions/{id}", tag = "users", params(("id" = String, Path)), responses((status = NO_CONTENT)))]
async fn end_session(sessions: Service<Sessions>, actor: Actor, Path(id): Path<String>) -> Answer<StatusCode> {
    sessions.end(&actor, &id).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// List what a user has agreed to give other people's applications.
#[utoipa::path(
    get, path = "/users/{id}/consents", tag = "users", params(("id" = String, Path)),
    responses((status = OK, body = Page<ConsentInfo>)),
)]
async fn list_consents(
    accounts: Service<Accounts>,
    consents: Service<Consents>,
    Path(id): Path<String>,
) -> Answer<Json<Page<ConsentInfo>>> {
    Ok(Json(Page { items: consents.list(&accounts.get(&id).await?.id).await?, next: None }))
}

/// Withdraw a user's consent, and end their tokens for that client.
#[utoipa::path(
    delete, path = "/users/{id}/consents/{client}", tag = "users",
    params(("id" = String, Path), ("client" = String, Path)), responses((status = NO_CONTENT)),
)]
async fn withdraw_consent(
    consents: Service<Consents>,
    actor: Actor,
    Path((id, client)): Path<(String, String)>,
) -> Answer<StatusCode> {
    consents.withdraw(&actor, &id, &client).await?;
    Ok(StatusCode::NO_CONTENT)
}
