//! The page for a person whom an application's rules keep out.

use askama::Template;
use axum::http::StatusCode;
use signet_model::clients::Rule;
use signet_model::users::User;

use crate::address::sign_in_again;
use crate::visit::{Answer, Visit};

#[derive(Template)]
#[template(path = "refusal.html")]
pub struct Refusal<'a> {
    pub visit: &'a Visit,
    pub application: &'a str,
    pub user: &'a User,
    pub rule: Rule,
    /// The local address at which the request goes on, with another account or with the decision to give up.
    pub request: String,
    /// Of the form that gives up. With none, there is nobody to tell.
    pub hidden: Vec<(&'static str, String)>,
}

impl Refusal<'_> {
    pub fn show(self) -> Answer {
        self.visit.render(StatusCode::FORBIDDEN, &self)
    }

    fn switch(&self) -> String {
        sign_in_again(self.request.as_str())
    }
}
