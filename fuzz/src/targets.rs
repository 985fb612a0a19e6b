//! One function for each kind of input.

use std::sync::Arc;

use viriya_crypto::{Domain, Hash, PublicKey, Signature};
use viriya_ledger::archive::{Archive, Writer};
use viriya_ledger::replay::{Replay, ReplayError};
use viriya_ledger::source::{Part, Request, Source};
use viriya_ledger::state::{Account, Changes, Key, is_in_tree};
use viriya_ledger::transition::{ApplyError, apply};
use viriya_ledger::{Action, Block, Chain, Deployment, Height, Ledger, StateView, Verified, encode};
use viriya_node::api::Proof;
use viriya_runtime::syntax::{Printer, line_and_column, parse_program, parse_term};
use viriya_runtime::{Engine, Eo, Program, Protocol};

use crate::seeds::GOLDEN;

/// Keeps each run to milliseconds.
const MOST_EO: Eo = Eo(300_000);

/// Both engines must agree on each deployment, and no EO may be lost or made. Those that are rejected are passed over.
fn execute(mut state: Changes, deployments: impl Iterator<Item = (usize, Deployment)>) {
    let chain = Chain::new(&GOLDEN.genesis).unwrap();
    for (signer, deployment) in deployments {
        let signed = Deployment { eo: deployment.eo.min(MOST_EO), ..deployment }.sign(&GOLDEN.keys[signer]);
        let Ok(verified) = Verified::new(signed, &chain.protocol.limits).map(Arc::new) else { continue };
        let [fast, reference] = [Engine::Fast, Engine::Reference].map(|engine| {
            match apply(&Chain { engine, ..chain.clone() }, &state, Height(1), std::slice::from_ref(&verified)) {
                Ok(applied) => Some((applied.receipts, applied.changes)),
                Err(ApplyError::Rejected { .. }) => None,
                Err(ApplyError::Fault(fault)) => panic!("{fault}"),
            }
        });
        assert_eq!(fast, reference);
        let Some((receipts, changes)) = fast else { continue };
        receipts[0].output().unwrap().queries.iter().for_each(|answers| _ = answers.printed());
        state.extend(changes);
    }
    let accounts = state.iter().filter(|(key, _)| matches!(borsh::from_slice(key), Ok(Key::Account(_))));
    let held: u64 =
        accounts.filter_map(|(_, it)| it.as_ref()).map(|it| borsh::from_slice::<Account>(it).unwrap().eo.0).sum();
    let supply = (&state as &dyn StateView).supply().unwrap();
    assert_eq!(held + supply.spent.0, supply.genesis.0 + supply.issued.0);
}

fn first_state() -> Changes {
    GOLDEN.genesis.first_state().unwrap()
}

pub fn source(bytes: &[u8]) -> bool {
    let Ok(text) = std::str::from_utf8(bytes) else { return false };
    let program = match parse_program(text) {
        Ok(program) => program,
        Err(error) => {
            assert!(text.get(error.span.clone()).is_some() && line_and_column(text, error.span.start).0 > 0);
            return false;
        }
    };
    assert_eq!(Program::decode(&program.encode()).unwrap(), program);
    for input in &program.inputs {
        let printed = Printer::new(&input.names).print(&input.term);
        assert_eq!(parse_term(&printed).unwrap().term.size(), input.term.size(), "{printed}");
    }
    let (genesis_hash, expiry) = (Chain::new(&GOLDEN.genesis).unwrap().genesis_hash, Deployment::NEVER_EXPIRES);
    let action = Action::Run { program: program.encode(), suspend: bytes.len().is_multiple_of(4) };
    execute(first_state(), [(0, Deployment { genesis_hash, nonce: 0, expiry, eo: MOST_EO, action })].into_iter());
    true
}

/// With the number of its signer.
fn unsigned(bytes: &[u8]) -> Option<(usize, Deployment)> {
    let (_, key, deployment, _): (u8, PublicKey, Deployment, Signature) = borsh::from_slice(bytes).ok()?;
    if let Action::Run { program, .. } = &deployment.action {
        assert!(Program::decode(program).map_or(true, |decoded| decoded.encode() == *program), "two encodings");
    }
    Some((GOLDEN.keys.iter().position(|known| known.public_key() == key).unwrap_or(0), deployment))
}

