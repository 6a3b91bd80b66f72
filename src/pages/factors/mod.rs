//! The pages on which a person adds and removes their factors.

pub mod enrolment;
pub mod passkey;
mod qr;
pub mod totp;

use axum::http::StatusCode;
use signet_api::Service;
use signet_base::error::Error;
use signet_identity::entry::Factors;

use self::enrolment::show_recovery_codes;
use crate::forms::Confirmed;
use crate::message::Message;
use crate::visit::{Answer, Member};
use crate::{claimant, login};

pub async fn remove(
    factors: Service<Factors>,
    Member { visit, session }: Member,
    Confirmed(form): Confirmed,
) -> Answer {
    let person = session.person().identified();
    if let Some(confirm) = claimant::send_to_confirm(&visit, person, claimant::TRY_AGAIN) {
        return Ok(confirm);
    }
    match factors.remove(&visit.actor, person, form.require("factor")?).await {
        Ok(Some(person)) => login::proceed(&visit, person, "/account?done=factor-removed").await,
        Ok(None) => {
            visit.forget_session();
            Message::new(&visit, StatusCode::OK, "factor-gone").onward("sign-in", "/login").show()
        }
        Err(Error::NotFound(_)) => Ok(visit.redirect("/account")),
        Err(Error::Invalid { .. }) => {
            Message::new(&visit, StatusCode::CONFLICT, "factor-only").onward("go-to-account", "/account").show()
        }
        Err(error) => Err(error.into()),
    }
}

pub async fn renew_recovery_codes(
    factors: Service<Factors>,
    Member { visit, session }: Member,
    Confirmed(form): Confirmed,
) -> Answer {
    if let Some(refusal) = visit.refuse_repeat(&form, "go-to-account", "/account").await? {
        return refusal;
    }
    let person = session.person().identified();
    match claimant::send_to_confirm(&visit, person, claimant::TRY_AGAIN) {
        Some(confirm) => Ok(confirm),
        None => show_recovery_codes(
            &visit,
            person.user(),
            &factors.renew_recovery_codes(&visit.actor, person).await?,
            "/account",
        ),
    }
}
