//! The ledger's folder, and what replay and a bad disk do.

use std::fs;
use std::path::Path;

use viriya_ledger::transition::{ApplyError, apply};
use viriya_ledger::{Access, Fault, Height, HomeError, Ledger, LedgerError, StateView, replay};
use viriya_runtime::Engine;

use crate::support::*;

fn two_blocks(home: &Path) {
    let mut world = World::new();
    let mut ledger = Ledger::create(home, &genesis()).unwrap();
    for source in ["(p 1)", "!(match &self (p $n) $n)"] {
        let block = [verified(&world.next(ALICE, AMPLE, program(source)), ALICE)];
        world.block(&block).unwrap();
        ledger.commit(&block).unwrap();
    }
}

#[test]
fn a_ledger_is_never_overwritten_and_another_format_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let home = folder.path();
    assert!(matches!(Ledger::open(home, Access::Write), Err(LedgerError::Home(HomeError::Missing))));
    two_blocks(home);
    assert!(matches!(Ledger::create(home, &genesis()), Err(LedgerError::Home(HomeError::Exists))));
    assert!(matches!(
        Ledger::open(home, Access::Read).unwrap().view().block(Height(3)),
        Err(LedgerError::Future { .. })
    ));
    fs::write(home.join("FORMAT"), "viriya ledger 2\n").unwrap();
    assert!(matches!(Ledger::open(home, Access::Write), Err(LedgerError::Home(HomeError::Format(2)))));
}

#[test]
fn replay_names_the_block_whose_stored_bytes_were_changed() {
    let header = |height: u8| vec![3, 0, 0, 0, 0, 0, 0, 0, height];
    let body = |height: u8| vec![2, 0, 0, 0, 0, 0, 0, 0, height];
    for (key, height, difference) in
        [(header(0), 0, "state root"), (header(1), 1, "state root"), (body(2), 2, "signature")]
    {
        let folder = tempfile::tempdir().unwrap();
        two_blocks(folder.path());
        let options = rocksdb::Options::default();
        let db = rocksdb::DB::open_cf(&options, folder.path().join("db"), ["state", "history", "tree"]).unwrap();
        let mut value = db.get(&key).unwrap().unwrap();
        // A header is followed by a byte that says it has no signature.
        *value.iter_mut().nth_back(1).unwrap() ^= 1;
        db.put(&key, value).unwrap();
        drop(db);

        let divergence = replay(&Ledger::open(folder.path(), Access::Read).unwrap().view(), Engine::Fast, |_| {})
            .unwrap()
            .unwrap_err();
        assert!(divergence.height == Height(height) && divergence.difference.contains(difference), "{divergence}");
    }
}

/// Fails once it has answered this many reads.
struct Failing<'a>(&'a dyn StateView, std::cell::Cell<usize>);

impl StateView for Failing<'_> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        self.1.set(self.1.get().checked_sub(1).ok_or_else(|| Fault::new("bad disk"))?);
        self.0.get(key)
    }
}

#[test]
fn a_failed_read_never_becomes_a_receipt() {
    let mut world = World::new();
    world.deploy(ALICE, "(p 1) (p 2) (addAtom tick) (= (f) (case (match &self (p $n) $n) (($x (remAtom (p $x))))))");
    let block = [verified(&world.next(ALICE, AMPLE, program("!(f)")), ALICE)];
    let attempt = |reads: usize| apply(&world.chain, &Failing(world.view(), reads.into()), Height(2), &block);
    let needed = (0..).find(|reads| !matches!(attempt(*reads), Err(ApplyError::Fault(_)))).unwrap();
    assert!(needed > 20);
    assert_eq!(attempt(needed).unwrap().receipts, world.clone().block(&block).unwrap());
}
