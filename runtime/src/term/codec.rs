//! The canonical borsh encoding of terms, written and read without recursion.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::order::{as_exact_int, in_multiset};
use super::{Items, List, Symbol, Term, Var, word};
use crate::work;

const BOOL: u8 = 0;
const INT: u8 = 1;
const UNSIGNED: u8 = 2;
const FLOAT: u8 = 3;
const STRING: u8 = 4;
const URI: u8 = 5;
const SYMBOL: u8 = 6;
const VARIABLE: u8 = 7;
const LIST: u8 = 8;
const MULTISET: u8 = 9;
const INERT: u8 = 0x10;
const NORMAL: u8 = 0x20;

/// Which marks an encoding carries.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    /// None: deployments.
    Source,
    /// Inert marks: stored atoms and results.
    Stored,
    /// Inert and normal marks: suspended computations.
    Running,
    /// None, and whole floats as integers, so that equal values encode alike: index keys.
    Value,
}

impl Dialect {
    fn marks(self) -> u8 {
        match self {
            Self::Source | Self::Value => 0,
            Self::Stored => INERT,
            Self::Running => INERT | NORMAL,
        }
    }
}

/// Why bytes are not a canonical encoding.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    /// They end too early.
    #[error("the bytes end too early")]
    Truncated,
    /// This many follow the end.
    #[error("{0} bytes are left over at the end")]
    Padded(usize),
    /// They break this rule.
    #[error("the encoding is not canonical: {0}")]
    NonCanonical(&'static str),
}

use DecodeError::NonCanonical;

/// Writes terms that share one numbering of their variables.
pub struct Encoder {
    /// What has been written.
    pub bytes: Vec<u8>,
    dialect: Dialect,
    /// Variables below this keep their numbers.
    named: u64,
    numbers: HashMap<Var, u32>,
}

impl Encoder {
    /// The first `named` variables keep their numbers.
    pub fn new(dialect: Dialect, named: usize) -> Self {
        Self { bytes: Vec::with_capacity(128), dialect, named: named as u64, numbers: HashMap::default() }
    }

    /// Writes a length as a `u32`.
    pub fn length(&mut self, length: usize) {
        self.bytes.extend((length as u32).to_le_bytes());
    }

    /// Writes a length and UTF-8.
    pub fn text(&mut self, text: &str) {
        work::count_bytes(text.len());
        self.length(text.len());
        self.bytes.extend(text.as_bytes());
    }

    /// Writes a term.
    pub fn term(&mut self, term: &Term) {
        term.subterms().for_each(|node| self.node(node));
    }

    fn marks(&self, term: &Term) -> u8 {
        let normal = term.elements().is_some_and(List::is_normal);
        (if term.is_inert() { INERT } else { 0 } | if normal { NORMAL } else { 0 }) & self.dialect.marks()
    }

    /// Writes a node whose elements have these places among earlier ones. Their count and places are LEB128.
    pub(super) fn linked_node(&mut self, term: &Term, places: &[u32]) {
        let Some(tag) = collection_tag(term) else { return self.node(term) };
        self.bytes.push(tag | self.marks(term));
        for mut number in std::iter::once(places.len() as u32).chain(places.iter().copied()) {
            while number >= 0x80 {
                self.bytes.push(number as u8 | 0x80);
                number >>= 7;
            }
            self.bytes.push(number as u8);
        }
    }

    fn node(&mut self, term: &Term) {
        let marks = self.marks(term);
        match term {
            Term::Bool(value) => self.bytes.extend([BOOL, u8::from(*value)]),
            Term::Int(value) => self.number(INT, *value as u64),
            Term::Unsigned(value) => self.number(UNSIGNED, *value),
            Term::Float(value) => match as_exact_int(*value) {
                Some(int) if self.dialect == Dialect::Value => self.number(INT, int as u64),
                _ => self.number(FLOAT, value.to_bits()),
            },
            Term::Str(text) => self.tagged_text(STRING, text),
            Term::Uri(text) => self.tagged_text(URI, text),
            Term::Symbol(symbol) | Term::Inert(symbol) => self.tagged_text(SYMBOL | marks, symbol.name()),
            Term::Var(var) => {
                let next = (self.named + self.numbers.len() as u64) as u32;
                let number = if var.0 < self.named { var.0 as u32 } else { *self.numbers.entry(*var).or_insert(next) };
                self.bytes.push(VARIABLE);
                self.bytes.extend(number.to_le_bytes());
            }
            Term::List(list) | Term::Multiset(list) => {
                self.bytes.extend(collection_tag(term).map(|tag| tag | marks));
                self.length(list.items().len());
            }
        }
    }

