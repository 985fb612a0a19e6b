//! What a run does beside changing atoms: paying EOs, and emitting events. Both are undone with the writes around them.

use std::collections::BTreeMap;

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::Address;

use super::{Knowledge, Undo};
use crate::meter::{Eo, Halt, Meter};
use crate::term::Term;

/// A place where EOs are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, BorshSerialize, BorshDeserialize)]
#[non_exhaustive]
pub enum Holder {
    /// The address's account, which its key spends.
    Account(Address),
    /// The purse of the address's space, which only that space's exports spend.
    Purse(Address),
}

impl Holder {
    /// Whose it is.
    pub fn address(self) -> Address {
        let (Self::Account(address) | Self::Purse(address)) = self;
        address
    }

    /// False for an account.
    pub fn is_purse(self) -> bool {
        matches!(self, Self::Purse(_))
    }
}

/// EOs that a program has moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
#[non_exhaustive]
pub struct Payment {
    /// The signer's account, or a purse.
    pub from: Holder,
    /// Who gets them.
    pub to: Holder,
    /// Never zero.
    pub amount: Eo,
}

/// What a program has told the world.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Event {
    /// The space that emitted it.
    pub space: Address,
    /// It is ground.
    pub term: Term,
}

#[derive(Default)]
pub struct Funds {
    /// What the signer's account may still pay out.
    pub allowance: u64,
    /// What each holder that the run has read has now.
    held: BTreeMap<Holder, u64>,
    pub payments: Vec<Payment>,
    pub events: Vec<Event>,
}

impl Funds {
    /// No sum overflows, since the whole supply fits in 64 bits.
    fn shift(&mut self, from: Holder, to: Holder, amount: u64) {
        self.held.entry(from).and_modify(|held| *held -= amount);
        self.held.entry(to).and_modify(|held| *held = held.saturating_add(amount));
    }

    pub(super) fn undo_payment(&mut self) {
        let Some(Payment { from, to, amount }) = self.payments.pop() else { return };
        self.shift(to, from, amount.0);
        self.allowance += if from.is_purse() { 0 } else { amount.0 };
    }
}

impl Knowledge<'_> {
    /// What `holder` has, with the run's payments and before its fee.
    pub fn held_by(&mut self, holder: Holder, meter: &mut Meter) -> Result<u64, Halt> {
        if let Some(known) = self.funds.held.get(&holder) {
            return Ok(*known);
        }
        meter.charge(meter.prices().read)?;
        Ok(*self.funds.held.entry(holder).or_insert(self.store.held_by(holder)?.0))
    }

    /// Pays for a payment by the running code, and gives it if it can be made, or else why not.
    pub fn prepare_payment(
        &mut self,
        to: Holder,
        amount: u64,
        meter: &mut Meter,
    ) -> Result<Result<Payment, &'static str>, Halt> {
        let own = self.running_address();
        let from = if self.callers.is_empty() { Holder::Account(own) } else { Holder::Purse(own) };
        let payment = Payment { from, to, amount: Eo(amount) };
        if amount == 0 {
            return Ok(Ok(payment));
        }
        if self.callers.is_empty() && amount > self.funds.allowance {
            return Ok(Err("this is more than the deployment may still pay out; sign it with a larger `send`"));
        }
        if amount > self.held_by(from, meter)? {
            return Ok(Err(if self.callers.is_empty() {
                "the signer's account has too little"
            } else {
                "this space's purse has too little"
            }));
        }
        self.held_by(to, meter)?;
        meter.charge_each(meter.prices().entry, 2).map(|()| Ok(payment))
    }

    /// Makes a payment that has just been prepared.
    pub fn pay(&mut self, payment: Payment) {
        let Payment { from, to, amount: Eo(amount @ 1..) } = payment else { return };
        self.funds.shift(from, to, amount);
        self.funds.allowance -= if from.is_purse() { 0 } else { amount };
        self.funds.payments.push(payment);
        self.record(self.own_id(), |_| Undo::Payment);
    }

    /// Makes the payment that comes with the call that has just been entered, so that the two are undone together.
    pub fn pay_for_call(&mut self, payment: Payment, request: &Term) {
        self.active.received = (payment.amount.0 > 0).then(|| (payment.amount.0, request.clone()));
        self.pay(payment);
    }

    /// What came with the innermost call.
    pub fn received(&self) -> u64 {
        self.active.received.as_ref().map_or(0, |(amount, _)| *amount)
    }

    /// The innermost call's `(f argument…)`, if EOs came with it.
    pub fn paid_request(&self) -> Option<&Term> {
        self.active.received.as_ref().map(|(_, request)| request)
    }

    pub fn emit(&mut self, term: Term) {
        self.funds.events.push(Event { space: self.running_address(), term });
        self.record(self.own_id(), |_| Undo::Event);
    }
}
