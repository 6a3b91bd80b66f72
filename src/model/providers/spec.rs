//! What an admin says about a provider, and the rules for it.

use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use signet_base::clock::YEAR;
use signet_base::error::{Error, Result};
use url::Url;
use utoipa::ToSchema;

use crate::fields::{self, Fields, check_seconds, check_text, or_empty};
use crate::network::is_loopback;
use crate::users::UserStatus;
use crate::values;

const COMMON: [&str; 4] = ["id", "kind", "name", "status"];
pub const SECRETS: [&str; 2] = ["client_secret", "bind_password"];
/// Only answers have them, so they are passed over when a program sends one back.
const READ_ONLY: [&str; 6] = ["created_at", "token", "last_sync", "redirect_uri", "backchannel_logout_uri", "scim_url"];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = ProviderKind)]
pub enum Kind {
    #[default]
    Oidc,
    Github,
    Ldap,
    Scim,
}

impl Kind {
    pub const ALL: [Self; 4] = [Self::Oidc, Self::Github, Self::Ldap, Self::Scim];

    pub fn as_str(self) -> &'static str {
        ["oidc", "github", "ldap", "scim"][self as usize]
    }

    /// Those that can be changed.
    #[rustfmt::skip]
    pub const fn fields(self) -> &'static [&'static str] {
        match self {
            Self::Oidc => &[
                "name", "issuer", "client_id", "client_secret", "scopes", "ca_cert", "allowed_domains", "tenants",
                "create_users", "link_by_email", "users_from", "trust_mfa", "max_session_age", "groups_claim",
                "group_map", "attributes",
            ],
            Self::Github => &[
                "name", "base_url", "client_id", "client_secret", "ca_cert", "organizations", "create_users",
                "link_by_email", "max_session_age",
            ],
            Self::Ldap => &[
                "name", "url", "start_tls", "bind_dn", "bind_password", "ca_cert", "schema", "user_base", "group_base",
                "sync_interval", "group_map", "attributes", "user_filter", "login_filter", "disabled_filter",
                "group_filter", "id_attribute", "username_attribute", "email_attribute", "name_attribute",
                "given_name_attribute", "family_name_attribute", "group_name_attribute", "member_attribute",
            ],
            Self::Scim => &["name", "group_map", "attributes"],
        }
    }

    fn has(self, field: &str) -> bool {
        COMMON.contains(&field) || self.fields().contains(&field)
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = DirectorySchema)]
pub enum Schema {
    #[default]
    Openldap,
    ActiveDirectory,
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct UsersFrom {
    /// The id of a directory or a SCIM provider.
    pub provider: String,
    /// Its value must be a user's name or id there. `email` may also be their address, and must be verified.
    pub claim: String,
}

described! {
    /// Each kind has only some of these. Durations are in seconds.
    #[derive(Clone, Serialize, Deserialize, ToSchema)]
    #[serde(default, deny_unknown_fields)]
    pub struct ProviderSpec {
        /// Up to 32 lower-case letters, digits, hyphens and underscores. It starts the names of its groups, and never changes.
        pub id: String => required(Text) in "provider-connection",
        /// It never changes.
        pub kind: Kind => required(Choice(&["oidc", "github", "ldap", "scim"])) in "provider-connection",
        /// What people see. The id by default.
        pub name: String => optional(Text) in "provider-connection",
        /// Disabling ends the sessions that came by it.
        pub status: UserStatus => required(Choice(&["active", "disabled"])),
        /// oidc: the URL that discovery starts from.
        pub issuer: Option<String> => required(Text) in "provider-connection",
        /// github: the URL of an Enterprise Server.
        pub base_url: Option<String> => optional(Text) in "provider-connection",
        /// oidc, github: Signet's id there.
        pub client_id: Option<String> => required(Text) in "provider-connection",
        /// oidc, github: Signet's secret there. It is never shown again.
        #[serde(skip_serializing)]
        #[schema(format = Password, write_only)]
        pub client_secret: Option<String> => optional(Password) in "provider-connection",
        /// oidc: what to ask for. openid, profile and email by default.
        #[serde(deserialize_with = "or_empty")]
        pub scopes: Vec<String> = ["openid", "profile", "email"].map(String::from).into()
            => optional(Words) in "provider-connection",
        /// ldap: ldaps://HOST, or ldap://HOST with start_tls.
        pub url: Option<String> => required(Text) in "provider-connection",
        /// ldap: whether to upgrade an ldap:// connection to TLS.
        pub start_tls: bool => optional(Flag) in "provider-connection",
        /// ldap: the account that searches. Without one, searches are anonymous.
        pub bind_dn: Option<String> => optional(Text) in "provider-connection",
        /// ldap: its password. It is never shown again.
        #[serde(skip_serializing)]
        #[schema(format = Password, write_only)]
        pub bind_password: Option<String> => optional(Password) in "provider-connection",
        /// The only authorities to trust, in PEM, in place of the system's.
        pub ca_cert: Option<String> => optional(Pem) in "provider-connection",
        /// ldap: it sets the filters and attributes. openldap by default.
        pub schema: Schema => required(Choice(&["openldap", "active_directory"])) in "provider-people",
        /// ldap: the entry under which people are found.
        pub user_base: Option<String> => required(Text) in "provider-people",
        /// ldap: the entry under which groups are found. Without one, no groups are read.
        pub group_base: Option<String> => optional(Text) in "provider-people",
        /// ldap: within how long someone who has left loses their tokens. 300 s by default.
        pub sync_interval: i64 = 300 => required(Duration) in "provider-people",
        /// oidc: only people with a verified address in one of these domains may come in. With none, all may.
        #[serde(deserialize_with = "or_empty")]
        pub allowed_domains: Vec<String> => optional(Words) in "provider-people",
        /// oidc: the ids of the Entra tenants that may come in, where the issuer is one that all tenants share.
        #[serde(deserialize_with = "or_empty")]
        pub tenants: Vec<String> => optional(Words) in "provider-people",
        /// github: only members of one of these may come in. With none, anyone on GitHub may.
        #[serde(deserialize_with = "or_empty")]
        pub organizations: Vec<String> => optional(Words) in "provider-people",
        /// oidc, github: whether someone's first sign-in makes them an account. True by default.
        pub create_users: bool = true => optional(Flag) in "provider-people",
        /// oidc, github: whether an address that is verified both there and here links two accounts. Never an admin's.
        pub link_by_email: bool => optional(Flag) in "provider-people",
        /// oidc: only the people of a directory or a SCIM provider may come in, each to the account that it gave them.
        pub users_from: Option<UsersFrom> => optional(Json) in "provider-people",
        /// oidc: whether an amr of mfa from there meets require_mfa.
        pub trust_mfa: bool => optional(Flag) in "provider-people",
        /// oidc, github: after how long sessions and refreshes need a new sign-in there. A day by default.
        pub max_session_age: i64 = 86_400 => required(Duration) in "provider-people",
        /// oidc: the claim that lists a person's groups. Without one, no groups are read.
        pub groups_claim: Option<String> => optional(Text) in "provider-groups",
        /// From a group's name there to the local group that its members also join.
        #[schema(value_type = Option<Object>)]
        pub group_map: Option<Fields> => optional(Json) in "provider-groups",
        /// The claims or attributes that are copied into a user's attributes.
        #[serde(deserialize_with = "or_empty")]
        pub attributes: Vec<String> => optional(Words) in "provider-groups",
        /// ldap: which entries are people.
        pub user_filter: Option<String> => optional(Text) in "provider-overrides",
        /// ldap: which of them is signing in. {login} stands for what was typed.
        pub login_filter: Option<String> => optional(Text) in "provider-overrides",
        /// ldap: which of them are disabled.
        pub disabled_filter: Option<String> => optional(Text) in "provider-overrides",
        /// ldap: which entries are groups.
        pub group_filter: Option<String> => optional(Text) in "provider-overrides",
        /// ldap: a person's lasting id.
        pub id_attribute: Option<String> => optional(Text) in "provider-overrides",
        /// ldap: a person's user name.
        pub username_attribute: Option<String> => optional(Text) in "provider-overrides",
        /// ldap: a person's email address.
        pub email_attribute: Option<String> => optional(Text) in "provider-overrides",
        /// ldap: a person's whole name.
        pub name_attribute: Option<String> => optional(Text) in "provider-overrides",
        /// ldap: a person's given name.
        pub given_name_attribute: Option<String> => optional(Text) in "provider-overrides",
        /// ldap: a person's family name.
        pub family_name_attribute: Option<String> => optional(Text) in "provider-overrides",
        /// ldap: a group's name.
        pub group_name_attribute: Option<String> => optional(Text) in "provider-overrides",
        /// ldap: a group's members, by DN or by user name.
        pub member_attribute: Option<String> => optional(Text) in "provider-overrides",
    }
}

/// A new secret, or `Some(None)` for one that is removed.
type SecretChange = Option<Option<SecretString>>;

impl ProviderSpec {
    pub fn new(given: &Fields) -> Result<(Self, SecretChange)> {
        match ["id", "kind"].into_iter().find(|name| !given.contains_key(*name)) {
            Some(name) => Err(Error::invalid(name, "is required")),
            None => Self::read(Fields::new(), given),
        }
    }

