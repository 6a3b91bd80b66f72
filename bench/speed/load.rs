//! One run of `wrk` against one server.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use signet_testkit::{Client, Program, temp_dir};

use crate::usage;

/// How the items are used.
#[derive(Clone, Copy)]
pub enum Mode {
    /// Round and round.
    Cycle,
    /// Each once.
    Once,
    /// Each once, and each answer's refresh token joins them.
    Chain,
}

#[derive(Clone)]
pub struct Load {
    pub method: &'static str,
    pub url: String,
    pub authorization: String,
    pub body: String,
    /// Text that every answer must hold. Empty if the status says it all.
    pub expected: &'static str,
    pub items: Vec<String>,
    /// The share of the items that must be refused.
    pub refused: f64,
    pub mode: Mode,
    pub connections: usize,
    /// The processes that serve it, whose CPU and memory count. Their children count too.
    pub servers: Vec<u32>,
}

#[derive(Clone, Copy)]
pub struct Sample {
    /// Good answers a second.
    pub rate: f64,
    pub p50_ms: f64,
    pub p99_ms: f64,
    pub cpu_us: f64,
    pub memory_mb: f64,
    /// Answers of 503 with `Retry-After`.
    pub shed: f64,
}

impl Load {
    pub fn verify(url: String, tokens: &[String], servers: Vec<u32>) -> Self {
        let (authorization, body, items) = ("Bearer {}".into(), String::new(), tokens.into());
        Self {
            method: "GET",
            url,
            authorization,
            body,
            expected: "",
            items,
            refused: 0.0,
            mode: Mode::Cycle,
            connections: 64,
            servers,
        }
    }

    pub fn form(url: String, client: &Client, body: &str, expected: &'static str, servers: Vec<u32>) -> Self {
        let authorization = format!("Basic {}", STANDARD.encode(format!("{}:{}", client.id, client.secret)));
        Self { method: "POST", authorization, body: body.into(), expected, ..Self::verify(url, &["-".into()], servers) }
    }

    /// Panics unless every answer was good.
    pub async fn run(&self, duration: Duration) -> Sample {
        let sample = self.run_shedding(duration).await;
        assert!(sample.shed == 0.0, "{} shed {} requests", self.url, sample.shed);
        sample
    }

    /// Panics unless every answer was good or was shed.
    pub async fn run_shedding(&self, duration: Duration) -> Sample {
        let dir = temp_dir();
        let items = dir.path().join("items");
        std::fs::write(&items, self.items.join("\n")).expect("a file for wrk");
        let wrk = Program::find("wrk", "wrk")
            .args([
                "-t1",
                &format!("-c{}", self.connections),
                &format!("-d{}s", duration.as_secs()),
                "--timeout",
                "30s",
            ])
            .args(["-s", concat!(env!("CARGO_MANIFEST_DIR"), "/bench/speed/load.lua"), &self.url])
            .env("MODE", ["cycle", "once", "chain"][self.mode as usize])
            .env("METHOD", self.method)
            .env("AUTHORIZATION", &self.authorization)
            .env("BODY", &self.body)
            .env("EXPECTED", self.expected)
            .env("ITEMS", items);

        let before = usage::cpu_seconds(&self.servers);
        let output = wrk.run().await;
        let cpu = usage::cpu_seconds(&self.servers) - before;
        let result = output.lines().find_map(|line| line.strip_prefix("result ")).expect("wrk's result");
        let numbers: Vec<f64> = result.split(' ').map(|number| number.parse().expect("a number")).collect();
        let [requests, micros, p50, p99, failed, shed] = numbers[..] else { panic!("wrk printed {result}") };
        // The run ends in the middle of a round of the items.
        let is_as_expected =
            (failed - shed - self.refused * requests).abs() <= if self.refused > 0.0 { 64.0 } else { 0.0 };
        assert!(is_as_expected && requests > shed, "{}: {failed} of {requests} requests failed\n{output}", self.url);
        let good = requests - shed;
        let memory_mb = usage::resident_mb(&self.servers);
        Sample {
            rate: good / micros * 1e6,
            p50_ms: p50 / 1000.0,
            p99_ms: p99 / 1000.0,
            cpu_us: cpu / good * 1e6,
            memory_mb,
            shed,
        }
    }
}
