//! A list's one allocation: a header, and then its elements.
//!
//! This is `unsafe` for speed. Against an `Rc` around a small vector it saves a third of the memory,
//! and it takes elements straight off the engine's stack; `fast::execute` states the gain.
//!
//! The invariant: a [`Node`] points to a live allocation of `layout(length)`, whose `length`
//! elements are initialised and never change, and whose `owners` counts the `Node`s that point to it.
#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};

use super::Term;
use crate::work;

#[repr(C, align(8))]
struct Header {
    /// Once it is zero, this and `size` are free to link the nodes that wait to be freed.
    owners: Cell<u32>,
    size: u32,
    length: u32,
    flags: Cell<u32>,
}

pub struct Node(NonNull<Header>);

/// Moves a term a word at a time. A wider read of words that were just written stalls the processor.
///
/// # Safety
/// `from` must be readable and `to` writable. The term then has two copies, and one owner's share.
#[inline(always)]
pub(crate) unsafe fn copy_term(from: *const Term, to: *mut Term) {
    const WORDS: usize = size_of::<Term>() / size_of::<usize>();
    let (from, to) = (from.cast::<MaybeUninit<usize>>(), to.cast::<MaybeUninit<usize>>());
    for word in 0..WORDS {
        // SAFETY: both point to a whole term, and `MaybeUninit` allows for its padding.
        unsafe { to.add(word).write(from.add(word).read_volatile()) };
    }
}

#[inline(always)]
fn layout(length: u32) -> Layout {
    let bytes = size_of::<Header>() as u64 + u64::from(length) * size_of::<Term>() as u64;
    match usize::try_from(bytes).map(|bytes| Layout::from_size_align(bytes, align_of::<Header>())) {
        Ok(Ok(layout)) => layout,
        _ => std::process::abort(),
    }
}

/// Freed nodes of a few elements, kept for the next that is made. Each list links through its
/// nodes' first words, and is short, since what it holds when its thread ends is not given back.
struct Spare {
    first: Cell<*mut Header>,
    count: Cell<u32>,
}

const SPARE_LENGTHS: usize = 5;
const MOST_SPARE: u32 = 1 << 13;

thread_local! {
    static SPARE: [Spare; SPARE_LENGTHS] =
        const { [const { Spare { first: Cell::new(ptr::null_mut()), count: Cell::new(0) } }; SPARE_LENGTHS] };
}

#[inline(always)]
fn allocate(length: u32) -> NonNull<Header> {
    let reused = SPARE.with(|spare| {
        let spare = spare.get(length as usize)?;
        let node = NonNull::new(spare.first.get())?;
        // SAFETY: a spare node is allocated, and its first word is the next one.
        spare.first.set(unsafe { node.cast::<*mut Header>().read() });
        spare.count.set(spare.count.get() - 1);
        Some(node)
    });
    reused.unwrap_or_else(|| {
        let layout = layout(length);
        // SAFETY: the layout has a header, so it is not empty.
        NonNull::new(unsafe { alloc::alloc(layout) }.cast()).unwrap_or_else(|| alloc::handle_alloc_error(layout))
    })
}

/// # Safety
/// `node` must come from `allocate(length)`, and nothing may use it afterwards.
#[inline(always)]
unsafe fn deallocate(node: *mut Header, length: u32) {
    SPARE.with(|spare| match spare.get(length as usize).filter(|spare| spare.count.get() < MOST_SPARE) {
        Some(spare) => {
            // SAFETY: the caller gives up the allocation, which is aligned for a pointer.
            unsafe { node.cast::<*mut Header>().write(spare.first.replace(node)) };
            spare.count.set(spare.count.get() + 1);
        }
        // SAFETY: it was allocated with this layout.
        None => unsafe { alloc::dealloc(node.cast(), layout(length)) },
    });
}

