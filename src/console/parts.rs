//! What pages are made of, other than forms and pictures. A `&'static str` here is the key of a text, unless it is a
//! CSS class, and an address is a local one.

use askama::Template;
use signet_base::clock::{Time, stamp};
use signet_model::page::PageQuery;
use signet_pages::{Visit, joined};

pub const ROWS: usize = 50;

pub struct Button {
    pub label: &'static str,
    pub address: String,
    pub class: &'static str,
    /// It acts at once, where the others lead to a page.
    pub posts: bool,
}

impl Button {
    pub fn plain(label: &'static str, address: impl Into<String>) -> Self {
        Self { label, address: address.into(), class: "", posts: false }
    }

    pub fn primary(label: &'static str, address: impl Into<String>) -> Self {
        Self { class: "primary", ..Self::plain(label, address) }
    }

    pub fn danger(label: &'static str, address: impl Into<String>) -> Self {
        Self { class: "danger", ..Self::plain(label, address) }
    }

    pub fn posting(self) -> Self {
        Self { posts: true, ..self }
    }
}

pub enum Cell {
    Blank,
    Text(String),
    /// Words of ours where a name could stand, such as "Every item".
    Words(&'static str),
    Code(String),
    /// With a button that copies it.
    Copy(String),
    /// The text and the address.
    Link(String, String),
    /// The class and the text.
    Badge(&'static str, &'static str),
    /// For machines, and for people.
    Time(String, String),
    /// The number of its colour in a picture, and its name.
    Legend(usize, String),
    Button(Button),
}

impl Cell {
    pub fn text(text: Option<String>) -> Self {
        text.map_or(Self::Blank, Self::Text)
    }

    pub fn time(time: Time) -> Self {
        Self::Time(stamp(time, "%FT%TZ"), stamp(time, "%F %R UTC"))
    }
}

/// This page's query without the named parameters, nor those that count only once.
pub fn query_without(visit: &Visit, names: &[&str]) -> String {
    visit.query.encode(|name| !names.contains(&name) && !["done", "lang"].contains(&name))
}

/// This page's local address, with `query_without`.
pub fn here_without(visit: &Visit, names: &[&str]) -> String {
    joined(&visit.path, &query_without(visit, names))
}

/// The rows that the address asks for.
pub fn asked(visit: &Visit) -> PageQuery {
    let given = |name| visit.query.get(name).map(|text| text.trim().to_owned());
    PageQuery { q: given("q"), limit: Some(ROWS), cursor: given("cursor") }
}

pub fn first(limit: usize) -> PageQuery {
    PageQuery { limit: Some(limit), ..PageQuery::default() }
}

/// Values with their labels, in a section that has the texts `key` and `key-about`.
#[derive(Template)]
#[template(path = "facts.html")]
pub struct Facts<'a> {
    pub visit: &'a Visit,
    pub key: &'static str,
    pub facts: Vec<(&'static str, Cell)>,
}

/// Things that can be done. A button leads to a question, whose text it shows with `subject` in it.
#[derive(Template)]
#[template(path = "actions.html")]
pub struct Actions<'a> {
    pub visit: &'a Visit,
    pub key: &'static str,
    pub subject: &'a str,
    pub buttons: Vec<Button>,
}

#[derive(Template)]
#[template(path = "heading.html")]
pub struct Heading<'a> {
    visit: &'a Visit,
    title: String,
    about: Option<String>,
    buttons: Vec<Button>,
}

impl<'a> Heading<'a> {
    pub fn new(visit: &'a Visit, title: String) -> Self {
        Self { visit, title, about: None, buttons: Vec::new() }
    }

    pub fn about(self, text: String) -> Self {
        Self { about: Some(text), ..self }
    }

    pub fn buttons(self, buttons: impl IntoIterator<Item = Button>) -> Self {
        Self { buttons: Vec::from_iter(buttons), ..self }
    }
}

#[derive(Template)]
#[template(ext = "html", source = r#"<p class="notice {{ class }}" role="status">{{ text }}</p>"#)]
pub struct Notice {
    pub class: &'static str,
    pub text: String,
}
