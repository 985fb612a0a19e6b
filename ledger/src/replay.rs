//! Executing a chain again from its genesis, in a scratch ledger, and comparing every root.

use std::sync::Arc;

use viriya_crypto::Hash;
use viriya_runtime::{Engine, Fault, Limits};

use crate::storage::{Durability, HomeError};
use crate::transition::ApplyError;
use crate::{Block, Genesis, Header, Height, Ledger, LedgerError, Prepared, Rejection, Verified, View, verify_all};

/// Blocks are read this far ahead, so that small ones keep every core checking signatures.
const BATCH_BLOCKS: usize = 512;
const BATCH_BYTES: usize = 16 << 20;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("block {height} does not replay: {difference}")]
pub struct Divergence {
    pub height: Height,
    pub difference: String,
}

/// Where a chain to replay comes from. None of it is trusted.
pub trait BlockSource {
    fn genesis(&self) -> Result<Genesis, LedgerError>;

    fn head(&self) -> Header;

    fn block(&self, height: Height) -> Result<Block, LedgerError>;

    /// How what it keeps beside a block differs from what replaying that gave.
    fn difference(&self, _replayed: &Prepared) -> Result<Option<String>, LedgerError> {
        Ok(None)
    }
}

impl BlockSource for View<'_> {
    fn genesis(&self) -> Result<Genesis, LedgerError> {
        let genesis = View::genesis(self)?;
        let is_ours = genesis.identity() == self.chain.identity();
        Ok(is_ours.then_some(genesis).ok_or_else(|| Fault::new("the ledger is damaged: its genesis is not its own"))?)
    }

    fn head(&self) -> Header {
        self.head
    }

    fn block(&self, height: Height) -> Result<Block, LedgerError> {
        View::block(self, height)
    }

    fn difference(&self, replayed: &Prepared) -> Result<Option<String>, LedgerError> {
        let height = replayed.header.height;
        for (receipt, index) in replayed.applied.receipts.iter().zip(0..) {
            let stored = self.receipt(receipt.id)?;
            if !stored.is_some_and(|(at, stored)| (at.height, at.index) == (height, index) && stored == *receipt) {
                return Ok(Some(format!(
                    "the stored receipt of deployment {} is not the one that it gives",
                    receipt.id
                )));
            }
        }
        let is_listed = replayed.briefs().eq(self.briefs(height)?);
        Ok((!is_listed).then(|| "its stored list of deployments is not the one that it gives".to_owned()))
    }
}

/// The genesis hash and the header that replay reaches, or where it first departs from `source`. `progress` is told
/// each height that has been checked.
pub fn replay(
    source: &dyn BlockSource,
    engine: Engine,
    mut progress: impl FnMut(Height),
) -> Result<Result<(Hash, Header), Divergence>, LedgerError> {
    let folder = tempfile::Builder::new().prefix("viriya-replay-").tempdir().map_err(HomeError::Io)?;
    let mut scratch = Ledger::create_with(folder.path(), &source.genesis()?, Durability::Scratch)?;
    scratch.use_engine(engine);
    if let Some(difference) = header_difference(&source.block(Height(0))?.header, scratch.head()) {
        return Ok(Err(Divergence { height: Height(0), difference }));
    }
    let limits = &scratch.chain().protocol.limits;
    while scratch.head().height < source.head().height {
        for (block, deployments) in read_ahead(source, scratch.head().height.next(), limits)? {
            let height = scratch.head().height.next();
            if let Some(difference) = block_difference(source, &mut scratch, &block, deployments)? {
                return Ok(Err(Divergence { height, difference }));
            }
            progress(height);
        }
    }
    Ok(match header_difference(&source.head(), scratch.head()) {
        Some(difference) => Err(Divergence { height: scratch.head().height, difference }),
        None => Ok((scratch.chain().genesis_hash, *scratch.head())),
    })
}

type Checked = Vec<Result<Verified, Rejection>>;

/// Each block, with its deployments taken out and checked.
fn read_ahead(source: &dyn BlockSource, from: Height, limits: &Limits) -> Result<Vec<(Block, Checked)>, LedgerError> {
    let (mut blocks, mut signed, mut bytes) = (Vec::new(), Vec::new(), 0);
    for height in (from.0..=source.head().height.0).take(BATCH_BLOCKS) {
        let mut block = source.block(Height(height))?;
        let count = block.deployments.len();
        bytes += block.deployments.iter().map(Vec::len).sum::<usize>();
        signed.append(&mut block.deployments);
        blocks.push((block, count));
        if bytes > BATCH_BYTES {
            break;
        }
    }
    let mut checked = verify_all(signed, limits).into_iter();
    Ok(blocks.into_iter().map(|(block, count)| (block, checked.by_ref().take(count).collect())).collect())
}

fn block_difference(
    source: &dyn BlockSource,
    scratch: &mut Ledger,
    stored: &Block,
    checked: Checked,
) -> Result<Option<String>, LedgerError> {
    let shared = |(index, checked): (usize, Result<Verified, _>)| {
        checked.map(Arc::new).map_err(|reason| ApplyError::Rejected { index, reason })
    };
    let deployments: Result<Vec<_>, _> = checked.into_iter().enumerate().map(shared).collect();
    let replayed = match deployments.and_then(|deployments| scratch.commit(&deployments)) {
        Ok(replayed) => replayed,
        Err(ApplyError::Rejected { index, reason }) => {
            return Ok(Some(format!("its deployment {index} is invalid: {reason}")));
        }
        Err(ApplyError::Fault(fault)) => return Err(fault.into()),
    };
    let is_forged = stored.signature.is_some_and(|signature| !signature.holds_for(&stored.header));
    let forgery = is_forged.then(|| "the signature on its header is wrong".to_owned());
    Ok(source.difference(&replayed)?.or(header_difference(&stored.header, &replayed.header)).or(forgery))
}

fn header_difference(stored: &Header, replayed: &Header) -> Option<String> {
    let fields = |header: &Header| {
        [
            ("protocol version", header.protocol_version.to_string()),
            ("height", header.height.to_string()),
            ("parent", header.parent.to_string()),
            ("deployments root", header.deployments_root.to_string()),
            ("receipts root", header.receipts_root.to_string()),
            ("state root", header.state_root.to_string()),
        ]
    };
    if stored == replayed {
        return None;
    }
    let ((name, stored), (_, replayed)) = fields(stored).into_iter().zip(fields(replayed)).find(|(a, b)| a != b)?;
    Some(format!("its {name} is {stored}, and replay gives {replayed}"))
}
