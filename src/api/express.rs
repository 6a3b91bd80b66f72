//! The express lane: answers `/v1/verify` and introspection straight from the bytes that arrive.
//!
//! Building hyper's request and response costs several times what the verification does. A connection therefore
//! starts here, and stays for as long as it carries only plain requests to those routes, as a proxy's or a service's does.
//! At the first request of any other kind it goes to hyper, with that request unread. Nothing is taken that changes the
//! connection, or has a body of any but one plain length, and the parser is hyper's own. So the two can't disagree
//! on where a request ends.

use std::io::{self, Write};
use std::net::IpAddr;
use std::time::Instant;

use axum::http::{Method, header};
use axum::response::{IntoResponse, Response};
use httparse::{EMPTY_HEADER, Header, Status};
use signet_base::clock::{self, Time};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use crate::activity::{Activity, Phase};
use crate::body;
use crate::oauth::INTROSPECTION;
use crate::observe::{self, Observation};
use crate::site::Site;
use crate::verify::{self, Passed, Verdict};

const MOST_HEADERS: usize = 40;
const MOST_BYTES: usize = 16 << 10;
const READ_BYTES: usize = 2048;

enum Head<'a> {
    Incomplete,
    ForHyper,
    Taken { ask: Ask<'a>, headers: &'a [Header<'a>], length: usize },
}

enum Ask<'a> {
    Verification { query: &'a str },
    Introspection { form: &'a [u8] },
}

/// Returns the bytes that hyper must begin with, or `None` if the connection is over.
pub async fn serve<S>(stream: &mut S, peer: IpAddr, site: &Site, activity: &Activity) -> io::Result<Option<Vec<u8>>>
where
    S: AsyncRead + AsyncWrite + Unpin,
{
    let (mut received, mut answer, mut date) = (Vec::new(), Vec::new(), Date::default());
    loop {
        if received.is_empty() && !receive(stream, &mut received).await? {
            return Ok(None);
        }
        let mut slots = [EMPTY_HEADER; MOST_HEADERS];
        let (ask, headers, length) = match read_head(&received, &mut slots, |path| site.local_path(path)) {
            Head::Taken { ask, headers, length } => (ask, headers, length),
            Head::ForHyper => return Ok(Some(received)),
            Head::Incomplete => match receive(stream, &mut received).await? {
                true => continue,
                false => return Ok(None),
            },
        };
        activity.enter(Phase::Answering);
        let started = Instant::now();
        let observe = |method| Observation::of(method, headers, peer, &site.networks, started);
        let response = match ask {
            Ask::Verification { query } => match site.verify(query, headers, peer).await {
                Verdict::Passed(passed) if observe::pass_quietly(started) => {
                    write_pass(&mut answer, &passed);
                    None
                }
                verdict => Some(observe(Method::GET).finish_as(verify::PATH, verdict.into_response())),
            },
            Ask::Introspection { form } => match Box::pin(site.introspect(headers, form, peer)).await {
                Some(response) => Some(observe(Method::POST).finish_as(INTROSPECTION, response)),
                None => return Ok(Some(received)),
            },
        };
        let body = match response {
            Some(response) => Some(write_response(&mut answer, response).await?),
            None => None,
        };
        let is_last = site.is_draining();
        if is_last {
            write_header(&mut answer, "connection", b"close");
        }
        write_header(&mut answer, "date", date.now());
        answer.extend_from_slice(b"\r\n");
        answer.extend_from_slice(body.as_deref().unwrap_or_default());

        activity.enter(Phase::Sending);
        stream.write_all(&answer).await?;
        stream.flush().await?;
        if is_last {
            return Ok(None);
        }
        activity.enter(Phase::Idle);
        answer.clear();
        received.drain(..length);
        // A caller that sends many requests at once must not keep the thread.
        if !received.is_empty() {
            tokio::task::yield_now().await;
        }
    }
}

/// `false` at the end of the stream.
async fn receive(stream: &mut (impl AsyncRead + Unpin), received: &mut Vec<u8>) -> io::Result<bool> {
    received.reserve(READ_BYTES);
    Ok(stream.read_buf(received).await? > 0)
}

fn read_head<'a>(received: &'a [u8], slots: &'a mut [Header<'a>], local: impl Fn(&str) -> &str) -> Head<'a> {
    let mut request = httparse::Request::new(slots);
    let length = match request.parse(received) {
        Ok(Status::Complete(length)) if length <= MOST_BYTES => length,
        Ok(Status::Partial) if received.len() < MOST_BYTES => return Head::Incomplete,
        _ => return Head::ForHyper,
    };
    let target = request.path.unwrap_or_default();
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    // hyper refuses what a URL may not hold, and cuts a fragment off.
    let is_plain = request.version == Some(1) && query.bytes().all(|byte| byte.is_ascii() && !b"#\"<>".contains(&byte));
    let body = body_length(request.headers).filter(|_| is_plain).and_then(|body| received.get(length..length + body));
    let (ask, length) = match (request.method, local(path), body) {
        (Some("GET"), verify::PATH, Some([])) => (Ask::Verification { query }, length),
        // A body that has yet to arrive is left to hyper, which has the time limit for it.
        (Some("POST"), INTROSPECTION, Some(form)) => (Ask::Introspection { form }, length + form.len()),
        _ => return Head::ForHyper,
    };
    Head::Taken { ask, headers: request.headers, length }
}

