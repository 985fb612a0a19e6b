//! Executing a chain again in a ledger of its own, and comparing every root.

mod divergence;
mod finality;
mod reading;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::mpsc::sync_channel;

pub use divergence::{Difference, Divergence};
use finality::Finality;
use reading::{Checked, Parts};
use viriya_crypto::Address;
use viriya_runtime::{Engine, Fault, Protocol, VersionError};

use crate::audit::archive::ArchiveError;
use crate::audit::parts::{Part, Record, Request, Source, Start};
use crate::audit::pieces::SnapshotHead;
use crate::chain::{Chain, Endorsement, GenesisError, Header, Height, ValidatorSet};
use crate::ledger::loader::Loader;
use crate::ledger::pipeline::stopped;
use crate::ledger::threads::spawn;
use crate::ledger::{CACHE_BYTES, Executor, Ledger, LedgerError};
use crate::state::is_tree_key;
use crate::transition::ApplyError;

/// More signers than this are counted as this many.
const MOST_SIGNERS: usize = 100;

/// Why a replay did not reach its end.
#[derive(Debug, thiserror::Error)]
pub enum ReplayError {
    /// A block is wrong.
    #[error(transparent)]
    Diverged(#[from] Box<Divergence>),
    /// The ledger cannot be read or written.
    #[error(transparent)]
    Ledger(#[from] LedgerError),
}

impl ReplayError {
    /// A block of an unknown version may well be right, so that is no divergence.
    pub(crate) fn of_version(height: Height, error: VersionError) -> Self {
        match error {
            VersionError::Unknown(version) => Self::Ledger(GenesisError::Protocol(version).into()),
            downgrade => Divergence::at(height, downgrade.to_string()).into(),
        }
    }
}

impl From<Fault> for ReplayError {
    fn from(fault: Fault) -> Self {
        Self::Ledger(fault.into())
    }
}

fn disordered() -> LedgerError {
    ArchiveError::Disordered.into()
}

/// How to execute a chain again.
#[derive(Clone, Copy)]
pub struct Replay<'a> {
    /// What executes it.
    pub engine: Engine,
    /// The first block to check in full. A source that lacks the state before it has earlier blocks
    /// executed too, without checking their deployments' signatures.
    pub from: Height,
    /// The source's last, if `None`.
    pub to: Option<Height>,
    /// Who must have signed each header in the range.
    pub signer: Option<Address>,
    /// Where to make a ledger that can be kept, in place of a scratch one.
    pub home: Option<&'a Path>,
    /// The memory to keep the state in.
    pub cache_bytes: usize,
    /// Is told the height that has been reached, from the start on, and the last.
    pub progress: &'a (dyn Fn(Height, Height) + Sync),
}

impl Default for Replay<'_> {
    fn default() -> Self {
        let (engine, from, to, signer, home) = Default::default();
        Self { engine, from, to, signer, home, cache_bytes: CACHE_BYTES, progress: &|_, _| {} }
    }
}

/// A replay in which every root held.
pub struct Replayed {
    /// That of the state before the first block that was checked in full.
    pub start: Header,
    /// How many were checked in full.
    pub deployments: u64,
    /// Of headers.
    pub signers: BTreeSet<Address>,
    /// How many headers had one.
    pub certificates: u64,
    /// How many headers had neither a signature nor a certificate.
    pub bare_headers: u64,
    /// Those of each epoch up to the last block's.
    validators: Vec<ValidatorSet>,
    ledger: Ledger,
}

impl Replayed {
    /// The chain that was replayed.
    pub fn chain(&self) -> &Chain {
        self.ledger.chain()
    }

    /// Its last header.
    pub fn head(&self) -> Header {
        self.ledger.head
    }

    /// How many handovers came before its last block.
    pub fn epoch(&self) -> u64 {
        self.validators.len() as u64 - 1
    }

    /// The validators of an epoch up to that.
    pub fn validators_in(&self, epoch: u64) -> Option<&ValidatorSet> {
        self.validators.get(usize::try_from(epoch).ok()?)
    }

    /// For a replay into a home, which is removed unless this is called.
    pub fn keep(mut self) -> Result<Ledger, LedgerError> {
        self.ledger.finish_creating().map(|()| self.ledger)
    }
}

