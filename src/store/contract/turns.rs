//! Taking turns.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use futures_util::future::join_all;
use signet_base::secret::row_key;

use crate::Store;

pub async fn run(store: &Store) {
    // As a node that died long ago left it.
    let abandoned = "INSERT INTO signet_spent (id, expires_at) VALUES (?, 1)";
    store.db.execute(abandoned, &values![row_key("turn", "test")]).await.unwrap();
    let running = AtomicUsize::new(0);
    let work = async || {
        let others = running.fetch_add(1, Ordering::SeqCst);
        assert_eq!(store.in_turn("another", async {}).await.unwrap(), Some(()));
        tokio::time::sleep(Duration::from_millis(30)).await;
        running.fetch_sub(1, Ordering::SeqCst);
        others
    };
    for outcome in join_all((0..4).map(|_| store.in_turn("test", work()))).await {
        assert_eq!(outcome.unwrap(), Some(0));
    }
}
