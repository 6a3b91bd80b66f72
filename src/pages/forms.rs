//! Forms: that one came from our own page, and what to show when it has to be filled in again.
//!
//! A form holds a keyed hash of something that only its browser has: the session or, before there is one, a cookie
//! of its own. The hash never expires, so a form can be left open.

use std::collections::HashMap;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::{StatusCode, header};
use axum::response::Response;
use secrecy::{ExposeSecret, SecretString};
use signet_api::cookies::Cookie;
use signet_api::form::Form;
use signet_api::problem::Problem;
use signet_base::clock::YEAR;
use signet_base::error::{Error, Result};
use signet_base::secret;
use signet_identity::entry::{Ceremony, Identified};

use crate::message::Message;
use crate::visit::{Answer, Visit};

const TOKEN: &str = "csrf";
const MARK: &str = "once";

impl Visit {
    /// For a form that needs no session.
    pub fn form_token(&self) -> String {
        self.snapshot.mac("form token", &self.browser())
    }

    /// For a form that acts as someone who may be only halfway through a sign-in.
    pub fn person_token(&self, person: &Identified) -> String {
        self.snapshot.mac("person form token", &format!("{} {}", self.browser(), person.user().id))
    }

    /// `None` where there can be no passkeys.
    pub fn ceremony(&self) -> Option<Ceremony<'_>> {
        Ceremony::new(&self.issuer, &self.snapshot, self.browser(), self.actor.now)
    }

    pub(crate) fn browser(&self) -> String {
        self.cookie(Cookie::Form).unwrap_or_else(|| {
            let fresh = secret::new_id();
            self.set_cookie(Cookie::Form, &fresh, YEAR);
            fresh
        })
    }

    /// For a form that acts as the user who is signed in.
    pub fn session_token(&self) -> String {
        self.session.as_ref().map(|session| self.snapshot.mac("session form token", session.id())).unwrap_or_default()
    }

    /// For a form that must not act again when its answer is reloaded.
    pub fn new_mark(&self) -> String {
        secret::new_id()
    }

    /// The page for a form whose mark has been sent before. It leads on to `local`.
    pub async fn refuse_repeat(&self, form: &Form, label: &str, local: &str) -> Result<Option<Answer>> {
        // As long as the form's token can be good.
        let until = self.actor.now + self.settings().session_ttl;
        Ok(match form.get(MARK) {
            Some(mark) if !self.sessions.spend_form(mark, until).await? => {
                Some(Message::new(self, StatusCode::CONFLICT, "sent-before").onward(label, local).show())
            }
            _ => None,
        })
    }

    /// Whether the form holds `token`. The browser's word counts too, since a neighbouring host can plant a cookie.
    pub fn vouches_for(&self, form: &Form, token: &str) -> bool {
        let same_origin = match (self.header("sec-fetch-site"), self.header(header::ORIGIN.as_str())) {
            (Some(site), _) => matches!(site, "same-origin" | "none"),
            (None, Some(origin)) => {
                let host = origin.split_once("://").map(|(_, host)| host);
                [origin, &self.issuer.path].concat() == self.issuer.url
                    || host.is_some_and(|host| self.header(header::HOST.as_str()) == Some(host))
            }
            (None, None) => true,
        };
        same_origin && form.get(TOKEN).is_some_and(|given| secret::equal(given, token))
    }
}

/// A form that was posted with `Visit::session_token`. Any other is refused.
pub struct Confirmed(pub Form);

impl<S: Send + Sync> FromRequest<S> for Confirmed {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self, Problem> {
        let (mut parts, body) = request.into_parts();
        let visit = Visit::from_request_parts(&mut parts, state).await?;
        let form = Form::from_request(Request::from_parts(parts, body), state).await?;
        if !visit.vouches_for(&form, &visit.session_token()) {
            return Err(Problem::new(StatusCode::FORBIDDEN, visit.t("form-out-of-date")));
        }
        Ok(Self(form))
    }
}

