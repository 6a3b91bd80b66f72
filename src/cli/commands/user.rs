//! `signet user`

use anyhow::{Context, Result, bail, ensure};
use reqwest::Method;
use secrecy::ExposeSecret;
use serde_json::{Value, json};
use signet_base::secret;
use signet_model::spelling::canonical_email;
use signet_model::users::{Only, UserFields};

use super::api::Api;
use super::ask;
use super::flags::Flags;
use super::transfer::{Export, Import};

#[derive(clap::Subcommand)]
pub enum Action {
    /// Add a user. Without a password or --invite, a password is generated and shown once
    Add {
        username: String,
        #[command(flatten)]
        fields: Fields,
        /// Give them no password, but an invitation: a link with which they choose a password or a passkey
        #[arg(long, conflicts_with_all = ["password", "password_stdin"])]
        invite: bool,
    },
    /// List users
    List {
        /// Part of a name, email address or phone number
        search: Option<String>,
        /// Only users of this kind
        #[arg(long, value_name = "KIND", value_parser = Only::NAMES)]
        only: Option<String>,
        /// Stop after this many
        #[arg(long)]
        limit: Option<usize>,
    },
    /// Show a user
    Show(Who),
    /// Change a user. A new password, a demotion or disabling ends their tokens
    Set {
        #[command(flatten)]
        who: Who,
        /// A new user name
        #[arg(long)]
        username: Option<String>,
        #[command(flatten)]
        fields: Fields,
    },
    /// Delete a user, and end their tokens
    Delete(Who),
    /// End all of a user's sessions and tokens
    Logout(Who),
    /// End every session and token of every user and client. It needs --yes
    LogoutAll,
    /// Make a link with which a user can choose a new password
    ResetLink(Who),
    /// Make a link with which a user can choose a password or a passkey, and mail it where possible
    Invite(Who),
    /// List a user's passkeys, one-time codes and recovery codes
    Factors(Who),
    /// Remove all of a user's factors, and end their sessions and tokens
    ResetFactors(Who),
    /// List the accounts that a user has at providers
    Identities(Who),
    /// Unlink a user from a provider, and end their sessions and tokens
    Unlink {
        #[command(flatten)]
        who: Who,
        /// The provider's id
        provider: String,
    },
    /// List the groups that a user is in
    Groups(Who),
    /// Add the users in a CSV file or a workbook, with their ids, password hashes and groups
    #[command(mut_arg("widen", |flag| flag.hide(true)))]
    Import(Import),
    /// Write every user as CSV, password hashes included
    Export(Export),
    /// List what a user has agreed to give other people's applications
    Consents(Who),
    /// Withdraw a user's consent, and end their tokens for that client
    Withdraw {
        #[command(flatten)]
        who: Who,
        /// The client's id
        client: String,
    },
    /// List a user's live sessions
    Sessions(Who),
    /// End one session and its tokens
    EndSession {
        /// The session's id
        id: String,
    },
}

#[derive(clap::Args)]
pub struct Who {
    /// An id, a user name or an email address
    user: String,
}

#[derive(clap::Args)]
pub struct Fields {
    #[command(flatten)]
    flags: Flags<UserFields>,
    /// Read the password from the first line of standard input
    #[arg(long, conflicts_with = "password")]
    password_stdin: bool,
}

impl Fields {
    fn body(self, username: Option<String>) -> Result<Value> {
        let mut body = self.flags.body()?;
        if let Some(username) = username {
            body["username"] = username.into();
        }
        if self.password_stdin {
            body["password"] = ask::first_line("password")?.into();
        }
        Ok(body)
    }
}

/// The id of the user whom `text` names. One user's id may be another's name, and then neither is taken.
pub async fn find(api: &Api, text: &str) -> Result<String> {
    let found = api.list(&["users"], &[("q", Some(text))], None).await?;
    let user = match (found.iter().find(|user| user["id"] == text), found.iter().find(|user| is_called(user, text))) {
        (Some(one), Some(other)) if one != other => {
            bail!("{text} is the id of {} and the name of {}; give one of those", one["username"], other["id"])
        }
        (by_id, by_name) => by_id.or(by_name),
    };
    Ok(user.and_then(|user| user["id"].as_str()).with_context(|| format!("no such user: {text}"))?.into())
}

/// The id of the user whose name or email address this is, if there is one.
pub async fn named(api: &Api, text: &str) -> Result<Option<String>> {
    let found = api.list(&["users"], &[("q", Some(text))], None).await?;
    Ok(found.iter().find(|user| is_called(user, text)).and_then(|user| user["id"].as_str()).map(Into::into))
}

fn is_called(user: &Value, text: &str) -> bool {
    let own = ["username", "email"].into_iter().filter_map(|field| user[field].as_str());
    own.map(canonical_email).any(|own| own == canonical_email(text))
}

