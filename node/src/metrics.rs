//! What a node tells Prometheus.

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};

/// Labels are ours alone, so that no client can add a series.
type Labels<const N: usize> = [(&'static str, &'static str); N];

pub struct Metrics {
    registry: Registry,
    pub height: Gauge,
    pub protocol_version: Gauge,
    pub ready_for: Gauge,
    pub validator_ready_for: Family<[(&'static str, String); 1], Gauge>,
    pub block_seconds: Histogram,
    pub deployments: Family<Labels<1>, Counter>,
    pub eo_used: Counter,
    pub admitted: Counter,
    pub dropped: Counter,
    pub pending: Gauge,
    pub held: Gauge,
    pub mempool_bytes: Gauge,
    pub calls: Family<Labels<2>, Counter>,
    pub call_seconds: Family<Labels<1>, Histogram>,
    pub connections: Gauge,
    pub refused_requests: Family<Labels<1>, Counter>,
    pub peers: Gauge,
    pub view: Gauge,
    pub lag: Gauge,
    pub epoch: Gauge,
    pub tolerated: Gauge,
    pub missing: Gauge,
    pub stalled: Gauge,
    pub voting: Gauge,
    pub refused_blocks: Counter,
    pub conflicting_votes: Counter,
    resident_bytes: Gauge,
}

fn seconds() -> Histogram {
    Histogram::new(exponential_buckets(0.000_25, 4.0, 9))
}

impl Metrics {
    pub fn new() -> Self {
        fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
            registry.register(name, help, metric.clone());
            metric
        }
        let mut registry = Registry::with_prefix("viriya");
        let to = &mut registry;
        Self {
            height: add(to, "height", "The head's height", Gauge::default()),
            protocol_version: add(to, "protocol_version", "The head's protocol version", Gauge::default()),
            ready_for: add(to, "ready_for", "The protocol version that this node is ready for", Gauge::default()),
            validator_ready_for: add(to, "validator_ready_for", "The same for each; 0 if unknown", Family::default()),
            block_seconds: add(to, "block_seconds", "Time to execute and commit a block", seconds()),
            deployments: add(to, "deployments", "Committed deployments, by status", Family::default()),
            eo_used: add(to, "eo_used", "EOs that committed deployments paid", Counter::default()),
            admitted: add(to, "mempool_admitted", "Deployments that entered the mempool", Counter::default()),
            dropped: add(to, "mempool_dropped", "Deployments that left it without a receipt", Counter::default()),
            pending: add(to, "mempool_pending", "Deployments that wait for a block", Gauge::default()),
            held: add(to, "mempool_held", "Deployments that wait for an earlier nonce", Gauge::default()),
            mempool_bytes: add(to, "mempool_bytes", "Bytes of both kinds", Gauge::default()),
            calls: add(to, "rpc_calls", "Calls, by method and by `ok` or the refusal's name", Family::default()),
            call_seconds: add(to, "rpc_seconds", "Time to answer, by method", Family::new_with_constructor(seconds)),
            connections: add(to, "connections", "Open connections", Gauge::default()),
            refused_requests: add(to, "refused_requests", "Requests refused unread, by reason", Family::default()),
            peers: add(to, "peers", "Connected validators and followers", Gauge::default()),
            view: add(to, "view", "The view that consensus is in", Gauge::default()),
            lag: add(to, "lag_blocks", "Blocks known to be final, and not committed here", Gauge::default()),
            epoch: add(to, "epoch", "How often the validators have changed", Gauge::default()),
            tolerated: add(to, "tolerated_faults", "How many validators may be faulty", Gauge::default()),
            missing: add(to, "missing_validators", "Validators that have not been heard from lately", Gauge::default()),
            stalled: add(to, "stalled", "1 while this node sees no progress", Gauge::default()),
            voting: add(to, "voting", "1 if this node is a validator that votes", Gauge::default()),
            refused_blocks: add(to, "refused_blocks", "Proposals that were found invalid", Counter::default()),
            conflicting_votes: add(to, "conflicting_votes", "Pairs of them from one validator", Counter::default()),
            resident_bytes: add(to, "resident_bytes", "The process's memory", Gauge::default()),
            registry,
        }
    }

    pub fn text(&self) -> String {
        self.resident_bytes.set(memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem as i64));
        let mut text = String::new();
        // Writing to a string cannot fail.
        let _ = prometheus_client::encoding::text::encode(&mut text, &self.registry);
        text
    }
}
