//! What the routers can hand out. A handler names the services that it uses, and sees no others.

use std::sync::Arc;

use axum::Router;
use axum::extract::{FromRef, State};
use ipnet::IpNet;
use signet_checks::deployment::Deployment;
use signet_checks::feed::Feed;
use signet_checks::mirror::Mirror;
use signet_checks::verifier::Verifier;
use signet_identity::accounts::Accounts;
use signet_identity::clients::{Authenticator, Clients, Directory, Failures};
use signet_identity::consents::Consents;
use signet_identity::entry::{Entrance, Factors, Journeys, Links, SelfService};
use signet_identity::grants::{Backchannel, Grants, Sessions};
use signet_identity::groups::Groups;
use signet_identity::import::Imports;
use signet_identity::setup::Setup;
use signet_model::issuer::Issuer;
use signet_permissions::Permissions;
use signet_permissions::graph::Graph;
use signet_providers::{People, Providers, Syncs};
use signet_scim::Scim;

pub type Routes = Router<Services>;
pub type Service<T> = State<Arc<T>>;

/// Whom the node believes, and whom it answers.
pub struct Networks {
    pub trusted_proxies: Vec<IpNet>,
    /// `None`: anywhere.
    pub verify_from: Option<Vec<IpNet>>,
}

macro_rules! services {
    ($($name:ident: $type:ty,)+) => {
        pub struct All {
            $(pub $name: Arc<$type>,)+
        }

        $(impl FromRef<Services> for Arc<$type> {
            fn from_ref(services: &Services) -> Self {
                services.$name.clone()
            }
        })+
    };
}

services! {
    issuer: Issuer,
    networks: Networks,
    mirror: Mirror,
    verifier: Verifier,
    feed: Feed,
    deployment: Deployment,
    permissions: Permissions,
    graph: Graph,
    groups: Groups,
    accounts: Accounts,
    entrance: Entrance,
    factors: Factors,
    self_service: SelfService,
    links: Links,
    imports: Imports,
    setup: Setup,
    clients: Clients,
    authenticator: Authenticator,
    directory: Directory,
    failures: Failures,
    consents: Consents,
    sessions: Sessions,
    grants: Grants,
    backchannel: Backchannel,
    providers: Providers,
    people: People,
    syncs: Syncs,
    journeys: Journeys,
    scim: Scim,
}

/// A router clones this several times for each request, so it is one pointer.
#[derive(Clone)]
pub struct Services(pub Arc<All>);

impl std::ops::Deref for Services {
    type Target = All;

    fn deref(&self) -> &All {
        &self.0
    }
}