pub async fn run(action: Action, api: &Api) -> Result<()> {
    match action {
        Action::Add { username, fields, invite } => {
            let mut body = fields.body(Some(username))?;
            let generated =
                (body.get("password").is_none() && !invite).then(|| json!(secret::new_secret().expose_secret()));
            if let Some(password) = &generated {
                body["password"] = password.clone();
            }
            let mut user = api.call_with(Method::POST, &["users"], &body).await?;
            if let Some(password) = generated {
                user["password"] = password;
            }
            if let Some(id) = user["id"].as_str().filter(|_| invite) {
                let invitation = api.call(Method::POST, &["users", id, "invitation"]).await;
                let invitation = invitation.context("the user was added, but not invited")?;
                (user["invitation"], user["mailed"]) = (invitation["url"].clone(), invitation["mailed"].clone());
            }
            api.show(&user)
        }
        Action::List { search, only, limit } => {
            let users = api.list(&["users"], &[("q", search.as_deref()), ("only", only.as_deref())], limit).await?;
            api.show_list(&users, &["id", "username", "email", "phone", "role", "status", "created_at", "factors"])
        }
        Action::Show(who) => api.show(&api.call(Method::GET, &["users", &find(api, &who.user).await?]).await?),
        Action::Set { who, username, fields } => {
            api.show(&api.patch(&["users", &find(api, &who.user).await?], &fields.body(username)?).await?)
        }
        Action::Delete(who) => {
            let id = find(api, &who.user).await?;
            ask::first(api, async || {
                let sessions = ask::count(api, &["users", &id, "sessions"], "session").await?;
                let groups = ask::count(api, &["users", &id, "groups"], "group").await?;
                Ok(format!(
                    "Delete {}, who has {sessions} and is in {groups}? Their password, factors and tokens go too.",
                    who.user
                ))
            })
            .await?;
            api.call(Method::DELETE, &["users", &id]).await?;
            api.confirm("Deleted the user.")
        }
        Action::Logout(who) => {
            api.call(Method::POST, &["users", &find(api, &who.user).await?, "logout"]).await?;
            api.confirm("Ended the user's sessions and tokens.")
        }
        Action::LogoutAll => {
            ensure!(api.yes, "this signs everybody out; add --yes to go ahead");
            api.call(Method::POST, &["logout"]).await?;
            api.confirm("Ended every session and token.")
        }
        Action::ResetLink(who) => {
            api.show(&api.call(Method::POST, &["users", &find(api, &who.user).await?, "reset-link"]).await?)
        }
        Action::Invite(who) => {
            api.show(&api.call(Method::POST, &["users", &find(api, &who.user).await?, "invitation"]).await?)
        }
        Action::Factors(who) => {
            let factors = api.list(&["users", &find(api, &who.user).await?, "factors"], &[], None).await?;
            api.show_list(&factors, &["kind", "name", "remaining", "created_at", "last_used_at"])
        }
        Action::ResetFactors(who) => {
            let path = ["users", &find(api, &who.user).await?, "factors"];
            let had_none = api.list(&path, &[], Some(1)).await?.is_empty();
            ask::first(api, async || Ok(format!("Remove every factor of {}, and sign them out?", who.user))).await?;
            api.call(Method::DELETE, &path).await?;
            api.confirm(match had_none {
                true => "The user had no factors. Their sessions and tokens were ended.",
                false => "Removed the user's factors, and ended their sessions and tokens.",
            })
        }
        Action::Identities(who) => {
            let identities = api.list(&["users", &find(api, &who.user).await?, "identities"], &[], None).await?;
            api.show_list(&identities, &["provider", "name", "linked_at"])
        }
        Action::Unlink { who, provider } => {
            ask::first(api, async || Ok(format!("Unlink {} from {provider}, and sign them out?", who.user))).await?;
            api.call(Method::DELETE, &["users", &find(api, &who.user).await?, "identities", &provider]).await?;
            api.confirm("Unlinked the account, and ended the user's sessions and tokens.")
        }
        Action::Groups(who) => {
            api.show_list(&api.list(&["users", &find(api, &who.user).await?, "groups"], &[], None).await?, &["name"])
        }
        Action::Import(import) => import.run(api, "users").await,
        Action::Export(export) => export.run(api, "users").await,
        Action::Consents(who) => {
            let consents = api.list(&["users", &find(api, &who.user).await?, "consents"], &[], None).await?;
            api.show_list(&consents, &["client_id", "client_name", "scopes", "resources", "given_at"])
        }
        Action::Withdraw { who, client } => {
            api.call(Method::DELETE, &["users", &find(api, &who.user).await?, "consents", &client]).await?;
            api.confirm("Withdrew the consent, and ended its tokens.")
        }
        Action::Sessions(who) => {
            let sessions = api.list(&["users", &find(api, &who.user).await?, "sessions"], &[], None).await?;
            api.show_list(&sessions, &["id", "client_id", "address", "created_at", "expires_at", "user_agent"])
        }
        Action::EndSession { id } => {
            api.call(Method::DELETE, &["sessions", &id]).await?;
            api.confirm("Ended the session.")
        }
    }
}
