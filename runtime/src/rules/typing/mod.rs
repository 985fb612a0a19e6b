//! Checking types as lists open, and what each part of a term is then expected to be.
//!
//! - [`glance`] decides from what the run has found out already, and says what is missing if it cannot.
//! - [`known`] does the same for what is expected of arguments and results.
//! - [`derive`] finds out the types of terms, and [`signatures`] what a function makes of its arguments'.
//! - [`profiles`] numbers the sets of types, so that all else compares numbers.
//! - [`questions`] has the builtins that ask about types, and [`library`] the types of all builtins.

mod derive;
mod glance;
mod known;
mod library;
mod metatypes;
mod profiles;
mod questions;
mod signatures;

use smallvec::SmallVec;

pub use glance::{Gap, Passed, calls_operator, glance};
pub use questions::answer;

use super::written::builtin_call;
use crate::builtins::{Alternative, Builtin, Outcome, Step};
use crate::env::Env;
use crate::env::types::{A_BOOL, ANYTHING, Expectation, Ids, Metatypes, ProfileId, Role, evident};
use crate::knowledge::SpaceId;
use crate::list;
use crate::meter::Halt;
use crate::protocol::Feature;
use crate::term::Term;

/// Works with the declarations of one space.
pub struct Checker<'e, 'a> {
    env: &'e mut Env<'a>,
    space: SpaceId,
}

pub enum Checked {
    /// It may open as this term, with this expected of its value.
    Passed(Term, Expectation),
    Refused(Vec<Term>),
}

/// What a builtin that takes Code does with its expectation. None of them is checked as it opens.
pub enum Control {
    /// `if` hands it to its arms.
    HandsOn,
    Drops,
}

pub fn control(term: &Term) -> Option<Control> {
    match builtin_call(term)?.0 {
        builtin if matches!(builtin.name, "if" | "Error") => Some(Control::HandsOn),
        builtin => (builtin.takes_code() || builtin.name == "empty").then_some(Control::Drops),
    }
}

impl<'e, 'a> Checker<'e, 'a> {
    #[inline]
    pub fn new(env: &'e mut Env<'a>) -> Self {
        Self::of_space(env.knowledge.scope_id(), env)
    }

    #[inline]
    fn of_space(space: SpaceId, env: &'e mut Env<'a>) -> Self {
        env.types.follow(env.knowledge.key(space), env.knowledge.type_changes(space));
        Self { env, space }
    }

    /// Finds out what a glance lacked. False if only [`Checker::check_in_full`] can go on.
    pub fn fill(&mut self, gap: Gap) -> Result<bool, Halt> {
        match gap {
            Gap::Symbol(symbol) => _ = self.symbol(&symbol)?,
            Gap::Length(head, length) => _ = self.is_plain(&head, length)?,
            Gap::Application(ids) => _ = self.application(ids)?,
            Gap::Call(ids) => _ = self.faults_of_call(ids)?,
            Gap::Unclear => return Ok(false),
        }
        Ok(true)
    }

    /// For a list or multiset that is about to open.
    pub fn check(&mut self, term: Term, expected: Expectation) -> Result<Checked, Halt> {
        match control(&term) {
            Some(Control::Drops) => return Ok(Checked::Passed(term, ANYTHING)),
            None if matches!(term, Term::List(_)) => {}
            _ => return Ok(Checked::Passed(term, expected)),
        }
        loop {
            let Env { types, bindings, meter, .. } = &*self.env;
            match glance(types, bindings, meter.protocol(), &term, expected, None::<fn(_) -> _>) {
                Ok(passed) => {
                    return self.env.meter.charge(passed.price).map(|()| Checked::Passed(term, passed.expected));
                }
                Err(gap) => {
                    if !self.fill(gap)? {
                        break;
                    }
                }
            }
        }
        self.check_in_full(&term, expected)
    }