impl Replay<'_> {
    /// Executes the source's blocks, and compares every receipt and root.
    pub fn run(self, source: &dyn Source) -> Result<Replayed, ReplayError> {
        let request = Request { after: self.from.previous(), to: self.to, with_changes: false };
        std::thread::scope(|scope| {
            let mut parts = reading::read(scope, source, request)?;
            let Some(Part::Start(start)) = parts.next()? else { return Err(disordered().into()) };
            let (first, last) = (start.header.height, self.last_height(&start)?);
            let mut ledger = self.load(&start, &mut parts)?;
            let (mut before, end, mut deployments, mut signers) = (start.header, start.last, 0, BTreeSet::new());
            let (chain, mut certificates, mut bare_headers) = (ledger.chain().clone(), 0, 0);
            let mut validators = ledger.view().validators()?;
            let earlier = ledger.view().handovers_to(ledger.view().epoch_of(first)?)?;
            let mut sets =
                Vec::from_iter([chain.first_set()].into_iter().chain(earlier.into_iter().map(|it| it.handover.set)));
            let finality = Finality::of(last, &chain, &start, validators.clone());
            drop(start);
            ledger.use_engine(self.engine);
            (self.progress)(first, last);

            let (sender, batches) = sync_channel(1);
            // Execution holds each deployment to its own block's limits.
            let (limits, chain) = (&Protocol::LATEST.limits, &chain);
            let heights = reading::Heights { first, from: self.from, last, is_range: last < end };
            spawn(scope, "verify", move || reading::verify(parts, heights, finality, limits, &sender))?;
            ledger.stream(
                |executor| {
                    batches
                        .into_iter()
                        .try_for_each(|batch| batch?.into_iter().try_for_each(|it| execute(executor, it)))
                },
                |block, record: Record| {
                    let signer = self.signer.filter(|_| block.header.height >= self.from);
                    sets.extend((validators.epoch == sets.len() as u64).then(|| validators.clone()));
                    let forgery = validators.pass(chain, &record.block).err().map(str::to_owned);
                    let forgery = forgery.or_else(|| not_signed_by(signer?, record.block.endorsement.as_ref()));
                    let changes = || source.changes(block.header.height);
                    Divergence::between(record, block, forgery, changes).map_err(ReplayError::Diverged)
                },
                |block| {
                    if block.header.height < self.from {
                        before = block.header;
                    } else {
                        deployments += block.applied.deployments.len() as u64;
                        let endorsement = block.endorsement.as_ref();
                        bare_headers += u64::from(endorsement.is_none());
                        certificates += u64::from(endorsement.and_then(Endorsement::certificate).is_some());
                        let signer =
                            endorsement.and_then(Endorsement::signature).filter(|_| signers.len() < MOST_SIGNERS);
                        signers.extend(signer.map(|signature| signature.public_key.address()));
                    }
                    (self.progress)(block.header.height, last);
                    Ok(())
                },
            )?;
            if ledger.head.height != last {
                return Err(stopped().into());
            }
            Ok(Replayed { start: before, deployments, signers, certificates, bare_headers, validators: sets, ledger })
        })
    }

    fn last_height(&self, start: &Start) -> Result<Height, LedgerError> {
        let (first, head, last) = (start.header.height, start.last, self.to.unwrap_or(start.last));
        match last.max(self.from) {
            _ if head < first => Err(disordered()),
            asked if asked > head => Err(LedgerError::Future { asked, head }),
            _ if last < first => Err(LedgerError::BeforeSnapshot { asked: last, first }),
            _ if (1..=first.0).contains(&self.from.0) => Err(LedgerError::BeforeSnapshot { asked: self.from, first }),
            _ => Ok(last),
        }
    }

    /// A ledger with the state that the source starts from.
    fn load(&self, start: &Start, parts: &mut Parts) -> Result<Ledger, ReplayError> {
        let Start { genesis, header, endorsement, .. } = start;
        let mut loader = Loader::new(self.home, genesis, header.height, self.cache_bytes)?;
        if header.height == Height(0) {
            let forgery = endorsement.as_ref().and_then(|it| it.check(loader.chain(), header).err());
            let ledger = loader.finish_genesis(endorsement.clone())?;
            return Ok(Divergence::between_starts(header, forgery, &ledger.head).map(|()| ledger)?);
        }
        loader
            .chain()
            .protocol
            .followed_by(header.protocol_version)
            .map_err(|error| ReplayError::of_version(header.height, error))?;
        let wrong = |what: String| ReplayError::from(Divergence::at(header.height, what));
        let mut head = SnapshotHead::new(*header, endorsement.clone());
        while let Some(mut entries) = parts.next_entries()? {
            entries.retain(|(key, value)| !head.take(key, value));
            if !entries.iter().all(|(key, _)| is_tree_key(key)) {
                return Err(wrong("its state has a key that no state can have".to_owned()));
            }
            loader.put(entries.into_iter().map(|(key, value)| (key, Some(value))).collect())?;
        }
        Divergence::between_starts(header, None, &Header { state_root: loader.root, ..*header })?;
        let [_, validators] = head.check(loader.chain()).map_err(|why| wrong(why.to_owned()))?;
        loader.finish_snapshot(head, &validators)?.map_err(|what| wrong(format!("in its state, {what}")))
    }
}

fn execute(executor: &mut Executor<'_, Record>, Checked { record, deployments }: Checked) -> Result<(), ReplayError> {
    let height = executor.height().next();
    executor
        .follow_version(record.block.header.protocol_version)
        .map_err(|error| ReplayError::of_version(height, error))?;
    let mut block = executor.next_block();
    block.take_system_entries(&record.block.deployments)?.map_err(|why| Divergence::at(height, why))?;
    match block.include_all(deployments) {
        Ok(()) => Ok(executor.submit(block.finish(), record)?),
        Err(ApplyError::Fault(fault)) => Err(fault.into()),
        Err(ApplyError::Rejected { index, reason }) => {
            Err(Divergence::invalid(height, record.block, index, &reason).into())
        }
    }
}

/// Who signed a header instead, unless `signer` did.
fn not_signed_by(signer: Address, endorsement: Option<&Endorsement>) -> Option<String> {
    match endorsement.and_then(Endorsement::signature).map(|signature| signature.public_key.address()) {
        Some(other) => (other != signer).then(|| format!("its header is not signed by {signer}, but by {other}")),
        None => {
            Some(format!("its header is not signed by {signer} or any other key, since no single node made that block"))
        }
    }
}
