//! The state-transition function: from a state and a block's deployments to its changes and receipts.

mod annex;
mod execute;
mod rehearsal;
pub(crate) mod simulate;
pub(crate) mod validity;

use std::sync::Arc;

pub use execute::fixed_fee;
use execute::{Around, Signed, execute};
pub(crate) use rehearsal::rehearse;
use viriya_crypto::Address;
use viriya_runtime::{Conclusion, Ending, Eo, Fault, Feature, Holder, Observer, Run, Term};

use crate::chain::{Action, Addendum, Chain, DeploymentId, EncodedEvent, Height, Receipt, Rejection, Time, TimeError};
use crate::chain::{Handover, SetError, Verified, encode};
use crate::state::{Changes, Overlay, StateView, Suspension, TIME_KEY, Upcoming, VersionKey};
use crate::transition::validity::rejection;

/// Why a block cannot be executed.
#[derive(Debug, thiserror::Error)]
pub enum ApplyError {
    /// The block is invalid.
    #[error("{reason}")]
    Rejected {
        /// The place of the deployment at fault.
        index: usize,
        /// Why that deployment is rejected.
        reason: Rejection,
    },
    /// A fault of this machine.
    #[error(transparent)]
    Fault(#[from] Fault),
}

/// What executing a block gave.
#[derive(Default)]
pub struct Applied {
    /// Those that it included, in order.
    pub deployments: Vec<Arc<Verified>>,
    /// One for each of them.
    pub receipts: Vec<Receipt>,
    /// For each deployment: its signer, the address that it names, those whose spaces it changed, those that its
    /// program paid from or to, and those that its events come from or name.
    pub parties: Vec<Vec<Address>>,
    /// Its writes to the state and the indexes, and after those what [`Applied::time`] and [`Applied::addendum`] read.
    pub changes: Changes,
}

/// Executes the deployments of the block at `height` on the state before it, at the time of the block before.
pub fn apply(
    chain: &Chain,
    before: &dyn StateView,
    height: Height,
    deployments: &[Arc<Verified>],
) -> Result<Applied, ApplyError> {
    let mut block = BlockState::new(chain, before, height);
    deployments.iter().try_for_each(|deployment| block.include(deployment, None))?;
    Ok(block.finish())
}

/// A block part-way through.
pub struct BlockState<'a> {
    chain: &'a Chain,
    height: Height,
    before: &'a dyn StateView,
    state: Overlay<'a>,
    done: Applied,
    bytes: u64,
    /// What counts toward the limit `block_eo`.
    eo: u64,
    around: Around,
    /// Unless the block has been given one, this is its parent's. A fault in reading that waits for the first deployment.
    time: Result<Time, Fault>,
}

impl<'a> BlockState<'a> {
    /// An empty block at `height`, under the protocol of `chain`, and at the time of the block before.
    pub fn new(chain: &'a Chain, before: &'a dyn StateView, height: Height) -> Self {
        Self {
            chain,
            height,
            before,
            state: Overlay::new(before),
            done: Applied::default(),
            bytes: 0,
            eo: 0,
            around: Around::default(),
            time: if chain.protocol.has(Feature::BlockTime) { before.time() } else { Ok(Time(0)) },
        }
    }

    /// Gives the block the time that its entry says, before any deployment. A block under protocol 1 has none.
    pub fn set_time(&mut self, time: Option<Time>) -> Result<(), TimeError> {
        let Ok(present) = &mut self.time else { return Ok(()) };
        present.admits(self.chain.protocol, time).map(|()| *present = time.unwrap_or(*present))
    }

    /// Gives the block the time that its maker's clock shows, as far as it can have that.
    pub fn follow_clock(&mut self, now: Time) {
        let _ = self.set_time(Some(now.min(Time::LAST)));
    }

