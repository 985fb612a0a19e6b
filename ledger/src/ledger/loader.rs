//! Filling an empty database with the state that a ledger starts from: a genesis's, or a snapshot's.

use std::path::Path;
use std::sync::Arc;

use tempfile::TempDir;
use viriya_runtime::Fault;

use crate::chain::{Chain, Endorsement, FinalHandover, Genesis, Header, Height, Root, TimeProof, encode};
use crate::ledger::{CACHE_BYTES, Keeping, Ledger, LedgerError, cache_shares, pipeline};
use crate::state::{Changes, TIME_KEY};
use crate::storage::tree::Tree;
use crate::storage::{ChainKey, Database, Durability, Home, StateCache, start_batch};
use crate::transition::Applied;

/// A database that nobody keeps, and the folder that goes with it.
pub fn scratch_database() -> Result<(Database, TempDir), LedgerError> {
    let folder = tempfile::Builder::new().prefix("viriya-scratch-").tempdir()?;
    Ok((Database::create(Home::create(folder.path())?)?, folder))
}

impl Genesis {
    /// The header of block 0.
    pub fn first_header(&self) -> Result<Header, LedgerError> {
        Ok(Loader::new(None, self, Height(0), CACHE_BYTES)?.finish_genesis(None)?.head)
    }
}

/// What it has made is removed, unless the ledger that it gives is finished.
pub struct Loader<'a> {
    pub genesis: &'a Genesis,
    chain: Chain,
    pub height: Height,
    pub root: Root,
    /// That of a snapshot's block.
    pub time: Option<TimeProof>,
    /// Those up to a snapshot's block.
    pub handovers: Vec<FinalHandover>,
    pub state: StateCache,
    tree: Tree,
    pub database: Arc<Database>,
    folder: Option<TempDir>,
}

impl<'a> Loader<'a> {
    /// With no `home`, it makes a scratch ledger.
    pub fn new(home: Option<&Path>, genesis: &'a Genesis, height: Height, cache: usize) -> Result<Self, LedgerError> {
        let chain = genesis.supply().and_then(|_| Chain::new(genesis))?;
        let (database, folder) = match home {
            Some(home) => (Database::create(Home::create(home)?)?, None),
            None => scratch_database().map(|(database, folder)| (database, Some(folder)))?,
        };
        let (database, (state_bytes, tree_bytes)) = (Arc::new(database), cache_shares(cache));
        database.set_written(height);
        let state = StateCache::new(database.clone(), state_bytes, true);
        let tree = Tree::new(database.clone(), None, tree_bytes);
        let (root, time, handovers) = Default::default();
        Ok(Self { genesis, chain, height, root, time, handovers, state, tree, database, folder })
    }

    pub fn chain(&self) -> &Chain {
        &self.chain
    }

    pub fn put(&mut self, mut entries: Changes) -> Result<(), Fault> {
        self.state.stage(&mut entries, self.height)?;
        self.root = self.tree.update(&entries, self.height)?;
        Ok(())
    }

    pub fn finish_genesis(mut self, endorsement: Option<Endorsement>) -> Result<Ledger, LedgerError> {
        self.put(self.genesis.first_state()?)?;
        let header =
            pipeline::header(self.chain.protocol, Height(0), self.chain.genesis_hash, &Applied::default(), self.root);
        self.finish(header, endorsement)
    }

    pub fn finish(mut self, head: Header, endorsement: Option<Endorsement>) -> Result<Ledger, LedgerError> {
        self.chain.protocol = head.protocol()?;
        self.database.set_head(&head);
        if let Some(proof) = &self.time {
            self.state.stage(&mut Changes::from([(TIME_KEY.to_vec(), Some(encode(&proof.time)))]), self.height)?;
        }
        let mut batch = rocksdb::WriteBatch::default();
        for (handover, epoch) in self.handovers.iter().zip(1..) {
            self.database.put(&mut batch, ChainKey::Handover(epoch), handover)?;
        }
        if !batch.is_empty() {
            self.database.write(batch, Durability::Unlogged)?;
        }
        let keeping = match self.folder {
            Some(_) => Keeping::Scratch(self.height),
            None => {
                self.database.fit_format(self.chain.protocol)?;
                self.state.hand_over()?;
                self.tree.flush()?;
                let mut batch = start_batch(&self.database, self.genesis, &head, endorsement.as_ref())?;
                if let Some(proof) = &self.time {
                    self.database.put(&mut batch, ChainKey::Time(head.height), &proof.time)?;
                    self.database.put(&mut batch, ChainKey::TimeProof(head.height), proof)?;
                }
                self.database.write(batch, Durability::Unlogged)?;
                // Nothing counts until all is flushed and the ledger is marked as whole.
                Keeping::Blocks(Durability::Unlogged)
            }
        };
        let Self { chain, state, tree, database, folder, .. } = self;
        Ok(Ledger { chain, head, keeping, state, tree, database, _folder: folder.map(|folder| Box::new(folder) as _) })
    }
}
