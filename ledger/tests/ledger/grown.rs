//! A chain on disk with some history, and ways to look inside it.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use viriya_crypto::Address;
use viriya_ledger::source::{Part, Request, Sink, Source};
use viriya_ledger::state::Changes;
use viriya_ledger::{Action, Ledger, LedgerError, Verified};
use viriya_runtime::Eo;

use crate::support::*;

/// 24 blocks of adds, removals and transfers. Some are empty.
pub struct Grown {
    pub ledger: Ledger,
    /// At each height.
    pub states: Vec<Changes>,
    pub blocks: Vec<Vec<Arc<Verified>>>,
}

impl Grown {
    pub fn new(home: &Path) -> Self {
        let (mut world, mut rng) = (World::new(), fastrand::Rng::with_seed(7));
        let ledger = Ledger::create(home, &genesis()).unwrap();
        let mut grown = Self { ledger, states: vec![world.state.clone()], blocks: Vec::new() };
        for _ in 0..24 {
            let verb = if rng.usize(..3) == 0 { "remove-atom" } else { "add-atom" };
            let source: String =
                (0..rng.usize(..40)).map(|_| format!("!({verb} &self (p {}))", rng.u8(..60))).collect();
            let transfer = Action::Transfer { to: Address([rng.u8(..); 32]), amount: Eo(rng.u64(..2)) };
            let mut block = vec![
                verified(&world.next(ALICE, AMPLE, program(&source)), ALICE),
                verified(&world.next(BOB, AMPLE, transfer), BOB),
            ];
            block.truncate(rng.usize(..8));
            world.block(&block).unwrap();
            grown.ledger.commit(&block).unwrap();
            grown.states.push(world.state.clone());
            grown.blocks.push(block);
        }
        grown
    }
}

pub type Table = BTreeMap<Box<[u8]>, Box<[u8]>>;

pub const TABLES: [&str; 5] = ["default", "blocks", "state", "history", "tree"];

pub fn database(home: &Path) -> rocksdb::DB {
    let mut options = rocksdb::Options::default();
    options.set_compression_type(rocksdb::DBCompressionType::None);
    rocksdb::DB::open_cf_with_opts(&options, home.join("db"), TABLES.map(|name| (name, options.clone()))).unwrap()
}

/// All that a closed ledger holds.
pub fn tables(home: &Path) -> [Table; 5] {
    let db = database(home);
    TABLES.map(|name| {
        db.iterator_cf(db.cf_handle(name).unwrap(), rocksdb::IteratorMode::Start).map(Result::unwrap).collect()
    })
}

/// A source that a test can forge.
#[derive(Clone)]
pub struct Parts(pub Vec<Part>);

impl Parts {
    pub fn of(read: impl FnOnce(&mut Sink<'_>) -> Result<(), LedgerError>) -> Self {
        let mut parts = Vec::new();
        read(&mut |part| {
            parts.push(part);
            Ok(())
        })
        .unwrap();
        Self(parts)
    }
}

impl Source for Parts {
    fn read(&self, _: Request, sink: &mut Sink<'_>) -> Result<(), LedgerError> {
        self.0.iter().cloned().try_for_each(sink)
    }
}
