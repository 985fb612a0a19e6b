//! A block's time: what it may be, and how it reaches auditors and snapshots.

use std::path::Path;

use viriya_ledger::replay::{Replay, ReplayError};
use viriya_ledger::source::{Part, Request, Source};
use viriya_ledger::{Block, Genesis, Height, Ledger, Time, set_readiness};
use viriya_runtime::Protocol;

use crate::grown::Parts;
use crate::support::*;

/// A block for each time, with one deployment of `source`.
fn chain(home: &Path, genesis: &Genesis, source: &str, times: &[u64]) -> Ledger {
    let (mut ledger, world) = (Ledger::create(home, genesis).unwrap(), World::from_genesis(genesis.clone()));
    for (time, nonce) in times.iter().zip(0..) {
        let deployment = viriya_ledger::Deployment { nonce, ..world.next(ALICE, AMPLE, program(source)) };
        ledger.commit_at(Time(*time), &[verified(&deployment, ALICE)]).unwrap();
    }
    ledger
}

fn refusal(parts: &Parts) -> String {
    match Replay::default().run(parts) {
        Err(ReplayError::Diverged(divergence)) => divergence.cause,
        other => panic!("{:?}", other.err()),
    }
}

#[test]
fn the_time_is_in_the_header_and_reaches_the_state_only_if_it_is_read() {
    let head = |source, time| *chain(tempfile::tempdir().unwrap().path(), &latest_genesis(), source, &[time]).head();
    let (early, late) = (head("(p 1)", 5), head("(p 1)", 6));
    assert!(
        early.state_root == late.state_root && early.receipts_root == late.receipts_root && early.hash() != late.hash()
    );
    let reading = "!(add-reduct &self (block-time))";
    assert_ne!(head(reading, 5).state_root, head(reading, 6).state_root);
}

#[test]
fn a_clock_that_goes_back_leaves_the_time_where_it_was() {
    let home = tempfile::tempdir().unwrap();
    let mut ledger = chain(home.path(), &latest_genesis(), "!(block-time)", &[500, 100, 501, u64::MAX]);
    let view = ledger.view();
    let seen = |height| lines(&view.receipt(view.briefs(Height(height)).unwrap()[0].id).unwrap().unwrap().1).concat();
    assert_eq!([1, 2, 3, 4].map(seen), ["[500]", "[500]", "[501]", "[253402300799]"]);
    assert_eq!(view.briefs(Height(1)).unwrap().len(), 1);
    drop(view);
    assert_eq!(Replay::default().run(&ledger.reader()).unwrap().deployments, 4);
    ledger.roll_back(Height(2)).unwrap();
    assert_eq!((ledger.state().time().unwrap(), ledger.check(false).unwrap().problems), (Time(500), Vec::new()));
}

#[test]
fn replay_refuses_a_time_that_is_missing_changed_early_or_under_protocol_1() {
    let forged = |genesis: &Genesis, forge: fn(&mut Block)| {
        let home = tempfile::tempdir().unwrap();
        let ledger = chain(home.path(), genesis, "!1", &[500, 600]);
        let mut parts = Parts::of(|sink| ledger.reader().read(Request::default(), sink));
        let Some(Part::Block(last)) = parts.0.last_mut() else { unreachable!() };
        forge(&mut last.block);
        refusal(&parts)
    };
    assert!(forged(&latest_genesis(), |block| drop(block.deployments.pop())).contains("has no time"));
    assert!(forged(&latest_genesis(), |block| block.deployments[1] = Time(601).entry()).contains("deployments root"));
    assert!(forged(&latest_genesis(), |block| block.deployments[1] = Time(499).entry()).contains("never goes back"));
    assert!(forged(&latest_genesis(), |block| block.deployments.push(Time(600).entry())).contains("known format"));
    assert!(forged(&genesis(), |block| block.deployments.push(Time(600).entry())).contains("no time under"));
}

#[test]
fn a_snapshot_proves_its_time_and_hands_that_on() {
    let [first, second, third] = [(); 3].map(|()| tempfile::tempdir().unwrap());
    let snapshot = |ledger: &Ledger| Parts::of(|sink| ledger.view().read_snapshot(Height(2), sink));
    let restore =
        |parts: &Parts, home| Replay { home: Some(home), ..Replay::default() }.run(parts).unwrap().keep().unwrap();
    let mut original = chain(first.path(), &genesis(), "(p 1)", &[1]);
    set_readiness(first.path(), Some(Protocol::LATEST)).unwrap();
    original.commit_at(Time(700), &[]).unwrap();
    let parts = snapshot(&original);
    let mut restored = restore(&snapshot(&restore(&parts, second.path())), third.path());
    assert_eq!(restored.commit_at(Time(3), &[]).unwrap().header, original.commit_at(Time(700), &[]).unwrap().header);
    assert_eq!(restored.check(false).unwrap().problems, []);

    for forge in
        [|entries: &mut Vec<(_, Vec<u8>)>| entries[0].1[0] ^= 1, |entries: &mut Vec<_>| drop(entries.remove(0))]
    {
        let mut forged = parts.clone();
        let Part::Entries(entries) = &mut forged.0[1] else { unreachable!() };
        forge(entries);
        assert!(refusal(&forged).contains("the time that comes with its state"));
    }
}
