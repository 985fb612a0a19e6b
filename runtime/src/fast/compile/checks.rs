//! Where checked code checks types. Other code has none of these operations.

use super::shortcuts::{comparison, operator};
use super::{Compiler, Spot, items};
use crate::env::types::A_BOOL;
use crate::fast::checks::{Check, Parameter, Standing};
use crate::fast::code::{Enclosing, Kind};
use crate::rules::typing::{Control, calls_operator, control};
use crate::rules::written::builtin_call;
use crate::term::Term;

/// Whether its check waits until its shortcut has been tried, since arithmetic on numbers needs none.
fn is_checked_later(list: &Term, spot: Spot) -> bool {
    !spot.is_expected
        && builtin_call(list).is_some_and(|(builtin, _)| operator(builtin).is_some() || comparison(builtin).is_some())
}

impl Spot {
    pub(super) fn standing(self) -> Standing {
        if self.is_expected { Standing::Tail } else { Standing::Inside }
    }
}

impl Compiler<'_> {
    /// For a list that is about to open. Gives its spot after that.
    pub(super) fn check(&mut self, list: &Term, spot: Spot) -> Spot {
        match control(list) {
            Some(Control::Drops) if spot.is_expected => {
                self.emit(Kind::Forget, spot);
                return Spot { is_expected: false, ..spot };
            }
            None if !is_checked_later(list, spot) => self.emit_check(list, spot),
            _ => {}
        }
        spot
    }

    pub(super) fn check_operator(&mut self, list: &Term, spot: Spot) {
        if is_checked_later(list, spot) {
            self.emit_check(list, spot);
        }
    }

    fn emit_check(&mut self, list: &Term, spot: Spot) {
        if self.is_checked {
            self.emit_exit(Kind::Check(Check::new(list.clone(), spot.standing())), spot);
        }
    }

    /// For an element of a list, unless nothing can be expected of it.
    pub(super) fn parameter(&self, element: &Term, spot: Spot) -> Option<Parameter> {
        let enclosing = &self.library.enclosures
            [spot.enclosure.filter(|_| self.is_checked && !calls_operator(element))? as usize]
            .0;
        let Enclosing::List { list, index: index @ 1.., .. } = enclosing else { return None };
        let (head, fixed) = match (builtin_call(list), &items(list)[0]) {
            (Some((builtin, _)), _) if builtin.name == "if" => (None, Some(A_BOOL)),
            (Some((builtin, _)), _) if builtin.takes_code() => return None,
            (Some(_), Term::Symbol(head)) => (Some(head.clone()), None),
            _ => (None, None),
        };
        let [arity, index, operands] = [items(list).len() - 1, *index, enclosing.operands()].map(|count| count as u32);
        Some(Parameter { head, arity, index, operands, fixed, is_steady: fixed.is_some() || calls_operator(list) })
    }

    /// Gives the spot where the argument is evaluated.
    pub(super) fn expect(&mut self, parameter: Parameter, spot: Spot) -> Spot {
        self.emit_exit(Kind::Expect(Box::new(parameter)), spot);
        Spot { is_expected: true, ..self.apart() }
    }
}
