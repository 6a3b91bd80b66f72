//! A realm's clients.

use secrecy::SecretString;
use serde_json::{Value, json};
use signet_base::clock::Time;
use signet_model::clients::ClientSpec;
use signet_model::fields::Fields;
use signet_model::values;
use url::Url;

use super::file::{has_any, is_built_in, is_placeholder, items, text, texts};
use super::losses::{self, Losses};

/// Those that every realm has.
const BUILT_IN_SCOPES: &str = "acr address basic email microprofile-jwt offline_access openid organization phone profile \
    roles service_account web-origins groups";
const SHORTEST_SAFE_SECRET: usize = 20;

pub struct Wanted {
    pub id: String,
    pub fields: Fields,
    pub secret: Option<SecretString>,
}

impl Wanted {
    pub fn drop_service_account(&mut self) {
        if let Some(Value::Array(grants)) = self.fields.get_mut("grants") {
            grants.retain(|grant| grant != "client_credentials");
        }
    }
}

pub fn read(realm: &Value, now: Time, losses: &mut Losses) -> Vec<Wanted> {
    let own = items(&realm["clients"]).filter(|client| !is_built_in(text(&client["clientId"])));
    let mut wanted: Vec<_> = own.filter_map(|client| one(client, now, losses)).collect();
    wanted.sort_by(|a, b| a.id.cmp(&b.id));
    wanted.dedup_by(|a, b| a.id == b.id);
    wanted
}

fn one(client: &Value, now: Time, losses: &mut Losses) -> Option<Wanted> {
    let (id, is_public) = (text(&client["clientId"]), client["publicClient"] == true);
    let attribute = |name: &str| text(&client["attributes"][name]);
    let keys_at = Some(attribute("jwks.url")).filter(|_| attribute("use.jwks.url") == "true");
    let jwks_uri = match client["clientAuthenticatorType"].as_str().filter(|_| !is_public) {
        _ if client["protocol"] == "saml" => Err(losses::SAML),
        None | Some("client-secret") => Ok(None),
        Some("client-jwt") if keys_at.is_some() => Ok(keys_at),
        Some(_) => Err(losses::CLIENT_PROOF),
    };
    let jwks_uri = jwks_uri.map_err(|loss| losses.note(loss, id)).ok()?;

    let redirects = addresses(client, texts(&client["redirectUris"]), losses);
    // `+` stands for the redirects.
    let listed = attribute("post.logout.redirect.uris").split("##").filter(|uri| !["", "-"].contains(uri));
    let mut after_sign_out = addresses(client, listed.clone().filter(|uri| *uri != "+"), losses);
    after_sign_out.extend(redirects.iter().filter(|_| listed.clone().any(|uri| uri == "+")).cloned());
    // Such a flow is how Keycloak keeps people out of one application.
    let has_own_flow = has_any(&client["authenticationFlowBindingOverrides"])
        || ["minimum.acr.value", "default.acr.values"].iter().any(|name| !attribute(name).is_empty());
    let sees_all_roles = client["fullScopeAllowed"].as_bool().unwrap_or(client["consentRequired"] != true);
    let fields = json!({
        "id": id,
        "name": Some(text(&client["name"])).filter(|name| !name.starts_with("${")).unwrap_or_default(),
        "public": is_public,
        "grants": grants(client),
        "scopes": Vec::from_iter(["openid", "profile", "email", "phone"].into_iter().chain(sees_all_roles.then_some("groups"))),
        "consent": client["consentRequired"] == true,
        "allowed_origins": origins(client, losses),
        "redirect_uris": redirects,
        "post_logout_redirect_uris": after_sign_out,
        "backchannel_logout_uri": addresses(client, [attribute("backchannel.logout.url")].into_iter(), losses).pop(),
        "access_token_ttl": attribute("access.token.lifespan").parse::<i64>().ok().filter(|seconds| *seconds > 0),
        // As Keycloak signs them, for the services that expect it.
        "alg": "RS256",
        "jwks_uri": jwks_uri,
        "status": if client["enabled"] == false || has_own_flow { "blocked" } else { "active" },
    });
    let fields = fields.as_object()?.clone();
    let spec =
        ClientSpec::new(&fields).map_err(|error| losses.note(losses::BAD_CLIENT, &format!("{id}: {error}"))).ok()?;

    let expiry = attribute("client.secret.expiration.time").parse::<Time>().ok().filter(|time| *time > 0);
    let secret = Some(text(&client["secret"]))
        .filter(|secret| spec.has_secret() && !secret.trim_matches('*').is_empty() && !is_placeholder(secret))
        .filter(|_| expiry.is_none_or(|time| time > now));
    losses.note_if(spec.has_secret() && secret.is_none(), losses::NO_SECRET, id);
    losses.note_if(secret.is_some_and(|secret| secret.len() < SHORTEST_SAFE_SECRET), losses::WEAK_SECRET, id);
    losses.note_if(has_own_flow, losses::OWN_FLOW, id);
    losses.note_if(!sees_all_roles, losses::LIMITED_ROLES, id);
    let bindings = ["dpop.bound.access.tokens", "tls.client.certificate.bound.access.tokens"];
    losses.note_if(bindings.iter().any(|name| attribute(name) == "true"), losses::BOUND_TOKENS, id);
    losses.note_if(client["implicitFlowEnabled"] == true, losses::IMPLICIT, id);
    losses.note_if(client["authorizationServicesEnabled"] == true, losses::AUTHORIZATION, id);
    // Keycloak adds those of session notes to every client that has a service account.
    let mappers =
        items(&client["protocolMappers"]).filter(|it| it["protocolMapper"] != "oidc-usersessionmodel-note-mapper");
    mappers.for_each(|mapper| losses.note(losses::MAPPER, &format!("{id}: {}", text(&mapper["name"]))));
    let scopes = texts(&client["defaultClientScopes"]).chain(texts(&client["optionalClientScopes"]));
    let own = scopes.filter(|scope| BUILT_IN_SCOPES.split_whitespace().all(|known| known != *scope));
    own.for_each(|scope| losses.note(losses::SCOPE, &format!("{id}: {scope}")));
    Some(Wanted { id: spec.id, fields, secret: secret.map(Into::into) })
}

