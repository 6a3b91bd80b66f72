//! Reads the log for many followers. They are nearly always at one position, so they share a query.

use std::collections::HashMap;
use std::sync::Arc;

use signet_base::batch::Batcher;
use signet_base::error::Result;
use signet_store::Store;
use signet_store::restrictions::{LogPage, PAGE, Position};

/// A batch reads no further pages once it holds this many entries, however many positions it is asked about.
const MOST_HELD: usize = 4 * PAGE;

/// `None` if the log no longer has the position.
type Read = Option<Arc<LogPage>>;

#[derive(Clone)]
pub struct LogReader {
    pub(super) store: Store,
    pub(super) room: Arc<str>,
    /// Answers `None` for a position that has to wait for another batch.
    pages: Arc<Batcher<Position, Option<Read>>>,
}

impl LogReader {
    pub fn new(store: Store, room: &str) -> Self {
        let room = Arc::<str>::from(room);
        let source = (store.clone(), room.clone());
        let pages = Batcher::with_lanes(2, usize::MAX, move |positions: Vec<Position>| {
            let (store, room) = source.clone();
            async move {
                let (mut pages, mut held) = (HashMap::new(), 0);
                for position in &positions {
                    if held < MOST_HELD && !pages.contains_key(position) {
                        let page = store.read_log(position, &room).await?;
                        held += page.as_ref().map_or(0, |page| page.entries.len());
                        pages.insert(position, page.map(Arc::new));
                    }
                }
                Ok(positions.iter().map(|position| pages.get(position).cloned()).collect())
            }
        });
        Self { store, room, pages: Arc::new(pages) }
    }

    pub async fn read(&self, after: Position) -> Result<Read> {
        loop {
            if let Some(read) = self.pages.ask(after.clone()).await? {
                return Ok(read);
            }
        }
    }
}
