//! A client of the admin API.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use reqwest::{Method, RequestBuilder, Response, StatusCode};
use secrecy::ExposeSecret;
use serde_json::Value;
use url::Url;

use super::output;
use crate::config;
use crate::node::admin::FirstAdmin;
use crate::node::data_dir::DataDir;

/// How to reach a node. Beside one that runs with the defaults, none of this is needed.
#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub struct Remote {
    /// The node's URL [default: that of the node in --data-dir, or http://127.0.0.1:8080]
    #[arg(long, global = true, env = "SIGNET_URL")]
    url: Option<String>,
    /// The secret of the client `admin` [default: the one generated in --data-dir]
    #[arg(long, global = true, env = "SIGNET_ADMIN_SECRET", hide_env_values = true, allow_hyphen_values = true)]
    admin_secret: Option<String>,
    /// Read that secret from a file
    #[arg(long, global = true, env = "SIGNET_ADMIN_SECRET_FILE", value_name = "FILE")]
    admin_secret_file: Option<PathBuf>,
    /// A local node's folder
    #[arg(long, global = true, env = "SIGNET_DATA_DIR", value_name = "DIR", default_value = "signet-data")]
    data_dir: PathBuf,
    /// Print JSON instead of tables
    #[arg(long, global = true)]
    json: bool,
    /// Don't ask before deleting. Nor is anything asked without a terminal, with --json, or if SIGNET_YES is set
    #[arg(long, short, global = true)]
    yes: bool,
}

pub struct Api {
    http: reqwest::Client,
    base: Url,
    token: String,
    /// Where the admin secret was read from, unless it was given.
    kept_in: Option<DataDir>,
    pub json: bool,
    pub yes: bool,
}

impl Api {
    pub async fn connect(remote: Remote) -> Result<Self> {
        let dir = DataDir::at(&remote.data_dir);
        let kept_in = (remote.admin_secret.is_none() && remote.admin_secret_file.is_none())
            .then(|| DataDir::at(&remote.data_dir));
        let secret = match (remote.admin_secret, remote.admin_secret_file) {
            (Some(secret), _) => secret,
            (None, Some(file)) => {
                config::read_value(&file).with_context(|| format!("--admin-secret-file {}", file.display()))?
            }
            (None, None) => {
                let missing =
                    || format!("give --admin-secret or SIGNET_ADMIN_SECRET: {} holds none", dir.path().display());
                dir.admin_secret()?.with_context(missing)?.expose_secret().into()
            }
        };
        let url = match remote.url {
            Some(url) => url,
            None => dir.url().ok().flatten().unwrap_or_else(|| "http://127.0.0.1:8080".into()),
        };
        let base = Url::parse(&url)
            .ok()
            .filter(|url| url.scheme().starts_with("http"))
            .context("--url must be an http or https URL")?;
        let mut http = reqwest::Client::builder()
            .connect_timeout(Duration::from_secs(10))
            .redirect(reqwest::redirect::Policy::none());
        if base.scheme() == "http" {
            // No certificates are needed, and a bare container has none to load.
            http = http.tls_certs_only([]);
        }
        let mut api =
            Self { http: http.build()?, base, token: String::new(), kept_in, json: remote.json, yes: remote.yes };

        let ask = async |secret: &str| {
            let form = [("grant_type", "client_credentials"), ("client_id", "admin"), ("client_secret", secret)];
            let response = api.http.post(api.url(&["oauth", "token"])).form(&form).send().await;
            response.with_context(|| format!("can't reach a node at {url}"))
        };
        let bare = config::without_line_end(&secret);
        let mut response = ask(bare).await?;
        // The first release took a line end for part of the secret.
        if response.status() == StatusCode::UNAUTHORIZED && bare != secret {
            response = ask(&secret).await?;
        }
        if response.status() == StatusCode::UNAUTHORIZED {
            bail!("{url} refused the admin secret; `signet recover-admin` makes a new one");
        }
        let granted: Value = checked(response).await?.json().await?;
        api.token = granted["access_token"].as_str().context("the node's answer has no token")?.into();
        Ok(api)
    }

