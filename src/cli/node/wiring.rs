//! Makes each service, and gives it what it needs. This is the only place that sees them all being made.

use std::sync::Arc;

use signet_api::{All, Networks, Scrape, Services};
use signet_checks::control::Control;
use signet_checks::deployment::Deployment;
use signet_checks::feed::Feed;
use signet_checks::health::Health;
use signet_checks::mirror::Mirror;
use signet_checks::restrictions::{Membership, Restrictions};
use signet_checks::reviews::Reviews;
use signet_checks::signatures::Signatures;
use signet_checks::verifier::Verifier;
use signet_fetch::Fetcher;
use signet_identity::accounts::Accounts;
use signet_identity::clients::{Assertions, Authenticator, Clients, Directory, Failures};
use signet_identity::consents::Consents;
use signet_identity::entry::{Entrance, Factors, Journeys, Links, SelfService};
use signet_identity::grants::{Backchannel, Grants, Mint, Sessions};
use signet_identity::groups::Groups;
use signet_identity::import::Imports;
use signet_identity::mail::{Mailer, Outbox};
use signet_identity::setup::Setup;
use signet_identity::throttle::Throttle;
use signet_model::issuer::Issuer;
use signet_passwords::Hasher;
use signet_permissions::Permissions;
use signet_permissions::graph::Graph;
use signet_providers::{Directories, People, Providers, Syncs, Upstreams};
use signet_scim::Scim;
use signet_store::Store;

use super::gauges::Gauges;
use crate::config::Config;

pub struct Parts {
    pub services: Services,
    pub store: Store,
    pub restrictions: Arc<Restrictions>,
    pub reviews: Arc<Reviews>,
    /// With a mail server.
    pub outbox: Option<Outbox>,
    pub scrape: Scrape,
}

impl Parts {
    /// `reserved` is the store on connections that requests can't use up, and `id` is the deployment's.
    pub fn wire(
        config: &Config,
        issuer: &Issuer,
        [store, reserved]: [Store; 2],
        id: i64,
        control: Control,
        hasher: Hasher,
        mailer: Option<Mailer>,
    ) -> Self {
        // The arguments' types say which is which.
        macro_rules! make {
            ($service:ident: $($part:expr),+) => { Arc::new($service::new($($part.clone()),+)) };
        }
        let (issuer, control, hasher) = (Arc::new(issuer.clone()), Arc::new(control), Arc::new(hasher));
        let outbox = mailer.map(|mailer| Outbox::new(store.clone(), control.clone(), mailer, signet_pages::letter));
        let (has_mail, throttle) = (outbox.is_some(), Arc::<Throttle>::default());
        let health = Health::start(store.clone(), reserved.clone());
        let restrictions = Arc::new(match config.redis_urls.is_empty() {
            true => Restrictions::local(&reserved, health.clone()),
            false => {
                let filter_at = config.local_filter.then_some(config.cluster_advertise.as_str());
                let membership = Membership { room: &config.room, plane: control.plane.clone(), filter_at };
                Restrictions::sharded(&reserved, health.clone(), id, membership)
            }
        });
        let mirror = make!(Mirror: store, health, control);
        let signatures = Arc::<Signatures>::default();
        let verifier = make!(Verifier: issuer, mirror, restrictions, signatures);
        let reviews = make!(Reviews: store, mirror, restrictions);
        let deployment = make!(Deployment: store, mirror, restrictions, reviews, config.room, config.redis_urls);
        let graph = make!(Graph: store, control, restrictions, reviews);
        let accounts = make!(Accounts: store, control, restrictions, hasher, reviews);
        let (fetcher, people) = (Arc::<Fetcher>::default(), make!(People: store, mirror, restrictions, reviews));
        let (upstreams, directories) = (make!(Upstreams: control, fetcher, issuer), make!(Directories: control));
        let entrance = make!(Entrance: store, mirror, restrictions, hasher, throttle, directories, people);
        let factors = make!(Factors: store, restrictions, deployment);
        let mint = make!(Mint: store, issuer, signatures);
        let sessions = make!(Sessions: store, mirror, restrictions, mint);
        let (directory, failures) = (make!(Directory: mirror, fetcher), make!(Failures: store, mirror));
        let assertions = make!(Assertions: store, mirror, issuer, fetcher);
        let (trusted_proxies, verify_from) = (config.trusted_proxies.clone(), config.verify_from.clone());
        let links = make!(Links: store, control, restrictions, hasher, entrance, issuer, has_mail);
        let clients = make!(Clients: store, mirror, restrictions, deployment, reviews);
        let providers = make!(Providers: people, deployment, upstreams, directories, issuer);
        let all = All {
            networks: Arc::new(Networks { trusted_proxies, verify_from }),
            permissions: make!(Permissions: store, mirror, restrictions),
            self_service: make!(SelfService: store, hasher, accounts, entrance, has_mail),

            imports: Arc::new(Imports {
                store: store.clone(),
                restrictions: restrictions.clone(),
                deployment: deployment.clone(),
                reviews: reviews.clone(),
                hasher: hasher.clone(),
                graph: graph.clone(),
                clients: clients.clone(),
                links: links.clone(),
                dir: config.data_dir.clone(),
                control,
                has_mail,
            }),
            setup: make!(Setup: store, mirror, deployment, clients, providers, graph),
            groups: make!(Groups: store, mirror, deployment, clients, providers, graph),
            consents: make!(Consents: store, mirror, restrictions, reviews),
            authenticator: make!(Authenticator: store, mirror, restrictions, throttle, directory, assertions, failures),
            grants: make!(Grants: store, mirror, mint, sessions, entrance, factors, verifier),
            backchannel: make!(Backchannel: store, mirror, issuer),

            syncs: make!(Syncs: people, directories),
            journeys: make!(Journeys: store, upstreams, people),
            scim: make!(Scim: store, restrictions, people),
            feed: make!(Feed: store, issuer, mirror, restrictions),
            mirror: mirror.clone(),
            links,
            clients,
            providers,
            people,
            issuer,
            verifier,
            deployment,
            graph,
            accounts,
            entrance,
            factors,
            sessions,
            directory,
            failures,
        };
        let gauges = Gauges {
            room: config.room.clone(),
            store: store.clone(),
            mirror,
            restrictions: restrictions.clone(),
            hasher,
        };
        Self {
            services: Services(Arc::new(all)),
            store,
            restrictions,
            reviews,
            outbox,
            scrape: Arc::new(move || gauges.scrape()),
        }
    }
}
