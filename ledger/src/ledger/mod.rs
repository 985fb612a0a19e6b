//! A chain on this disk, as its one writer sees it.

mod diff;
mod drafts;
mod epochs;
mod error;
mod events;
mod frozen_copy;
mod impact;
pub(crate) mod loader;
pub(crate) mod pipeline;
pub mod threads;
pub(crate) mod view;

use std::any::Any;
use std::path::Path;
use std::sync::Arc;

pub use diff::{Change, ChangePage, PurseChange};
pub use drafts::Draft;
pub use error::{ARCHIVE_FORMAT, ArchiveError, LedgerError};
pub use events::{EventPage, EventSearch, FoundEvent};
pub use impact::Impact;
pub use pipeline::Executor;
pub use view::{Reader, StateAt, View};
use viriya_runtime::{Engine, Fault};

use crate::chain::{Chain, Genesis, Header, Height, Time, Verified};
use crate::ledger::loader::Loader;
use crate::state::StateView;
use crate::storage::tree::Tree;
use crate::storage::{self, Access, ChainKey, Committed, Database, Durability, Home, HomeError, StateCache};
use crate::transition::{ApplyError, BlockState};

/// For the state and its tree together, unless [`Ledger::limit_caches`] says otherwise.
pub const CACHE_BYTES: usize = 1 << 30;

/// What becomes of a ledger's blocks.
#[derive(Clone, Copy)]
pub(crate) enum Keeping {
    Blocks(Durability),
    /// Only the head's state is kept, and it goes to disk only when the caches are full. All of it has this version.
    Scratch(Height),
}

/// A chain on this disk. Only one process at a time can have it open for writing.
pub struct Ledger {
    pub(crate) chain: Chain,
    pub(crate) head: Header,
    pub(crate) keeping: Keeping,
    pub(crate) state: StateCache,
    pub(crate) tree: Tree,
    pub(crate) database: Arc<Database>,
    /// Removes a temporary folder, once the rest is dropped.
    pub(crate) _folder: Option<Box<dyn Any + Send>>,
}

/// How the state and the tree share `bytes`.
pub(crate) fn cache_shares(bytes: usize) -> (usize, usize) {
    (bytes / 10 * 7, bytes / 10 * 3)
}

impl Ledger {
    /// Makes a ledger in `path`, unless there is one.
    pub fn create(path: &Path, genesis: &Genesis) -> Result<Self, LedgerError> {
        let mut ledger = Loader::new(Some(path), genesis, Height(0), CACHE_BYTES)?.finish_genesis(None)?;
        ledger.finish_creating().map(|()| ledger)
    }

    pub(crate) fn finish_creating(&mut self) -> Result<(), LedgerError> {
        self.keeping = Keeping::Blocks(Durability::Synced);
        self.database.flush()?;
        self.database.home.note_height(self.head.height, true)?;
        Ok(self.database.home.finish_creating()?)
    }

    /// Waits a while for other processes that have it open.
    pub fn open(path: &Path, access: Access) -> Result<Self, LedgerError> {
        Self::open_home(Home::open(path, access)?, access)
    }

    pub(crate) fn open_home(home: Home, access: Access) -> Result<Self, LedgerError> {
        let database = Arc::new(Database::open(home, access)?);
        let chain = Chain::of(database.latest().require("the chain's identity", ChainKey::Identity)?)?;
        let head: Header = database.latest().require("the head", ChainKey::Head)?;
        database.home.check_height(head.height)?;
        let chain = chain.under(head.protocol()?);
        database.set_head(&head);
        let (state_bytes, tree_bytes) = cache_shares(CACHE_BYTES);
        let state = StateCache::new(database.clone(), state_bytes, false);
        let tree = Tree::new(database.clone(), Some(&head), tree_bytes);
        Ok(Self { chain, head, keeping: Keeping::Blocks(Durability::Synced), state, tree, database, _folder: None })
    }

    /// Chooses what executes its blocks, which changes no root.
    pub fn use_engine(&mut self, engine: Engine) {
        self.chain.engine = engine;
    }

    /// Sets the memory for the state and its tree together.
    pub fn limit_caches(&mut self, bytes: usize) -> Result<(), Fault> {
        (self.state.most_bytes, self.tree.most_bytes) = cache_shares(bytes);
        self.database.scale_memory(bytes)
    }

    /// They may hold blocks that were never written, or were taken back.
    pub(crate) fn drop_caches(&mut self) {
        self.state = StateCache::new(self.database.clone(), self.state.most_bytes, false);
        self.tree = Tree::new(self.database.clone(), Some(&self.head), self.tree.most_bytes);
    }

    /// Until this ledger closes, other processes that try to open it are sent to the node at `url`.
    pub fn announce_node(&self, url: &str) -> Result<(), HomeError> {
        self.database.home.announce_node(url)
    }

    /// Under the head's protocol.
    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    /// The last header.
    pub fn head(&self) -> &Header {
        &self.head
    }

    /// The state at the head.
    pub fn state(&self) -> &dyn StateView {
        &self.state
    }

    /// For other threads.
    pub fn reader(&self) -> Reader {
        Reader::new(&self.chain, self.database.clone())
    }

    /// For reading on the writer's own thread.
    pub fn view(&self) -> View<'_> {
        View::new(&self.chain, self.head, self.database.latest(), Some(self.state()))
    }

    /// [`Ledger::commit_at`] the time of the block before, so that no clock is read.
    pub fn commit(&mut self, deployments: &[Arc<Verified>]) -> Result<Committed, ApplyError> {
        self.commit_at(Time(0), deployments)
    }

    /// Makes the next block from `deployments`, unsigned, and returns once it is on disk. If one is
    /// rejected, nothing changes. Its time is `now`, unless the last block's is later.
    pub fn commit_at(&mut self, now: Time, deployments: &[Arc<Verified>]) -> Result<Committed, ApplyError> {
        if !self.chain.validators.is_empty() {
            return Err(Fault::new("only its validators make this chain's blocks").into());
        }
        let chain = self.chain.under(self.view().next_protocol()?);
        let mut block = BlockState::new(&chain, self.state(), self.head.height.next());
        block.follow_clock(now);
        deployments.iter().try_for_each(|deployment| block.include(deployment, None))?;
        self.append(chain.protocol, block.finish(), |_| Ok(None))
    }

    /// Takes back every block above `height`. If it is cut short, the ledger is whole at a height in between.
    pub fn roll_back(&mut self, height: Height) -> Result<(), LedgerError> {
        self.view().state_at(Some(height))?;
        self.database.home.note_height(height, true)?;
        let undone = (height.0..self.head.height.0).rev().try_for_each(|parent| {
            let durability = if parent == height.0 { Durability::Synced } else { Durability::Logged };
            storage::undo_head(&self.database, self.head.height, durability).map(|parent| self.head = parent)
        });
        self.database.set_head(&self.head);
        self.chain.protocol = self.head.protocol()?;
        self.drop_caches();
        undone?;
        Ok(self.database.fit_format(self.chain.protocol)?)
    }
}
