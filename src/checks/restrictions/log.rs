//! Reads the log for many followers. They are nearly always at one position, so they share a query.

use std::collections::HashMap;
use std::sync::Arc;

use signet_base::batch::Batcher;
use signet_base::error::Result;
use signet_store::Store;
use signet_store::restrictions::{LogPage, Position};

#[derive(Clone)]
pub struct LogReader {
    pub(super) store: Store,
    pub(super) room: Arc<str>,
    pages: Arc<Batcher<Position, Option<Arc<LogPage>>>>,
}

impl LogReader {
    pub fn new(store: Store, room: &str) -> Self {
        let room = Arc::<str>::from(room);
        let source = (store.clone(), room.clone());
        let pages = Batcher::with_lanes(2, usize::MAX, move |positions: Vec<Position>| {
            let (store, room) = source.clone();
            async move {
                let mut pages = HashMap::new();
                for position in &positions {
                    if !pages.contains_key(position) {
                        pages.insert(position, store.read_log(position, &room).await?.map(Arc::new));
                    }
                }
                Ok(positions.iter().filter_map(|position| pages.get(position).cloned()).collect())
            }
        });
        Self { store, room, pages: Arc::new(pages) }
    }

    /// `None` if the log no longer has that position.
    pub async fn read(&self, after: Position) -> Result<Option<Arc<LogPage>>> {
        self.pages.ask(after).await
    }
}
