//! What does not carry over, each with what to do about it.

use serde_json::Value;
use signet_sheets::LeftOut;

use super::file::{has_any, is_built_in, items, text};

type Loss = (&'static str, &'static str);

macro_rules! losses {
    ($($name:ident: $what:literal, $advice:literal;)+) => { $(pub const $name: Loss = ($what, $advice);)+ };
}

losses! {
    REDIRECT: "Redirects with a wildcard, or that are no whole URL", "List each exact URL: signet client set ID --redirect-uris …";
    ORIGIN: "Web origins with a wildcard", "List each origin: signet client set ID --allowed-origins …";
    MAPPER: "Protocol mappers", "Use the scope groups for groups and roles, attribute_claims for attributes, and audience for aud";
    SCOPE: "Client scopes of your own", "Add those that the application needs: signet client set ID --scopes …";
    SAML: "SAML clients", "Signet speaks OpenID Connect only; switch the application to it";
    CLIENT_EXISTS: "Clients whose id is already taken here", "They stay as they are. To import one anew, delete it first";
    BAD_CLIENT: "Clients that Signet can't take as they are", "Add each with signet client add";
    CLIENT_PROOF: "Clients that prove themselves without a plain secret", "Add each with --jwks or --jwks-uri for private_key_jwt";
    NO_SECRET: "Secrets that the export hides or lacks, or that have expired", "Export with kc.sh, not from the admin console; or get a new one: signet client secret ID";
    WEAK_SECRET: "Secrets that are short enough to guess", "They work, but replace them: signet client secret ID";
    OWN_FLOW: "Clients with a sign-in flow or a level of authentication of their own, which are imported blocked", "Set allowed_groups or require_mfa to match, then: signet client set ID --status active";
    BOUND_TOKENS: "Tokens bound to a key, by DPoP or a client certificate", "Signet's are bearer tokens; bind_ip binds them to an IP address";
    LIMITED_ROLES: "Clients that see only some roles, which don't get the scope groups", "If one may see all its users' groups: signet client set ID --scopes …";
    NO_SERVICE: "Service accounts that are disabled", "Their clients lack the grant client_credentials";
    IMPLICIT: "The implicit flow", "Switch the application to the code flow with PKCE";
    AUTHORIZATION: "Authorization services", "Write the policies as rules: signet permission grant";
    CLIENT_ROLE: "Client roles", "Make a group for each that you need, and add its members";
    SERVICE_ROLE: "Roles of service accounts", "Give the client a scope for each: signet client set ID --scopes …";
    RENAMED_ROLE: "Roles with the name of a group, which become the group role:NAME", "Use that name in the applications";
    GROUP_ATTRIBUTE: "Attributes of groups", "Set them on the members: signet user import --update";
    UNKNOWN_GROUP: "Users' groups and roles that the file doesn't define", "Import the whole export, or its whole folder";
    PROVIDER: "Identity providers", "Add each with signet provider add";
    LINK: "Users' links to identity providers", "Set link_by_email on the provider, or have them link again on their account page";
    FEDERATION: "User federation", "Add the directory with signet provider add";
    FEDERATED_USER: "Users who come from a directory", "They arrive with its first sync, under new ids";
    RENAMED_USER: "User names that are another address than the user's own", "These users sign in with their email address";
    PHONE_USER: "User names that are phone numbers", "These users are called tel-NUMBER, and sign in with the number as before";
    HASH: "Passwords that are a ${placeholder}, or have a hash that Signet can't check", "These users have none: signet user invite NAME";
    FACTOR: "Second factors that can't be carried over", "So that a password alone lets nobody in, they are added without one: signet user invite NAME. One who was here already keeps theirs";
    SPARE_FACTOR: "Passkeys, recovery codes and further apps for one-time codes", "The users add them again on their account page";
    ACTION: "Required actions, such as changing a temporary password", "Nobody is asked. Use require_mfa, require_verified_email or signet user reset-link";
    DEMANDED_FACTOR: "A second factor that the realm demands of everyone", "A password alone lets people in until you run: signet setting set require_mfa everyone";
    DISABLED_REALM: "That the realm is disabled", "Its users can sign in here at once";
    SETTING: "Settings of the realm", "Set their like with signet setting set, and mail with the node's smtp_url";
    FLOW: "Sign-in flows of your own", "Their rules don't apply. See require_mfa and allowed_groups";
}

