//! The reference machine's `w` register and its schedule, written to be read beside the specification.
//!
//! A term in the workspace is kept as a focus and the context around it. [`schedule`] moves the
//! focus to the leftmost innermost redex, and [`transitions`] fires the transition there.

mod as_term;
mod context;
mod schedule;
mod scratch_as_term;
pub mod suspension;
mod transitions;

pub use as_term::Writer;
pub use context::{Context, Frame, Open};

use crate::builtins::Gathering;
use crate::env::{Env, Rule};
use crate::meter::Halt;
use crate::rules::focus::Focus;
use crate::term::Term;
use crate::unify::Unifier;

pub struct Branch {
    pub focus: Focus,
    pub context: Context,
}

/// What the workspace turns to when the running branch ends.
pub enum Waiting {
    Branch(Focus, Unifier),
    /// The `Empty` alternative of a `case`, unless its term has had a value.
    Otherwise(Option<Term>),
    /// Takes the values of the branches above it.
    Gathering(Gathering, Vec<Term>),
}

pub struct Entry {
    pub waiting: Waiting,
    pub context: Context,
    /// The bindings that it starts from.
    pub mark: usize,
}

#[derive(Default)]
pub struct Workspace {
    pub running: Option<Branch>,
    /// Depth first: the last is next.
    pub entries: Vec<Entry>,
    /// Where the gatherings are among the entries.
    pub gatherings: Vec<usize>,
}

impl Workspace {
    pub fn new(input: Term) -> Self {
        Self { running: Some(Branch { focus: Focus::Evaluate(input), context: Context::default() }), ..Self::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.running.is_none() && self.entries.is_empty()
    }

    /// Runs until one transition has fired, nothing is left, or a checkpoint is due.
    pub fn step(&mut self, env: &mut Env<'_>) -> Result<(), Halt> {
        let steps = env.steps;
        while env.steps == steps {
            self.running = match self.running.take() {
                Some(branch) => self.advance(env, branch)?,
                None => match self.entries.pop() {
                    Some(entry) => self.wake(env, entry)?,
                    None => break,
                },
            };
            if self.running.is_none() && env.rests_between_branches() {
                break;
            }
        }
        if self.entries.is_empty() {
            env.bindings.commit();
        }
        Ok(())
    }

    fn wait(&mut self, env: &Env<'_>, waiting: Waiting, context: Context) {
        if matches!(waiting, Waiting::Gathering(..)) {
            self.gatherings.push(self.entries.len());
        }
        self.entries.push(Entry { waiting, context, mark: env.bindings.mark() });
    }

    fn wake(&mut self, env: &mut Env<'_>, Entry { waiting, context, mark }: Entry) -> Result<Option<Branch>, Halt> {
        env.bindings.undo_to(mark);
        match waiting {
            Waiting::Branch(focus, unifier) => {
                env.bindings.apply(unifier);
                Ok(Some(Branch { focus, context }))
            }
            Waiting::Otherwise(None) => Ok(None),
            Waiting::Otherwise(Some(cases)) => self.select_otherwise(env, cases, context),
            Waiting::Gathering(gathering, results) => {
                self.gatherings.pop();
                self.finish_gathering(env, gathering, results, context)
            }
        }
    }

    /// Completes a transition that has these alternatives: continues with the first, and leaves the
    /// others waiting in order.
    fn fork(
        &mut self,
        env: &mut Env<'_>,
        rule: Rule,
        redex: &Term,
        mut alternatives: impl DoubleEndedIterator<Item = (Focus, Unifier)> + ExactSizeIterator,
        context: Context,
    ) -> Result<Option<Branch>, Halt> {
        let first = alternatives.next();
        match alternatives.len() {
            0 => env.meter.charge(0)?,
            count => env.pay_for_branches(count, context.depth, self.entries.len())?,
        }
        env.complete(rule, redex, context.function.as_ref());
        for (focus, unifier) in alternatives.rev() {
            self.wait(env, Waiting::Branch(focus, unifier), context.clone());
        }
        Ok(first.map(|(focus, unifier)| {
            env.bindings.apply(unifier);
            Branch { focus, context }
        }))
    }
}
