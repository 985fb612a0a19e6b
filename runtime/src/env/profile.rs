//! The totals of a run's transitions, which the fast engine keeps for an observer that wants nothing more.

use foldhash::HashMap;

use super::{Rule, Total};
use crate::meter::Eo;
use crate::term::Symbol;

/// The share of transitions in no function's body.
pub const TOP_LEVEL: u32 = 0;
const ADDING: u32 = 1;
const OUTPUT: u32 = 2;

pub struct Profile {
    shares: Vec<Total>,
    by_name: HashMap<Symbol, u32>,
    /// What had been charged at the last transition.
    charged: u64,
}

impl Profile {
    pub fn new() -> Self {
        let shares =
            [Rule::Query, Rule::AddAtom1, Rule::Output].map(|rule| Total { rule, function: None, calls: 0, eo: Eo(0) });
        Self { shares: shares.into(), by_name: HashMap::default(), charged: 0 }
    }

    pub fn share_of(&mut self, function: &Symbol) -> u32 {
        *self.by_name.entry(function.clone()).or_insert_with(|| {
            self.shares.push(Total { rule: Rule::Chain, function: Some(function.clone()), calls: 0, eo: Eo(0) });
            self.shares.len() as u32 - 1
        })
    }

    /// A transition has all that was charged since the one before. Of the other rules, none need be given.
    #[inline(always)]
    pub fn add(&mut self, function: u32, rule: Option<Rule>, charged: u64) {
        let share = &mut self.shares[match rule {
            Some(Rule::Output) => OUTPUT,
            Some(Rule::AddAtom1) if function == TOP_LEVEL => ADDING,
            _ => function,
        } as usize];
        share.calls += u64::from(matches!(rule, Some(Rule::Query | Rule::Chain)));
        share.eo.0 += charged.saturating_sub(std::mem::replace(&mut self.charged, charged));
    }

    pub fn totals(&self) -> impl Iterator<Item = &Total> {
        self.shares.iter().filter(|share| share.eo.0 > 0)
    }
}
