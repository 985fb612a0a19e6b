//! What a run makes for its own use and does not keep: scratch spaces, state cells and bound names.

use std::collections::BTreeMap;

use crate::knowledge::Space;
use crate::list;
use crate::meter::{Halt, Meter};
use crate::term::{Term, Visit};

/// A canonical term and the number of its variables.
pub type Kept = (Term, u64);

#[derive(Clone)]
pub enum Meaning {
    Space(usize),
    Cell(usize),
    Value(Kept),
}

#[derive(Default)]
pub struct Scratch<'a> {
    pub spaces: Vec<Space<'a>>,
    pub cells: Vec<Kept>,
    /// Keyed by symbol: both the handles that are made here, and what `bind!` names.
    pub names: BTreeMap<Term, Meaning>,
    /// Whether a name has ever stood for a value, so that inputs must be searched for it.
    pub has_values: bool,
}

impl Scratch<'_> {
    pub fn meaning(&self, name: &Term) -> Option<&Meaning> {
        if matches!(name, Term::Symbol(_)) { self.names.get(name) } else { None }
    }

    pub fn name(&mut self, name: Term, meaning: Meaning) {
        self.has_values |= matches!(meaning, Meaning::Value(_));
        self.names.insert(name, meaning);
    }

    pub fn new_space(&mut self) -> Term {
        self.spaces.push(Space::scratch());
        let handle = Term::symbol(&format!("&space-{}", self.spaces.len()));
        self.name(handle.clone(), Meaning::Space(self.spaces.len() - 1));
        handle
    }

    pub fn new_cell(&mut self, value: Kept) -> Term {
        self.cells.push(value);
        let handle = Term::symbol(&format!("&state-{}", self.cells.len()));
        self.name(handle.clone(), Meaning::Cell(self.cells.len() - 1));
        handle
    }

    /// `term` for showing, with each state cell in it written `(State contents)`.
    pub fn with_cells_shown(
        &self,
        term: &Term,
        meter: &mut Meter,
        mut rename: impl FnMut(&Kept, &mut Meter) -> Result<Term, Halt>,
    ) -> Result<Term, Halt> {
        if self.cells.is_empty() {
            return Ok(term.clone());
        }
        term.rewrite(meter, meter.prices().print, |term, meter| {
            Ok(match self.meaning(term) {
                Some(Meaning::Cell(cell)) => Visit::Put(list!["State", rename(&self.cells[*cell], meter)?]),
                _ => Visit::all(term),
            })
        })
    }
}
