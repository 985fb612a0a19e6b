//! The clocks that consensus takes its timeouts from.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use futures::future::BoxFuture;
use parking_lot::Mutex;

use super::time::Calendar;
use crate::counter::Counter;

pub trait Timing: Send + Sync {
    fn now(&self) -> SystemTime;

    fn sleep_until(self: Arc<Self>, deadline: SystemTime) -> BoxFuture<'static, ()>;

    /// The date, which [`Timing::now`] need not keep to.
    fn system_time(&self) -> SystemTime;
}

/// A clock that never jumps. If the system's were set back by a day, a node that went by it would wait, and send nothing, for that long.
pub struct Steady {
    /// One moment, by both clocks.
    origin: (SystemTime, Instant),
}

impl Steady {
    pub fn new() -> Self {
        Self { origin: (SystemTime::now(), Instant::now()) }
    }
}

impl Timing for Steady {
    fn now(&self) -> SystemTime {
        self.origin.0 + self.origin.1.elapsed()
    }

    fn sleep_until(self: Arc<Self>, deadline: SystemTime) -> BoxFuture<'static, ()> {
        Box::pin(tokio::time::sleep(deadline.duration_since(self.now()).unwrap_or_default()))
    }

    fn system_time(&self) -> SystemTime {
        SystemTime::now()
    }
}

/// A clock that can be held, and then goes on from where it stood.
pub struct Stopwatch<C> {
    clock: C,
    /// For how long it was held in all, and since when it is now.
    holds: Mutex<(Duration, Option<SystemTime>)>,
    releases: Counter,
}

impl<C: Calendar> Stopwatch<C> {
    pub fn new(clock: C) -> Self {
        Self { clock, holds: Mutex::default(), releases: Counter::default() }
    }

    pub fn hold(&self, is_held: bool) {
        let (mut holds, now) = (self.holds.lock(), self.clock.current());
        match *holds {
            (lost, None) if is_held => *holds = (lost, Some(now)),
            (lost, Some(since)) if !is_held => {
                *holds = (lost + now.duration_since(since).unwrap_or_default(), None);
                self.releases.raise();
            }
            _ => {}
        }
    }
}

impl<C: Calendar> Timing for Stopwatch<C> {
    fn now(&self) -> SystemTime {
        let holds = self.holds.lock();
        holds.1.unwrap_or_else(|| self.clock.current()) - holds.0
    }

    fn sleep_until(self: Arc<Self>, deadline: SystemTime) -> BoxFuture<'static, ()> {
        Box::pin(async move {
            while let Some(left) = deadline.duration_since(self.now()).ok().filter(|left| !left.is_zero()) {
                let (releases, is_held) = (self.releases.get(), self.holds.lock().1.is_some());
                if is_held { self.releases.reaches(releases + 1).await } else { self.clock.sleep(left).await }
            }
        })
    }

    fn system_time(&self) -> SystemTime {
        self.clock.system_time()
    }
}
