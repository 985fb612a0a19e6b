//! Finding the terms that one operation can do whole, and what each is charged.

use super::{Compiler, Site, builtin_call, comparison, operator};
use crate::builtins::Builtin;
use crate::fast::code::{Kind, Operand, Pc, Price, TAIL};
use crate::fast::pattern::Test;
use crate::fast::recursion::Recursion;
use crate::term::Term;

impl Compiler<'_> {
    /// A leaf or a little arithmetic. What evaluating it charges is added to `price`.
    pub(super) fn operand(&self, term: &Term, price: &mut Price, levels: usize) -> Option<Operand> {
        let Some((builtin, _, [a, b])) = builtin_call(term).filter(|_| levels > 0) else { return self.leaf(term) };
        let parts = (operator(builtin)?, self.operand(a, price, levels - 1)?, self.operand(b, price, levels - 1)?);
        self.add_binary(term, builtin, price);
        Some(Operand::Arithmetic(Box::new(parts)))
    }

    pub(super) fn add_binary(&self, term: &Term, builtin: &Builtin, price: &mut Price) {
        price.total += (self.whole_fee(term) + self.surcharge(builtin) + 2) as u32;
        price.cost += 2;
    }

    /// If the equation takes one argument apart, and calls itself on a part as the last element of a constructor.
    pub(super) fn recursion(&self, left: &Term, right: &Term, tests: &[Test]) -> Option<Recursion> {
        let ([Term::Symbol(function), parameters @ ..], [Test::Node(taken, ..)]) = (left.as_list()?, tests) else {
            return None;
        };
        let [Term::Symbol(constructor), leaves @ .., call] = right.as_list().filter(|_| !right.is_inert())? else {
            return None;
        };
        let arguments = call.arguments_of(function.name()).filter(|arguments| arguments.len() == parameters.len())?;
        let mut position = None;
        for (argument, slot) in arguments.iter().zip(0..) {
            match self.leaf(argument)? {
                Operand::Field(from, at) if from == slot && slot == taken.slot => position = Some(at),
                Operand::Slot(from) if from == slot => {}
                _ => return None,
            }
        }
        let leaf = |leaf| match self.leaf(leaf)? {
            Operand::Int(value) => Some(Operand::Constant(Term::Int(value))),
            Operand::Place(_) => None,
            operand => Some(operand),
        };
        // The constructor's own closing is charged on the way back.
        let total = self.fees(right).open + self.whole_fee(call);
        Some(Recursion {
            function: function.clone(),
            constructor: Some(constructor.clone()).filter(|name| !name.is_reserved() && !function.is_reserved())?,
            slot: taken.slot,
            position: position?,
            leaves: leaves.iter().map(leaf).collect::<Option<_>>()?,
            price: Price { total: total as u32, cost: 0 },
            close: TAIL,
        })
    }

    pub(super) fn test(&mut self, form: &Term, condition: &Term, site: Site) -> Option<Pc> {
        let (builtin, _, [a, b]) = builtin_call(condition)? else { return None };
        let mut price = Price { total: self.whole_fee(form) as u32 + 1, cost: 1 };
        self.add_binary(condition, builtin, &mut price);
        let operands = Box::new((self.operand(a, &mut price, 4)?, self.operand(b, &mut price, 4)?));
        Some(self.emit(Kind::Test { comparison: comparison(builtin)?, operands, otherwise: TAIL, price }, site))
    }
}