/// For an endpoint that applications may post to. Cookies don't come with another site's `POST`, but do with the `GET`.
pub async fn repeat_as_get(visit: Visit, form: Form) -> Response {
    visit.redirect(&format!("{}?{}", visit.path, form.encode(|_| true)))
}

/// A form as it is shown: what was typed, and what is wrong with it.
#[derive(Default)]
pub struct Filled {
    pub given: Form,
    pub status: StatusCode,
    /// What concerns no one field.
    pub alert: Option<String>,
    errors: HashMap<String, String>,
}

impl Filled {
    pub fn new(given: Form) -> Self {
        Self { given, ..Self::default() }
    }

    /// For a form with `Visit::form_token`. One without it is shown again, and will then have it.
    pub fn checked(visit: &Visit, given: Form) -> Self {
        Self::checked_for(visit, given, &visit.form_token())
    }

    pub fn checked_for(visit: &Visit, given: Form, token: &str) -> Self {
        match visit.vouches_for(&given, token) {
            true => Self::new(given),
            false => Self { status: StatusCode::FORBIDDEN, alert: Some(visit.t("form-expired")), ..Self::new(given) },
        }
    }

    pub fn is_sound(&self) -> bool {
        self.status == StatusCode::OK
    }

    pub fn has_faults(&self) -> bool {
        !self.errors.is_empty()
    }

    pub fn value(&self, name: &str) -> &str {
        self.given.get(name).unwrap_or_default()
    }

    pub fn secret(&self, name: &str) -> SecretString {
        self.value(name).into()
    }

    pub fn error(&self, name: &str) -> Option<&str> {
        self.errors.get(name).map(String::as_str)
    }

    pub fn fault(&mut self, name: &str, text: String) {
        self.status = StatusCode::BAD_REQUEST;
        self.errors.entry(name.into()).or_insert(text);
    }

    /// For a fault that concerns no one field.
    pub fn refuse(&mut self, text: String) {
        (self.status, self.alert) = (StatusCode::BAD_REQUEST, Some(text));
    }

    pub fn require(&mut self, visit: &Visit, names: &[&str]) {
        for name in names {
            if self.value(name).is_empty() {
                self.fault(name, visit.t("field-required"));
            }
        }
    }

    /// Puts what the person can mend beside its field, and passes any other error on.
    pub fn explain(&mut self, visit: &Visit, error: Error) -> Result<()> {
        match &error {
            Error::Invalid { field, reason } => {
                let key = match field.as_str() {
                    _ if self.value(field).trim().is_empty() => "field-required",
                    "password" if self.secret(field).expose_secret().len() > signet_passwords::MAX_BYTES => {
                        "password-too-long"
                    }
                    "password" if reason == signet_passwords::TOO_COMMON => "password-too-common",
                    "password" if reason == signet_passwords::OWN_NAME => "password-own-name",
                    "password" => "password-too-short",
                    "username" => "username-invalid",
                    "name" | "given_name" | "family_name" => "name-invalid",
                    "email" => "email-invalid",
                    "phone" => "phone-invalid",
                    _ => return Err(error),
                };
                self.fault(field, visit.t(key));
            }
            Error::Conflict { field: Some(field @ ("username" | "email" | "phone")), .. } => {
                self.fault(field, visit.t(format!("{field}-taken")));
            }
            Error::Throttled { retry_after } => {
                self.status = StatusCode::TOO_MANY_REQUESTS;
                self.alert = Some(visit.t_with("form-throttled", (retry_after + 59) / 60));
            }
            Error::Busy => (self.status, self.alert) = (StatusCode::SERVICE_UNAVAILABLE, Some(visit.t("form-busy"))),
            Error::NoDirectory => {
                (self.status, self.alert) = (StatusCode::SERVICE_UNAVAILABLE, Some(visit.t("form-no-directory")))
            }
            _ => return Err(error),
        }
        Ok(())
    }
}
