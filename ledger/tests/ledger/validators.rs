//! Drafts and certificates, without a network.

use std::path::Path;
use std::sync::Arc;

use commonware_codec::{Copying, DecodeExt};
use commonware_cryptography::{Signer, ed25519};
use viriya_crypto::{PublicKey, SecretKey, Signature};
use viriya_ledger::replay::{Replay, ReplayError};
use viriya_ledger::source::{Part, Request, Source};
use viriya_ledger::{Block, Certificate, Chain, Draft, Endorsement, Genesis, GenesisError, Header, Height};
use viriya_ledger::{Ledger, LedgerError, ValidatorSet, Verified};

use crate::grown::{Grown, Parts};
use crate::support::*;

pub const VALIDATORS: std::ops::Range<u8> = 10..14;

pub fn with_validators(seeds: impl Iterator<Item = u8>) -> Genesis {
    Genesis { validators: seeds.map(|who| key(who).public_key()).collect(), ..genesis() }
}

fn certificate(chain: &Chain, header: &Header) -> Certificate {
    certificate_of(&chain.first_set(), chain, header)
}

pub fn secret_of(validator: PublicKey) -> SecretKey {
    (VALIDATORS.start..).map(key).find(|key| key.public_key() == validator).unwrap()
}

/// By the first validators that make a quorum, in a view that takes two bytes.
pub fn certificate_of(set: &ValidatorSet, chain: &Chain, header: &Header) -> Certificate {
    let namespace = [b"viriya/consensus\0", &chain.genesis_hash.0[..], b"_FINALIZE"].concat();
    let message = [&[set.epoch as u8, 0xac, 0x02, 7], &header.hash().0[..]].concat();
    let vote = |(validator, place)| {
        let key = ed25519::PrivateKey::decode(Copying(secret_of(validator).seed())).unwrap();
        (place, Signature(key.sign(&namespace, &message).as_ref().try_into().unwrap()))
    };
    Certificate { view: 300, parent_view: 7, votes: set.keys().zip(0..).take(set.quorum()).map(vote).collect() }
}

fn draft(ledger: &mut Ledger, ancestors: &[Arc<Draft>], deployments: &[Arc<Verified>]) -> Draft {
    ledger.draft(ancestors, |state| deployments.iter().try_for_each(|it| state.include(it, None))).unwrap()
}

fn commit(ledger: &mut Ledger, Draft { header, applied }: Draft, endorsement: Option<Endorsement>) {
    let deployments = applied.deployments.iter().map(|it| it.bytes().to_vec()).collect();
    ledger.commit_final(Block { header, endorsement, deployments }, applied).unwrap();
}

/// Five blocks, of which the second and the fourth have certificates.
fn certified(home: &Path) -> Ledger {
    let genesis = with_validators(VALIDATORS);
    let (mut ledger, mut world) = (Ledger::create(home, &genesis).unwrap(), World::from_genesis(genesis));
    for height in 1..=5 {
        let deployments = [verified(&world.next(ALICE, AMPLE, program(&format!("(at {height})"))), ALICE)];
        world.block(&deployments).unwrap();
        let draft = draft(&mut ledger, &[], &deployments);
        let endorsement = (height % 2 == 0).then(|| Endorsement::Certified(certificate(&world.chain, &draft.header)));
        commit(&mut ledger, draft, endorsement);
    }
    ledger
}

#[test]
fn drafts_on_drafts_have_the_headers_of_the_committed_blocks_and_leave_no_trace() {
    let folder = tempfile::tempdir().unwrap();
    let grown = Grown::new(&folder.path().join("grown"));
    let (mut ledger, mut rng) =
        (Ledger::create(&folder.path().join("new"), &genesis()).unwrap(), fastrand::Rng::with_seed(1));
    let mut ahead: Vec<Arc<Draft>> = Vec::new();
    for (deployments, height) in grown.blocks.iter().zip(1..) {
        // A rival that loses.
        draft(&mut ledger, &ahead, &deployments[..deployments.len() / 2]);
        let next = draft(&mut ledger, &ahead, deployments);
        assert_eq!(next.header, grown.ledger.view().header(Height(height)).unwrap().0);
        let parent = ahead.last().map_or(*ledger.head(), |parent| parent.header);
        assert_eq!(next.header == parent.empty_child(), deployments.is_empty());
        ahead.push(next.into());
        for _ in 0..rng.usize(..3).min(ahead.len()) {
            commit(&mut ledger, Arc::into_inner(ahead.remove(0)).unwrap(), None);
        }
        ledger.limit_caches(rng.usize(..2) << 20).unwrap();
    }
    ahead.into_iter().for_each(|draft| commit(&mut ledger, Arc::into_inner(draft).unwrap(), None));
    assert_eq!(ledger.head(), grown.ledger.head());
}