    pub fn changed(&self, given: &Fields) -> Result<(Self, SecretChange)> {
        let own = self.shown();
        match ["id", "kind"]
            .into_iter()
            .find(|name| given.get(*name).is_some_and(|value| Some(value) != own.get(*name)))
        {
            Some(name) => Err(Error::invalid(name, "can't be changed")),
            None => Self::read(own, given),
        }
    }

    fn read(mut all: Fields, given: &Fields) -> Result<(Self, SecretChange)> {
        all.extend(given.clone().into_iter().filter(|(name, _)| !READ_ONLY.contains(&name.as_str())));
        all.retain(|name, value| name != "name" || !value.is_null());
        let mut spec: Self = fields::read(all.clone())?;
        if let Some(name) = all.keys().find(|name| !spec.kind.has(name)) {
            return Err(Error::invalid(name, format!("is not a field of the kind {}", spec.kind.as_str())));
        }
        // One that was read from a file may end in a newline.
        let secret = spec.client_secret.take().or(spec.bind_password.take());
        let secret = secret.as_deref().map(|text| text.trim_end_matches(['\r', '\n'])).filter(|text| !text.is_empty());
        let is_given = SECRETS.iter().any(|name| given.contains_key(*name));
        Ok((spec.checked()?, is_given.then(|| secret.map(Into::into))))
    }

