//! Leaves, and the builtins that take a list apart or put an element in front.

use super::running::{Flow, Running};
use crate::builtins::splicing::{is_normal_with, is_tail_normal};
use crate::env::types::ANYTHING;
use crate::fast::code::{Operand, Role, Splice, Splicing, TAIL};
use crate::fast::execute::Setting;
use crate::fast::functions::{ACTIVE, BUILTIN, DECLARED, EQUATIONS, HOLDS};
use crate::fast::operands::{is_ready, note, unevaluated};
use crate::list;
use crate::term::{List, Significance, Symbol, Term};

/// Its value and its price, unless that is more than `affordable` or the value needs evaluating.
#[inline(never)]
fn spliced(setting: &Setting<'_, '_>, splice: &Splice, slots: &[Term], affordable: u64) -> Option<(Term, u64)> {
    let (splicer, stamp, marks_values) = (setting.library.splicer, setting.stamp, setting.functions.marks_values);
    let Term::List(list) = splice.list.leaf(slots).filter(|list| list.is_ground())? else { return None };
    let is_idle = |name: &Symbol, is_head: bool| {
        let calls = BUILTIN | EQUATIONS | if is_head { ACTIVE | DECLARED } else { 0 };
        note(name, stamp, 0).map(|note| note.flags & calls == 0).ok_or(())
    };
    let tail = |list: &List, is_evaluated: bool| {
        let (price, is_normal) = (splicer.price_of_tail(list), marks_values && is_tail_normal(list, is_idle).ok()?);
        let is_value = !is_evaluated || is_normal || list.is_inert() || list.len() == 1;
        (is_value && price <= affordable).then(|| (splicer.tail(list, is_normal), price))
    };
    // A list that starts with `Error` would be one.
    let is_harmless =
        |head: &&Term| !matches!(head, Term::Symbol(name) if name.significance() == Significance::HeadOfValue);
    match &splice.splicing {
        Splicing::Head => list.items().first().filter(|head| is_ready(head, stamp)).map(|head| (head.copied(), 0)),
        Splicing::Tail => list.items().first().and_then(|_| tail(list, true)),
        Splicing::Both => {
            let head = list.items().first().filter(is_harmless)?;
            tail(list, false).map(|(tail, price)| (list![head, tail], price))
        }
        Splicing::Prepend(head) => {
            let (head, price) =
                (head.leaf(slots).filter(|head| head.is_ground()).filter(is_harmless)?, splicer.price_of_head(list));
            let is_normal = marks_values && is_normal_with(head, list, is_idle).ok()?;
            (price <= affordable).then(|| (splicer.with_head(head, list, is_normal), price))
        }
    }
}

impl<const CHECKED: bool, const PROFILED: bool> Running<'_, '_, '_, CHECKED, PROFILED> {
    #[inline(always)]
    pub(super) fn literal(&mut self, term: &Term) -> Option<Flow> {
        self.charge(0, 0)?;
        self.push_copy(term);
        Some(Flow::Value)
    }

    #[inline(always)]
    pub(super) fn hold(&mut self, operand: &Operand) -> Option<Flow> {
        self.literal(operand.leaf(self.slots()).filter(|term| term.is_ground())?)
    }

    #[inline(always)]
    pub(super) fn leaf(&mut self, operand: &Operand, role: &Role) -> Option<Flow> {
        if let Operand::Slot(slot) = operand
            && let Term::Int(value) = *self.slot(*slot)
        {
            self.charge(0, 0)?;
            self.push(Term::Int(value));
            return Some(Flow::Value);
        }
        self.afford(0)?;
        if self.push_ready(operand) {
            return self.charge(0, 0).map(|()| Flow::Value);
        }
        let &Term::Var(var) = operand.leaf(self.slots())? else {
            return self.literal(unevaluated(self.setting, operand, *role, self.slots())?);
        };
        let Some(value) = self.setting.env.bindings.value(var) else {
            if let Role::Element(element) = role
                && element.index > 0
            {
                let Term::Symbol(head) = self.operand(element.operands) else { return None };
                note(head, self.stamp(), HOLDS)?;
            }
            self.charge(self.setting.prices.walk, 0)?;
            self.push(Term::Var(var));
            return Some(Flow::Value);
        };
        let value = is_ready(value, self.stamp()).then(|| value.copied())?;
        self.push_copy(&value);
        // The shortcuts can then use it, for the rest of this branch.
        if let Operand::Slot(slot) = operand {
            self.write_slot(*slot, value);
        }
        self.charge(0, 0).map(|()| Flow::Value)
    }

    #[inline(always)]
    pub(super) fn splice(&mut self, splice: &Splice) -> Option<Flow> {
        let affordable = self.left.checked_sub(u64::from(self.op.fee) + splice.price)?;
        let is_expected = self.op.next == TAIL && self.stack.expected != ANYTHING;
        let found = if is_expected { None } else { spliced(self.setting, splice, self.slots(), affordable) };
        let Some((value, price)) = found else { return self.pass() };
        self.push(value);
        self.charge(splice.price + price, 1).map(|()| Flow::Value)
    }
}
