//! Every Prometheus metric. Labels take their values from the code or from the operator's settings, never from
//! a request.

use std::sync::LazyLock;

use prometheus::core::Collector;
use prometheus::process_collector::ProcessCollector;
use prometheus::proto::LabelPair;
use prometheus::{
    Gauge, GaugeVec, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry,
    TextEncoder,
};

const LATENCY_BUCKETS: &[f64] = &[0.000_05, 0.000_25, 0.001, 0.005, 0.025, 0.1, 0.25, 1.0, 2.5, 10.0];

pub static METRICS: LazyLock<Metrics> =
    LazyLock::new(|| Metrics::new().unwrap_or_else(|error| panic!("a metric is declared wrongly: {error}")));

pub struct Metrics {
    registry: Registry,
    pub requests: IntCounterVec,
    pub request_seconds: HistogramVec,
    pub tokens_issued: IntCounterVec,
    pub refusals: IntCounterVec,
    pub sign_ins: IntCounterVec,
    pub sign_in_methods: IntCounterVec,
    pub factor_changes: IntCounterVec,
    pub provider_syncs: IntCounterVec,
    pub provider_changes: IntCounterVec,
    pub entry_refusals: IntCounterVec,
    pub client_failures: IntCounterVec,
    pub consents: IntCounterVec,
    pub device_codes: IntCounterVec,
    pub fetches: IntCounterVec,
    pub imports: IntCounterVec,
    pub refresh_replays: IntCounter,
    pub deliveries: IntCounterVec,
    pub cache_hits: IntCounter,
    pub cache_misses: IntCounter,
    pub filter_lookups: IntCounter,
    pub shard_lookups: IntCounter,
    pub database_lookups: IntCounter,
    pub filter_up: IntGauge,
    pub filter_names: IntGauge,
    pub sidecar_forwards: IntCounter,
    pub sql_fallbacks: IntCounter,
    pub stale_answers: IntCounter,
    pub unconfirmed_revocations: IntCounter,
    pub restriction_lag: Gauge,
    pub shard_up: IntGaugeVec,
    pub shard_lag: GaugeVec,
    pub hash_queue: IntGauge,
    pub hash_work: IntCounter,
    pub sql_connections: IntGaugeVec,
    pub sql_retries: IntCounter,
    pub database_up: IntGauge,
    pub raft_leader: IntGauge,
    pub raft_has_leader: IntGauge,
    pub raft_lag: IntGauge,
    pub raft_applied: IntGauge,
    pub raft_members: IntGaugeVec,
    pub clock_offset: Gauge,
    pub clock_wrong: IntGauge,
    pub upgrade_unfinished: IntGauge,
    pub key_age: Gauge,
    pub key_rotation_interval: Gauge,
}

impl Metrics {
    fn new() -> prometheus::Result<Self> {
        let registry = Registry::new();
        fn add<C: Collector + Clone + 'static>(to: &Registry, metric: prometheus::Result<C>) -> prometheus::Result<C> {
            let metric = metric?;
            to.register(Box::new(metric.clone()))?;
            Ok(metric)
        }
        let opts = |name: &str, help: &str| Opts::new(name, help).namespace("signet");
        let counter = |name, help| add(&registry, IntCounter::with_opts(opts(name, help)));
        let counters = |name, help, labels: &[&str]| add(&registry, IntCounterVec::new(opts(name, help), labels));
        let gauge = |name, help| add(&registry, IntGauge::with_opts(opts(name, help)));
        let gauges = |name, help, label| add(&registry, IntGaugeVec::new(opts(name, help), &[label]));
        let seconds = |name, help| add(&registry, Gauge::with_opts(opts(name, help)));
        let seconds_by = |name, help, label| add(&registry, GaugeVec::new(opts(name, help), &[label]));
        let latency = HistogramOpts::from(opts("http_request_duration_seconds", "Time taken to answer a request."));