#[test]
fn a_final_block_with_another_root_is_not_committed() {
    let folder = tempfile::tempdir().unwrap();
    let mut ledger = certified(folder.path());
    let (head, Draft { mut header, applied }) = (*ledger.head(), draft(&mut ledger, &[], &[]));
    header.state_root.0.0[0] ^= 1;
    let refused = ledger.commit_final(Block { header, endorsement: None, deployments: Vec::new() }, applied);
    assert!(matches!(refused, Err(ReplayError::Diverged(divergence)) if divergence.height == Height(6)));
    assert_eq!(ledger.reader().view().unwrap().head, head);
    assert!(ledger.commit(&[]).is_err());
}

#[test]
fn any_two_quorums_share_more_than_may_be_faulty() {
    let quorum = |count: u8| Chain::new(&with_validators(0..count)).map(|chain| chain.quorum());
    assert_eq!([1, 2, 3, 4, 5, 6, 7, 100].map(|count| quorum(count).unwrap()), [1, 2, 3, 3, 4, 5, 5, 67]);
    assert_eq!(quorum(101), Err(GenesisError::Validators));
    let weak = Genesis { validators: [PublicKey([0; 32])].into(), ..genesis() };
    assert_eq!(Chain::new(&weak).err(), Some(GenesisError::Validator(PublicKey([0; 32]))));
}

#[test]
fn a_certificate_holds_for_one_block_of_one_chain_with_a_whole_quorum() {
    let folder = tempfile::tempdir().unwrap();
    let ledger = certified(folder.path());
    let (chain, header) = (ledger.chain(), ledger.head());
    let whole = certificate(chain, header);
    assert_eq!(whole.check(chain, header), Ok(()));
    assert!(whole.check(chain, &header.empty_child()).is_err());
    for other in [genesis(), Genesis { chain_id: "another".to_owned(), ..with_validators(VALIDATORS) }] {
        assert!(whole.check(&Chain::new(&other).unwrap(), header).is_err());
    }
    let forgeries: [fn(&mut Certificate); 7] = [
        |it| it.view += 1,
        |it| it.parent_view += 1,
        |it| it.votes.truncate(2),
        |it| it.votes[1] = it.votes[0],
        |it| it.votes[2].0 = 3,
        |it| it.votes[2].0 = u32::MAX,
        |it| it.votes[1].1.0[40] ^= 1,
    ];
    for (index, forge) in forgeries.into_iter().enumerate() {
        let mut forged = whole.clone();
        forge(&mut forged);
        assert!(forged.check(chain, header).is_err(), "{index}");
    }
}

#[test]
fn a_replay_holds_only_as_far_as_certificates_reach() {
    let folder = tempfile::tempdir().unwrap();
    let ledger = certified(folder.path());
    let parts = Parts::of(|sink| ledger.reader().read(Request::default(), sink));
    let replay = |parts: &Parts, to: Option<u64>| {
        let replayed = Replay { to: to.map(Height), ..Replay::default() }.run(parts);
        replayed.map(|replayed| (replayed.head().height.0, replayed.certificates))
    };
    let changed = |height: usize, change: fn(&mut Block)| {
        let mut parts = parts.clone();
        let Part::Block(record) = &mut parts.0[height] else { panic!() };
        change(&mut record.block);
        parts
    };
    assert_eq!([None, Some(3), Some(1)].map(|to| replay(&parts, to).unwrap()), [(4, 2), (3, 1), (1, 0)]);

    let stripped = changed(4, |block| block.endorsement = None);
    let signed = changed(4, |block| block.endorsement = Some(Endorsement::signed(&block.header, &key(10))));
    let unlinked = changed(4, |block| block.header.parent.0[0] ^= 1);
    for (parts, to) in [(&stripped, 4), (&stripped, 3), (&signed, 4), (&unlinked, 3)] {
        let refused = replay(parts, Some(to));
        assert!(matches!(refused, Err(ReplayError::Ledger(LedgerError::Uncertified(at))) if at.0 == to), "{refused:?}");
    }
    assert_eq!(replay(&stripped, Some(2)).unwrap(), (2, 1));

    let forged = changed(2, |block| {
        let Some(Endorsement::Certified(certificate)) = &mut block.endorsement else { panic!() };
        certificate.view += 1;
    });
    assert!(matches!(replay(&forged, None), Err(ReplayError::Diverged(at)) if at.cause.contains("certificate")));
}

#[test]
fn a_snapshot_is_of_a_height_with_its_own_certificate() {
    let folder = tempfile::tempdir().unwrap();
    let ledger = certified(folder.path());
    let snapshot = |height: u64| ledger.view().read_snapshot(Height(height), &mut |_| Ok(()));
    assert!(matches!(snapshot(3), Err(LedgerError::CertifiedLater { next: Height(4), .. })));
    assert!(matches!(snapshot(5), Err(LedgerError::Uncertified(Height(5)))));
    let mut parts = Parts::of(|sink| ledger.view().read_snapshot(Height(4), sink));
    assert_eq!(Replay::default().run(&parts).unwrap().head().height, Height(4));
    let Part::Start(start) = &mut parts.0[0] else { panic!() };
    start.endorsement = None;
    assert!(matches!(Replay::default().run(&parts), Err(ReplayError::Ledger(LedgerError::Uncertified(_)))));
}
