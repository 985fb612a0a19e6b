//! The `o` register, and the log beside it.

use crate::syntax::Printer;
use crate::term::{DecodeError, Decoder, Dialect, Encoder, Term};

/// The results of one query.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Answers {
    /// The query's variables, which keep their numbers in its results.
    pub names: Vec<String>,
    pub results: Vec<Term>,
}

impl Answers {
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

    pub fn decode(names: Vec<String>, encoded: &[Vec<u8>]) -> Result<Self, DecodeError> {
        let decode = |bytes: &Vec<u8>| {
            let mut decoder = Decoder::new(bytes, Dialect::Stored, names.len());
            let term = decoder.term()?;
            decoder.finish().map(|()| term)
        };
        Ok(Self { results: encoded.iter().map(decode).collect::<Result<_, _>>()?, names })
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Output {
    /// How many queries an earlier part of a suspended run finished.
    pub first_query: u32,
    /// One for each query that has begun.
    pub queries: Vec<Answers>,
    /// How many standing atoms fired, each giving `()`.
    pub standing: u32,
    pub log: Vec<String>,
    /// The first `Error` that an input gave.
    pub error: Option<Answers>,
}
