//! What a person sees in a browser. No node remembers anything between two requests: where the person is going
//! travels in the address, and who they are in a cookie.

mod account;
mod address;
mod assets;
mod attend;
mod authorize;
mod claimant;
mod consent;
mod decision;
mod destination;
mod device;
mod factors;
mod forms;
mod forward;
mod invitation;
mod language;
mod links;
mod login;
mod logout;
mod mail;
mod message;
mod native;
mod reasons;
mod refusal;
mod register;
mod requester;
mod second_step;
mod stray;
mod upstream;
mod user_agent;
mod visit;

use axum::routing::{get, post};
use signet_api::{Routes, Services};

pub use self::address::{joined, sign_in_again, with_query};
pub use self::assets::{Assets, CSS, SCRIPT};
pub use self::attend::attended;
pub use self::claimant::send_to_confirm;
pub use self::forms::{Confirmed, Filled};
pub use self::mail::letter;
pub use self::message::Message;
pub use self::user_agent::device;
pub use self::visit::{Answer, Member, Visit};

/// Adds the pages to all the other routes, and with them the answers to requests that fit none.
pub fn add_to(others: Routes, services: &Services) -> Routes {
    stray::catch(others.merge(routes(services)), services)
}

fn routes(services: &Services) -> Routes {
    let pages = Routes::new()
        .route("/", get(async |visit: Visit| visit.redirect("/account")))
        .route("/oauth/authorize", get(authorize::request).post(authorize::posted))
        .route("/oauth/logout", get(logout::request).post(forms::repeat_as_get))
        .route("/logout", get(logout::request).post(logout::confirm))
        .route("/forward", get(forward::send_back))
        .route("/forward/mfa", get(forward::send_back))
        .route("/device", get(device::show).post(device::submit))
        .route("/login", get(login::show).post(login::submit))
        .route("/login/{provider}", get(upstream::set_out))
        .route("/login/{provider}/callback", get(upstream::callback))
        .route("/second-step", get(second_step::show).post(second_step::submit))
        .route("/invitation/{token}", get(invitation::show).post(invitation::accept))
        .route("/register", get(register::show).post(register::submit))
        .route("/reset", get(links::show_request).post(links::request_reset))
        .route("/reset/{token}", get(links::show_reset).post(links::reset))
        .route("/confirm/{token}", get(links::show_confirmation).post(links::confirm))
        .route("/account", get(account::show).post(account::change_password))
        .route("/account/confirm-email", post(account::send_confirmation))
        .route("/account/email", post(account::change_email))
        .route("/account/totp", get(factors::totp::show).post(factors::totp::submit))
        .route("/account/passkey", get(factors::passkey::show).post(factors::passkey::submit))
        .route("/account/remove-factor", post(factors::remove))
        .route("/account/recovery-codes", post(factors::renew_recovery_codes))
        .route("/account/name", post(account::change_name))
        .route("/account/unlink", post(account::unlink))
        .route("/account/withdraw", post(account::withdraw))
        .route("/account/end-session", post(account::end_session))
        .route("/account/end-sessions", post(account::end_all_sessions));
    attended(pages, services).route("/login/{provider}/logout", post(upstream::logout)).merge(assets::routes())
}
