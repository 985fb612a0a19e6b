//! Giving variables their slots, and their values.

use super::running::{Flow, Running};
use crate::fast::code::{Arm, Operand, Pc};
use crate::fast::operands;
use crate::fast::outline::Outlines;
use crate::fast::window::ROOM;
use crate::term::{Term, Var};

impl<const CHECKED: bool, const PROFILED: bool> Running<'_, '_, '_, CHECKED, PROFILED> {
    #[inline(always)]
    pub(super) fn unpack(&mut self) -> Option<Flow> {
        let clause = Some(self.setting.library.clause_at(self.pc())).filter(|clause| clause.deep.len() <= ROOM / 2)?;
        // SAFETY: the activation has just begun, and so has room for that many.
        self.values = unsafe { operands::unpack(self.values, clause) };
        Some(Flow::Next)
    }

    #[inline(always)]
    pub(super) fn locals(&mut self, count: u32) -> Option<Flow> {
        let flow = if count as usize <= ROOM / 2 { self.pass()? } else { return None };
        let first = self.setting.env.bindings.fresh(count.into()).0;
        (first..first + u64::from(count)).for_each(|number| self.push(Term::Var(Var(number))));
        Some(flow)
    }

    #[inline(always)]
    pub(super) fn assign(&mut self, slot: u32) -> Option<Flow> {
        if !self.operand(1).is_ground() {
            return self.pass();
        }
        self.charge(self.setting.rates.assign + 2, 2)?;
        let value = self.pop();
        self.write_slot(slot, value);
        Some(Flow::Go(self.pc() + 2))
    }

    #[inline(always)]
    pub(super) fn switch(&mut self, outlines: &Outlines) -> Option<Flow> {
        let Some((outline, price)) = outlines.first_for(self.operand(1)) else { return self.pass() };
        self.charge(price, outline.cost.into())?;
        let value = self.pop();
        if let Term::List(list) = &value {
            let items = list.items();
            outline
                .elements
                .iter()
                .for_each(|(position, slot)| self.write_slot(*slot, items[*position as usize].copied()));
        }
        match outline.whole {
            Some(slot) => self.write_slot(slot, value),
            None => value.discard(),
        }
        Some(Flow::Go(outline.body))
    }

    #[inline(always)]
    pub(super) fn attempt(&mut self, arm: &Arm, otherwise: Option<Pc>) -> Option<Flow> {
        let affordable = self.left.checked_sub(self.op.fee.into()).filter(|_| self.operand(1).is_ground())?;
        // SAFETY: the value is on top, and the pattern's slots and places are the activation's, by promises 2 and 3.
        match unsafe { operands::attempt(self.setting, self.values, self.stack, arm, affordable) }? {
            (Some(cost), price) => {
                self.charge(price + cost, cost)?;
                self.pop().discard();
                Some(Flow::Next)
            }
            (None, price) => otherwise.and_then(|otherwise| self.charge(price, 0).map(|()| Flow::Go(otherwise))),
        }
    }

    #[inline(always)]
    pub(super) fn select(&mut self, operand: &Operand) -> Option<Flow> {
        if self.afford(1).is_none() || !self.push_ready(operand) {
            return self.pass();
        }
        self.charge(1, 1).map(|()| Flow::Go(self.op.next))
    }
}
