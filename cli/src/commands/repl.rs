//! `repl`: one machine, fed an entry at a time.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Context;
use parking_lot::Mutex;
use rustyline::DefaultEditor;
use rustyline::error::ReadlineError;
use viriya_node::api::{eo, error_reason};
use viriya_runtime::{Answers, Budget, Halt, Input, InputKind, Machine, Program, Protocol, Setup, syntax};

use crate::args::Memory;
use crate::code::Code;
use crate::failure::{Exit, Failure, Outcome};
use crate::memory;
use crate::report::{Console, note, output_lines, print};
use crate::source::{Loader, Source};

const HELP: &str = "\
A term adds an atom, and !term evaluates it:  (= (double $x) (* 2 $x))   !(double 21)
An entry goes on until its brackets close. Ctrl-C stops a query; :quit or Ctrl-D leaves.";

/// Set by other threads to stop the running entry, with the reason.
static STOP: AtomicBool = AtomicBool::new(false);
static STOP_REASON: Mutex<String> = Mutex::new(String::new());

fn stop(reason: String) {
    *STOP_REASON.lock() = reason;
    STOP.store(true, Ordering::Relaxed);
}

pub fn repl(files: &[PathBuf], protocol: &'static Protocol, memory: &Memory, console: Console) -> Outcome {
    if console.json {
        return Err(Failure::usage(Code::Usage, "the prompt has no JSON form; use `viriya run - --json`"));
    }
    let mut machine = Machine::new(Setup { protocol, ..Setup::standalone(Budget::Uncapped) })?;
    let mut loader = Loader::default();
    ctrlc::set_handler(|| stop("interrupted".to_owned())).context("cannot catch Ctrl-C")?;
    memory::watch(memory.most_mib, stop)?;
    for file in files {
        evaluate(&mut machine, loader.file(file)?, &loader)?;
    }

    let mut editor = DefaultEditor::new().context("cannot open the prompt")?;
    let is_terminal = std::io::IsTerminal::is_terminal(&std::io::stdin());
    let history = std::env::home_dir().filter(|_| is_terminal).map(|home| home.join(".viriya_history"));
    if let Some(path) = &history {
        // There is none the first time.
        let _ = editor.load_history(path);
        note(HELP);
    }
    while let Some(text) = read_entry(&mut editor)? {
        match text.trim() {
            "" => continue,
            ":quit" => break,
            ":help" => note(HELP),
            _ => {}
        }
        editor.add_history_entry(&text).context("cannot add to the history")?;
        if let Some(Err(error)) = history.as_ref().map(|path| editor.append_history(path)) {
            note(&format!("warning: the history cannot be saved: {error}"));
        }
        if text.trim() != ":help" {
            match loader.text(Source { name: "<entry>".to_owned(), text }) {
                Ok(inputs) => evaluate(&mut machine, inputs, &loader)?,
                Err(failure) => drop(console.refuse(&failure)),
            }
        }
    }
    Ok(Exit::Success)
}

/// Reads lines until they make whole terms. `None` is the end of the input.
fn read_entry(editor: &mut DefaultEditor) -> Result<Option<String>, Failure> {
    let mut text = String::new();
    loop {
        match editor.readline(if text.is_empty() { "viriya> " } else { "   ...> " }) {
            Ok(line) => text += &line,
            Err(ReadlineError::Interrupted) => return Ok(Some(String::new())),
            Err(ReadlineError::Eof) => return Ok(Some(text).filter(|text| !text.is_empty())),
            Err(error) => Err(error).context("cannot read from the prompt")?,
        }
        if !syntax::parse(&text).is_err_and(|error| error.incomplete) {
            return Ok(Some(text));
        }
        text.push('\n');
    }
}

fn evaluate(machine: &mut Machine<'_>, inputs: Vec<Input>, loader: &Loader) -> Result<(), Failure> {
    STOP.store(false, Ordering::Relaxed);
    for input in inputs {
        let (is_query, before) = (input.kind == InputKind::Query, machine.meter().spent());
        machine.load(Program { inputs: vec![input] });
        let mut stepped = Ok(true);
        while stepped == Ok(true) && !STOP.load(Ordering::Relaxed) {
            stepped = machine.step();
        }
        machine.discard_work();
        let output = machine.take_output();
        print(&output_lines(&output.log, output.queries.iter().map(Answers::printed)))?;
        if is_query {
            print(&format!("; {}\n", eo(machine.meter().spent().0 - before.0)))?;
        }
        let reason = match stepped {
            Ok(false) => continue,
            Ok(true) => STOP_REASON.lock().clone(),
            Err(Halt::Error) => error_reason(&output),
            Err(Halt::Limit(limit)) => limit.to_string(),
            Err(Halt::OutOfEo) => "out of EOs".to_owned(),
            Err(Halt::Fault(fault)) => return Err(fault.into()),
        };
        loader.explain(output.error.as_ref());
        note(&format!("stopped: {reason}"));
        break;
    }
    Ok(())
}
