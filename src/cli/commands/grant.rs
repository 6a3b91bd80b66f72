//! `signet permission grant`, and the parts of the graph that a rule needs.

use anyhow::{Result, bail};
use reqwest::Method;
use serde_json::json;

use super::api::{Api, given};

pub struct Grant<'a> {
    pub group: &'a str,
    pub method: &'a str,
    pub source: Option<&'a str>,
    pub item: Option<&'a str>,
}

struct Part<'a> {
    words: String,
    /// Where it is made. Without its last segment, where it is listed.
    path: Vec<&'a str>,
}

impl<'a> Grant<'a> {
    pub async fn run(&self, api: &Api, create: bool) -> Result<()> {
        if create {
            self.create_missing(api).await?;
        }
        let body = given(json!({ "method": self.method, "source": self.source, "item": self.item }));
        let (is_new, rule) = match api
            .make(api.request(Method::POST, &["groups", self.group, "rules"]).json(&body))
            .await
        {
            Ok(made) => made,
            Err(error) => match &self.missing(api).await?[..] {
                [] => return Err(error),
                parts => bail!("nothing was granted, because this is missing: {}. --create makes it", listed(parts)),
            },
        };
        if !is_new {
            eprintln!("The group has this rule already, so nothing was changed.");
        }
        api.show(&rule)
    }

    /// In the order in which they must be made.
    async fn missing(&self, api: &Api) -> Result<Vec<Part<'a>>> {
        let Self { group, method, source, item } = *self;
        let part = |words, path: &[&'a str]| Part { words, path: path.into() };
        let mut parts = vec![
            part(format!("the group {group}"), &["groups", group]),
            part(format!("the method {method}"), &["methods", method]),
        ];
        if let Some(source) = source {
            parts.push(part(format!("the source {source}"), &["sources", source]));
            parts.push(part(format!("the link from {method} to {source}"), &["methods", method, "sources", source]));
            parts.extend(item.map(|item| part(format!("the item {item}"), &["sources", source, "items", item])));
        }
        let mut missing = Vec::<Part>::new();
        for part in parts {
            let [list @ .., name] = &part.path[..] else { continue };
            let is_there = !missing.iter().any(|owner| list.starts_with(&owner.path))
                && api.list(list, &[("q", Some(name))], None).await?.iter().any(|found| found["name"] == *name);
            missing.extend((!is_there).then_some(part));
        }
        Ok(missing)
    }

    async fn create_missing(&self, api: &Api) -> Result<()> {
        let (method, missing) = (self.method, self.missing(api).await?);
        if let Some(source) =
            self.source.filter(|it| missing.iter().any(|part| part.path == ["methods", method, "sources", it]))
        {
            let rules = api.list(&["rules"], &[("q", Some(method))], None).await?;
            let reaches = |rule: &&serde_json::Value| {
                rule["method"] == method && (rule["source"].is_null() || rule["source"] == source)
            };
            if let Some(rule) = rules.iter().find(reaches) {
                let is_new = missing.iter().any(|part| part.path == ["sources", source]);
                let adding =
                    if is_new { format!("`signet permission source add {source:?}` and ") } else { String::new() };
                bail!(
                    "nothing was changed: linking {method} to {source} would also open that source to the group {}, by a \
                     rule that it has. If that is meant, first run {adding}`signet permission link add {method:?} {source:?}`",
                    rule["group"]
                );
            }
        }
        for part in &missing {
            api.put(&part.path).await?;
        }
        if !missing.is_empty() {
            eprintln!("Added {}.", listed(&missing));
        }
        Ok(())
    }
}

fn listed(parts: &[Part]) -> String {
    Vec::from_iter(parts.iter().map(|part| part.words.as_str())).join(", ")
}
