//! The graph as CSV: the rules, and then whatever no rule names.

use foldhash::HashSet;
use signet_base::error::Result;

use signet_sheets::{Export, Writer};
use signet_store::Store;
use signet_store::permissions::Kind;

use crate::import::LAYOUT;
use crate::pages::Pages;

/// Rules that are not in effect are left out: importing one would bring its link back.
pub fn export(store: &Store) -> Export {
    let store = store.clone();
    Writer::export(LAYOUT.columns, |writer| write(store, Rows { writer, named: HashSet::default() }))
}

async fn write(store: Store, mut rows: Rows) -> Result<Writer<4>> {
    let mut pages = Pages::new();
    while let Some(query) = pages.query() {
        for rule in pages.take(store.rules(None, "", &query).await?).iter().filter(|rule| rule.in_effect) {
            let [source, item] = [&rule.source, &rule.item].map(|name| name.as_deref().unwrap_or_default());
            rows.add([&rule.group, &rule.method, source, item]).await?;
        }
    }
    let mut pages = Pages::new();
    while let Some(query) = pages.query() {
        for (method, source) in pages.take(store.links(&query).await?) {
            rows.add(["", &method, &source, ""]).await?;
        }
    }
    let mut pages = Pages::new();
    while let Some(query) = pages.query() {
        for item in pages.take(store.items("", &query).await?) {
            rows.add(["", "", &item.source, &item.name]).await?;
        }
    }
    for (column, kind) in Kind::EACH.into_iter().enumerate() {
        let mut pages = Pages::new();
        while let Some(query) = pages.query() {
            for name in pages.take(store.names(kind, "", &query).await?) {
                rows.add(std::array::from_fn(|place| if place == column { &*name } else { "" })).await?;
            }
        }
    }
    Ok(rows.writer)
}

struct Rows {
    writer: Writer<4>,
    /// The rows that those already written make needless.
    named: HashSet<String>,
}

impl Rows {
    async fn add(&mut self, row: [&str; 4]) -> Result<()> {
        if self.named.contains(&row.join("\n")) {
            return Ok(());
        }
        let [group, method, source, item] = row;
        let mut implied = vec![[group, "", "", ""], ["", method, "", ""], ["", "", source, ""]];
        if !group.is_empty() && !source.is_empty() {
            implied.extend([["", method, source, ""], ["", "", source, item]]);
        }
        self.named.extend(implied.iter().map(|row| row.join("\n")));
        self.writer.row(row).await
    }
}
