//! Lists whose elements are passed one by one, and wait among the operands until the list closes.

use super::{Compiler, MOST_OPERANDS, Spot, items};
use crate::builtins::{Arg, Builtin};
use crate::fast::checks::{Check, Parameter, Standing};
use crate::fast::code::{Element, Enclosing, Kind, Operand, Pc, Price, Role};
use crate::fast::walk::MOST_LOOSE;
use crate::rules::written::builtin_call;
use crate::term::{Symbol, Term};

/// A list that is being compiled.
struct Passing {
    list: Term,
    spot: Spot,
    /// The builtin that it calls in every space.
    builtin: Option<&'static Builtin>,
    /// The shortcut that leads to an element's code, and that element's index.
    begin: Option<(Pc, usize)>,
    folded: usize,
}

impl Compiler<'_> {
    /// The head of a list whose meaning depends on the space, and its arguments up to the first that needs code.
    fn simple_start(&self, list: &Term) -> Option<(Symbol, Box<[Operand]>, Price)> {
        let [Term::Symbol(head), rest @ ..] =
            list.as_list().filter(|items| items.len() <= MOST_LOOSE && builtin_call(list).is_none())?
        else {
            return None;
        };
        let mut price = Price::default();
        let simple = |item: &Term| {
            let mut with_item = price;
            self.operand(item, &mut with_item, 4).inspect(|_| price = with_item)
        };
        let arguments = rest.iter().map_while(simple).collect();
        Some((head.clone(), arguments, price))
    }

    /// The shortcut for a list in which nothing needs code. It comes before the list's check, and has its own.
    pub(super) fn whole_call(&mut self, list: &Term, parameter: Option<Parameter>, spot: Spot) {
        if let Some((head, arguments, mut price)) = self.simple_start(list)
            && 1 + arguments.len() == items(list).len()
        {
            price.total += self.whole_fee(list) as u32;
            let with_offset = |argument: &Operand| match *argument {
                Operand::Slot(slot) => Some((slot, 0)),
                Operand::Offset(slot, offset) => Some((slot, offset)),
                _ => None,
            };
            if let Some(arguments) = arguments.iter().map(with_offset).collect::<Option<Box<_>>>()
                && !self.is_checked
                && arguments.iter().any(|(_, offset)| *offset != 0)
            {
                self.emit_exit(Kind::CallOnIntegers { head: head.clone(), arguments, price }, spot);
            }
            let check = self
                .is_checked
                .then(|| Check::new(list.clone(), parameter.map_or(spot.standing(), Standing::Argument)));
            self.emit_exit(Kind::Call { head, arguments, price, check }, spot);
        }
    }

    /// A list whose meaning depends on the space.
    pub(super) fn application(&mut self, list: &Term, spot: Spot) {
        let mut begin = None;
        if let Some((head, arguments, mut price)) = self.simple_start(list)
            && let first_with_code = 1 + arguments.len()
            && items(list).get(first_with_code).is_some_and(|next| !next.is_inert() && !next.is_error())
        {
            price.total += self.fees(list).through(1 + first_with_code) as u32;
            let kind = Kind::Begin { head, length: items(list).len() as u8, arguments, price };
            begin = Some((self.emit(kind, spot), first_with_code));
        }
        self.fee += self.fees(list).open;
        self.pass(Passing { list: list.clone(), spot, builtin: None, begin, folded: 0 }, 0);
    }

    /// A call of a builtin that has no operations of its own.
    pub(super) fn builtin_application(&mut self, list: &Term, builtin: &'static Builtin, spot: Spot) {
        if let Some(splice) = self.splice(list, builtin) {
            self.emit_exit(Kind::Splice(Box::new(splice)), spot);
        }
        self.fee += self.fees(list).open;
        self.pass(Passing { list: list.clone(), spot, builtin: Some(builtin), begin: None, folded: 0 }, 0);
    }

    /// The elements from `index` on, and the closing.
    fn pass(&mut self, mut passing: Passing, index: usize) {
        let (list, spot) = (passing.list.clone(), passing.spot);
        let (fees, length, loose) = (self.fees(&list), items(&list).len(), index - passing.folded);
        let Some(item) = items(&list).get(index) else {
            self.fee += fees.close;
            let (operands, folded) = (loose as u32, passing.folded as u32);
            let kind = match passing.builtin {
                _ if folded > 0 => Kind::CloseFolded { operands, folded },
                Some(builtin) if !builtin.takes_code() => Kind::Fire(builtin, operands),
                _ => Kind::Close(operands),
            };
            self.emit_exit(kind, spot);
            return;
        };
        if loose > MOST_OPERANDS as usize {
            self.emit(Kind::Fold(loose as u32 - 1), spot);
            passing.folded += loose - 2;
        }
        self.fee += fees.before(index);
        if let Some((begin, _)) = passing.begin.filter(|begin| begin.1 == index) {
            // Past the `Argument` that the element's code starts with.
            self.op(begin).next = self.here() + 1;
        }
        let inner =
            self.inside(spot, Enclosing::List { list: list.clone(), index, unstacked: 0, folded: passing.folded });
        let element = Element { index: index as u32, length: length as u32, operands: (index - passing.folded) as u32 };
        let role = match passing.builtin {
            None => Role::Element(element),
            Some(builtin) if index > 0 && builtin.arg(index - 1) == Arg::Value => Role::Operand,
            Some(_) => {
                self.see(item);
                let kind = match self.leaf(item) {
                    _ if item.is_ground() => Kind::Literal(item.clone()),
                    Some(variable) => Kind::Hold(variable),
                    None => Kind::Build(item.clone()),
                };
                let held = self.emit(kind, inner);
                self.op(held).next = held + 1;
                return self.tasks.push(Box::new(move |compiler| compiler.pass(passing, index + 1)));
            }
        };
        self.value(item, role, inner, move |compiler| compiler.pass(passing, index + 1));
    }
}
