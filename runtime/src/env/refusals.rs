//! Type errors that wait to learn whether another branch has a result.

use super::Env;
use crate::meter::{Halt, Limit};
use crate::term::Term;

/// What a type error comes to: a `case` or a gathering, by its place among the workspace's entries, or [`INPUT`].
pub type Handler = usize;

pub const INPUT: Handler = u32::MAX as usize;

impl Env<'_> {
    pub fn defer(&mut self, handler: Handler, errors: Vec<Term>) -> Result<(), Halt> {
        self.running.refusals.extend(errors.into_iter().map(|error| (handler, error)));
        Limit::Results.check(self.running.refusals.len() as u64, self.meter.limits().results)
    }

    /// Handlers nest, so those of the innermost are last.
    #[inline]
    pub fn take_refusals(&mut self, handler: Handler) -> Vec<Term> {
        let refusals = &mut self.running.refusals;
        let count = refusals.iter().rev().take_while(|refusal| refusal.0 == handler).count();
        if count == 0 {
            Vec::new()
        } else {
            refusals.drain(refusals.len() - count..).map(|refusal| refusal.1).collect()
        }
    }
}
