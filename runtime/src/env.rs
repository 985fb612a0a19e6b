//! What every rule works on, whichever engine fires it: the meter, `k`, `o` and the bindings.

use crate::bindings::{Bindings, Unifier};
use crate::form::Form;
use crate::knowledge::Knowledge;
use crate::meter::{Eo, Halt, Limit, Meter};
use crate::output::{Answers, Output};
use crate::program::InputKind;
use crate::protocol::Prices;
use crate::scratch::Kept;
use crate::syntax::Printer;
use crate::term::{Symbol, Term, text_size};
use crate::trace::{Observer, Rule, Transition};
use crate::unify::{self, Unifiers};

/// The input that is running.
pub struct Running {
    pub kind: InputKind,
    pub names: Vec<String>,
    /// Whether it has had a transition, and so has moved from `i` to `w`.
    pub in_workspace: bool,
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
            running: Running { kind: InputKind::Effect, names: Vec::new(), in_workspace: false },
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

    #[inline]
    pub fn resolve(&mut self, term: &Term) -> Result<Term, Halt> {
        self.bindings.resolve(term, &mut self.meter)
    }

    #[inline]
    pub fn follow(&mut self, term: &Term) -> Result<Term, Halt> {
        self.bindings.follow(term, &mut self.meter).cloned()
    }

    /// Follows a term that is to be evaluated.
    #[inline]
    pub fn follow_value(&mut self, term: &Term) -> Result<Term, Halt> {
        let term = self.follow(term)?;
        if matches!(term, Term::Var(_)) {
            self.meter.charge(self.prices().walk)?;
        }
        Ok(term)
    }

    /// Resolves an element that is passed as Data.
    #[inline]
    pub fn hold(&mut self, form: &Form, element: &Term) -> Result<Term, Halt> {
        let element = self.follow(element)?;
        if matches!(form, Form::Declared(_)) && (matches!(element, Term::Var(_)) || !element.is_settled()) {
            self.meter.charge(self.prices().walk)?;
        }
        self.resolve(&element)
    }

    /// For a redex with this many frames around it, once equations have been found to apply.
    #[inline]
    pub fn descend(&mut self, depth: u64) -> Result<(), Halt> {
        if depth > self.meter.limits().free_depth {
            self.meter.charge(self.prices().deep)?;
        }
        Limit::Depth.check(depth, self.meter.limits().depth)
    }

    /// Pays for a list or multiset that closes as a value, and marks it normal if it is.
    #[inline]
    pub fn settle(&mut self, term: Term, all_settled: bool) -> Result<Term, Halt> {
        let (prices, items) = (self.prices(), term.elements().map_or(&[][..], |list| list.items()));
        let is_plain =
            term.is_ground() && matches!(items.first(), Some(Term::Symbol(head)) if head.builtin().is_none());
        self.meter.charge(prices.of_building(items.len()) + if is_plain { 0 } else { prices.dispatch })?;
        Ok(if all_settled && term.is_ground() { term.marked_normal() } else { term })
    }

    /// `(Error redex reason)`.
    pub fn error(&mut self, redex: &Term, reason: Term) -> Result<Term, Halt> {
        self.meter.charge(2 * self.prices().dispatch)?;
        Ok(crate::list!["Error", self.resolve(redex)?, reason])
    }

    pub fn fresh_variable(&mut self) -> Result<Term, Halt> {
        self.meter.charge(self.prices().bind)?;
        Ok(Term::Var(self.bindings.fresh(1)))
    }

    pub fn keep(&mut self, term: &Term) -> Result<Kept, Halt> {
        Limit::Cost.check(term.size(), self.meter.limits().cost)?;
        let (term, variables) = term.canonical(&mut self.meter)?;
        Ok((term, variables.len() as u64))
    }

    pub fn rename_apart(&mut self, term: &Term, variables: u64) -> Result<Term, Halt> {
        self.bindings.rename_apart(term, variables, &mut self.meter)
    }

