//! A chain as a stream of parts, which is how it is exported, replayed and restored.

use borsh::{BorshDeserialize, BorshSerialize};

use crate::chain::{Block, Brief, Endorsement, Genesis, Header, Height, Receipt, damaged};
pub use crate::ledger::view::certified_end;
use crate::ledger::{LedgerError, Reader, View};
use crate::state::{Changes, StateView, is_in_tree};

const ENTRIES_BYTES: usize = 4 << 20;

/// A piece of a chain's stream.
#[derive(Clone, Debug, PartialEq, BorshSerialize, BorshDeserialize)]
pub enum Part {
    /// It comes first.
    Start(Box<Start>),
    /// Some of the state at the start, unless that is the genesis's. Other entries prove the time and the validators of that block.
    Entries(Vec<(Vec<u8>, Vec<u8>)>),
    /// The next block.
    Block(Box<Record>),
}

/// Where a stream begins and ends.
#[derive(Clone, Debug, PartialEq, BorshSerialize, BorshDeserialize)]
pub struct Start {
    /// The chain's.
    pub genesis: Genesis,
    /// That of the state which it starts from.
    pub header: Header,
    /// The header's signature or certificate, if it has one.
    pub endorsement: Option<Endorsement>,
    /// The height that the stream ends at.
    pub last: Height,
}

/// A block, and what its source says came of it. Replay needs only the block, and the rest lets it
/// say where a wrong root went wrong.
#[derive(Clone, Debug, PartialEq, BorshSerialize, BorshDeserialize)]
pub struct Record {
    /// The block.
    pub block: Block,
    /// One for each deployment.
    pub receipts: Option<Vec<Receipt>>,
    /// To the entries that the state root covers.
    pub changes: Option<Changes>,
}

/// Which part of a chain is wanted.
#[derive(Clone, Copy, Default)]
pub struct Request {
    /// A source starts from its state at this height if it can, and otherwise from an earlier one.
    pub after: Height,
    /// The head, if `None`. A source may go further.
    pub to: Option<Height>,
    /// Whether each block should come with its changes to the state.
    pub with_changes: bool,
}

/// Takes each part in turn.
pub type Sink<'a> = dyn FnMut(Part) -> Result<(), LedgerError> + 'a;

/// Where a chain comes from. None of it is trusted.
pub trait Source: Sync {
    /// Gives the start, its entries, and then the blocks in order.
    fn read(&self, request: Request, sink: &mut Sink<'_>) -> Result<(), LedgerError>;

    /// For a record that was asked for without them.
    fn changes(&self, _height: Height) -> Option<Changes> {
        None
    }
}

impl Source for Reader {
    fn read(&self, request: Request, sink: &mut Sink<'_>) -> Result<(), LedgerError> {
        let view = self.view()?;
        let (first, oldest) = (view.first()?, view.oldest()?);
        let last = view.header(view.certified_end(request.to)?)?.0;
        if last.height == view.head.height && last != view.head {
            return Err(damaged("its head is not its last block").into());
        }
        let start = match request.after.min(last.height).min(request.to.unwrap_or(last.height)) {
            kept if kept >= oldest => kept,
            _ if first == Height(0) => first,
            _ => oldest.min(last.height),
        };
        view.read_start(start, last.height, sink)?;
        for height in (start.0..last.height.0).map(|before| Height(before + 1)) {
            let changes = if request.with_changes && height > oldest { Some(view.changes(height)?) } else { None };
            let record = Record { block: view.block(height)?, receipts: Some(view.receipts(height)?), changes };
            sink(Part::Block(record.into()))?;
        }
        Ok(())
    }

    fn changes(&self, height: Height) -> Option<Changes> {
        self.view().ok()?.changes(height).ok()
    }
}

impl View<'_> {
    /// The stream of a snapshot of `height`.
    pub fn read_snapshot(&self, height: Height, sink: &mut Sink<'_>) -> Result<(), LedgerError> {
        match self.certified_end(Some(height))? {
            next if next > height => Err(LedgerError::CertifiedLater { asked: height, next }),
            _ => self.read_start(height, height, sink),
        }
    }

    fn read_start(&self, height: Height, last: Height, sink: &mut Sink<'_>) -> Result<(), LedgerError> {
        let ((header, endorsement), genesis) = (self.header(height)?, self.genesis()?);
        if !self.chain.began_with(&genesis) {
            return Err(damaged("its genesis is not its own").into());
        }
        let state = (height > Height(0)).then(|| self.state_at(Some(height))).transpose()?;
        sink(Part::Start(Start { genesis, header, endorsement, last }.into()))?;
        if state.is_none() {
            return Ok(());
        }
        let (mut entries, mut bytes) = (self.snapshot_head(height)?.entries(), 0);
        self.moment.scan_tree(height, |key, value| {
            if bytes > ENTRIES_BYTES {
                bytes = 0;
                sink(Part::Entries(std::mem::take(&mut entries)))?;
            }
            bytes += key.len() + value.len();
            entries.push((key.to_vec(), value.to_vec()));
            Ok::<(), LedgerError>(())
        })?;
        sink(Part::Entries(entries))
    }

    pub(crate) fn receipts(&self, height: Height) -> Result<Vec<Receipt>, LedgerError> {
        let stored = |(brief, index): (Brief, u32)| match self.receipt(brief.id)? {
            Some((at, receipt)) if (at.height, at.index) == (height, index) => Ok(receipt),
            _ => Err(damaged(format!("the receipt of deployment {} in block {height} is missing", brief.id)).into()),
        };
        self.briefs(height)?.into_iter().zip(0..).map(stored).collect()
    }

    fn changes(&self, height: Height) -> Result<Changes, LedgerError> {
        let state = self.state_at(Some(height))?;
        let keys = self.moment.undo(height)?.keys.into_iter().map(|(key, _)| key).filter(|key| is_in_tree(key));
        keys.map(|key| Ok((key.clone(), state.get(&key)?))).collect()
    }
}
