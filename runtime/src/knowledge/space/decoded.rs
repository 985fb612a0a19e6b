//! Stored atoms, decoded. Every call to a contract reads the same rules, so those with variables are kept.
//! What is kept follows from the bytes alone, and is paid for as if it had been decoded again.

use std::cell::RefCell;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use crate::term::{DecodeError, Dialect, Symbol, Term};

const LONGEST_KEPT: usize = 4 << 10;
const MOST_BYTES: usize = 1 << 20;

#[derive(Clone)]
pub struct Decoded {
    pub term: Term,
    pub variables: u64,
    /// For one that was read before: its plain symbols, each once.
    pub symbols: Option<Rc<[Symbol]>>,
}

#[derive(Default)]
struct Kept {
    rules: HashMap<Box<[u8]>, Decoded>,
    bytes: usize,
}

thread_local! {
    static KEPT: RefCell<Kept> = RefCell::default();
}

pub fn symbols_of(term: &Term) -> impl Iterator<Item = &Symbol> {
    term.subterms().filter_map(|term| if let Term::Symbol(symbol) = term { Some(symbol) } else { None })
}

pub fn decode(bytes: &[u8]) -> Result<Decoded, DecodeError> {
    KEPT.with_borrow_mut(|kept| {
        if let Some(rule) = kept.rules.get_mut(bytes) {
            let distinct = || HashSet::from_iter(symbols_of(&rule.term)).into_iter().cloned().collect();
            rule.symbols.get_or_insert_with(distinct);
            return Ok(rule.clone());
        }
        let (term, variables) = Term::decode(bytes, Dialect::Stored)?;
        let decoded = Decoded { term, variables, symbols: None };
        if variables > 0 && bytes.len() <= LONGEST_KEPT {
            if kept.bytes > MOST_BYTES {
                *kept = Kept::default();
            }
            kept.bytes += bytes.len();
            kept.rules.insert(bytes.into(), decoded.clone());
        }
        Ok(decoded)
    })
}
