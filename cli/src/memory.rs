//! A run with no cap on its EOs has none on its memory either, so the command watches that itself.

use std::time::Duration;

use anyhow::Context;

use crate::args::Memory;
use crate::code::Code;
use crate::failure::Failure;
use crate::report::Console;

const INTERVAL: Duration = Duration::from_millis(50);

/// Calls `on_excess` from another thread whenever the process holds more than `most_mib`.
pub fn watch(most_mib: u64, on_excess: impl Fn(String) + Send + 'static) -> anyhow::Result<()> {
    let watcher = move || {
        loop {
            std::thread::sleep(INTERVAL);
            if memory_stats::memory_stats().is_some_and(|stats| stats.physical_mem as u64 >> 20 > most_mib) {
                on_excess(format!("the run took more than {most_mib} MiB of memory; --max-memory allows more"));
            }
        }
    };
    std::thread::Builder::new().spawn(watcher).map(drop).context("cannot start the thread that watches memory")
}

/// Ends the command if the process comes to hold more than it may.
pub fn bound(memory: &Memory, console: Console) -> anyhow::Result<()> {
    watch(memory.most_mib, move |message| {
        std::process::exit(console.refuse(&Failure::no(Code::OutOfMemory, message)) as i32)
    })
}
