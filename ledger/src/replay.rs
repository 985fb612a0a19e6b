//! Executing a chain again from its genesis, in a scratch ledger, and comparing every root.

use viriya_runtime::{Engine, Fault};

use crate::storage::{Durability, HomeError};
use crate::transition::ApplyError;
use crate::{Header, Height, Ledger, LedgerError, Rejection, Verified, verify_all};

/// Blocks are read this far ahead, so that small ones keep every core checking signatures.
const BATCH_BLOCKS: usize = 512;
const BATCH_BYTES: usize = 16 << 20;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("block {height} does not replay: {difference}")]
pub struct Divergence {
    pub height: Height,
    pub difference: String,
}

/// The header that replay reaches, or where it first departs from `ledger`. `progress` is told
/// each height that has been checked.
pub fn replay(
    ledger: &Ledger,
    engine: Engine,
    mut progress: impl FnMut(Height),
) -> Result<Result<Header, Divergence>, LedgerError> {
    let folder = tempfile::Builder::new().prefix("viriya-replay-").tempdir().map_err(HomeError::Io)?;
    let mut scratch =
        Ledger::create_with(folder.path(), ledger.chain().clone().with_engine(engine), Durability::Scratch)?;
    if let Some(difference) = header_difference(&ledger.header(Height(0))?, scratch.head()) {
        return Ok(Err(Divergence { height: Height(0), difference }));
    }
    while scratch.head().height < ledger.head().height {
        for (header, deployments) in read_ahead(ledger, scratch.head().height.next())? {
            let height = scratch.head().height.next();
            if let Some(difference) = block_difference(ledger, &mut scratch, &header, deployments)? {
                return Ok(Err(Divergence { height, difference }));
            }
            progress(height);
        }
    }
    Ok(match header_difference(ledger.head(), scratch.head()) {
        Some(difference) => Err(Divergence { height: scratch.head().height, difference }),
        None => Ok(*scratch.head()),
    })
}

type Checked = Vec<Result<Verified, Rejection>>;

fn read_ahead(ledger: &Ledger, from: Height) -> Result<Vec<(Header, Checked)>, LedgerError> {
    let (mut headers, mut signed, mut bytes) = (Vec::new(), Vec::new(), 0);
    for height in (from.0..=ledger.head().height.0).take(BATCH_BLOCKS) {
        let block = ledger.block(Height(height))?;
        bytes += block.deployments.iter().map(Vec::len).sum::<usize>();
        headers.push((block.header, block.deployments.len()));
        signed.extend(block.deployments);
        if bytes > BATCH_BYTES {
            break;
        }
    }
    let mut checked = verify_all(signed, &ledger.chain().protocol.limits).into_iter();
    Ok(headers.into_iter().map(|(header, count)| (header, checked.by_ref().take(count).collect())).collect())
}

fn block_difference(
    ledger: &Ledger,
    scratch: &mut Ledger,
    stored: &Header,
    checked: Checked,
) -> Result<Option<String>, Fault> {
    let indexed = checked.into_iter().enumerate();
    let deployments: Result<Vec<_>, _> =
        indexed.map(|(index, checked)| checked.map_err(|reason| ApplyError::Rejected { index, reason })).collect();
    let committed = match deployments.and_then(|deployments| scratch.commit(&deployments)) {
        Ok(committed) => committed,
        Err(ApplyError::Rejected { index, reason }) => {
            return Ok(Some(format!("its deployment {index} is invalid: {reason}")));
        }
        Err(ApplyError::Fault(fault)) => return Err(fault),
    };
    for receipt in committed.receipts {
        let id = receipt.id;
        if ledger.receipt(id)? != Some((committed.header.height, receipt)) {
            return Ok(Some(format!("the stored receipt of deployment {id} is not the one that it gives")));
        }
    }
    Ok(header_difference(stored, &committed.header))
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
