//! A list: its search, its rows, its count and its pages.

use askama::Template;
use signet_base::error::Result;
use signet_model::page::{MOST_COUNTED, Page};
use signet_pages::{Visit, with_query};

use crate::parts::{Cell, here_without, query_without};

#[derive(Template)]
#[template(path = "table.html")]
pub struct Table<'a> {
    visit: &'a Visit,
    /// Each has a text `column-…`.
    columns: &'a [&'a str],
    page: Page<Vec<Cell>>,
    /// Of the texts `key-empty` and `key-empty-next`.
    empty: Option<&'static str>,
    search: Option<&'static str>,
    /// The values of `only`, each of which has a text `only-…`.
    filters: &'a [&'a str],
    total: Option<i64>,
    picks: Option<Picks<'a>>,
}

/// A tick box for each row, and what can be done to those that are ticked.
struct Picks<'a> {
    /// Each row's key and name.
    rows: Vec<(String, String)>,
    /// Each has a text `many-…`.
    actions: &'a [&'a str],
}

impl<'a> Table<'a> {
    /// All of its rows.
    pub fn whole(visit: &'a Visit, columns: &'a [&'a str], rows: impl IntoIterator<Item = Vec<Cell>>) -> Self {
        Self { empty: None, ..Self::paged(visit, columns, Page { items: Vec::from_iter(rows), next: None }, "") }
    }

    /// `empty` names the texts that say what to do while there are no rows.
    pub fn paged(visit: &'a Visit, columns: &'a [&'a str], page: Page<Vec<Cell>>, empty: &'static str) -> Self {
        Self { visit, columns, page, empty: Some(empty), search: None, filters: &[], total: None, picks: None }
    }

    pub fn searched(self, label: &'static str) -> Self {
        Self { search: Some(label), ..self }
    }

    pub fn filtered(self, filters: &'a [&'a str]) -> Self {
        Self { filters, ..self }
    }

    /// Asks how many rows there are, unless this page has them all.
    pub async fn counted(self, count: impl Future<Output = Result<i64>>) -> Result<Self> {
        Ok(Self { total: if self.is_whole() { None } else { Some(count.await?) }, ..self })
    }

    /// `rows` has each row's key and name. The ticked ones go to this page's path with `/many` added.
    pub fn picked(self, rows: Vec<(String, String)>, actions: &'a [&'a str]) -> Self {
        Self { picks: Some(Picks { rows, actions }), ..self }
    }

    fn is_whole(&self) -> bool {
        self.page.next.is_none() && self.first_page().is_none()
    }

    fn count(&self) -> String {
        match self.total {
            Some(total) if total > MOST_COUNTED => self.visit.t_with("count-over", MOST_COUNTED),
            Some(total) => self.visit.t_with("count-all", total),
            None => self.visit.t_with(if self.is_whole() { "count-all" } else { "count-page" }, self.page.items.len()),
        }
    }

    fn only(&self) -> &str {
        self.visit.query.get("only").unwrap_or_default()
    }

    fn sought(&self) -> &str {
        self.visit.query.get("q").unwrap_or_default()
    }

    fn is_narrowed(&self) -> bool {
        self.search.is_some() && (!self.sought().is_empty() || !self.only().is_empty() || self.first_page().is_some())
    }

    /// What a new search keeps of the address.
    fn kept(&self) -> Vec<(String, String)> {
        self.query_without(&["q", "only", "cursor"])
    }

    /// What leads back to these rows after an action on some of them.
    fn shown(&self) -> Vec<(String, String)> {
        self.query_without(&["cursor"])
    }

    fn query_without(&self, names: &[&str]) -> Vec<(String, String)> {
        form_urlencoded::parse(query_without(self.visit, names).as_bytes()).into_owned().collect()
    }

    fn unsearched(&self) -> String {
        here_without(self.visit, &["q", "only", "cursor"])
    }

    fn first_page(&self) -> Option<String> {
        self.empty.and(self.visit.query.get("cursor")).map(|_| here_without(self.visit, &["cursor"]))
    }

    fn next_page(&self) -> Option<String> {
        Some(with_query(&here_without(self.visit, &["cursor"]), [("cursor", self.page.next.as_deref()?)]))
    }

    fn headings(&self) -> Vec<String> {
        self.columns.iter().map(|column| self.visit.t(format!("column-{column}"))).collect()
    }
}