/// `None` if the headers say anything about the framing or the connection but one short length.
fn body_length(headers: &[Header]) -> Option<usize> {
    let mut length = None;
    for Header { name, value } in headers {
        let is = |known: &str| name.eq_ignore_ascii_case(known);
        if is("content-length") {
            let is_number = length.is_none() && (1..=4).contains(&value.len()) && value.iter().all(u8::is_ascii_digit);
            length = Some(is_number.then(|| value.iter().fold(0, |sum, digit| sum * 10 + usize::from(digit - b'0')))?);
        } else if (is("connection") && !value.eq_ignore_ascii_case(b"keep-alive"))
            || is("transfer-encoding")
            || is("expect")
            || is("upgrade")
        {
            return None;
        }
    }
    Some(length.unwrap_or(0))
}

fn write_pass(answer: &mut Vec<u8>, passed: &Passed) {
    answer.extend_from_slice(b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\n");
    passed.each_header(|name, value| write_header(answer, name, value.as_bytes()));
}

/// Writes the status and the headers, and returns the body.
async fn write_response(answer: &mut Vec<u8>, response: Response) -> io::Result<bytes::Bytes> {
    let (head, content) = response.into_parts();
    let content = axum::body::to_bytes(content, body::MAX_BYTES).await.map_err(io::Error::other)?;
    write!(answer, "HTTP/1.1 {}\r\ncontent-length: {}\r\n", head.status, content.len())?;
    for (name, value) in head.headers.iter().filter(|(name, _)| *name != header::CONTENT_LENGTH) {
        write_header(answer, name.as_str(), value.as_bytes());
    }
    Ok(content)
}

fn write_header(answer: &mut Vec<u8>, name: &str, value: &[u8]) {
    for part in [name.as_bytes(), b": ", value, b"\r\n"] {
        answer.extend_from_slice(part);
    }
}

/// The `Date` header, formatted once a second.
#[derive(Default)]
struct Date(Time, String);

impl Date {
    fn now(&mut self) -> &[u8] {
        let now = clock::now();
        if self.0 != now {
            *self = Self(now, clock::stamp(now, "%a, %d %b %Y %T GMT"));
        }
        self.1.as_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lane(request: &str) -> String {
        match read_head(request.as_bytes(), &mut [EMPTY_HEADER; MOST_HEADERS], |path| path) {
            Head::Incomplete => "incomplete".into(),
            Head::ForHyper => "hyper".into(),
            Head::Taken { ask: Ask::Verification { query }, headers, length } => {
                format!("{query} {} {length}", headers.len())
            }
            Head::Taken { ask: Ask::Introspection { form }, length, .. } => format!("{} {length}", form.escape_ascii()),
        }
    }

    #[test]
    fn an_introspection_is_taken_only_with_its_whole_body_and_one_plain_length() {
        let with = |header: &str| format!("POST /oauth/introspect HTTP/1.1\r\n{header}\r\n\r\ntoken=a");
        let request = with("Content-Length: 7");
        assert_eq!(lane(&format!("{request}POST /next")), format!("token=a {}", request.len()));
        for length in ["8", "+7", "7, 7", "", "0x7", "7\r\nContent-Length: 7", "7\r\nTransfer-Encoding: chunked"] {
            assert_eq!(lane(&with(&format!("Content-Length: {length}"))), "hyper", "{length}");
        }
    }

    #[test]
    fn only_a_plain_get_is_taken() {
        let with = |header: &str| format!("GET /v1/verify?scope=a HTTP/1.1\r\n{header}\r\n\r\n");
        for request in ["Host: a", "Connection: keep-alive", "content-length: 0"].map(with) {
            assert_eq!(lane(&format!("{request}GET /next")), format!("scope=a 1 {}", request.len()));
            assert_eq!(lane(&request[..request.len() - 1]), "incomplete");
        }
        let framing =
            ["Content-Length: 1", "TRANSFER-ENCODING: chunked", "Expect: a", "Upgrade: a", "Connection: close"];
        let changes = [("GET", "HEAD"), ("1.1", "1.0"), ("verify", "parse"), ("=a", "=a#b")];
        for request in framing.map(with).into_iter().chain(changes.map(|(from, to)| with("Host: a").replace(from, to)))
        {
            assert_eq!(lane(&request), "hyper", "{request}");
        }
    }
}
