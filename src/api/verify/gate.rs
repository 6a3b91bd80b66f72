//! Judges one request by its token or cookie, and by what the caller demands.

use std::net::IpAddr;
use std::sync::Arc;

use axum::http::StatusCode;
use axum::response::Response;
use signet_base::clock;
use signet_base::error::Result;
use signet_checks::mirror::Mirror;
use signet_checks::verifier::Verifier;
use signet_model::clients::{Client, Rule};
use signet_model::issuer::Issuer;
use signet_model::protocol::has_scope;
use signet_model::settings::RequireMfa;
use signet_permissions::Permissions;
use signet_tokens::{Claims, Kind};

use super::browser;
use super::demands::{Demands, Details};
use super::verdict::{Passed, Verdict};
use crate::caller;
use crate::headers::Headers;
use crate::problem::Problem;
use crate::services::Networks;

pub const PATH: &str = "/v1/verify";

pub struct Gate {
    pub issuer: Arc<Issuer>,
    pub networks: Arc<Networks>,
    pub mirror: Arc<Mirror>,
    pub verifier: Arc<Verifier>,
    pub permissions: Arc<Permissions>,
}

impl Gate {
    pub async fn judge(&self, query: &str, headers: &(impl Headers + ?Sized), peer: IpAddr) -> Verdict {
        let refuse =
            |problem| Verdict::Answered(browser::refuse(&self.issuer, query, &headers.as_map(), problem).into());
        self.try_judge(query, headers, peer).await.unwrap_or_else(refuse)
    }

    async fn try_judge(
        &self,
        query: &str,
        headers: &(impl Headers + ?Sized),
        peer: IpAddr,
    ) -> Result<Verdict, Problem> {
        if self
            .networks
            .verify_from
            .as_ref()
            .is_some_and(|allowed| !allowed.iter().any(|network| network.contains(&peer)))
        {
            return Err(Problem::new(StatusCode::FORBIDDEN, "this address is not in verify_from"));
        }
        let demands = Demands::parse(query)?;
        let address = caller::address(peer, headers, &self.networks.trusted_proxies);
        let audience = demands.audience.as_deref();
        let (verified, guarded) = match caller::authorization(headers, "Bearer").filter(|_| !demands.cookie_only) {
            Some(token) => {
                let verified = self.verifier.verify(token, Kind::Access, address, clock::now()).await??;
                demands.require_audience(verified.claims())?;
                (verified, None)
            }
            // Boxed, so that a bearer token's future is no larger for it.
            None => {
                Box::pin(async {
                    browser::verify(
                        &self.verifier,
                        &self.mirror.clients,
                        &self.issuer,
                        &headers.as_map(),
                        address,
                        audience,
                    )
                    .await
                })
                .await?
            }
        };

        let mut passed = Passed::new(verified, guarded);
        let (claims, mut needs_mfa) = (passed.verified.claims(), demands.mfa);
        // An access token soon expires and then meets the cluster's rule again, but the cookie would last for weeks.
        if claims.client_id.is_empty() && !claims.has_second_factor() {
            let rule = self.mirror.control.peek().settings().require_mfa;
            needs_mfa |= rule == RequireMfa::Everyone;
            if rule == RequireMfa::Admins {
                let (person, stale) = Box::pin(self.permissions.person(&passed.verified)).await?;
                (needs_mfa, passed.stale) = (needs_mfa || rule.covers(person.role), passed.stale || stale);
            }
        }
        if needs_mfa && !claims.has_second_factor() {
            return Err(Problem::no_second_factor());
        }
        if let Err(problem) = demands.require_scope(claims) {
            return Ok(passed.deny(problem));
        }
        let strict = passed.guarded.as_ref().map(|client| self.mirror.clients.strict(&client.spec.audience));
        let strict = strict.unwrap_or_default();
        if !demands.concern_the_holder() && strict.is_empty() {
            return Ok(Verdict::Passed(passed));
        }
        let keep_out = |rule| browser::keep_out(&self.issuer, query, &headers.as_map(), rule);
        Box::pin(self.judge_holder(passed, &demands, &strict, keep_out)).await
    }

    /// What concerns the person, and not their token. A cookie must pass the rules of the `strict` clients.
    async fn judge_holder(
        &self,
        mut passed: Passed,
        demands: &Demands<'_>,
        strict: &[Arc<Client>],
        keep_out: impl FnOnce(Rule) -> Response,
    ) -> Result<Verdict, Problem> {
        if demands.group.is_some() || demands.with.any() || !strict.is_empty() {
            let (person, stale) = self.permissions.person(&passed.verified).await?;
            passed.stale |= stale;
            let has_mfa = passed.verified.claims().has_second_factor();
            match strict.iter().find_map(|client| person.fails(client, has_mfa)) {
                Some(Rule::SecondFactor) => return Err(Problem::no_second_factor()),
                Some(rule) => return Ok(passed.deny(keep_out(rule))),
                None => {}
            }
            if demands.group.as_ref().is_some_and(|group| !person.is_in(group)) {
                return Ok(passed.deny(Problem::insufficient_scope("the user is not in the group")));
            }
            passed.person = demands.with.any().then(|| (person, demands.with, self.may_tell(passed.verified.claims())));
        }
        if let Some(check) = demands.check() {
            let decision = self.permissions.decide(&passed.verified, &check).await?;
            passed.stale |= decision.stale;
            if !decision.allowed {
                return Ok(passed.deny(Problem::insufficient_scope("no rule permits this")));
            }
        }
        Ok(Verdict::Passed(passed))
    }

    /// Whoever holds a token can ask, so someone else's application learns no more here than its scope gives it.
    fn may_tell(&self, claims: &Claims) -> Details {
        if claims.client_id.is_empty() || self.mirror.clients.is_own(&claims.client_id) {
            return Details::ALL;
        }
        let has = |scope| has_scope(&claims.scope, scope);
        Details { groups: has("groups"), email: has("email"), name: has("profile") }
    }
}
