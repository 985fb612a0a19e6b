//! Query and Chain, in all the cases that the inner loop leaves.

use smallvec::SmallVec;

use super::code::{Clause, Pc};
use super::functions::{Function, IRREGULAR, Selection};
use super::stack::{Stack, Waiting};
use super::{Turn, Turned, Vm};
use crate::env::Env;
use crate::knowledge::Atom;
use crate::meter::{Halt, Limit};
use crate::rules::equations::{self, Instance, sides};
use crate::rules::focus::{Focus, Next};
use crate::rules::typing::Checker;
use crate::term::{Term, Var};
use crate::unify::{Unifier, Verdict};

type Bodies = SmallVec<[(Body, Unifier); 2]>;

enum Body {
    /// The code, and the values of its first slots.
    Code(Pc, Vec<Term>),
    Term(Focus),
}

impl Clause {
    /// The slots that `redex` would give this clause, if it has the shape for that.
    fn slots<'t>(&self, redex: &'t Term) -> Option<&'t [Term]> {
        match (self.arity, redex.as_list()) {
            (None, _) => Some(std::slice::from_ref(redex)),
            (Some(arity), Some([Term::Symbol(_), arguments @ ..])) if arguments.len() == arity => Some(arguments),
            _ => None,
        }
    }

    /// Slots that have these values of the left side's variables in their places.
    fn slots_with(&self, left: &Term, values: &[Term]) -> Vec<Term> {
        let value =
            |term: &Term| if let Term::Var(var) = term { values[var.0 as usize].clone() } else { Term::Bool(false) };
        let slot = |part: &Term| match part.as_list().filter(|_| !part.is_ground()) {
            Some(items) => Term::list(items.iter().map(value)),
            None => value(part),
        };
        let parts = self.slots(left).unwrap_or_default().iter().map(slot);
        parts.chain(self.deep.iter().map(|(_, number)| values[*number].clone())).collect()
    }

    /// What matching would have given, for slots that match.
    fn instance(&self, env: &mut Env<'_>, slots: &[Term]) -> Instance {
        let (all, bound) = ([slots, &self.unpacked(slots)].concat(), self.places.len() - self.locals as usize);
        let first = env.bindings.fresh(self.places.len() as u64).0;
        let mut instance = Instance::unbound(first, self.places.len() as u64, bound as u64);
        for (place, var) in self.places[..bound].iter().zip(first..) {
            instance.set(first, Var(var), place.of(&all).clone());
        }
        instance
    }
}

impl Stack {
    /// Completes a call on the running activation. `matched` has a bit for each clause that applies.
    pub fn enter(&mut self, env: &mut Env<'_>, function: &Function, matched: u32, cost: u64) -> Turned {
        env.pay(cost)?;
        env.descend(self.depth.into())?;
        let others = matched & (matched - 1);
        self.pay_for_branches(env, others.count_ones() as usize, 0)?;
        self.book_call(env, function.share);
        self.slots = self.base;
        if others != 0 {
            self.suspend(0, 0, self.base, self.values.len(), 0);
            for (_, clause) in function.clauses.iter().enumerate().rev().filter(|(index, _)| others >> index & 1 == 1) {
                self.wait(Waiting::Code(clause.entry, Unifier::new()), env.bindings.mark());
            }
            self.resume();
            self.slots = self.base;
        }
        Ok(Turn::Code(function.clauses[matched.trailing_zeros() as usize].entry))
    }

    /// Makes a waiting branch of the running activation, which is to start at `entry`.
    #[inline]
    pub(super) fn leave_waiting(&mut self, entry: Pc, unifier: Unifier, mark: usize) {
        let (parent, expected) = (self.parent, self.expected);
        self.suspend(0, 0, self.base, self.values.len(), 0);
        self.wait(Waiting::Code(entry, unifier), mark);
        (self.parent, self.expected) = (parent, expected);
    }

    /// Completes a rewriting with these results. The running activation is empty.
    fn begin(&mut self, env: &mut Env<'_>, function: u32, bodies: &mut Bodies) -> Result<Option<Turn>, Halt> {
        env.descend(self.depth.into())?;
        self.pay_for_branches(env, bodies.len() - 1, 0)?;
        self.book_call(env, function);
        let mark = env.bindings.mark();
        while let Some((body, unifier)) = bodies.pop() {
            let turn = match body {
                Body::Term(focus) => Turn::Focus(focus),
                Body::Code(entry, slots) => {
                    self.slots = self.base;
                    self.values.extend(slots);
                    Turn::Code(entry)
                }
            };
            match turn {
                _ if bodies.is_empty() => {
                    env.bindings.apply(unifier);
                    return Ok(Some(turn));
                }
                Turn::Code(entry) => self.leave_waiting(entry, unifier, mark),
                Turn::Focus(focus) => self.wait(Waiting::Terms(vec![(focus, unifier)]), mark),
                Turn::Backtrack => {}
            }
        }
        Ok(None)
    }
}