    fn number(&mut self, tag: u8, bits: u64) {
        self.bytes.push(tag);
        self.bytes.extend(bits.to_le_bytes());
    }

    fn tagged_text(&mut self, tag: u8, text: &str) {
        self.bytes.push(tag);
        self.text(text);
    }
}

/// Reads what an [`Encoder`] wrote, and refuses anything else. It allocates only for bytes that
/// are present, never for a length that they claim.
pub struct Decoder<'a> {
    rest: &'a [u8],
    dialect: Dialect,
    /// How many variables have numbers so far.
    pub variables: u64,
}

impl<'a> Decoder<'a> {
    /// The first `named` variables count as seen.
    pub fn new(bytes: &'a [u8], dialect: Dialect, named: usize) -> Self {
        Self { rest: bytes, dialect, variables: named as u64 }
    }

    /// Reads `N` bytes.
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        let (bytes, rest) = self.rest.split_first_chunk().ok_or(DecodeError::Truncated)?;
        self.rest = rest;
        Ok(*bytes)
    }

    /// Reads one byte.
    pub fn byte(&mut self) -> Result<u8, DecodeError> {
        Ok(self.array::<1>()?[0])
    }

    /// Reads a `u32`.
    pub fn length(&mut self) -> Result<usize, DecodeError> {
        Ok(u32::from_le_bytes(self.array()?) as usize)
    }

    /// Reads a length and UTF-8.
    pub fn text(&mut self) -> Result<&'a str, DecodeError> {
        let length = self.length()?;
        let (bytes, rest) = self.rest.split_at_checked(length).ok_or(DecodeError::Truncated)?;
        self.rest = rest;
        std::str::from_utf8(bytes).map_err(|_| NonCanonical("text is not UTF-8"))
    }

    /// Fails if any bytes are left.
    pub fn finish(self) -> Result<(), DecodeError> {
        if self.rest.is_empty() { Ok(()) } else { Err(DecodeError::Padded(self.rest.len())) }
    }

    /// Reads a term.
    pub fn term(&mut self) -> Result<Term, DecodeError> {
        let mut open: SmallVec<[(u8, usize, Items); 4]> = SmallVec::new();
        loop {
            let tag = self.byte()?;
            let mut finished = match tag & !self.dialect.marks() {
                LIST | MULTISET => {
                    open.push((tag, self.length()?, Items::new()));
                    None
                }
                _ => Some(self.leaf(tag)?),
            };
            loop {
                let Some((tag, length, items)) = open.last_mut() else {
                    return finished.ok_or(DecodeError::Truncated);
                };
                if let Some(term) = finished.take() {
                    items.push(term);
                }
                if items.len() < *length {
                    break;
                }
                finished = Some(collection(*tag, std::mem::take(items))?);
                open.pop();
            }
        }
    }

    fn short_number(&mut self) -> Result<usize, DecodeError> {
        let mut number = 0;
        for shift in (0..u32::BITS).step_by(7) {
            let byte = self.byte()?;
            number |= u32::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number as usize);
            }
        }
        Err(NonCanonical("a number is too long"))
    }

    /// Reads what [`Encoder::linked_node`] wrote.
    pub(super) fn linked_node(&mut self, earlier: &[Term]) -> Result<Term, DecodeError> {
        let tag = self.byte()?;
        if !matches!(tag & !self.dialect.marks(), LIST | MULTISET) {
            return self.leaf(tag);
        }
        let length = self.short_number()?;
        // Each element takes a byte at least, which bounds the room.
        let mut items = Items::with_capacity(length.min(self.rest.len()));
        for _ in 0..length {
            let element = earlier.get(self.short_number()?).ok_or(NonCanonical("an element comes after its list"))?;
            items.push(element.clone());
        }
        Ok(marked(tag, List::new(items)))
    }

    fn leaf(&mut self, tag: u8) -> Result<Term, DecodeError> {
        Ok(match tag {
            BOOL => match self.byte()? {
                0 => Term::Bool(false),
                1 => Term::Bool(true),
                _ => return Err(NonCanonical("a Boolean is neither 0 nor 1")),
            },
            INT => Term::Int(i64::from_le_bytes(self.array()?)),
            UNSIGNED => Term::Unsigned(u64::from_le_bytes(self.array()?)),
            FLOAT => {
                let bits = u64::from_le_bytes(self.array()?);
                let value = f64::from_bits(bits);
                if value.is_nan() && bits != super::ONE_NAN {
                    return Err(NonCanonical("a NaN has the wrong bits"));
                }
                Term::Float(value)
            }
            STRING => Term::string(self.text()?),
            URI => match self.text()? {
                text if word::is_uri(text) => Term::uri(text),
                _ => return Err(NonCanonical("a URI cannot be written in source")),
            },
            SYMBOL => Term::Symbol(self.symbol()?),
            VARIABLE => {
                let number = self.length()? as u64;
                if number > self.variables {
                    return Err(NonCanonical("variables are not numbered by first occurrence"));
                }
                self.variables = self.variables.max(number + 1);
                Term::Var(Var(number))
            }
            _ if tag == SYMBOL | INERT && self.dialect.marks() & INERT != 0 => Term::Inert(self.symbol()?),
            _ => return Err(NonCanonical("a term has an unknown tag")),
        })
    }

    fn symbol(&mut self) -> Result<Symbol, DecodeError> {
        match self.text()? {
            name if word::is_symbol(name) => Ok(Symbol::new(name)),
            _ => Err(NonCanonical("a symbol cannot be written in source")),
        }
    }
}

