//! `/second-step`: a passkey, a one-time code or a recovery code, after a password or on top of a session.
//!
//! With `strongest`, it is on the way to a change that needs the account's strongest factor.

use askama::Template;
use signet_api::Service;
use signet_api::form::Form;
use signet_base::error::Result;
use signet_identity::entry::{Entrance, Factors, Identified};
use signet_model::users::FactorKind;

use crate::address::{sign_in_again, with_query};
use crate::destination::Destination;
use crate::forms::Filled;
use crate::visit::{Answer, Visit};
use crate::{claimant, login};

#[derive(Template)]
#[template(path = "second_step.html")]
struct Page<'a> {
    visit: &'a Visit,
    form: Filled,
    destination: Destination,
    person: &'a Identified,
    passkey: Option<String>,
}

impl Page<'_> {
    fn takes_totp(&self) -> bool {
        self.person.user().factors.has(FactorKind::Totp) && !(wants_strongest(self.visit) && self.has_passkey())
    }

    fn has_passkey(&self) -> bool {
        self.person.user().factors.has(FactorKind::Passkey)
    }

    fn switch(&self) -> String {
        sign_in_again(self.destination.path())
    }
}

fn wants_strongest(visit: &Visit) -> bool {
    visit.query.get("strongest").is_some()
}

pub async fn show(entrance: Service<Entrance>, factors: Service<Factors>, visit: Visit) -> Answer {
    step(&entrance, &factors, &visit, None).await
}

pub async fn submit(entrance: Service<Entrance>, factors: Service<Factors>, visit: Visit, given: Form) -> Answer {
    step(&entrance, &factors, &visit, Some(given)).await
}

async fn step(entrance: &Entrance, factors: &Factors, visit: &Visit, posted: Option<Form>) -> Answer {
    let destination = Destination::of(visit);
    let person = &match claimant::find(entrance, visit).await? {
        None => return Ok(visit.redirect(&destination.via("/login"))),
        Some(person) if person.user().factors.is_empty() => {
            return Ok(visit.redirect(&with_query("/account/totp", [("next", destination.path())])));
        }
        Some(person) if person.has_given_a_factor() && !wants_strongest(visit) => {
            return Ok(visit.redirect(destination.path()));
        }
        Some(person) => person,
    };
    let mut form = Filled::default();
    if let Some(given) = posted {
        form = Filled::checked_for(visit, given, &visit.person_token(person));
        if form.is_sound()
            && let Some(person) = judge(factors, visit, person, &mut form).await?
        {
            return login::proceed(visit, person, destination.path()).await;
        }
        // A code is not worth mending, and is not sent back.
        form.given = Form::default();
    }
    let passkey = match visit.ceremony() {
        Some(ceremony) => factors.ask_for_passkey(&ceremony, Some(person)).await?,
        None => None,
    };
    visit.render(form.status, &Page { visit, form, destination, person, passkey })
}

/// With `None`, the form says what is wrong.
async fn judge(factors: &Factors, visit: &Visit, person: &Identified, form: &mut Filled) -> Result<Option<Identified>> {
    let stranger = visit.actor.named("anonymous");
    if let Some((ceremony, response)) = visit.ceremony().zip(form.given.get("passkey")) {
        let stepped = factors.give_passkey(&ceremony, &stranger, Some(person), response).await?;
        if stepped.is_none() {
            form.refuse(visit.t("passkey-refused"));
        }
        return Ok(stepped);
    }
    form.require(visit, &["code"]);
    if form.is_sound() {
        match factors.give_code(&visit.snapshot.seal, &stranger, person, &form.secret("code")).await {
            Ok(Some(stepped)) if wants_strongest(visit) && !stepped.is_fresh(visit.actor.now) => {
                form.fault("code", visit.t("code-too-weak"));
            }
            Ok(Some(stepped)) => return Ok(Some(stepped)),
            Ok(None) => form.fault("code", visit.t("code-wrong")),
            Err(error) => {
                form.explain(visit, error)?;
                form.alert = form.alert.take().map(|text| format!("{text} {}", visit.t("code-other-ways")));
            }
        }
    }
    Ok(None)
}
