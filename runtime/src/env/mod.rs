//! What every rule works on, whichever engine fires it: the meter, `k`, `o` and the bindings.

mod lookup;
mod output;
mod terms;
mod text;
mod trace;

pub use output::{Answers, Output};
pub use trace::{Observer, Rule, Transition};

use crate::knowledge::Knowledge;
use crate::meter::{Eo, Halt, Limit, Meter};
use crate::protocol::Prices;
use crate::syntax::program::InputKind;
use crate::term::{Symbol, Term};
use crate::unify::Bindings;

/// The input that is running.
pub struct Running {
    pub kind: InputKind,
    pub names: Vec<String>,
    /// Whether it has had a transition, and so has moved from `i` to `w`.
    pub in_workspace: bool,
    /// Whether all of it is a `(pragma! …)`.
    pub is_pragma: bool,
}

pub struct Env<'a> {
    pub meter: Meter,
    pub bindings: Bindings,
    pub knowledge: Knowledge<'a>,
    pub output: Output,
    pub running: Running,
    pub height: u64,
    pub may_suspend: bool,
    pub steps: u64,
    /// The paper's name for the transition under way, if its builtin has given one.
    pub rule: Option<Rule>,
    /// The cost of the transition under way, so far.
    owed: u64,
    observer: Option<&'a mut dyn Observer>,
    /// What had been spent at the last transition that the observer saw.
    observed: Eo,
}

impl<'a> Env<'a> {
    pub fn new(meter: Meter, knowledge: Knowledge<'a>, height: u64, observer: Option<&'a mut dyn Observer>) -> Self {
        Self {
            meter,
            bindings: Bindings::default(),
            knowledge,
            output: Output::default(),
            running: Running { kind: InputKind::Effect, names: Vec::new(), in_workspace: false, is_pragma: false },
            height,
            may_suspend: false,
            steps: 0,
            rule: None,
            owed: 0,
            observer,
            observed: Eo(0),
        }
    }

    #[inline]
    pub fn prices(&self) -> &'static Prices {
        self.meter.prices()
    }

    /// Pays part of the cost of the transition under way.
    #[inline]
    pub fn pay(&mut self, cost: u64) -> Result<(), Halt> {
        // Measuring a cost that is over the limit stops at the limit, so that much is paid.
        let most = self.meter.limits().cost;
        self.meter.charge(cost.min(most + 1))?;
        Limit::Cost.check(cost, most)?;
        self.owed = self.owed.saturating_add(cost);
        Ok(())
    }

    /// No transition comes of what was paid since the last one, so that was a surcharge.
    #[inline]
    pub fn abandon(&mut self) {
        self.owed = 0;
        self.rule = None;
    }

    /// Completes the transition under way, unobserved.
    #[inline]
    pub fn book(&mut self) {
        self.meter.book_cost(self.owed);
        self.abandon();
        self.running.in_workspace = true;
        self.steps += 1;
    }

    /// Completes the transition under way.
    pub fn complete(&mut self, rule: Rule, redex: &Term, function: Option<&Symbol>) {
        let rule = if self.running.in_workspace { rule.in_workspace() } else { rule };
        let before = self.meter.cost();
        self.book();
        if let Some(observer) = &mut self.observer {
            let cost = Eo(self.meter.cost().0 - before.0);
            let charged = self.meter.spent().0 - std::mem::replace(&mut self.observed, self.meter.spent()).0;
            observer.transition(&Transition {
                step: self.steps,
                rule,
                cost,
                surcharge: Eo(charged.saturating_sub(cost.0)),
                remaining: self.meter.remaining(),
                function,
                redex,
                names: &self.running.names,
                bindings: &self.bindings,
            });
        }
    }

    /// Completes a transition on a stored atom, whose variables are not the running input's.
    pub fn complete_apart(&mut self, rule: Rule, atom: &Term) {
        let (names, bindings) = (std::mem::take(&mut self.running.names), std::mem::take(&mut self.bindings));
        self.complete(rule, atom, None);
        (self.running.names, self.bindings) = (names, bindings);
    }

    /// For a redex with this many frames around it, once equations have been found to apply.
    #[inline]
    pub fn descend(&mut self, depth: u64) -> Result<(), Halt> {
        if depth > self.meter.limits().free_depth {
            self.meter.charge(self.prices().deep)?;
        }
        Limit::Depth.check(depth, self.meter.limits().depth)
    }
}
