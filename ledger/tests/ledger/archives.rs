//! Archives and snapshots: whole, damaged and forged.

use viriya_crypto::merkle_root;
use viriya_ledger::archive::{Archive, ArchiveError, Writer};
use viriya_ledger::replay::{Divergence, Replay, ReplayError};
use viriya_ledger::source::{Part, Record, Request, Source, Start};
use viriya_ledger::state::{Account, Key};
use viriya_ledger::{Endorsement, Height, LedgerError, Root, StateView, encode};
use viriya_runtime::Engine;

use crate::grown::{Grown, Parts};
use crate::support::*;

/// A change, and what its refusal must say.
type Forgery<T> = (fn(&mut T), &'static str);

fn exported(grown: &Grown, after: u64, to: u64) -> Parts {
    let request = Request { after: Height(after), to: Some(Height(to)), with_changes: true };
    Parts::of(|sink| grown.ledger.reader().read(request, sink))
}

fn bytes(parts: &Parts) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new()).unwrap();
    parts.0.iter().for_each(|part| writer.push(part.clone()).unwrap());
    writer.finish().unwrap()
}

fn record(parts: &mut Parts, height: usize) -> &mut Record {
    let Part::Block(record) = &mut parts.0[height] else { panic!() };
    record
}

fn start(parts: &mut Parts) -> &mut Start {
    let Part::Start(start) = &mut parts.0[0] else { panic!() };
    start
}

#[track_caller]
fn divergence(parts: &Parts, replay: Replay<'_>) -> Box<Divergence> {
    match replay.run(&Archive::new(&bytes(parts)[..])).map(|replayed| replayed.head()) {
        Err(ReplayError::Diverged(divergence)) => divergence,
        other => panic!("{other:?}"),
    }
}

#[test]
fn an_archive_replays_over_any_range_with_either_engine_and_any_cache() {
    let folder = tempfile::tempdir().unwrap();
    let grown = Grown::new(folder.path());
    let header = |height: u64| grown.ledger.view().header(Height(height)).unwrap().0;
    for (after, from, to, engine, cache_bytes) in [
        (0, 0, 24, Engine::Fast, 0),
        (0, 0, 24, Engine::Reference, 9000),
        (0, 7, 12, Engine::Fast, 1 << 20),
        (6, 7, 24, Engine::Fast, 0),
        (6, 20, 20, Engine::Reference, 1 << 20),
    ] {
        let replay = Replay { from: Height(from), to: Some(Height(to)), engine, cache_bytes, ..Replay::default() };
        let replayed = replay.run(&Archive::new(&bytes(&exported(&grown, after, 24))[..])).unwrap();
        let before = from.saturating_sub(1);
        let count = grown.blocks[before as usize..to as usize].iter().flatten().count() as u64;
        assert_eq!((replayed.start, replayed.head(), replayed.deployments), (header(before), header(to), count));
    }
}

#[test]
fn any_changed_byte_and_any_lost_or_added_tail_is_found() {
    let folder = tempfile::tempdir().unwrap();
    let whole = bytes(&exported(&Grown::new(folder.path()), 1, 2));
    let error = |bytes: &[u8]| match Archive::new(bytes).read(Request::default(), &mut |_| Ok(())) {
        Err(LedgerError::Archive(error)) => error,
        other => panic!("{other:?}"),
    };
    for at in 0..whole.len() {
        let mut changed = whole.clone();
        changed[at] ^= 1 << (at % 8);
        match (error(&changed), error(&whole[..at])) {
            (ArchiveError::Changed { offset, .. }, ArchiveError::CutOff { .. }) => assert!(offset <= at as u64),
            (ArchiveError::NotAnArchive | ArchiveError::Format(_), ArchiveError::NotAnArchive) => assert!(at < 16),
            other => panic!("{at}: {other:?}"),
        }
    }
    assert!(matches!(error(&[&whole[..], &[0]].concat()), ArchiveError::Padded(_)));

    // Even if the range ends before the damage.
    let replay = Replay { to: Some(Height(1)), ..Replay::default() };
    assert!(
        replay.run(&Archive::new(&whole[..])).is_ok() && replay.run(&Archive::new(&whole[..whole.len() - 1])).is_err()
    );
}

#[test]
fn a_forged_archive_is_stopped_at_the_block_that_was_forged() {
    let folder = tempfile::tempdir().unwrap();
    let grown = Grown::new(folder.path());
    let height = (5..).find(|height| grown.blocks[height - 1].len() == 2).unwrap();
    let honest = exported(&grown, 0, 24);
    let forgeries: [Forgery<Record>; 9] = [
        (|it| it.block.header.parent.0[0] ^= 1, "its parent is"),
        (|it| it.block.header.height.0 += 1, "its height is"),
        (|it| it.block.header.protocol_version = 0, "never goes back"),
        (|it| it.block.header.state_root.0.0[0] ^= 1, "so the root is not theirs"),
        (|it| it.block.deployments.swap(0, 1), "its deployments root is"),
        (|it| it.block.deployments[1] = it.block.deployments[0].clone(), "is invalid: nonce"),
        (|it| *it.block.deployments[1].last_mut().unwrap() ^= 1, "is invalid: the signature"),
        (|it| it.receipts.as_mut().unwrap()[1].log.push("x".to_owned()), "the receipt differs in log"),
        (|it| _ = it.changes.as_mut().unwrap().remove(&encode(&Key::Supply)), "the state differs in the supply"),
    ];
    for (forge, cause) in forgeries {
        let mut parts = honest.clone();
        forge(record(&mut parts, height));
        let found = divergence(&parts, Replay::default());
        assert!(found.height.0 == height as u64 && found.cause.contains(cause), "{found}");
    }

    let mut richer = honest.clone();
    start(&mut richer).genesis.funds.values_mut().for_each(|eo| eo.0 += 1);
    assert_eq!(divergence(&richer, Replay::default()).height, Height(0));
    let unsigned = divergence(&honest, Replay { signer: Some(address(CAROL)), ..Replay::default() });
    assert!(unsigned.height == Height(1) && unsigned.cause.contains("is not signed by"), "{unsigned}");
    for parts in [&honest.0[..24], &honest.0[1..], &[&honest.0[..], &honest.0[24..]].concat()] {
        let result = Replay::default().run(&Parts(parts.to_vec())).map(|replayed| replayed.head());
        assert!(matches!(result, Err(ReplayError::Ledger(LedgerError::Archive(ArchiveError::Disordered)))));
    }
}

