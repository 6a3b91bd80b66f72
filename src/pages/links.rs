//! A forgotten password, and the pages behind reset and confirmation links. Only a `POST` spends a link.

use askama::Template;
use axum::http::StatusCode;
use signet_api::Service;
use signet_api::body::Path;
use signet_api::form::Form;
use signet_base::error::{Error, Result};
use signet_identity::entry::{Links, OpenLink, Purpose};
use signet_model::users::User;

use crate::address::{sign_in_again, with_query};
use crate::destination::Destination;
use crate::forms::Filled;
use crate::login;
use crate::message::Message;
use crate::visit::{Answer, Visit};

#[derive(Template)]
#[template(path = "forgot.html")]
struct RequestPage<'a> {
    visit: &'a Visit,
    form: Filled,
    destination: Destination,
}

#[derive(Template)]
#[template(path = "reset.html")]
struct ResetPage<'a> {
    visit: &'a Visit,
    form: Filled,
    user: &'a User,
    can_disown: bool,
}

#[derive(Template)]
#[template(path = "confirm.html")]
struct ConfirmPage<'a> {
    visit: &'a Visit,
    form: Filled,
    user: &'a User,
    is_signed_in: bool,
    /// The way to the sign-in page, where a password is not enough.
    sign_in: Option<String>,
    new_email: Option<&'a str>,
    can_disown: bool,
}

pub fn can_confirm(links: &Links, user: &User) -> bool {
    links.has_mail() && user.mailbox().is_some() && !user.email_verified
}

pub async fn send_confirmation(links: &Links, visit: &Visit, user: &User) -> Result<()> {
    links.request_confirmation(&visit.actor, user, visit.language.tag()).await
}

fn request_page(links: &Links, visit: &Visit, form: Filled) -> Answer {
    let destination = Destination::of(visit);
    let key = match links.has_mail() {
        false => "reset-by-admin",
        true if visit.query.get("sent").is_some() => "reset-sent",
        true => return visit.render(form.status, &RequestPage { visit, form, destination }),
    };
    Message::new(visit, StatusCode::OK, key).onward("back-to-sign-in", destination.via("/login")).show()
}

pub async fn show_request(links: Service<Links>, visit: Visit) -> Answer {
    request_page(&links, &visit, Filled::default())
}

pub async fn request_reset(links: Service<Links>, visit: Visit, given: Form) -> Answer {
    let mut form = Filled::checked(&visit, given);
    if form.is_sound() {
        form.require(&visit, &["username"]);
    }
    if form.is_sound() && links.has_mail() {
        let destination = Destination::of(&visit).via("").strip_prefix('?').map(Into::into);
        match links.request_reset(&visit.actor, form.value("username"), destination, visit.language.tag()).await {
            Ok(()) => return Ok(visit.redirect(&Destination::of(&visit).via("/reset?sent=1"))),
            Err(error) => form.explain(&visit, error)?,
        }
    }
    request_page(&links, &visit, form)
}

fn reset_page(visit: &Visit, link: &OpenLink, form: Filled) -> Answer {
    visit.render(form.status, &ResetPage { visit, form, user: &link.user, can_disown: link.can_disown() })
}

pub async fn show_reset(links: Service<Links>, visit: Visit, Path(token): Path<String>) -> Answer {
    match open(&links, &visit, Purpose::Reset, token).await? {
        Some(link) => reset_page(&visit, &link, Filled::default()),
        None => dead(&visit, Purpose::Reset),
    }
}

pub async fn reset(links: Service<Links>, visit: Visit, Path(token): Path<String>, given: Form) -> Answer {
    let Some(link) = open(&links, &visit, Purpose::Reset, token).await? else {
        return dead(&visit, Purpose::Reset);
    };
    let mut form = Filled::checked(&visit, given);
    if form.is_sound() && form.given.get("disown").is_some() {
        return disown(&links, &visit, &link, Purpose::Reset).await;
    }
    if form.is_sound() {
        // A link from the first release has its destination in its own query.
        let onward = match link.destination() {
            Some(query) => format!("/login?done=reset&{query}"),
            None => Destination::of(&visit).via("/login?done=reset"),
        };
        match link.set_password(&links, &visit.actor, &form.secret("password")).await {
            Ok(person) if person.user().factors.is_empty() => return Ok(visit.redirect(&onward)),
            Ok(person) => {
                let query = Form::parse(link.destination().unwrap_or_default().as_bytes())?;
                let step = login::advance(&visit, person, query.get("next").unwrap_or("/account")).await?;
                return Ok(visit.redirect(&with_query(&step, [("done", "reset")])));
            }
            Err(Error::NotFound(_)) => return dead(&visit, Purpose::Reset),
            Err(error) => form.explain(&visit, error)?,
        }
    }
    reset_page(&visit, &link, form)
}

