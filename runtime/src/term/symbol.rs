//! Interned names: equal symbols are one allocation, so comparing them compares pointers.

use std::borrow::Borrow;
use std::cell::{Cell, RefCell};
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use foldhash::HashSet;

use crate::protocol::BuiltinId;
use crate::work;

/// An interned name. It belongs to the thread that made it.
#[derive(Clone)]
pub struct Symbol(Rc<Name>);

struct Name {
    text: Box<str>,
    builtin: Option<BuiltinId>,
    significance: Significance,
    note: Cell<Note>,
    type_note: Cell<TypeNote>,
}

/// Where the machine itself reads something into a plain symbol.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Significance {
    Nowhere,
    /// `Empty`.
    Anywhere,
    /// `Error`, at the head of a list.
    HeadOfValue,
    /// At the head of an equation, a declaration, an export or a standing atom.
    HeadOfRule,
}

impl Significance {
    fn of(name: &str) -> Self {
        match name {
            "Empty" => Self::Anywhere,
            "Error" => Self::HeadOfValue,
            "=" | ":" | ":<" | "export" | "addAtom" | "remAtom" => Self::HeadOfRule,
            _ => Self::Nowhere,
        }
    }
}

/// What an engine last found out about a symbol, kept here to spare it a lookup. It holds only while
/// its stamp is the engine's.
#[derive(Clone, Copy, Default)]
pub(crate) struct Note {
    pub stamp: u64,
    pub flags: u32,
    pub function: u32,
    pub direct: Direct,
}

/// The call of a function whose one equation matches any arguments.
#[derive(Clone, Copy, Default)]
pub(crate) struct Direct {
    /// Zero if it is no such function.
    pub length: u32,
    pub code: u32,
    pub fee: u32,
    pub cost: u32,
}

/// What a run has found out about a symbol's types. The copy that is kept here holds only while its stamp is the run's.
#[derive(Clone, Copy, Default)]
pub(crate) struct TypeNote {
    pub stamp: u64,
    pub id: u32,
    /// A bit for each length of a list with this head that no declaration is about, as far as it has been asked.
    pub plain_lengths: u16,
    /// And for each that one may be about.
    pub declared_lengths: u16,
    /// These repeat what its profile says: whether it is a function, and if that has one arity and one result type,
    /// the length of a call and what is expected of the result.
    pub is_function: bool,
    pub call_length: u16,
    pub result: u32,
}

/// A number that no earlier one on this thread equals, and that is not zero.
pub(crate) fn new_stamp() -> u64 {
    thread_local!(static LAST: Cell<u64> = const { Cell::new(0) });
    LAST.replace(LAST.get() + 1) + 1
}

/// A table entry, found by its text.
struct Entry(Rc<Name>);

#[derive(Default)]
struct Table {
    entries: HashSet<Entry>,
    sweep_at: usize,
}

thread_local! {
    static TABLE: RefCell<Table> = RefCell::default();
}

impl Symbol {
    /// The one symbol with this name.
    pub fn new(text: &str) -> Self {
        work::count_bytes(text.len());
        TABLE.with_borrow_mut(|table| {
            if let Some(entry) = table.entries.get(text) {
                return Self(entry.0.clone());
            }
            // A long-lived process must not keep every name that it has ever been sent.
            if table.entries.len() >= table.sweep_at {
                table.entries.retain(|entry| Rc::strong_count(&entry.0) > 1);
                table.sweep_at = 4096 + 2 * table.entries.len();
            }
            let (builtin, significance) = (BuiltinId::named(text), Significance::of(text));
            let name = Rc::new(Name {
                text: text.into(),
                builtin,
                significance,
                note: Cell::default(),
                type_note: Cell::default(),
            });
            table.entries.insert(Entry(name.clone()));
            Self(name)
        })
    }

    /// Its text.
    #[inline]
    pub fn name(&self) -> &str {
        &self.0.text
    }

    /// What tells it from every other symbol that is in use.
    #[inline]
    pub(crate) fn identity(&self) -> u64 {
        Rc::as_ptr(&self.0).addr() as u64
    }

    #[inline]
    pub(crate) fn builtin_id(&self) -> Option<BuiltinId> {
        self.0.builtin
    }

    /// Whether it is the name of one of protocol 1's builtins.
    #[inline]
    pub(crate) fn is_reserved(&self) -> bool {
        self.0.builtin.is_some_and(BuiltinId::is_reserved)
    }

    #[inline]
    pub(crate) fn significance(&self) -> Significance {
        self.0.significance
    }

    #[inline]
    pub(crate) fn note(&self) -> &Cell<Note> {
        &self.0.note
    }

    #[inline]
    pub(crate) fn type_note(&self) -> &Cell<TypeNote> {
        &self.0.type_note
    }
}

impl PartialEq for Symbol {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Symbol {}

impl Hash for Symbol {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Rc::as_ptr(&self.0).hash(state);
    }
}

impl Borrow<str> for Entry {
    fn borrow(&self) -> &str {
        &self.0.text
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.0.text == other.0.text
    }
}

impl Eq for Entry {}

impl Hash for Entry {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.text.hash(state);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unused_names_are_swept_and_used_ones_stay_equal() {
        let kept = Symbol::new("kept");
        for n in 0..50_000 {
            Symbol::new(&format!("passing-{n}"));
        }
        assert!(TABLE.with_borrow(|table| table.entries.len()) < 10_000);
        assert!(kept == Symbol::new("kept"));
    }
}