        registry.register(Box::new(ProcessCollector::for_self()))?;
        gauges("build_info", "Always 1; the label holds the version.", "version")?
            .with_label_values(&[env!("CARGO_PKG_VERSION")])
            .set(1);
        let lookups = counters("restriction_lookups_total", "Checks for a revocation.", &["answered_by"])?;
        let metrics = Self {
            requests: counters("http_requests_total", "Requests answered.", &["route", "status"])?,
            request_seconds: add(&registry, HistogramVec::new(latency.buckets(LATENCY_BUCKETS.into()), &["route"]))?,
            tokens_issued: counters("tokens_issued_total", "Access tokens issued.", &["grant"])?,
            refusals: counters("token_refusals_total", "Tokens refused.", &["reason"])?,
            sign_ins: counters("sign_ins_total", "Attempts to sign in with a password.", &["outcome"])?,
            sign_in_methods: counters(
                "sign_in_methods_total",
                "Passwords, codes and passkeys that were given.",
                &["method", "outcome"],
            )?,
            factor_changes: counters("factor_changes_total", "Factors added, removed and reset.", &["change"])?,
            provider_syncs: counters("provider_syncs_total", "Syncs with a directory.", &["outcome"])?,
            provider_changes: counters("provider_changes_total", "People whom a provider changed.", &["change"])?,
            entry_refusals: counters("entry_refusals_total", "People kept out by an application's rule.", &["rule"])?,
            client_failures: counters(
                "client_failures_total",
                "Requests at odds with a client's settings.",
                &["error"],
            )?,
            consents: counters("consents_total", "Consents given and withdrawn.", &["outcome"])?,
            device_codes: counters("device_codes_total", "Device codes, and people's answers to them.", &["outcome"])?,
            fetches: counters("fetches_total", "Clients' documents and keys fetched.", &["outcome"])?,
            imports: counters(
                "imports_total",
                "Files that were imported or applied, or refused.",
                &["kind", "outcome"],
            )?,
            refresh_replays: counter("refresh_replays_total", "Token families ended by a replayed refresh token.")?,
            deliveries: counters("deliveries_total", "Mail and back-channel logouts sent.", &["kind", "outcome"])?,
            cache_hits: counter("signature_cache_hits_total", "Tokens whose signature had been checked before.")?,
            cache_misses: counter("signature_cache_misses_total", "Tokens whose signature had to be checked.")?,
            filter_lookups: lookups.with_label_values(&["filter"]),
            shard_lookups: lookups.with_label_values(&["shard"]),
            database_lookups: lookups.with_label_values(&["database"]),
            filter_up: gauge("filter_up", "1 if the filter in this process has a fresh mark.")?,
            filter_names: gauge("filter_names", "Restrictions that the filter in this process holds.")?,
            sidecar_forwards: counter("sidecar_forwards_total", "Requests that a sidecar passed to the cluster.")?,
            sql_fallbacks: counter("sql_fallbacks_total", "Checks sent to SQL for want of a fresh view.")?,
            stale_answers: counter("stale_answers_total", "Tokens accepted from an old view in the outage grace.")?,
            unconfirmed_revocations: counter(
                "unconfirmed_revocations_total",
                "Revocations that had to wait because a shard or a node did not confirm them.",
            )?,
            restriction_lag: seconds(
                "restriction_lag_seconds",
                "Age of the room's view of the restriction log, for the subjects that are worst off.",
            )?,
            shard_up: gauges("shard_up", "1 if the shard answers and has a fresh mark.", "shard")?,
            shard_lag: seconds_by("shard_lag_seconds", "Age of the last mark seen on the shard.", "shard")?,
            hash_queue: gauge("password_hash_queue", "Passwords being hashed or waiting to be.")?,
            hash_work: counter("password_hash_blocks_total", "Argon2 blocks of 1 KiB computed, over all passes.")?,
            sql_connections: gauges("sql_connections", "Connections in the SQL pool: idle, busy and limit.", "state")?,
            sql_retries: counter("sql_retries_total", "Writes retried after losing a race.")?,
            database_up: gauge("database_up", "1 if the database answers.")?,
            raft_leader: gauge("raft_leader", "1 on the Raft leader.")?,
            raft_has_leader: gauge("raft_has_leader", "1 if this node knows of a Raft leader.")?,
            raft_lag: gauge("raft_lag_entries", "Raft entries that this node holds but has not applied.")?,
            raft_applied: gauge("raft_applied_index", "The last Raft entry that this node has applied.")?,
            raft_members: gauges("raft_members", "Raft members that this node knows of: voter and learner.", "role")?,
            clock_offset: seconds(
                "clock_offset_seconds",
                "By how much the machine's clock is ahead of the database's.",
            )?,
            clock_wrong: gauge("clock_wrong", "1 if the node issues nothing because its clock is wrong.")?,
            upgrade_unfinished: gauge("upgrade_unfinished", "1 if the deployment's level is below this node's.")?,
            key_age: seconds("key_age_seconds", "Time since the keys were last rotated.")?,
            key_rotation_interval: seconds("key_rotation_interval_seconds", "The key_rotation_interval setting.")?,
            registry,
        };
        // Rare events start from zero, or Prometheus would miss the first of them.
        for kind in ["mail", "logout"] {
            metrics.deliveries.with_label_values(&[kind, "failed"]);
        }
        for kind in ["users", "permissions", "keycloak", "setup"] {
            for outcome in ["done", "refused"] {
                metrics.imports.with_label_values(&[kind, outcome]);
            }
        }
        for method in ["password", "totp", "recovery_code", "passkey", "provider"] {
            for outcome in ["success", "failure", "throttled"] {
                metrics.sign_in_methods.with_label_values(&[method, outcome]);
            }
        }
        for (counter, labels) in [
            (&metrics.provider_syncs, "done held failed"),
            (&metrics.provider_changes, "added changed disabled"),
            (&metrics.factor_changes, "add remove reset new_recovery_codes"),
            (&metrics.entry_refusals, "allowed_groups require_verified_email require_mfa consent"),
            (
                &metrics.client_failures,
                "invalid_client invalid_request invalid_scope invalid_target unauthorized_client",
            ),
            (&metrics.consents, "given withdrawn"),
            (&metrics.device_codes, "issued allowed denied unknown"),
            (&metrics.fetches, "fetched failed"),
        ] {
            labels.split(' ').for_each(|label| drop(counter.with_label_values(&[label])));
        }
        Ok(metrics)
    }

    /// Every series names its room, so that one Prometheus can watch several with no relabelling.
    pub fn render(&self, room: &str) -> prometheus::Result<String> {
        let mut label = LabelPair::default();
        label.set_name("room".into());
        label.set_value(room.into());
        let mut families = self.registry.gather();
        families.retain(|family| !family.name().starts_with("signet_sidecar_"));
        for series in families.iter_mut().flat_map(|family| family.mut_metric()) {
            let mut labels = series.take_label();
            labels.push(label.clone());
            series.set_label(labels);
        }
        TextEncoder::new().encode_to_string(&families)
    }

    /// Without what a sidecar lacks, such as a database, which a node's alerts would take to be down.
    pub fn render_for_sidecar(&self) -> prometheus::Result<String> {
        const SHARED: [&str; 6] = ["build_", "http_", "token_refusals", "signature_", "filter_", "sidecar_"];
        let is_kept = |name: &str| SHARED.iter().any(|start| name.starts_with(start));
        let mut families = self.registry.gather();
        families.retain(|family| family.name().strip_prefix("signet_").is_none_or(is_kept));
        TextEncoder::new().encode_to_string(&families)
    }
}
