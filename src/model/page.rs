//! Lists are read a page at a time, by key.

use serde::{Deserialize, Serialize};
use signet_base::error::{Error, Result};
use signet_base::secret;
use utoipa::{IntoParams, ToSchema};

const DEFAULT_LIMIT: usize = 100;
const MOST: usize = 1000;
/// Counting a list stops at one more than this.
pub const MOST_COUNTED: i64 = 100_000;

#[derive(Clone, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct PageQuery {
    /// Text to search for.
    pub q: Option<String>,
    /// From 1 to 1,000; 100 by default.
    pub limit: Option<usize>,
    /// The `next` of the page before.
    pub cursor: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// The cursor for the next page, or null on the last.
    pub next: Option<String>,
}

impl PageQuery {
    pub fn search(&self) -> &str {
        self.q.as_deref().unwrap_or_default()
    }

    /// The key of the last item on the page before; empty for the first page.
    pub fn after(&self) -> Result<String> {
        let key =
            secret::decode(self.cursor.as_deref().unwrap_or_default()).and_then(|key| String::from_utf8(key).ok());
        key.ok_or_else(|| Error::invalid("cursor", "is not one that a list gave out"))
    }

    /// How many rows to fetch: one more than the page holds, to learn whether another follows.
    pub fn fetch(&self) -> Result<i64> {
        match self.limit.unwrap_or(DEFAULT_LIMIT) {
            _ if self.search().len() > 1024 => Err(Error::invalid("q", "is over the limit of 1,024 bytes")),
            limit @ 1..=MOST => Ok(limit as i64 + 1),
            _ => Err(Error::invalid("limit", format!("must be from 1 to {MOST}"))),
        }
    }

    pub fn page<T>(&self, mut items: Vec<T>, key: impl Fn(&T) -> &str) -> Page<T> {
        let limit = self.limit.unwrap_or(DEFAULT_LIMIT);
        let more = items.len() > limit;
        items.truncate(limit);
        let next = items.last().filter(|_| more).map(|last| secret::encode(key(last)));
        Page { items, next }
    }

    /// Pages a list that is held in memory.
    pub fn page_of<T>(&self, mut items: Vec<T>, key: impl Fn(&T) -> &str) -> Result<Page<T>> {
        let after = self.after()?;
        self.fetch()?;
        items.retain(|item| key(item) > after.as_str());
        items.sort_by(|a, b| key(a).cmp(key(b)));
        Ok(self.page(items, key))
    }
}

impl<T> Page<T> {
    pub fn map<U>(self, convert: impl FnMut(T) -> U) -> Page<U> {
        Page { items: self.items.into_iter().map(convert).collect(), next: self.next }
    }
}
