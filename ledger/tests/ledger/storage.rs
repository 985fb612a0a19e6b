//! The ledger's folder: what is written to it, taken back from it and read of it.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::sync::Arc;

use viriya_ledger::state::{Account, list_atoms};
use viriya_ledger::transition::{ApplyError, apply};
use viriya_ledger::{Access, Change, Committed, Executor, Fault, Height, HomeError, Ledger, LedgerError};
use viriya_ledger::{StateView, Verified};

use crate::grown::{Grown, TABLES, tables};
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
    fs::write(home.join("FORMAT"), "viriya ledger 3\n").unwrap();
    assert!(matches!(Ledger::open(home, Access::Write), Err(LedgerError::Home(HomeError::Format(3)))));
}

#[test]
fn neither_the_size_of_the_caches_nor_the_pipeline_changes_a_byte() {
    let folder = tempfile::tempdir().unwrap();
    let Grown { ledger, blocks, .. } = Grown::new(&folder.path().join("plain"));
    drop(ledger);
    for (cache_bytes, is_streamed) in [(0, false), (0, true), (6000, true), (40_000, true), (1 << 30, true)] {
        let home = folder.path().join(format!("{cache_bytes} {is_streamed}"));
        let mut ledger = Ledger::create(&home, &genesis()).unwrap();
        ledger.limit_caches(cache_bytes).unwrap();
        // A slow writer leaves several blocks in the caches alone.
        let linger = |_| {
            std::thread::sleep(std::time::Duration::from_millis(2));
            Ok(())
        };
        match is_streamed {
            true => ledger.stream(|executor| submit_all(executor, &blocks), |_, ()| Ok(None), linger).unwrap(),
            false => blocks.iter().for_each(|block| _ = ledger.commit(block).unwrap()),
        }
        drop(ledger);
        for ((found, plain), name) in tables(&home).iter().zip(tables(&folder.path().join("plain"))).zip(TABLES) {
            let differing = found.keys().chain(plain.keys()).find(|key| found.get(*key) != plain.get(*key));
            assert_eq!(differing, None, "in {name}, with {cache_bytes} bytes");
        }
    }
}

fn submit_all(executor: &mut Executor<'_, ()>, blocks: &[Vec<Arc<Verified>>]) -> Result<(), Fault> {
    blocks.iter().try_for_each(|deployments| {
        let mut block = executor.next_block();
        deployments.iter().for_each(|deployment| block.include(deployment, None).unwrap());
        executor.submit(block.finish(), ())
    })
}

#[test]
fn a_stream_that_fails_leaves_the_last_block_written_and_nothing_of_later_ones() {
    let folder = tempfile::tempdir().unwrap();
    let grown = Grown::new(&folder.path().join("plain"));
    let mut ledger = Ledger::create(&folder.path().join("streamed"), &genesis()).unwrap();
    let approve = |block: &Committed, ()| if block.header.height.0 < 9 { Ok(None) } else { Err(Fault::new("refused")) };
    let result = ledger.stream(|executor| submit_all(executor, &grown.blocks), approve, |_| Ok(()));
    assert_eq!((result, ledger.head().height), (Err(Fault::new("refused")), Height(8)));
    grown.blocks[8..].iter().for_each(|block| _ = ledger.commit(block).unwrap());
    assert_eq!(ledger.head(), grown.ledger.head());
}

#[test]
fn rolling_back_leaves_the_bytes_of_a_ledger_that_never_went_further() {
    let folder = tempfile::tempdir().unwrap();
    let home = folder.path().join("rolled");
    let Grown { ledger, blocks, .. } = Grown::new(&home);
    let head = *ledger.head();
    drop(ledger);
    for height in [24, 23, 11, 0] {
        let short = folder.path().join(height.to_string());
        let mut ledger = Ledger::create(&short, &genesis()).unwrap();
        blocks[..height].iter().for_each(|block| _ = ledger.commit(block).unwrap());
        drop(ledger);
        Ledger::open(&home, Access::Write).unwrap().roll_back(Height(height as u64)).unwrap();
        assert!(tables(&home) == tables(&short), "{height}");
    }
    let mut ledger = Ledger::open(&home, Access::Write).unwrap();
    for _ in 0..2 {
        ledger.roll_back(Height(0)).unwrap();
        blocks.iter().for_each(|block| _ = ledger.commit(block).unwrap());
        assert_eq!(*ledger.head(), head);
    }
    ledger.reader().prune(5, &false.into()).unwrap();
    assert!(matches!(ledger.roll_back(Height(19)), Err(LedgerError::Pruned { .. })));
    assert!(matches!(ledger.roll_back(Height(25)), Err(LedgerError::Future { .. })));
    ledger.roll_back(Height(20)).unwrap();
    assert_eq!(ledger.check(false).unwrap().problems, []);
}

#[test]
fn a_diff_in_pages_of_any_size_has_the_atoms_and_accounts_that_differ() {
    let folder = tempfile::tempdir().unwrap();
    let Grown { ledger, states, .. } = Grown::new(folder.path());
    let serials = |height: usize| -> BTreeSet<u64> {
        list_atoms(&states[height], address(ALICE), None, None, usize::MAX)
            .unwrap()
            .atoms
            .iter()
            .map(|it| it.record.serial)
            .collect()
    };
    let balances = |height: usize| -> i128 {
        let accounts = states[height].iter().filter(|(key, _)| key[0] == 0);
        accounts.map(|(_, value)| i128::from(borsh::from_slice::<Account>(value.as_ref().unwrap()).unwrap().eo.0)).sum()
    };
    for (from, to, most) in [(0, 24, 1000), (3, 20, 7), (20, 3, 1), (9, 10, 2), (5, 5, 3)] {
        let (mut atoms, mut gain, mut after) = ([BTreeSet::new(), BTreeSet::new()], 0, Some(Vec::new()));
        while let Some(key) = after {
            let page =
                ledger.view().diff([from, to].map(|it| Height(it as u64)), &key, most, u64::MAX).unwrap().unwrap();
            for change in page.changes {
                match change {
                    Change::Atom { is_added, record, .. } => {
                        assert!(atoms[usize::from(is_added)].insert(record.serial))
                    }
                    Change::Account { before, after, .. } => gain += i128::from(after.eo.0) - i128::from(before.eo.0),
                    _ => {}
                }
            }
            after = page.next;
        }
        assert_eq!(atoms, [&serials(from) - &serials(to), &serials(to) - &serials(from)]);
        assert_eq!(gain, balances(to) - balances(from));
    }
    assert!(ledger.view().diff([Height(0), Height(24)], &[], 1, 100).unwrap().is_none());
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
