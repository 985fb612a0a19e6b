//! The value stack as the inner loop sees it: three pointers that stay in registers.
//!
//! This is `unsafe` for speed; `inner` states the gain. The invariant: the terms from
//! `start` up to `top` are initialised and owned here, `slots` and `base` lie between the two, and the vector
//! counts as empty until the window is closed. Nothing is checked but in debug builds: callers rely
//! on the compiler having counted each activation's values, and on [`Window::has_room`] at its entry.
#![allow(unsafe_code)]

use std::mem::ManuallyDrop;
use std::{ptr, slice};

use crate::term::{List, Term, copy_term, read_term};
use crate::work;

/// More than the operands of any activation, and the slots that the inner loop makes for it.
pub const ROOM: usize = 512;

/// A place on the stack.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub struct Mark(*mut Term);

impl Mark {
    #[inline(always)]
    pub fn below(self, count: usize) -> Self {
        Self(self.0.wrapping_sub(count))
    }

    #[inline(always)]
    pub fn above(self, count: usize) -> Self {
        Self(self.0.wrapping_add(count))
    }
}

/// A copy is for reading, or for writing to slots. Only one is closed.
#[derive(Clone, Copy)]
pub struct Window {
    start: *mut Term,
    /// Above this there is no longer room for an activation.
    crowded: *mut Term,
    /// Where the running activation's slots start, and the values that it owns.
    pub slots: Mark,
    pub base: Mark,
    top: *mut Term,
}

impl Window {
    /// # Safety
    /// `vector` must not be used again before it is given to [`Window::close`].
    #[inline(always)]
    pub unsafe fn open(vector: &mut Vec<Term>, slots: usize, base: usize) -> Self {
        if vector.capacity() - vector.len() < 4 * ROOM {
            grow(vector);
        }
        let (start, length) = (vector.as_mut_ptr(), vector.len());
        assert!(slots <= base && base <= length);
        // SAFETY: the offsets are within the capacity, and a length of zero is always valid.
        unsafe {
            vector.set_len(0);
            Self {
                start,
                crowded: start.add(vector.capacity() - 2 * ROOM),
                slots: Mark(start.add(slots)),
                base: Mark(start.add(base)),
                top: start.add(length),
            }
        }
    }

    /// Gives the indexes of `slots` and `base`.
    ///
    /// # Safety
    /// `vector` is the one that was opened.
    #[inline(always)]
    pub unsafe fn close(self, vector: &mut Vec<Term>) -> (usize, usize) {
        debug_assert!(vector.as_mut_ptr() == self.start);
        // SAFETY: its terms up to the top are initialised, and the window gives them up.
        unsafe { vector.set_len(self.index(self.top()) as usize) };
        (self.index(self.slots) as usize, self.index(self.base) as usize)
    }

    #[inline(always)]
    pub fn top(&self) -> Mark {
        Mark(self.top)
    }

    #[inline(always)]
    pub fn index(&self, mark: Mark) -> u32 {
        ((mark.0.addr() - self.start.addr()) / size_of::<Term>()) as u32
    }

    #[inline(always)]
    pub fn mark(&self, index: u32) -> Mark {
        Mark(self.start.wrapping_add(index as usize))
    }

    #[inline(always)]
    pub fn has_room(&self) -> bool {
        self.top <= self.crowded
    }

    /// The terms from `mark` up.
    ///
    /// # Safety
    /// `mark` is not above the top, and they are not dropped or moved while the slice is in use.
    #[inline(always)]
    pub unsafe fn from<'a>(&self, mark: Mark) -> &'a mut [Term] {
        debug_assert!(self.start <= mark.0 && mark.0 <= self.top);
        // SAFETY: the terms from there to the top are initialised.
        unsafe { slice::from_raw_parts_mut(mark.0, self.top.offset_from_unsigned(mark.0)) }
    }

    /// Puts `term` at `mark`, and gives what was there.
    ///
    /// # Safety
    /// `mark` is below the top, and nothing refers to the term there.
    #[inline(always)]
    pub unsafe fn replace(&self, mark: Mark, term: Term) -> Term {
        debug_assert!(self.start <= mark.0 && mark.0 < self.top);
        // SAFETY: a term below the top is initialised and owned here, and its place gets another at once.
        unsafe {
            let old = read_term(&*mark.0);
            mark.0.write(term);
            old
        }
    }

    /// As [`Window::from`], for reading.
    ///
    /// # Safety
    /// The same.
    #[inline(always)]
    pub unsafe fn read<'a>(&self, mark: Mark) -> &'a [Term] {
        debug_assert!(self.start <= mark.0 && mark.0 <= self.top);
        // SAFETY: the terms from there to the top are initialised.
        unsafe { slice::from_raw_parts(mark.0, self.top.offset_from_unsigned(mark.0)) }
    }

