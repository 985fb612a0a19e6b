//! The shared node behind lists and multisets, with its cached size and marks.

use smallvec::SmallVec;

use super::node::Node;
use super::{Term, text_size};

/// The elements of a list that is being built.
pub type Items = SmallVec<[Term; 6]>;

/// The finished elements of all the lists that a traversal has open.
pub(crate) type Finished = Vec<Term>;

/// The shared elements of a list or a multiset.
#[derive(Clone)]
pub struct List(pub(super) Node);

const HAS_VARIABLE: u32 = 1;
pub(super) const HAS_INERT: u32 = 2;
pub(super) const INERT: u32 = 4;
pub(super) const NORMAL: u32 = 8;
/// From this bit up is the origin of an unresolved list, or the type mark of a ground one.
const NOTE_SHIFT: u32 = 8;
const BITS: u32 = (1 << NOTE_SHIFT) - 1;
const INHERITED: u32 = HAS_VARIABLE | HAS_INERT;

/// A mark that does not fit is left off.
#[inline(always)]
fn as_note(mark: u32) -> u32 {
    if mark <= u32::MAX >> NOTE_SHIFT { mark << NOTE_SHIFT } else { 0 }
}

/// The size of the list of `items`, the flags that it inherits, and whether they are all settled.
#[inline(always)]
fn measure(items: &[Term]) -> (u32, u32, bool) {
    let (mut size, mut flags, mut all_settled) = (1u64, 0, true);
    for item in items {
        if let Term::Symbol(name) = item {
            size += text_size(name.name().len());
        } else if item.is_scalar() {
            (size, flags) = (size + 1, flags | if matches!(item, Term::Var(_)) { HAS_VARIABLE } else { 0 });
        } else if let Term::List(list) | Term::Multiset(list) = item {
            (size, flags, all_settled) = (size + list.size(), flags | list.0.flags(), all_settled & list.is_settled());
        } else {
            (size, flags) = (size + item.size(), flags | if matches!(item, Term::Inert(_)) { HAS_INERT } else { 0 });
        }
    }
    (u32::try_from(size).unwrap_or(u32::MAX), flags & INHERITED, all_settled)
}

#[inline(never)]
fn measure_rare(item: &Term) -> (u32, u32, bool) {
    measure(std::slice::from_ref(item))
}

impl List {
    /// A node with these elements and no marks.
    #[inline]
    pub fn new(items: Items) -> Self {
        let (size, flags, _) = measure(&items);
        Self(Node::new(items, size, flags))
    }

    /// Takes the terms from `start` up. With `is_value`, it is normal if they are ground and settled.
    #[inline(always)]
    pub(crate) fn of_top(stack: &mut Finished, start: usize, is_value: bool) -> Self {
        let (size, flags, all_settled) = measure(&stack[start..]);
        let is_normal = is_value && all_settled && flags & HAS_VARIABLE == 0;
        Self(Node::of_top(stack, start, size, if is_normal { flags | NORMAL } else { flags }))
    }

    /// Takes some terms, if they are ground, as a list that no equation applies to. It is normal if they are all settled.
    ///
    /// # Safety
    /// If it gives a list, the caller must not use or drop the terms afterwards.
    #[allow(unsafe_code)]
    #[inline(always)]
    pub(crate) unsafe fn closed(items: &[Term], type_mark: u32) -> Option<Self> {
        let (mut size, mut flags) = (1, NORMAL | as_note(type_mark));
        for item in items {
            if let Term::Symbol(name) = item {
                size += text_size(name.name().len());
            } else if let Term::Bool(_) | Term::Int(_) | Term::Unsigned(_) | Term::Float(_) = item {
                size += 1;
            } else if let Term::List(list) = item
                && list.0.flags() & BITS == NORMAL
            {
                size += list.size();
            } else {
                let (with_item, inherited, is_settled) = measure_rare(item);
                size += u64::from(with_item) - 1;
                flags = (flags | inherited) & if is_settled { u32::MAX } else { !NORMAL };
            }
        }
        let size = u32::try_from(size).unwrap_or(u32::MAX);
        // SAFETY: a slice is initialised, and the caller gives its terms up.
        (flags & HAS_VARIABLE == 0).then(|| Self(unsafe { Node::taking(items.as_ptr(), items.len(), size, flags) }))
    }

