//! Activations, the frames that they return to, and the branches that wait.
//!
//! A choice protects everything that was on the stack when it was made. Returning into a protected frame copies its
//! few operands to the top. Its slots stay where they are, and what a branch writes to them goes on a trail.

use super::code::{Op, Pc};
use super::pattern::Pattern;
use crate::builtins::Gathering;
use crate::env::types::{ANYTHING, Expectation};
use crate::env::{Env, Rule, TOP_LEVEL};
use crate::meter::Halt;
use crate::protocol::Thresholds;
use crate::rules::focus::Focus;
use crate::term::Term;
use crate::unify::Unifier;
use crate::work;

/// In place of code to resume: the frames of the walker. Each keeps its terms on the stack.
pub const ROOT: Pc = Pc::MAX - 1;
/// The source, and the finished elements. `detail` is how many of those are folded away.
pub const OPEN: Pc = Pc::MAX - 2;
/// The cases. `detail` is the choice of the `Empty` alternative.
pub const CASE: Pc = Pc::MAX - 3;
/// The variable and the body. `detail` says whether the body is evaluated.
pub const CHAIN: Pc = Pc::MAX - 4;
pub const FUNCTION: Pc = Pc::MAX - 5;
pub const FIRST_SPECIAL: Pc = FUNCTION;

#[derive(Clone, Copy)]
pub struct Frame {
    pub resume: Pc,
    /// For code, the operation whose value it waits for.
    pub detail: u32,
    pub slots: u32,
    /// The values that it owns. Its slots are the first of them, unless a choice protects those.
    pub base: u32,
    /// From here up, each branch that returns to it needs a copy.
    pub copied: u32,
    pub top: u32,
    pub parent: u32,
    pub depth: u32,
    pub expected: Expectation,
    pub function: u32,
}

/// One way for a `match`, a `let` or the like to go on with its body.
#[derive(Clone)]
pub enum Row {
    /// An atom that matches the operation's pattern.
    Atom(Term),
    Unifier(Unifier),
    /// The element of a `superpose` at this index.
    Alternative(usize),
}

pub enum Waiting {
    /// These go to the choice's frame; the last is next.
    Terms(Vec<(Focus, Unifier)>),
    /// The frame is a call's arguments, for the code here.
    Code(Pc, Unifier),
    /// The frame is the activation of the operation here; the last row is next.
    Rows(Pc, Vec<Row>),
    /// The `Empty` alternative of the walker's `case` with these cases.
    Otherwise(Term),
    /// The frame is the activation of a compiled `case`, and resumes at its cases.
    OtherwiseCode,
    Disarmed,
    Gathering(Gathering, Vec<Term>),
}

pub struct Choice {
    pub waiting: Waiting,
    pub frame: u32,
    pub depth: u32,
    pub expected: Expectation,
    pub function: u32,
    /// The lengths of what it protects.
    pub frames: u32,
    pub values: u32,
    pub mark: usize,
    pub trail: usize,
    /// How many entries the reference machine would have under it.
    pub below: usize,
}

pub struct Stack {
    pub values: Vec<Term>,
    pub frames: Vec<Frame>,
    pub choices: Vec<Choice>,
    pub gatherings: Vec<usize>,
    /// Each protected slot that has been written to, with what it held.
    pub trail: Vec<(usize, Term)>,
    pub sizes: &'static Thresholds,
    /// Where the running activation's slots start, if it is code.
    pub slots: usize,
    /// Where the values that it owns start. They go up to the top.
    pub base: usize,
    /// The frame that it returns to.
    pub parent: u32,
    /// That of the reference machine's frames around it.
    pub depth: u32,
    /// Of the value that it returns.
    pub expected: Expectation,
    /// In a profile: the share of the function whose body it is in.
    pub function: u32,
    /// The frames below this are protected.
    pub protected: u32,
}

impl Choice {
    pub fn entries(&self) -> usize {
        match &self.waiting {
            Waiting::Terms(terms) => terms.len(),
            Waiting::Rows(_, rows) => rows.len(),
            _ => 1,
        }
    }
}

impl Stack {
    pub fn new(sizes: &'static Thresholds) -> Self {
        let root = Frame {
            resume: ROOT,
            detail: 0,
            slots: 0,
            base: 0,
            copied: 0,
            top: 0,
            parent: 0,
            depth: 0,
            expected: ANYTHING,
            function: TOP_LEVEL,
        };
        Self {
            values: Vec::new(),
            frames: vec![root],
            choices: Vec::new(),
            gatherings: Vec::new(),
            trail: Vec::new(),
            sizes,
            slots: 0,
            base: 0,
            parent: 0,
            depth: 0,
            expected: ANYTHING,
            function: TOP_LEVEL,
            protected: 1,
        }
    }

