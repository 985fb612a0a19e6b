//! Threads, and which of them yield to which.

use std::thread::{Builder, Scope, ScopedJoinHandle};

use viriya_runtime::Fault;

pub use crate::storage::yield_priority;

/// Blocks execute on one thread, and a core goes idle whenever that falls behind. Signatures can be
/// checked on any core, so they get the time that is left.
pub const CHECKING_NICENESS: i32 = 5;

pub(crate) fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    name: &str,
    work: impl FnOnce() -> T + Send + 'scope,
) -> Result<ScopedJoinHandle<'scope, T>, Fault> {
    let spawned = Builder::new().name(name.to_owned()).spawn_scoped(scope, work);
    spawned.map_err(|error| Fault::new(format!("cannot start a thread: {error}")))
}

pub(crate) fn join<T>(thread: ScopedJoinHandle<'_, T>) -> T {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Gives [`CHECKING_NICENESS`] to rayon's global pool, unless that has started.
pub fn check_signatures_in_spare_time() {
    let _ = rayon::ThreadPoolBuilder::new().start_handler(|_| yield_priority(CHECKING_NICENESS)).build_global();
}
