//! Who is calling: from which address, and with which bearer token.

use std::convert::Infallible;
use std::net::{IpAddr, SocketAddr};

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, header};
use ipnet::IpNet;
use signet_base::clock;
use signet_base::error::Error;
use signet_checks::verifier::{Verified, Verifier};
use signet_model::audit::Actor;
use signet_tokens::{Kind, MAX_TOKEN_BYTES};

use crate::headers::Headers;
use crate::problem::Problem;
use crate::services::Services;

const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");

/// The other end of the connection.
#[derive(Clone, Copy)]
pub struct Peer(pub IpAddr);

/// The rightmost address that is not a trusted proxy's. Anything to its left is the caller's own claim.
/// `None` if a trusted proxy wrote something that is no address.
pub fn address(peer: IpAddr, headers: &(impl Headers + ?Sized), trusted: &[IpNet]) -> Option<IpAddr> {
    let is_trusted = |address: &IpAddr| trusted.iter().any(|network| network.contains(address));
    if !is_trusted(&peer) {
        return Some(peer);
    }
    let mut hops = headers.lines(FORWARDED_FOR).rev().flat_map(|line| line.rsplit(|byte| *byte == b','));
    let mut address = peer;
    while is_trusted(&address)
        && let Some(hop) = hops.next()
    {
        address = parse_address(std::str::from_utf8(hop).ok()?)?;
    }
    Some(address)
}

/// Where a service says that a token's holder is.
pub fn stated_address(ip: Option<&str>) -> Result<Option<IpAddr>, Error> {
    ip.map(|text| parse_address(text).ok_or_else(|| Error::invalid("ip", "must be an IP address"))).transpose()
}

/// A token that a service passes on, in the parameter `name`.
pub fn stated_token<'a>(name: &str, token: &'a str) -> Result<&'a str, Error> {
    if token.len() > MAX_TOKEN_BYTES {
        return Err(Error::invalid(name, "is over the limit of 8 KiB"));
    }
    Ok(token)
}

/// Some gateways add the port.
pub fn parse_address(text: &str) -> Option<IpAddr> {
    let text = text.trim();
    let bare = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')).unwrap_or(text);
    let address = bare.parse().or_else(|_| text.parse::<SocketAddr>().map(|socket| socket.ip()));
    address.ok().map(|address| address.to_canonical())
}

/// The `Authorization` header's credentials, if it has this scheme. With two such headers it is unclear whose
/// request this is, so the credentials are empty and match nothing.
pub fn authorization<'a>(headers: &'a (impl Headers + ?Sized), scheme: &str) -> Option<&'a str> {
    let mut lines = headers.lines(header::AUTHORIZATION);
    let line = lines.next()?;
    if lines.next().is_some() {
        return Some("");
    }
    let (given, rest) = line.split_at_checked(scheme.len())?;
    let credentials = rest.strip_prefix(b" ").filter(|_| given.eq_ignore_ascii_case(scheme.as_bytes()))?;
    Some(std::str::from_utf8(credentials.trim_ascii()).unwrap_or_default())
}

/// The good access token that the request bears.
pub async fn bearer(verifier: &Verifier, headers: &HeaderMap, actor: &Actor) -> Result<Verified, Problem> {
    let token = authorization(headers, "Bearer").ok_or_else(Problem::no_token)?;
    Ok(verifier.verify(token, Kind::Access, actor.address, actor.now).await??)
}

/// The caller's address and the time. The admin API's guard has already put a name to it.
impl FromRequestParts<Services> for Actor {
    type Rejection = Infallible;

    async fn from_request_parts(parts: &mut Parts, services: &Services) -> Result<Self, Infallible> {
        Ok(parts.extensions.get::<Actor>().cloned().unwrap_or_else(|| {
            let peer = parts.extensions.get::<Peer>();
            Actor::anonymous(
                peer.and_then(|peer| address(peer.0, &parts.headers, &services.networks.trusted_proxies)),
                clock::now(),
            )
        }))
    }
}

#[cfg(test)]
mod tests {
    use axum::http::{HeaderMap, HeaderValue};
    use proptest::prelude::*;

    use super::*;

    fn seen(peer: &str, lines: &[&[u8]]) -> Option<String> {
        let headers: HeaderMap =
            lines.iter().filter_map(|line| Some((FORWARDED_FOR, HeaderValue::from_bytes(line).ok()?))).collect();
        address(peer.parse().unwrap(), &headers, &["10.0.0.0/8".parse().unwrap()]).map(|address| address.to_string())
    }

    #[test]
    fn the_rightmost_untrusted_address_counts_without_its_port() {
        assert_eq!(seen("10.0.0.1", &[b"198.51.100.1, 203.0.113.7:51234", b"10.0.0.2"]).unwrap(), "203.0.113.7");
        assert_eq!(seen("10.0.0.1", &[b"[2001:db8::1]:443"]).unwrap(), "2001:db8::1");
        assert_eq!(seen("10.0.0.1", &[b"203.0.113.7, ::ffff:10.0.0.2"]).unwrap(), "203.0.113.7");
        assert_eq!(seen("10.0.0.1", &[]).unwrap(), "10.0.0.1");
        assert_eq!(seen("198.51.100.1", &[b"203.0.113.7"]).unwrap(), "198.51.100.1");
        assert_eq!(seen("10.0.0.1", &[b"203.0.113.7, unknown"]), None);
    }

    proptest! {
        #[test]
        fn nothing_that_the_caller_writes_changes_what_the_proxy_appended(claimed in prop::collection::vec(32..=255_u8, 0..60)) {
            let line: Vec<u8> = claimed.iter().copied().filter(|byte| *byte != 127).chain(*b", 203.0.113.7").collect();
            prop_assert_eq!(seen("10.0.0.1", &[&claimed, &line]).unwrap(), "203.0.113.7");
            seen("10.0.0.1", &[&claimed]);
        }
    }
}
