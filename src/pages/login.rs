//! `/login`

use askama::Template;
use axum::http::header;
use secrecy::ExposeSecret;
use signet_api::Service;
use signet_api::cookies::Cookie;
use signet_api::form::Form;
use signet_base::clock::YEAR;
use signet_base::error::Result;
use signet_identity::entry::{Entrance, Factors, Identified, Progress, SignedIn};
use signet_identity::grants::BrowserSession;
use signet_model::settings::Registration;

use crate::destination::{Destination, second_step};
use crate::forms::Filled;
use crate::native;
use crate::visit::{Answer, Visit};

#[derive(Template)]
#[template(path = "login.html")]
struct Page<'a> {
    visit: &'a Visit,
    form: Filled,
    destination: Destination,
    may_register: bool,
    /// The options for a passkey, where there can be one.
    passkey: Option<String>,
}

async fn page(factors: &Factors, visit: &Visit, form: Filled) -> Answer {
    let may_register = visit.settings().registration == Registration::Open;
    let passkey = match visit.ceremony() {
        Some(ceremony) => factors.ask_for_passkey(&ceremony, None).await?,
        None => None,
    };
    visit.render(form.status, &Page { visit, form, destination: Destination::of(visit), may_register, passkey })
}

/// `username` fills its field in. After a reset, the browser may still be signed in as someone else.
pub async fn show(factors: Service<Factors>, visit: Visit) -> Answer {
    let destination = Destination::of(&visit);
    if !destination.again && visit.query.get("done").is_none() {
        if visit.session.is_some() {
            return Ok(visit.redirect(destination.path()));
        }
        if visit.halfway.is_some() {
            return Ok(visit.redirect(&second_step(destination.path())));
        }
    }
    page(&factors, &visit, Filled::new(Form::parse(visit.query.encode(|name| name == "username").as_bytes())?)).await
}

pub async fn submit(entrance: Service<Entrance>, factors: Service<Factors>, visit: Visit, given: Form) -> Answer {
    let mut form = Filled::checked(&visit, given);
    // Whoever the browser is signed in as, nobody is known to be at the keyboard.
    let (stranger, destination) = (visit.actor.named("anonymous"), Destination::of(&visit));
    if let Some((ceremony, response)) = visit.ceremony().zip(form.given.get("passkey")).filter(|_| form.is_sound()) {
        match factors.give_passkey(&ceremony, &stranger, None, response).await? {
            Some(person) => return proceed(&visit, person, destination.path()).await,
            None => form.refuse(visit.t("passkey-refused")),
        }
    }
    if form.is_sound() {
        form.require(&visit, &["username", "password"]);
    }
    if form.is_sound() {
        match entrance.sign_in(&stranger, form.value("username"), &form.secret("password")).await {
            Ok(Some(person)) => return proceed(&visit, person, destination.path()).await,
            Ok(None) => form.fault("password", visit.t("login-wrong")),
            Err(error) => form.explain(&visit, error)?,
        }
    }
    page(&factors, &visit, form).await
}

pub async fn proceed(visit: &Visit, person: Identified, next: &str) -> Answer {
    Ok(visit.redirect(&advance(visit, person, next).await?))
}

/// Signs the browser in, if the person's rules allow. Returns `next`, or the page that they must pass on the way there.
pub async fn advance(visit: &Visit, person: Identified, next: &str) -> Result<String> {
    match person.sign_in(visit.settings()) {
        Progress::SignedIn(person) => begin_session(visit, &person).await.map(|()| next.into()),
        Progress::Halfway(person) => {
            if let Some(ticket) = person.halfway_ticket(&visit.snapshot) {
                visit.set_cookie(Cookie::Halfway, ticket.expose_secret(), Identified::HALFWAY_LIFETIME);
            }
            Ok(second_step(next))
        }
    }
}

async fn begin_session(visit: &Visit, person: &SignedIn) -> Result<()> {
    let Visit { sessions, snapshot, actor, ticket, .. } = visit;
    let browser = (visit.header(header::USER_AGENT.as_str()), visit.language.tag());
    let session = BrowserSession::begin(sessions, snapshot, actor, person, ticket.as_ref(), browser).await?;
    // It outlasts its power to sign in, so that the session can still be found and ended.
    visit.set_cookie(Cookie::Session, session.cookie(snapshot).expose_secret(), YEAR);
    visit.forget_halfway();
    native::note_sign_in(visit, &session);
    visit.set_forward_cookie(Cookie::Forward, &session).await
}
