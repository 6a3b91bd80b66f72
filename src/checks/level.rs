//! Lets two releases run side by side.
//!
//! An older node would ignore a rule that it doesn't know, and drop the fields that it doesn't know when it rewrites
//! a client or the settings. So each node has a level, and so has the deployment. A feature that older nodes can't
//! be trusted with raises the deployment's level first, which shuts them out for good.

use serde::{Deserialize, Serialize};
use signet_store::nodes::NodeRow;

use crate::restrictions::RoomReport;

/// The first release, whose nodes state no level.
pub const FIRST: u32 = 1;
/// Its nodes know applications' rules, second factors and providers.
pub const RULES: u32 = 2;
/// Its nodes tell each other's filters of revocations, and know the hashes that later imports bring.
pub const FILTERS: u32 = 3;
pub const CURRENT: u32 = FILTERS;

/// What a node tells the others about itself, in its row of the table of nodes.
///
/// Every release reads the fields that it knows, so fields may be added but never changed.
#[derive(Serialize, Deserialize)]
#[serde(default)]
pub struct NodeReport {
    pub level: u32,
    /// Its machine's clock, in Unix milliseconds, when it wrote the row.
    pub clock_ms: Option<i64>,
    #[serde(flatten)]
    pub room: RoomReport,
}

impl Default for NodeReport {
    fn default() -> Self {
        Self { level: FIRST, clock_ms: None, room: RoomReport::default() }
    }
}

impl NodeReport {
    pub fn of(node: &NodeRow) -> Self {
        serde_json::from_str(&node.report).unwrap_or_default()
    }
}

/// The live nodes that are below `level`, each as an operator would look for it.
pub fn older_nodes(live: &[NodeRow], level: u32) -> Vec<String> {
    let name = |node: &NodeRow| match &node.address {
        Some(address) => format!("{} ({address}, room {})", node.id, node.room),
        None => node.id.to_string(),
    };
    live.iter().filter(|node| NodeReport::of(node).level < level).map(name).collect()
}
