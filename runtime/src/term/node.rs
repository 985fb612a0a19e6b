//! A list's one allocation: a header, and then its elements.
//!
//! This is `unsafe` for speed. Against an `Rc` around a small vector it saves a third of the memory,
//! and it takes elements straight off the engine's stack; `fast::inner` states the gain.
//!
//! The invariant: a [`Node`] points to a live allocation whose `owners` counts the `Node`s that point to it. Its elements are
//! initialised and never change. They follow the header, in `layout(length)`, unless it is a [`View`].
#![allow(unsafe_code)]

mod view;

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};

use view::View;

use super::Term;
use crate::work;

#[repr(C, align(8))]
struct Header {
    /// Once it is zero, this and `size` are free to link the nodes that wait to be freed.
    owners: Cell<u32>,
    size: u32,
    /// With [`IS_VIEW`].
    length: u32,
    flags: Cell<u32>,
}

/// No list is so long that it needs this bit.
const IS_VIEW: u32 = 1 << 31;

/// A longer list is not copied to change its marks.
const LONGEST_COPY: usize = 8;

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

/// [`copy_term`] to a value.
///
/// # Safety
/// The caller must not use or drop `from` afterwards, unless it is a scalar.
#[inline(always)]
pub(crate) unsafe fn read_term(from: &Term) -> Term {
    let mut copy = MaybeUninit::uninit();
    // SAFETY: both are whole terms, and all of the second is written.
    unsafe {
        copy_term(from, copy.as_mut_ptr());
        copy.assume_init()
    }
}

impl Term {
    /// As `clone`, with the common kinds written out.
    #[inline(always)]
    pub(crate) fn copied(&self) -> Self {
        match self {
            // SAFETY: it is a scalar.
            _ if self.is_scalar() => unsafe { read_term(self) },
            Self::List(list) => Self::List(list.clone()),
            Self::Symbol(name) => Self::Symbol(name.clone()),
            _ => self.cloned_apart(),
        }
    }

    #[inline(never)]
    fn cloned_apart(&self) -> Self {
        self.clone()
    }

    /// As `drop`, with the common kinds written out.
    #[inline(always)]
    pub(crate) fn discard(self) {
        if self.is_scalar() {
            std::mem::forget(self);
        } else if let Self::List(list) = self {
            drop(list);
        }
    }
}

#[inline(always)]
fn checked_length(length: usize) -> u32 {
    if length < IS_VIEW as usize { length as u32 } else { std::process::abort() }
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

const SPARE_LENGTHS: usize = 10;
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
        let length = checked_length(length);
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

    /// Takes the terms from `start` up.
    #[inline(always)]
    pub fn of_top(stack: &mut Vec<Term>, start: usize, size: u32, flags: u32) -> Self {
        let length = stack[start..].len();
        // SAFETY: they are initialised, and the stack no longer drops them once it is shorter.
        unsafe {
            stack.set_len(start);
            Self::taking(stack.as_ptr().add(start), length, size, flags)
        }
    }

    #[inline(always)]
    fn header(&self) -> &Header {
        // SAFETY: this share keeps the allocation alive, and the header changes only through its cells.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    pub fn items(&self) -> &[Term] {
        work::count(1);
        if let Some(view) = self.view() {
            std::hint::cold_path();
            return view.items();
        }
        // SAFETY: it is no view, so that many terms follow the header.
        unsafe { std::slice::from_raw_parts(self.first_place().as_ptr(), self.header().length as usize) }
    }

    #[inline(always)]
    fn first_place(&self) -> NonNull<Term> {
        // SAFETY: the allocation is at least a header long.
        unsafe { self.0.add(1).cast() }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        (self.header().length & !IS_VIEW) as usize
    }

    #[inline(always)]
    fn view(&self) -> Option<&View> {
        // SAFETY: only a view has that bit, and it starts with its header.
        (self.header().length & IS_VIEW != 0).then(|| unsafe { self.0.cast().as_ref() })
    }

    pub fn is_view(&self) -> bool {
        self.view().is_some()
    }

    #[inline(always)]
    pub fn size(&self) -> u32 {
        self.header().size
    }

    #[inline(always)]
    pub fn flags(&self) -> u32 {
        self.header().flags.get()
    }

    /// Other owners keep the old ones. It has no room afterwards, whether or not it had other owners.
    #[inline]
    pub fn set_flags(&mut self, flags: u32) {
        if self.header().owners.get() == 1 && !self.is_view() {
            self.header().flags.set(flags);
        } else if self.is_view() || self.len() > LONGEST_COPY {
            *self = self.suffix(0, self.size(), flags);
        } else {
            *self = Self::new(self.items().into(), self.size(), flags);
        }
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
        // SAFETY: `node` has no owner, so the elements that it owns are ours to drop, once each. A child that
        // loses its last owner is linked through its first word, which leaves its length intact.
        unsafe {
            let mut release = |child: &Node| {
                if child.release() {
                    child.0.cast::<*mut Header>().write(std::mem::replace(&mut waiting, child.0.as_ptr()));
                }
            };
            let (mut elements, mut owned, mut places) = (node.add(1).cast::<Term>(), (*node).length, (*node).length);
            if owned & IS_VIEW != 0 {
                let view = &*node.cast::<View>();
                // The keeper is freed later, so the place of an element in its memory is still there.
                view.keeper.iter().for_each(&mut release);
                (elements, owned, places) = (view.first.as_ptr(), view.owned, view.places);
            }
            for index in 0..owned as usize {
                let element = elements.add(index);
                if let Term::List(child) | Term::Multiset(child) = &*element {
                    release(&child.0);
                } else if let Term::Symbol(symbol) = &*element {
                    drop(ptr::read(symbol));
                } else if !(*element).is_scalar() {
                    ptr::drop_in_place(element);
                }
            }
            deallocate(node, places);
            if waiting.is_null() {
                return;
            }
            node = waiting;
            waiting = node.cast::<*mut Header>().read();
        }
    }
}
