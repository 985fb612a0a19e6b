//! The state-transition function: from a state and a block's deployments to its changes and receipts.

mod execute;
pub(crate) mod simulate;
pub(crate) mod validity;

use std::sync::Arc;

pub use execute::fixed_fee;
use execute::{Around, execute};
use viriya_crypto::Address;
use viriya_runtime::{Conclusion, Ending, Eo, Fault, Feature, Observer, Run};

use crate::chain::{Action, Chain, DeploymentId, Height, Receipt, Rejection, Verified};
use crate::state::{Changes, Overlay, StateView, Suspension, VersionKey};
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
    /// For each deployment: its signer, the address that it names, and those whose spaces it changed.
    pub parties: Vec<Vec<Address>>,
    /// Its writes to the state and the indexes.
    pub changes: Changes,
}

/// Executes the deployments of the block at `height` on the state before it.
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
    state: Overlay<'a>,
    done: Applied,
    bytes: u64,
    /// What counts toward the limit `block_eo`.
    eo: u64,
    around: Around,
}

impl<'a> BlockState<'a> {
    /// An empty block at `height`, under the protocol of `chain`.
    pub fn new(chain: &'a Chain, before: &'a dyn StateView, height: Height) -> Self {
        Self {
            chain,
            height,
            state: Overlay::new(before),
            done: Applied::default(),
            bytes: 0,
            eo: 0,
            around: Around::default(),
        }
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
        let signed = (verified.signer(), deployment.eo);
        let Conclusion { run, dialects, .. } =
            execute(self.chain, &self.state, self.height, &self.around, signed, &deployment.action, observer)?;
        if self.around.room.is_some_and(|room| run.eo_used > room) {
            return rejected(Rejection::BlockFull("block_eo"));
        }
        (self.bytes, self.eo) = (bytes, self.eo + claimed.max(run.eo_used.0));
        if protocol.has(Feature::WorkPrices) {
            self.state.note_sizes(&self.around.loaded, &run.changes);
        }

        let began = if let Action::Resume { suspended } = deployment.action { suspended } else { verified.id() };
        self.settle(verified, began, &run)?;
        for (space, dialect) in dialects {
            self.state.set_protocol_of(VersionKey::Dialect(space), dialect)?;
        }
        let mut parties: Vec<_> = run.changes.iter().map(|change| change.space).chain([verified.signer()]).collect();
        parties.extend(deployment.action.counterparty());
        parties.sort();
        parties.dedup();
        self.done.parties.push(parties);
        self.done.receipts.push(Receipt::new(verified.id(), verified.signer(), began, &run));
        self.done.deployments.push(verified.clone());
        Ok(())
    }

    /// Stops at the first that failed its checks, or is rejected in its turn.
    pub fn include_all(&mut self, deployments: Vec<Result<Arc<Verified>, Rejection>>) -> Result<(), ApplyError> {
        deployments.into_iter().try_for_each(|checked| {
            let index = self.done.receipts.len();
            self.include(&checked.map_err(|reason| ApplyError::Rejected { index, reason })?, None)
        })
    }

    /// Ends the block.
    pub fn finish(self) -> Applied {
        Applied { changes: self.state.into_changes(), ..self.done }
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
                debit(state, &signer, *amount)?;
                credit(state, to, *amount)?;
            }
            (Action::Issue { to, amount }, _) => {
                supply.issued.0 += amount.0;
                credit(state, to, *amount)?;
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

fn credit(state: &mut Overlay<'_>, address: &Address, amount: Eo) -> Result<(), Fault> {
    state.update_account(address, |account| account.eo.checked_add(amount).map(|eo| account.eo = eo))
}

fn debit(state: &mut Overlay<'_>, address: &Address, amount: Eo) -> Result<(), Fault> {
    state.update_account(address, |account| account.eo.checked_sub(amount).map(|eo| account.eo = eo))
}