    /// Each of `segments` is escaped, so a name may hold any character.
    fn url(&self, segments: &[&str]) -> Url {
        let mut url = self.base.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().extend(segments);
        }
        url
    }

    pub fn request(&self, method: Method, path: &[&str]) -> RequestBuilder {
        self.http.request(method, self.url(&[&["admin", "v1"], path].concat())).bearer_auth(&self.token)
    }

    /// The answer's JSON, or null if it has no body.
    pub async fn send(&self, request: RequestBuilder) -> Result<Value> {
        json_of(checked(request.send().await?).await?).await
    }

    pub async fn call(&self, method: Method, path: &[&str]) -> Result<Value> {
        self.send(self.request(method, path)).await
    }

    pub async fn call_with(&self, method: Method, path: &[&str], body: &Value) -> Result<Value> {
        self.send(self.request(method, path).json(body)).await
    }

    /// Says whether what the request makes is new, and gives the answer.
    pub async fn make(&self, request: RequestBuilder) -> Result<(bool, Value)> {
        let response = checked(request.send().await?).await?;
        Ok((response.status() == StatusCode::CREATED, json_of(response).await?))
    }

    /// Says whether it is new.
    pub async fn put(&self, path: &[&str]) -> Result<bool> {
        Ok(self.make(self.request(Method::PUT, path)).await?.0)
    }

    /// Changes some fields, and tells if that made no difference.
    pub async fn patch(&self, path: &[&str], changes: &Value) -> Result<Value> {
        let before = self.call(Method::GET, path).await?;
        let names = Vec::from_iter(changes.as_object().into_iter().flat_map(|fields| fields.keys()));
        if names.is_empty() {
            eprintln!("Nothing was changed, because no field was given. --help lists them.");
            return Ok(before);
        }
        let after = self.call_with(Method::PATCH, path, changes).await?;
        // A field that is not shown, such as a password, may have changed unseen.
        if after == before && names.iter().all(|name| before.get(name).is_some_and(|old| *old == changes[name])) {
            eprintln!("Nothing was changed, because it was so already.");
        }
        Ok(after)
    }

    pub async fn issuer(&self) -> Result<String> {
        let found = self.send(self.http.get(self.url(&[".well-known", "openid-configuration"]))).await?;
        Ok(found["issuer"].as_str().context("the node's answer has no issuer")?.into())
    }

    /// Follows the cursor until it has `most` items, or all.
    pub async fn list(&self, path: &[&str], query: &[(&str, Option<&str>)], most: Option<usize>) -> Result<Vec<Value>> {
        let (mut items, mut cursor, most) = (Vec::new(), String::new(), most.unwrap_or(usize::MAX));
        while items.len() < most {
            let limit = (most - items.len()).min(1000).to_string();
            let request = self.request(Method::GET, path).query(query).query(&[("limit", &limit), ("cursor", &cursor)]);
            let mut page = self.send(request).await?;
            items.append(page["items"].as_array_mut().context("the node's answer is not a list")?);
            match page["next"].as_str() {
                Some(next) => cursor = next.into(),
                None => break,
            }
        }
        Ok(items)
    }

    /// Keeps later commands working once the client `admin` has a new secret.
    pub fn keep_admin_secret(&self, secret: Option<&str>) -> Result<()> {
        let admin = FirstAdmin { password: None, secret: secret.map(Into::into) };
        self.kept_in.as_ref().map_or(Ok(()), |dir| dir.keep_admin_secret(&admin))
    }

    pub fn show(&self, object: &Value) -> Result<()> {
        output::print(&if self.json { format!("{object:#}") } else { output::fields(object) })
    }

    pub fn show_list(&self, items: &[Value], columns: &[&str]) -> Result<()> {
        match self.json {
            true => self.show(&serde_json::json!({ "items": items, "next": null })),
            false => output::print(&output::table(items, columns)),
        }
    }

    /// For a command whose answer has no body.
    pub fn confirm(&self, done: &str) -> Result<()> {
        output::print(&if self.json { "{}".into() } else { output::printable(done) })
    }
}

async fn json_of(response: Response) -> Result<Value> {
    let body = response.bytes().await?;
    Ok(if body.is_empty() { Value::Null } else { serde_json::from_slice(&body)? })
}

/// Turns an error status into an error with the node's own words.
pub async fn checked(response: Response) -> Result<Response> {
    let status = response.status();
    if status.is_success() {
        return Ok(response);
    }
    let body: Value = response.json().await.unwrap_or_default();
    let detail = body["detail"].as_str().or(body["error_description"].as_str());
    Err(detail.map_or_else(|| anyhow!("the node answered {status}"), |detail| anyhow!("{}", output::printable(detail))))
}

/// The object without the fields that no flag set.
pub fn given(mut object: Value) -> Value {
    if let Some(fields) = object.as_object_mut() {
        fields.retain(|_, value| !value.is_null());
    }
    object
}
