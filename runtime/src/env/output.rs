//! The `o` register, and the log beside it.

use super::Env;
use crate::meter::{Halt, Limit};
use crate::syntax::Printer;
use crate::syntax::program::InputKind;
use crate::term::{DecodeError, Decoder, Dialect, Encoder, Term};

/// The results of one query.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Answers {
    /// The query's variables, which keep their numbers in its results.
    pub names: Vec<String>,
    /// In the order in which they were output.
    pub results: Vec<Term>,
}

impl Answers {
    /// Each result as source text.
    pub fn printed(&self) -> Vec<String> {
        self.results.iter().map(|result| Printer::new(&self.names).print(result)).collect()
    }

    /// Each result's encoding, in which the variables that are not the query's are numbered next.
    pub fn encoded(&self) -> Vec<Vec<u8>> {
        let encode = |result: &Term| {
            let mut encoder = Encoder::new(Dialect::Stored, self.names.len());
            encoder.term(result);
            encoder.bytes
        };
        self.results.iter().map(encode).collect()
    }

    /// The reverse of [`Answers::encoded`].
    pub fn decode(names: Vec<String>, encoded: &[Vec<u8>]) -> Result<Self, DecodeError> {
        let decode = |bytes: &Vec<u8>| {
            let mut decoder = Decoder::new(bytes, Dialect::Stored, names.len());
            let term = decoder.term()?;
            decoder.finish().map(|()| term)
        };
        Ok(Self { results: encoded.iter().map(decode).collect::<Result<_, _>>()?, names })
    }
}

/// What a run has put in `o` and in its log.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Output {
    /// How many queries an earlier part of a suspended run finished.
    pub first_query: u32,
    /// One for each query that has begun.
    pub queries: Vec<Answers>,
    /// How many standing atoms fired, each giving `()`.
    pub standing: u32,
    /// The lines that the run printed.
    pub log: Vec<String>,
    /// The first `Error` that an input gave.
    pub error: Option<Answers>,
}

impl Env<'_> {
    /// Puts a result of the running input in `o`.
    pub fn emit(&mut self, result: &Term) -> Result<(), Halt> {
        self.running.has_result = true;
        let is_first_error = result.is_error() && self.output.error.is_none();
        let is_shown = self.running.kind == InputKind::Query;
        if !is_shown && !is_first_error {
            return Ok(());
        }
        let result = self.shown(result)?;
        Limit::Cost.check(result.size(), self.meter.limits().cost)?;
        self.meter.charge_each(self.prices().emit, result.size())?;
        if is_first_error {
            self.output.error = Some(Answers { names: self.running.names.clone(), results: vec![result.clone()] });
        }
        if let Some(answers) = self.output.queries.last_mut().filter(|_| is_shown) {
            Limit::Results.check(answers.results.len() as u64 + 1, self.meter.limits().results)?;
            answers.results.push(result);
        }
        Ok(())
    }
}
