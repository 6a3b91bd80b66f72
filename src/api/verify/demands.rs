//! What a caller of `/v1/verify` requires of the token, and wants to be told.

use std::borrow::Cow;

use signet_base::error::{Error, Result};
use signet_model::protocol::has_scope;
use signet_permissions::Check;
use signet_tokens::{Claims, Refusal};

use crate::form;
use crate::problem::Problem;

#[derive(Default)]
pub struct Demands<'a> {
    pub audience: Option<Cow<'a, str>>,
    scope: Option<Cow<'a, str>>,
    pub group: Option<Cow<'a, str>>,
    method: Option<Cow<'a, str>>,
    source: Option<Cow<'a, str>>,
    item: Option<Cow<'a, str>>,
    pub with: Details,
    pub mfa: bool,
    /// The `Authorization` header is the guarded application's own.
    pub cookie_only: bool,
}

/// Which of a person's details are meant.
#[derive(Clone, Copy, Default)]
pub struct Details {
    pub groups: bool,
    pub email: bool,
    pub name: bool,
}

impl Details {
    pub const ALL: Self = Self { groups: true, email: true, name: true };

    pub fn any(self) -> bool {
        self.groups || self.email || self.name
    }

    fn parse(list: &str) -> Result<Self> {
        let mut details = Self::default();
        for word in list.split(',') {
            match word {
                "groups" => details.groups = true,
                "email" => details.email = true,
                "name" => details.name = true,
                _ => return Err(Error::invalid("with", "must be any of groups, email and name, with commas between")),
            }
        }
        Ok(details)
    }
}

impl<'a> Demands<'a> {
    /// Strict, because a parameter that was passed over would be a check that never ran.
    pub fn parse(query: &'a str) -> Result<Self> {
        let (mut demands, mut with, mut credential, mut mfa) = (Self::default(), None, None, None);
        for pair in form::pairs(query.as_bytes()) {
            let (name, value) = pair?;
            let slot = match &*name {
                "audience" => &mut demands.audience,
                "scope" => &mut demands.scope,
                "group" => &mut demands.group,
                "method" => &mut demands.method,
                "source" => &mut demands.source,
                "item" => &mut demands.item,
                "with" => &mut with,
                "mfa" => &mut mfa,
                "credential" => &mut credential,
                _ => {
                    let known = "is not one of audience, scope, method, source, item, group, with, mfa, credential";
                    return Err(Error::invalid(form::shown(&name), known));
                }
            };
            if value.trim().is_empty() {
                return Err(Error::invalid(name, "must not be empty"));
            }
            if slot.replace(value).is_some() {
                return Err(Error::invalid(name, "is given twice"));
            }
        }
        demands.with = with.as_deref().map_or(Ok(Details::default()), Details::parse)?;
        (demands.cookie_only, demands.mfa) = (credential.is_some(), mfa.is_some());
        match demands {
            _ if mfa.is_some_and(|value| value != "1") => Err(Error::invalid("mfa", "must be 1")),
            _ if credential.is_some_and(|kind| kind != "cookie") => Err(Error::invalid("credential", "must be cookie")),
            Self { item: Some(_), source: None, .. } => Err(Error::invalid("item", "needs source")),
            Self { source: Some(_), method: None, .. } => Err(Error::invalid("source", "needs method")),
            demands => Ok(demands),
        }
    }

    pub fn require_audience(&self, claims: &Claims) -> Result<(), Refusal> {
        let is_other = self.audience.as_deref().is_some_and(|audience| claims.aud != audience);
        if is_other { Err(Refusal::WrongAudience.counted()) } else { Ok(()) }
    }

    pub fn require_scope(&self, claims: &Claims) -> Result<(), Problem> {
        let holds = |wanted: &str| wanted.split_whitespace().all(|scope| has_scope(&claims.scope, scope));
        match self.scope.as_deref().is_none_or(holds) {
            true => Ok(()),
            false => Err(Problem::insufficient_scope("the token lacks a scope that is required")),
        }
    }

    /// Whether they ask for more than the token says.
    pub fn concern_the_holder(&self) -> bool {
        self.group.is_some() || self.with.any() || self.method.is_some()
    }

    pub fn check(&self) -> Option<Check<'_>> {
        Some(Check { method: self.method.as_deref()?, source: self.source.as_deref(), item: self.item.as_deref() })
    }
}
