//! Arithmetic, comparison and logic.

use super::running::{Flow, Running};
use crate::builtins::Operator;
use crate::fast::code::{Comparison, Connective, IntegerTest, Operand, Pc, Price, TAIL};
use crate::fast::execute::Setting;
use crate::fast::operands::{Number, is_ready};
use crate::rules::dispatch::are_simply_compared;
use crate::term::Term;
use crate::unify::{Tally, are_equal};

/// What `==` gives for two terms that are not both numbers, and the price of their pairs.
#[inline(never)]
fn equality(setting: &Setting<'_, '_>, a: &Term, b: &Term, affordable: u64) -> Option<(bool, u64)> {
    match (a, b) {
        _ if !are_simply_compared(a, b) => None,
        (Term::Symbol(_), Term::Symbol(_)) if setting.env.knowledge.is_cell(a) => None,
        (Term::Symbol(name), Term::Symbol(other)) => Some((name == other, if name == other { a.size() } else { 1 })),
        (Term::List(a), Term::List(b)) if a.len() == 0 || b.len() == 0 => Some((a.len() == b.len(), 1)),
        _ => {
            let mut tally = Tally { price: 0, most: affordable };
            Some((are_equal(a, b, None, &mut tally), tally.price))
        }
    }
}

impl<const CHECKED: bool, const PROFILED: bool> Running<'_, '_, '_, CHECKED, PROFILED> {
    #[inline(always)]
    fn branch(&mut self, holds: bool, otherwise: Pc, price: Price) -> Option<Flow> {
        self.charge(price.total.into(), price.cost.into())?;
        Some(if holds { Flow::Go(self.op.next) } else { Flow::Go(otherwise) })
    }

    #[inline(always)]
    pub(super) fn test_integer(&mut self, test: &IntegerTest) -> Option<Flow> {
        let Term::Int(value) = self.slot(test.slot) else { return self.pass() };
        self.branch(test.holds(*value), test.otherwise, test.price)
    }

    #[inline(always)]
    pub(super) fn test_slots(
        &mut self,
        comparison: Comparison,
        [a, b]: [u32; 2],
        otherwise: Pc,
        price: Price,
    ) -> Option<Flow> {
        let (Term::Int(a), Term::Int(b)) = (self.slot(a), self.slot(b)) else { return self.pass() };
        self.branch(comparison.holds(*a, *b), otherwise, price)
    }

    #[inline(always)]
    pub(super) fn test(
        &mut self,
        comparison: Comparison,
        (a, b): &(Operand, Operand),
        otherwise: Pc,
        price: Price,
    ) -> Option<Flow> {
        if let Some(a) = self.integer(a)
            && let Some(b) = self.integer(b)
        {
            return self.branch(comparison.holds(a, b), otherwise, price);
        }
        let value = |operand| Operand::leaf(operand, self.slots()).filter(|term| is_ready(term, self.stamp()));
        if comparison == Comparison::EQUAL
            && let Some((a, b)) = value(a).zip(value(b))
            // Any other pair of terms has its types checked.
            && (!CHECKED || [a, b].into_iter().any(|term| matches!(term.as_list(), Some([]))))
            && let Some((holds, pairs)) = equality(self.setting, a, b, self.left)
        {
            let total = u32::try_from(u64::from(price.total) + pairs).ok()?;
            return self.branch(holds, otherwise, Price { total, ..price });
        }
        if let Some(a) = self.number(a)
            && let Some(b) = self.number(b)
        {
            return self.branch(comparison.holds_of(a, b), otherwise, price);
        }
        self.pass()
    }

    /// On a whole term, the paper's rules send their result straight to the output.
    #[inline(always)]
    fn is_whole_term(&self) -> bool {
        self.op.next == TAIL && self.stack.depth == 0
    }

    #[inline(always)]
    pub(super) fn compute(&mut self, operand: &Operand, price: Price) -> Option<Flow> {
        if self.is_whole_term() {
            return None;
        }
        if let Some(value) = self.computed(operand) {
            self.charge(price.total.into(), price.cost.into())?;
            self.push(Term::Int(value));
        } else {
            let Some(value) = self.number(operand) else { return self.pass() };
            self.charge(price.total.into(), price.cost.into())?;
            self.push(value.into());
        }
        Some(Flow::Value)
    }

    #[inline(always)]
    fn replace_operands(&mut self, count: usize, value: Term) -> Option<Flow> {
        self.charge(count as u64, count as u64)?;
        self.replace_scalars(count, Some(value));
        Some(Flow::Value)
    }

    #[inline(always)]
    pub(super) fn arithmetic(&mut self, operator: Operator) -> Option<Flow> {
        match (self.operand(2), self.operand(1)) {
            _ if self.is_whole_term() => None,
            (Term::Int(a), Term::Int(b)) if operator == Operator::Add => {
                self.replace_operands(2, Term::Int(a.checked_add(*b)?))
            }
            (Term::Int(a), Term::Int(b)) => self.replace_operands(2, Term::Int(operator.on_ints(*a, *b)?)),
            (a, b) => self.replace_operands(2, Number::of(a)?.apply(operator, Number::of(b)?)?.into()),
        }
    }

    #[inline(always)]
    pub(super) fn compare(&mut self, comparison: Comparison) -> Option<Flow> {
        let (a, b) = (self.operand(2), self.operand(1));
        if let Some((a, b)) = Number::of(a).zip(Number::of(b)) {
            return self.replace_operands(2, Term::Bool(comparison.holds_of(a, b)));
        }
        let (holds, pairs) = equality(self.setting, a, b, self.left).filter(|_| comparison == Comparison::EQUAL)?;
        self.charge(2 + pairs, 2)?;
        self.remove(self.values.top().below(2), self.values.top());
        self.push(Term::Bool(holds));
        Some(Flow::Value)
    }

    #[inline(always)]
    pub(super) fn connect(&mut self, connective: Connective) -> Option<Flow> {
        let (Term::Bool(a), Term::Bool(b)) = (self.operand(2), self.operand(1)) else { return None };
        self.replace_operands(2, Term::Bool(connective.holds(*a, *b)))
    }

    #[inline(always)]
    pub(super) fn negate(&mut self) -> Option<Flow> {
        let Term::Bool(value) = self.operand(1) else { return None };
        self.replace_operands(1, Term::Bool(!value))
    }

    #[inline(always)]
    pub(super) fn condition(&mut self, otherwise: Pc) -> Option<Flow> {
        let &Term::Bool(holds) = self.operand(1) else { return None };
        self.charge(1, 1)?;
        self.replace_scalars(1, None);
        Some(if holds { Flow::Next } else { Flow::Go(otherwise) })
    }
}
