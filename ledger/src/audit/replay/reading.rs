//! The threads that run ahead of a replay: one reads its source, and one has signatures checked on all cores.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::Scope;

use rayon::prelude::*;
use viriya_runtime::{Fault, Limits};

use super::{Finality, disordered};
use crate::audit::parts::{Part, Record, Request, Source};
use crate::audit::pieces::Entries;
use crate::chain::{Height, Rejection, Verified};
use crate::ledger::LedgerError;
use crate::ledger::pipeline::stopped;
use crate::ledger::threads::spawn;

/// Small blocks are gathered up to one of these, to keep every core checking signatures.
const BATCH_BLOCKS: usize = 256;
const BATCH_BYTES: usize = 512 << 10;

/// An error comes in its turn, so that what is wrong with an earlier block is found first.
pub struct Parts {
    receiver: Receiver<Result<Part, LedgerError>>,
    peeked: Option<Part>,
}

impl Parts {
    pub fn next(&mut self) -> Result<Option<Part>, LedgerError> {
        self.peeked.take().map(Ok).or_else(|| self.receiver.recv().ok()).transpose()
    }

    pub fn next_entries(&mut self) -> Result<Option<Entries>, LedgerError> {
        match self.next()? {
            Some(Part::Entries(entries)) => return Ok(Some(entries)),
            other => self.peeked = other,
        }
        Ok(None)
    }
}

pub fn read<'scope>(
    scope: &'scope Scope<'scope, '_>,
    source: &'scope dyn Source,
    request: Request,
) -> Result<Parts, Fault> {
    let (sender, receiver) = sync_channel(2);
    spawn(scope, "read", move || {
        if let Err(error) = source.read(request, &mut |part| Ok(sender.send(Ok(part)).map_err(|_| stopped())?)) {
            let _ = sender.send(Err(error));
        }
    })?;
    Ok(Parts { receiver, peeked: None })
}

pub struct Checked {
    pub record: Record,
    pub deployments: Vec<Result<Arc<Verified>, Rejection>>,
}

pub struct Heights {
    /// That of the start.
    pub first: Height,
    /// Signatures are checked from here.
    pub from: Height,
    /// Later blocks are read, so that damage to them is found, and are not executed.
    pub last: Height,
    pub is_range: bool,
}

type Batch = Result<Vec<Checked>, LedgerError>;

/// Ends with the source, or when nobody takes the batches.
pub fn verify(
    mut parts: Parts,
    heights: Heights,
    mut finality: Finality,
    limits: &Limits,
    batches: &SyncSender<Batch>,
) {
    let (mut records, mut bytes, mut height) = (Vec::new(), 0, heights.first);
    let ending = loop {
        let part = parts.next();
        if let Ok(Some(Part::Block(record))) = &part {
            finality.see_block(height.next(), &record.block);
        }
        match part {
            Ok(Some(Part::Block(record))) if height < heights.last => {
                height = height.next();
                bytes += borsh::object_length(&record).unwrap_or(BATCH_BYTES);
                records.push((*record, height >= heights.from));
            }
            Ok(Some(Part::Block(_))) if heights.is_range => {}
            Ok(None) if height == heights.last => break finality.conclude().map(|()| Vec::new()),
            Ok(_) => break Err(disordered()),
            Err(error) => break Err(error),
        }
        if records.len() >= BATCH_BLOCKS || bytes >= BATCH_BYTES {
            bytes = 0;
            if batches.send(Ok(check(std::mem::take(&mut records), limits))).is_err() {
                return;
            }
        }
    };
    let _ = batches.send(Ok(check(records, limits))).and_then(|()| batches.send(ending));
}

fn check(records: Vec<(Record, bool)>, limits: &Limits) -> Vec<Checked> {
    let checked = |(record, checks_signatures): (Record, bool)| {
        // One more than a block may have is enough to refuse it.
        let signed = record.block.signed().par_iter().take(limits.block_deployments as usize + 1);
        let verified = signed.map(|bytes| Verified::checked(bytes.clone(), limits, checks_signatures).map(Arc::new));
        Checked { deployments: verified.collect(), record }
    };
    records.into_par_iter().map(checked).collect()
}
