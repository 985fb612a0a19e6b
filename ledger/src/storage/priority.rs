//! Letting other threads go first.

/// For the calling thread alone, which only Linux can do. Without it, work is only less smooth.
#[cfg(target_os = "linux")]
pub fn yield_priority(niceness: i32) {
    let _ = rustix::process::nice(niceness);
}

/// Only Linux can do this for one thread. Without it, work is only less smooth.
#[cfg(not(target_os = "linux"))]
pub fn yield_priority(_: i32) {}
