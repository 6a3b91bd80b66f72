//! Reads a whole list, a page at a time.

use signet_model::page::{Page, PageQuery};

/// The cursor of the page to come, until there is none.
pub struct Pages(Option<String>);

impl Pages {
    pub fn new() -> Self {
        Self(Some(String::new()))
    }

    pub fn query(&mut self) -> Option<PageQuery> {
        self.0.take().map(|cursor| PageQuery { q: None, limit: Some(1000), cursor: Some(cursor) })
    }

    pub fn take<T>(&mut self, page: Page<T>) -> Vec<T> {
        self.0 = page.next;
        page.items
    }
}