    /// For a list with elements that no glance passes. It comes back resolved, and with its arguments marked so that
    /// none is walked again.
    pub fn check_in_full(&mut self, term: &Term, expected: Expectation) -> Result<Checked, Halt> {
        let term = self.env.resolve(term)?;
        let items = term.as_list().unwrap_or_default();
        self.env.meter.charge_each(self.env.prices().walk, 1 + items.len() as u64)?;
        let (head, id) = self.derive(&items[0])?;
        match self.env.types.profile(id).role {
            Role::Untyped | Role::Value => return Ok(Checked::Passed(term, expected)),
            Role::IllTyped => return self.errors_of(&head, id).map(Checked::Refused),
            Role::Function => {}
        }
        let (mut ids, mut marked) = (Ids::from_slice(&[id]), vec![head]);
        for (taken, argument) in self.places(id, &items[1..]) {
            let (argument, id) = match taken.skips(argument) {
                Some(id) => (argument.clone(), id),
                None => self.derive(argument)?,
            };
            marked.push(argument);
            ids.push(id);
        }
        ids.push(expected);
        let faults = self.faults_of_call(ids)?;
        if faults.is_empty() {
            return Ok(Checked::Passed(Term::list(marked), ANYTHING));
        }
        let error = |fault: signatures::Fault| {
            self.env.error(fault.within.map_or(&term, |index| &items[1 + index]), fault.reason)
        };
        faults.into_iter().map(error).collect::<Result<_, _>>().map(Checked::Refused)
    }

    fn places<'t>(&self, head: ProfileId, arguments: &'t [Term]) -> SmallVec<[(Metatypes, &'t Term); 6]> {
        self.env.types.profile(head).taken(arguments.len()).zip(arguments).collect()
    }

    /// The errors of a term whose typings are all faults.
    fn errors_of(&mut self, term: &Term, id: ProfileId) -> Result<Vec<Term>, Halt> {
        let typings = self.env.types.profile(id).typings.clone();
        let error = |fault| self.instance(fault).and_then(|reason| self.env.error(term, reason));
        typings.iter().filter_map(|typing| typing.fault.as_ref()).map(error).collect()
    }

    /// The errors of a resolved input that has no type but faults.
    pub fn errors_of_input(&mut self, term: &Term) -> Result<Vec<Term>, Halt> {
        let (_, id) = self.derive(term)?;
        if self.env.types.profile(id).role == Role::IllTyped { self.errors_of(term, id) } else { Ok(Vec::new()) }
    }

    /// The errors of a symbol or a literal that is the value of something expected.
    pub fn cast(&mut self, leaf: &Term, expected: Expectation) -> Result<Vec<Term>, Halt> {
        if leaf.elements().is_some() || self.env.types.is_fit(leaf, expected) {
            return Ok(Vec::new());
        }
        let (_, id) = self.derive(leaf)?;
        self.faults_of_leaf(id, expected)?.into_iter().map(|reason| self.env.error(leaf, reason)).collect()
    }

    /// The profiles of a function and of these resolved arguments, out of `count`.
    fn ids(&mut self, head: ProfileId, arguments: &[Term], count: usize) -> Result<Ids, Halt> {
        let places =
            SmallVec::<[Metatypes; 8]>::from_iter(self.env.types.profile(head).taken(count).take(arguments.len()));
        let id = |(taken, argument): (Metatypes, &Term)| {
            taken.skips(argument).map_or_else(|| Ok(self.derive(argument)?.1), Ok)
        };
        std::iter::once(Ok(head)).chain(places.into_iter().zip(arguments).map(id)).collect()
    }

    /// The profile of `head`, if it is a plain symbol that only signatures declare.
    fn function(&mut self, head: &Term) -> Result<Option<ProfileId>, Halt> {
        let id = if matches!(head, Term::Symbol(_)) { self.symbol(head)?.id } else { evident::UNTYPED };
        Ok((self.env.types.profile(id).role == Role::Function).then_some(id))
    }

    /// What is expected of the argument at `index`, counted from 1, which is about to be evaluated. `finished` gives
    /// those before it.
    pub fn parameter(
        &mut self,
        head: &Term,
        arity: usize,
        index: usize,
        element: &Term,
        finished: impl FnOnce() -> Vec<Term>,
    ) -> Result<Expectation, Halt> {
        let builtin = if let Term::Symbol(name) = head { name.builtin().filter(|it| it.accepts(arity)) } else { None };
        match builtin {
            _ if index == 0 || calls_operator(element) => return Ok(ANYTHING),
            Some(builtin) if builtin.takes_code() => return Ok(if builtin.name == "if" { A_BOOL } else { ANYTHING }),
            _ => {}
        }
        let Some(id) = self.function(head)? else { return Ok(ANYTHING) };
        match self.env.types.profile(id).arity(arity).map(|arity| arity.parameters[index - 1].expected) {
            Some(None) => {
                let mut ids = self.ids(id, &finished(), arity)?;
                ids.push(arity as u32);
                self.following_parameter(ids)
            }
            expected => Ok(expected.flatten().unwrap_or(ANYTHING)),
        }
    }

    /// What is expected of the right side that rewrites the list of `elements`, of which `expected` was.
    pub fn result(&mut self, elements: &[Term], expected: Expectation) -> Result<Expectation, Halt> {
        let [head, arguments @ ..] = elements else { return Ok(expected) };
        let Some(id) = self.function(head)? else { return Ok(expected) };
        match self.env.types.profile(id).arity(arguments.len()).map(|arity| arity.result) {
            Some(None) => {
                let id = self.ids(id, arguments, arguments.len()).and_then(|ids| self.application(ids))?;
                Ok(self.env.types.profile(id).as_result)
            }
            result => Ok(result.flatten().unwrap_or(ANYTHING)),
        }
    }

    /// Marks a list that has closed as a value, if it is ground and has a function for a head.
    pub fn marked(&mut self, mut term: Term) -> Result<Term, Halt> {
        let Term::List(list) = &mut term else { return Ok(term) };
        if let [head, arguments @ ..] = list.items()
            && list.is_ground()
            && let Some(id) = self.function(head)?
            && self.is_plain(head, 1 + arguments.len())?
        {
            let id = self.ids(id, arguments, arguments.len()).and_then(|ids| self.application(ids))?;
            list.mark_types(id);
        }
        Ok(term)
    }
}

