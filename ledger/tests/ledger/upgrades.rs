//! A chain that moves from protocol 1 to the latest.

use std::path::Path;

use viriya_ledger::archive::{Archive, Writer};
use viriya_ledger::replay::{Replay, ReplayError};
use viriya_ledger::source::{Part, Request, Source};
use viriya_ledger::{
    Access, Action, Genesis, GenesisError, Height, Ledger, LedgerError, Status, encode, set_readiness,
};
use viriya_runtime::{Engine, Protocol};

use crate::grown::{Parts, database, tables};
use crate::support::*;

const PROBE: &str = "(export probe) (= (probe $x) (is-integer $x))";
const SLOW_PROBE: &str = "(= (slow $n) (if (> $n 0) (slow (- $n 1)) (is-integer $n))) !(slow 60000)";

fn dialect(world: &World, who: u8) -> u32 {
    world.view().dialect(&address(who), world.chain.protocol).unwrap().version
}

fn on_both_engines(test: impl Fn(World)) {
    for engine in [Engine::Fast, Engine::Reference] {
        let mut world = World::new();
        world.chain.engine = engine;
        test(world);
    }
}

#[test]
fn a_space_keeps_its_dialect_until_its_owner_moves_it_and_both_kinds_call_each_other() {
    on_both_engines(|mut world| {
        world.deploy(ALICE, PROBE);
        assert_eq!(world.ask(ALICE, "!(pragma! protocol 2) !(probe 1)"), "[(is-integer 1)]");
        world.upgrade();
        world.deploy(BOB, PROBE);
        assert_eq!([ALICE, BOB, CAROL].map(|who| dialect(&world, who)), [1, 2, 2]);
        let both = "!((call $ALICE (probe 1)) (call $BOB (probe 1)) (is-integer 2))";
        assert_eq!(world.ask(ALICE, both), "[((is-integer 1) True (is-integer 2))]");
        assert_eq!(world.ask(BOB, both), "[((is-integer 1) True True)]");

        // Neither a run that fails, nor stored code, nor emptying the space moves it.
        world.deploy(ALICE, "!(pragma! protocol 2) !(probe 1) !(/ 1 0)");
        world.deploy(ALICE, "(export move) (= (move) (pragma! protocol 2)) !(move) !(() | $atom <= &self)");
        assert_eq!(world.ask(ALICE, &format!("{PROBE} !(probe 1)")), "[(is-integer 1)]");

        let moved = world.deploy(ALICE, "!(probe 1) !(pragma! protocol 2) !(probe 1)");
        assert_eq!(lines(&moved), ["[(is-integer 1)]", "[()]", "[True]"]);
        assert_eq!((world.ask(BOB, both).as_str(), dialect(&world, ALICE)), ("[(True True True)]", 2));
        assert!(world.ask(ALICE, "!(pragma! protocol 1)").contains("cannot go back"));
        world.assert_conserved();
    });
}

#[test]
fn a_sealed_space_means_what_it_did() {
    on_both_engines(|mut world| {
        world.deploy(ALICE, &format!("{PROBE} (export move) (= (move) (pragma! protocol 2)) !(seal-space)"));
        let before = world.clone().deploy(BOB, "!(call $ALICE (probe 1))");
        world.upgrade();
        assert!(world.ask(ALICE, "!(pragma! protocol 2)").contains("sealed"));
        world.deploy(CAROL, "!(call $ALICE (move))");
        assert_eq!(lines(&world.deploy(BOB, "!(call $ALICE (probe 1))")), lines(&before));
        assert_eq!(dialect(&world, ALICE), 1);
    });
}

