//! Changes of validators, and snapshots in pieces, without a network.

use std::path::Path;

use viriya_ledger::replay::{Replay, ReplayError};
use viriya_ledger::source::{Part, Request, Source};
use viriya_ledger::transition::BlockState;
use viriya_ledger::{Block, Endorsement, Genesis, Handover, Height, Ledger, Member, SetError, ValidatorSet};
use viriya_runtime::Protocol;

use crate::grown::{Grown, Parts};
use crate::support::*;
use crate::validators::{VALIDATORS, certificate_of, secret_of, with_validators};

fn member(who: u8) -> Member {
    Member::new(key(who).public_key(), format!("host{who}:7421"))
}

fn approved(ledger: &Ledger, next: ValidatorSet) -> Handover {
    let present = ledger.view().validators().unwrap();
    let approval = |(key, place)| (place, next.approval(ledger.chain().genesis_hash, &secret_of(key)));
    let approvals = present.keys().zip(0..).take(present.quorum()).map(approval).collect();
    Handover::new(next, approvals)
}

fn commit(ledger: &mut Ledger, handover: Option<Handover>) {
    let fill = |state: &mut BlockState<'_>| {
        handover.iter().for_each(|it| state.hand_over(it).unwrap().unwrap());
        Ok(())
    };
    let draft = ledger.draft(&[], fill).unwrap();
    let certificate = certificate_of(&ledger.view().validators().unwrap(), ledger.chain(), &draft.header);
    let (endorsement, deployments) = (Some(Endorsement::Certified(certificate)), draft.applied.entries());
    ledger.commit_final(Block { header: draft.header, endorsement, deployments }, draft.applied).unwrap();
}

fn created(home: &Path, protocol: &Protocol) -> Ledger {
    Ledger::create(home, &Genesis { protocol_version: protocol.version, ..with_validators(VALIDATORS) }).unwrap()
}

/// Six blocks, of which the second, third and fifth hand over, the last time to keys that are all new.
fn changed(home: &Path) -> Ledger {
    let mut ledger = created(home, Protocol::LATEST);
    for change in [None, Some((14..15, 0..0)), Some((0..0, 10..12)), None, Some((20..22, 12..15)), None] {
        let next = change.map(|(added, removed)| {
            let removed = Vec::from_iter(removed.map(|who| member(who).key));
            ledger.view().validators().unwrap().changed(&Vec::from_iter(added.map(member)), &removed).unwrap()
        });
        let handover = next.map(|next| approved(&ledger, next));
        commit(&mut ledger, handover);
    }
    ledger
}

#[test]
fn a_handover_needs_a_quorums_signatures_on_a_sound_set_for_the_next_epoch() {
    let folder = tempfile::tempdir().unwrap();
    let [ledger, old] =
        [("new", Protocol::LATEST), ("old", Protocol::FIRST)].map(|(name, it)| created(&folder.path().join(name), it));
    let verdict = |ledger: &Ledger, it: &Handover| {
        BlockState::new(ledger.chain(), ledger.state(), Height(1)).hand_over(it).unwrap()
    };
    let next = ledger.chain().first_set().changed(&[member(14)], &[]).unwrap();
    assert_eq!(verdict(&ledger, &approved(&ledger, next.clone())), Ok(()));
    assert_eq!(verdict(&old, &approved(&old, next.clone())), Err(SetError::Fixed));
    assert_eq!(verdict(&ledger, &approved(&old, next.clone())), Err(SetError::Unapproved));

    let forgeries: [fn(&mut Handover); 5] = [
        |it| it.approvals.truncate(2),
        |it| it.approvals[1] = it.approvals[0],
        |it| it.approvals[2].0 = 3,
        |it| it.set.members[0].address = "elsewhere:1".to_owned(),
        |it| drop(it.set.members.pop()),
    ];
    for forge in forgeries {
        let mut forged = approved(&ledger, next.clone());
        forge(&mut forged);
        assert_eq!(verdict(&ledger, &forged), Err(SetError::Unapproved));
    }
    let weak = Member::new(viriya_crypto::PublicKey([0; 32]), String::new());
    for (set, error) in [
        (ValidatorSet::new(2, next.members), SetError::Epoch(1)),
        (ValidatorSet::new(1, Vec::new()), SetError::Empty),
        (ValidatorSet::new(1, vec![weak.clone()]), SetError::Weak(weak.key)),
        (ValidatorSet::new(1, vec![member(14); 2]), SetError::Repeated(member(14).key)),
        (ValidatorSet::new(1, (0..101).map(member).collect()), SetError::TooMany),
    ] {
        assert_eq!(verdict(&ledger, &approved(&ledger, set)), Err(error));
    }
}