    /// # Safety
    /// There was room when the running activation was entered.
    #[inline(always)]
    pub unsafe fn push(&mut self, term: Term) {
        debug_assert!(self.top < self.crowded.wrapping_add(2 * ROOM));
        // SAFETY: the place is in the allocation, and holds nothing.
        unsafe {
            self.top.write(term);
            self.top = self.top.add(1);
        }
    }

    /// # Safety
    /// As for [`Window::push`].
    #[inline(always)]
    pub unsafe fn push_copy(&mut self, term: &Term) {
        // SAFETY: there is room, and a scalar has no owner.
        unsafe {
            if term.is_scalar() {
                self.push(read_term(term));
            } else if let Term::List(list) = term {
                self.push(Term::List(list.clone()));
            } else if let Term::Symbol(symbol) = term {
                self.push(Term::Symbol(symbol.clone()));
            } else {
                debug_assert!(self.top < self.crowded.wrapping_add(2 * ROOM));
                clone_rare(term, self.top);
                self.top = self.top.add(1);
            }
        }
    }

    /// Drops the terms from `first` up to `end`, and moves those above down to take their places.
    ///
    /// # Safety
    /// `first` is not above `end`, nor `end` above the top.
    #[inline(always)]
    pub unsafe fn remove(&mut self, first: Mark, end: Mark) {
        debug_assert!(self.start <= first.0 && first.0 <= end.0 && end.0 <= self.top);
        // SAFETY: each term in the range is dropped once, and dropping a term never panics. Each
        // one above is moved once, downward, so none is overwritten before it is read.
        unsafe {
            let mut place = first.0;
            work::count(self.top.offset_from_unsigned(place));
            while place != end.0 {
                drop_term(place);
                place = place.add(1);
            }
            let mut to = first.0;
            while place != self.top {
                copy_term(place, to);
                (place, to) = (place.add(1), to.add(1));
            }
            self.top = to;
        }
    }

    /// Drops the terms from `first` up but for the top one, which takes their place.
    ///
    /// # Safety
    /// `first` is below the top.
    #[inline(always)]
    pub unsafe fn keep_top_at(&mut self, first: Mark) {
        debug_assert!(self.start <= first.0 && first.0 < self.top);
        // SAFETY: each term under the top one is dropped once, before that is moved.
        unsafe {
            let (mut place, last) = (first.0, self.top.sub(1));
            work::count(self.top.offset_from_unsigned(place));
            while place != last {
                drop_term(place);
                place = place.add(1);
            }
            copy_term(last, first.0);
            self.top = first.0.add(1);
        }
    }

    /// Puts copies of the terms from `first` up to `end` under the top one.
    ///
    /// # Safety
    /// They are one activation's operands, below the top term, and there is room.
    #[inline(always)]
    pub unsafe fn copy_under_top(&mut self, first: Mark, end: Mark) {
        // SAFETY: the top term is moved to just above where the copies will end.
        unsafe {
            let originals = slice::from_raw_parts(first.0, end.0.offset_from_unsigned(first.0));
            self.top = self.top.sub(1);
            copy_term(self.top, self.top.add(originals.len()));
            originals.iter().for_each(|original| self.push_copy(original));
            self.top = self.top.add(1);
        }
    }

    /// Takes terms off the top that own nothing, such as integers, or have been moved.
    ///
    /// # Safety
    /// There are that many.
    #[inline(always)]
    pub unsafe fn forget(&mut self, count: usize) {
        self.top = self.top.wrapping_sub(count);
        debug_assert!(self.base.0 <= self.top);
    }

    /// Replaces the terms from `first` up by the list of them, if they are ground.
    ///
    /// # Safety
    /// `first` is below the top.
    #[inline(always)]
    pub unsafe fn close_list(&mut self, first: Mark, type_mark: u32) -> bool {
        // SAFETY: if the terms are taken, they are given up by lowering the top.
        unsafe {
            let Some(list) = List::closed(self.read(first), type_mark) else { return false };
            self.top = first.0;
            self.push(Term::List(list));
        }
        true
    }
}

#[cold]
fn grow(vector: &mut Vec<Term>) {
    vector.reserve(4 * ROOM);
}

/// # Safety
/// As for [`std::ptr::write`].
#[inline(never)]
unsafe fn clone_rare(term: &Term, place: *mut Term) {
    let copy = ManuallyDrop::new(term.clone());
    // SAFETY: the place is writable, and the copy is never dropped.
    unsafe { copy_term(&*copy, place) }
}

/// # Safety
/// As for [`std::ptr::drop_in_place`].
#[inline(always)]
unsafe fn drop_term(place: *mut Term) {
    // SAFETY: the term is initialised, and the caller gives it up.
    unsafe {
        match &*place {
            term if term.is_scalar() => {}
            Term::List(list) => drop(ptr::read(list)),
            Term::Symbol(symbol) => drop(ptr::read(symbol)),
            _ => drop_rare(place),
        }
    }
}

/// # Safety
/// The same.
#[inline(never)]
unsafe fn drop_rare(term: *mut Term) {
    // SAFETY: the term is initialised, and the caller gives it up.
    unsafe { term.drop_in_place() }
}
