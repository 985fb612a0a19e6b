//! A ledger whose first blocks are stored as format 1 has them, and whose later ones are packed.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::sync::Arc;

use viriya_ledger::state::{Changes, is_in_tree};
use viriya_ledger::{Access, Action, Height, Ledger, Position, Verified, set_readiness};
use viriya_runtime::{Eo, Protocol};

use crate::grown::tables;
use crate::support::*;

const PLAIN_BLOCKS: usize = 12;
const BLOCKS: usize = 70;

/// Most blocks change a few atoms of many, so that nodes are patched. Some have about a page of transfers, or several.
fn history() -> (Vec<Vec<Arc<Verified>>>, Vec<Changes>) {
    let (mut world, mut rng) = (World::new(), fastrand::Rng::with_seed(3));
    let (mut blocks, mut states) = (Vec::new(), vec![world.state.clone()]);
    for height in 0..BLOCKS {
        if height == PLAIN_BLOCKS {
            world.upgrade();
        }
        let (count, removals) = match height {
            0 => (200, 0),
            60 => (300, 4),
            _ => (rng.usize(..6), 2),
        };
        let mut change =
            |_| format!("!({}-atom &self {})", if rng.u8(..4) < removals { "remove" } else { "add" }, rng.u8(..));
        let mut block =
            vec![verified(&world.next(ALICE, AMPLE, program(&String::from_iter((0..count).map(&mut change)))), ALICE)];
        let mut transfer = world.next(BOB, 20_000, Action::Transfer { to: address(CAROL), amount: Eo(1) });
        for _ in 0..[(5, 31), (6, 40), (20, 30), (21, 31), (22, 32), (23, 63), (24, 70)]
            .iter()
            .find(|it| it.0 == height)
            .map_or(0, |it| it.1)
        {
            block.push(verified(&transfer, BOB));
            transfer.nonce += 1;
        }
        world.block(&block).unwrap();
        blocks.push(block);
        states.push(world.state.clone());
    }
    (blocks, states)
}

fn ledger_of(home: &Path, blocks: &[Vec<Arc<Verified>>], cache_bytes: usize) -> Ledger {
    let mut ledger = Ledger::create(home, &genesis()).unwrap();
    ledger.limit_caches(cache_bytes).unwrap();
    for (index, block) in blocks.iter().enumerate() {
        if index == PLAIN_BLOCKS {
            set_readiness(home, Some(Protocol::LATEST)).unwrap();
        }
        ledger.commit(block).unwrap();
    }
    ledger
}

fn assert_proved(ledger: &Ledger, states: &[Changes], first: usize) {
    let view = ledger.view();
    for (state, height) in states.iter().zip(0..).skip(first) {
        let (at, root) =
            (view.state_at(Some(Height(height))).unwrap(), view.header(Height(height)).unwrap().0.state_root);
        for (key, value) in state.iter().filter(|(key, _)| is_in_tree(key)).skip(height as usize % 5).step_by(5) {
            assert_eq!(at.state().get(key).unwrap(), *value);
            assert_eq!(at.path_of_encoded(key).unwrap().root_at(key, value.as_deref()), Some(root));
        }
    }
}

/// Each table notes the name of its compression.
fn is_compressed(home: &Path) -> bool {
    let files = fs::read_dir(home.join("db")).unwrap().map(|entry| entry.unwrap().path());
    let mut tables = files.filter(|path| path.extension().is_some_and(|it| it == "sst"));
    tables.any(|path| !fs::read(path).unwrap().windows(13).any(|bytes| bytes == b"NoCompression"))
}

#[test]
fn every_height_is_proved_and_every_history_listed_before_and_after_pruning() {
    let (folder, (blocks, states)) = (tempfile::tempdir().unwrap(), history());
    let mut ledger = ledger_of(folder.path(), &blocks, 1 << 30);
    assert_eq!(ledger.check(false).unwrap().problems, []);
    let listed = ledger.view().history(address(CAROL), Position { height: Height(999), index: 0 }, 1000).unwrap();
    let transfers = blocks.iter().flat_map(|block| &block[1..]).map(|it| it.id());
    assert_eq!(Vec::from_iter(listed.iter().rev().map(|(_, brief)| brief.id)), Vec::from_iter(transfers));
    for oldest in [0, 9, 13, 40, BLOCKS] {
        ledger.reader().prune((BLOCKS + 1 - oldest) as u64, &false.into()).unwrap();
        assert_proved(&ledger, &states, oldest);
    }
    drop(ledger);

    // What is left of a node is one whole record, whose first two masks agree, and up to two patches.
    let mut records = BTreeMap::<_, Vec<bool>>::new();
    for (key, record) in &tables(folder.path())[4] {
        records.entry(key[8..].to_vec()).or_default().push(record[..2] == record[2..4]);
    }
    let chains: [&[bool]; 3] = [&[true], &[true, false], &[true, false, false]];
    assert!(records.values().all(|chain| chains.contains(&&chain[..])), "{records:?}");
    assert!(chains.iter().all(|chain| records.values().any(|it| it == chain)), "{records:?}");
}

#[test]
fn neither_the_caches_nor_a_rollback_changes_a_byte() {
    let (folder, (blocks, _)) = (tempfile::tempdir().unwrap(), history());
    let home = folder.path().join("rolled");
    drop(ledger_of(&home, &blocks, 1 << 30));
    for (height, cache_bytes) in [(BLOCKS, 0), (23, 20_000), (PLAIN_BLOCKS + 1, 0), (PLAIN_BLOCKS, 0)] {
        let short = folder.path().join(height.to_string());
        drop(ledger_of(&short, &blocks[..height], cache_bytes));
        Ledger::open(&home, Access::Write).unwrap().roll_back(Height(height as u64)).unwrap();
        assert!(tables(&home) == tables(&short), "{height}");
    }
}

#[test]
fn a_ledger_is_marked_as_format_1_only_while_no_table_is_compressed() {
    let (folder, (blocks, _)) = (tempfile::tempdir().unwrap(), history());
    let home = folder.path();
    let state = || (fs::read_to_string(home.join("FORMAT")).unwrap(), is_compressed(home));
    let [plain, packed] = [("viriya ledger 1\n".to_owned(), false), ("viriya ledger 2\n".to_owned(), true)];
    let mut ledger = ledger_of(home, &blocks[..PLAIN_BLOCKS], 1 << 30);
    ledger.reader().compact().unwrap();
    assert_eq!(state(), plain);
    set_readiness(home, Some(Protocol::LATEST)).unwrap();
    ledger.commit(&blocks[PLAIN_BLOCKS]).unwrap();
    ledger.reader().compact().unwrap();
    assert_eq!(state(), packed);
    ledger.roll_back(Height(PLAIN_BLOCKS as u64)).unwrap();
    drop(ledger);
    assert_eq!(state(), plain);

    // As a kill would leave it, with the blocks taken back and the tables not yet rewritten.
    fs::write(home.join("FORMAT"), &packed.0).unwrap();
    Ledger::open(home, Access::Write).unwrap().reader().compact().unwrap();
    assert_eq!(state(), packed);
    set_readiness(home, None).unwrap();
    let mut ledger = Ledger::open(home, Access::Write).unwrap();
    ledger.commit(&blocks[PLAIN_BLOCKS]).unwrap();
    assert_eq!(ledger.check(false).unwrap().problems, []);
    drop(ledger);
    assert_eq!(state(), plain);
}
