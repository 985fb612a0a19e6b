//! The operations that only checked code has.

use super::running::{Flow, Running};
use crate::env::types::ANYTHING;
use crate::fast::checks::{Check, Parameter, Standing};
use crate::fast::code::Operand;
use crate::term::Term;

impl<const CHECKED: bool, const PROFILED: bool> Running<'_, '_, '_, CHECKED, PROFILED> {
    #[inline(always)]
    pub(super) fn check(&mut self, check: &Check) -> Option<Flow> {
        let passed = check.passed(self.setting, self.pc(), self.slots(), self.stack.expected)?;
        self.charge(passed.price, 0)?;
        if matches!(check.standing, Standing::Tail) {
            self.stack.expected = passed.expected;
        }
        Some(Flow::Next)
    }

    #[inline(always)]
    pub(super) fn cast(&mut self, operand: &Operand) -> Option<Flow> {
        let (types, expected) = (&self.setting.env.types, self.stack.expected);
        let is_fit = |leaf: &Term| matches!(leaf, Term::List(_)) || (leaf.is_ground() && types.is_fit(leaf, expected));
        if expected == ANYTHING || is_fit(operand.leaf(self.slots()).unwrap_or(&Term::Int(0))) {
            self.pass()
        } else {
            None
        }
    }

    #[inline(always)]
    pub(super) fn forget_expectation(&mut self) -> Option<Flow> {
        let flow = self.pass()?;
        self.stack.expected = ANYTHING;
        Some(flow)
    }

    #[inline(always)]
    pub(super) fn expect(&mut self, parameter: &Parameter) -> Option<Flow> {
        let inner = parameter.expected(&self.setting.env.types, self.from(self.values.base))?;
        self.charge(0, 0)?;
        self.suspend(self.values.top(), self.stack.depth + self.op.nesting);
        self.stack.expected = inner;
        Some(self.enter(self.pc() + 1))
    }
}
