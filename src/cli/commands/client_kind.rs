//! The kinds of client that `signet client add --kind` knows: what each sets, and what its application is given.

use anyhow::{Result, ensure};
use serde_json::{Value, json};
use url::Url;

use super::output::items;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Kind {
    /// A site whose server keeps a secret
    Web,
    /// A page with no server of its own
    Spa,
    /// A desktop, mobile or command-line program
    Native,
    /// A program that acts for itself
    Service,
    /// A site that a reverse proxy guards
    Proxy,
}

fn texts(list: &Value) -> impl Iterator<Item = &str> {
    items(list).filter_map(Value::as_str)
}

impl Kind {
    /// Fills in the fields that were not given.
    pub fn complete(self, client: &mut Value) -> Result<()> {
        let (origins, sign_in) = (origins(&client["redirect_uris"]), ["authorization_code", "refresh_token"]);
        let (usual, needs) = match self {
            Self::Web => (json!({ "grants": sign_in }), Some("the application's callback URL")),
            Self::Spa => {
                (json!({ "grants": sign_in, "public": true, "allowed_origins": origins }), Some("the URL of its page"))
            }
            Self::Native => {
                (json!({ "grants": sign_in, "public": true, "redirect_uris": ["http://127.0.0.1/callback"] }), None)
            }
            Self::Service => (json!({ "grants": ["client_credentials"], "scopes": [] }), None),
            Self::Proxy => (json!({ "grants": [] }), Some("the URL at which people open the site")),
        };
        if let Some(what) = needs {
            ensure!(texts(&client["redirect_uris"]).next().is_some(), "this kind needs --redirect-uris: give {what}");
        }
        for (field, value) in usual.as_object().into_iter().flatten() {
            if client.get(field).is_none() {
                client[field] = value.clone();
            }
        }
        Ok(())
    }

    /// What to paste, each with its label.
    pub fn settings(self, issuer: &str, client: &Value) -> Value {
        let list = |field: &str| Vec::from_iter(texts(&client[field])).join(" ");
        let audience = [("audience", client["audience"].as_str().unwrap_or_default())];
        let mut settings = match self {
            Self::Proxy => {
                return json!({
                    "Ask about each request at": signet_pages::with_query(&format!("{issuer}/v1/verify"), audience),
                    "On a 401, send the browser to": format!("{issuer}/forward?THE-URL-THAT-IT-ASKED-FOR"),
                    "Sign-out link": format!("{issuer}/logout"),
                });
            }
            Self::Service => {
                json!({ "Token URL": format!("{issuer}/oauth/token"), "Grant type": "client_credentials" })
            }
            _ => json!({
                "Issuer": issuer,
                "Discovery URL": format!("{issuer}/.well-known/openid-configuration"),
                "Redirect URI": list("redirect_uris"),
                "Flow": "authorization code, with PKCE (S256)",
            }),
        };
        (settings["Scopes"], settings["Client id"]) = (list("scopes").into(), client["id"].clone());
        if client["secret"].is_string() {
            settings["Client secret (shown once)"] = client["secret"].clone();
        }
        settings
    }
}

fn origins(uris: &Value) -> Vec<String> {
    let parsed = texts(uris).filter_map(|uri| Url::parse(uri).ok()).map(|url| url.origin());
    let mut origins = Vec::from_iter(parsed.filter(|it| it.is_tuple()).map(|it| it.ascii_serialization()));
    origins.sort();
    origins.dedup();
    origins
}

/// Why a new client will not sign people in, if it looks meant to.
pub fn shortfall(client: &Value) -> Option<&'static str> {
    let has_redirect = texts(&client["redirect_uris"]).next().is_some();
    match (texts(&client["grants"]).any(|grant| grant == "authorization_code"), has_redirect) {
        (false, true) => Some(
            "without the grant authorization_code, this client can sign nobody in by OpenID Connect. That suits only a \
             site behind forward-auth (--kind proxy). For any other, run `signet client set` with --grants \
             authorization_code,refresh_token; --kind web, spa or native sets that when a client is added",
        ),
        (true, false) => Some("without --redirect-uris, this client can sign nobody in; `signet client set` adds them"),
        _ => None,
    }
}
