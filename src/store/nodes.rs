//! The table through which nodes find each other. A row is a lease: it counts only while it is renewed.

use std::time::Duration;

use signet_base::clock::Time;
use signet_base::error::{Error, Result};

use crate::Store;
use crate::record::Record;

pub const LEASE: Duration = Duration::from_secs(6);

record! {
    #[derive(Clone, Debug)]
    pub struct NodeRow in "signet_nodes" {
        pub id: i64,
        /// Random for each start. It tells apart two processes whose disks are copies of one another.
        pub process: String,
        pub room: String,
        /// Where its peers reach it. A node without Redis has none, and must be the only one.
        pub address: Option<String>,
        pub issuer: String,
        /// JSON: its level, its clock, and how it sees its room's shards.
        pub report: String,
        pub seen_ms: i64,
    }
}

impl Store {
    /// Writes the node's row, stamped with the database's clock. `false`: another process has taken its id.
    pub async fn announce(&self, node: &NodeRow) -> Result<bool> {
        let outcome = tokio::time::timeout(LEASE / 2, self.write_node(node)).await;
        outcome.unwrap_or_else(|_| Err(Error::Unavailable("the database did not take a write in time".into())))
    }

    async fn write_node(&self, node: &NodeRow) -> Result<bool> {
        let now = self.db.dialect().now_millis();
        let update = format!("UPDATE signet_nodes SET report = ?, seen_ms = {now} WHERE id = ? AND process = ?");
        if self.db.execute(&update, &values![node.report, node.id, node.process]).await? == 1 {
            return Ok(true);
        }
        let insert =
            format!("INSERT INTO signet_nodes ({}) VALUES (?, ?, ?, ?, ?, ?, {now})", NodeRow::COLUMNS.join(", "));
        match self
            .db
            .execute(&insert, &values![node.id, node.process, node.room, node.address, node.issuer, node.report])
            .await
        {
            Err(Error::Duplicate) => {
                // The row may be this process's own, from a write that it had given up on.
                let holder =
                    self.db.first::<String>("SELECT process FROM signet_nodes WHERE id = ?", &values![node.id]).await?;
                Ok(holder.is_none_or(|process| process == node.process))
            }
            outcome => outcome.map(|_| true),
        }
    }

    pub async fn live_nodes(&self) -> Result<Vec<NodeRow>> {
        Ok(self.nodes().await?.into_iter().filter_map(|(node, is_live)| is_live.then_some(node)).collect())
    }

    /// Every row, and whether its lease still holds.
    pub async fn nodes(&self) -> Result<Vec<(NodeRow, bool)>> {
        let now = self.db.dialect().now_millis();
        let sql = format!("SELECT {}, {now} - seen_ms FROM signet_nodes ORDER BY id", NodeRow::COLUMNS.join(", "));
        let judge = |(node, age): (NodeRow, i64)| {
            // Each Galera member has a clock of its own, so rows from another room get some slack.
            let lease = if node.address.is_some() { 2 * LEASE } else { LEASE };
            (node, age < lease.as_millis() as i64)
        };
        Ok(self.db.all(&sql, &[]).await?.into_iter().map(judge).collect())
    }

    /// Removes the row that an earlier process on the node's disk left behind.
    pub async fn succeed_node(&self, node: &NodeRow) -> Result<()> {
        self.db
            .execute("DELETE FROM signet_nodes WHERE id = ? AND process <> ?", &values![node.id, node.process])
            .await
            .map(drop)
    }

    pub async fn withdraw_node(&self, node: &NodeRow) -> Result<()> {
        self.db
            .execute("DELETE FROM signet_nodes WHERE id = ? AND process = ?", &values![node.id, node.process])
            .await
            .map(drop)
    }

    pub(super) async fn forget_departed_nodes(&self, now: Time) -> Result<()> {
        for table in ["signet_nodes", "signet_pulses"] {
            let by_database = format!("seen_ms < {} - 3600000", self.db.dialect().now_millis());
            let sql = format!("DELETE FROM {table} WHERE seen_ms < ? AND {by_database}");
            self.db.execute(&sql, &values![(now - 3600) * 1000]).await?;
        }
        self.forget_filters_without_a_pulse().await
    }
}
