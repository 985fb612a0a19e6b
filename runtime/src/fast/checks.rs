//! Checking types in compiled code.

use std::cell::Cell;

use smallvec::SmallVec;

use super::code::{Enclosing, Kind, Library, Pc, Place};
use super::execute::Setting;
use super::{Turn, Turned, Vm};
use crate::env::Env;
use crate::env::types::{ANYTHING, Expectation, Key, Types};
use crate::meter::Halt;

use crate::rules::typing::{Checker, Gap, Passed, glance};
use crate::term::{Symbol, Term, Var};
use crate::unify::Bindings;

/// A list whose arguments keep changing their types remembers only one glance in so many, since remembering doubles its time.
const MISSES_FOR_EACH_REMEMBERED: u8 = 16;
/// Before that, each is remembered: most lists settle on one or two kinds of arguments.
const FIRST_MISSES_REMEMBERED: u8 = 4;

/// The check of a written list.
pub struct Check {
    pub list: Term,
    pub standing: Standing,
    /// Two glances that passed, and which of them was used last.
    glances: [Glanced; 2],
    last: Cell<bool>,
    /// How many glances were not repeats, which wraps around.
    misses: Cell<u8>,
}

/// Where what is expected of a list comes from.
pub enum Standing {
    /// Nothing is.
    Inside,
    /// Its value is the activation's.
    Tail,
    /// It is an argument, and a shortcut does it whole with no frame around it.
    Argument(Parameter),
}

/// A glance comes to the same while the facts, the expectation and the keys of these places do.
#[derive(Default)]
struct Glanced {
    stamp: Cell<u64>,
    expected: Cell<Expectation>,
    count: Cell<u32>,
    passed: Cell<Passed>,
    keys: [Cell<(Place, Key)>; 6],
}

/// An argument that needs code.
pub struct Parameter {
    /// `None` if it is among the operands.
    pub head: Option<Symbol>,
    pub arity: u32,
    pub index: u32,
    /// How many operands its list has.
    pub operands: u32,
    /// What is expected of it in every space, if anything is.
    pub fixed: Option<Expectation>,
    /// Whether that stays the same while the facts do.
    pub is_steady: bool,
}

impl Glanced {
    #[inline(always)]
    fn repeated(&self, types: &Types, slots: &[Term], expected: Expectation) -> Option<Passed> {
        if self.stamp.get() != types.facts.stamp || self.expected.get() != expected {
            return None;
        }
        for known in self.keys.get(..self.count.get() as usize)? {
            let (place, key) = known.get();
            if !types.has_key(place.of(slots), key) {
                return None;
            }
        }
        Some(self.passed.get())
    }
}

impl Check {
    pub fn new(list: Term, standing: Standing) -> Box<Self> {
        Box::new(Self { list, standing, glances: Default::default(), last: Cell::new(false), misses: Cell::new(0) })
    }

    /// `None` unless a glance passes. `slots` go up to the top of the stack.
    #[inline(always)]
    pub fn passed(
        &self,
        setting: &Setting<'_, '_>,
        pc: Pc,
        slots: &[Term],
        of_activation: Expectation,
    ) -> Option<Passed> {
        let last = &self.glances[usize::from(self.last.get())];
        let expected = match &self.standing {
            Standing::Inside => ANYTHING,
            Standing::Tail => of_activation,
            Standing::Argument(parameter)
                if parameter.is_steady && last.stamp.get() == setting.env.types.facts.stamp =>
            {
                last.expected.get()
            }
            Standing::Argument(parameter) => parameter.expected(&setting.env.types, slots)?,
        };
        last.repeated(&setting.env.types, slots, expected).or_else(|| self.passed_anew(setting, pc, slots, expected))
    }

    #[inline(never)]
    fn passed_anew(&self, setting: &Setting<'_, '_>, pc: Pc, slots: &[Term], expected: Expectation) -> Option<Passed> {
        let repeated = self.glances[usize::from(!self.last.get())].repeated(&setting.env.types, slots, expected);
        if repeated.is_some() {
            self.last.set(!self.last.get());
            return repeated;
        }
        let (Env { types, bindings, .. }, library) = (&*setting.env, setting.library);
        let misses = self.misses.replace(self.misses.get().wrapping_add(1));
        if misses < FIRST_MISSES_REMEMBERED || misses.is_multiple_of(MISSES_FOR_EACH_REMEMBERED) {
            return self.glance(types, bindings, library, pc, slots, expected).ok();
        }
        let places = &library.clause_at(pc).places;
        glance(
            types,
            bindings,
            library.protocol,
            &self.list,
            expected,
            Some(|var: Var| places[var.0 as usize].of(slots)),
        )
        .ok()
    }

