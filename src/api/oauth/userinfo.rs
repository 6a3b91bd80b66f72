//! What a token's scope lets its client know of the user (OpenID Connect Core §5.3).

use axum::Json;
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Response};
use signet_checks::mirror::Mirror;
use signet_checks::verifier::Verifier;
use signet_identity::accounts::Accounts;
use signet_model::audit::Actor;
use signet_model::protocol::has_scope;
use signet_tokens::openid::Profile;
use signet_tokens::{Kind, Refusal};

use crate::caller;
use crate::form::WithRepeats;
use crate::problem::Problem;
use crate::services::Service;

pub async fn userinfo(
    mirror: Service<Mirror>,
    verifier: Service<Verifier>,
    accounts: Service<Accounts>,
    actor: Actor,
    headers: HeaderMap,
    form: Result<WithRepeats, Problem>,
) -> Result<Response, Problem> {
    // RFC 6750 §2: the header or the body, and not both.
    let form = form.map(|WithRepeats(form)| form).unwrap_or_default();
    form.refuse_repeats(|name| name == "access_token").map_err(|_| Problem::token_given_twice())?;
    let in_body = form.get("access_token");
    let token = match (caller::authorization(&headers, "Bearer"), in_body) {
        (Some(_), Some(_)) => return Err(Problem::token_given_twice()),
        (in_header, in_body) => in_header.or(in_body).ok_or_else(Problem::no_token)?,
    };
    let verified = verifier.verify(token, Kind::Access, actor.address, actor.now).await??;
    let claims = verified.claims();
    let id = claims.user_id().filter(|_| has_scope(&claims.scope, "openid"));
    let id = id.ok_or_else(|| Problem::insufficient_scope("the token must be a user's, with the scope openid"))?;
    let user = mirror.health.unless_down(accounts.lookup(id)).await?.ok_or(Refusal::Revoked)?;
    let client = mirror.clients.get(&claims.client_id);
    let further = accounts.further_claims(&user, &claims.scope, client.as_deref()).await?;
    Ok(Json(Profile::of(&user, &claims.scope, &further)).into_response())
}
