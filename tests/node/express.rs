//! The express lane for `/v1/verify` must look, to a caller, like the HTTP library that it stands in front of.

use std::collections::BTreeSet;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use signet_testkit::{Client, PATIENCE};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::{Site, behind_proxy, raw, read_to_close};

/// After this request, a connection is hyper's.
const OTHER: &str = "GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n";
const LAST: &str = "GET /healthz HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n";

fn request(target: &str, headers: &str) -> String {
    format!("GET /v1/verify{target} HTTP/1.1\r\nHost: a\r\nX-Request-Id: same\r\n{headers}\r\n")
}

/// Each answer's lines, sorted, and without the time in `Date`.
fn answers(text: &str) -> Vec<Vec<String>> {
    let line = |line: &str| match line.split_once(": ") {
        Some(("date", time)) => format!("date of {} characters", time.len()),
        Some(("x-request-id", id)) if id != "same" => "a new request id".into(),
        _ => line.to_owned(),
    };
    let sorted = |answer: &str| {
        let mut lines: Vec<_> = answer.split("\r\n").map(line).collect();
        lines.sort();
        lines
    };
    text.split("HTTP/1.").skip(1).map(sorted).collect()
}

#[tokio::test]
async fn every_request_gets_the_same_answer_in_both_lanes() {
    let site = Site::with(behind_proxy()).await;
    let bearer = format!("Authorization: Bearer {}\r\n", site.tokens().await.access);
    let browser =
        "Accept: text/html\r\nX-Forwarded-Proto: https\r\nX-Forwarded-Host: app.example\r\nX-Forwarded-Uri: /\r\n";
    let smuggled = request("", &bearer);
    let with = |more: &str| format!("{bearer}{more}");
    let cases = [
        ("200", request("", &bearer)),
        ("200", request("?audience=app&scope=openid+email", &bearer.replace("Authorization", "AUTHORIZATION"))),
        ("200", request("", &with("X-Forwarded-For: 203.0.113.7\r\nContent-Length: 0\r\nConnection: Keep-Alive\r\n"))),
        ("200", request("?audience=app#fragment", &bearer)),
        ("200", request("", &with(&"X-Many: 1\r\n".repeat(60)))),
        ("200", request("", &with(&format!("X-Long: {}\r\n", "x".repeat(20_000))))),
        ("200", request("", &bearer).replace("\r\n", "\n")),
        ("200", request("", &with("Connection: close\r\n"))),
        ("200", request("", &bearer).replace("HTTP/1.1", "HTTP/1.0")),
        ("401", request("", "")),
        ("401", request("", browser)),
        ("303", request("", &format!("{browser}X-Auth-Sign-In: redirect\r\n"))),
        ("401", request("", "Authorization: Bearer nonsense\r\nCookie: signet=é\r\n")),
        ("401", request("", &with(&bearer))),
        ("403", request("?method=read", &bearer)),
        ("400", request("?audiense=app", &bearer)),
        ("400", request("?scope=<b>", &bearer)),
        ("400", request("", &with("No colon\r\n"))),
        ("400", request("", &with("Content-Length : 4\r\n"))),
        ("400", request("", &with("Content-Length: 0\r\nContent-Length: 4\r\n"))),
        ("404", request("/more", &bearer)),
        // A body is never taken for a request.
        ("401", request("", &format!("Content-Length: {}\r\nConnection: close\r\n", smuggled.len())) + &smuggled),
        (
            "401",
            request("", "Transfer-Encoding: chunked\r\n") + &format!("{:x}\r\n{smuggled}\r\n0\r\n\r\n", smuggled.len()),
        ),
    ];
    for (status, case) in cases {
        let first = raw(&site, format!("{case}{LAST}").as_bytes()).await;
        let second = raw(&site, format!("{OTHER}{case}{LAST}").as_bytes()).await;
        assert_eq!(first.split(' ').nth(1), Some(status), "{case}\n{first}");
        assert_eq!(answers(&first), answers(&second)[1..], "{case}");
    }
}

