//! Shell completions and manual pages, made from the command line's own definition.

use std::fs;
use std::path::Path;

use clap::CommandFactory;
use clap_complete::Shell;
use serde_json::json;

use crate::args::Cli;
use crate::failure::{Exit, Failure, Outcome};
use crate::report::{Console, write};

pub fn completions(shell: Shell) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "viriya", &mut script);
    write(&String::from_utf8_lossy(&script)).map(|_| Exit::Success)
}

pub fn manuals(folder: &Path, console: Console) -> Outcome {
    let written = fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(Cli::command(), folder));
    written.map_err(|error| Failure::unwritable(folder, error))?;
    console.show(&json!({"folder": folder.to_string_lossy()}), |_| String::new())
}
