//! What every kind of import works with.

use std::path::PathBuf;
use std::sync::Arc;

use signet_checks::control::Control;
use signet_checks::deployment::Deployment;
use signet_checks::restrictions::Restrictions;
use signet_checks::reviews::Reviews;
use signet_passwords::Hasher;
use signet_permissions::graph::Graph;
use signet_store::Store;

use crate::clients::Clients;
use crate::entry::Links;

pub struct Imports {
    pub store: Store,
    pub control: Arc<Control>,
    pub restrictions: Arc<Restrictions>,
    pub deployment: Arc<Deployment>,
    pub reviews: Arc<Reviews>,
    pub hasher: Arc<Hasher>,
    pub graph: Arc<Graph>,
    pub clients: Arc<Clients>,
    pub links: Arc<Links>,
    pub has_mail: bool,
    pub dir: PathBuf,
}