#[derive(Default)]
pub struct Losses(pub Vec<LeftOut>);

impl Losses {
    pub fn note(&mut self, (what, advice): Loss, name: &str) {
        let place = self.0.iter().position(|known| known.what == what).unwrap_or(self.0.len());
        if place == self.0.len() {
            self.0.push(LeftOut { what, count: 0, names: Vec::new(), advice });
        }
        let kind = &mut self.0[place];
        kind.count += 1;
        if kind.names.len() < 100 {
            kind.names.push(format!("{name:.300}"));
        }
    }

    pub fn note_if(&mut self, condition: bool, loss: Loss, name: &str) {
        if condition {
            self.note(loss, name);
        }
    }

    /// What concerns the realm as a whole.
    pub fn of_realm(&mut self, realm: &Value) {
        items(&realm["identityProviders"]).for_each(|provider| self.note(PROVIDER, text(&provider["alias"])));
        let directories = items(&realm["components"]["org.keycloak.storage.UserStorageProvider"]);
        directories.for_each(|directory| self.note(FEDERATION, text(&directory["name"])));
        let flows =
            items(&realm["authenticationFlows"]).filter(|flow| flow["builtIn"] == false && flow["topLevel"] == true);
        flows.for_each(|flow| self.note(FLOW, text(&flow["alias"])));
        for flow in items(&realm["authenticationFlows"]).filter(|flow| demands_a_factor(realm, flow)) {
            self.note(DEMANDED_FACTOR, text(&flow["alias"]));
        }
        for action in items(&realm["requiredActions"]).filter(|it| it["defaultAction"] == true && it["enabled"] == true)
        {
            let name = text(&action["alias"]);
            self.note(
                if ["CONFIGURE_TOTP", "webauthn-register"].contains(&name) { DEMANDED_FACTOR } else { ACTION },
                name,
            );
        }
        self.note_if(realm["enabled"] == false, DISABLED_REALM, text(&realm["realm"]));
        items(&realm["federatedUsers"]).for_each(|user| self.note(FEDERATED_USER, text(&user["id"])));
        for (client, roles) in realm["roles"]["client"].as_object().into_iter().flatten() {
            let own = items(roles).filter(|_| !is_built_in(client));
            own.for_each(|role| self.note(CLIENT_ROLE, &format!("{client}: {}", text(&role["name"]))));
        }
        for name in ["registrationAllowed", "verifyEmail", "organizationsEnabled"] {
            self.note_if(realm[name] == true, SETTING, name);
        }
        for name in ["passwordPolicy", "smtpServer", "loginTheme", "defaultGroups"] {
            self.note_if(has_any(&realm[name]), SETTING, name);
        }
        for name in ["accessTokenLifespan", "ssoSessionIdleTimeout", "ssoSessionMaxLifespan"] {
            self.note_if(realm[name].is_number(), SETTING, &format!("{name} {}", realm[name]));
        }
    }
}

/// Whether the flow asks for a second factor, and is not one that runs only for those who have one.
fn demands_a_factor(realm: &Value, flow: &Value) -> bool {
    const FACTORS: [&str; 3] = ["auth-otp-form", "direct-grant-validate-otp", "webauthn-authenticator"];
    let always_runs = |step: &Value| ["REQUIRED", "ALTERNATIVE"].contains(&text(&step["requirement"]));
    let mut steps = items(&realm["authenticationFlows"]).flat_map(|flow| items(&flow["authenticationExecutions"]));
    items(&flow["authenticationExecutions"])
        .any(|step| FACTORS.contains(&text(&step["authenticator"])) && always_runs(step))
        && steps.all(|step| step["flowAlias"] != flow["alias"] || always_runs(step))
}
