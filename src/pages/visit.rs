//! One request for a page: who is asking and in which language, and what every answer carries.

use std::fmt::Display;
use std::sync::Arc;

use askama::Template;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use parking_lot::Mutex;
use secrecy::ExposeSecret;
use signet_api::cookies::Cookie;
use signet_api::form::Form;
use signet_api::problem::Problem;
use signet_base::clock::YEAR;
use signet_base::error::{Error, Result};
use signet_checks::control::Snapshot;
use signet_checks::mirror::Mirror;
use signet_identity::entry::Identified;
use signet_identity::grants::{BrowserSession, Resumed, Sessions, Ticket};
use signet_model::audit::Actor;
use signet_model::issuer::Issuer;
use signet_model::settings::Settings;

use crate::address::{joined, with_query};
use crate::language::Language;
use crate::reasons;

/// A `Problem` reaches the person as a page.
pub type Answer = Result<Response, Problem>;

macro_rules! policy {
    () => {
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; base-uri 'none'; frame-ancestors 'none'"
    };
}

#[derive(Clone)]
pub struct Visit {
    pub issuer: Arc<Issuer>,
    pub mirror: Arc<Mirror>,
    pub sessions: Arc<Sessions>,
    /// From `Mirror::sync`, at the start of this request.
    pub snapshot: Arc<Snapshot>,
    /// It has the user's name if the browser is signed in.
    pub actor: Actor,
    pub session: Option<BrowserSession>,
    /// In place of `session`, if that began with a password alone and now needs a second factor.
    pub halfway: Option<Identified>,
    /// Also there when its session has expired or ended.
    pub ticket: Option<Ticket>,
    pub language: Language,
    pub headers: Arc<HeaderMap>,
    /// Without the issuer's prefix.
    pub path: String,
    pub raw_query: String,
    pub query: Arc<Form>,
    pub(crate) outgoing: Arc<Mutex<Outgoing>>,
}

/// What is added to the answer, whichever it turns out to be.
#[derive(Default)]
pub(crate) struct Outgoing {
    cookies: Vec<(Cookie, String, i64)>,
    leads_elsewhere: bool,
}

impl Visit {
    pub(crate) fn choose_language(&mut self) {
        let chosen = self.query.get("lang").and_then(Language::of);
        if let Some(language) = chosen {
            self.set_cookie(Cookie::Language, language.tag(), YEAR);
        }
        let accepted = || Language::accepted(self.header(header::ACCEPT_LANGUAGE.as_str())?);
        let known = chosen.or_else(|| Language::of(&self.cookie(Cookie::Language)?)).or_else(accepted);
        self.language = known.unwrap_or(Language::English);
    }

    pub(crate) async fn recognise(&mut self) -> Result<()> {
        self.snapshot = self.mirror.sync().await?;
        let cookies = Cookie::Session.values(&self.issuer, &self.headers);
        let mut tickets = Vec::from_iter(cookies.filter_map(|cookie| Ticket::parse(&self.snapshot, cookie)));
        // Signet sets one. Of two, either may be a neighbouring host's own, planted to pass as the visitor's.
        self.ticket = tickets.pop().filter(|_| tickets.is_empty());
        if let Some(ticket) = &self.ticket {
            match BrowserSession::resume(&self.sessions, self.settings(), ticket, self.actor.now).await? {
                Some(Resumed::Whole(session)) => self.session = Some(session),
                Some(Resumed::Halfway(person)) => self.halfway = Some(person),
                None => {}
            }
        }
        if let Some(session) = &self.session {
            self.actor = self.actor.named(&session.user().id);
        }
        Ok(())
    }

    pub(crate) fn finish(&self, mut response: Response) -> Response {
        let (outgoing, headers) = (self.outgoing.lock(), response.headers_mut());
        let policy = match outgoing.leads_elsewhere {
            true => policy!(),
            // The console's fields ask for names as they are typed.
            false if self.path.starts_with("/admin") => concat!(policy!(), "; form-action 'self'; connect-src 'self'"),
            false => concat!(policy!(), "; form-action 'self'"),
        };
        for (name, value) in [
            (header::CONTENT_SECURITY_POLICY, policy),
            (header::X_FRAME_OPTIONS, "DENY"),
            // Addresses here hold links' tokens. `no-referrer` would also blank the `Origin` of our own forms.
            (header::REFERRER_POLICY, "same-origin"),
        ] {
            headers.insert(name, HeaderValue::from_static(value));
        }
        for (cookie, value, max_age) in &outgoing.cookies {
            if let Ok(line) =
                cookie.set(&self.issuer, self.settings().cookie_domain.as_deref(), value, *max_age).try_into()
            {
                headers.append(header::SET_COOKIE, line);
            }
        }
        response
    }

    pub fn settings(&self) -> &Settings {
        self.snapshot.settings()
    }

