//! Lists that share their elements' memory, so that neither a tail nor a list with a new head is a copy.
//!
//! Each element has one owner, and a node only ever keeps older nodes. So a list that is put in front of itself makes no cycle.

use std::cell::Cell;
use std::ptr::NonNull;

use super::{Header, IS_VIEW, Node, allocate, checked_length};
use crate::term::Term;
use crate::work;

/// The invariant: it owns the first `owned` of its elements. The rest, and the memory of them all, are kept by `keeper`, or
/// else lie at the end of its own allocation. The `room` places before `first` are in that same memory and hold nothing, and no
/// other node counts them as its room.
#[repr(C)]
pub(super) struct View {
    header: Header,
    pub first: NonNull<Term>,
    pub keeper: Option<Node>,
    pub owned: u32,
    /// Its allocation is `layout(places)`.
    pub places: u32,
    room: Cell<u32>,
}

/// What the fields after the header take.
const OWN_PLACES: u32 = (size_of::<View>() - size_of::<Header>()).div_ceil(size_of::<Term>()) as u32;

impl View {
    #[inline(always)]
    pub fn items(&self) -> &[Term] {
        // SAFETY: it or its keeper owns each of these for as long as it lives.
        unsafe { std::slice::from_raw_parts(self.first.as_ptr(), (self.header.length & !IS_VIEW) as usize) }
    }
}

fn header(length: usize, size: u32, flags: u32) -> Header {
    Header { owners: Cell::new(1), size, length: checked_length(length) | IS_VIEW, flags: Cell::new(flags) }
}

impl Node {
    /// # Safety
    /// `view` keeps its invariant, with a keeper.
    #[inline(always)]
    unsafe fn of_view(view: View) -> Self {
        let node = allocate(OWN_PLACES);
        // SAFETY: the allocation is large enough for a view, and as aligned.
        unsafe { node.cast().write(view) };
        Self(node)
    }

    /// Its elements after the first `skipped`, with no room.
    #[inline]
    pub fn suffix(&self, skipped: usize, size: u32, flags: u32) -> Self {
        let length = self.items()[skipped..].len();
        let (first, keeper) = match self.view() {
            Some(View { first, keeper: Some(keeper), owned, .. }) if *owned as usize <= skipped => (*first, keeper),
            Some(view) => (view.first, self),
            None => (self.first_place(), self),
        };
        if keeper.len() == length && keeper.flags() == flags && keeper.room() == 0 {
            return keeper.clone();
        }
        let (header, keeper) = (header(length, size, flags), Some(keeper.clone()));
        // SAFETY: `skipped` is within the elements, and the keeper keeps all of those after it.
        unsafe {
            Self::of_view(View {
                header,
                first: first.add(skipped),
                keeper,
                owned: 0,
                places: OWN_PLACES,
                room: Cell::new(0),
            })
        }
    }

    #[inline]
    pub fn room(&self) -> u32 {
        self.view().map_or(0, |view| view.room.get())
    }

    /// `head`, and then its elements. The new list takes over its room, or if it has none, is a copy with room for as many again.
    #[inline]
    pub fn with_head(&self, head: Term, size: u32, flags: u32) -> Self {
        let header = header(self.len() + 1, size, flags);
        let Some(view) = self.view().filter(|view| view.room.get() > 0) else { return self.copied_after(head, header) };
        let (room, keeper) = (Cell::new(view.room.take() - 1), Some(self.clone()));
        // SAFETY: the place before the first was this node's room, and so is free. The new node owns what is put there.
        unsafe {
            let first = view.first.sub(1);
            first.write(head);
            Self::of_view(View { header, first, keeper, owned: 1, places: OWN_PLACES, room })
        }
    }

    #[inline(never)]
    fn copied_after(&self, head: Term, header: Header) -> Self {
        let (room, owned) = (self.len() as u32, self.len() as u32 + 1);
        let places = checked_length(OWN_PLACES as usize + room as usize + owned as usize);
        let node = allocate(places);
        work::count(owned as usize);
        // SAFETY: the allocation has the view's own places, then the room, and then one for each element.
        unsafe {
            let first = node.add(1).cast::<Term>().add((OWN_PLACES + room) as usize);
            first.write(head);
            self.items().iter().zip(1..).for_each(|(item, index)| first.add(index).write(item.clone()));
            node.cast().write(View { header, first, keeper: None, owned, places, room: Cell::new(room) });
        }
        Self(node)
    }
}