/// The browser's account, if the link can confirm its address.
fn signed_in<'a>(visit: &'a Visit, link: &OpenLink) -> Option<&'a User> {
    visit.session.as_ref().map(|session| session.user()).filter(|user| link.can_confirm(user))
}

fn confirm_page(visit: &Visit, link: &OpenLink, form: Filled) -> Answer {
    let account = signed_in(visit, link);
    let sign_in = sign_in_again(visit.path.as_str());
    let sign_in = Some(sign_in).filter(|_| account.is_none() && !link.takes_password());
    let (user, is_signed_in) = (account.unwrap_or(&link.user), account.is_some());
    let can_disown = !is_signed_in && link.can_disown();
    visit.render(
        form.status,
        &ConfirmPage { visit, form, user, is_signed_in, sign_in, new_email: link.new_email(), can_disown },
    )
}

pub async fn show_confirmation(links: Service<Links>, visit: Visit, Path(token): Path<String>) -> Answer {
    match open(&links, &visit, Purpose::Confirm, token).await? {
        Some(link) => confirm_page(&visit, &link, Filled::default()),
        None => dead(&visit, Purpose::Confirm),
    }
}

pub async fn confirm(links: Service<Links>, visit: Visit, Path(token): Path<String>, given: Form) -> Answer {
    let Some(link) = open(&links, &visit, Purpose::Confirm, token).await? else {
        return dead(&visit, Purpose::Confirm);
    };
    let mut form = Filled::checked(&visit, given);
    if form.is_sound() && form.given.get("disown").is_some() {
        return disown(&links, &visit, &link, Purpose::Confirm).await;
    }
    let Some(account) = prove_account(&links, &visit, &link, &mut form).await? else {
        return confirm_page(&visit, &link, form);
    };
    let (status, key) = match link.confirm_email(&links, &visit.actor, &account).await {
        Ok(()) => (StatusCode::OK, "confirmed"),
        Err(Error::Conflict { field: Some(_), .. }) => (StatusCode::CONFLICT, "confirm-too-late"),
        Err(Error::NotFound(_)) => return dead(&visit, Purpose::Confirm),
        Err(error) => return Err(error.into()),
    };
    Message::new(&visit, status, key).onward("go-to-account", "/account").show()
}

/// By the session or the password. With `None`, the form says what is wrong.
async fn prove_account(links: &Links, visit: &Visit, link: &OpenLink, form: &mut Filled) -> Result<Option<User>> {
    let account = signed_in(visit, link).cloned();
    if account.is_none() && form.is_sound() {
        form.require(visit, &["password"]);
    }
    if account.is_some() || !form.is_sound() {
        return Ok(account.filter(|_| form.is_sound()));
    }
    match link.account(links, &visit.actor.named("anonymous"), &form.secret("password")).await {
        Ok(Some(account)) => return Ok(Some(account)),
        Ok(None) => form.fault("password", visit.t("confirm-wrong-password")),
        Err(error) => form.explain(visit, error)?,
    }
    Ok(None)
}

async fn disown(links: &Links, visit: &Visit, link: &OpenLink, purpose: Purpose) -> Answer {
    match link.disown(links, &visit.actor).await {
        Ok(()) => Message::new(visit, StatusCode::OK, "disowned").onward("sign-in", "/login").show(),
        Err(Error::NotFound(_)) => dead(visit, purpose),
        Err(error) => Err(error.into()),
    }
}

async fn open(links: &Links, visit: &Visit, purpose: Purpose, token: String) -> Result<Option<OpenLink>> {
    links.open(purpose, &token.into(), visit.actor.now).await
}

/// Says where to get another.
fn dead(visit: &Visit, purpose: Purpose) -> Answer {
    let (label, path) = match purpose {
        Purpose::Reset => ("link-ask-again", "/reset"),
        Purpose::Confirm | Purpose::Invitation => ("go-to-account", "/account"),
    };
    Message::new(visit, StatusCode::BAD_REQUEST, "link-dead").onward(label, Destination::of(visit).via(path)).show()
}
