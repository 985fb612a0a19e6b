//! From an executed block to the disk, in three steps: the cache takes its changes, they are hashed,
//! and they are written. Each step has its own thread when blocks come in a stream. No step's result
//! depends on how far the others are.

use std::sync::mpsc::{SyncSender, sync_channel};

use rocksdb::WriteBatch;
use viriya_crypto::{Hash, merkle_root};
use viriya_runtime::{Fault, Feature, Protocol, VersionError};

use crate::chain::{Chain, Endorsement, Header, Height, Root};
use crate::ledger::threads::{join, spawn};
use crate::ledger::{Keeping, Ledger};
use crate::state::StateView;
use crate::storage::tree::{Grown, Tree};
use crate::storage::{Committed, Database, Layout, Replaced, StateCache, block_batch, readiness};
use crate::transition::{Applied, BlockState};

/// How many blocks may wait between two steps.
const WAITING_BLOCKS: usize = 2;

type Executed<T> = (&'static Protocol, Applied, Replaced, T);

/// The first step of a stream. `T` is what the caller sends along with each block.
pub struct Executor<'a, T> {
    /// Under the next block's protocol.
    chain: Chain,
    database: &'a Database,
    keeping: Keeping,
    state: &'a mut StateCache,
    height: Height,
    onward: SyncSender<Executed<T>>,
    has_failed: &'a dyn Fn() -> bool,
}

impl<T> Executor<'_, T> {
    /// Whether a later step has, so that nothing more can be submitted.
    pub fn has_failed(&self) -> bool {
        (self.has_failed)()
    }

    /// That of the last block that was submitted.
    pub fn height(&self) -> Height {
        self.height
    }

    /// The state after the last block that was submitted.
    pub fn state(&self) -> &dyn StateView {
        self.state
    }

    /// Puts the blocks from the next on under the protocol that the operator is ready for, if that is a later one.
    pub fn follow_readiness(&mut self) -> Result<(), Fault> {
        self.chain.protocol = readiness(self.database.home.path(), self.chain.protocol)?;
        Ok(())
    }

    /// Puts the blocks from the next on under the version that a header gives.
    pub(crate) fn follow_version(&mut self, version: u32) -> Result<(), VersionError> {
        self.chain.protocol = self.chain.protocol.followed_by(version)?;
        Ok(())
    }

    /// Begins the block after the last that was submitted.
    pub fn next_block(&self) -> BlockState<'_> {
        BlockState::new(&self.chain, self.state, self.height.next())
    }

    /// Takes what [`Executor::next_block`] finished with. It fails if a later step has.
    pub fn submit(&mut self, mut applied: Applied, note: T) -> Result<(), Fault> {
        self.height = self.height.next();
        let replaced = absorb(self.state, self.keeping, &mut applied, self.height)?;
        self.onward.send((self.chain.protocol, applied, replaced, note)).map_err(|_| stopped())
    }
}

/// Never shown, since the step that stopped has the cause.
pub(crate) fn stopped() -> Fault {
    Fault::new("a later step has stopped")
}

fn absorb(state: &mut StateCache, keeping: Keeping, applied: &mut Applied, height: Height) -> Result<Replaced, Fault> {
    applied.with_state_changes(|changes| match keeping {
        Keeping::Blocks(_) => state.absorb(changes, height),
        Keeping::Scratch(version) => state.stage(changes, version).map(|()| Replaced::default()),
    })
}

pub(crate) fn header(protocol: &Protocol, height: Height, parent: Hash, applied: &Applied, state_root: Root) -> Header {
    let (system, receipts) = (applied.system_entries(), applied.receipts.iter().enumerate());
    Header {
        protocol_version: protocol.version,
        height,
        parent,
        deployments_root: Root(merkle_root(
            applied.deployments.iter().map(|deployment| deployment.bytes()).chain(system.iter().map(Vec::as_slice)),
        )),
        receipts_root: Root(merkle_root(
            receipts.map(|(index, receipt)| receipt.leaf(applied.encoded_addendum(index))),
        )),
        state_root,
    }
}

/// The second step.
struct Hashing<'a> {
    keeping: Keeping,
    database: &'a Database,
    tree: &'a mut Tree,
    parent: Header,
}

