//! Taking a ground list apart and putting an element in front, from protocol 2 on. The fast engine calls these directly.

use crate::env::Env;
use crate::knowledge::Bucket;
use crate::meter::Halt;
use crate::protocol::{Feature, Protocol};
use crate::term::{List, Significance, Symbol, Term};

/// How many lists may be around the symbol that makes a head data.
const DEEPEST_HEAD: usize = 3;

/// Says whether a symbol calls nothing. If it is itself a list's head, it must have no constant or signature either.
pub trait Idle<E>: FnMut(&Symbol, bool) -> Result<bool, E> {}

impl<E, F: FnMut(&Symbol, bool) -> Result<bool, E>> Idle<E> for F {}

/// Whether a list that starts with this ground term is no redex, and passes every element as Value.
#[inline]
fn is_data<E>(mut head: &Term, is_idle: &mut impl Idle<E>) -> Result<bool, E> {
    for level in 0..=DEEPEST_HEAD {
        head = match head {
            Term::Symbol(name) => return Ok(name.significance() == Significance::Nowhere && is_idle(name, level == 0)?),
            Term::List(list) if head.is_settled() && list.len() > 0 => &list.items()[0],
            _ => return Ok(head.elements().is_none_or(|list| list.len() == 0)),
        };
    }
    Ok(false)
}

#[inline]
fn has_only_values<E>(list: &List, is_idle: &mut impl Idle<E>) -> Result<bool, E> {
    list.items().first().map_or(Ok(true), |head| Ok(list.is_normal() && is_data(head, is_idle)?))
}

/// For a list with elements.
#[inline]
pub fn is_tail_normal<E>(list: &List, mut is_idle: impl Idle<E>) -> Result<bool, E> {
    list.items()
        .get(1)
        .map_or(Ok(false), |second| Ok(has_only_values(list, &mut is_idle)? && is_data(second, &mut is_idle)?))
}

#[inline]
pub fn is_normal_with<E>(head: &Term, list: &List, mut is_idle: impl Idle<E>) -> Result<bool, E> {
    Ok(has_only_values(list, &mut is_idle)? && is_data(head, &mut is_idle)?)
}

#[derive(Clone, Copy)]
pub struct Splicer {
    short: u64,
    splice: u64,
    room: u64,
}

impl Splicer {
    pub fn new(protocol: &Protocol) -> Self {
        Self { short: protocol.thresholds().short_list, splice: protocol.rates().splice, room: protocol.prices.build }
    }

    #[inline]
    pub fn price_of_tail(self, list: &List) -> u64 {
        self.splice * if list.shares_tail(self.short) { 2 } else { list.len() as u64 }
    }

    #[inline]
    pub fn tail(self, list: &List, is_normal: bool) -> Term {
        if list.shares_tail(self.short) { Term::List(list.shared_tail(is_normal)) } else { list.copied_tail(is_normal) }
    }

    #[inline]
    pub fn price_of_head(self, list: &List) -> u64 {
        let copied = if list.has_room() { 0 } else { list.len() as u64 };
        self.splice * (2 + copied) + if copied > self.short { self.room * copied } else { 0 }
    }

    #[inline]
    pub fn with_head(self, head: &Term, list: &List, is_normal: bool) -> Term {
        Term::List(list.with_head(head, self.short, is_normal))
    }
}

/// Whether the scope is one in which the first element alone decides if a list is a redex, and these lists may be marked.
fn marks_values(env: &mut Env<'_>) -> Result<bool, Halt> {
    Ok(env.knowledge.speaks(Feature::SplicedValues)
        && !env.knowledge.includes_any(env.knowledge.scope_id())
        && env.knowledge.scope().count(&Bucket::Headless, &mut env.meter)? == 0)
}

fn idle_in(env: &mut Env<'_>) -> impl Idle<Halt> {
    move |name: &Symbol, is_head: bool| {
        let (space, meter) = (env.knowledge.scope(), &mut env.meter);
        let calls = name.is_reserved()
            || space.has_builtin(name, meter)?
            || space.count(&Bucket::Equations(name.clone()), meter)? > 0;
        Ok(!(calls
            || is_head
                && (space.has_constant(name, meter)? || space.count(&Bucket::Signature(name.clone()), meter)? > 0)))
    }
}

/// The term as a list, if these rules apply to it.
pub(super) fn spliced<'t>(env: &Env<'_>, term: &'t Term) -> Option<&'t List> {
    if let Term::List(list) = term
        && list.is_ground()
        && env.meter.has(Feature::WorkPrices)
    {
        Some(list)
    } else {
        None
    }
}

pub(super) fn tail(env: &mut Env<'_>, list: &List) -> Result<Term, Halt> {
    let splicer = Splicer::new(env.meter.protocol());
    env.meter.charge(splicer.price_of_tail(list))?;
    Ok(splicer.tail(list, marks_values(env)? && is_tail_normal(list, idle_in(env))?))
}

pub(super) fn with_head(env: &mut Env<'_>, head: &Term, list: &List) -> Result<Term, Halt> {
    let splicer = Splicer::new(env.meter.protocol());
    env.meter.charge(splicer.price_of_head(list))?;
    Ok(splicer.with_head(head, list, marks_values(env)? && is_normal_with(head, list, idle_in(env))?))
}