#[test]
fn a_suspended_run_goes_on_under_the_protocol_that_it_began_with() {
    on_both_engines(|mut world| {
        let suspend = |world: &mut World, who| match world.act(who, 300_000, suspendable(SLOW_PROBE)).unwrap().status {
            Status::Suspended(suspended) => Action::Resume { suspended },
            other => panic!("{other:?}"),
        };
        let old = suspend(&mut world, ALICE);
        let mut never_upgraded = world.clone();
        world.upgrade();
        for e in [300_000, 5 * AMPLE] {
            assert_eq!(world.act(ALICE, e, old.clone()), never_upgraded.act(ALICE, e, old.clone()));
        }
        assert_eq!(world.root(), never_upgraded.root());

        let new = suspend(&mut world, BOB);
        assert!(matches!(world.act(BOB, 100_000, new.clone()).unwrap().status, Status::Suspended(_)));
        assert_eq!(lines(&world.act(BOB, AMPLE, new).unwrap()), ["[True]"]);
        assert_eq!(world.state.keys().filter(|key| key[0] >= 128).count(), 1, "only Bob's dialect is left");
    });
}

#[test]
fn an_old_run_stays_in_its_language_when_its_space_moves_on() {
    on_both_engines(|mut world| {
        let Status::Suspended(suspended) = world.act(ALICE, 300_000, suspendable(SLOW_PROBE)).unwrap().status else {
            panic!()
        };
        world.upgrade();
        assert_eq!(world.ask(ALICE, "!(pragma! protocol 2) !(slow 1)"), "[True]");
        assert_eq!(lines(&world.act(ALICE, 5 * AMPLE, Action::Resume { suspended }).unwrap()), ["[(is-integer 0)]"]);
        assert_eq!(world.ask(ALICE, "!(slow 1)"), "[True]");
    });
}

#[test]
fn a_chain_that_begins_with_the_latest_protocol_has_no_old_spaces() {
    let mut world = World::from_genesis(Genesis { protocol_version: Protocol::LATEST.version, ..genesis() });
    world.deploy(ALICE, PROBE);
    assert_eq!((world.ask(BOB, "!(call $ALICE (probe 1))").as_str(), dialect(&world, ALICE)), ("[True]", 2));
}

/// Two blocks under protocol 1, then three under the latest, which leave every kind of new entry.
fn upgraded(home: &Path) -> Ledger {
    let (mut ledger, mut world) = (Ledger::create(home, &genesis()).unwrap(), World::new());
    let steps = [
        (ALICE, program(PROBE)),
        (ISSUER, suspendable(SLOW_PROBE)),
        (BOB, program(PROBE)),
        (CAROL, suspendable(SLOW_PROBE)),
        (ALICE, program("!(probe 1) !(pragma! protocol 2) !(probe 1)")),
    ];
    for (height, (who, action)) in steps.into_iter().enumerate() {
        if height == 2 {
            world.upgrade();
            set_readiness(home, Some(Protocol::LATEST)).unwrap();
        }
        let block = [verified(&world.next(who, 300_000, action), who)];
        let (receipts, committed) = (world.block(&block).unwrap(), ledger.commit(&block).unwrap());
        assert_eq!((committed.applied.receipts, committed.header.state_root.0), (receipts, world.root()));
        assert_eq!(committed.header.protocol_version, world.chain.protocol.version);
    }
    ledger
}

fn exported(ledger: &Ledger, after: u64) -> Parts {
    Parts::of(|sink| ledger.reader().read(Request { after: Height(after), to: None, with_changes: true }, sink))
}

#[test]
fn it_replays_from_any_height_on_either_engine() {
    let folder = tempfile::tempdir().unwrap();
    let mut ledger = upgraded(folder.path());
    assert_eq!(ledger.check(false).unwrap().problems, []);
    for (after, engine) in (0..5).flat_map(|after| [(after, Engine::Fast), (after, Engine::Reference)]) {
        let mut writer = Writer::new(Vec::new()).unwrap();
        exported(&ledger, after).0.into_iter().for_each(|part| writer.push(part).unwrap());
        let replay = Replay { from: Height(after + 1), engine, ..Replay::default() };
        assert_eq!(replay.run(&Archive::new(&writer.finish().unwrap()[..])).unwrap().head(), *ledger.head());
    }
}

