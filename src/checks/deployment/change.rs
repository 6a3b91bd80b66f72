//! The one way in which the document changes.

use std::sync::Arc;

use derive_more::Constructor;
use signet_base::error::{Error, Result};
use signet_model::audit::{Actor, AuditFilter, Event};
use signet_model::fields::{self, Fields};
use signet_model::page::{Page, PageQuery};
use signet_model::settings::Settings;
use signet_store::counts::Undelivered;
use signet_store::restrictions::Entry;
use signet_store::{Store, Version};

use crate::control::{Snapshot, State};
use crate::level;
use crate::mirror::Mirror;
use crate::restrictions::{Restrictions, ShardUrl};
use crate::reviews::{ReviewKind, Reviews};

#[derive(Constructor)]
pub struct Deployment {
    pub(super) store: Store,
    pub(super) mirror: Arc<Mirror>,
    pub(super) restrictions: Arc<Restrictions>,
    pub(super) reviews: Arc<Reviews>,
    /// This node's room, and the shards in its own settings.
    pub(super) room: String,
    pub(super) redis_urls: Vec<ShardUrl>,
}

impl Deployment {
    pub fn runs_alone(&self) -> bool {
        self.redis_urls.is_empty()
    }

    /// Changes the document. When this returns, every node of the room acts on the change.
    ///
    /// `edit` runs again if another change came first. It returns the event to record, or `None` to change nothing.
    pub async fn change(&self, edit: impl Fn(&mut State) -> Result<Option<Event>>) -> Result<Arc<Snapshot>> {
        const ATTEMPTS: usize = 50;
        for _ in 0..ATTEMPTS {
            let before = self.mirror.sync().await?;
            let mut state = before.state.clone();
            let Some(event) = edit(&mut state)? else {
                return Ok(before);
            };
            let next = state.after(before.revision)?;
            let revision = next.revision;
            let won = self.mirror.control.propose(before.revision, next).await?;
            let after = self.mirror.control.absorb()?;
            if won {
                // The checkpoint's transaction has already put the same version in the log.
                self.restrictions.publish(&[Entry::version(Version::Control, revision, event.at)]).await;
                if let Err(error) = self.store.record(&event).await {
                    tracing::error!(%error, event.action, event.actor, "a change took effect but is not in the audit trail");
                }
                return Ok(after);
            }
        }
        Err(Error::Contended("the keys and settings kept changing".into()))
    }

    pub async fn update_settings(&self, actor: &Actor, changes: &Fields) -> Result<Settings> {
        self.update_settings_if(actor, changes, |_| Ok(())).await
    }

    /// The same, unless `require` fails for the settings as they are stored.
    pub async fn update_settings_if(
        &self,
        actor: &Actor,
        changes: &Fields,
        require: impl Fn(&Settings) -> Result<()> + Sync,
    ) -> Result<Settings> {
        let mut recorded = changes.clone();
        if let Some(logo) = recorded.get_mut("brand_logo").filter(|logo| logo.is_string()) {
            *logo = "(an image)".into();
        }
        let concerns_documents = changes.keys().any(|name| name.starts_with("client_metadata_"));
        // Only a change that is otherwise good may raise the level, which can't be undone.
        if fields::patch(self.mirror.control.current().settings(), changes)?.checked()?.outgrow_the_first_release() {
            self.require_level(level::RULES, actor).await?;
        }
        let change = self.change(|state| {
            require(&state.settings)?;
            state.settings = fields::patch(&state.settings, changes)?.checked()?;
            let detail = serde_json::to_string(&recorded).map_err(Error::internal)?;
            Ok(Some(actor.event("settings.update", "settings", &detail)))
        });
        let snapshot = match concerns_documents {
            true => self.reviews.around(actor, (ReviewKind::Documents, ""), change).await?,
            false => change.await?,
        };
        Ok(snapshot.settings().clone())
    }

    pub async fn undelivered(&self) -> Result<Undelivered> {
        self.store.undelivered().await
    }

    /// The audit trail, newest first.
    pub async fn events(&self, filter: &AuditFilter, query: &PageQuery) -> Result<Page<Event>> {
        self.store.events(filter, query).await
    }
}
