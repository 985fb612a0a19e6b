//! Applying one equation to a redex.

use smallvec::SmallVec;

use super::light::{breadth, is_light, list_breadth};
use crate::env::Env;
use crate::knowledge::Atom;
use crate::list;
use crate::meter::Halt;
use crate::rules::focus::{Focus, Next};
use crate::term::{Term, Var, Visit};
use crate::unify::{Unifier, unifier_size, unify};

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

pub struct Rewrite {
    /// `uσ`.
    pub term: Term,
    pub body: Body,
    pub unifier: Unifier,
}

impl Rewrite {
    /// What comes next, if the function's results are continued by `next`.
    pub fn continued(self, redex: &Term, next: Next) -> (Focus, Unifier) {
        let focus = match (self.body, next) {
            (Body::Function, Next::Evaluate) => Focus::Evaluate(list!["id", self.term]),
            (Body::Function, _) => Focus::Instruct(self.term),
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

/// Whether the attempt is charged for unifying in full, where otherwise matching would do.
pub fn is_explicit(env: &Env<'_>, redex: &Term, equation: &Atom) -> bool {
    env.may_suspend || !redex.is_ground() || !is_light(equation, env.meter.thresholds())
}

/// Renames the equation apart and unifies its left side with `redex`.
pub fn instances(env: &mut Env<'_>, redex: &Term, equation: &Atom) -> Result<SmallVec<[Instance; 1]>, Halt> {
    let (left, prices) = (sides(equation).0, env.prices());
    env.meter.charge_each(prices.try_equation, left.size())?;
    let is_explicit = is_explicit(env, redex, equation);
    if is_explicit {
        env.meter.charge(prices.choice + prices.copy * (left.size() + equation.variables))?;
    }
    let base = env.bindings.fresh(equation.variables).0;
    let renamed = |var: Var| Term::Var(Var(base + var.0));
    let pattern = left.substitute(&mut env.meter, 0, |var| Some(renamed(var)))?;
    let mut instances = SmallVec::new();
    for whole in unify(redex, &pattern, left.size(), &mut env.bindings, &mut env.meter)? {
        let values = (0..equation.variables).map(|number| renamed(Var(number))).collect();
        let mut instance = Instance { values, unifier: Unifier::new(), size: unifier_size(&whole) };
        if is_explicit {
            env.meter.charge(prices.bind * whole.len() as u64 + prices.visit * equation.variables)?;
        }
        for (var, value) in whole {
            match var.0.checked_sub(base) {
                Some(number) if !names_builtin(&value) => instance.values[number as usize] = value,
                _ => instance.unifier.push((var, value)),
            }
        }
        instances.push(instance);
    }
    Ok(instances)
}

/// Such a value stays behind its variable, so that `($f …)` is never taken for a form that was
/// written out.
#[inline]
pub fn names_builtin(value: &Term) -> bool {
    matches!(value, Term::Symbol(name) if name.is_reserved())
}

/// Builds and pays for `uσ`.
pub fn rewrite(env: &mut Env<'_>, equation: &Atom, instance: Instance) -> Result<Rewrite, Halt> {
    let right = sides(equation).1;
    let is_compiled = !env.may_suspend && is_light(equation, env.meter.thresholds());
    let (rate, breadth) =
        if is_compiled { (0, breadth(equation, env.meter.thresholds())) } else { (env.prices().copy, 0) };
    let term = right.rewrite(&mut env.meter, rate, |term, _| {
        Ok(match term {
            Term::Var(var) => Visit::Put(instance.values[var.0 as usize].clone()),
            _ if term.is_ground() => Visit::Put(term.clone()),
            _ => Visit::EnterUnresolved(term.clone(), list_breadth(term, breadth)),
        })
    })?;
    env.pay(instance.size + term.size())?;
    Ok(Rewrite { term, body: Body::of(right), unifier: instance.unifier })
}
