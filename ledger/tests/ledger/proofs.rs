//! Proofs, and the heights that pruning keeps.

use std::sync::atomic::AtomicBool;

use viriya_crypto::{Address, Hash};
use viriya_ledger::proof::Path;
use viriya_ledger::state::{Changes, Key, is_in_tree};
use viriya_ledger::{Action, Height, Ledger, LedgerError, StateView, View, replay};
use viriya_runtime::{Engine, Eo};

use crate::support::*;

/// A chain of adds, removals and transfers, with its state at each height.
fn grown(home: &std::path::Path) -> (Ledger, Vec<Changes>) {
    let (mut world, mut rng) = (World::new(), fastrand::Rng::with_seed(7));
    let (mut ledger, mut states) = (Ledger::create(home, &genesis()).unwrap(), vec![world.state.clone()]);
    for _ in 0..24 {
        let verb = if rng.usize(..3) == 0 { "remove-atom" } else { "add-atom" };
        let source: String = (0..rng.usize(..40)).map(|_| format!("!({verb} &self (p {}))", rng.u8(..60))).collect();
        let transfer = Action::Transfer { to: Address([rng.u8(..); 32]), amount: Eo(rng.u64(..2)) };
        let mut block = vec![
            verified(&world.next(ALICE, AMPLE, program(&source)), ALICE),
            verified(&world.next(BOB, AMPLE, transfer), BOB),
        ];
        block.truncate(rng.usize(..8));
        world.block(&block).unwrap();
        ledger.commit(&block).unwrap();
        states.push(world.state.clone());
    }
    (ledger, states)
}

/// Proves every key that the chain ever had, and gives how many proofs were of each of the three kinds.
fn check_height(view: &View<'_>, states: &[Changes], height: u64) -> [usize; 3] {
    let (at, root) = (view.state_at(Some(Height(height))).unwrap(), view.header(Height(height)).unwrap().0.state_root);
    let keys: std::collections::BTreeSet<_> = states.iter().flat_map(|state| state.keys()).collect();
    let mut kinds = [0; 3];
    for encoded in keys {
        let value = StateView::get(&states[height as usize], encoded).unwrap();
        assert_eq!(at.get(encoded).unwrap(), value);
        if is_in_tree(encoded) {
            let key: Key = borsh::from_slice(encoded).unwrap();
            let path = at.path(&key).unwrap();
            assert_eq!(path.root(&key, value.as_deref()), Some(root));
            assert_ne!(path.root(&key, if value.is_some() { None } else { Some(&[]) }), Some(root));
            kinds[if value.is_some() { 0 } else { 1 + usize::from(path.neighbour.is_some()) }] += 1;
        }
    }
    kinds
}

#[test]
fn every_entry_and_every_absence_is_proved_at_every_height() {
    let folder = tempfile::tempdir().unwrap();
    let (ledger, states) = grown(folder.path());
    let kinds: Vec<_> = (0..states.len() as u64).map(|height| check_height(&ledger.view(), &states, height)).collect();
    assert!((0..3).all(|kind| kinds.iter().map(|kinds| kinds[kind]).sum::<usize>() > 100), "{kinds:?}");
}

#[test]
fn an_entry_cannot_be_passed_off_as_its_own_neighbour() {
    let folder = tempfile::tempdir().unwrap();
    let ledger = Ledger::create(folder.path(), &genesis()).unwrap();
    let (view, key) = (ledger.view(), Key::Account(address(ALICE)));
    let at = view.state_at(None).unwrap();
    let hash = |bytes: &[u8]| Hash::of(viriya_crypto::Domain::Tree, bytes);
    let encoded = borsh::to_vec(&key).unwrap();
    let own =
        viriya_ledger::proof::Leaf { key_hash: hash(&encoded), value_hash: hash(&at.get(&encoded).unwrap().unwrap()) };
    assert_eq!(Path { neighbour: Some(own), ..at.path(&key).unwrap() }.root(&key, None), None);
    assert_eq!(Path { siblings: vec![Hash::default(); 257], neighbour: None }.root(&key, None), None);
}

#[test]
fn pruning_frees_the_old_heights_and_keeps_the_rest_whole() {
    let folder = tempfile::tempdir().unwrap();
    let (ledger, states) = grown(folder.path());
    let (reader, go_on) = (ledger.reader(), AtomicBool::new(false));
    let before = reader.view().unwrap();
    assert_eq!(reader.prune(12, &AtomicBool::new(true)), Ok(Height(13)));
    for (keep, oldest) in [(100, 13), (5, 20), (1, 24)] {
        assert_eq!(reader.prune(keep, &go_on), Ok(Height(oldest)));
        let view = reader.view().unwrap();
        assert!(matches!(view.state_at(Some(Height(oldest - 1))), Err(LedgerError::Pruned { .. })));
        assert!(matches!(view.state_at(Some(Height(25))), Err(LedgerError::Future { .. })));
        (oldest..=24).for_each(|height| _ = check_height(&view, &states, height));
    }
    check_height(&before, &states, 3);
    assert_eq!(replay(&ledger.view(), Engine::Fast, |_| {}).unwrap().unwrap().1, *ledger.head());

    drop(before);
    drop((reader, ledger));
    let db = rocksdb::DB::open_cf(&Default::default(), folder.path().join("db"), ["state", "history", "tree"]).unwrap();
    let count = |family| db.iterator_cf(db.cf_handle(family).unwrap(), rocksdb::IteratorMode::Start).count();
    let leaves = states[24].keys().filter(|key| is_in_tree(key)).count();
    assert!(
        count("history") == 0 && (leaves..2 * leaves).contains(&count("tree")),
        "{} nodes for {leaves}",
        count("tree")
    );
}
