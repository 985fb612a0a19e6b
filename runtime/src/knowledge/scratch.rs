//! What a run makes for its own use and does not keep: scratch spaces, state cells and bound names.

use std::collections::BTreeMap;

use foldhash::HashMap;

use crate::knowledge::Space;
use crate::list;
use crate::meter::{Halt, Meter};
use crate::term::{Symbol, Term, Visit};

const SPACE: &str = "&space-";
const CELL: &str = "&state-";

/// Whether a run could make this name for a scratch space or a cell.
pub fn is_handle(name: &Symbol) -> bool {
    let number = name.name().strip_prefix(SPACE).or_else(|| name.name().strip_prefix(CELL));
    number.is_some_and(|number| (1..=20).contains(&number.len()) && number.bytes().all(|byte| byte.is_ascii_digit()))
}

/// A canonical term and the number of its variables.
pub type Kept = (Term, u64);

#[derive(Clone)]
pub enum Meaning {
    Space(usize),
    Cell(usize),
    Value(Kept),
}

#[derive(Clone)]
pub struct StateCell {
    pub value: Kept,
    /// The value that it was made with, which gives it its type.
    pub first: Kept,
}

/// A scratch space by its index, or else `&self`.
pub type Local = Option<usize>;

/// Where evaluation takes its equations and declarations from.
#[derive(Clone, Copy, Default)]
pub struct Scope {
    pub space: Local,
    /// Whether lists are checked as they open. That is fixed when an input, a call or a `metta` begins.
    pub is_checked: bool,
}

/// What `pragma!` sets.
#[derive(Clone, Copy, Default)]
pub struct Settings {
    /// In frames; zero is no limit.
    pub most_frames: u64,
    pub checks_inputs: bool,
}

#[derive(Default)]
pub struct Scratch<'a> {
    pub spaces: Vec<Space<'a>>,
    pub cells: Vec<StateCell>,
    /// Both the handles that are made here, and what `bind!` names.
    pub names: HashMap<Symbol, Meaning>,
    /// Whether a name has ever stood for a value, so that inputs must be searched for it.
    pub has_values: bool,
    /// Whether an atom with a cell in it has been added to a space.
    pub has_stored_cells: bool,
    /// For each space, those that have been added to it as atoms.
    pub inclusions: BTreeMap<Local, BTreeMap<Local, u64>>,
    pub scope: Scope,
    pub outer_scopes: Vec<Scope>,
    pub settings: Settings,
}

impl Scratch<'_> {
    pub fn meaning(&self, name: &Term) -> Option<&Meaning> {
        if let Term::Symbol(name) = name { self.names.get(name) } else { None }
    }

    pub fn name(&mut self, name: Symbol, meaning: Meaning) {
        self.has_values |= matches!(meaning, Meaning::Value(_));
        self.names.insert(name, meaning);
    }

    pub fn cell(&self, name: &Term) -> Option<&StateCell> {
        if let Some(Meaning::Cell(cell)) = self.meaning(name) { self.cells.get(*cell) } else { None }
    }

    pub fn space_handle(index: usize) -> Symbol {
        Symbol::new(&format!("{SPACE}{}", index + 1))
    }

    pub fn new_space(&mut self) -> Symbol {
        self.spaces.push(Space::scratch());
        let handle = Self::space_handle(self.spaces.len() - 1);
        self.name(handle.clone(), Meaning::Space(self.spaces.len() - 1));
        handle
    }

    pub fn new_cell(&mut self, value: Kept) -> Symbol {
        self.cells.push(StateCell { first: value.clone(), value });
        let handle = Symbol::new(&format!("{CELL}{}", self.cells.len()));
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
                Some(Meaning::Cell(cell)) => Visit::Put(list!["State", rename(&self.cells[*cell].value, meter)?]),
                _ => Visit::all(term),
            })
        })
    }
}
