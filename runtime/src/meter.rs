//! The signer's share of the `eos` register during one run, and the ways in which a run can stop.

use std::fmt;

use borsh::{BorshDeserialize, BorshSerialize};

use crate::protocol::{Feature, Limits, Prices, Protocol, Rates, Thresholds};

/// An amount of effort objects.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
pub struct Eo(pub u64);

impl Eo {
    /// `None` on overflow.
    pub fn checked_add(self, other: Self) -> Option<Self> {
        self.0.checked_add(other.0).map(Self)
    }

    /// `None` if `other` is more.
    pub fn checked_sub(self, other: Self) -> Option<Self> {
        self.0.checked_sub(other.0).map(Self)
    }
}

impl fmt::Display for Eo {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A limit that a running program can hit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize, thiserror::Error)]
pub enum Limit {
    /// The cost of one match, builtin or output.
    #[error("a term grew too large (limit `cost`)")]
    Cost,
    /// The size of a stored atom.
    #[error("an atom is too large to store (limit `atom_size`)")]
    AtomSize,
    /// The length of a string that is made.
    #[error("a string grew too long (limit `string_bytes`)")]
    StringBytes,
    /// The frames around a redex.
    #[error("the recursion went too deep (limit `depth`)")]
    Depth,
    /// The branches that wait.
    #[error("too many branches are waiting (limit `branches`)")]
    Branches,
    /// The results of a query or a gathering.
    #[error("there are too many results (limit `results`)")]
    Results,
    /// The calls in progress.
    #[error("too many calls are in progress (limit `calls`)")]
    Calls,
}

impl Limit {
    #[inline]
    pub(crate) fn check(self, count: u64, most: u64) -> Result<(), Halt> {
        if count > most { Err(Halt::Limit(self)) } else { Ok(()) }
    }
}

/// A fault of this machine, such as a bad disk. It says nothing about the program, and so must
/// never become a receipt.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Fault(Box<Box<str>>);

impl Fault {
    /// A fault with this explanation.
    pub fn new(message: impl fmt::Display) -> Self {
        Self(Box::new(message.to_string().into()))
    }
}

/// Why a run cannot go on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Halt {
    /// A charge did not go through.
    OutOfEo,
    /// It passed this limit.
    Limit(Limit),
    /// A query gave an `Error`.
    Error,
    /// This machine failed.
    Fault(Fault),
}

impl From<Fault> for Halt {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

/// What a run may spend.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Budget {
    /// The `e` of χ(p,e).
    Capped(Eo),
    /// Metered, with no cap.
    Uncapped,
    /// The paper's four registers: nothing is charged, and only the limits apply.
    Unmetered,
}

/// Counts what a run spends, and refuses what it cannot pay.
#[derive(Clone, Debug)]
pub struct Meter {
    protocol: &'static Protocol,
    rates: &'static Rates,
    thresholds: &'static Thresholds,
    features: u32,
    budget: Budget,
    /// A charge must leave `spent` below this, which is the lesser of the next two.
    ceiling: u64,
    /// `e`, less what is kept back for a checkpoint.
    own_ceiling: u64,
    /// Where a block has no more room.
    stop: u64,
    spent: u64,
    /// The part of `spent` that completed transitions owe by the paper's formulas.
    cost: u64,
}

impl Meter {
    /// A meter with nothing spent.
    pub fn new(protocol: &'static Protocol, budget: Budget) -> Self {
        let ceiling = if let Budget::Capped(e) = budget { e.0 } else { u64::MAX };
        let (rates, thresholds, features) = (protocol.rates(), protocol.thresholds(), protocol.feature_bits());
        Self {
            protocol,
            rates,
            thresholds,
            features,
            budget,
            ceiling,
            own_ceiling: ceiling,
            stop: u64::MAX,
            spent: 0,
            cost: 0,
        }
    }

    /// For work outside any run.
    pub fn free() -> Self {
        Self::new(Protocol::LATEST, Budget::Unmetered)
    }