    /// Its elements.
    #[inline(always)]
    pub fn items(&self) -> &[Term] {
        self.0.items()
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    /// Its `#`.
    #[inline(always)]
    pub fn size(&self) -> u64 {
        self.0.size().into()
    }

    /// Whether it has no variable.
    #[inline(always)]
    pub fn is_ground(&self) -> bool {
        self.0.flags() & HAS_VARIABLE == 0
    }

    /// Whether it came from another space, and so is never evaluated.
    #[inline]
    pub fn is_inert(&self) -> bool {
        self.0.flags() & INERT != 0
    }

    /// Whether it or anything inside it is inert.
    #[inline]
    pub fn has_inert(&self) -> bool {
        self.0.flags() & HAS_INERT != 0
    }

    /// Whether the schedule has found it ground and without a redex.
    #[inline(always)]
    pub fn is_normal(&self) -> bool {
        self.0.flags() & NORMAL != 0
    }

    #[inline(always)]
    pub(super) fn is_settled(&self) -> bool {
        self.0.flags() & (NORMAL | INERT) != 0 || self.len() == 0
    }

    /// Zero, unless it stands for a part of an equation's right side, which an engine need not have built.
    #[inline]
    pub(crate) fn origin(&self) -> u32 {
        if self.is_ground() { 0 } else { self.0.flags() >> NOTE_SHIFT }
    }

    /// Zero, unless it is ground and was made with its types known.
    #[inline(always)]
    pub(crate) fn type_mark(&self) -> u32 {
        if self.is_ground() { self.0.flags() >> NOTE_SHIFT } else { 0 }
    }

    /// For a ground list.
    #[inline]
    pub(crate) fn mark_types(&mut self, mark: u32) {
        self.set_flags(self.0.flags() & BITS | as_note(mark));
    }

    /// What tells it from all other nodes, unless only one term holds it.
    pub(super) fn shared_address(&self) -> Option<usize> {
        self.0.shared_address()
    }

    /// Whether the two share one allocation.
    #[inline]
    pub fn is_same_node(&self, other: &Self) -> bool {
        self.0.is(&other.0)
    }

    #[inline]
    fn set_flags(&mut self, flags: u32) {
        if flags != self.0.flags() {
            self.0.set_flags(flags);
        }
    }

    #[inline]
    fn with_flags(mut self, added: u32) -> Self {
        let kept = if added & HAS_VARIABLE == 0 {
            self.0.flags()
        } else {
            self.0.flags() & BITS | self.origin() << NOTE_SHIFT
        };
        self.set_flags(kept | added);
        self
    }
}

impl Term {
    fn with_flags(self, added: u32) -> Self {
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

    /// Marks this node as part of an equation's body. It counts as having variables, as it did before
    /// σ was applied to it.
    pub(crate) fn marked_unresolved(self, origin: u32) -> Self {
        self.with_flags(HAS_VARIABLE | origin << NOTE_SHIFT)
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

    /// For a list: [`Term::with_elements`], taking those from `start` up.
    #[inline]
    pub(super) fn with_top(&self, stack: &mut Finished, start: usize) -> Self {
        let built = Self::List(List::of_top(stack, start, false));
        if self.is_inert() { built.marked_inert() } else { built }
    }

    /// [`Term::with_elements`] for a multiset whose elements are in order already.
    pub(crate) fn with_sorted_elements(&self, items: Items) -> Self {
        let built = Self::Multiset(List::new(items));
        if self.is_inert() { built.marked_inert() } else { built }
    }
}
