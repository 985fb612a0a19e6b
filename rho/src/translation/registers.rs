//! The state that a translation leaves on its channels.

use viriya_runtime::{Answers, InputKind, Program, Term};

use super::terms::{Decoder, ReadError};
use crate::calculus::Value;

/// How a translated program ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// Every input ran to its end.
    Ok,
    /// A query gave an error.
    Failed,
    /// It could not pay for a transition.
    OutOfEo,
}

/// What a translated program left on its channels.
#[derive(Debug)]
pub struct Registers {
    /// How it ended.
    pub ending: Ending,
    /// `o`, for each query that has left `i`.
    pub queries: Vec<Answers>,
    /// `k`, oldest first.
    pub atoms: Vec<Term>,
    /// Only Rholang has one.
    pub balance: Option<i64>,
}

impl Registers {
    /// `message` gives the one message on a register's channel.
    pub fn read(program: &Program, message: impl Fn(&str) -> Option<Value>) -> Result<Self, ReadError> {
        let [Some(i), Some(k), Some(w), Some(o)] = ["i", "k", "w", "o"].map(&message) else {
            return Err(ReadError::Malformed);
        };
        let ending = match (i.items().next(), w.items().next()) {
            (None, None) => Ending::Ok,
            (_, Some(Value::Text(_))) => Ending::Failed,
            _ => Ending::OutOfEo,
        };
        let begun = program.inputs.iter().take(program.inputs.len().saturating_sub(i.items().count()));
        let answers = begun.filter(|input| input.kind == InputKind::Query).map(|input| input.names.clone());
        let mut queries: Vec<Answers> = answers.map(|names| Answers { names, results: Vec::new() }).collect();
        let mut decoder = Decoder::default();
        for output in o.items() {
            if let [Value::Int(number), result] = output.parts() {
                queries.get_mut(*number as usize).ok_or(ReadError::Malformed)?.results.push(decoder.decode(result)?);
            }
        }
        let atoms = k.items().map(|atom| decoder.decode(atom)).collect::<Result<_, _>>()?;
        let balance = if let Some(Value::Int(balance)) = message("c") { Some(balance) } else { None };
        Ok(Self { ending, queries, atoms, balance })
    }
}
