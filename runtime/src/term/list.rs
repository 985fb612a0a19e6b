//! The shared node behind lists and multisets, with its cached size and marks.

use std::rc::Rc;

use smallvec::SmallVec;

use super::{Symbol, Term};

pub type Items = SmallVec<[Term; 3]>;

#[derive(Clone)]
pub struct List(Rc<Node>);

struct Node {
    size: u32,
    flags: u8,
    items: Items,
}

const HAS_VARIABLE: u8 = 1;
const HAS_INERT: u8 = 2;
const INERT: u8 = 4;
const NORMAL: u8 = 8;
const INHERITED: u8 = HAS_VARIABLE | HAS_INERT;

/// A term is no deeper than its size, so one this small may be dropped by plain recursion.
const SHALLOW: u32 = 128;

impl List {
    pub fn new(items: Items) -> Self {
        let (mut size, mut flags) = (1u64, 0);
        for item in &items {
            size += item.size();
            flags |= match item {
                Term::Var(_) => HAS_VARIABLE,
                Term::Inert(_) => HAS_INERT,
                Term::List(list) | Term::Multiset(list) => list.0.flags & INHERITED,
                _ => 0,
            };
        }
        Self(Rc::new(Node { size: u32::try_from(size).unwrap_or(u32::MAX), flags, items }))
    }

    /// Takes the ground values from `start` up, after `head` if there is one, as a list that no
    /// equation applies to. It is normal if they are all settled.
    #[inline]
    pub(crate) fn closed(head: Option<&Symbol>, values: &mut Vec<Term>, start: usize) -> Self {
        let is_normal = values[start..].iter().all(Term::is_settled);
        let list = Self::new(head.cloned().map(Term::Symbol).into_iter().chain(values.drain(start..)).collect());
        if is_normal { list.with_flags(NORMAL) } else { list }
    }

    #[inline]
    pub fn items(&self) -> &[Term] {
        &self.0.items
    }

    #[inline]
    pub fn size(&self) -> u64 {
        self.0.size.into()
    }

    #[inline]
    pub fn is_ground(&self) -> bool {
        self.0.flags & HAS_VARIABLE == 0
    }

    /// Whether it came from another space, and so is never evaluated.
    #[inline]
    pub fn is_inert(&self) -> bool {
        self.0.flags & INERT != 0
    }

    /// Whether it or anything inside it is inert.
    #[inline]
    pub fn has_inert(&self) -> bool {
        self.0.flags & HAS_INERT != 0
    }

    /// Whether the schedule has found it ground and without a redex.
    #[inline]
    pub fn is_normal(&self) -> bool {
        self.0.flags & NORMAL != 0
    }

    #[inline]
    pub fn is_same_node(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }

    fn with_flags(mut self, added: u8) -> Self {
        match Rc::get_mut(&mut self.0) {
            Some(node) => {
                node.flags |= added;
                self
            }
            None => Self(Rc::new(Node { size: self.0.size, flags: self.0.flags | added, items: self.0.items.clone() })),
        }
    }
}

impl Term {
    fn with_flags(self, added: u8) -> Self {
        match self {
            Self::List(list) => Self::List(list.with_flags(added)),
            Self::Multiset(list) => Self::Multiset(list.with_flags(added)),
            other => other,
        }
    }

    /// Marks this node alone as normal.
    pub(crate) fn marked_normal(self) -> Self {
        self.with_flags(NORMAL)
    }

    /// Makes this node count as having variables, as it did before σ was applied to it.
    pub(crate) fn marked_unresolved(self) -> Self {
        self.with_flags(HAS_VARIABLE)
    }

    /// Marks this node alone as inert.
    pub(crate) fn marked_inert(self) -> Self {
        match self {
            Self::Symbol(symbol) => Self::Inert(symbol),
            other => other.with_flags(INERT | HAS_INERT),
        }
    }

    /// A list or multiset like this one, inert if this is, with other elements.
    pub(crate) fn with_elements(&self, items: Items) -> Self {
        let built = match self {
            Self::Multiset(_) => Self::multiset(items),
            _ => Self::List(List::new(items)),
        };
        if self.is_inert() { built.marked_inert() } else { built }
    }

    /// [`Term::with_elements`] for a multiset whose elements are in order already.
    pub(crate) fn with_sorted_elements(&self, items: Items) -> Self {
        let built = Self::Multiset(List::new(items));
        if self.is_inert() { built.marked_inert() } else { built }
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        if self.size <= SHALLOW {
            return;
        }
        let mut orphans: SmallVec<[Rc<Node>; 4]> = SmallVec::new();
        self.release_into(&mut orphans);
        while let Some(mut orphan) = orphans.pop() {
            if let Some(node) = Rc::get_mut(&mut orphan) {
                node.release_into(&mut orphans);
            }
        }
    }
}

impl Node {
    /// Hands over the large children, which leaves a node that is safe to drop.
    fn release_into(&mut self, orphans: &mut SmallVec<[Rc<Node>; 4]>) {
        self.size = 0;
        while let Some(item) = self.items.pop() {
            if let Term::List(List(node)) | Term::Multiset(List(node)) = item
                && node.size > SHALLOW
            {
                orphans.push(node);
            }
        }
    }
}
