//! A Signet node with users, a client and tokens. Its settings are the defaults, but for lifetimes that outlast a run.

use futures_util::future::join_all;
use futures_util::{StreamExt, stream};
use serde_json::json;
use signet_testkit::{Client, Database, Node, NodeBuilder, PATIENCE, Redis, Tokens, User, eventually};

use crate::load::Load;

/// More than the requests in flight, so that no batch sent to a shard holds a user twice.
pub const USERS: usize = 200;

pub struct Subject {
    pub node: Node,
    pub client: Client,
    pub users: Vec<User>,
    pub shards: Vec<Redis>,
    pub database: Option<Database>,
}

pub fn binary() -> String {
    std::env::var("BENCH_BINARY").unwrap_or(env!("CARGO_BIN_EXE_signet").into())
}

fn builder() -> NodeBuilder {
    Node::builder(&binary())
}

impl Subject {
    pub async fn on_sqlite() -> Self {
        Self::start(builder(), None, Vec::new()).await
    }

    /// Another build, on SQLite.
    pub async fn of(binary: &str) -> Self {
        Self::start(Node::builder(binary), None, Vec::new()).await
    }

    pub async fn on_postgres() -> Self {
        let database = Database::durable_postgres().await;
        Self::start(builder().database(&database.url()), Some(database), Vec::new()).await
    }

    pub async fn with_three_shards() -> Self {
        let (database, shards) = (Database::postgres().await, join_all((0..3).map(|_| Redis::start())).await);
        let urls: Vec<_> = shards.iter().map(Redis::url).collect();
        Self::in_a_room(database, shards, &urls, true).await
    }

    /// `urls` lead to the shards.
    pub async fn in_a_room(database: Database, shards: Vec<Redis>, urls: &[String], has_filter: bool) -> Self {
        let node = builder().database(&database.url()).set("local_filter", has_filter.to_string());
        let issuer = format!("http://{}", node.address());
        let node = node.cluster(&issuer, urls);
        let subject = Self::start(node, Some(database), shards).await;
        subject.shards_are_fresh().await;
        if has_filter {
            subject.node.filter_is_up().await;
        }
        subject
    }

    async fn start(node: NodeBuilder, database: Option<Database>, shards: Vec<Redis>) -> Self {
        let node = node.start().await;
        node.set(json!({"access_token_ttl": 7200, "refresh_grace": 3600})).await;
        let client = node.create_client("app").await;
        let add = async |number| node.create_user(&format!("user{number}")).await;
        let users = stream::iter(0..USERS).map(add).buffered(4).collect().await;
        Self { node, client, users, shards, database }
    }

    pub async fn shards_are_fresh(&self) {
        eventually(PATIENCE, async || self.node.metric("signet_shard_up", &[]).await == self.shards.len() as f64).await;
    }

    /// The node and all that it relies on.
    pub fn servers(&self) -> Vec<u32> {
        let others = self.shards.iter().map(Redis::process).chain(self.database.iter().map(Database::process));
        others.chain([self.node.process()]).map(|process| process.id()).collect()
    }

    pub async fn sign_everyone_in(&self, client: &Client) -> Vec<Tokens> {
        stream::iter(&self.users).map(|user| self.node.sign_in(client, user)).buffered(4).collect().await
    }

    /// Distinct access tokens, the users taking turns. A retried refresh makes one without a write.
    pub async fn tokens(&self, client: &Client, count: usize) -> Vec<String> {
        let sessions = self.sign_everyone_in(client).await;
        let refresh = async |session: &Tokens| {
            // Without `openid`, or each would cost an ID token too.
            let form = [
                ("grant_type", "refresh_token"),
                ("refresh_token", &session.refresh),
                ("scope", "profile email phone"),
            ];
            self.node.form("/oauth/token", client, &form).await.tokens().access
        };
        stream::iter(sessions.iter().cycle().take(count)).map(refresh).buffered(32).collect().await
    }

    pub fn verify(&self, tokens: &[String], query: &str) -> Load {
        Load::verify(format!("{}/v1/verify?audience=app{query}", self.node.url()), tokens, self.servers())
    }

    pub fn grant(&self, client: &Client, body: &str) -> Load {
        Load::form(format!("{}/oauth/token", self.node.url()), client, body, "access_token", self.servers())
    }
}
