//! Applying one equation to a redex.

use std::rc::Rc;

use smallvec::SmallVec;

use super::light::{breadth, is_light, list_breadth};
use super::written;
use crate::env::Env;
use crate::knowledge::Atom;
use crate::list;
use crate::meter::Halt;
use crate::protocol::{Feature, Thresholds};
use crate::rules::focus::{Focus, Next};
use crate::term::{Symbol, Term, Var, Visit};
use crate::unify::{Compiled, Goal, Registers, Unifier, VariablePrices, Verdict, unify};

/// What the right side of an equation is, as it was written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Body {
    Plain,
    /// `(function …)`, which runs even where the result is held.
    Function,
    /// `NotReducible`, which leaves the redex as it is.
    NotReducible,
}

impl Body {
    pub fn of(right: &Term) -> Self {
        match right.arguments_of("function") {
            Some([_]) => Self::Function,
            _ if right.is_symbol("NotReducible") => Self::NotReducible,
            _ => Self::Plain,
        }
    }
}

/// One way in which an equation applies.
pub struct Instance {
    /// The value of each of the equation's variables.
    pub values: SmallVec<[Term; 8]>,
    /// The rest of σ, which the context needs.
    pub unifier: Unifier,
    /// `#(σ)`.
    pub size: u64,
}

pub type Instances = SmallVec<[Instance; 1]>;

pub struct Rewrite {
    /// `uσ`, inside an `id` if it is a `function`.
    pub term: Term,
    pub body: Body,
    pub unifier: Unifier,
}

impl Rewrite {
    /// What comes next, if the function's results are continued by `next`.
    pub fn continued(self, redex: &Term, next: Next) -> (Focus, Unifier) {
        let focus = match (self.body, next) {
            (Body::Function, Next::Evaluate) => Focus::Evaluate(self.term),
            (Body::Function, _) => {
                Focus::Instruct(self.term.as_list().and_then(<[Term]>::last).unwrap_or(&self.term).clone())
            }
            (Body::NotReducible, _) => Focus::Hold(redex.clone()),
            (Body::Plain, _) => next.on(self.term),
        };
        (focus, self.unifier)
    }
}

pub fn sides(equation: &Atom) -> (&Term, &Term) {
    match equation.term.as_list() {
        Some([_, left, right]) => (left, right),
        _ => (&equation.term, &equation.term),
    }
}

/// The redex and the name of its function chose the equation, so a match does not pay for those two pairs.
pub const FREE_PAIRS: u64 = 2;

/// Renames the equation apart and tries its left side on `redex`.
pub fn instances(env: &mut Env<'_>, redex: &Term, equation: &Atom) -> Result<Instances, Halt> {
    if env.meter.has(Feature::WorkPrices) && redex.is_ground() {
        let base = env.bindings.fresh(equation.variables).0;
        let left = sides(equation).0.instantiated(|var| Term::Var(Var(base + var.0)));
        // Even a ground left side is matched element by element.
        let left = if left.as_list().is_some() { left.marked_unresolved(0) } else { left };
        // An argument of a named function, or an element of one, is used where it is.
        let free_levels = if matches!(left.as_list(), Some([Term::Symbol(_), ..])) { 2 } else { 0 };
        if let Some(found) = env.matched(
            redex,
            &left,
            VariablePrices { binding: env.meter.rates().unpack, free_levels, link: 0 },
            FREE_PAIRS,
        )? {
            return Ok(found.into_iter().map(|whole| Instance::new(env, equation, base, whole)).collect());
        }
    }
    unified(env, redex, equation)
}

pub fn compiled_left(equation: &Atom, most: &Thresholds) -> Option<Rc<Compiled>> {
    equation.noted(|notes| &notes.left, || Compiled::new(sides(equation).0, most.shallow_pattern).map(Rc::new))
}

/// [`instances`] by unifying.
pub fn unified(env: &mut Env<'_>, redex: &Term, equation: &Atom) -> Result<Instances, Halt> {
    if env.meter.has(Feature::WorkPrices)
        && !redex.is_ground()
        && let Some((items, left)) = redex.as_list().zip(compiled_left(equation, env.meter.thresholds()))
    {
        let (mark, mut registers) = (env.bindings.mark(), Registers::new());
        let verdict = left.unify(
            Goal { items, is_inert: false, is_query: false },
            &mut registers,
            &mut env.bindings,
            &mut env.meter,
        )?;
        let unifier = env.bindings.take_since(mark);
        match verdict {
            Verdict::Holds => {
                let (base, size) = (env.bindings.fresh(equation.variables).0, registers.len() + unifier.len());
                let mut instance = Instance { unifier, ..Instance::unbound(base, equation.variables, size as u64) };
                registers.into_iter().zip(base..).for_each(|(value, var)| instance.set(base, Var(var), value));
                return Ok(smallvec::smallvec![instance]);
            }
            Verdict::Fails => return Ok(Instances::new()),
            Verdict::Undecided => {}
        }
    }
    searched(env, redex, equation)
}