impl Hashing<'_> {
    /// Also gives the tree's part of the block's batch, if it has one.
    fn hash(&mut self, protocol: &Protocol, applied: Applied) -> Result<(Committed, Option<Grown>), Fault> {
        let height = self.parent.height.next();
        if protocol.has(Feature::BlockTime) != applied.time().is_some() {
            return Err(Fault::new(format!("block {height} was not executed under protocol {}", protocol.version)));
        }
        let (state_root, grown) = match self.keeping {
            Keeping::Scratch(version) => (self.tree.update(&applied.changes, version)?, None),
            Keeping::Blocks(_) => self
                .tree
                .grow(&applied.changes, height, Layout::of(protocol))
                .map(|(root, grown)| (root, Some(grown)))?,
        };
        self.parent = header(protocol, height, self.parent.hash(), &applied, state_root);
        Ok((Committed { header: self.parent, endorsement: None, applied }, grown))
    }

    fn batch(&self, block: &Committed, replaced: &Replaced, grown: Option<Grown>) -> Result<WriteBatch, Fault> {
        grown.map_or_else(|| Ok(WriteBatch::default()), |grown| block_batch(self.database, block, replaced, grown))
    }
}

/// The third step.
fn store(database: &Database, keeping: Keeping, batch: WriteBatch, header: &Header) -> Result<(), Fault> {
    if let Keeping::Blocks(durability) = keeping {
        database.fit_format(header.protocol().map_err(Fault::new)?)?;
        database.write(batch, durability)?;
        database.set_head(header);
        // The block is committed whatever comes of this, and an earlier note is still true.
        let _ = database.home.note_height(header.height, false);
    }
    Ok(())
}

impl Ledger {
    /// Commits one block, if `approve` does.
    pub(crate) fn append<E: From<Fault>>(
        &mut self,
        protocol: &'static Protocol,
        mut applied: Applied,
        approve: impl FnOnce(&Committed) -> Result<Option<Endorsement>, E>,
    ) -> Result<Committed, E> {
        let Self { chain, head, keeping, state, tree, database, .. } = self;
        let steps = || {
            let replaced = absorb(state, *keeping, &mut applied, head.height.next())?;
            let mut hashing = Hashing { keeping: *keeping, database, tree, parent: *head };
            let (mut block, grown) = hashing.hash(protocol, applied)?;
            block.endorsement = approve(&block)?;
            store(database, *keeping, hashing.batch(&block, &replaced, grown)?, &block.header)?;
            (*head, chain.protocol) = (block.header, protocol);
            Ok(block)
        };
        steps().inspect_err(|_| self.drop_caches())
    }

    /// Commits the blocks that `execute` submits, while it goes on to the next. `approve` sees each before
    /// it is written and gives its endorsement, and `committed` gets it once it is on disk. The first
    /// block for which any of them fails ends the stream, and the head is the last that was written.
    pub fn stream<T: Send, E: From<Fault> + Send>(
        &mut self,
        execute: impl FnOnce(&mut Executor<'_, T>) -> Result<(), E>,
        mut approve: impl FnMut(&Committed, T) -> Result<Option<Endorsement>, E> + Send,
        mut committed: impl FnMut(Committed) -> Result<(), E> + Send,
    ) -> Result<(), E> {
        let Self { chain, head, state, tree, .. } = self;
        let (first, keeping, database, height) = (chain.clone(), self.keeping, &*self.database, head.height);
        let mut hashing = Hashing { keeping, database, tree, parent: *head };
        let result = std::thread::scope(|scope| {
            let (onward, executed) = sync_channel::<Executed<T>>(WAITING_BLOCKS);
            let (to_writer, hashed) = sync_channel(WAITING_BLOCKS);
            let hasher = spawn(scope, "hash", move || {
                executed.into_iter().try_for_each(|(protocol, applied, replaced, note)| {
                    let (mut block, grown) = hashing.hash(protocol, applied)?;
                    block.endorsement = approve(&block, note)?;
                    let batch = hashing.batch(&block, &replaced, grown)?;
                    to_writer.send((protocol, block, batch)).map_err(|_| E::from(stopped()))
                })
            })?;
            let writer = spawn(scope, "write", move || {
                hashed.into_iter().try_for_each(|(protocol, block, batch): (_, Committed, _)| {
                    store(database, keeping, batch, &block.header)?;
                    (*head, chain.protocol) = (block.header, protocol);
                    committed(block)
                })
            })?;
            let has_failed = &|| hasher.is_finished() || writer.is_finished();
            let execution =
                execute(&mut Executor { chain: first, database, keeping, state, height, onward, has_failed });
            // A later step was at an earlier block.
            join(writer).and(join(hasher)).and(execution)
        });
        result.inspect_err(|_| self.drop_caches())
    }
}
