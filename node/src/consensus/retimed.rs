//! commonware's runtime with another clock.

use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use commonware_runtime::telemetry::metrics::{Metric, Registered};
use commonware_runtime::{BlobVersion, Clock, Error, Handle, Metrics, Name, Network, Resolver, SinkOf, Spawner};
use commonware_runtime::{Storage, StreamOf, Supervisor, signal};
use rand_core::{TryCryptoRng, TryRng};

use super::clocks::Timing;
use super::time::Calendar;

pub struct Retimed<E> {
    context: E,
    timing: Arc<dyn Timing>,
}

impl<E> Retimed<E> {
    pub fn new(context: E, timing: Arc<dyn Timing>) -> Self {
        Self { context, timing }
    }

    fn map(self, change: impl FnOnce(E) -> E) -> Self {
        Self { context: change(self.context), timing: self.timing }
    }
}

impl<E: Send + Sync + 'static> Calendar for Retimed<E> {
    fn system_time(&self) -> SystemTime {
        self.timing.system_time()
    }
}

impl<E: Send + Sync + 'static> Clock for Retimed<E> {
    fn current(&self) -> SystemTime {
        self.timing.now()
    }

    fn sleep(&self, duration: Duration) -> impl Future<Output = ()> + Send + 'static + use<E> {
        self.timing.clone().sleep_until(self.current() + duration)
    }

    fn sleep_until(&self, deadline: SystemTime) -> impl Future<Output = ()> + Send + 'static + use<E> {
        self.timing.clone().sleep_until(deadline)
    }
}

impl<E: Send + Sync + 'static> governor::clock::Clock for Retimed<E> {
    type Instant = SystemTime;

    fn now(&self) -> SystemTime {
        self.current()
    }
}

impl<E: Send + Sync + 'static> governor::clock::ReasonablyRealtime for Retimed<E> {}

// The rest only hands on.

impl<E: Supervisor> Supervisor for Retimed<E> {
    fn child(&self, label: &'static str) -> Self {
        Self { context: self.context.child(label), timing: self.timing.clone() }
    }

    fn with_attribute(self, key: &'static str, value: impl std::fmt::Display) -> Self {
        self.map(|context| context.with_attribute(key, value))
    }

    fn name(&self) -> Name {
        self.context.name()
    }
}

impl<E: Spawner> Spawner for Retimed<E> {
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
        let Self { context, timing } = self;
        context.spawn(move |context| task(Self { context, timing }))
    }

    fn stop(self, value: i32, timeout: Option<Duration>) -> impl Future<Output = Result<(), Error>> + Send {
        self.context.stop(value, timeout)
    }

    fn stopped(&self) -> signal::Signal {
        self.context.stopped()
    }
}

impl<E: Metrics> Metrics for Retimed<E> {
    fn register<N: Into<String>, H: Into<String>, M: Metric>(&self, name: N, help: H, metric: M) -> Registered<M> {
        self.context.register(name, help, metric)
    }

    fn encode(&self) -> String {
        self.context.encode()
    }
}

impl<E: Network> Network for Retimed<E> {
    type Listener = E::Listener;

    async fn bind(&self, socket: SocketAddr) -> Result<Self::Listener, Error> {
        self.context.bind(socket).await
    }

    async fn dial(&self, socket: SocketAddr) -> Result<(SinkOf<Self>, StreamOf<Self>), Error> {
        self.context.dial(socket).await
    }
}

impl<E: Resolver> Resolver for Retimed<E> {
    async fn resolve(&self, host: &str) -> Result<Vec<IpAddr>, Error> {
        self.context.resolve(host).await
    }
}

impl<E: Storage> Storage for Retimed<E> {
    type Blob = E::Blob;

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

impl<E: TryRng> TryRng for Retimed<E> {
    type Error = E::Error;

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

impl<E: TryCryptoRng> TryCryptoRng for Retimed<E> {}
