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

use crate::clients::Clients;

#[derive(Constructor)]
pub struct Groups {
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
#[derive(Clone, Copy, PartialEq)]
enum Step {
    Widen,
    Finish,
    /// While another request may yet give the group the new name. It leaves alone a list that this has finished.
    Undo,
    /// Once the new name can no longer become this group's.
    GiveUp,
}

impl Step {
    fn apply(self, listed: &[String], from: &str, to: &str) -> Vec<String> {
        let (mut groups, has) = (listed.to_vec(), |name: &str| listed.iter().any(|group| group == name));
        match self {
            Self::Widen | Self::Finish if has(from) => {
                groups.extend((!has(to)).then(|| to.into()));
                groups.retain(|group| self == Self::Widen || group != from);
            }
            Self::Undo if has(from) => groups.retain(|group| group != to),
            // An empty list would admit everyone.
            Self::GiveUp if listed.iter().any(|group| group != to) => groups.retain(|group| group != to),
            _ => {}
        }
        groups
    }
}

impl Groups {
    /// Returns the name as it is stored. Nobody is shut out meanwhile: whatever lists the group has both names until
    /// the graph has changed, and a name that no group has admits nobody.
    pub async fn rename(&self, actor: &Actor, from: &str, to: &str) -> Result<String> {
        let (from, to) = (&*name::composed(from), name::read("name", to)?);
        let id = self.graph.id(Kind::Group, from).await?;
        match self.id_of(&to).await? {
            _ if from == to => return Ok(to),
            Some(_) => return Err(Error::taken("name")),
            None => {}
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
            let step = match (self.id_of(from).await? == Some(id), self.id_of(&to).await?) {
                // Another request has given it the same name.
                (_, Some(holder)) if holder == id => Step::Finish,
                // The graph may yet change, so both names stay.
                _ if matches!(error, Error::Unavailable(_) | Error::Internal(_)) => return Err(error),
                (true, None) => Step::Undo,
                _ => Step::GiveUp,
            };
            if step != Step::Finish {
                self.take_everywhere(step, actor, widened, from, &to).await;
                return Err(error);
            }
        }
        match self.take_everywhere(Step::Finish, actor, listers.iter().collect(), from, &to).await.join(", ") {
            left if left.is_empty() => Ok(to),
            left => Err(Error::Unfinished(format!("the group was renamed, but take its old name out of {left}"))),
        }
    }

    async fn id_of(&self, group: &str) -> Result<Option<i64>> {
        match self.graph.id(Kind::Group, group).await {
            Err(Error::NotFound(_)) => Ok(None),
            found => found.map(Some),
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
        self.mirror.sync().await?;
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
    fn the_steps_of_two_renames_in_any_order_end_with_the_new_name() {
        let after = |steps: &[Step]| {
            let listed = vec!["old".to_owned(), "other".to_owned()];
            steps.iter().fold(listed, |listed, step| step.apply(&listed, "old", "new"))
        };
        use Step::{Finish, Undo, Widen};
        for steps in [[Widen, Widen, Undo, Finish], [Widen, Widen, Finish, Undo], [Widen, Finish, Widen, Undo]] {
            assert_eq!(after(&steps), ["other", "new"]);
        }
        assert_eq!(after(&[Widen, Undo]), ["old", "other"]);
        assert_eq!(Step::GiveUp.apply(&["new".into()], "old", "new"), ["new"]);
    }
}
