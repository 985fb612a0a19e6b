//! Protocol 1's light equations, whose right sides it prices as compiled code.

use super::equations::{Body, sides};
use super::lists::ListPrices;
use crate::builtins::Arg;
use crate::knowledge::Atom;
use crate::protocol::{Protocol, Thresholds};
use crate::term::Term;

/// Added to the breadth of a compiled list that is direct.
const DIRECT: u32 = 1 << 8;

/// For a compiled list of this length.
pub fn list_prices(protocol: &Protocol, length: usize, breadth: u32) -> ListPrices {
    let frame =
        protocol.prices.frame * ((length as u64 + u64::from(breadth & !DIRECT)) / protocol.thresholds().frame_width);
    let walked =
        if breadth & DIRECT == 0 { ListPrices::walked(&protocol.prices, length) } else { ListPrices::default() };
    ListPrices { open: frame + walked.open, close: frame + walked.close, ..walked }
}

/// Whether an equation can be applied without building its right side, and so is not charged for
/// that: it has few variables, and the lists that hold them are not too deep, wide or irregular.
#[inline]
pub fn is_light(equation: &Atom, most: &Thresholds) -> bool {
    equation.noted(|notes| &notes.is_light, || is_within(equation, most))
}

fn is_within(equation: &Atom, most: &Thresholds) -> bool {
    let (most_width, most_nesting) = (most.light_width as usize, most.light_nesting as usize);
    let (left, right) = sides(equation);
    let mut pending = vec![(left, 0, most_nesting - most.light_left_nesting as usize), (right, 0, 0)];
    while let Some((term, waiting, nesting)) = pending.pop() {
        let items = match term {
            Term::List(list) if !list.is_ground() => list.items(),
            Term::Multiset(list) if !list.is_ground() => return false,
            _ => continue,
        };
        let builtin = if let Term::Symbol(head) = &items[0] { head.builtin() } else { None };
        let builtin = builtin.filter(|builtin| builtin.accepts(items.len() - 1));
        let pairs = match builtin.map(|builtin| builtin.name) {
            Some("let*") => Some(&items[1]),
            Some("case" | "switch") if !matches!(items[2], Term::Var(_)) => Some(&items[2]),
            _ => None,
        };
        let is_pair = |pair: &Term| pair.as_list().is_some_and(|parts| parts.len() == 2);
        let pairs = match pairs.map(Term::as_list) {
            Some(Some(pairs)) if pairs.iter().all(is_pair) => pairs.len(),
            Some(_) => return false,
            None => 0,
        };
        if waiting + items.len() > most_width || nesting + pairs > most_nesting {
            return false;
        }
        pending.extend(items.iter().enumerate().map(|(index, item)| {
            let is_code = index > 0 && builtin.is_some_and(|builtin| builtin.arg(index - 1) == Arg::Code);
            (item, if is_code { waiting } else { waiting + index }, nesting + pairs + 1)
        }));
    }
    equation.variables <= most.light_variables && Body::of(right) == Body::Plain
}

/// A light equation's variables and the elements of its left side, which bound what a frame of it holds.
pub fn breadth(equation: &Atom, most: &Thresholds) -> u32 {
    let elements = sides(equation).0.as_list().map_or(1, |items| items.len().clamp(1, most.light_width as usize));
    (elements as u64 + equation.variables) as u32
}

/// That of a list with a variable in the right side of an equation that has this breadth. It is direct
/// if an engine can tell from its head alone how to pass its elements.
pub fn list_breadth(list: &Term, breadth: u32) -> u32 {
    let is_direct = match list.as_list() {
        Some([Term::Symbol(head), args @ ..]) => head
            .builtin()
            .is_none_or(|builtin| builtin.accepts(args.len()) && (builtin.takes_code() || builtin.is_operator)),
        _ => false,
    };
    if is_direct && breadth > 0 { breadth | DIRECT } else { breadth }
}