fn collection_tag(term: &Term) -> Option<u8> {
    term.elements().map(|_| if matches!(term, Term::List(_)) { LIST } else { MULTISET })
}

fn collection(tag: u8, items: Items) -> Result<Term, DecodeError> {
    if tag & !(INERT | NORMAL) == MULTISET && !items.is_sorted_by(|a, b| in_multiset(a, b).is_le()) {
        return Err(NonCanonical("a multiset is not sorted"));
    }
    Ok(marked(tag, List::new(items)))
}

fn marked(tag: u8, list: List) -> Term {
    let mut term = if tag & !(INERT | NORMAL) == LIST { Term::List(list) } else { Term::Multiset(list) };
    if tag & INERT != 0 {
        term = term.marked_inert();
    }
    if tag & NORMAL != 0 {
        term = term.marked_normal();
    }
    term
}

/// `#` of the stored term with these bytes, found without building it.
pub fn encoded_size(bytes: &[u8]) -> Result<u64, DecodeError> {
    let (mut decoder, mut size) = (Decoder::new(bytes, Dialect::Stored, 0), 0);
    while !decoder.rest.is_empty() {
        work::count(1);
        let (skipped, units) = match decoder.byte()? & !INERT {
            BOOL => (1, 1),
            INT | UNSIGNED | FLOAT => (8, 1),
            STRING | URI | SYMBOL => decoder.length().map(|length| (length, super::text_size(length)))?,
            _ => (4, 1),
        };
        decoder.rest = decoder.rest.get(skipped..).ok_or(DecodeError::Truncated)?;
        size += units;
    }
    Ok(size)
}

impl Term {
    /// Its canonical bytes, with the marks that `dialect` keeps.
    pub fn encode(&self, dialect: Dialect) -> Vec<u8> {
        let mut encoder = Encoder::new(dialect, 0);
        encoder.term(self);
        encoder.bytes
    }

    /// The term, and how many variables it has.
    pub fn decode(bytes: &[u8], dialect: Dialect) -> Result<(Term, u64), DecodeError> {
        let mut decoder = Decoder::new(bytes, dialect, 0);
        let term = decoder.term()?;
        let variables = decoder.variables;
        decoder.finish().map(|()| (term, variables))
    }
}