    /// The fields of its kind, without its secret. It is stored so, too.
    pub fn shown(&self) -> Fields {
        let Ok(Value::Object(mut all)) = serde_json::to_value(self) else { return Fields::new() };
        all.retain(|name, _| self.kind.has(name));
        all
    }

    fn checked(mut self) -> Result<Self> {
        let is_plain = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || b"-_".contains(&byte);
        if !(1..=32).contains(&self.id.len()) || !self.id.bytes().all(is_plain) {
            return Err(Error::invalid("id", "must be up to 32 lower-case letters, digits, hyphens and underscores"));
        }
        if self.name.is_empty() {
            self.name.clone_from(&self.id);
        }
        check_text("name", &self.name, 64)?;
        for (name, text) in [
            ("issuer", &self.issuer),
            ("client_id", &self.client_id),
            ("url", &self.url),
            ("user_base", &self.user_base),
        ] {
            if self.kind.has(name) {
                check_text(name, text.as_deref().ok_or_else(|| Error::invalid(name, "is required"))?, 1024)?;
            }
        }
        for (name, text) in [("issuer", &self.issuer), ("base_url", &self.base_url)] {
            text.as_deref().map_or(Ok(()), |text| check_url(name, text, ["https", "http"], false))?;
        }
        self.url.as_deref().map_or(Ok(()), |text| check_url("url", text, ["ldaps", "ldap"], self.start_tls))?;
        if self.login_filter.as_ref().is_some_and(|filter| !filter.contains("{login}")) {
            return Err(Error::invalid("login_filter", "must hold {login}"));
        }
        if !self.scopes.iter().any(|scope| scope == "openid") {
            self.scopes.insert(0, "openid".into());
        }
        check_seconds("max_session_age", self.max_session_age, 1..=YEAR)?;
        check_seconds("sync_interval", self.sync_interval, 1..=YEAR)?;
        self.allowed_domains.iter_mut().for_each(|domain| *domain = domain.trim_start_matches('@').to_lowercase());
        if self.attributes.iter().any(|name| name.is_empty() || name.contains(char::is_whitespace)) {
            return Err(Error::invalid("attributes", "must hold names without spaces"));
        }
        for local in self.group_map.iter_mut().flat_map(Fields::values_mut) {
            let text = local.as_str().ok_or_else(|| Error::invalid("group_map", "must map names to names"))?;
            let mut name = vec![text.to_owned()];
            values::compose_groups("group_map", &mut name)?;
            *local = name.concat().into();
        }
        Ok(self)
    }
}

/// Plain text is only for loopback, unless the connection `is_upgraded`.
fn check_url(field: &str, text: &str, [secure, plain]: [&str; 2], is_upgraded: bool) -> Result<()> {
    // Only for a scheme that it knows does the parser tell an IP address from a name.
    let read = |scheme| {
        text.strip_prefix(scheme)?.strip_prefix("://").and_then(|rest| Url::parse(&format!("http://{rest}")).ok())
    };
    let is_bare = |url: &Url| url.query().is_none() && url.fragment().is_none() && !url.authority().contains('@');
    match (read(secure).filter(is_bare), read(plain).filter(is_bare)) {
        (Some(_), _) if is_upgraded => Err(Error::invalid("start_tls", format!("is only for {plain}://"))),
        (None, None) => Err(Error::invalid(field, format!("must be a URL such as {secure}://host.example.com"))),
        (None, Some(url)) if !is_upgraded && !is_loopback(&url) => {
            let or = if plain == "ldap" { ", or have start_tls," } else { "," };
            Err(Error::invalid(field, format!("must be {secure}://{or} except on loopback")))
        }
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn read(given: Value) -> Result<ProviderSpec, String> {
        ProviderSpec::new(given.as_object().unwrap()).map(|(spec, _)| spec).map_err(|error| error.to_string())
    }

    #[test]
    fn a_directory_needs_tls_except_on_loopback_and_shows_no_secret() {
        let ldap = |url, start_tls| {
            read(
                json!({"id": "d", "kind": "ldap", "url": url, "start_tls": start_tls, "user_base": "o=x", "bind_password": "hunter2"}),
            )
        };
        for (url, start_tls) in
            [("ldaps://ad.example", false), ("ldap://ad.example", true), ("ldap://127.0.0.1:389", false)]
        {
            assert!(!json!(ldap(url, start_tls).unwrap().shown()).to_string().contains("hunter2"));
        }
        for url in ["ldap://ad.example", "ldap://10.0.0.1", "ldaps://me:pw@ad.example", "ad.example"] {
            assert!(ldap(url, false).is_err(), "{url}");
        }
        let foreign = read(json!({"id": "s", "kind": "scim", "issuer": "https://id.example"}));
        assert_eq!(foreign.err().unwrap(), "issuer is not a field of the kind scim");
    }
}