pub fn deployment(bytes: &[u8]) -> bool {
    execute(first_state(), unsigned(bytes).map(|(signer, it)| (signer, Deployment { nonce: 0, ..it })).into_iter());
    let verified = Verified::new(bytes.to_vec(), &Protocol::LATEST.limits);
    assert!(verified.as_ref().map_or(true, |it| GOLDEN.blocks.iter().flatten().any(|known| **known == *it)), "forged");
    verified.is_ok()
}

pub fn block(bytes: &[u8]) -> bool {
    let Ok(block) = borsh::from_slice::<Block>(bytes) else { return false };
    assert_eq!(encode(&block), bytes);
    execute(first_state(), block.deployments.iter().filter_map(|bytes| unsigned(bytes)));
    block.endorsement.as_ref().and_then(|it| it.signature()).is_some_and(|signature| signature.holds_for(&block.header))
}

pub fn proof(bytes: &[u8]) -> bool {
    static KNOWN: std::sync::LazyLock<Vec<Proof>> = std::sync::LazyLock::new(|| {
        crate::seeds::proofs().iter().map(|it| serde_json::from_slice(it).unwrap()).collect()
    });
    let Some(proof) = serde_json::from_slice::<Proof>(bytes).ok().filter(|proof| proof.check().is_ok()) else {
        return false;
    };
    // An absence may hold of other keys too, but no entry can be made up.
    let is_same = |known: &Proof| known.present && (known.address, &known.siblings) == (proof.address, &proof.siblings);
    assert!(!proof.present || KNOWN.iter().any(is_same), "forged");
    true
}

fn framed(parts: Vec<Part>) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new()).unwrap();
    parts.into_iter().for_each(|part| writer.push(part).unwrap());
    writer.finish().unwrap()
}

/// As frames, and then as the parts in them.
pub fn archive(bytes: &[u8]) -> bool {
    let start = &framed(Vec::new())[..16];
    let _ = Archive::new(&[start, bytes].concat()[..]).read(Request::default(), &mut |_| Ok(()));
    let Ok(parts) = borsh::from_slice::<Vec<Part>>(bytes) else { return false };
    Replay::default().run(&Archive::new(&framed(parts)[..])).is_ok()
}

/// Whoever forges a snapshot can give it the root of its entries. One that is accepted must pass `check`.
pub fn snapshot(bytes: &[u8]) -> bool {
    let Ok(mut parts) = borsh::from_slice::<Vec<Part>>(bytes) else { return false };
    let mut leaves = std::collections::BTreeMap::new();
    for part in &parts {
        let Part::Entries(entries) = part else { continue };
        let hashed = |(key, value): &(Vec<u8>, Vec<u8>)| (Hash::of(Domain::Tree, key), Hash::of(Domain::Tree, value));
        leaves.extend(entries.iter().filter(|(key, _)| is_in_tree(key)).map(hashed));
    }
    let Some(Part::Start(start)) = parts.first_mut() else { return false };
    start.header.state_root.0 = root(&Vec::from_iter(leaves), 0);
    let folder = tempfile::tempdir().unwrap();
    let replay = Replay { home: Some(folder.path()), ..Replay::default() };
    let restored = replay.run(&Archive::new(&framed(parts)[..])).and_then(|it| it.keep().map_err(ReplayError::from));
    restored.map(use_restored).is_ok()
}

/// Registers that no run made may be a fault to resume, but never a panic.
fn use_restored(mut ledger: Ledger) {
    assert_eq!(ledger.check(false).unwrap().problems, []);
    let later = GOLDEN.blocks.iter().skip(ledger.head().height.0 as usize).take(2);
    later.for_each(|block| _ = ledger.commit(block));
}

fn root(leaves: &[(Hash, Hash)], bit: usize) -> Hash {
    let node = |tag: &[u8], left: Hash, right: Hash| Hash::of_parts(Domain::Tree, &[tag, &left.0, &right.0]);
    match leaves {
        [] => Hash(*b"SPARSE_MERKLE_PLACEHOLDER_HASH__"),
        [(key, value)] => node(b"JMT::LeafNode", *key, *value),
        _ => {
            let (left, right) = leaves.split_at(leaves.partition_point(|(key, _)| key.0[bit / 8] << (bit % 8) < 0x80));
            node(b"JMT::IntrnalNode", root(left, bit + 1), root(right, bit + 1))
        }
    }
}
