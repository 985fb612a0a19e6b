//! Each client's share of the connections, of the calls and of the unsent replies.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::num::NonZeroU32;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter};
use prometheus_client::metrics::gauge::Gauge;

use super::outbox::{CLIENT_BYTES, NODE_BYTES, Outbox};
use crate::config::Rpc;
use crate::service::Service;

/// A quota counts in whole nanoseconds.
const MOST_CALLS: NonZeroU32 = NonZeroU32::new(1_000_000_000).unwrap();

pub struct Client {
    connections: AtomicUsize,
    network: IpAddr,
    calls: Arc<DefaultKeyedRateLimiter<IpAddr>>,
    /// The node's, and its own.
    pub outboxes: [Arc<Outbox>; 2],
}

impl Client {
    pub fn may_call(&self) -> bool {
        self.calls.check_key(&self.network).is_ok()
    }
}

/// One connection, counted until it is dropped.
pub struct Seat {
    pub client: Arc<Client>,
    all: Gauge,
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.client.connections.fetch_sub(1, Ordering::Relaxed);
        self.all.dec();
    }
}

pub struct Clients {
    config: Rpc,
    known: HashMap<IpAddr, Arc<Client>>,
    /// A client may make a second's worth at once.
    calls: Arc<DefaultKeyedRateLimiter<IpAddr>>,
    outbox: Arc<Outbox>,
    sweep_at: usize,
    connections: Gauge,
}

impl Clients {
    pub fn new(service: &Service) -> Self {
        let (config, connections) = (service.config.rpc.clone(), service.metrics.connections.clone());
        let quota =
            Quota::per_second(NonZeroU32::new(config.calls_per_second).unwrap_or(NonZeroU32::MIN).min(MOST_CALLS));
        let (calls, outbox) = (Arc::new(RateLimiter::keyed(quota)), Outbox::new(NODE_BYTES));
        Self { config, known: HashMap::new(), calls, outbox, sweep_at: 0, connections }
    }

    /// `None` if there is no room. Loopback may be a proxy for many, and so may take every seat.
    pub fn seat(&mut self, peer: IpAddr) -> Option<Seat> {
        if self.known.len() >= self.sweep_at {
            self.known.retain(|_, client| client.connections.load(Ordering::Relaxed) > 0);
            self.calls.retain_recent();
            self.sweep_at = 1024 + 2 * self.known.len();
        }
        let peer = peer.to_canonical();
        // Whoever has one IPv6 address has its whole /64.
        let network =
            if let IpAddr::V6(ip) = peer { Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into() } else { peer };

        let client = self.known.entry(network).or_insert_with(|| {
            let outboxes =
                [self.outbox.clone(), Outbox::new(if peer.is_loopback() { NODE_BYTES } else { CLIENT_BYTES })];
            Arc::new(Client { connections: AtomicUsize::new(0), network, calls: self.calls.clone(), outboxes })
        });
        let has_share =
            peer.is_loopback() || client.connections.load(Ordering::Relaxed) < self.config.connections_per_client;
        (has_share && self.connections.get() < self.config.connections as i64).then(|| {
            client.connections.fetch_add(1, Ordering::Relaxed);
            self.connections.inc();
            Seat { client: client.clone(), all: self.connections.clone() }
        })
    }
}
