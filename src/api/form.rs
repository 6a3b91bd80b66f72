//! `application/x-www-form-urlencoded`, read strictly, so that a request has one meaning.

use std::borrow::Cow;
use std::collections::HashMap;
use std::collections::hash_map::Entry;

use axum::extract::{FromRequest, Request};
use axum::http::{StatusCode, header};
use percent_encoding::percent_decode;
use signet_base::error::{Error, Result};

use crate::body;
use crate::headers::Headers;
use crate::problem::Problem;

const MAX_PARAMETERS: usize = 1000;

#[derive(Default)]
pub struct Form {
    /// The first value of each name.
    values: HashMap<String, String>,
    repeats: Vec<(String, String)>,
}

/// A form whose handler looks for repeated parameters itself.
pub struct WithRepeats(pub Form);

/// `None` unless the result is UTF-8: replacing bad bytes would make different passwords equal.
pub fn decode(encoded: &[u8]) -> Option<Cow<'_, str>> {
    // Not `any`: without an early exit, a long token is scanned many bytes at a time.
    if !encoded.iter().fold(false, |escaped, byte| escaped | matches!(byte, b'+' | b'%')) {
        return std::str::from_utf8(encoded).ok().map(Cow::from);
    }
    let spaced: Vec<u8> = encoded.iter().map(|&byte| if byte == b'+' { b' ' } else { byte }).collect();
    Some(percent_decode(&spaced).decode_utf8().ok()?.into_owned().into())
}

/// The names and values, in order.
pub fn pairs(encoded: &[u8]) -> impl Iterator<Item = Result<(Cow<'_, str>, Cow<'_, str>)>> {
    encoded.split(|byte| *byte == b'&').filter(|pair| !pair.is_empty()).map(|pair| {
        let mut parts = pair.splitn(2, |byte| *byte == b'=').map(decode);
        let name = parts.next().flatten().ok_or_else(|| Error::invalid("a parameter's name", "is not UTF-8"))?;
        let value =
            parts.next().unwrap_or(Some("".into())).ok_or_else(|| Error::invalid(shown(&name), "is not UTF-8"))?;
        Ok((name, value))
    })
}

/// A name that is fit to repeat in an error.
pub fn shown(name: &str) -> String {
    name.chars().take(40).map(|c| if c.is_ascii_alphanumeric() || c == '_' || c == '-' { c } else { '?' }).collect()
}

impl Form {
    pub fn parse(encoded: &[u8]) -> Result<Self> {
        let form = Self::parse_with_repeats(encoded)?;
        form.refuse_repeats(|_| true).map(|()| form)
    }

    /// A request's body, with any repeats.
    pub(crate) fn of_body(headers: &(impl Headers + ?Sized), body: &[u8]) -> Result<Self, Problem> {
        let media_type =
            headers.lines(header::CONTENT_TYPE).next().and_then(|line| line.split(|byte| *byte == b';').next());
        let is_form = |given: &[u8]| given.trim_ascii().eq_ignore_ascii_case(b"application/x-www-form-urlencoded");
        if !body.is_empty() && !media_type.is_some_and(is_form) {
            return Err(Problem::new(StatusCode::BAD_REQUEST, "the body must be application/x-www-form-urlencoded"));
        }
        Ok(Self::parse_with_repeats(body)?)
    }

    /// For a caller that must read some of the form to know where to report a repeat.
    pub fn parse_with_repeats(encoded: &[u8]) -> Result<Self> {
        let mut form = Self::default();
        for (count, pair) in pairs(encoded).enumerate() {
            let (name, value) = pair?;
            if count == MAX_PARAMETERS {
                return Err(Error::invalid("the form", "is over the limit of 1,000 parameters"));
            }
            match form.values.entry(name.into_owned()) {
                Entry::Occupied(first) => form.repeats.push((first.key().clone(), value.into_owned())),
                Entry::Vacant(place) => drop(place.insert(value.into_owned())),
            }
        }
        Ok(form)
    }

    /// Among the names that `picks`, none may come twice (RFC 6749 §3.1), except `resource` (RFC 8707 §2).
    pub fn refuse_repeats(&self, picks: impl Fn(&str) -> bool) -> Result<()> {
        match self.repeats.iter().find(|(name, _)| name != "resource" && picks(name)) {
            Some((name, _)) => Err(Error::invalid(shown(name), "is given twice")),
            None => Ok(()),
        }
    }

    /// RFC 6749 §3.1: an empty parameter counts as left out.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.values.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    /// Every value of a parameter that may be repeated.
    pub fn all(&self, name: &str) -> Vec<&str> {
        let repeats = self.repeats.iter().filter(|(own, value)| own == name && !value.is_empty());
        self.get(name).into_iter().chain(repeats.map(|(_, value)| value.as_str())).collect()
    }

    /// Gives a parameter a value, unless it is there.
    pub fn fill_in(&mut self, name: &str, value: &str) {
        self.values.entry(name.into()).or_insert_with(|| value.into());
    }

    /// Whether it is there, but empty.
    pub fn is_blank(&self, name: &str) -> bool {
        self.values.get(name).is_some_and(String::is_empty)
    }

    /// The parameters that `keep` picks by name, encoded again.
    pub fn encode(&self, keep: impl Fn(&str) -> bool) -> String {
        let repeats = self.repeats.iter().map(|(name, value)| (name, value));
        let mut pairs: Vec<_> = self.values.iter().chain(repeats).filter(|(name, _)| keep(name)).collect();
        pairs.sort_by_key(|(name, _)| *name);
        form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
    }

    pub fn require(&self, name: &str) -> Result<&str> {
        self.get(name).ok_or_else(|| Error::invalid(name, "is required"))
    }
}

impl<S: Send + Sync> FromRequest<S> for Form {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self, Problem> {
        let WithRepeats(form) = WithRepeats::from_request(request, state).await?;
        form.refuse_repeats(|_| true)?;
        Ok(form)
    }
}

impl<S: Send + Sync> FromRequest<S> for WithRepeats {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self, Problem> {
        let (parts, body) = request.into_parts();
        Ok(Self(Form::of_body(&parts.headers, &body::read(body).await?)?))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_repeated_or_undecodable_parameter_is_named() {
        assert_eq!(Form::parse(b"a=1&b=2&%61=").err().unwrap().to_string(), "a is given twice");
        assert_eq!(Form::parse(b"password=%ff").err().unwrap().to_string(), "password is not UTF-8");
    }

    #[test]
    fn every_resource_is_kept_in_its_order() {
        let form = Form::parse(b"resource=b&a=1&resource=a").unwrap();
        assert_eq!(form.encode(|_| true), "a=1&resource=b&resource=a");
    }

    proptest! {
        #[test]
        fn what_another_encoder_wrote_is_read_back(given in prop::collection::hash_map(".{0,8}", ".{1,20}", 0..6)) {
            let encoded = form_urlencoded::Serializer::new(String::new()).extend_pairs(&given).finish();
            prop_assert_eq!(Form::parse(encoded.as_bytes()).unwrap().values, given);
        }

        #[test]
        fn noise_is_read_or_refused_as_invalid(noise in prop::collection::vec(prop::sample::select(&b"%&=+af09\xff\0"[..]), 0..30)) {
            prop_assert!(matches!(Form::parse(&noise), Ok(_) | Err(Error::Invalid { .. })), "another kind of error");
        }
    }
}
