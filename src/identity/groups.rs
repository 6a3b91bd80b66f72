//! Renaming a group, which clients and settings list by its name.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use derive_more::Constructor;
use serde_json::json;
use signet_base::error::{Error, Result};
use signet_checks::deployment::Deployment;
use signet_checks::mirror::Mirror;
use signet_model::audit::Actor;
use signet_model::clients::ClientSpec;
use signet_model::fields::Fields;
use signet_model::settings::Settings;
use signet_permissions::graph::{Graph, Kind};
use signet_permissions::name;
use signet_providers::Providers;
use signet_store::Store;

use crate::clients::Clients;

#[derive(Constructor)]
pub struct Groups {
    store: Store,
    mirror: Arc<Mirror>,
    deployment: Arc<Deployment>,
    clients: Arc<Clients>,
    providers: Arc<Providers>,
    graph: Arc<Graph>,
}

/// What lists groups.
#[derive(PartialEq)]
enum Lister {
    Client(String),
    Settings,
}

impl fmt::Display for Lister {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Client(id) => id,
            Self::Settings => "client_metadata_groups",
        })
    }
}

/// What a rename does to a list of groups.
#[derive(Clone, Copy)]
enum Step {
    Widen,
    Finish,
    Undo,
}

impl Step {
    fn apply(self, listed: &[String], from: &str, to: &str) -> Vec<String> {
        let (mut groups, has) = (listed.to_vec(), |name: &str| listed.iter().any(|group| group == name));
        // An admin may have taken the group out meanwhile.
        if has(from) && !has(to) {
            groups.push(to.into());
        }
        match self {
            Self::Widen => {}
            Self::Finish => groups.retain(|group| group != from),
            Self::Undo => groups.retain(|group| group != to),
        }
        // An empty list would admit everyone.
        if groups.is_empty() { listed.into() } else { groups }
    }
}

impl Groups {
    /// Returns the name as it is stored. Nobody is shut out meanwhile: whatever lists the group has both names until
    /// the graph has changed, and a name that no group has admits nobody.
    pub async fn rename(&self, actor: &Actor, from: &str, to: &str) -> Result<String> {
        let (from, to) = (&*name::composed(from), name::read("name", to)?);
        // Two at once could each take out of a list the name that the other has put in.
        let renamed = self.store.in_turn("rename a group", self.rename_alone(actor, from, to)).await?;
        renamed.ok_or_else(|| Error::conflict("another group is being renamed; try again soon"))?
    }

    async fn rename_alone(&self, actor: &Actor, from: &str, to: String) -> Result<String> {
        self.mirror.sync().await?;
        self.graph.id(Kind::Group, from).await?;
        match self.graph.id(Kind::Group, &to).await {
            _ if from == to => return Ok(to),
            Ok(_) => return Err(Error::taken("name")),
            Err(Error::NotFound(_)) => {}
            Err(error) => return Err(error),
        }
        for name in [from, &to] {
            self.require_no_provider(name).await?;
        }
        let (listers, mut widened) = (self.listers_of(from), Vec::new());
        // It may be left from a group that was deleted.
        if let Some(stranger) = self.listers_of(&to).iter().find(|lister| !listers.contains(lister)) {
            return Err(Error::conflict(format!(
                "{stranger} lists the new name, and would admit this group; take it out there first"
            )));
        }
        let renamed = async {
            for lister in listers.iter().filter(|lister| !self.listed_by(lister).contains(&to)) {
                widened.push(lister);
                self.take(Step::Widen, actor, lister, from, &to).await?;
            }
            self.graph.rename_group(actor, from, &to).await
        };
        if let Err(error) = renamed.await {
            // After these the graph may have changed or not, so both names stay.
            if !matches!(error, Error::Unavailable(_) | Error::Internal(_)) {
                self.take_everywhere(Step::Undo, actor, widened, from, &to).await;
            }
            return Err(error);
        }
        match self.take_everywhere(Step::Finish, actor, listers.iter().collect(), from, &to).await.join(", ") {
            left if left.is_empty() => Ok(to),
            left => Err(Error::Unfinished(format!("the group was renamed, but take its old name out of {left}"))),
        }
    }

    /// A provider would make the group again under its old name, and put its own people in it under a new one.
    async fn require_no_provider(&self, group: &str) -> Result<()> {
        for info in self.providers.list().await? {
            let (id, map) = (info.provider.id(), &info.provider.spec.group_map);
            let is_own = group.strip_prefix(id).is_some_and(|rest| rest.starts_with(':'));
            if is_own || map.iter().flat_map(Fields::values).any(|local| local == group) {
                return Err(Error::conflict(format!("this group comes from the provider {id}; change it there")));
            }
        }
        Ok(())
    }

    fn listers_of(&self, group: &str) -> Vec<Lister> {
        let clients = self.mirror.clients.all().into_iter().map(|client| Lister::Client(client.id().into()));
        clients
            .chain([Lister::Settings])
            .filter(|lister| self.listed_by(lister).iter().any(|own| own == group))
            .collect()
    }

    fn listed_by(&self, lister: &Lister) -> Vec<String> {
        match lister {
            Lister::Client(id) => self.clients.get(id).map(|it| it.spec.allowed_groups.clone()).unwrap_or_default(),
            Lister::Settings => self.mirror.control.current().settings().client_metadata_groups.clone(),
        }
    }

    /// Returns those in which it failed.
    async fn take_everywhere(
        &self,
        step: Step,
        actor: &Actor,
        listers: Vec<&Lister>,
        from: &str,
        to: &str,
    ) -> Vec<String> {
        let mut failed = Vec::new();
        for lister in listers {
            failed.extend(self.take(step, actor, lister, from, to).await.err().map(|_| lister.to_string()));
        }
        failed
    }

    /// Starts again if someone else changes the list meanwhile, so that their change is not undone.
    async fn take(&self, step: Step, actor: &Actor, lister: &Lister, from: &str, to: &str) -> Result<()> {
        loop {
            let listed = self.listed_by(lister);
            let groups = step.apply(&listed, from, to);
            if groups == listed {
                return Ok(());
            }
            let change = |field: &str| Fields::from_iter([(field.to_owned(), json!(groups))]);
            let is_stale = AtomicBool::new(false);
            let require_as_read = |stored: &[String]| match stored == listed {
                true => Ok(()),
                false => {
                    is_stale.store(true, Ordering::Relaxed);
                    Err(Error::conflict("the list of groups has changed"))
                }
            };
            let written = match lister {
                Lister::Client(id) => {
                    let require = |spec: &ClientSpec| require_as_read(&spec.allowed_groups);
                    self.clients.update_if(actor, id, &change("allowed_groups"), require).await.map(drop)
                }
                Lister::Settings => {
                    let require = |settings: &Settings| require_as_read(&settings.client_metadata_groups);
                    self.deployment
                        .update_settings_if(actor, &change("client_metadata_groups"), require)
                        .await
                        .map(drop)
                }
            };
            self.mirror.sync().await?;
            if !is_stale.into_inner() {
                return written;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_step_empties_a_list_or_brings_back_a_group_that_was_taken_out() {
        for (step, listed, after) in [
            (Step::Widen, "old x", "old x new"),
            (Step::Widen, "x", "x"),
            (Step::Finish, "old x new", "x new"),
            (Step::Finish, "old", "new"),
            (Step::Undo, "old new", "old"),
            (Step::Undo, "new", "new"),
        ] {
            assert_eq!(step.apply(&Vec::from_iter(listed.split(' ').map(String::from)), "old", "new").join(" "), after);
        }
    }
}
