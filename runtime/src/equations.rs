//! The paper's Query and Chain: rewriting a redex by every equation that it unifies with.

use smallvec::SmallVec;

use crate::bindings::{Unifier, unifier_size};
use crate::builtins::Arg;
use crate::env::Env;
use crate::focus::{Focus, Next};
use crate::list;
use crate::meter::{Halt, Limit};
use crate::protocol::DIRECT;
use crate::space::Atom;
use crate::term::{Term, Var, Visit};
use crate::unify::unify;

/// The bounds on a light equation.
const MOST_VARIABLES: u64 = 32;
const MOST_WAITING: usize = 32;
const MOST_NESTING: usize = 100;
pub const MOST_LEFT_NESTING: usize = 5;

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

/// The same rule is Query in the input register and Chain in the workspace. Pays
/// `Σ #(σᵢ) + #(uᵢσᵢ)`.
pub fn query_or_chain(env: &mut Env<'_>, redex: &Term) -> Result<Vec<Rewrite>, Halt> {
    let mut rewrites = Vec::new();
    for equation in env.knowledge.own().equations(redex, &mut env.meter)? {
        for instance in instances(env, redex, &equation)? {
            rewrites.push(rewrite(env, &equation, instance)?);
        }
        Limit::Branches.check(rewrites.len() as u64, env.meter.limits().branches)?;
    }
    Ok(rewrites)
}

pub fn sides(equation: &Atom) -> (&Term, &Term) {
    match equation.term.as_list() {
        Some([_, left, right]) => (left, right),
        _ => (&equation.term, &equation.term),
    }
}

/// Whether the attempt is charged for unifying in full, where otherwise matching would do.
pub fn is_explicit(env: &Env<'_>, redex: &Term, equation: &Atom) -> bool {
    env.may_suspend || !redex.is_ground() || !equation.is_light()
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
    matches!(value, Term::Symbol(name) if name.builtin().is_some())
}

/// A light equation's variables and the elements of its left side, which bound what a frame of it holds.
pub fn breadth(equation: &Atom) -> u32 {
    let elements = sides(equation).0.as_list().map_or(1, |items| items.len().clamp(1, MOST_WAITING));
    (elements as u64 + equation.variables) as u32
}

/// That of a list with a variable in the right side of an equation that has this breadth. It is direct
/// if an engine can tell from its head alone how to pass its elements.
pub fn list_breadth(list: &Term, breadth: u32) -> u32 {
    let is_direct = match list.as_list() {
        Some([Term::Symbol(head), args @ ..]) => head
            .builtin()
            .is_none_or(|builtin| builtin.accepts(args.len()) && (builtin.takes_code() || builtin.is_operator())),
        _ => false,
    };
    if is_direct && breadth > 0 { breadth | DIRECT } else { breadth }
}

/// Builds and pays for `uσ`.
pub fn rewrite(env: &mut Env<'_>, equation: &Atom, instance: Instance) -> Result<Rewrite, Halt> {
    let right = sides(equation).1;
    let is_compiled = !env.may_suspend && equation.is_light();
    let (rate, breadth) = if is_compiled { (0, breadth(equation)) } else { (env.prices().copy, 0) };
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

/// Whether an equation can be applied without building its right side, and so is not charged for
/// that: it has few variables, and the lists that hold them are not too deep, wide or irregular.
pub fn is_light(equation: &Atom) -> bool {
    let (left, right) = sides(equation);
    let mut pending = vec![(left, 0, MOST_NESTING - MOST_LEFT_NESTING), (right, 0, 0)];
    while let Some((term, waiting, nesting)) = pending.pop() {
        let items = match term {
            Term::List(list) if !list.is_ground() => list.items(),
            Term::Multiset(list) if !list.is_ground() => return false,
            _ => continue,
        };
        let builtin = if let Term::Symbol(head) = &items[0] { head.builtin() } else { None };
        let builtin = builtin.filter(|builtin| builtin.accepts(items.len() - 1));
        let pairs = match builtin.map(|builtin| builtin.name) {
            Some("let*") => Some(&items[1]),
            Some("case" | "switch") if !matches!(items[2], Term::Var(_)) => Some(&items[2]),
            _ => None,
        };
        let is_pair = |pair: &Term| pair.as_list().is_some_and(|parts| parts.len() == 2);
        let pairs = match pairs.map(Term::as_list) {
            Some(Some(pairs)) if pairs.iter().all(is_pair) => pairs.len(),
            Some(_) => return false,
            None => 0,
        };
        if waiting + items.len() > MOST_WAITING || nesting + pairs > MOST_NESTING {
            return false;
        }
        pending.extend(items.iter().enumerate().map(|(index, item)| {
            let is_code = index > 0 && builtin.is_some_and(|builtin| builtin.arg(index - 1) == Arg::Code);
            (item, if is_code { waiting } else { waiting + index }, nesting + pairs + 1)
        }));
    }
    equation.variables <= MOST_VARIABLES && Body::of(right) == Body::Plain
}