    /// The protocol's surcharges.
    #[inline]
    pub fn prices(&self) -> &'static Prices {
        &self.protocol.prices
    }

    #[inline]
    pub(crate) fn protocol(&self) -> &'static Protocol {
        self.protocol
    }

    #[inline]
    pub(crate) fn thresholds(&self) -> &'static Thresholds {
        self.thresholds
    }

    #[inline]
    pub(crate) fn rates(&self) -> &'static Rates {
        self.rates
    }

    #[inline]
    pub(crate) fn has(&self, feature: Feature) -> bool {
        self.features & feature.bit() != 0
    }

    /// The protocol's limits.
    #[inline]
    pub fn limits(&self) -> &'static Limits {
        &self.protocol.limits
    }

    /// The paper's guard is strict: a charge that would use the last EO does not go through.
    #[inline]
    pub fn charge(&mut self, amount: u64) -> Result<(), Halt> {
        let total = self.spent.saturating_add(amount);
        if total >= self.ceiling && matches!(self.budget, Budget::Capped(_)) {
            return Err(self.refuse(total));
        }
        self.spent = total;
        Ok(())
    }

    /// Fails as a charge of `amount` would, and otherwise charges nothing.
    pub(crate) fn afford(&mut self, amount: u64) -> Result<(), Halt> {
        let before = self.spent;
        self.charge(amount).map(|()| self.spent = before)
    }

    /// Takes back what has been charged since that was `charged`, for work that is about to be done again.
    pub(crate) fn refund_since(&mut self, charged: u64) {
        self.spent = charged;
    }

    /// A run that has met the stop must end: it might pass over a standing atom that its `e` would have paid for.
    #[cold]
    fn refuse(&mut self, total: u64) -> Halt {
        if total < self.own_ceiling {
            (self.stop, self.ceiling) = (0, 0);
        }
        Halt::OutOfEo
    }

    /// Charges for work that was counted as it was done, and was broken off once it passed [`Meter::affordable`].
    #[inline]
    pub(crate) fn charge_counted(&mut self, amount: u64) -> Result<(), Halt> {
        let most = self.limits().cost;
        self.charge(amount.min(most + 1))?;
        Limit::Cost.check(amount, most)
    }

    /// The most that one step may come to.
    #[inline]
    pub(crate) fn affordable(&self) -> u64 {
        self.headroom().min(self.limits().cost)
    }

    /// Ends the run as out of EOs if it would spend more than this, and changes nothing else about it.
    pub(crate) fn stop_after(&mut self, most: Eo) {
        self.stop = most.0.saturating_add(1);
        self.ceiling = self.own_ceiling.min(self.stop);
    }

    /// What has been charged, even in a run that shows nothing.
    #[inline]
    pub(crate) fn charged(&self) -> u64 {
        self.spent
    }

    /// Charges `price` for each of `count` things.
    #[inline]
    pub fn charge_each(&mut self, price: u64, count: u64) -> Result<(), Halt> {
        self.charge(price.saturating_mul(count))
    }

    /// Counts `amount` of what has been charged as a completed transition's cost.
    #[inline]
    pub(crate) fn book_cost(&mut self, amount: u64) {
        self.cost = self.cost.saturating_add(amount);
    }

    /// What can be charged in all without running out.
    #[inline]
    pub(crate) fn headroom(&self) -> u64 {
        self.ceiling.saturating_sub(self.spent).saturating_sub(1)
    }

    /// Records charges that were counted elsewhere, and that fit in the headroom.
    #[inline]
    pub(crate) fn record(&mut self, total: u64, cost: u64) {
        self.spent += total;
        self.cost += cost;
    }

    /// All that has been charged.
    pub fn spent(&self) -> Eo {
        self.shown(self.spent)
    }

    /// The part of that which completed transitions cost.
    pub fn cost(&self) -> Eo {
        self.shown(self.cost)
    }

    /// What was charged beside the transitions' costs.
    pub fn surcharge(&self) -> Eo {
        self.shown(self.spent - self.cost)
    }

    /// What is left of `e`, if there is one.
    pub fn remaining(&self) -> Option<Eo> {
        match self.budget {
            Budget::Capped(e) => Some(Eo(e.0 - self.spent)),
            _ => None,
        }
    }

    /// What `e` still allows is less than this.
    #[inline]
    pub(crate) fn available(&self) -> u64 {
        self.own_ceiling.saturating_sub(self.spent)
    }

    fn shown(&self, amount: u64) -> Eo {
        Eo(if self.budget == Budget::Unmetered { 0 } else { amount })
    }

    /// Spends all that the guard allows, reserve included, of which `cost` bought transitions that are
    /// kept. How far a run gets inside the step that it cannot pay for thus changes no receipt.
    pub(crate) fn exhaust(&mut self, cost: Eo) {
        if let Budget::Capped(e) = self.budget {
            (self.spent, self.cost) = (e.0.saturating_sub(1), cost.0);
        }
    }

    /// Keeps `amount` of `e` back from later charges, in place of any earlier reserve.
    pub(crate) fn reserve(&mut self, amount: u64) {
        if let Budget::Capped(e) = self.budget {
            self.own_ceiling = e.0.saturating_sub(amount);
            self.ceiling = self.own_ceiling.min(self.stop);
        }
    }
}