impl Vm {
    /// Applies the function at the head of the running activation to the rest of it, if that needs
    /// only matching. `Some(None)` means that it was tried, and no equation applies.
    pub(super) fn call_function(&mut self, env: &mut Env<'_>) -> Result<Option<Option<Turn>>, Halt> {
        let [Term::Symbol(head), arguments @ ..] = self.stack.own() else { return Ok(None) };
        if self.functions.has_headless {
            return Ok(None);
        }
        let note = self.functions.prepare(env, &mut self.library, head)?;
        let function = &self.functions.all[note.function as usize];
        let is_regular = note.flags & IRREGULAR == 0 && function.remembered.is_none();
        if is_regular && function.clauses.is_empty() {
            return Ok(Some(None));
        }
        if !is_regular || self.is_stepping || u64::from(self.stack.depth) > env.stack_depth() {
            return Ok(None);
        }
        if !arguments.iter().all(Term::is_ground) {
            return self.open_call.make(env, &mut self.stack, function);
        }
        let Some(selection) = function.select(arguments, env.meter.affordable()) else { return Ok(None) };
        env.meter.charge(selection.fee)?;
        if selection.matched == 0 {
            return Ok(Some(None));
        }
        if env.knowledge.is_checked() {
            self.stack.expected = Checker::new(env).result(self.stack.own(), self.stack.expected)?;
        }
        self.stack.values.remove(self.stack.base);
        self.stack.enter(env, function, selection.matched, selection.cost).map(|turn| Some(Some(turn)))
    }

    /// Adds each way in which the equation applies.
    fn try_equation(
        &mut self,
        env: &mut Env<'_>,
        redex: &Term,
        equation: &Atom,
        next: Next,
        bodies: &mut Bodies,
    ) -> Result<(), Halt> {
        let (clause, left) = (self.library.clause(equation, env.knowledge.is_checked()), sides(equation).0);
        let runs_as_code = next == Next::Evaluate && !self.is_stepping && clause.reduces;
        let mut verdict = Verdict::Undecided;
        let Some(slots) = clause.slots(redex).or((!redex.is_ground()).then_some(&[])) else { return Ok(()) };
        if redex.is_ground() {
            let price;
            (verdict, price) = clause.attempt(slots, env.meter.affordable());
            env.meter.charge_counted(price)?;
        }
        let instances = match verdict {
            Verdict::Fails => return Ok(()),
            Verdict::Holds if runs_as_code => {
                env.meter.charge(clause.fee)?;
                env.pay(clause.cost)?;
                bodies.push((Body::Code(clause.entry, slots.into()), Unifier::new()));
                return Ok(());
            }
            Verdict::Holds => smallvec::smallvec![clause.instance(env, slots)],
            Verdict::Undecided => equations::unified(env, redex, equation)?,
        };
        for instance in instances {
            bodies.push(if runs_as_code {
                equations::pay_to_apply(env, equation, instance.size)?;
                (Body::Code(clause.unpacked_entry, clause.slots_with(left, &instance.values)), instance.unifier)
            } else {
                let (focus, unifier) = equations::rewrite(env, equation, instance, next)?.continued(redex, next);
                (Body::Term(focus), unifier)
            });
        }
        Ok(())
    }

    /// `None` if no equation applies.
    pub(super) fn rewrite(&mut self, env: &mut Env<'_>, redex: &Term, next: Next) -> Result<Option<Turn>, Halt> {
        let (mut bodies, charged, reads) = (Bodies::new(), env.meter.charged(), env.knowledge.scope().reads);
        for equation in env.equations(redex)? {
            self.try_equation(env, redex, &equation, next, &mut bodies)?;
            Limit::Branches.check(bodies.len() as u64, env.meter.limits().branches)?;
        }
        if bodies.is_empty() {
            return Ok(None);
        }
        if let [(Body::Code(entry, _), _)] = bodies[..]
            && reads == env.knowledge.scope().reads
        {
            let (clause, price) = (self.library.clause_at(entry), env.meter.charged() - charged);
            let selection = Selection { matched: 1, cost: clause.cost, fee: price.saturating_sub(clause.cost), entry };
            self.functions.remember_selection(redex, selection, clause);
        }
        if let Some(error) = equations::overflow(env, redex, self.stack.depth.into())? {
            return self.refuse(env, vec![error]).map(Some);
        }
        let stack = &mut self.stack;
        if env.knowledge.is_checked() && next == Next::Evaluate {
            stack.expected = Checker::new(env).result(redex.as_list().unwrap_or_default(), stack.expected)?;
        }
        let function = match (&mut env.profile, redex.innermost_head()) {
            (Some(profile), Term::Symbol(name)) => profile.share_of(name),
            _ => stack.function,
        };
        stack.begin(env, function, &mut bodies)
    }
}
