//! What a run makes for its own use and does not keep: scratch spaces, state cells and bound names.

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

#[derive(Default)]
pub struct Scratch<'a> {
    pub spaces: Vec<Space<'a>>,
    pub cells: Vec<Kept>,
    /// Both the handles that are made here, and what `bind!` names.
    pub names: HashMap<Symbol, Meaning>,
    /// Whether a name has ever stood for a value, so that inputs must be searched for it.
    pub has_values: bool,
}

impl Scratch<'_> {
    pub fn meaning(&self, name: &Term) -> Option<&Meaning> {
        if let Term::Symbol(name) = name { self.names.get(name) } else { None }
    }

    pub fn name(&mut self, name: Symbol, meaning: Meaning) {
        self.has_values |= matches!(meaning, Meaning::Value(_));
        self.names.insert(name, meaning);
    }

    pub fn new_space(&mut self) -> Symbol {
        self.spaces.push(Space::scratch());
        let handle = Symbol::new(&format!("{SPACE}{}", self.spaces.len()));
        self.name(handle.clone(), Meaning::Space(self.spaces.len() - 1));
        handle
    }

    pub fn new_cell(&mut self, value: Kept) -> Symbol {
        self.cells.push(value);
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
                Some(Meaning::Cell(cell)) => Visit::Put(list!["State", rename(&self.cells[*cell], meter)?]),
                _ => Visit::all(term),
            })
        })
    }
}