    /// Remembers it, if it can be repeated.
    #[inline(never)]
    fn glance(
        &self,
        types: &Types,
        bindings: &Bindings,
        library: &Library,
        pc: Pc,
        slots: &[Term],
        expected: Expectation,
    ) -> Result<Passed, Gap> {
        let (places, mut seen) = (&library.clause_at(pc).places, SmallVec::<[Place; 8]>::new());
        let last = &self.glances[usize::from(!self.last.get())];
        let value = |var: Var| {
            let place = places[var.0 as usize];
            if seen.len() <= last.keys.len() && !seen.contains(&place) {
                seen.push(place);
            }
            place.of(slots)
        };
        let passed = glance(types, bindings, library.protocol, &self.list, expected, Some(value))?;
        let keys = SmallVec::<[_; 8]>::from_iter(seen.into_iter().map(|place| (place, types.key(place.of(slots)))));
        if !passed.is_particular && keys.len() <= last.keys.len() && keys.iter().all(|known| known.1 != 0) {
            self.last.set(!self.last.get());
            last.stamp.set(types.facts.stamp);
            last.expected.set(expected);
            last.count.set(keys.len() as u32);
            last.passed.set(passed);
            last.keys.iter().zip(keys).for_each(|(cell, known)| cell.set(known));
        }
        Ok(passed)
    }
}

impl Parameter {
    /// `None` if that has not been found out. `values` end with the operands.
    #[inline(always)]
    pub fn expected(&self, types: &Types, values: &[Term]) -> Option<Expectation> {
        let head = match (self.fixed, &self.head) {
            (Some(expected), _) => return Some(expected),
            (_, Some(head)) => head,
            _ => match &values[values.len() - self.operands as usize] {
                Term::Symbol(head) if head.is_reserved() => return None,
                Term::Symbol(head) => head,
                _ => return Some(ANYTHING),
            },
        };
        types.parameter(head, self.arity as usize, self.index as usize, values)
    }
}

impl Vm {
    /// A list that no glance can pass is left to the walker.
    pub(super) fn check(&mut self, env: &mut Env<'_>, pc: Pc) -> Turned {
        let (library, stack) = (&self.library, &mut self.stack);
        let op = &library.ops[pc as usize];
        let Kind::Check(check) = &op.kind else { return Ok(Turn::Code(pc + 1)) };
        let is_tail = matches!(check.standing, Standing::Tail);
        let expected = if is_tail { stack.expected } else { ANYTHING };
        Checker::new(env);
        loop {
            match check.glance(&env.types, &env.bindings, library, pc, stack.slots(), expected) {
                Ok(passed) => {
                    stack.expected = if is_tail { passed.expected } else { stack.expected };
                    return env.meter.charge(passed.price).map(|()| Turn::Code(pc + 1));
                }
                Err(gap) => {
                    if !Checker::new(env).fill(gap)? {
                        break;
                    }
                }
            }
        }
        let checked =
            Checker::new(env).check_in_full(&library.instantiate(pc, &check.list, stack.slots()), expected)?;
        stack.leave(op, pc, stack.values.len());
        self.open_checked(env, checked)
    }

    /// What is expected of `element`, which the operation at `pc` is about to evaluate.
    pub(super) fn expected_at(&self, env: &mut Env<'_>, pc: Pc, element: &Term) -> Result<Expectation, Halt> {
        let enclosing = self.library.around(pc).next().filter(|_| env.knowledge.is_checked());
        let Some(enclosing @ Enclosing::List { list, index: index @ 1.., unstacked, .. }) = enclosing else {
            return Ok(ANYTHING);
        };
        let (items, values) = (list.as_list().unwrap_or_default(), &self.stack.values);
        let head = if *unstacked > 0 { &items[0] } else { &values[values.len() - enclosing.operands()] };
        Checker::new(env)
            .parameter(head, items.len() - 1, *index, element, || values[values.len() + 1 - index..].to_vec())
    }
}