    /// Unifies two resolved terms, paying in advance by the size of `pattern`, and then for each
    /// binding.
    pub fn try_pattern(&mut self, goal: &Term, pattern: &Term) -> Result<Unifiers, Halt> {
        self.meter.charge_each(self.prices().pair, pattern.size())?;
        let unifiers = unify::unify(goal, pattern, pattern.size(), &mut self.bindings, &mut self.meter)?;
        self.meter.charge_each(self.prices().bind, unifiers.iter().map(|unifier| unifier.len() as u64).sum())?;
        Ok(unifiers)
    }

    /// Runs `work` with `unifier` applied.
    pub fn under<T>(&mut self, unifier: &Unifier, work: impl FnOnce(&mut Self) -> Result<T, Halt>) -> Result<T, Halt> {
        let mark = self.bindings.mark();
        self.bindings.apply(unifier.iter().cloned());
        let result = work(self);
        self.bindings.undo_to(mark);
        result
    }

    pub fn identical(&mut self, a: &Term, b: &Term) -> Result<bool, Halt> {
        unify::identical(a, b, &mut self.bindings, &mut self.meter)
    }

    /// Equal up to the names of their variables.
    pub fn alpha_equal(&mut self, a: &Term, b: &Term) -> Result<bool, Halt> {
        if a.is_ground() || b.is_ground() || a.size() != b.size() {
            return Ok(a.is_ground() && b.is_ground() && self.identical(a, b)?);
        }
        let (b, variables) = self.keep(b)?;
        let b = self.rename_apart(&b, variables)?;
        unify::variants(a, &b, &mut self.bindings, &mut self.meter)
    }

    /// A resolved term with its state cells written out.
    pub fn shown(&mut self, term: &Term) -> Result<Term, Halt> {
        let Self { knowledge, bindings, meter, .. } = self;
        knowledge
            .scratch()
            .with_cells_shown(term, meter, |(term, count), meter| bindings.rename_apart(term, *count, meter))
    }

    /// A resolved term as source. Its variables' names play no part.
    pub fn source_text(&mut self, term: &Term) -> Result<String, Halt> {
        let term = self.shown(term)?;
        Limit::StringBytes.check(term.size(), self.meter.limits().string_bytes)?;
        self.meter.charge_each(self.prices().print, term.size())?;
        let most = self.meter.limits().string_bytes;
        let text = Printer::default().abridged(most as usize).print(&term);
        self.pay_for_text(text.len())?;
        Ok(text)
    }

    /// As [`Env::source_text`], but a string stands for itself.
    pub fn plain_text(&mut self, term: &Term) -> Result<String, Halt> {
        match term {
            Term::Str(text) => self.pay_for_text(text.len()).map(|()| text.to_string()),
            _ => self.source_text(term),
        }
    }

    pub fn pay_for_text(&mut self, bytes: usize) -> Result<(), Halt> {
        Limit::StringBytes.check(bytes as u64, self.meter.limits().string_bytes)?;
        self.meter.charge_each(self.prices().text, text_size(bytes))
    }

    /// Puts a result of the running input in `o`.
    pub fn emit(&mut self, result: &Term) -> Result<(), Halt> {
        let is_first_error = result.is_error() && self.output.error.is_none();
        let is_shown = self.running.kind == InputKind::Query;
        if !is_shown && !is_first_error {
            return Ok(());
        }
        let result = self.shown(result)?;
        Limit::Cost.check(result.size(), self.meter.limits().cost)?;
        self.meter.charge_each(self.prices().emit, result.size())?;
        if is_first_error {
            self.output.error = Some(Answers { names: self.running.names.clone(), results: vec![result.clone()] });
        }
        if let Some(answers) = self.output.queries.last_mut().filter(|_| is_shown) {
            Limit::Results.check(answers.results.len() as u64 + 1, self.meter.limits().results)?;
            answers.results.push(result);
        }
        Ok(())
    }
}