fn grants(client: &Value) -> Vec<&'static str> {
    let attributes = &client["attributes"];
    let for_people = [
        ("authorization_code", client["standardFlowEnabled"] != false),
        ("password", client["directAccessGrantsEnabled"] == true),
        ("device_code", attributes["oauth2.device.authorization.grant.enabled"] == "true"),
    ];
    let others = [
        ("refresh_token", for_people.iter().any(|(_, has)| *has) && attributes["use.refresh.tokens"] != "false"),
        ("client_credentials", client["serviceAccountsEnabled"] == true && client["publicClient"] != true),
    ];
    let held = for_people.into_iter().chain(others).filter(|(_, has)| *has && client["bearerOnly"] != true);
    held.map(|(grant, _)| grant).collect()
}

/// A path is below the client's root URL.
fn whole(client: &Value, uri: &str) -> String {
    let root = if uri.starts_with('/') { text(&client["rootUrl"]).trim_end_matches('/') } else { "" };
    [root, uri].concat()
}

fn addresses<'a>(client: &Value, given: impl Iterator<Item = &'a str>, losses: &mut Losses) -> Vec<String> {
    let is_exact = |uri: &String| {
        let is_exact = values::check_redirect("", uri).is_ok();
        losses.note_if(!is_exact, losses::REDIRECT, &format!("{}: {uri}", text(&client["clientId"])));
        is_exact
    };
    given.filter(|uri| !uri.is_empty()).map(|uri| whole(client, uri)).filter(is_exact).collect()
}

/// `+` stands for the origins of the redirects, wildcards in their paths included.
fn origins(client: &Value, losses: &mut Losses) -> Vec<String> {
    let mut origins = Vec::new();
    for given in texts(&client["webOrigins"]).filter(|given| !given.is_empty()) {
        let of_redirects = texts(&client["redirectUris"]).filter_map(|uri| Url::parse(&whole(client, uri)).ok());
        match (given, values::origin(given)) {
            ("+", _) => {
                origins.extend(of_redirects.filter_map(|url| values::origin(&url.origin().ascii_serialization()).ok()))
            }
            (_, Ok(origin)) => origins.push(origin),
            (_, Err(_)) => losses.note(losses::ORIGIN, &format!("{}: {given}", text(&client["clientId"]))),
        }
    }
    origins.sort_unstable();
    origins.dedup();
    origins
}
