//! Finishing an upgrade.

use signet_base::error::{Error, Result};
use signet_model::audit::Actor;
use signet_store::nodes::NodeRow;

use super::change::Deployment;
use crate::level::{self, CURRENT, NodeReport};
use crate::restrictions::OUTLAST_MARKS;

impl Deployment {
    /// Raises the deployment to this node's level, unless it is there already or an older node is alive.
    pub async fn finish_upgrade(&self, actor: &Actor) -> Result<()> {
        self.require_level(CURRENT, actor).await
    }

    /// Unless the deployment has reached `wanted`, raises it as far as its live nodes allow. That must be enough.
    pub async fn require_level(&self, wanted: u32, actor: &Actor) -> Result<()> {
        let reached = self.mirror.sync().await?.state.level();
        if reached >= wanted {
            // An earlier call may have been cut short.
            return self.store.shut_out_releases_below(reached).await;
        }
        let live = self.store.live_nodes().await?;
        require_none_below(&live, wanted)?;
        let level = live.iter().map(|node| NodeReport::of(node).level).fold(CURRENT, u32::min);
        // That list misses a node that is paused or just starting. It can't read the new document, so it fails in `sync`,
        // and with the rings replaced it finds no mark to believe.
        let raised = self.change(|state| {
            if state.level() >= level {
                return Ok(None);
            }
            state.raise_level(level);
            Ok(Some(actor.event("cluster.finish_upgrade", "cluster", &format!("level {level}"))))
        });
        let snapshot = raised.await?;
        self.restrictions.adopt(snapshot.revision, &snapshot.state.rooms);
        self.store.shut_out_releases_below(level).await?;
        if !snapshot.state.rooms.is_empty() {
            tokio::time::sleep(OUTLAST_MARKS).await;
        }
        Ok(())
    }
}

fn require_none_below(live: &[NodeRow], level: u32) -> Result<()> {
    match level::older_nodes(live, level).join(", ") {
        names if names.is_empty() => Ok(()),
        names => Err(Error::conflict(format!(
            "this needs every node to run the new release; upgrade or stop these first: {names}"
        ))),
    }
}