#[test]
fn a_block_that_goes_back_diverges_and_one_of_an_unknown_version_does_not() {
    let folder = tempfile::tempdir().unwrap();
    let honest = exported(&upgraded(folder.path()), 0);
    let with_version = |height: usize, version| {
        let mut parts = honest.clone();
        let Part::Block(record) = &mut parts.0[height] else { panic!() };
        record.block.header.protocol_version = version;
        Replay::default().run(&parts).map(|replayed| replayed.head()).unwrap_err()
    };
    assert!(matches!(with_version(4, 1), ReplayError::Diverged(it) if it.to_string().contains("never goes back")));
    assert!(matches!(with_version(3, 1), ReplayError::Diverged(it) if it.height == Height(3)));
    assert!(matches!(with_version(4, 9), ReplayError::Ledger(LedgerError::Genesis(GenesisError::Protocol(9)))));
}

#[test]
fn a_rollback_to_before_it_leaves_a_ledger_of_format_1() {
    let folder = tempfile::tempdir().unwrap();
    let home = folder.path();
    let marker = || std::fs::read_to_string(home.join("FORMAT")).unwrap();
    let mut ledger = upgraded(home);
    ledger.roll_back(Height(3)).unwrap();
    assert_eq!((marker().as_str(), ledger.chain().protocol.version), ("viriya ledger 2\n", 2));
    ledger.roll_back(Height(2)).unwrap();
    assert_eq!((marker().as_str(), ledger.reader().chain().protocol.version), ("viriya ledger 1\n", 1));
    assert_eq!(ledger.check(false).unwrap().problems, []);
    set_readiness(home, None).unwrap();
    assert_eq!(ledger.commit(&[]).unwrap().header.protocol_version, 1);
    drop(ledger);
    assert!(tables(home)[2].keys().all(|key| key[0] < 128));
}

#[test]
fn check_finds_a_changed_or_lost_version_entry() {
    let folder = tempfile::tempdir().unwrap();
    let home = folder.path();
    drop(upgraded(home));
    let entries = Vec::from_iter(tables(home)[2].clone().into_iter().filter(|(key, _)| key[0] >= 128));
    assert_eq!(entries.len(), 4);
    let put = |key: &[u8], value: Option<&[u8]>| {
        let db = database(home);
        let table = db.cf_handle("state").unwrap();
        value.map_or_else(|| db.delete_cf(table, key), |value| db.put_cf(table, key, value)).unwrap();
        drop(db);
        Ledger::open(home, Access::Write).unwrap().check(false).unwrap().problem_count
    };
    for (key, value) in entries {
        assert!(put(&key, None) > 0 && put(&key, Some(&encode(&1_u32))) > 0);
        assert_eq!(put(&key, Some(&value)), 0);
    }
}

#[test]
fn check_allows_a_large_atoms_size_to_be_missing_and_mends_one_that_is_wrong() {
    let (folder, genesis) =
        (tempfile::tempdir().unwrap(), Genesis { protocol_version: Protocol::LATEST.version, ..genesis() });
    let (home, world) = (folder.path(), World::from_genesis(genesis.clone()));
    let large = program(&format!("(large {})", "1 ".repeat(1000)));
    Ledger::create(home, &genesis).unwrap().commit(&[verified(&world.next(ALICE, AMPLE, large), ALICE)]).unwrap();
    let (key, right) = tables(home)[2].clone().into_iter().find(|(key, _)| key[0] == 10).unwrap();
    let problems = |value: Option<&[u8]>, mends| {
        let db = database(home);
        let table = db.cf_handle("state").unwrap();
        value.map_or_else(|| db.delete_cf(table, &key), |value| db.put_cf(table, &key, value)).unwrap();
        drop(db);
        Ledger::open(home, Access::Write).unwrap().check(mends).unwrap().problem_count
    };
    let wrong = [&[right[0] ^ 1], &right[1..]].concat();
    assert_eq!([problems(Some(&right), false), problems(Some(&wrong), false), problems(None, false)], [0, 1, 0]);
    problems(Some(&wrong), true);
    assert!(tables(home)[2].clone().into_iter().any(|entry| entry == (key.clone(), right.clone())));
}
