//! Draws a form.

use askama::Template;
use axum::http::StatusCode;
use signet_model::described::{Field, Input};
use signet_pages::{Filled, Visit, with_query};

use crate::fields::{BEFORE, CARRIED, Layout, UNITS};
use crate::parts::here_without;

#[derive(Template)]
#[template(path = "editor.html")]
pub struct Editor<'a> {
    visit: &'a Visit,
    layout: &'a Layout,
    form: Filled,
    /// The key of the button's label.
    submit: &'a str,
    class: &'static str,
    posts: bool,
    dangerous: bool,
    repeatable: bool,
    intro: Option<String>,
    cancel: Option<String>,
    hidden: Vec<(&'static str, String)>,
    suggestions: Vec<(&'static str, Vec<String>)>,
}

impl<'a> Editor<'a> {
    /// A page of sections.
    pub fn new(visit: &'a Visit, layout: &'a Layout, form: Filled, submit: &'a str) -> Self {
        let hidden = Vec::from_iter(form.given.get(BEFORE).map(|values| (BEFORE, values.to_owned())));
        Self {
            visit,
            layout,
            form,
            submit,
            class: "card sections",
            posts: true,
            dangerous: false,
            repeatable: false,
            intro: None,
            cancel: None,
            hidden,
            suggestions: Vec::new(),
        }
    }

    /// One field and its button, above a list.
    pub fn inline(self) -> Self {
        Self { class: "card inline", ..self }
    }

    /// It changes nothing, and is sent in the query.
    pub fn filter(self) -> Self {
        Self { class: "card filter", posts: false, ..self }
    }

    /// It starts by saying what will happen.
    pub fn task(self, intro: String, dangerous: bool) -> Self {
        Self { class: "card task", intro: Some(intro), dangerous, ..self }
    }

    /// Its answer is a download, so its page stays open and may be sent again.
    pub fn repeatable(self) -> Self {
        Self { repeatable: true, ..self }
    }

    pub fn cancel(self, local: impl Into<String>) -> Self {
        Self { cancel: Some(local.into()), ..self }
    }

    pub fn hidden(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.hidden.push((name, value.into()));
        self
    }

    pub fn suggest(mut self, name: &'static str, values: Vec<String>) -> Self {
        self.suggestions.push((name, values));
        self
    }

    /// As it must be to send a file.
    fn is_multipart(&self) -> bool {
        self.layout.fields().any(|field| matches!(field.input, Input::File(_)))
            || self.hidden.iter().any(|(name, _)| *name == CARRIED)
    }

    pub fn status(&self) -> StatusCode {
        self.form.status
    }

    fn action(&self) -> String {
        if self.posts { here_without(self.visit, &[]) } else { self.visit.path.clone() }
    }

    fn label(&self, field: &Field) -> String {
        self.visit.t(format!("{}-{}", self.layout.prefix, field.name))
    }

    fn hint(&self, field: &Field) -> String {
        self.visit.t(format!("{}-{}-hint", self.layout.prefix, field.name))
    }

    fn option(&self, option: &str) -> String {
        // A text's key can't hold a plus.
        self.visit.t(format!("option-{}", option.replace('+', "-")))
    }

    fn text(&self, field: &Field) -> &str {
        match self.form.value(field.name) {
            url if matches!(field.input, Input::Url) && url.contains(['@', '?']) => "",
            text => text,
        }
    }

    fn units(&self) -> [&'static str; 4] {
        UNITS.map(|(unit, _)| unit)
    }

    fn is_chosen(&self, field: &Field, option: &str) -> bool {
        match field.input {
            Input::Set(_) => self.form.given.get(&format!("{}.{option}", field.name)).is_some(),
            Input::Duration => self.form.value(&format!("{}.unit", field.name)) == option,
            _ => self.form.value(field.name) == option,
        }
    }

    /// Where the field finds names as they are typed, if it names something that exists.
    fn completion(&self, field: &Field) -> Option<String> {
        let kind = match field.name {
            "actor" => "user",
            "allowed_groups" | "client_metadata_groups" => "group",
            name => name,
        };
        let names_one = ["user", "group", "method", "source", "item"].contains(&kind) && self.layout.prefix != "new";
        names_one.then(|| self.visit.url(with_query("/admin/names", [("kind", kind)])))
    }

    /// What is offered before anything is typed, and without scripts.
    fn suggested(&self, field: &Field) -> &[String] {
        self.suggestions.iter().find(|(name, _)| *name == field.name).map_or(&[], |(_, values)| values)
    }
}
