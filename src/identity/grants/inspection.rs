//! Tells an admin why a token is refused. Anyone else is told less, on purpose.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use signet_base::clock::{Time, stamp};
use signet_base::error::Result;
use signet_checks::control::Snapshot;
use signet_model::clients::DocumentId;
use signet_model::users::Proof;
use signet_store::restrictions::Target;
use signet_tokens::{Claims, Kind, Refusal, jose};
use utoipa::ToSchema;

use super::refresh_token::RefreshToken;
use super::request::Grants;

const CLIENT: &str = "its client was blocked or deleted, or lost a scope";

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = TokenQuestion)]
pub struct Question {
    token: String,
    /// The audience that the service asks for.
    audience: Option<String>,
    /// The IP address from which the token is used.
    #[schema(value_type = Option<String>)]
    ip: Option<IpAddr>,
}

#[derive(Serialize, ToSchema)]
pub struct Inspection {
    /// Whether `/v1/verify` accepts it as a bearer token.
    good: bool,
    /// Null if it is good, or else a label of the metric of refusals, such as `expired`.
    reason: Option<&'static str>,
    /// The same in a sentence.
    detail: String,
    /// Null unless its signature is good.
    #[schema(value_type = Option<Object>)]
    claims: Option<Value>,
}

impl Grants {
    pub async fn inspect(&self, Question { token, audience, ip }: Question, now: Time) -> Result<Inspection> {
        let token = token.trim();
        let token = token.strip_prefix("Bearer ").unwrap_or(token);
        let snapshot = self.mirror.control.current();
        let refused = |refusal: Refusal, detail, claims| Inspection {
            good: false,
            reason: Some(refusal.label()),
            detail,
            claims,
        };
        if let Some(token) = RefreshToken::parse(&snapshot, token) {
            let state = self.state_of(&snapshot, &token, now).await?;
            return Ok(refused(
                Refusal::WrongType,
                format!("this is a refresh token, which only /oauth/token takes; {state}"),
                None,
            ));
        }
        let opened = match jose::open(&snapshot.keys, token) {
            Ok(opened) => opened,
            Err(refusal) => return Ok(refused(refusal, unopened(refusal).into(), None)),
        };
        let (shown, claims) =
            (serde_json::from_slice(&opened.payload).ok(), Claims::parse(&opened.payload).unwrap_or_default());
        let is_for_another = audience.as_ref().is_some_and(|wanted| *wanted != claims.aud);
        let refusal = match self.verifier.verify(token, Kind::Access, ip, now).await? {
            Ok(_) if is_for_another => Refusal::WrongAudience,
            Ok(_) => {
                let detail = format!("it is for the audience {}, until {}", claims.aud, stamp(claims.exp, "%FT%TZ"));
                return Ok(Inspection { good: true, reason: None, detail, claims: shown });
            }
            Err(refusal) => refusal,
        };
        let detail = match refusal {
            Refusal::Expired => format!("it expired at {}, {} s ago", stamp(claims.exp, "%FT%TZ"), now - claims.exp),
            Refusal::Revoked => self.cause_of_revocation(&claims).await?.into(),
            Refusal::WrongAudience => {
                format!("it is for the audience {}, not {}", claims.aud, audience.unwrap_or_default())
            }
            Refusal::WrongIssuer => format!("it was issued when the issuer was {}", claims.iss),
            Refusal::WrongAddress => {
                let network = claims.ip.map(|network| network.to_string()).unwrap_or_default();
                format!("it is bound to {network}; give the holder's IP address, as a proxy must in X-Forwarded-For")
            }
            Refusal::WrongType if opened.media_type == Kind::Cookie.media_type() => {
                "this is the forward-auth cookie, which passes only as a cookie".into()
            }
            Refusal::WrongType => "this is an ID token or a logout token; send the access token instead".into(),
            other => unopened(other).into(),
        };
        Ok(refused(refusal, detail, shown))
    }

    async fn state_of(&self, snapshot: &Snapshot, token: &RefreshToken, now: Time) -> Result<String> {
        let Some((family, session, user)) = self.store.family(&token.family).await? else {
            return Ok("it has been revoked, or its session has ended".into());
        };
        let (id, proof) = (&family.client_id, Proof { methods: family.methods, at: family.auth_time });
        let client = self.mirror.clients.get(id);
        let has_its_client = match &client {
            Some(client) => client.generation == family.client_generation,
            None => DocumentId::of(id, snapshot.settings()).is_some(),
        };
        let state = match self.sessions.person_of(&session, user, proof, now) {
            _ if family.expires_at <= now => "it has expired",
            _ if !family.token_hash.matches(&token.text) => "it has been spent",
            _ if !has_its_client => CLIENT,
            None => "its session has ended, or its user or their provider was disabled",
            Some(person) => {
                let lacks_a_factor = !person.has_second_factor() && client.is_some_and(|it| it.spec.require_mfa);
                if person.carry_on(snapshot.settings()).is_some() && !lacks_a_factor {
                    return Ok(format!("it is the latest that the client {id} got for its session"));
                }
                "its sign-in had no second factor, and one is now required"
            }
        };
        Ok(state.into())
    }

    async fn cause_of_revocation(&self, claims: &Claims) -> Result<&'static str> {
        const USER: &str = "all its user's tokens were ended, as by a new password, a forced log-off or disabling";
        let ids = [
            (
                &claims.sid,
                "its session has ended, as by a sign-out, a replayed or revoked refresh token, or a rule of its client",
            ),
            (&claims.fam, "its refresh token was revoked or replayed, or its user no longer passes its client's rules"),
            (&Some(claims.jti.clone()), "its client revoked this one token"),
        ];
        let mut causes = vec![(Target::Client(&claims.client_id).name(), claims.cgen, CLIENT)];
        causes.extend(claims.ugen.map(|generation| (Target::User(&claims.sub).name(), generation, USER)));
        causes.extend(ids.iter().filter_map(|(id, cause)| Some((Target::Id(id.as_ref()?).name(), 0, *cause))));
        let (thresholds, _) = self.store.thresholds(&Vec::from_iter(causes.iter().map(|it| it.0.as_str()))).await?;
        let found =
            causes.iter().find(|(name, carried, _)| thresholds.get(name.as_str()).is_some_and(|least| carried < least));
        Ok(found.map_or(Refusal::Revoked.description(), |it| it.2))
    }
}

fn unopened(refusal: Refusal) -> &'static str {
    match refusal {
        Refusal::Malformed => "this is not a token of Signet's; it may have been cut short, or have quotes around it",
        Refusal::UnknownKey => {
            "its key is not trusted: another deployment made it, or the key was withdrawn or retired"
        }
        Refusal::BadSignature => "its signature is wrong, so it was changed or cut short after it was issued",
        other => other.description(),
    }
}
