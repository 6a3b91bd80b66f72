//! Where a person goes once they are signed in.
//!
//! It travels in the parameter `next`, so each tab has its own. It is always one of Signet's own paths: only
//! `/oauth/authorize` and `/forward` lead away, and each checks its address.

use std::sync::Arc;

use signet_api::form::Form;
use signet_base::error::{Error, Result};
use signet_model::clients::{Client, DocumentId};
use signet_model::fields::quoted;
use signet_model::protocol::has_scope;
use url::Url;

use crate::address::with_query;
use crate::visit::Visit;

pub const ADDRESS: &str = "the address to return to";

pub struct Destination {
    next: Option<String>,
    /// The password must be given even by someone who is signed in.
    pub again: bool,
    /// The name of the application that it leads to.
    pub application: Option<String>,
}

impl Destination {
    pub fn of(visit: &Visit) -> Self {
        let next = visit.query.get("next").filter(|next| is_local(next));
        let application = match next.and_then(|next| next.split_once('?')) {
            Some(("/oauth/authorize", query)) => {
                Form::parse(query.as_bytes()).ok().and_then(|form| name_of(visit, form.get("client_id")?))
            }
            Some(("/forward" | "/forward/mfa", address)) => {
                applications_at(visit, address).ok().and_then(|(clients, _)| Some(clients.first()?.spec.name.clone()))
            }
            _ => None,
        };
        if application.is_some() {
            visit.lead_elsewhere();
        }
        Self { next: next.map(Into::into), again: visit.query.get("again").is_some(), application }
    }

    pub fn given(&self) -> Option<&str> {
        self.next.as_deref()
    }

    pub fn path(&self) -> &str {
        self.given().unwrap_or("/account")
    }

    /// Another page on the way to the same place.
    pub fn via(&self, path: &str) -> String {
        with_query(
            path,
            self.next.as_deref().map(|next| ("next", next)).into_iter().chain(self.again.then_some(("again", "1"))),
        )
    }
}

/// The page that asks for a second factor, or has one enrolled, on the way to `next`.
pub fn second_step(next: &str) -> String {
    with_query("/second-step", [("next", next)])
}

/// A document's client goes by its host, so that nothing has to be fetched.
fn name_of(visit: &Visit, client_id: &str) -> Option<String> {
    let of_document = || Some(DocumentId::of(client_id, visit.settings())?.terms(visit.settings()).name);
    visit.mirror.clients.get(client_id).map(|client| client.spec.name.clone()).or_else(of_document)
}

/// Browsers take a backslash for a slash and skip tabs, and two slashes begin another host.
fn is_local(next: &str) -> bool {
    let path = next.split('?').next().unwrap_or_default();
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"/-_~%.".contains(&byte);
    let climbs = path.split('/').any(|segment| segment.to_ascii_lowercase().replace("%2e", ".") == "..");
    path.starts_with('/')
        && !path.starts_with("//")
        && !climbs
        && path.bytes().all(is_plain)
        && next.bytes().all(|byte| byte.is_ascii_graphic())
}

pub fn redirect_uri<'a>(query: &'a Form, client: &'a Client) -> Result<&'a str> {
    let is_openid = has_scope(query.get("scope").unwrap_or_default(), "openid");
    match (query.get("redirect_uri"), &client.spec.redirect_uris[..]) {
        (Some(uri), _) if client.has_redirect_uri(uri) => Ok(uri),
        (Some(uri), _) => {
            Err(Error::invalid("redirect_uri", format!("is not registered for this client: {}", quoted(uri))))
        }
        // Plain OAuth may leave it out if there is no choice (RFC 6749 §3.1.2.3).
        (None, [only]) if !is_openid => Ok(only),
        (None, _) => Err(Error::invalid("redirect_uri", "is required")),
    }
}

/// The applications at an address, by id. It is allowed only on the origin of a registered redirect address.
pub fn applications_at(visit: &Visit, address: &str) -> Result<(Vec<Arc<Client>>, Url)> {
    let is_plain = |url: &Url| matches!(url.scheme(), "http" | "https") && !url.authority().contains('@');
    let url = Url::parse(address).ok().filter(is_plain);
    let url = url.ok_or_else(|| Error::invalid(ADDRESS, "must be an http or https URL"))?;
    let mut clients = visit.mirror.clients.all();
    clients.retain(|client| client.is_active() && client.is_served_at(&url));
    clients.sort_by(|a, b| a.id().cmp(b.id()));
    if clients.is_empty() {
        let origin = quoted(&url.origin().ascii_serialization());
        return Err(Error::invalid(ADDRESS, format!("is not on the origin of any client's redirect_uris: {origin}")));
    }
    Ok((clients, url))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use url::Url;

    use super::*;

    proptest! {
        #[test]
        fn a_local_path_stays_under_the_issuer(next in "/(/|\\\\|\t|\\.|%2e|%2E|@|:|\\?|#|a){0,6}") {
            for prefix in ["", "/auth"].into_iter().filter(|_| is_local(&next)) {
                let reached = Url::parse("https://id.example/").unwrap().join(&[prefix, &next].concat()).unwrap();
                let issuer = format!("https://id.example{prefix}/");
                prop_assert!(reached.as_str().starts_with(&issuer), "{}", reached);
            }
        }
    }
}
