//! What the methods of [`Checker`](super::Checker) with these names give, where that has been found out and so is free.
//! `None` leaves it to those. The inner loop of the fast engine uses these.

use crate::env::types::{ANYTHING, Expectation, Ids, Last, Metatypes, ProfileId, Role, Types};
use crate::term::{Symbol, Term};

impl Types {
    /// True if [`Checker::cast`](super::Checker::cast) would find no error in this symbol or literal.
    #[inline(always)]
    pub fn is_fit(&self, leaf: &Term, expected: Expectation) -> bool {
        let id = self.known(leaf);
        id.is_some_and(|id| self.profile(id).last_fit.get() == expected) || self.is_known_to_fit(leaf, id, expected)
    }

    #[inline(never)]
    fn is_known_to_fit(&self, leaf: &Term, id: Option<ProfileId>, expected: Expectation) -> bool {
        let fits =
            |id: &ProfileId| self.profile(*id).role == Role::Untyped || self.fits.get(&(expected, *id)) == Some(&true);
        let fitting = id.filter(fits).inspect(|id| self.profile(*id).last_fit.set(expected));
        fitting.is_some() || self.expectations[expected as usize].1.has(leaf)
    }

    /// What `last` has for the first of `arity` arguments, if it is about those.
    #[inline(always)]
    fn repeated(&self, last: &Last, arguments: &[Term], arity: usize) -> Option<u32> {
        let is_same =
            last.counts.get() == (1 + arity as u32, arguments.len() as u32) && self.have_keys(arguments, &last.keys);
        is_same.then(|| last.found.get())
    }

    /// Looks in `table` for a function with the first of `arity` arguments, and notes that in `last`.
    fn looked_up(
        &self,
        id: ProfileId,
        arguments: &[Term],
        arity: usize,
        last: &Last,
        table: impl FnOnce(&mut Ids) -> Option<u32>,
    ) -> Option<u32> {
        let mut ids = Ids::new();
        ids.push(id);
        for (taken, argument) in self.profile(id).taken(arity).zip(arguments) {
            ids.push(taken.skips(argument).or_else(|| self.known(argument))?);
        }
        let found = table(&mut ids)?;
        last.keys.iter().zip(arguments).for_each(|(key, argument)| key.set(self.key(argument)));
        let is_whole = arguments.len() <= last.keys.len()
            && !self.profile(id).taken(arity).take(arguments.len()).any(Metatypes::is_partial)
            && last.keys[..arguments.len()].iter().all(|key| key.get() != 0);
        last.counts.set(if is_whole { (1 + arity as u32, arguments.len() as u32) } else { (0, 0) });
        last.found.set(found);
        Some(found)
    }

    #[inline(always)]
    fn application(&self, id: ProfileId, arguments: &[Term]) -> Option<ProfileId> {
        self.repeated(&self.profile(id).last_application, arguments, arguments.len())
            .or_else(|| self.new_application(id, arguments))
    }

    #[inline(never)]
    fn new_application(&self, id: ProfileId, arguments: &[Term]) -> Option<ProfileId> {
        let last = &self.profile(id).last_application;
        self.looked_up(id, arguments, arguments.len(), last, |ids| self.facts.applications.get(ids).copied())
    }

    /// For an element that calls no operator. `finished` ends with the arguments before it.
    #[inline(always)]
    pub fn parameter(&self, head: &Symbol, arity: usize, index: usize, finished: &[Term]) -> Option<Expectation> {
        let note = self.note(head, false)?;
        let Some(profile) = note.is_function.then(|| self.profile(note.id)) else { return Some(ANYTHING) };
        match profile.arity(arity).map(|arity| arity.parameters[index - 1].expected) {
            Some(None) => {
                let finished = &finished[finished.len() + 1 - index..];
                self.repeated(&profile.last_parameter, finished, arity)
                    .or_else(|| self.new_parameter(note.id, arity, finished))
            }
            expected => Some(expected.flatten().unwrap_or(ANYTHING)),
        }
    }

    #[inline(never)]
    fn new_parameter(&self, id: ProfileId, arity: usize, finished: &[Term]) -> Option<Expectation> {
        self.looked_up(id, finished, arity, &self.profile(id).last_parameter, |ids| {
            ids.push(arity as u32);
            self.parameters.get(ids).copied()
        })
    }

    #[inline(always)]
    pub fn result(&self, head: &Symbol, arguments: &[Term], expected: Expectation) -> Option<Expectation> {
        match self.note(head, false)? {
            note if usize::from(note.call_length) == 1 + arguments.len() => Some(note.result),
            note if note.is_function => self.following_result(note.id, arguments),
            _ => Some(expected),
        }
    }

    #[inline(never)]
    fn following_result(&self, id: ProfileId, arguments: &[Term]) -> Option<Expectation> {
        match self.profile(id).arity(arguments.len()).map(|arity| arity.result) {
            Some(None) => Some(self.profile(self.application(id, arguments)?).as_result),
            result => Some(result.flatten().unwrap_or(ANYTHING)),
        }
    }

    /// The mark of a ground list, or zero if it gets none.
    #[inline(always)]
    pub fn mark(&self, head: &Symbol, arguments: &[Term]) -> Option<ProfileId> {
        match self.note(head, false)? {
            note if !note.is_function => Some(0),
            note if note.is_plain(1 + arguments.len()) => self.application(note.id, arguments),
            _ => None,
        }
    }
}
