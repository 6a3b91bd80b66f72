//! The settings that all nodes share, and that change while they run.

mod logo;

use std::time;

use serde::{Deserialize, Serialize};
use signet_base::clock::{DAY, YEAR};
use signet_base::error::{Error, Result};
use url::Url;
use utoipa::ToSchema;

pub use self::logo::Logo;
use crate::fields::{check_seconds, check_text, or_empty};
use crate::identifier;
use crate::network::is_loopback;
use crate::protocol::OWN_SCOPES;
use crate::users::Role;
use crate::values;

pub const LONGEST_ACCESS_TOKEN: i64 = YEAR;

described! {
    /// Durations are in seconds.
    #[derive(Clone, Serialize, Deserialize, ToSchema)]
    #[serde(default)]
    pub struct Settings {
        /// How long an access token lasts, unless its client has a lifetime of its own.
        pub access_token_ttl: i64 = 900 => required(Duration) in "settings-lifetimes",
        /// How long a refresh token lasts, counted anew from each refresh.
        pub refresh_token_ttl: i64 = 60 * DAY => required(Duration) in "settings-lifetimes",
        /// How long a spent refresh token still gives the same successor. 0: not at all.
        pub refresh_grace: i64 = 60 => required(Duration) in "settings-lifetimes",
        /// How long a browser stays signed in.
        pub session_ttl: i64 = 14 * DAY => required(Duration) in "settings-lifetimes",
        /// Whether people can make their own accounts.
        pub registration: Registration = Registration::Closed
            => required(Choice(&["closed", "open"])) in "settings-accounts",
        /// What someone who makes their own account must give.
        pub registration_requires: Vec<Contact> = vec![Contact::Email, Contact::Phone]
            => optional(Set(&["email", "phone"])) in "settings-accounts",
        /// Who must have a second factor. Whoever has enrolled one is always asked for it.
        pub require_mfa: RequireMfa = RequireMfa::Nobody
            => required(Choice(&["nobody", "admins", "everyone"])) in "settings-accounts",
        /// The country whose phone numbers may be written in national form, such as `GB`.
        pub phone_region: Option<String> => optional(Text) in "settings-accounts",
        /// The operator's name, on pages and in mail.
        pub brand_name: Option<String> => optional(Text) in "settings-accounts",
        /// The operator's logo: a base64 `data:` URL of an SVG, PNG, JPEG or WebP image of up to 64 KiB.
        pub brand_logo: Option<String> => optional(Text),
        /// How long a key signs before the next takes over.
        pub key_rotation_interval: i64 = 30 * DAY => required(Duration) in "settings-operation",
        /// How long a node without its database goes on verifying. 0: not at all.
        pub outage_grace: i64 = 120 => required(Duration) in "settings-operation",
        /// How long events stay in the audit trail.
        pub audit_retention: i64 = 90 * DAY => required(Duration) in "settings-operation",
        /// The domain under which guarded applications share the forward-auth cookie.
        pub cookie_domain: Option<String> => optional(Text) in "settings-operation",
        /// Hosts whose URLs may serve as a `client_id`, as MCP clients' do. `*` means any public host.
        #[serde(deserialize_with = "or_empty")]
        pub client_metadata_hosts: Vec<String> => optional(Lines) in "settings-metadata",
        /// The APIs for which such clients may get tokens. They must name one.
        #[serde(deserialize_with = "or_empty")]
        pub client_metadata_resources: Vec<String> => optional(Lines) in "settings-metadata",
        /// The scopes that they may have, besides openid, profile, email and phone.
        #[serde(deserialize_with = "or_empty")]
        pub client_metadata_scopes: Vec<String> => optional(Words) in "settings-metadata",
        /// Only members of these groups may use them. With none, everyone may.
        #[serde(deserialize_with = "or_empty")]
        pub client_metadata_groups: Vec<String> => optional(Lines) in "settings-metadata",
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Registration {
    Closed,
    Open,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Contact {
    Email,
    Phone,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum RequireMfa {
    Nobody,
    Admins,
    Everyone,
}

impl RequireMfa {
    pub fn covers(self, role: Role) -> bool {
        self == Self::Everyone || (self == Self::Admins && role == Role::Admin)
    }
}

impl Settings {
    pub const USUAL_BRAND: &str = "Signet";

    pub fn brand(&self) -> &str {
        self.brand_name.as_deref().unwrap_or(Self::USUAL_BRAND)
    }

    pub fn outage_grace(&self) -> time::Duration {
        time::Duration::from_secs(self.outage_grace.unsigned_abs())
    }

    /// Whether an admin has written the URL's host in `client_metadata_hosts`. Off loopback, any port but 443 must be
    /// written too, or a stranger could have us try each of them.
    pub fn names_metadata_host(&self, url: &Url) -> bool {
        let (host, port) = (url.host_str().unwrap_or_default(), url.port_or_known_default().unwrap_or(0));
        let needs_no_port = url.port().is_none() || is_loopback(url);
        let mut named = self.client_metadata_hosts.iter().filter(|listed| *listed != "*");
        named.any(|listed| (listed == host && needs_no_port) || *listed == format!("{host}:{port}"))
    }

    /// Whether a node of the first release would drop some of them when it rewrites the settings.
    pub fn outgrow_the_first_release(&self) -> bool {
        let Self { client_metadata_hosts: hosts, client_metadata_resources: resources, .. } = self;
        let lists = [hosts, resources, &self.client_metadata_scopes, &self.client_metadata_groups];
        lists.iter().any(|list| !list.is_empty()) || self.require_mfa != RequireMfa::Nobody
    }

    pub fn checked(mut self) -> Result<Self> {
        check_seconds("access_token_ttl", self.access_token_ttl, 1..=LONGEST_ACCESS_TOKEN)?;
        check_seconds("refresh_token_ttl", self.refresh_token_ttl, 1..=10 * YEAR)?;
        check_seconds("refresh_grace", self.refresh_grace, 0..=3600)?;
        check_seconds("session_ttl", self.session_ttl, 1..=YEAR)?;
        check_seconds("audit_retention", self.audit_retention, 1..=100 * YEAR)?;
        check_seconds("key_rotation_interval", self.key_rotation_interval, 1..=10 * YEAR)?;
        check_seconds("outage_grace", self.outage_grace, 0..=DAY)?;
        if let Some(region) = &mut self.phone_region {
            region.make_ascii_uppercase();
            if !identifier::is_phone_region(region) {
                return Err(Error::invalid("phone_region", "must be a two-letter country code, such as GB"));
            }
        }
        if let Some(domain) = &mut self.cookie_domain {
            *domain = domain.trim_start_matches('.').to_ascii_lowercase();
            let is_label =
                |label: &str| !label.is_empty() && label.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-');
            if domain.len() > 253 || !domain.split('.').all(is_label) {
                return Err(Error::invalid("cookie_domain", "must be a domain name, such as example.com"));
            }
        }
        self.brand_name.as_deref().map_or(Ok(()), |name| check_text("brand_name", name, 64))?;
        self.brand_logo.as_deref().map(Logo::parse).transpose()?;
        self.check_client_metadata()?;
        Ok(self)
    }

    fn check_client_metadata(&mut self) -> Result<()> {
        for host in self.client_metadata_hosts.iter_mut().filter(|host| *host != "*") {
            host.make_ascii_lowercase();
            let is_bare = |url: Url| url.authority() == host && !host.contains(['@', '*']);
            if !Url::parse(&format!("ws://{host}")).is_ok_and(is_bare) {
                let reason = format!("must hold host names such as app.example.com, or *, unlike {host}");
                return Err(Error::invalid("client_metadata_hosts", reason));
            }
        }
        values::check_resources("client_metadata_resources", &self.client_metadata_resources)?;
        values::compose_groups("client_metadata_groups", &mut self.client_metadata_groups)?;
        if self.client_metadata_scopes.iter().any(|scope| scope.starts_with(OWN_SCOPES)) {
            return Err(Error::invalid("client_metadata_scopes", format!("can't hold a {OWN_SCOPES} scope")));
        }
        values::check_scopes("client_metadata_scopes", &self.client_metadata_scopes)
    }
}