#[test]
fn a_snapshot_of_any_height_knows_its_validators_and_a_rollback_forgets_them() {
    let folder = tempfile::tempdir().unwrap();
    let mut ledger = changed(&folder.path().join("whole"));
    assert_eq!(
        [0, 1, 2, 3, 4, 5, 6, 7].map(|height| ledger.view().epoch_of(Height(height)).unwrap()),
        [0, 0, 0, 1, 2, 2, 3, 3]
    );
    for height in (1..=6).map(Height) {
        let (parts, home) =
            (Parts::of(|sink| ledger.view().read_snapshot(height, sink)), folder.path().join(height.to_string()));
        let mut restored = Replay { home: Some(&home), ..Replay::default() }.run(&parts).unwrap().keep().unwrap();
        assert_eq!(restored.view().validators().unwrap(), ledger.view().validators_of(height.next()).unwrap());
        assert_eq!(restored.check(false).unwrap().problems, []);
        assert_eq!(Parts::of(|sink| restored.view().read_snapshot(height, sink)).0, parts.0);
        for left_out in 1..=restored.view().validators().unwrap().epoch as usize {
            let mut parts = parts.clone();
            let Part::Entries(entries) = &mut parts.0[1] else { panic!() };
            entries.remove(left_out);
            assert!(matches!(Replay::default().run(&parts), Err(ReplayError::Diverged(_))), "{height} {left_out}");
        }
    }
    ledger.roll_back(Height(2)).unwrap();
    assert_eq!((ledger.view().validators().unwrap().epoch, ledger.view().handover(2).unwrap()), (1, None));
    assert_eq!(ledger.check(false).unwrap().problems, []);
}

#[test]
fn a_replay_follows_each_change_and_takes_no_vote_of_a_retired_key() {
    let folder = tempfile::tempdir().unwrap();
    let ledger = changed(folder.path());
    let parts = Parts::of(|sink| ledger.reader().read(Request::default(), sink));
    for to in (1..=6).map(Height) {
        let replayed = Replay { to: Some(to), ..Replay::default() }.run(&parts).unwrap();
        assert_eq!(replayed.validators_in(replayed.epoch()), Some(&ledger.view().validators_of(to).unwrap()));
    }
    let retired = ledger.view().validators_in(2).unwrap();
    let in_next_epoch = ValidatorSet::new(3, retired.members.clone());
    for (height, voters) in [(6, Some(&retired)), (6, Some(&in_next_epoch)), (5, None)] {
        let mut parts = parts.clone();
        let Part::Block(record) = &mut parts.0[height] else { panic!() };
        record.block.endorsement =
            voters.map(|set| Endorsement::Certified(certificate_of(set, ledger.chain(), &record.block.header)));
        assert!(
            matches!(Replay::default().run(&parts), Err(ReplayError::Diverged(at)) if at.height.0 == height as u64)
        );
    }
}

#[test]
fn pieces_of_any_size_add_up_to_the_state_of_any_height() {
    let folder = tempfile::tempdir().unwrap();
    let ledger = Grown::new(folder.path()).ledger;
    let view = ledger.view();
    for height in (1..=view.head.height.0).step_by(3).map(Height) {
        let parts = Parts::of(|sink| view.read_snapshot(height, sink)).0.into_iter();
        let whole =
            Vec::from_iter(parts.flat_map(|part| if let Part::Entries(entries) = part { entries } else { Vec::new() }));
        for bytes in [1, 300, 1 << 20] {
            let (mut entries, mut next) = (view.snapshot_head(height).unwrap().entries(), Some(Vec::new()));
            while let Some(from) = next {
                let piece = view.piece(height, &from, bytes).unwrap();
                assert!(piece.can_be_from(&from));
                entries.extend(piece.entries);
                next = piece.next;
            }
            assert_eq!(entries, whole);
        }
    }
}