#[tokio::test]
async fn requests_may_come_together_or_in_pieces_and_change_lanes_midway() {
    let site = Site::start().await;
    let good = request("", &format!("Authorization: Bearer {}\r\n", site.tokens().await.access));
    let all = [&good, &request("", ""), &good, OTHER, &good, LAST].concat();
    for piece in [all.len(), 1000, 97] {
        let mut stream = TcpStream::connect(site.address()).await.unwrap();
        stream.set_nodelay(true).unwrap();
        for bytes in all.as_bytes().chunks(piece) {
            stream.write_all(bytes).await.unwrap();
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
        let text = read_to_close(&mut stream).await;
        let statuses: Vec<_> = text.split("HTTP/1.1 ").skip(1).map(|answer| &answer[..3]).collect();
        assert_eq!(statuses, ["200", "401", "200", "200", "200", "200"], "{text}");
        assert_eq!(text.matches("x-auth-username: ada").count(), 3);
    }
}

fn introspection(client: &Client, form: &str, headers: &str) -> String {
    let credentials = BASE64_STANDARD.encode(format!("{}:{}", client.id, client.secret));
    format!(
        "POST /oauth/introspect HTTP/1.1\r\nHost: a\r\nX-Request-Id: same\r\nAuthorization: Basic {credentials}\r\n{headers}\
         Content-Type: application/x-www-form-urlencoded\r\nContent-Length: {}\r\n\r\n{form}",
        form.len()
    )
}

/// Sends the bytes in pieces that end at `cuts`, and returns all that is answered.
async fn send_in_pieces(site: &Site, bytes: &[u8], mut cuts: Vec<usize>) -> String {
    let mut stream = TcpStream::connect(site.address()).await.expect("a connection");
    stream.set_nodelay(true).expect("a socket");
    cuts.extend([0, bytes.len()]);
    cuts.sort_unstable();
    for piece in cuts.windows(2) {
        // The node may have hung up.
        let _ = stream.write_all(&bytes[piece[0]..piece[1]]).await;
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
    read_to_close(&mut stream).await
}

#[tokio::test]
async fn any_run_of_requests_gets_the_same_answers_in_both_lanes_however_it_is_damaged_or_split() {
    const QUERY: [&str; 14] = [
        "audience=app",
        "audience=x",
        "scope=openid",
        "scope=a+b",
        "group=staff",
        "with=groups,email,name",
        "with=x",
        "mfa=1",
        "credential=cookie",
        "method=read",
        "item=%ff",
        "=",
        "a#b",
        "{|}^`",
    ];
    const HEADERS: [&str; 10] = [
        "Connection: keep-alive",
        "Connection: close",
        "Content-Length: 0",
        "Content-Length: 3",
        "Transfer-Encoding: chunked",
        "X-Forwarded-For: 203.0.113.7",
        "Cookie: signet=é",
        "Accept: text/html",
        " folded",
        "X-Empty:",
    ];
    let (site, mut rng) = (Site::with(behind_proxy()).await, fastrand::Rng::with_seed(16));
    let (token, mut statuses) = (site.tokens().await.access, BTreeSet::new());
    for case in 0..400 {
        let mut one = || {
            let mut some = |all: &[&'static str], most| {
                Vec::from_iter((0..rng.usize(..=most)).map(|_| all[rng.usize(..all.len())]))
            };
            let (query, headers) = (
                some(&QUERY, 2).join("&"),
                some(&HEADERS, 1).iter().map(|line| format!("{line}\r\n")).collect::<String>(),
            );
            let token = if rng.u8(..5) == 0 { "nonsense" } else { &token };
            let mut bytes = match rng.u8(..4) {
                0 => introspection(&site.app, &format!("token={token}&{query}"), &headers),
                _ => request(&format!("?{query}"), &format!("Authorization: Bearer {token}\r\n{headers}")),
            }
            .into_bytes();
            // In the request line, where a wrong byte can't count as a guess at the client's secret.
            if rng.u8(..5) == 0 {
                let at = rng.usize(..bytes.iter().position(|byte| *byte == b'\n').unwrap() + 1);
                bytes[at] = rng.choice(*b"\0\t\r\n \"%/:?\\\x7f\xffaZ").unwrap();
            }
            bytes
        };
        let run = [one(), one(), one(), LAST.into()].concat();
        let cuts = (0..rng.usize(..3)).map(|_| rng.usize(..run.len())).collect();
        // What a damaged length swallows is not part of the question, so the end is sent several times.
        let run = [run, LAST.repeat(2).into()].concat();
        let express = answers(&send_in_pieces(&site, &run, cuts).await);
        let hyper = answers(&raw(&site, &[OTHER.as_bytes(), &run].concat()).await);
        assert_eq!(express, hyper[1..], "case {case}: {}", run.escape_ascii());
        statuses
            .extend(express.iter().flatten().filter_map(|line| line.strip_prefix("1 ")?.get(..3).map(String::from)));
    }
    assert!(["200", "400", "401", "403", "404"].iter().all(|status| statuses.contains(*status)), "{statuses:?}");
}

#[tokio::test]
async fn a_stopping_node_closes_its_express_connections() {
    let site = Site::with(behind_proxy().set("shutdown_delay", "10")).await;
    let good = request("", &format!("Authorization: Bearer {}\r\n", site.tokens().await.access));
    let ask = async |stream: &mut TcpStream| {
        stream.write_all(good.as_bytes()).await.unwrap();
        let mut answer = vec![0; 4096];
        let length = tokio::time::timeout(PATIENCE, stream.read(&mut answer)).await.unwrap().unwrap();
        assert!(answer.starts_with(b"HTTP/1.1 200"));
        String::from_utf8_lossy(&answer[..length]).contains("connection: close")
    };
    let connect = async || {
        let mut stream = TcpStream::connect(site.address()).await.unwrap();
        assert!(!ask(&mut stream).await);
        stream
    };
    let (mut busy, mut idle) = (connect().await, connect().await);

    site.process().begin_termination();
    while !ask(&mut busy).await {}
    assert_eq!((read_to_close(&mut busy).await, read_to_close(&mut idle).await), (String::new(), String::new()));
    assert!(site.process().wait().await.status.success() && !site.logs().contains("unfinished"));
}
