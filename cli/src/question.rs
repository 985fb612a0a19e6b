//! Asking before a step that cannot be taken back. A script is never asked.

use std::fs::File;
use std::io::{self, BufRead, BufReader, IsTerminal, Read, Write};

use crate::args::Asking;
use crate::code::Code;
use crate::failure::Failure;
use crate::report::{Console, note};

const LONGEST_ANSWER_BYTES: u64 = 1000;

/// Where a person can answer, if one can.
fn keyboard(asking: &Asking, console: Console) -> Option<Box<dyn Read>> {
    if asking.yes || console.json || !io::stderr().is_terminal() {
        None
    } else if io::stdin().is_terminal() {
        Some(Box::new(io::stdin()))
    } else {
        let is_stdin_taken = std::env::args_os().any(|argument| argument == "-");
        Some(Box::new(is_stdin_taken.then(|| File::open("/dev/tty"))?.ok()?))
    }
}

pub fn is_attended(asking: &Asking, console: Console) -> bool {
    keyboard(asking, console).is_some()
}

/// Warns of `danger`, and on a terminal goes on only after a yes.
pub fn confirm(danger: &str, asking: &Asking, console: Console) -> Result<(), Failure> {
    note(&format!("warning: {danger}"));
    let Some(keyboard) = keyboard(asking, console) else { return Ok(()) };
    let _ = write!(io::stderr(), "Go on? [y/N] ");
    let mut answer = String::new();
    let _ = BufReader::new(keyboard.take(LONGEST_ANSWER_BYTES)).read_line(&mut answer);
    let agrees = matches!(answer.trim().to_lowercase().as_str(), "y" | "yes");
    if agrees { Ok(()) } else { Err(Failure::no(Code::Declined, "nothing was done")) }
}
