//! Finding the terms that one operation can do whole, and what each is charged.

use super::{Compiler, Spot, items};
use crate::builtins::{Builtin, Operator};
use crate::fast::code::{Comparison, Connective, IntegerTest, Kind, Operand, Pc, Price, Splice, Splicing, TAIL};
use crate::fast::pattern::{Check, Shape, Test};
use crate::fast::recursion::Recursion;
use crate::fast::walk::MOST_LOOSE;
use crate::rules::written::builtin_call;
use crate::term::Term;

pub fn operator(builtin: &Builtin) -> Option<Operator> {
    Some(match builtin.name {
        "+" => Operator::Add,
        "-" => Operator::Subtract,
        "*" => Operator::Multiply,
        "/" => Operator::Divide,
        "%" => Operator::Remainder,
        _ => return None,
    })
}

pub fn comparison(builtin: &Builtin) -> Option<Comparison> {
    Some(Comparison(match builtin.name {
        "<" => 0b001,
        "==" => 0b010,
        "<=" => 0b011,
        ">" => 0b100,
        ">=" => 0b110,
        _ => return None,
    }))
}

pub fn connective(builtin: &Builtin) -> Option<Connective> {
    Some(Connective(match builtin.name {
        "and" => 0b100,
        "or" => 0b110,
        "xor" => 0b010,
        _ => return None,
    }))
}

/// The least and the greatest integer that stand in this relation to `value`, if any do.
fn range(comparison: Comparison, value: i64) -> Option<(i64, i64)> {
    let [less, equal, greater] = [-1, 0, 1].map(|order| comparison.holds(order, 0));
    let least = if less { i64::MIN } else { value.checked_add((!equal).into())? };
    let greatest = if greater { i64::MAX } else { value.checked_sub((!equal).into())? };
    Some((least, greatest))
}

impl Compiler<'_> {
    /// A leaf, or arithmetic of so many levels. What evaluating it charges is added to `price`.
    pub(super) fn operand(&self, term: &Term, price: &mut Price, levels: usize) -> Option<Operand> {
        let Some((builtin, [a, b])) = builtin_call(term).filter(|_| levels > 0) else { return self.leaf(term) };
        let parts = (operator(builtin)?, self.operand(a, price, levels - 1)?, self.operand(b, price, levels - 1)?);
        self.add_binary(term, builtin, price);
        Some(match parts {
            // Adding a negative zero is not the same as subtracting a zero.
            (Operator::Add, Operand::Slot(slot), Operand::Int(offset @ 1..)) => Operand::Offset(slot, offset),
            (Operator::Subtract, Operand::Slot(slot), Operand::Int(offset @ 1..)) => Operand::Offset(slot, -offset),
            _ => Operand::Arithmetic(Box::new(parts)),
        })
    }

    fn add_binary(&self, term: &Term, builtin: &Builtin, price: &mut Price) {
        price.total += (self.whole_fee(term) + self.surcharge(builtin) + 2) as u32;
        price.cost += 2;
    }

    /// If the equation takes one argument apart, and calls itself on a part as the last element of a constructor.
    pub(super) fn recursion(&self, left: &Term, right: &Term, shape: &Shape) -> Option<Recursion> {
        let ([Term::Symbol(function), parameters @ ..], [Test { part: taken, check: Check::Node(..), .. }]) =
            (left.as_list()?, &*shape.tests)
        else {
            return None;
        };
        let [Term::Symbol(constructor), leaves @ .., call] = right.as_list().filter(|_| !right.is_inert())? else {
            return None;
        };
        let arguments = call.arguments_of(function.name()).filter(|arguments| arguments.len() == parameters.len())?;
        if items(right).len().max(items(call).len()) > MOST_LOOSE || constructor.is_reserved() || function.is_reserved()
        {
            return None;
        }
        let mut position = None;
        for (argument, slot) in arguments.iter().zip(0..) {
            match self.leaf(argument)? {
                Operand::Field(from, at) if from == slot && slot == taken.position => position = Some(at),
                Operand::Slot(from) if from == slot => {}
                _ => return None,
            }
        }
        let leaf = |leaf| match self.leaf(leaf)? {
            Operand::Int(value) => Some(Operand::Constant(Term::Int(value))),
            operand => Some(operand),
        };
        Some(Recursion {
            function: function.clone(),
            constructor: constructor.clone(),
            slot: taken.position,
            position: position?,
            leaves: leaves.iter().map(leaf).collect::<Option<_>>()?,
            // The constructor's own closing is charged on the way back.
            price: self.fees(right).through(items(right).len()) + self.whole_fee(call),
            nesting: self.library.protocol.thresholds().depth_of_list(1 + leaves.len()) as u32,
            close: TAIL,
            checks: None,
        })
    }

    /// The shortcuts of an `if`.
    pub(super) fn tests(&mut self, form: &Term, spot: Spot) -> Option<Vec<Pc>> {
        let condition = &items(form)[1];
        let (builtin, [a, b]) = builtin_call(condition)? else { return None };
        let mut price = Price { total: self.whole_fee(form) as u32 + 1, cost: 1 };
        self.add_binary(condition, builtin, &mut price);
        let operands = Box::new((self.operand(a, &mut price, 4)?, self.operand(b, &mut price, 4)?));
        let (comparison, otherwise) = (comparison(builtin)?, TAIL);
        let commonest = match *operands {
            (Operand::Slot(slot), Operand::Int(value)) => range(comparison, value).map(|(least, greatest)| {
                Kind::TestInteger(IntegerTest { slot, otherwise, least, span: greatest.abs_diff(least), price })
            }),
            (Operand::Slot(a), Operand::Slot(b)) => {
                Some(Kind::TestSlots { comparison, slots: [a, b], otherwise, price })
            }
            _ => None,
        };
        let tests = commonest.into_iter().chain([Kind::Test { comparison, operands, otherwise, price }]);
        Some(tests.map(|test| self.emit(test, spot)).collect())
    }

    pub(super) fn splice(&self, call: &Term, builtin: &Builtin) -> Option<Splice> {
        let leaf =
            |term: &Term| if let Term::Int(_) = term { Some(Operand::Constant(term.clone())) } else { self.leaf(term) };
        let (splicing, list) = match (builtin.name, &items(call)[1..]) {
            ("car-atom", [list]) => (Splicing::Head, list),
            ("cdr-atom", [list]) => (Splicing::Tail, list),
            ("decons-atom", [list]) => (Splicing::Both, list),
            ("cons-atom", [head, list]) => (Splicing::Prepend(leaf(head)?), list),
            _ => return None,
        };
        let price = self.whole_fee(call) + self.surcharge(builtin) + self.library.protocol.prices.dispatch + 1;
        Some(Splice { splicing, list: leaf(list)?, price })
    }
}
