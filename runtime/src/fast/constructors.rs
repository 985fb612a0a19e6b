//! Evaluating a term that is only constructors and variables, as the answers of a search are. It pays what the
//! [walker](super::walk) would, but makes no frames unless it meets something else.

use super::Vm;
use super::functions::{ACTIVE, BUILTIN, DECLARED, EQUATIONS};
use super::operands::{is_ready, note};
use super::walk::MOST_LOOSE;
use crate::env::Env;
use crate::meter::Halt;
use crate::rules::lists::ListPrices;
use crate::term::{Finished, List, Significance, Term};

/// Whether it is a short list that no equation wrote, with a head that means nothing.
#[inline]
fn is_constructed(list: &List, stamp: u64) -> bool {
    let [Term::Symbol(head), rest @ ..] = list.items() else { return false };
    rest.len() < MOST_LOOSE
        && list.origin() == 0
        && head.significance() == Significance::Nowhere
        && note(head, stamp, ACTIVE | BUILTIN | DECLARED | EQUATIONS).is_some()
}

impl Vm {
    /// Opens a term in a scope that is not checked. Gives its value, or else leaves the list that it came to open.
    pub(super) fn construct(&mut self, env: &mut Env<'_>, term: Term) -> Result<Option<Term>, Halt> {
        let (stamp, prices) = (self.functions.stamp, env.prices());
        let mut list = match &term {
            Term::List(list) if !self.functions.has_headless && is_constructed(list, stamp) => list,
            _ => return self.open(env, term).map(|()| None),
        };
        let Env { bindings, meter, .. } = env;
        // Each list around this one, with where its elements start among the finished ones.
        let (mut outer, mut done, mut start) =
            (Vec::<(&List, usize)>::with_capacity(16), Finished::with_capacity(32), 0);
        // No list is long, so it is soon enough to charge as each is come to and is left.
        let mut owed = ListPrices::walked(prices, list.len()).open;
        loop {
            let Some(item) = list.items().get(done.len() - start) else {
                let last = done.len() - 1;
                for item in
                    done[start..last].iter_mut().filter(|item| item.elements().is_some_and(|list| !list.is_ground()))
                {
                    *item = bindings.resolve(item, meter)?;
                }
                let value = List::of_top(&mut done, start, true);
                let closing = ListPrices::walked(prices, list.len()).close + prices.of_building(list.len());
                meter.charge(
                    std::mem::take(&mut owed) + closing + if value.is_ground() { 0 } else { prices.dispatch },
                )?;
                let Some(parent) = outer.pop() else { return Ok(Some(Term::List(value))) };
                (list, start) = parent;
                done.push(Term::List(value));
                continue;
            };
            // A longer chain of variables is left to the walker, which pays for it.
            let (element, links) = match item {
                Term::Var(var) => match bindings.value(*var) {
                    Some(link @ Term::Var(next)) => (bindings.value(*next).unwrap_or(link), 1),
                    value => (value.unwrap_or(item), 0),
                },
                _ => (item, 0),
            };
            let price = prices.visit + prices.copy * links;
            match element {
                Term::List(inner) if !element.is_settled() && is_constructed(inner, stamp) => {
                    meter.charge(
                        std::mem::take(&mut owed) + price + ListPrices::walked(prices, inner.len()).open + prices.visit,
                    )?;
                    outer.push((std::mem::replace(&mut list, inner), std::mem::replace(&mut start, done.len())));
                    done.push(list.items()[0].copied());
                    continue;
                }
                _ if is_ready(element, stamp) => owed += price,
                Term::Var(var) if bindings.value(*var).is_none() => owed += price + prices.walk,
                _ => break,
            }
            done.push(element.copied());
        }
        meter.charge(owed)?;
        outer.push((list, start));
        let mut finished = done.into_iter();
        for (index, (list, start)) in outer.iter().enumerate() {
            let next = outer.get(index + 1);
            self.stack.values.push(Term::List((*list).clone()));
            self.stack.values.extend(finished.by_ref().take(next.map_or(usize::MAX, |next| next.1 - start)));
            if next.is_some() {
                self.stack.push_open(0);
            }
        }
        Ok(None)
    }
}
