//! Why a token is refused.

use axum::Json;
use signet_identity::grants::{Grants, Inspection, Question};
use signet_model::audit::Actor;
use utoipa_axum::routes;

use super::routing::{AdminRoutes, Answer};
use crate::body::JsonBody;
use crate::services::Service;

pub fn routes() -> AdminRoutes {
    AdminRoutes::new().routes(routes!(inspect_token))
}

/// Say whether a token is good and, if it is not, why. It changes nothing.
#[utoipa::path(post, path = "/tokens/inspect", tag = "keys", request_body = Question, responses((status = OK, body = Inspection)))]
async fn inspect_token(
    grants: Service<Grants>,
    actor: Actor,
    JsonBody(question): JsonBody<Question>,
) -> Answer<Json<Inspection>> {
    Ok(Json(grants.inspect(question, actor.now).await?))
}
