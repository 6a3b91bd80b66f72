//! Renaming a group, which clients and settings list by its name.

use std::fmt;
use std::sync::Arc;

use derive_more::Constructor;
use serde_json::json;
use signet_base::error::{Error, Result};
use signet_checks::deployment::Deployment;
use signet_checks::mirror::Mirror;
use signet_model::audit::Actor;
use signet_model::fields::Fields;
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

impl Groups {
    /// Returns the name as it is stored. Nobody is shut out meanwhile: whatever lists the group has both names until
    /// the graph has changed, and a name that no group has admits nobody.
    pub async fn rename(&self, actor: &Actor, from: &str, to: &str) -> Result<String> {
        let (from, to) = (&*name::composed(from), name::read("name", to)?);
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
                self.set(actor, lister, [self.listed_by(lister), vec![to.clone()]].concat()).await?;
            }
            self.graph.rename_group(actor, from, &to).await
        };
        let renamed = renamed.await;
        let (losers, lost) = match &renamed {
            Ok(()) => (listers.iter().collect(), from),
            // The graph may have changed or not, so both names stay.
            Err(Error::Unavailable(_) | Error::Internal(_)) => (Vec::new(), ""),
            Err(_) => (widened, to.as_str()),
        };
        let mut left = Vec::new();
        for lister in losers {
            let listed = self.listed_by(lister);
            let kept = Vec::from_iter(listed.iter().filter(|group| *group != lost).cloned());
            // An empty list would admit everyone.
            if !kept.is_empty() && kept != listed && self.set(actor, lister, kept).await.is_err() {
                left.push(lister.to_string());
            }
        }
        match renamed {
            Ok(()) if !left.is_empty() => {
                Err(Error::conflict(format!("the group was renamed, but take its old name out of {}", left.join(", "))))
            }
            outcome => outcome.map(|()| to),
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

    async fn set(&self, actor: &Actor, lister: &Lister, groups: Vec<String>) -> Result<()> {
        let change = |field: &str| Fields::from_iter([(field.to_owned(), json!(groups))]);
        match lister {
            Lister::Client(id) => self.clients.update(actor, id, &change("allowed_groups")).await.map(drop)?,
            Lister::Settings => {
                self.deployment.update_settings(actor, &change("client_metadata_groups")).await.map(drop)?
            }
        }
        self.mirror.sync().await.map(drop)
    }
}
