//! commonware's runtime, with a clock that never jumps.
//!
//! Its own takes timeouts and rate limits from the system's clock. If that were set back by a day, a node would wait, and send
//! nothing, for that long.

use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::time::{Duration, Instant, SystemTime};

use commonware_runtime::telemetry::metrics::{Metric, Registered};
use commonware_runtime::tokio::Context;
use commonware_runtime::{BlobVersion, Clock, Error, Handle, Metrics, Name, Network, Resolver, SinkOf, Spawner};
use commonware_runtime::{Storage, StreamOf, Supervisor, signal};
use rand_core::{TryCryptoRng, TryRng};

use super::time::Calendar;

pub struct Steady {
    context: Context,
    /// One moment, by both clocks.
    origin: (SystemTime, Instant),
}

impl Steady {
    pub fn new(context: Context) -> Self {
        Self { context, origin: (SystemTime::now(), Instant::now()) }
    }

    fn map(self, change: impl FnOnce(Context) -> Context) -> Self {
        Self { context: change(self.context), origin: self.origin }
    }
}

impl Calendar for Steady {
    fn system_time(&self) -> SystemTime {
        SystemTime::now()
    }
}

impl Clock for Steady {
    fn current(&self) -> SystemTime {
        self.origin.0 + self.origin.1.elapsed()
    }

    fn sleep(&self, duration: Duration) -> impl Future<Output = ()> + Send + 'static + use<> {
        self.context.sleep(duration)
    }

    fn sleep_until(&self, deadline: SystemTime) -> impl Future<Output = ()> + Send + 'static + use<> {
        self.sleep(deadline.duration_since(self.current()).unwrap_or_default())
    }
}

impl governor::clock::Clock for Steady {
    type Instant = SystemTime;

    fn now(&self) -> SystemTime {
        self.current()
    }
}

impl governor::clock::ReasonablyRealtime for Steady {}

// The rest only hands on.

impl Supervisor for Steady {
    fn child(&self, label: &'static str) -> Self {
        Self { context: self.context.child(label), origin: self.origin }
    }

    fn with_attribute(self, key: &'static str, value: impl std::fmt::Display) -> Self {
        self.map(|context| context.with_attribute(key, value))
    }

    fn name(&self) -> Name {
        self.context.name()
    }
}

impl Spawner for Steady {
    fn shared(self, blocking: bool) -> Self {
        self.map(|context| context.shared(blocking))
    }

    fn dedicated(self) -> Self {
        self.map(Spawner::dedicated)
    }

    fn spawn<F, Fut, T>(self, task: F) -> Handle<T>
    where
        F: FnOnce(Self) -> Fut + Send + 'static,
        Fut: Future<Output = T> + Send + 'static,
        T: Send + 'static,
    {
        let Self { context, origin } = self;
        context.spawn(move |context| task(Self { context, origin }))
    }

    fn stop(self, value: i32, timeout: Option<Duration>) -> impl Future<Output = Result<(), Error>> + Send {
        self.context.stop(value, timeout)
    }

    fn stopped(&self) -> signal::Signal {
        self.context.stopped()
    }
}

impl Metrics for Steady {
    fn register<N: Into<String>, H: Into<String>, M: Metric>(&self, name: N, help: H, metric: M) -> Registered<M> {
        self.context.register(name, help, metric)
    }

    fn encode(&self) -> String {
        self.context.encode()
    }
}

impl Network for Steady {
    type Listener = <Context as Network>::Listener;

    async fn bind(&self, socket: SocketAddr) -> Result<Self::Listener, Error> {
        self.context.bind(socket).await
    }

    async fn dial(&self, socket: SocketAddr) -> Result<(SinkOf<Self>, StreamOf<Self>), Error> {
        self.context.dial(socket).await
    }
}

impl Resolver for Steady {
    async fn resolve(&self, host: &str) -> Result<Vec<IpAddr>, Error> {
        self.context.resolve(host).await
    }
}

impl Storage for Steady {
    type Blob = <Context as Storage>::Blob;

    async fn open_versioned(
        &self,
        partition: &str,
        name: &[u8],
        versions: RangeInclusive<BlobVersion>,
    ) -> Result<(Self::Blob, u64, BlobVersion), Error> {
        self.context.open_versioned(partition, name, versions).await
    }

    async fn remove(&self, partition: &str, name: Option<&[u8]>) -> Result<(), Error> {
        self.context.remove(partition, name).await
    }

    async fn scan(&self, partition: &str) -> Result<Vec<Vec<u8>>, Error> {
        self.context.scan(partition).await
    }
}

impl TryRng for Steady {
    type Error = <Context as TryRng>::Error;

    fn try_next_u32(&mut self) -> Result<u32, Self::Error> {
        self.context.try_next_u32()
    }

    fn try_next_u64(&mut self) -> Result<u64, Self::Error> {
        self.context.try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Self::Error> {
        self.context.try_fill_bytes(bytes)
    }
}

impl TryCryptoRng for Steady {}