    /// Growing holds a vector and its copy at once, so a large one grows for good. What it never reaches is only
    /// address space.
    pub fn make_room(&mut self) {
        fn grow<T>(vector: &mut Vec<T>) {
            if vector.len() * size_of::<T>() >= 1 << 21 && vector.capacity() * size_of::<T>() < 1 << 31 {
                let _ = vector.try_reserve_exact((1 << 31) / size_of::<T>());
            }
        }
        grow(&mut self.values);
        grow(&mut self.frames);
        grow(&mut self.choices);
        grow(&mut self.trail);
    }

    pub fn clear(&mut self) {
        self.values.clear();
        self.frames.truncate(1);
        self.choices.clear();
        self.gatherings.clear();
        self.trail.clear();
        self.function = TOP_LEVEL;
        (self.base, self.parent, self.depth, self.expected, self.protected) = (0, 0, 0, ANYTHING, 1);
    }

    /// Those of the running code, and whatever is above them.
    #[inline]
    pub fn slots(&self) -> &[Term] {
        &self.values[self.slots..]
    }

    /// The values that the running activation owns.
    #[inline]
    pub fn own(&self) -> &[Term] {
        &self.values[self.base..]
    }

    /// The values below this are protected.
    #[inline(always)]
    pub fn protected_values(&self) -> usize {
        self.choices.last().map_or(0, |choice| choice.values as usize)
    }

    /// Gives the pattern's new variables their parts of a value that matches it.
    #[inline]
    pub fn bind(&mut self, pattern: &Pattern, value: &Term) {
        if let ([_], Term::List(list)) = (&*pattern.shape.lists, value) {
            let items = list.items();
            return pattern
                .fresh
                .iter()
                .for_each(|(part, slot)| self.write_slot(*slot, items[part.position as usize].copied()));
        }
        pattern
            .shape
            .each_part(std::slice::from_ref(value), &pattern.fresh, |part, slot| self.write_slot(slot, part.copied()));
    }

    #[inline]
    pub fn write_slot(&mut self, slot: u32, value: Term) {
        let index = self.slots + slot as usize;
        let old = std::mem::replace(&mut self.values[index], value);
        if index < self.protected_values() {
            self.trail.push((index, old));
        } else {
            old.discard();
        }
    }

    #[inline]
    pub fn undo_slots(&mut self, length: usize) {
        while self.trail.len() > length
            && let Some((index, old)) = self.trail.pop()
        {
            std::mem::replace(&mut self.values[index], old).discard();
        }
    }

    /// The compiler has counted the values, so there is always one.
    #[inline]
    pub fn pop(&mut self) -> Term {
        self.values.pop().unwrap_or(Term::Bool(false))
    }

    /// Keeps so many values.
    #[inline]
    pub fn truncate(&mut self, length: usize) {
        while self.values.len() > length
            && let Some(value) = self.values.pop()
        {
            value.discard();
        }
    }

    #[inline]
    pub fn drop_own(&mut self) {
        self.truncate(self.base);
    }

    /// Ends the running activation, and keeps the values from `kept` up as the next one.
    #[inline]
    pub fn end_activation(&mut self, kept: usize) {
        if kept == self.values.len() {
            self.drop_own()
        } else {
            self.values.drain(self.base..kept).for_each(Term::discard)
        }
    }

    /// Makes the running activation, up to `top`, a frame that waits for what is above it.
    #[inline(always)]
    pub fn suspend(&mut self, resume: Pc, detail: u32, copied: usize, top: usize, nesting: u32) {
        self.frames.push(Frame {
            resume,
            detail,
            slots: self.slots as u32,
            base: self.base as u32,
            copied: copied as u32,
            top: top as u32,
            parent: self.parent,
            depth: self.depth,
            expected: std::mem::replace(&mut self.expected, ANYTHING),
            function: self.function,
        });
        (self.base, self.parent) = (top, self.frames.len() as u32 - 1);
        self.depth += nesting;
    }

    /// Ends the running activation, and makes the frame that it returns to the running one.
    #[inline]
    pub fn resume(&mut self) -> Frame {
        let frame = self.frames[self.parent as usize];
        if self.parent >= self.protected {
            self.frames.truncate(self.parent as usize);
            self.truncate(frame.top as usize);
            self.base = frame.base as usize;
        } else {
            self.frames.truncate(self.protected as usize);
            self.base = self.protected_values();
            self.drop_own();
            work::count((frame.top - frame.copied) as usize);
            (frame.copied..frame.top).for_each(|index| self.values.push(self.values[index as usize].copied()));
        }
        (self.slots, self.parent, self.depth) = (frame.slots as usize, frame.parent, frame.depth);
        (self.expected, self.function) = (frame.expected, frame.function);
        frame
    }

