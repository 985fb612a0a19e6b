//! Each client's share of the connections and of the calls.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv6Addr};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use prometheus_client::metrics::gauge::Gauge;

use crate::config::Rpc;
use crate::service::Service;

pub struct Client {
    connections: AtomicUsize,
    calls_per_second: f64,
    /// The calls that it could make at that time: up to a second's worth.
    allowed: Mutex<(f64, Instant)>,
}

impl Client {
    pub fn may_call(&self) -> bool {
        let (allowed, then) = &mut *self.allowed.lock().unwrap_or_else(PoisonError::into_inner);
        let now = Instant::now();
        let earned = (now - std::mem::replace(then, now)).as_secs_f64() * self.calls_per_second;
        *allowed = (*allowed + earned).min(self.calls_per_second);
        let may_call = *allowed >= 1.0;
        *allowed -= f64::from(u8::from(may_call));
        may_call
    }

    /// Whether forgetting it would give it nothing.
    fn is_at_rest(&self) -> bool {
        let last_call = self.allowed.lock().unwrap_or_else(PoisonError::into_inner).1;
        self.connections.load(Ordering::Relaxed) == 0 && last_call.elapsed().as_secs() >= 1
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
    sweep_at: usize,
    connections: Gauge,
}

impl Clients {
    pub fn new(service: &Service) -> Self {
        let (config, connections) = (service.config.rpc.clone(), service.metrics.connections.clone());
        Self { config, known: HashMap::new(), sweep_at: 0, connections }
    }

    /// `None` if there is no room. Loopback may be a proxy for many, and so may take every seat.
    pub fn seat(&mut self, peer: IpAddr) -> Option<Seat> {
        if self.known.len() >= self.sweep_at {
            self.known.retain(|_, client| !client.is_at_rest());
            self.sweep_at = 1024 + 2 * self.known.len();
        }
        let peer = peer.to_canonical();
        // Whoever has one IPv6 address has its whole /64.
        let network =
            if let IpAddr::V6(ip) = peer { Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into() } else { peer };
        let calls_per_second = self.config.calls_per_second.into();
        let client = self.known.entry(network).or_insert_with(|| {
            let allowed = Mutex::new((calls_per_second, Instant::now()));
            Arc::new(Client { connections: AtomicUsize::new(0), calls_per_second, allowed })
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