    /// Makes the block the last of its epoch, which has no deployments. A refusal changes nothing.
    pub fn hand_over(&mut self, handover: &Handover) -> Result<Result<(), SetError>, Fault> {
        if !self.chain.protocol.has(Feature::Handovers) {
            return Ok(Err(SetError::Fixed));
        }
        Ok(handover.check(self.chain, &self.state.view().validators(self.chain)?).map(|()| {
            self.state.set_validators(&handover.set);
            self.done.note_handover(handover);
        }))
    }

    /// Takes the system entries among a block's `entries`, before its deployments. Says in words why it cannot have them, if it cannot.
    pub fn take_system_entries(&mut self, entries: &[Vec<u8>]) -> Result<Result<(), String>, Fault> {
        Ok(match (self.set_time(Time::split(entries).1), Handover::split(entries).1) {
            (Ok(()), Some(handover)) => self.hand_over(&handover)?.map_err(|error| error.to_string()),
            (timed, _) => timed.map_err(|error| error.to_string()),
        })
    }

    /// Validates and executes the next deployment. A rejection changes nothing.
    pub fn include(&mut self, verified: &Arc<Verified>, observer: Option<&mut dyn Observer>) -> Result<(), ApplyError> {
        let (deployment, index) = (verified.deployment(), self.done.receipts.len());
        let (protocol, rejected) = (self.chain.protocol, |reason| Err(ApplyError::Rejected { index, reason }));
        // Until it has run, what it will spend is only known to be something.
        let claimed = if protocol.has(Feature::SpendingLimit) { 1 } else { deployment.eo.0 };
        let bytes = self.bytes + verified.bytes().len() as u64;
        if let Some(limit) = self.exceeded_limit((index as u64 + 1, bytes, self.eo + claimed)) {
            return rejected(Rejection::BlockFull(limit));
        }
        if let Some(reason) = rejection(self.chain, &self.state, self.height, verified)? {
            return rejected(reason);
        }
        self.around.room = protocol.has(Feature::SpendingLimit).then(|| Eo(protocol.limits.block_eo - self.eo));
        self.around.time = self.time.clone()?;
        let signed =
            Signed { signer: verified.signer(), e: deployment.eo, action: &deployment.action, rider: verified.rider() };
        let Conclusion { run, dialects, payments, events, log_writers, .. } =
            execute(self.chain, &self.state, self.height, &self.around, signed, observer)?;
        if self.around.room.is_some_and(|room| run.eo_used > room) {
            return rejected(Rejection::BlockFull("block_eo"));
        }
        (self.bytes, self.eo) = (bytes, self.eo + claimed.max(run.eo_used.0));
        if protocol.has(Feature::WorkPrices) {
            self.state.note_sizes(&self.around.loaded, &run.changes);
        }

        let began = if let Action::Resume { suspended } = deployment.action { suspended } else { verified.id() };
        payments.iter().try_for_each(|payment| self.state.pay(payment.from, payment.to, payment.amount))?;
        self.settle(verified, began, &run)?;
        for (space, dialect) in dialects {
            self.state.set_protocol_of(VersionKey::Dialect(space), dialect)?;
        }
        let mut parties: Vec<_> = run.changes.iter().map(|change| change.space).chain([verified.signer()]).collect();
        parties.extend(deployment.action.counterparty());
        parties.extend(payments.iter().flat_map(|payment| [payment.from, payment.to].map(Holder::address)));
        for event in &events {
            parties.extend(event.term.subterms().filter_map(Term::address).chain([event.space]));
        }
        parties.sort();
        parties.dedup();
        self.done.parties.push(parties);
        if protocol.has(Feature::Addenda) {
            let (memo, events) = (verified.rider().memo.clone(), events.iter().map(EncodedEvent::new).collect());
            self.done.note_addendum(&Addendum { memo, payments, events, log_writers });
        }
        self.done.receipts.push(Receipt::new(verified.id(), verified.signer(), began, &run));
        self.done.deployments.push(verified.clone());
        Ok(())
    }

