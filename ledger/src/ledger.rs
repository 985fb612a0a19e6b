//! A chain on this disk, as its one writer sees it.

use std::any::Any;
use std::io;
use std::path::Path;
use std::sync::Arc;

use viriya_runtime::{Engine, Fault};

use crate::archive::ArchiveError;
use crate::loader::Loader;
use crate::storage::tree::Tree;
use crate::storage::{self, Access, ChainKey, Database, Durability, Home, HomeError, StateCache};
use crate::transition::{Applied, ApplyError, BlockState};
use crate::{Brief, Chain, Endorsement, Genesis, GenesisError, Header, Height, Reader};
use crate::{StateView, Verified, View};

/// For the state and its tree together, unless [`Ledger::limit_caches`] says otherwise.
pub const CACHE_BYTES: usize = 1 << 30;

#[derive(Debug, thiserror::Error)]
pub enum LedgerError {
    #[error(transparent)]
    Home(#[from] HomeError),
    #[error(transparent)]
    Genesis(#[from] GenesisError),
    #[error(transparent)]
    Archive(#[from] ArchiveError),
    #[error("height {asked} is in the future: the head is at {head}")]
    Future { asked: Height, head: Height },
    #[error("the state at height {asked} has been pruned: the oldest that is kept is at {oldest}")]
    Pruned { asked: Height, oldest: Height },
    #[error("block {asked} is not kept: this chain goes on from a snapshot of height {first}")]
    BeforeSnapshot { asked: Height, first: Height },
    #[error("no certificate shows that block {0} is final")]
    Uncertified(Height),
    #[error("block {asked} has no certificate of its own, which a snapshot needs; the next that has one is {next}")]
    CertifiedLater { asked: Height, next: Height },
    #[error(transparent)]
    Fault(#[from] Fault),
}

impl From<io::Error> for LedgerError {
    fn from(error: io::Error) -> Self {
        Self::Home(error.into())
    }
}

/// A block, with what executing it gave.
pub struct Committed {
    pub header: Header,
    pub endorsement: Option<Endorsement>,
    pub applied: Applied,
}

impl Committed {
    pub fn briefs(&self) -> impl Iterator<Item = Brief> {
        let Applied { deployments, receipts, .. } = &self.applied;
        deployments.iter().zip(receipts).map(|(deployment, receipt)| Brief::new(deployment, receipt))
    }
}

/// What becomes of a ledger's blocks.
#[derive(Clone, Copy)]
pub(crate) enum Keeping {
    Blocks(Durability),
    /// Only the head's state is kept, and it goes to disk only when the caches are full. All of it has this version.
    Scratch(Height),
}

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

    pub fn open(path: &Path, access: Access) -> Result<Self, LedgerError> {
        Self::open_home(Home::open(path, access)?, access)
    }

    pub(crate) fn open_home(home: Home, access: Access) -> Result<Self, LedgerError> {
        let database = Arc::new(Database::open(home, access)?);
        let chain = Chain::of(database.latest().require("the chain's identity", ChainKey::Identity)?)?;
        let head: Header = database.latest().require("the head", ChainKey::Head)?;
        database.home.check_height(head.height)?;
        database.set_written(head.height);
        let (state_bytes, tree_bytes) = cache_shares(CACHE_BYTES);
        let state = StateCache::new(database.clone(), state_bytes, false);
        let tree = Tree::new(database.clone(), Some(&head), tree_bytes);
        Ok(Self { chain, head, keeping: Keeping::Blocks(Durability::Synced), state, tree, database, _folder: None })
    }

    pub fn use_engine(&mut self, engine: Engine) {
        self.chain.engine = engine;
    }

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

    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    pub fn head(&self) -> &Header {
        &self.head
    }

    /// The state at the head.
    pub fn state(&self) -> &dyn StateView {
        &self.state
    }

    /// For other threads.
    pub fn reader(&self) -> Reader {
        Reader::new(self.chain.clone(), self.database.clone())
    }

    pub fn view(&self) -> View<'_> {
        View::new(&self.chain, self.head, self.database.latest(), Some(self.state()))
    }

    /// Makes the next block from `deployments`, unsigned, and returns once it is on disk. If one is
    /// rejected, nothing changes.
    pub fn commit(&mut self, deployments: &[Arc<Verified>]) -> Result<Committed, ApplyError> {
        if !self.chain.validators.is_empty() {
            return Err(Fault::new("only its validators make this chain's blocks").into());
        }
        let mut block = BlockState::new(&self.chain, self.state(), self.head.height.next());
        deployments.iter().try_for_each(|deployment| block.include(deployment, None))?;
        self.append(block.finish(), |_| Ok(None))
    }

    /// Takes back every block above `height`. If it is cut short, the ledger is whole at a height in between.
    pub fn roll_back(&mut self, height: Height) -> Result<(), LedgerError> {
        self.view().state_at(Some(height))?;
        self.database.home.note_height(height, true)?;
        let undone = (height.0..self.head.height.0).rev().try_for_each(|parent| {
            let durability = if parent == height.0 { Durability::Synced } else { Durability::Logged };
            storage::undo_head(&self.database, self.head.height, durability).map(|parent| self.head = parent)
        });
        self.database.set_written(self.head.height);
        self.drop_caches();
        Ok(undone?)
    }
}
