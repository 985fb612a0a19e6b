//! A chain on this disk, as its one writer sees it.

use std::path::Path;
use std::sync::Arc;

use viriya_crypto::{Hash, merkle_root};
use viriya_runtime::{Engine, Fault};

use crate::storage::{Access, ChainKey, Database, Durability, Home, HomeError, TreeUpdate, Writer};
use crate::transition::{Applied, ApplyError, BlockState};
use crate::{Brief, Chain, Genesis, GenesisError, Header, HeaderSignature, Height, Reader, Root};
use crate::{StateView, Verified, View};

#[derive(Debug, thiserror::Error)]
pub enum LedgerError {
    #[error(transparent)]
    Home(#[from] HomeError),
    #[error(transparent)]
    Genesis(#[from] GenesisError),
    #[error("height {asked} is in the future: the head is at {head}")]
    Future { asked: Height, head: Height },
    #[error("the state at height {asked} has been pruned: the oldest that is kept is at {oldest}")]
    Pruned { asked: Height, oldest: Height },
    #[error(transparent)]
    Fault(#[from] Fault),
}

/// A block that has been executed on the head, with all that committing it will write.
pub struct Prepared {
    pub header: Header,
    pub applied: Applied,
    pub(crate) tree: TreeUpdate,
}

impl Prepared {
    pub fn briefs(&self) -> impl Iterator<Item = Brief> {
        let Applied { deployments, receipts, .. } = &self.applied;
        deployments.iter().zip(receipts).map(|(deployment, receipt)| Brief::new(deployment, receipt))
    }
}

pub struct Ledger {
    chain: Chain,
    head: Header,
    writer: Writer,
}

impl Ledger {
    pub fn create(path: &Path, genesis: &Genesis) -> Result<Self, LedgerError> {
        Self::create_with(path, genesis, Durability::Synced)
    }

    pub(crate) fn create_with(path: &Path, genesis: &Genesis, durability: Durability) -> Result<Self, LedgerError> {
        let (chain, changes) = (Chain::new(genesis)?, genesis.first_state()?);
        let mut writer = Writer::new(Database::create(Home::create(path)?)?, durability);
        let applied = Applied { changes, ..Applied::default() };
        let block = prepare(&writer, &chain, Height(0), chain.genesis_hash, applied)?;
        writer.commit(&block, None, Some(genesis))?;
        writer.database.home.finish_creating()?;
        Ok(Self { chain, head: block.header, writer })
    }

    pub fn open(path: &Path, access: Access) -> Result<Self, LedgerError> {
        let writer = Writer::new(Database::open(Home::open(path, access)?, access)?, Durability::Synced);
        let chain = Chain::of(writer.database.latest().require("the chain's identity", &ChainKey::Identity)?)?;
        let head = writer.database.latest().require("the head", &ChainKey::Head)?;
        Ok(Self { chain, head, writer })
    }

    pub fn use_engine(&mut self, engine: Engine) {
        self.chain.engine = engine;
    }

    /// Until this ledger closes, other processes that try to open it are sent to the node at `url`.
    pub fn announce_node(&self, url: &str) -> Result<(), HomeError> {
        self.writer.database.home.announce_node(url)
    }

    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    pub fn head(&self) -> &Header {
        &self.head
    }

    /// The state at the head.
    pub fn state(&self) -> &dyn StateView {
        &self.writer
    }

    /// For other threads.
    pub fn reader(&self) -> Reader {
        Reader::new(self.chain.clone(), self.writer.database.clone())
    }

    pub fn view(&self) -> View<'_> {
        View::new(&self.chain, self.head, self.writer.database.latest(), Some(self.state()))
    }

    /// Starts executing the next block.
    pub fn next_block(&self) -> BlockState<'_> {
        BlockState::new(&self.chain, self.state(), self.head.height.next())
    }

    /// Works out the header of a block that [`Ledger::next_block`] began. Nothing changes.
    pub fn prepare(&self, block: BlockState<'_>) -> Result<Prepared, Fault> {
        prepare(&self.writer, &self.chain, self.head.height.next(), self.head.hash(), block.finish())
    }

    /// Makes `block` the head, and returns once it is on disk.
    pub fn write(&mut self, block: &Prepared, signature: Option<HeaderSignature>) -> Result<(), Fault> {
        if block.header.parent != self.head.hash() {
            return Err(Fault::new(format!("block {} was not prepared on the head", block.header.height)));
        }
        self.writer.commit(block, signature, None)?;
        self.head = block.header;
        Ok(())
    }

    /// Makes the next block from `deployments`, unsigned. If one is rejected, nothing changes.
    pub fn commit(&mut self, deployments: &[Arc<Verified>]) -> Result<Prepared, ApplyError> {
        let mut block = self.next_block();
        deployments.iter().try_for_each(|deployment| block.include(deployment, None))?;
        let prepared = self.prepare(block)?;
        self.write(&prepared, None)?;
        Ok(prepared)
    }
}

fn prepare(writer: &Writer, chain: &Chain, height: Height, parent: Hash, applied: Applied) -> Result<Prepared, Fault> {
    let Applied { deployments, receipts, changes, .. } = &applied;
    let tree = writer.update_tree(height, changes)?;
    let header = Header {
        protocol_version: chain.protocol.version,
        height,
        parent,
        deployments_root: Root(merkle_root(deployments.iter().map(|deployment| deployment.bytes()))),
        receipts_root: Root(merkle_root(receipts.iter().map(crate::encode))),
        state_root: tree.root,
    };
    Ok(Prepared { header, applied, tree })
}
