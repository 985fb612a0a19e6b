//! A number that tasks wait on. Tokio's `watch` wakes them in a random order, so a simulation that
//! used it could not be replayed from its seed.

use std::sync::atomic::{AtomicU64, Ordering};

use tokio::sync::Notify;

#[derive(Default)]
pub struct Counter {
    value: AtomicU64,
    risen: Notify,
}

impl Counter {
    pub fn new(value: u64) -> Self {
        Self { value: value.into(), risen: Notify::new() }
    }

    pub fn get(&self) -> u64 {
        self.value.load(Ordering::SeqCst)
    }

    pub fn raise(&self) {
        self.value.fetch_add(1, Ordering::SeqCst);
        self.risen.notify_waiters();
    }

    pub async fn reaches(&self, value: u64) {
        loop {
            let risen = self.risen.notified();
            if self.get() >= value {
                return;
            }
            risen.await;
        }
    }
}
