//! `signet sidecar`, run as an operator would.

use std::ops::Deref;

use serde_json::json;
use tempfile::TempDir;

use crate::{Api, Client, Port, Process, Program, temp_dir};

/// Dereferences to its [`Api`].
pub struct Sidecar {
    process: Process,
    api: Api,
    ops: Api,
    dir: TempDir,
    _ports: [Port; 2],
}

impl Sidecar {
    /// Registers a client that may read the feed.
    pub async fn client(cluster: &Api) -> Client {
        let fields =
            json!({"grants": ["client_credentials"], "scopes": ["signet:revocations"], "introspects": ["nothing"]});
        cluster.create_client_with("sidecar", fields).await
    }

    /// Waits until it is ready. Loopback is a trusted proxy.
    pub async fn start(binary: &str, urls: &[&str], client: &Client) -> Self {
        let sidecar = Self::spawn(Program::at(binary), urls, client);
        sidecar.ready().await;
        sidecar
    }

    pub fn spawn(signet: Program, urls: &[&str], client: &Client) -> Self {
        let (dir, ports) = (temp_dir(), [Port::reserve(), Port::reserve()]);
        let [listen, ops] = ports.each_ref().map(|port| port.address().to_string());
        std::fs::write(dir.path().join("secret"), format!("{}\n", client.secret)).expect("a file for the secret");
        let process = signet
            .args(["sidecar", "--url", &urls.join(","), "--client-id", &client.id, "--client-secret-file", "secret"])
            .args(["--listen", &listen, "--ops-listen", &ops, "--trusted-proxies", "127.0.0.0/8"])
            .dir(dir.path())
            .spawn();
        let [api, ops] = [listen, ops].map(|address| Api::new(&format!("http://{address}")));
        Self { process, api, ops, dir, _ports: ports }
    }

    pub async fn ready(&self) {
        self.process.wait_until(|| async { self.api.get("/readyz").await.status == 200 }).await;
    }

    pub fn process(&self) -> &Process {
        &self.process
    }

    pub fn replace_secret(&self, secret: &str) {
        std::fs::write(self.dir.path().join("secret"), secret).expect("a file for the secret");
    }

    pub async fn metric(&self, name: &str) -> f64 {
        crate::node::sum_of(&self.ops.get("/metrics").await.expect(200).text, name, &[])
    }
}

impl Deref for Sidecar {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}
