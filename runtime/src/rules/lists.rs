//! What evaluating a list or multiset is charged.

use super::light;
use super::written::{is_guarding, is_indirect, is_nesting, is_simple};
use crate::meter::Meter;
use crate::protocol::{Feature, Prices, Protocol};
use crate::term::{List, Term};

/// At its start, before its elements, and at its end.
#[derive(Clone, Copy, Default)]
pub struct ListPrices {
    pub open: u64,
    pub element: u64,
    /// So many elements come before the first that pays.
    pub free_elements: usize,
    pub close: u64,
}

impl ListPrices {
    /// For one that is no part of an equation.
    #[inline]
    pub fn walked(prices: &Prices, length: usize) -> Self {
        let length = length as u64;
        Self { open: prices.walk * (1 + length), element: prices.visit, free_elements: 0, close: prices.visit * length }
    }

    /// For one that an equation writes out.
    pub fn written(protocol: &Protocol, list: &List) -> Self {
        let (rates, narrow) = (protocol.rates(), protocol.thresholds().narrow_list as usize);
        let (element, free_elements) = if is_indirect(list) { (rates.indirect, 0) } else { (rates.wide, narrow) };
        let (nest, resume) = if is_nesting(list) { (rates.nest, rates.resume) } else { (0, 0) };
        let close = resume + rates.wide * list.items().len().saturating_sub(narrow) as u64;
        let (head, open) = (
            &list.items()[0],
            if is_simple(list) { 0 } else { rates.open } + nest + if is_guarding(list) { rates.guard } else { 0 },
        );
        // These hold nothing while they are open, and each branch of their value comes back to them.
        let (open, close) =
            if head.is_symbol("if") || head.is_symbol("let") { (0, close + open) } else { (open, close) };
        Self { open, element, free_elements, close }
    }

    #[inline]
    pub fn of(meter: &Meter, term: &Term) -> Self {
        let Some(list) = term.elements() else { return Self::default() };
        match list.origin() {
            0 => Self::walked(meter.prices(), list.items().len()),
            _ if meter.has(Feature::WorkPrices) => Self::written(meter.protocol(), list),
            breadth => light::list_prices(meter.protocol(), list.items().len(), breadth),
        }
    }

    #[inline]
    pub fn before(&self, index: usize) -> u64 {
        if index < self.free_elements { 0 } else { self.element }
    }

    /// From its start until it has passed this many elements.
    pub fn through(&self, count: usize) -> u64 {
        self.open + self.element * count.saturating_sub(self.free_elements) as u64
    }
}