#[test]
fn a_well_signed_block_that_undercharges_is_named_with_its_deployment_and_keys() {
    let folder = tempfile::tempdir().unwrap();
    let grown = Grown::new(folder.path());
    let height = (5..).find(|height| grown.blocks[height - 1].len() == 2).unwrap();
    let (mut parts, mut world) =
        (exported(&grown, 0, 24), World { state: grown.states[height].clone(), ..World::new() });
    let Record { block, receipts: Some(receipts), changes: Some(changes) } = record(&mut parts, height) else {
        panic!()
    };
    let mut account = world.view().account(&address(BOB)).unwrap();
    (account.eo.0, receipts[1].eo_used.0) = (account.eo.0 + 7, receipts[1].eo_used.0 - 7);
    for state in [&mut world.state, changes] {
        state.insert(encode(&Key::Account(address(BOB))), Some(encode(&account)));
    }
    block.header.state_root = Root(world.root());
    block.header.receipts_root = Root(merkle_root(receipts.iter().map(encode)));
    block.endorsement = Some(Endorsement::signed(&block.header, &key(CAROL)));

    let found = divergence(&parts, Replay::default());
    let names = [&found.header, &found.receipt, &found.entries]
        .map(|all| Vec::from_iter(all.iter().map(|it| it.name.clone())).join(" "));
    assert_eq!((found.height.0, found.deployment), (height as u64, Some((1, Some(grown.blocks[height - 1][1].id())))));
    assert_eq!(
        names,
        ["receipts_root state_root".to_owned(), "eo_used".to_owned(), format!("the account {}", address(BOB))]
    );
}

#[test]
fn a_ledger_restored_from_any_height_has_that_state_and_goes_on_to_the_same_head() {
    let folder = tempfile::tempdir().unwrap();
    let grown = Grown::new(&folder.path().join("grown"));
    for (height, cache_bytes) in [(0, 0), (1, 1 << 20), (13, 0), (24, 5000)] {
        let snapshot = Parts::of(|sink| grown.ledger.view().read_snapshot(Height(height as u64), sink));
        let home = folder.path().join(height.to_string());
        let replay = Replay { home: Some(&home), cache_bytes, ..Replay::default() };
        // One that is not kept leaves nothing in the way of the next.
        drop(replay.run(&snapshot).unwrap());
        drop(replay.run(&snapshot).unwrap().keep().unwrap());
        let mut ledger = viriya_ledger::Ledger::open(&home, viriya_ledger::Access::Write).unwrap();
        assert!(grown.states[height].iter().all(|(key, value)| StateView::get(ledger.state(), key).unwrap() == *value));
        grown.blocks[height..].iter().for_each(|block| _ = ledger.commit(block).unwrap());
        assert_eq!(ledger.check(false).unwrap().problems, []);
        assert_eq!(Replay::default().run(&ledger.reader()).unwrap().head(), *grown.ledger.head());
    }
}

#[test]
fn a_snapshot_must_have_its_root_and_be_a_state_that_a_chain_can_have() {
    let folder = tempfile::tempdir().unwrap();
    let grown = Grown::new(folder.path());
    let honest = Parts::of(|sink| grown.ledger.view().read_snapshot(Height(24), sink));
    let Part::Entries(entries) = &honest.0[1] else { panic!() };
    type Entries = Vec<(Vec<u8>, Vec<u8>)>;
    fn stranger(account: Account) -> (Vec<u8>, Vec<u8>) {
        (encode(&Key::Account(address(UNFUNDED))), encode(&account))
    }
    let forgeries: [Forgery<Entries>; 5] = [
        (|it| it.push(stranger(Account { eo: viriya_runtime::Eo(1), ..Account::default() })), "EO held and"),
        (|it| it.push(stranger(Account { nonce: u64::MAX, ..Account::default() })), "out of range"),
        (|it| it.last_mut().unwrap().1.push(0), "is malformed"),
        (|it| it.last_mut().unwrap().0[40] ^= 1, "is not the term that its key names"),
        (|it| it.push((encode(&Key::Bucket(Default::default())), Vec::new())), "a key that no state can have"),
    ];
    for (forge, cause) in forgeries {
        let mut forged = entries.clone();
        forge(&mut forged);
        let mut parts = Parts(vec![honest.0[0].clone(), Part::Entries(forged.clone())]);
        let found = divergence(&parts, Replay::default());
        assert!(found.cause.starts_with("its state"), "{found}");
        let state = forged.into_iter().map(|(key, value)| (key, Some(value))).collect();
        start(&mut parts).header.state_root = Root(World { state, ..World::new() }.root());
        let found = divergence(&parts, Replay::default());
        assert!(found.cause.contains(cause), "{found}");
    }
}
