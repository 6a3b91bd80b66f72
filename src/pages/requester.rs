//! Which client makes an authorization request, and where its answer goes.
//!
//! Until both are known to be good, an error is shown here and sent nowhere (RFC 6749 §4.1.2.1).

use std::sync::Arc;

use signet_base::error::{Error, Result};
use signet_base::secret::GENERATED_LENGTH;
use signet_identity::clients::{Directory, Failures};
use signet_model::clients::Client;
use signet_model::fields::quoted;

use crate::destination::redirect_uri;
use crate::visit::Visit;

pub async fn identify(directory: &Directory, failures: &Failures, visit: &Visit) -> Result<(Arc<Client>, String)> {
    visit.query.refuse_repeats(|name| matches!(name, "client_id" | "redirect_uri"))?;
    let id = visit.query.require("client_id")?;
    let (code, error) = match directory.find(id).await.map(|found| found.filter(|client| client.is_active())) {
        Ok(Some(client)) => match redirect_uri(&visit.query, &client) {
            Ok(uri) => return Ok((client.clone(), uri.into())),
            Err(error) => ("invalid_request", error),
        },
        Ok(None) => ("invalid_client", Error::invalid("client_id", format!("is unknown or blocked: {}", shown(id)))),
        Err(fault) => {
            let reason = format!("{} names a document that can't be used: {fault}", quoted(id));
            ("invalid_client", Error::invalid("client_id", reason))
        }
    };
    failures.note(&visit.actor, id, code, &error.to_string()).await;
    Err(error)
}

/// The two do get pasted into each other's fields.
fn shown(id: &str) -> String {
    match id.len() == GENERATED_LENGTH && id.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        true => "it looks like a client's secret, not its id".into(),
        false => quoted(id),
    }
}
