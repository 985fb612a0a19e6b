//! Proofs, and the heights that pruning keeps.

use std::sync::atomic::AtomicBool;

use viriya_crypto::Hash;
use viriya_ledger::proof::Path;
use viriya_ledger::replay::Replay;
use viriya_ledger::state::{Changes, Key, is_in_tree};
use viriya_ledger::{Height, Ledger, LedgerError, StateView, View};

use crate::grown::{Grown, tables};
use crate::support::*;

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
    let Grown { ledger, states, .. } = Grown::new(folder.path());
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
    let Grown { ledger, states, .. } = Grown::new(folder.path());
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
    assert_eq!(Replay::default().run(&reader).unwrap().head(), *ledger.head());

    drop(before);
    drop((reader, ledger));
    let [_, _, _, history, tree] = tables(folder.path());
    assert!(history.is_empty());

    // A ledger that was made from the head's state alone has no node to spare.
    let (pruned, fresh) =
        (Ledger::open(folder.path(), viriya_ledger::Access::Read).unwrap(), tempfile::tempdir().unwrap());
    let snapshot = crate::grown::Parts::of(|sink| pruned.view().read_snapshot(Height(24), sink));
    drop(Replay { home: Some(fresh.path()), ..Replay::default() }.run(&snapshot).unwrap().keep().unwrap());
    // A record is whole if its first two masks agree. Besides that one, a node may have one patch.
    let (whole, patches): (Vec<_>, Vec<_>) = tree.iter().partition(|(_, record)| record[..2] == record[2..4]);
    assert_eq!(whole.len(), tables(fresh.path())[4].len());
    let patched: std::collections::BTreeSet<_> = patches.iter().map(|(key, _)| &key[8..]).collect();
    assert!(!patches.is_empty() && patched.len() == patches.len());
}

#[test]
fn the_jmt_crate_gives_the_same_roots() {
    struct Blake3(Vec<u8>);
    impl jmt::SimpleHasher for Blake3 {
        fn new() -> Self {
            Self(Vec::new())
        }
        fn update(&mut self, data: &[u8]) {
            self.0.extend(data);
        }
        fn finalize(self) -> [u8; 32] {
            Hash::of(viriya_crypto::Domain::Tree, &self.0).0
        }
    }
    let folder = tempfile::tempdir().unwrap();
    let Grown { ledger, states, .. } = Grown::new(folder.path());
    let (store, mut before) = (jmt::mock::MockTreeStore::default(), &Changes::new());
    for (state, height) in states.iter().zip(0..) {
        let keys: std::collections::BTreeSet<_> =
            before.keys().chain(state.keys()).filter(|key| is_in_tree(key)).collect();
        let values = keys.into_iter().map(|key| (jmt::KeyHash::with::<Blake3>(key), state.get(key).cloned().flatten()));
        let (root, batch) = jmt::JellyfishMerkleTree::<_, Blake3>::new(&store).put_value_set(values, height).unwrap();
        store.write_tree_update_batch(batch).unwrap();
        assert_eq!(ledger.view().header(Height(height)).unwrap().0.state_root.0, Hash(root.0));
        before = state;
    }
}
