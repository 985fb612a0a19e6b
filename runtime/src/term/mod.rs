//! Terms: immutable, cheap to clone, and sharing their structure. Nothing here recurses on a
//! term's depth, so no input can overflow the stack.

mod codec;
pub(crate) mod graph;
mod list;
mod node;
mod order;
mod rewrite;
mod sorting;
mod splicing;
mod symbol;
pub(crate) mod word;

use std::rc::Rc;

use viriya_crypto::Address;

pub use codec::{DecodeError, Decoder, Dialect, Encoder, encoded_size};
pub(crate) use list::Finished;
pub use list::{Items, List};
pub(crate) use node::{copy_term, read_term};
pub(crate) use order::leaves_tie;
pub use order::{Strictness, compare, sort_price};
pub use rewrite::Visit;
pub(crate) use sorting::{classes, pay_to_sort, sorted};
pub use symbol::Symbol;
pub(crate) use symbol::{Direct, Note, Significance, TypeNote, new_stamp};

use crate::protocol::encoding::BYTES_PER_UNIT;
use crate::work;

/// A variable's identity. Its name, if it has one, is kept beside the term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(pub u64);

/// Behind a thin pointer, which keeps a term at two words.
pub type Text = Rc<Box<str>>;

/// The tag fills a word, so that a term is written and read as two whole words.
#[derive(Clone)]
#[repr(usize)]
pub enum Term {
    /// `True` or `False`.
    Bool(bool),
    /// A signed integer.
    Int(i64),
    /// An unsigned integer, such as `5u`.
    Unsigned(u64),
    /// Build with [`Term::float`], which keeps to one NaN.
    Float(f64),
    /// A variable.
    Var(Var),
    /// A string.
    Str(Text),
    /// A URI.
    Uri(Text),
    /// A plain symbol.
    Symbol(Symbol),
    /// A symbol that came from another space: equal to the plain one, but it never names code.
    Inert(Symbol),
    /// A list.
    List(List),
    /// Build with [`Term::multiset`], which sorts.
    Multiset(List),
}

/// Builds a list from terms, or from symbol names.
#[macro_export]
macro_rules! list {
    ($($item:expr),* $(,)?) => {
        $crate::term::Term::list([$($crate::term::Term::from($item)),*])
    };
}

const ONE_NAN: u64 = 0x7ff8_0000_0000_0000;

/// `#` of a symbol, string or URI of this many bytes.
pub fn text_size(bytes: usize) -> u64 {
    1 + bytes as u64 / BYTES_PER_UNIT
}

impl Term {
    /// The plain symbol with this name.
    pub fn symbol(name: &str) -> Self {
        Self::Symbol(Symbol::new(name))
    }

    /// A string.
    pub fn string(text: impl Into<Box<str>>) -> Self {
        Self::Str(Rc::new(text.into()))
    }

    /// A URI.
    pub fn uri(text: impl Into<Box<str>>) -> Self {
        Self::Uri(Rc::new(text.into()))
    }

    /// A float; every NaN becomes the same one.
    pub fn float(value: f64) -> Self {
        Self::Float(if value.is_nan() { f64::from_bits(ONE_NAN) } else { value })
    }

    /// A list of these elements.
    pub fn list(items: impl IntoIterator<Item = Term>) -> Self {
        Self::List(List::new(items.into_iter().collect()))
    }

    /// A multiset of these elements.
    pub fn multiset(items: impl IntoIterator<Item = Term>) -> Self {
        let mut items: Items = items.into_iter().collect();
        items.sort_by(order::in_multiset);
        Self::Multiset(List::new(items))
    }

    /// The empty list.
    pub fn unit() -> Self {
        Self::list([])
    }

    /// The paper's `#`, saturating at 2³² − 1.
    #[inline(always)]
    pub fn size(&self) -> u64 {
        // Tests in order of frequency are faster here than the jump table of a `match`.
        if self.is_scalar() {
            1
        } else if let Self::List(list) = self {
            list.size()
        } else if let Self::Symbol(symbol) = self {
            text_size(symbol.name().len())
        } else {
            self.other_size()
        }
    }

    #[inline(never)]
    fn other_size(&self) -> u64 {
        match self {
            Self::Symbol(symbol) | Self::Inert(symbol) => text_size(symbol.name().len()),
            Self::Str(text) | Self::Uri(text) => text_size(text.len()),
            Self::List(list) | Self::Multiset(list) => list.size(),
            _ => 1,
        }
    }

