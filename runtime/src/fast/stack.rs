//! Activations, the frames that they return to, and the branches that wait.
//!
//! A choice protects everything that was on the stack when it was made. Returning into a protected
//! frame copies it to the top, so each branch has its own slots and nothing needs to be undone.

use super::code::Pc;
use crate::builtins::Gathering;
use crate::env::Env;
use crate::meter::{Halt, Limit};
use crate::rules::focus::Focus;
use crate::term::Term;
use crate::unify::Unifier;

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
    /// Its values.
    pub base: u32,
    pub top: u32,
    pub parent: u32,
    pub depth: u32,
}

/// One way for a `match`, a `let` or the like to go on with its body.
pub enum Row {
    /// An atom that matches the operation's simple pattern.
    Atom(Term),
    Unifier(Unifier),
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
    /// The lengths of what it protects.
    pub frames: u32,
    pub values: u32,
    pub mark: usize,
    /// How many entries the reference machine would have under it.
    pub below: usize,
}

pub struct Stack {
    pub values: Vec<Term>,
    pub frames: Vec<Frame>,
    pub choices: Vec<Choice>,
    pub gatherings: Vec<usize>,
    /// Where the running activation's values start. They go up to the top.
    pub base: usize,
    /// The frame that it returns to.
    pub parent: u32,
    /// The reference machine's frames around it.
    pub depth: u32,
    /// The frames below this are protected.
    pub protected: u32,
}

impl Choice {
    fn entries(&self) -> usize {
        match &self.waiting {
            Waiting::Terms(terms) => terms.len(),
            Waiting::Rows(_, rows) => rows.len(),
            _ => 1,
        }
    }
}

impl Stack {
    pub fn new() -> Self {
        let root = Frame { resume: ROOT, detail: 0, base: 0, top: 0, parent: 0, depth: 0 };
        Self {
            values: Vec::new(),
            frames: vec![root],
            choices: Vec::new(),
            gatherings: Vec::new(),
            base: 0,
            parent: 0,
            depth: 0,
            protected: 1,
        }
    }

    pub fn clear(&mut self) {
        self.values.clear();
        self.frames.truncate(1);
        self.choices.clear();
        self.gatherings.clear();
        (self.base, self.parent, self.depth, self.protected) = (0, 0, 0, 1);
    }

    pub fn slots(&self) -> &[Term] {
        &self.values[self.base..]
    }

    /// The compiler has counted the values, so there is always one.
    #[inline]
    pub fn pop(&mut self) -> Term {
        self.values.pop().unwrap_or(Term::Bool(false))
    }

    /// Ends the running activation, and keeps the values from `kept` up as the next one.
    #[inline]
    pub fn end_activation(&mut self, kept: usize) {
        self.values.drain(self.base..kept);
    }

    /// Makes the running activation, up to `top`, a frame that waits for what is above it.
    #[inline(always)]
    pub fn suspend(&mut self, resume: Pc, detail: u32, top: usize, nesting: u32) {
        self.frames.push(Frame {
            resume,
            detail,
            base: self.base as u32,
            top: top as u32,
            parent: self.parent,
            depth: self.depth,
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
            self.values.truncate(frame.top as usize);
            self.base = frame.base as usize;
        } else {
            self.frames.truncate(self.protected as usize);
            self.base = self.choices.last().map_or(0, |choice| choice.values as usize);
            self.values.truncate(self.base);
            self.values.extend_from_within(frame.base as usize..frame.top as usize);
        }
        (self.parent, self.depth) = (frame.parent, frame.depth);
        frame
    }

    /// Ends the running activation, which is empty, and the frame that it returns to.
    pub fn discard_frame(&mut self) {
        let frame = self.frames[self.parent as usize];
        if self.parent >= self.protected {
            self.frames.truncate(self.parent as usize);
            self.base = frame.base as usize;
            self.values.truncate(self.base);
        }
        (self.parent, self.depth) = (frame.parent, frame.depth);
    }

    pub fn entries(&self) -> usize {
        self.choices.last().map_or(0, |choice| choice.below + choice.entries())
    }

    /// Charges for `count` branches that are about to wait.
    #[inline]
    pub fn pay_for_branches(&self, env: &mut Env<'_>, count: usize) -> Result<(), Halt> {
        if count == 0 {
            return Ok(());
        }
        env.meter.charge_each(env.prices().branch, count as u64)?;
        Limit::Branches.check((self.entries() + count) as u64, env.meter.limits().branches)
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
            frames: self.protected,
            values: self.base as u32,
            mark,
            below,
        });
    }

    /// Adds a choice that starts from the running activation, and goes on with a copy of it.
    pub fn wait_in_activation(&mut self, waiting: Waiting, resume: Pc, mark: usize) {
        self.suspend(resume, 0, self.values.len(), 0);
        self.wait(waiting, mark);
        self.resume();
    }

    /// Ends the running branch, and goes back to how things stood at the last choice.
    #[inline]
    pub fn rewind(&mut self) {
        let Some(choice) = self.choices.last() else { return };
        self.frames.truncate(choice.frames as usize);
        self.values.truncate(choice.values as usize);
        (self.base, self.parent, self.depth) = (choice.values as usize, choice.frame, choice.depth);
    }

    #[inline]
    pub fn pop_choice(&mut self) -> Option<Waiting> {
        let choice = self.choices.pop()?;
        self.protected = self.choices.last().map_or(1, |choice| choice.frames);
        Some(choice.waiting)
    }

    /// A `case` has a value, so its `Empty` alternative must not run.
    pub fn disarm(&mut self, choice: usize) {
        if choice + 1 < self.choices.len() {
            self.choices[choice].waiting = Waiting::Disarmed;
            return;
        }
        self.pop_choice();
        // What only that choice protected is dead, and a loop through `case` must not pile it up.
        let protected_values = self.choices.last().map_or(0, |choice| choice.values);
        let floor = self.frames[self.parent as usize].top.max(protected_values) as usize;
        self.frames.truncate(self.protected.max(self.parent + 1) as usize);
        self.values.drain(floor..self.base);
        self.base = floor;
    }
}
