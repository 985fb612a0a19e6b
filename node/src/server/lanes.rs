//! Threads for the calls that take time, so that those hold up neither quick calls nor blocks.

use std::io;
use std::sync::Arc;

use tokio::sync::{Semaphore, oneshot};
use viriya_ledger::threads::yield_priority;

use crate::api::{Code, Refusal};

pub struct Lane {
    threads: rayon::ThreadPool,
    places: Arc<Semaphore>,
}

impl Lane {
    /// With a `niceness` above zero, its threads get the processor only when others leave it.
    pub fn new(name: &'static str, threads: usize, waiting: usize, niceness: i32) -> io::Result<Self> {
        let builder = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .thread_name(|_| name.to_owned())
            .start_handler(move |_| yield_priority(niceness))
            .panic_handler(move |_| tracing::error!(lane = name, "a call panicked"));
        let places = Arc::new(Semaphore::new(threads + waiting));
        Ok(Self { threads: builder.build().map_err(io::Error::other)?, places })
    }

    /// Refuses at once if too many are waiting.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
    ) -> Result<T, Refusal> {
        let place = self.places.clone().try_acquire_owned();
        let place = place.map_err(|_| Refusal::of(Code::Busy, "too many calls of this kind are waiting; try again"))?;
        let (sender, answer) = oneshot::channel();
        self.threads.spawn_fifo(move || {
            let result = (!sender.is_closed()).then(work);
            drop(place);
            result.map(|result| sender.send(result));
        });
        answer.await.unwrap_or_else(|_| Err(Refusal::of(Code::Internal, "the call ended without an answer")))
    }
}