/// [`Env::settle`], and the mark of its types.
#[inline]
pub fn settle(env: &mut Env<'_>, term: Term, all_settled: bool) -> Result<Term, Halt> {
    let term = env.settle(term, all_settled)?;
    if env.knowledge.is_checked() { Checker::new(env).marked(term) } else { Ok(term) }
}

/// The type errors of a builtin's resolved redex that nothing has rewritten. `misfit` is the builtin's own reason.
pub fn objections(
    env: &mut Env<'_>,
    builtin: &Builtin,
    redex: &Term,
    misfit: Option<&Term>,
) -> Result<Vec<Term>, Halt> {
    let is_suspect = misfit.is_some() || (builtin.name == "if" && env.knowledge.is_checked());
    if !is_suspect || !env.knowledge.speaks(Feature::Types) {
        return Ok(Vec::new());
    }
    match misfit {
        Some(reason) if !matches!(reason, Term::Str(_)) => Ok(vec![env.error(redex, reason.clone())?]),
        _ => match Checker::new(env).check_in_full(redex, ANYTHING)? {
            Checked::Refused(errors) => Ok(errors),
            Checked::Passed(..) => Ok(Vec::new()),
        },
    }
}

/// What a `case` does with the type errors of its term, once that has had no value.
pub fn switches(env: &mut Env<'_>, errors: Vec<Term>, cases: &Term) -> Outcome {
    env.pay(1)?;
    let cases = env.resolve(cases)?;
    let switch = |error| Alternative { unifier: Vec::new(), term: list!["switch", error, &cases] };
    Ok(Step::Branches(errors.into_iter().map(switch).collect()))
}
