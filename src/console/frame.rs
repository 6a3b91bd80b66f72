//! What surrounds every page: the navigation, the heading, and word of what has just been done.

use askama::Template;
use axum::http::StatusCode;
use axum::response::Response;
use signet_base::error::Error;
use signet_pages::{Answer, Assets, CSS, SCRIPT, Visit, with_query};

use crate::editor::Editor;
use crate::parts::{Button, Cell};

pub static ASSETS: Assets = Assets::new(&[
    ("/assets/console.css", CSS, include_str!("assets/console.css")),
    ("/assets/console.js", SCRIPT, include_str!("assets/console.js")),
]);

/// An entry in the navigation. It has the texts `key` and `key-lead`.
#[derive(Clone, Copy)]
pub struct Area {
    pub key: &'static str,
    pub path: &'static str,
    /// An SVG path, on a grid of 20.
    pub icon: &'static str,
}

const fn area(key: &'static str, path: &'static str, icon: &'static str) -> Area {
    Area { key, path, icon }
}

pub const OVERVIEW: Area = area("overview", "/admin", "M3 9.5 10 3l7 6.5V17h-5v-5H8v5H3z");
pub const USERS: Area =
    area("users", "/admin/users", "M10 3a3.2 3.2 0 1 0 .01 0M3.5 17c.6-3 3-4.6 6.5-4.6s5.9 1.6 6.5 4.6");
pub const APPLICATIONS: Area = area(
    "applications",
    "/admin/applications",
    "M3 3h5.5v5.5H3zM11.5 3H17v5.5h-5.5zM3 11.5h5.5V17H3zM11.5 11.5H17V17h-5.5z",
);
pub const PROVIDERS: Area = area("providers", "/admin/providers", "M11.5 3H17v14h-5.5M3 10h10m-3.5-3.5L13 10l-3.5 3.5");
pub const GROUPS: Area = area(
    "groups",
    "/admin/groups",
    "M7.5 4a2.7 2.7 0 1 0 .01 0M2 16.5c1-5.5 10-5.5 11 0M13 4.3c3 .7 3 4.3 0 5m2 3.2c2 .7 2.7 2.2 3 4",
);
pub const METHODS: Area = area("methods", "/admin/methods", "M11 2 4 11.5h5.5L9 18l7-9.5h-5.5z");
pub const SOURCES: Area =
    area("sources", "/admin/sources", "M4 5c0-3 12-3 12 0S4 8 4 5v10c0 3 12 3 12 0V5M4 10c0 3 12 3 12 0");
pub const CHECK: Area =
    area("check", "/admin/check", "m10 2.5 6.5 2.3c0 6-1.5 10.2-6.5 12.7C5 15 3.5 10.8 3.5 4.8zM7.3 9.7l2 2 3.5-4");
pub const CLUSTER: Area = area("cluster", "/admin/cluster", "M3 3.5h14v5H3zM3 11.5h14v5H3zM6 6h.01M6 14h.01");
pub const KEYS: Area = area("keys", "/admin/keys", "M6.5 10a3.5 3.5 0 1 0 .01 0M9 11l8-8m-3 3 2.5 2.5");
pub const SETTINGS: Area =
    area("settings", "/admin/settings", "M3 6h8m4 0h2M3 14h2m4 0h8M13 4a2 2 0 1 0 .01 0M7 12a2 2 0 1 0 .01 0");
pub const AUDIT: Area = area("audit", "/admin/audit", "M10 2.7a7.3 7.3 0 1 0 .01 0M10 6v4.3l2.8 1.7");

const NAVIGATION: [&[Area]; 3] = [
    &[OVERVIEW, USERS, APPLICATIONS, PROVIDERS],
    &[GROUPS, METHODS, SOURCES, CHECK],
    &[CLUSTER, KEYS, SETTINGS, AUDIT],
];

/// The area that a page is in. Its own path starts with the area's, in the singular or the plural.
pub fn area_of(path: &str) -> Area {
    let mut areas = NAVIGATION.into_iter().flatten().copied();
    areas.rfind(|area| path.starts_with(area.path.trim_end_matches('s'))).unwrap_or(OVERVIEW)
}

/// The values of `done`, each of which has a text `done-…`.
const NOTICES: [&str; 11] = [
    "renamed",
    "many",
    "added",
    "present",
    "saved",
    "removed",
    "deleted",
    "ended",
    "logged-off",
    "rotated",
    "withdrawn",
];

#[derive(Template)]
#[template(path = "frame.html")]
pub struct Frame<'a> {
    visit: &'a Visit,
    area: Area,
    title: String,
    lead: Option<String>,
    badges: Vec<Cell>,
    buttons: Vec<Button>,
    /// Text keys and local addresses.
    tabs: Vec<(&'static str, String)>,
    /// HTML. Only a template can add to it.
    body: String,
    status: StatusCode,
    failure: Option<Error>,
}

impl<'a> Frame<'a> {
    pub fn new(visit: &'a Visit, area: Area, title: impl Into<String>) -> Self {
        Self {
            visit,
            area,
            title: title.into(),
            lead: None,
            badges: Vec::new(),
            buttons: Vec::new(),
            tabs: Vec::new(),
            body: String::new(),
            status: StatusCode::OK,
            failure: None,
        }
    }

    /// The first page of an area.
    pub fn front(visit: &'a Visit, area: Area) -> Self {
        Self::new(visit, area, visit.t(area.key)).lead(visit.t(format!("{}-lead", area.key)))
    }

    pub fn lead(self, text: impl Into<String>) -> Self {
        Self { lead: Some(text.into()), ..self }
    }

    pub fn badges(self, badges: impl IntoIterator<Item = Cell>) -> Self {
        Self { badges: Vec::from_iter(badges), ..self }
    }

    pub fn buttons(mut self, buttons: impl IntoIterator<Item = Button>) -> Self {
        self.buttons.extend(buttons);
        self
    }

    pub fn tabs(self, tabs: impl IntoIterator<Item = (&'static str, String)>) -> Self {
        Self { tabs: Vec::from_iter(tabs), ..self }
    }

    pub fn with(mut self, part: impl Template) -> Self {
        if let Err(cause) = part.render_into(&mut self.body) {
            self.failure = Some(Error::internal(cause));
        }
        self
    }

    pub fn with_some(self, part: Option<impl Template>) -> Self {
        part.into_iter().fold(self, Self::with)
    }

    /// The answer takes the form's status.
    pub fn form(self, editor: Editor) -> Self {
        Self { status: editor.status(), ..self }.with(editor)
    }

    pub fn status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    pub fn show(mut self) -> Answer {
        self.failure.take().map_or(Ok(()), Err)?;
        self.visit.render(self.status, &self)
    }

    fn admin(&self) -> &str {
        self.visit.session.as_ref().map_or("", |session| &session.user().username)
    }

    fn notice(&self) -> Option<String> {
        self.visit.query.get("done").filter(|done| NOTICES.contains(done)).map(|done| format!("done-{done}"))
    }

    /// The last whose path begins this page's.
    fn is_current_tab(&self, key: &str) -> bool {
        let begins = |address: &str| self.visit.path.starts_with(address.split('?').next().unwrap_or_default());
        self.tabs.iter().rfind(|tab| begins(&tab.1)).is_some_and(|tab| tab.0 == key)
    }
}

/// Leads to a page that says what was done, with one of `NOTICES`.
pub fn done(visit: &Visit, local: &str, notice: &str) -> Response {
    visit.redirect(&with_query(local, [("done", notice)]))
}