    /// Whether it has no variable.
    #[inline(always)]
    pub fn is_ground(&self) -> bool {
        self.elements().map_or(!matches!(self, Self::Var(_)), List::is_ground)
    }

    /// Whether it owns no memory. These kinds come first, so it is one comparison.
    #[inline(always)]
    pub(crate) fn is_scalar(&self) -> bool {
        matches!(self, Self::Bool(_) | Self::Int(_) | Self::Unsigned(_) | Self::Float(_) | Self::Var(_))
    }

    /// Whether it is a Boolean, a number, a string or a URI.
    pub fn is_literal(&self) -> bool {
        matches!(self, Self::Bool(_) | Self::Int(_) | Self::Unsigned(_) | Self::Float(_) | Self::Str(_) | Self::Uri(_))
    }

    /// Whether the schedule has no reason to look inside this.
    #[inline]
    pub(crate) fn is_settled(&self) -> bool {
        self.elements().is_none_or(List::is_settled)
    }

    /// Whether this is the symbol `name`, and not inert.
    #[inline]
    pub fn is_symbol(&self, name: &str) -> bool {
        matches!(self, Self::Symbol(symbol) if symbol.name() == name)
    }

    /// The address that it is, as a plain or an inert symbol.
    pub fn address(&self) -> Option<Address> {
        let (Self::Symbol(name) | Self::Inert(name)) = self else { return None };
        // The size bounds the work of parsing it.
        (self.size() <= 2 && name.name().starts_with(Address::PREFIX)).then(|| name.name().parse().ok())?
    }

    /// The elements of a list.
    #[inline]
    pub fn as_list(&self) -> Option<&[Term]> {
        match self {
            Self::List(list) => Some(list.items()),
            _ => None,
        }
    }

    /// The elements of a list or a multiset.
    #[inline]
    pub fn elements(&self) -> Option<&List> {
        match self {
            Self::List(list) | Self::Multiset(list) => Some(list),
            _ => None,
        }
    }

    /// The arguments of a list that starts with the symbol `name` and is not inert.
    #[inline]
    pub fn arguments_of(&self, name: &str) -> Option<&[Term]> {
        match self {
            Self::List(list) if !list.is_inert() => match list.items() {
                [head, arguments @ ..] if head.is_symbol(name) => Some(arguments),
                _ => None,
            },
            _ => None,
        }
    }

    /// Whether it is a list that starts with a plain `Error`.
    pub fn is_error(&self) -> bool {
        self.arguments_of("Error").is_some()
    }

    /// Whether it or anything inside it is inert.
    #[inline]
    pub(crate) fn has_inert(&self) -> bool {
        self.elements().map_or(matches!(self, Self::Inert(_)), List::has_inert)
    }

    /// Whether it came from another space.
    pub fn is_inert(&self) -> bool {
        matches!(self, Self::Inert(_)) || self.elements().is_some_and(List::is_inert)
    }

    /// The head, or the head's head and so on, until that is not a list with elements.
    pub fn innermost_head(&self) -> &Term {
        let mut head = self;
        while let Some([first, ..]) = head.as_list() {
            head = first;
        }
        head
    }

    /// Its head if it is a list with elements, then that one's, and so on.
    pub(crate) fn heads(&self) -> impl Iterator<Item = &Term> {
        std::iter::successors(self.as_list().and_then(<[Term]>::first), |head| head.as_list()?.first())
    }

    /// Every subterm, this one first, left to right.
    pub fn subterms(&self) -> impl Iterator<Item = &Term> {
        let mut pending: smallvec::SmallVec<[_; 8]> = smallvec::smallvec![std::slice::from_ref(self).iter()];
        std::iter::from_fn(move || {
            loop {
                match pending.last_mut()?.next() {
                    Some(term) => {
                        work::count(1);
                        pending.extend(term.elements().map(|list| list.items().iter()));
                        return Some(term);
                    }
                    None => drop(pending.pop()),
                }
            }
        })
    }
}

impl From<&str> for Term {
    fn from(name: &str) -> Self {
        Self::symbol(name)
    }
}

impl From<&Term> for Term {
    fn from(term: &Term) -> Self {
        term.clone()
    }
}
