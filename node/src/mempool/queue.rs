//! One signer's waiting deployments.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use viriya_ledger::{Height, Verified};

pub struct Entry {
    pub deployment: Arc<Verified>,
    pub admitted: Instant,
    /// The mempool's own count of when that was.
    pub moment: u64,
    /// Whether it took the place of another, which peers may still have.
    pub is_replacement: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Size {
    pub count: usize,
    pub bytes: usize,
}

impl Size {
    pub fn of(deployment: &Verified) -> Self {
        Self { count: 1, bytes: deployment.bytes().len() }
    }

    pub fn plus(self, other: Self) -> Self {
        Self { count: self.count + other.count, bytes: self.bytes + other.bytes }
    }

    pub fn minus(self, other: Self) -> Self {
        Self { count: self.count - other.count, bytes: self.bytes - other.bytes }
    }

    pub fn fits(self, most: Self) -> bool {
        self.count <= most.count && self.bytes <= most.bytes
    }
}

#[derive(Default)]
pub struct Queue {
    pub entries: BTreeMap<u64, Entry>,
    /// The account's nonce.
    pub first: u64,
    /// The lowest goes first.
    pub turn: u64,
    /// The nonces below this are in blocks that are being made.
    pub proposed: u64,
    /// Until then, none of its entries is replaced.
    pub settled_until: Option<Instant>,

    // These follow from the above, by `measure`.
    /// The entries below this are pending, and those above it held.
    pub missing: u64,
    pub size: Size,
    pub held: Size,
    pub soonest_expiry: Height,
}

impl Queue {
    pub fn measure(&mut self) {
        (self.missing, self.soonest_expiry) = (self.first, Height(u64::MAX));
        (self.size, self.held) = Default::default();
        for (nonce, Entry { deployment, .. }) in &self.entries {
            self.size = self.size.plus(Size::of(deployment));
            self.soonest_expiry = self.soonest_expiry.min(deployment.deployment().expiry);
            match *nonce == self.missing {
                true => self.missing += 1,
                false => self.held = self.held.plus(Size::of(deployment)),
            }
        }
    }

    pub fn pending_from(&self, nonce: u64) -> impl Iterator<Item = &Entry> {
        self.entries.range(nonce.min(self.missing)..self.missing).map(|(_, entry)| entry)
    }
}