    /// Stops at the first that failed its checks, or is rejected in its turn.
    pub fn include_all(&mut self, deployments: Vec<Result<Arc<Verified>, Rejection>>) -> Result<(), ApplyError> {
        let upcoming = Vec::from_iter(deployments.iter().flatten().cloned());
        self.expecting(&upcoming, |block| {
            deployments.into_iter().try_for_each(|checked| {
                let index = block.done.receipts.len();
                block.include(&checked.map_err(|reason| ApplyError::Rejected { index, reason })?, None)
            })
        })
    }

    /// Calls `fill`, which is likely to include `deployments`. Meanwhile a ledger may read ahead for them, which changes no result.
    pub fn expecting<E>(
        &mut self,
        deployments: &[Arc<Verified>],
        fill: impl FnOnce(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        let (before, upcoming) = (self.before, Upcoming { chain: self.chain, height: self.height, deployments });
        let (mut fill, mut result) = (Some(fill), Ok(()));
        let mut work = || fill.take().into_iter().for_each(|fill| result = fill(self));
        before.expecting(upcoming, &mut work);
        // In case the view has not.
        work();
        result
    }

    /// Ends the block.
    pub fn finish(mut self) -> Applied {
        if let Some(time) = self.time.ok().filter(|_| self.chain.protocol.has(Feature::BlockTime)) {
            self.done.note_time(time);
            self.done.changes.insert(TIME_KEY.to_vec(), Some(encode(&time)));
        }
        let mut changes = self.state.into_changes();
        changes.extend(self.done.changes);
        Applied { changes, ..self.done }
    }

    fn exceeded_limit(&self, (deployments, bytes, eo): (u64, u64, u64)) -> Option<&'static str> {
        let limits = &self.chain.protocol.limits;
        [
            ("block_deployments", deployments > limits.block_deployments),
            ("block_bytes", bytes > limits.block_bytes),
            ("block_eo", eo > limits.block_eo),
        ]
        .into_iter()
        .find_map(|(name, is_exceeded)| is_exceeded.then_some(name))
    }

    /// Writes what the run changed, and then destroys what it used.
    fn settle(&mut self, verified: &Verified, began: DeploymentId, run: &Run) -> Result<(), Fault> {
        let signer = verified.signer();
        let state = &mut self.state;
        let mut supply = state.view().supply()?;
        for change in &run.changes {
            state.change_space(change, signer, verified.id())?;
        }
        match (&verified.deployment().action, &run.ending) {
            (_, Ending::OutOfEo) => {}
            (action, Ending::Suspended(suspended)) => {
                state.set_suspension(began, Some((Suspension { signer, size: suspended.size }, &suspended.bytes)));
                if matches!(action, Action::Run { .. }) {
                    state.set_protocol_of(VersionKey::Suspension(began), self.chain.protocol)?;
                }
            }
            (Action::Run { .. }, _) => {}
            (Action::Resume { suspended } | Action::Cancel { suspended }, _) => {
                state.set_suspension(*suspended, None);
                state.forget_protocol_of(VersionKey::Suspension(*suspended))?;
            }
            (Action::Transfer { to, amount }, _) => {
                state.pay(Holder::Account(signer), Holder::Account(*to), *amount)?
            }
            (Action::Issue { to, amount }, _) => {
                supply.issued.0 += amount.0;
                state.credit(Holder::Account(*to), *amount)?;
            }
            (Action::Freeze { address, frozen }, _) => state.update_account(address, |account| {
                account.frozen = *frozen;
                Some(())
            })?,
        }
        state.update_account(&signer, |account| {
            (account.eo, account.nonce) = (account.eo.checked_sub(run.eo_used)?, account.nonce.checked_add(1)?);
            Some(())
        })?;
        supply.spent.0 += run.eo_used.0;
        state.set_supply(&supply);
        Ok(())
    }
}
