//! Which nodes answer from a filter of their own. The list is read with the restriction log.

use signet_base::error::Result;

use crate::Store;
use crate::record::ToValue;

/// A filter that a writer must tell of its revocations.
#[derive(Clone, Debug)]
pub struct Listed {
    /// Never used again once it may have been passed over, so anyone may delete it then.
    pub id: String,
    /// The node's address for peers.
    pub address: String,
    /// The node's pulse, which stands still once the node does.
    pub pulse: i64,
}

impl Store {
    /// Ties the listing to the row that holds this node's pulse now.
    pub async fn list_filter(&self, id: &str, room: &str, address: &str) -> Result<()> {
        let (row, sql) = (
            self.pulse.recent().await?.row(),
            "INSERT INTO signet_filters (id, room, address, pulse) VALUES (?, ?, ?, ?)",
        );
        self.db.execute(sql, &[id.to_value(), room.to_value(), address.to_value(), row]).await.map(drop)
    }

    /// Those whose id starts so.
    pub async fn unlist_filters(&self, start: &str) -> Result<()> {
        self.db.execute("DELETE FROM signet_filters WHERE id LIKE ?", &values![format!("{start}%")]).await.map(drop)
    }

    pub(super) async fn forget_filters_without_a_pulse(&self) -> Result<()> {
        self.db
            .execute("DELETE FROM signet_filters WHERE pulse NOT IN (SELECT id FROM signet_pulses)", &[])
            .await
            .map(drop)
    }
}