impl Node {
    /// Moves `length` terms from `items` into a new node.
    ///
    /// # Safety
    /// They must be initialised, and the caller must not use or drop them afterwards.
    #[inline(always)]
    pub(crate) unsafe fn taking(items: *const Term, length: usize, size: u32, flags: u32) -> Self {
        let Ok(length) = u32::try_from(length) else { std::process::abort() };
        let node = allocate(length);
        work::count(length as usize);
        // SAFETY: the allocation has room for the header and `length` terms.
        unsafe {
            node.write(Header { owners: Cell::new(1), size, length, flags: Cell::new(flags) });
            let elements = node.add(1).cast::<Term>().as_ptr();
            let copy = |index: usize| copy_term(items.add(index), elements.add(index));
            // The common lengths are written out, to spare them the loop.
            match length {
                2 => (0..2).for_each(copy),
                3 => (0..3).for_each(copy),
                _ => (0..length as usize).for_each(copy),
            }
        }
        Self(node)
    }

    #[inline]
    pub fn new(mut items: super::Items, size: u32, flags: u32) -> Self {
        let length = items.len();
        // SAFETY: with its length at zero, `items` drops none of the terms.
        unsafe {
            items.set_len(0);
            Self::taking(items.as_ptr(), length, size, flags)
        }
    }

    #[inline(always)]
    fn header(&self) -> &Header {
        // SAFETY: the invariant.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    pub fn items(&self) -> &[Term] {
        work::count(1);
        // SAFETY: the invariant.
        unsafe { std::slice::from_raw_parts(self.0.add(1).cast().as_ptr(), self.header().length as usize) }
    }

    #[inline(always)]
    pub fn size(&self) -> u32 {
        self.header().size
    }

    #[inline(always)]
    pub fn flags(&self) -> u32 {
        self.header().flags.get()
    }

    /// Changes nothing, and gives `false`, if the node is shared.
    #[inline]
    pub fn try_set_flags(&mut self, flags: u32) -> bool {
        let is_unique = self.header().owners.get() == 1;
        if is_unique {
            self.header().flags.set(flags);
        }
        is_unique
    }

    /// Its address, unless only one term holds it.
    pub fn shared_address(&self) -> Option<usize> {
        (self.header().owners.get() > 1).then(|| self.0.addr().get())
    }

    #[inline(always)]
    pub fn is(&self, other: &Self) -> bool {
        self.0 == other.0
    }

    /// Gives up this share, and says whether it was the last.
    #[inline(always)]
    fn release(&self) -> bool {
        let owners = self.header().owners.get() - 1;
        self.header().owners.set(owners);
        owners == 0
    }
}

impl Clone for Node {
    #[inline(always)]
    fn clone(&self) -> Self {
        let owners = &self.header().owners;
        owners.set(owners.get().checked_add(1).unwrap_or_else(|| std::process::abort()));
        Self(self.0)
    }
}

impl Drop for Node {
    #[inline(always)]
    fn drop(&mut self) {
        if self.release() {
            // SAFETY: that was the last owner.
            unsafe { free(self.0.as_ptr()) }
        }
    }
}

/// Frees a node and all that only it owns, with no recursion and no allocation.
///
/// # Safety
/// Nothing may own `node`.
#[inline(never)]
unsafe fn free(mut node: *mut Header) {
    let mut waiting: *mut Header = ptr::null_mut();
    loop {
        // SAFETY: `node` has no owner, so its elements are ours to drop, once each. A child that
        // loses its last owner is linked through its first word, which leaves its length intact.
        unsafe {
            let length = (*node).length;
            let elements = node.add(1).cast::<Term>();
            for index in 0..length as usize {
                let element = elements.add(index);
                if let Term::List(child) | Term::Multiset(child) = &*element {
                    if child.0.release() {
                        let child = child.0.0.as_ptr();
                        child.cast::<*mut Header>().write(std::mem::replace(&mut waiting, child));
                    }
                } else if let Term::Symbol(symbol) = &*element {
                    drop(ptr::read(symbol));
                } else if !matches!(*element, Term::Int(_)) {
                    ptr::drop_in_place(element);
                }
            }
            deallocate(node, length);
            if waiting.is_null() {
                return;
            }
            node = waiting;
            waiting = node.cast::<*mut Header>().read();
        }
    }
}
