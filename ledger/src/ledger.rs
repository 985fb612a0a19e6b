//! A chain on this disk: making blocks, importing them, and reading any height.

use std::path::Path;

use viriya_crypto::{Hash, merkle_root};
use viriya_runtime::{Fault, Observer};

use crate::storage::{Access, Database, Durability, Home, HomeError};
use crate::transition::{self, Applied, ApplyError, BlockState};
use crate::{Block, Chain, DeploymentId, GenesisError, Header, Height, Receipt, Root, StateView, Verified};

#[derive(Debug, thiserror::Error)]
pub enum LedgerError {
    #[error(transparent)]
    Home(#[from] HomeError),
    #[error(transparent)]
    Genesis(#[from] GenesisError),
    #[error("height {asked} is in the future: the head is at {head}")]
    Future { asked: Height, head: Height },
    #[error(transparent)]
    Fault(#[from] Fault),
}

pub struct Committed {
    pub header: Header,
    pub receipts: Vec<Receipt>,
}

pub struct Ledger {
    chain: Chain,
    head: Header,
    database: Database,
    /// After the database, so that the lock outlives it.
    _home: Home,
}

struct StateAt<'a> {
    database: &'a Database,
    /// `None` is the head.
    height: Option<Height>,
}

impl StateView for StateAt<'_> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        match self.height {
            Some(height) => self.database.get_at(key, height),
            None => self.database.get(key),
        }
    }
}

impl Ledger {
    pub fn create(path: &Path, chain: Chain) -> Result<Self, LedgerError> {
        Self::create_with(path, chain, Durability::Synced)
    }

    pub(crate) fn create_with(path: &Path, chain: Chain, durability: Durability) -> Result<Self, LedgerError> {
        let mut home = Home::create(path)?;
        let mut database = Database::create(&home.database_path(), durability)?;
        let applied = Applied { changes: chain.first_state(), receipts: Vec::new() };
        let head = write_block(&mut database, &chain, Height(0), chain.genesis_hash, &[], &applied)?;
        home.finish_creating()?;
        Ok(Self { chain, head, database, _home: home })
    }

    pub fn open(path: &Path, access: Access) -> Result<Self, LedgerError> {
        let home = Home::open(path, access)?;
        let database = Database::open(&home.database_path(), access)?;
        Ok(Self { chain: Chain::new(database.genesis()?)?, head: database.head()?, database, _home: home })
    }

    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    pub fn head(&self) -> &Header {
        &self.head
    }

    /// The state at the head.
    pub fn state(&self) -> &dyn StateView {
        &self.database
    }

    fn reached(&self, height: Height) -> Result<(), LedgerError> {
        if height > self.head.height {
            Err(LedgerError::Future { asked: height, head: self.head.height })
        } else {
            Ok(())
        }
    }

    pub fn state_at(&self, height: Height) -> Result<Box<dyn StateView + '_>, LedgerError> {
        self.reached(height)?;
        Ok(Box::new(StateAt { database: &self.database, height: (height < self.head.height).then_some(height) }))
    }

    pub fn header(&self, height: Height) -> Result<Header, LedgerError> {
        self.reached(height)?;
        Ok(self.database.header(height)?)
    }

    pub fn block(&self, height: Height) -> Result<Block, LedgerError> {
        self.reached(height)?;
        Ok(self.database.block(height)?)
    }

    pub fn receipt(&self, id: DeploymentId) -> Result<Option<(Height, Receipt)>, Fault> {
        self.database.receipt(id)
    }

    /// Makes the next block from `deployments`, and returns once it is on disk. If one is rejected,
    /// nothing changes.
    pub fn commit(&mut self, deployments: &[Verified]) -> Result<Committed, ApplyError> {
        let applied = transition::apply(&self.chain, &self.database, self.head.height.next(), deployments)?;
        self.write(deployments, applied)
    }

    /// [`Ledger::commit`] for one deployment, whose transitions `observer` sees.
    pub fn commit_one(
        &mut self,
        deployment: &Verified,
        observer: Option<&mut dyn Observer>,
    ) -> Result<(Header, Receipt), ApplyError> {
        let mut block = BlockState::new(&self.chain, &self.database, self.head.height.next());
        let receipts = vec![block.include(deployment, observer)?];
        let applied = Applied { changes: block.into_changes(), receipts };
        let Committed { header, mut receipts } = self.write(std::slice::from_ref(deployment), applied)?;
        Ok((header, receipts.remove(0)))
    }

    fn write(&mut self, deployments: &[Verified], applied: Applied) -> Result<Committed, ApplyError> {
        let (height, parent) = (self.head.height.next(), self.head.hash());
        self.head = write_block(&mut self.database, &self.chain, height, parent, deployments, &applied)?;
        Ok(Committed { header: self.head, receipts: applied.receipts })
    }
}

fn write_block(
    database: &mut Database,
    chain: &Chain,
    height: Height,
    parent: Hash,
    deployments: &[Verified],
    Applied { changes, receipts }: &Applied,
) -> Result<Header, Fault> {
    let tree = database.update_tree(height, changes)?;
    let header = Header {
        protocol_version: chain.protocol.version,
        height,
        parent,
        deployments_root: Root(merkle_root(deployments.iter().map(Verified::bytes))),
        receipts_root: Root(merkle_root(receipts.iter().map(crate::encode))),
        state_root: tree.root,
    };
    let block =
        Block { header, deployments: deployments.iter().map(|deployment| deployment.bytes().to_vec()).collect() };
    database.commit((height == Height(0)).then_some(&chain.genesis), &block, receipts, changes, &tree)?;
    Ok(header)
}
