//! A program: the terms that go into the input register, in order.

use foldhash::HashSet;

use crate::term::{DecodeError, Decoder, Dialect, Encoder, Term, word};

/// How an input was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InputKind {
    /// A bare `t`, which means `(addAtom t)` with its `()` not shown.
    Atom,
    /// `!t`.
    Query,
    /// `!t` in an imported file: it runs, and its results are not shown.
    Effect,
}

/// One term of a program.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Input {
    /// Whether it is an atom or a query.
    pub kind: InputKind,
    /// Its variables are numbered by first occurrence.
    pub term: Term,
    /// The variables' names, for display only.
    pub names: Vec<String>,
}

/// The terms that go into the input register.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Program {
    /// In the order in which they run.
    pub inputs: Vec<Input>,
}

impl Program {
    /// Its canonical bytes, as a deployment holds them.
    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = (self.inputs.len() as u32).to_le_bytes().to_vec();
        for input in &self.inputs {
            let mut encoder = Encoder::new(Dialect::Source, 0);
            encoder.bytes = bytes;
            encoder.bytes.push(input.kind as u8);
            encoder.term(&input.term);
            encoder.length(input.names.len());
            input.names.iter().for_each(|name| encoder.text(name));
            bytes = encoder.bytes;
        }
        bytes
    }

    /// Refuses any bytes but the canonical ones.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut decoder = Decoder::new(bytes, Dialect::Source, 0);
        let inputs = (0..decoder.length()?).map(|_| decode_input(&mut decoder)).collect::<Result<_, _>>()?;
        decoder.finish().map(|()| Self { inputs })
    }
}

fn decode_input(decoder: &mut Decoder<'_>) -> Result<Input, DecodeError> {
    let kind = match decoder.byte()? {
        0 => InputKind::Atom,
        1 => InputKind::Query,
        2 => InputKind::Effect,
        _ => return Err(DecodeError::NonCanonical("an input has an unknown kind")),
    };
    decoder.variables = 0;
    let term = decoder.term()?;
    if decoder.length()? as u64 != decoder.variables {
        return Err(DecodeError::NonCanonical("an input does not name each of its variables"));
    }
    let mut seen = HashSet::default();
    let names = (0..decoder.variables)
        .map(|_| match decoder.text()? {
            name if word::is_variable_name(name) && seen.insert(name) => Ok(name.to_owned()),
            _ => Err(DecodeError::NonCanonical("a variable's name is repeated or cannot be written in source")),
        })
        .collect::<Result<_, _>>()?;
    Ok(Input { kind, term, names })
}