/// [`instances`] by renaming the left side, and searching for its unifiers.
fn searched(env: &mut Env<'_>, redex: &Term, equation: &Atom) -> Result<Instances, Halt> {
    let (left, prices) = (sides(equation).0, env.prices());
    env.meter.charge_each(prices.try_equation, left.size())?;
    let is_explicit = !redex.is_ground() || !is_compiled(env, equation);
    if is_explicit {
        env.meter.charge(prices.choice + prices.copy * (left.size() + equation.variables))?;
    }
    let base = env.bindings.fresh(equation.variables).0;
    let pattern = left.substitute(&mut env.meter, 0, |var| Some(Term::Var(Var(base + var.0))))?;
    let mut instances = Instances::new();
    for whole in unify(redex, &pattern, left.size(), &mut env.bindings, &mut env.meter)? {
        if is_explicit {
            env.meter.charge(prices.bind * whole.len() as u64 + prices.visit * equation.variables)?;
        }
        instances.push(Instance::new(env, equation, base, whole));
    }
    Ok(instances)
}

/// Whether protocol 1 prices the equation as compiled code.
fn is_compiled(env: &Env<'_>, equation: &Atom) -> bool {
    !env.meter.has(Feature::WorkPrices) && !env.may_suspend && is_light(equation, env.meter.thresholds())
}

impl Instance {
    /// The equation's variables were renamed to those from `base` up.
    fn new(env: &Env<'_>, equation: &Atom, base: u64, whole: Unifier) -> Self {
        let mut instance = Self::unbound(base, equation.variables, env.unifier_size(&whole));
        whole.into_iter().for_each(|(var, value)| instance.set(base, var, value));
        instance
    }

    pub fn unbound(base: u64, variables: u64, size: u64) -> Self {
        Self {
            values: (base..base + variables).map(|number| Term::Var(Var(number))).collect(),
            unifier: Unifier::new(),
            size,
        }
    }

    pub fn set(&mut self, base: u64, var: Var, value: Term) {
        match var.0.checked_sub(base) {
            Some(number) if !names_builtin(&value) => self.values[number as usize] = value,
            _ => self.unifier.push((var, value)),
        }
    }
}

/// Such a value stays behind its variable, so that `($f …)` is never taken for a form that was
/// written out.
#[inline]
pub fn names_builtin(value: &Term) -> bool {
    matches!(value, Term::Symbol(name) if name.is_reserved())
}

/// How many variables only the right side has. Variables are numbered by first occurrence.
pub fn locals(equation: &Atom) -> u64 {
    let numbers = || {
        sides(equation).0.subterms().filter_map(|term| if let Term::Var(var) = term { Some(var.0 + 1) } else { None })
    };
    equation.noted(|notes| &notes.locals, || equation.variables - numbers().max().unwrap_or(0))
}

/// Pays for applying the equation with a unifier of this size, where `uσ` shares `u` and so counts as one.
pub fn pay_to_apply(env: &mut Env<'_>, equation: &Atom, size: u64) -> Result<(), Halt> {
    env.meter.charge_each(env.meter.rates().local, locals(equation))?;
    env.pay(size + 1)
}

/// Builds and pays for `uσ`, which is continued by `next`.
pub fn rewrite(env: &mut Env<'_>, equation: &Atom, instance: Instance, next: Next) -> Result<Rewrite, Halt> {
    let (right, Instance { mut values, unifier, size }) = (sides(equation).1, instance);
    let body = Body::of(right);
    if env.meter.has(Feature::WorkPrices) {
        pay_to_apply(env, equation, size)?;
        // Two unifiers of one equation share no local variable, which a checkpoint would show.
        for local in values.iter_mut().rev().take(locals(equation) as usize).rev() {
            *local = Term::Var(env.bindings.fresh(1));
        }
        let written = written::body(equation, env.meter.thresholds());
        env.meter.charge_each(env.prices().dispatch, (next != Next::Evaluate).into())?;
        match next {
            _ if body == Body::NotReducible => {
                env.meter.charge_each(env.prices().dispatch, env.meter.thresholds().odd_dispatches)?
            }
            _ if written.is_ground() => {}
            Next::Evaluate => env.note_unpriced_work(written.size())?,
            _ => env.meter.charge_each(env.prices().copy, written.size())?,
        }
        return Ok(Rewrite { term: written.instantiated(|var| values[var.0 as usize].clone()), body, unifier });
    }
    let (rate, breadth) = if is_compiled(env, equation) {
        (0, breadth(equation, env.meter.thresholds()))
    } else {
        (env.prices().copy, 0)
    };
    let term = right.rewrite(&mut env.meter, rate, |term, _| {
        Ok(match term {
            Term::Var(var) => Visit::Put(values[var.0 as usize].clone()),
            _ if term.is_ground() => Visit::Put(term.clone()),
            _ => Visit::EnterUnresolved(term.clone(), list_breadth(term, breadth)),
        })
    })?;
    env.pay(size + term.size())?;
    Ok(Rewrite { term: if body == Body::Function { list!["id", term] } else { term }, body, unifier })
}

/// Whether a symbol that has an equation is rewritten where it is the head of a list. One of the library's constants is
/// not, so that its name can still be a constructor.
pub fn rewrites_as_head(env: &mut Env<'_>, name: &Symbol) -> Result<bool, Halt> {
    let is_constant = env.knowledge.scope().library_constant(name, &mut env.meter)?.is_some();
    env.meter.charge_each(env.prices().dispatch, is_constant.into()).map(|()| !is_constant)
}

/// The error of a redex that equations apply to at this depth, if that is more than `max-stack-depth` allows.
pub fn overflow(env: &mut Env<'_>, redex: &Term, depth: u64) -> Result<Option<Term>, Halt> {
    (depth > env.stack_depth()).then(|| env.error(redex, Term::symbol("StackOverflow"))).transpose()
}
