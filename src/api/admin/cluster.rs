//! Nodes, rooms and shards.

use axum::Json;
use axum::http::StatusCode;
use serde::Deserialize;
use signet_checks::deployment::{Deployment, Overview};
use signet_model::audit::Actor;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::routing::{AdminRoutes, Answer};
use crate::body::{JsonBody, Path};
use crate::services::Service;

pub fn routes() -> AdminRoutes {
    AdminRoutes::new()
        .routes(routes!(get_cluster))
        .routes(routes!(set_shards))
        .routes(routes!(retire_room))
        .routes(routes!(finish_upgrade))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct ShardList {
    /// Redis URLs. A shard that the room already has may be given by its address alone.
    urls: Vec<String>,
}

/// Show the live nodes, the Raft leader, and each room's shards.
#[utoipa::path(get, path = "/cluster", tag = "cluster", responses((status = OK, body = Overview)))]
async fn get_cluster(deployment: Service<Deployment>) -> Answer<Json<Overview>> {
    Ok(Json(deployment.overview().await?))
}

/// Replace a room's shard list, while it serves.
#[utoipa::path(
    put, path = "/rooms/{room}/shards", tag = "cluster", params(("room" = String, Path)),
    request_body = ShardList, responses((status = OK, body = Overview)),
)]
async fn set_shards(
    deployment: Service<Deployment>,
    actor: Actor,
    Path(room): Path<String>,
    JsonBody(list): JsonBody<ShardList>,
) -> Answer<Json<Overview>> {
    deployment.set_shards(&actor, &room, &list.urls).await?;
    get_cluster(deployment).await
}

/// Forget a room whose nodes have all stopped.
#[utoipa::path(delete, path = "/rooms/{room}", tag = "cluster", params(("room" = String, Path)), responses((status = NO_CONTENT)))]
async fn retire_room(deployment: Service<Deployment>, actor: Actor, Path(room): Path<String>) -> Answer<StatusCode> {
    deployment.retire_room(&actor, &room).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Raise the deployment to this release's level, once no node of an older one is alive. There is no way back.
#[utoipa::path(post, path = "/cluster/finish-upgrade", tag = "cluster", responses((status = OK, body = Overview)))]
async fn finish_upgrade(deployment: Service<Deployment>, actor: Actor) -> Answer<Json<Overview>> {
    deployment.finish_upgrade(&actor).await?;
    get_cluster(deployment).await
}
