//! The `viriya` command. Results go to stdout and everything else to stderr; [`failure::Exit`] has
//! the exit codes.

mod allocator;
mod args;
mod bench;
mod checkpoint;
mod code;
mod commands;
mod connection;
mod evidence;
mod failure;
mod funds;
mod genesis;
mod lint;
mod memory;
mod progress;
mod question;
mod recorder;
mod report;
mod source;
mod testing;

use std::process::ExitCode;

use clap::Parser;

use args::Cli;
use failure::{Exit, Failure};
use report::Console;

use crate::code::Code;

#[global_allocator]
static ALLOCATOR: allocator::Mimalloc = allocator::Mimalloc;

fn main() -> ExitCode {
    // A write past the system's limit on a file's size then gives an error to report, in place of a core dump.
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    viriya_ledger::OpenFiles::raise();
    let exit = match Cli::try_parse() {
        Ok(Cli { json, command }) => {
            let console = Console { json };
            commands::dispatch(command, console).unwrap_or_else(|failure| console.refuse(&failure))
        }
        Err(error) => usage(&error),
    };
    // A stopped node leaves its long queries running, and RocksDB's exit hooks abort while a database is open.
    #[cfg(unix)]
    {
        let _ = std::io::Write::flush(&mut std::io::stdout());
        signal_hook::low_level::exit(exit as i32)
    }
    #[cfg(not(unix))]
    ExitCode::from(exit as u8)
}

fn usage(error: &clap::Error) -> Exit {
    if !error.use_stderr() {
        return error.print().map_or(Exit::Fault, |()| Exit::Success);
    }
    let json = std::env::args_os().any(|argument| argument == "--json");
    let text = error.render().to_string();
    Console { json }.refuse(&Failure::usage(Code::Usage, text.trim_start_matches("error: ").trim_end()))
}