    /// Ends the running activation, which is empty, and the frame that it returns to.
    pub fn discard_frame(&mut self) {
        let frame = self.frames[self.parent as usize];
        if self.parent >= self.protected {
            self.frames.truncate(self.parent as usize);
            self.base = frame.base as usize;
            self.drop_own();
        }
        (self.parent, self.depth, self.expected) = (frame.parent, frame.depth, frame.expected);
        self.function = frame.function;
    }

    pub fn entries(&self) -> usize {
        self.choices.last().map_or(0, |choice| choice.below + choice.entries())
    }

    /// Completes the transition under way.
    #[inline]
    pub fn book(&self, env: &mut Env<'_>) {
        if let Some(profile) = &mut env.profile {
            profile.add(self.function, env.rule, env.meter.charged());
        }
        env.book();
    }

    /// The same for one that applies equations.
    #[inline]
    pub fn book_call(&mut self, env: &mut Env<'_>, function: u32) {
        (self.function, env.rule) = (function, Some(Rule::Chain));
        self.book(env);
    }

    /// Charges for `count` branches that are about to wait, inside so much of the running activation.
    #[inline]
    pub fn pay_for_branches(&self, env: &mut Env<'_>, count: usize, nesting: u32) -> Result<(), Halt> {
        if count == 0 { Ok(()) } else { env.pay_for_branches(count, (self.depth + nesting).into(), self.entries()) }
    }

    /// Adds a choice that starts from the frame that the running activation returns to.
    pub fn wait(&mut self, waiting: Waiting, mark: usize) {
        if matches!(waiting, Waiting::Gathering(..)) {
            self.gatherings.push(self.choices.len());
        }
        self.protected = self.frames.len() as u32;
        let (frame, depth, below) = (self.parent, self.depth, self.entries());
        self.choices.push(Choice {
            waiting,
            frame,
            depth,
            expected: self.expected,
            function: self.function,
            frames: self.protected,
            values: self.base as u32,
            mark,
            trail: self.trail.len(),
            below,
        });
    }

    /// Adds a choice that starts from the running code at `op`, and goes on with a copy of its operands.
    pub fn wait_in_code(&mut self, waiting: Waiting, op: &Op, pc: Pc, mark: usize) {
        let top = self.values.len();
        self.suspend(pc, pc, top - op.height as usize, top, 0);
        self.wait(waiting, mark);
        self.resume();
    }

    /// Ends the running branch, and goes back to how things stood at the last choice.
    #[inline]
    pub fn rewind(&mut self) {
        let Some(choice) = self.choices.last() else { return };
        let (frames, trail) = (choice.frames as usize, choice.trail);
        (self.base, self.parent, self.depth) = (choice.values as usize, choice.frame, choice.depth);
        (self.expected, self.function) = (choice.expected, choice.function);
        self.undo_slots(trail);
        self.frames.truncate(frames);
        self.drop_own();
    }

    #[inline]
    pub fn pop_choice(&mut self) -> Option<Waiting> {
        let choice = self.choices.pop()?;
        self.protected = self.choices.last().map_or(1, |choice| choice.frames);
        Some(choice.waiting)
    }

    /// A compiled `case` has a value, so its `Empty` alternative must not run. If nothing else waits for the
    /// activation, it takes its slots back.
    pub fn disarm_code(&mut self, choice: usize) {
        if choice + 1 < self.choices.len() {
            self.choices[choice].waiting = Waiting::Disarmed;
            return;
        }
        let (frame, trail) = (self.choices[choice].frame, self.choices[choice].trail);
        self.pop_choice();
        // All that has been written since then is in this activation's slots.
        if self.slots >= self.protected_values() {
            self.trail.truncate(trail);
        }
        self.parent = frame;
        self.resume();
    }

    /// The walker's `case` has a value, so its `Empty` alternative must not run.
    pub fn disarm(&mut self, choice: usize) {
        if choice + 1 < self.choices.len() {
            self.choices[choice].waiting = Waiting::Disarmed;
            return;
        }
        self.pop_choice();
        // What only that choice protected is dead, and a loop through `case` must not pile it up.
        let floor = self.protected_values().max(self.frames[self.parent as usize].top as usize);
        self.frames.truncate(self.protected.max(self.parent + 1) as usize);
        self.values.drain(floor..self.base);
        self.base = floor;
    }
}