    pub fn brand(&self) -> &str {
        self.settings().brand()
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// As the browser will have it after this answer.
    pub fn cookie(&self, cookie: Cookie) -> Option<String> {
        let set = self.outgoing.lock().cookies.iter().rfind(|set| set.0 == cookie).map(|set| set.1.clone());
        set.or_else(|| cookie.values(&self.issuer, &self.headers).next().map(Into::into))
    }

    pub fn set_cookie(&self, cookie: Cookie, value: &str, max_age: i64) {
        self.outgoing.lock().cookies.push((cookie, value.into(), max_age));
    }

    /// Lets this page's forms end at another origin. Browsers hold every redirect after a form to `form-action`,
    /// and where an application will redirect to can't be known.
    pub fn lead_elsewhere(&self) {
        self.outgoing.lock().leads_elsewhere = true;
    }

    pub async fn set_forward_cookie(&self, cookie: Cookie, session: &BrowserSession) -> Result<()> {
        let value = session.forward_cookie(&self.sessions, &self.snapshot, &self.actor).await?;
        self.set_cookie(cookie, value.expose_secret(), session.expires_at() - self.actor.now);
        Ok(())
    }

    pub fn forget_halfway(&self) {
        if self.cookie(Cookie::Halfway).is_some() {
            self.set_cookie(Cookie::Halfway, "", 0);
        }
    }

    pub fn forget_session(&self) {
        self.forget_halfway();
        self.set_cookie(Cookie::Session, "", 0);
        self.set_cookie(Cookie::Forward, "", 0);
        // One that is for the whole host comes here too, after the one for the issuer's path.
        if Cookie::Forward.values(&self.issuer, &self.headers).count() > 1 {
            self.set_cookie(Cookie::ForwardForHost, "", 0);
        }
    }

    /// A text in the visitor's language.
    pub fn t(&self, key: impl AsRef<str>) -> String {
        self.t_with(key, "")
    }

    /// A text that has a `$value` in it. Any text may use `$brand`.
    pub fn t_with(&self, key: impl AsRef<str>, value: impl Display) -> String {
        self.language.text(key.as_ref(), &[("brand", self.brand()), ("value", &value.to_string())])
    }

    /// `None` if there is no such text.
    pub fn try_t(&self, key: impl AsRef<str>, value: &str) -> Option<String> {
        self.language.try_text(key.as_ref(), &[("brand", self.brand()), ("value", value)])
    }

    /// What an error says, in the visitor's language.
    pub fn reason(&self, english: impl Display) -> String {
        reasons::translate(self.language, &english.to_string())
    }

    /// One of Signet's own paths, as a browser must ask for it.
    pub fn url(&self, local: impl AsRef<str>) -> String {
        [&self.issuer.path, local.as_ref()].concat()
    }

    /// This page's own path and query.
    pub fn here(&self) -> String {
        joined(&self.path, &self.raw_query)
    }

    /// False for a path such as `//example.com`, which in a link would name another host.
    pub(crate) fn has_plain_path(&self) -> bool {
        self.path.chars().nth(1).is_some_and(|second| second.is_ascii_alphanumeric())
    }

    /// Each language, with the address of this page in it. None where opening that address would act again.
    pub fn translations(&self) -> Vec<(Language, String)> {
        let is_enrolment = ["/account/totp", "/account/passkey"].contains(&self.path.as_str());
        if !self.has_plain_path()
            || self.path.starts_with("/forward")
            || self.path.starts_with("/login/")
            || (self.path.starts_with("/account/") && !is_enrolment)
        {
            return Vec::new();
        }
        let page = format!("{}?{}", self.url(&self.path), self.query.encode(|name| name != "lang"));
        Language::ALL.map(|language| (language, with_query(&page, [("lang", language.tag())]))).into()
    }

    pub fn redirect(&self, local: &str) -> Response {
        redirect_to(&self.url(local))
    }

    pub fn render(&self, status: StatusCode, page: &impl Template) -> Answer {
        Ok((status, Html(page.render().map_err(Error::internal)?)).into_response())
    }
}

/// 303, so that a browser never posts a password on to the next address (RFC 9700 §4.12).
pub fn redirect_to(location: &str) -> Response {
    (StatusCode::SEE_OTHER, [(header::LOCATION, location)]).into_response()
}

impl<S: Send + Sync> FromRequestParts<S> for Visit {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        Ok(parts.extensions.get().cloned().ok_or_else(|| Error::internal("a page is routed outside `attend`"))?)
    }
}

/// A visit by someone who is signed in. Anyone else is sent to sign in, and back.
pub struct Member {
    pub visit: Visit,
    pub session: BrowserSession,
}

impl<S: Send + Sync> FromRequestParts<S> for Member {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Response> {
        let visit = Visit::from_request_parts(parts, state).await.map_err(IntoResponse::into_response)?;
        if let Some(session) = visit.session.clone() {
            return Ok(Self { visit, session });
        }
        // A form can't be sent again by a redirect, so it leads back to the first page of its area.
        let area = || format!("/{}", visit.path.split('/').nth(1).unwrap_or_default());
        let next = if parts.method == Method::GET { visit.here() } else { area() };
        Err(visit.redirect(&with_query("/login", [("next", next.as_str())])))
    }
}
