//! Protocol 1 is frozen: fixtures/protocol-1 holds what the release did, and this code must do the same.
//! If a test here fails, the code is wrong. Nothing regenerates the recording.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use serde_json::{Value, json};
use viriya_crypto::{Domain, Hash};
use viriya_ledger::archive::Archive;
use viriya_ledger::replay::Replay;
use viriya_ledger::source::{Part, Request, Source};
use viriya_ledger::state::Changes;
use viriya_ledger::transition::{ApplyError, BlockState, apply};
use viriya_ledger::{Action, Chain, Failure, Genesis, Height, Receipt, Rejection, Status, Verified, verify_all};
use viriya_runtime::syntax::parse_program;
use viriya_runtime::{Budget, Ending, Limit, Machine, Protocol, Rule, Setup, Transition};

/// Of both files, end to end.
const RECORDING_HASH: &str = "152502ca6224fedad594309fbade1cdf653aaac86a2db2f5b95b647d87cac880";

fn file(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures/protocol-1").join(name)).unwrap()
}

fn protocol() -> &'static Protocol {
    Protocol::of_version(1).unwrap()
}

static EXPECTED: LazyLock<Value> = LazyLock::new(|| serde_json::from_slice(&file("expected.json")).unwrap());
static ARCHIVE: LazyLock<Vec<u8>> = LazyLock::new(|| zstd::decode_all(&file("chain.archive.zst")[..]).unwrap());
static RECORDING: LazyLock<(Genesis, Vec<Recorded>)> = LazyLock::new(read_recording);

struct Recorded {
    height: Height,
    deployments: Vec<Arc<Verified>>,
    receipts: Vec<Receipt>,
}

fn read_recording() -> (Genesis, Vec<Recorded>) {
    let (mut genesis, mut blocks) = (None, Vec::new());
    let mut take = |part| {
        match part {
            Part::Start(start) => genesis = Some(start.genesis),
            Part::Entries(_) => panic!("the recording starts from its genesis"),
            Part::Block(record) => {
                let verified = verify_all(record.block.deployments, &protocol().limits);
                let deployments = verified.into_iter().map(|it| Arc::new(it.unwrap())).collect();
                let (height, receipts) = (record.block.header.height, record.receipts.unwrap());
                blocks.push(Recorded { height, deployments, receipts });
            }
        }
        Ok(())
    };
    Archive::new(&ARCHIVE[..]).read(Request::default(), &mut take).unwrap();
    (genesis.unwrap(), blocks)
}

/// Shows `visit` each block with the state before it, and gives the last state.
fn walk(mut visit: impl FnMut(&Chain, &Changes, &Recorded) -> Changes) -> Changes {
    let (genesis, blocks) = &*RECORDING;
    let (chain, mut state) = (Chain::new(genesis).unwrap(), genesis.first_state().unwrap());
    for block in blocks {
        let changes = visit(&chain, &state, block);
        state.extend(changes);
    }
    state
}

#[test]
fn the_recording_is_the_one_that_the_release_made() {
    let hash = Hash::of_parts(Domain::Archive, &[&file("chain.archive.zst"), &file("expected.json")]);
    assert_eq!(hash.to_string(), RECORDING_HASH);
}

#[test]
fn the_tables_are_the_released_ones() {
    let table = |rows: Vec<(&str, u64, &str)>| Value::from_iter(rows.into_iter().map(|(name, value, _)| (name, value)));
    assert_eq!(table(protocol().prices.rows()), EXPECTED["prices"]);
    assert_eq!(table(protocol().limits.rows()), EXPECTED["limits"]);
    assert_eq!(Value::from_iter(protocol().builtins().iter().copied()), EXPECTED["builtins"]);
}

#[test]
fn replay_reaches_every_recorded_receipt_and_root() {
    let replayed = Replay::default().run(&Archive::new(&ARCHIVE[..])).unwrap();
    let head = replayed.head();
    assert_eq!(
        json!([head.hash().to_string(), head.state_root.to_string(), replayed.deployments]),
        json!([EXPECTED["hash"], EXPECTED["state_root"], EXPECTED["deployments"]])
    );
}

#[test]
fn the_reference_machine_gives_every_recorded_receipt_and_fires_every_rule() {
    let (mut builtins, mut rules) = (BTreeSet::new(), Vec::new());
    let mut observer = |transition: &Transition<'_>| match transition.rule {
        Rule::Other(name) => _ = builtins.insert(name),
        rule if !rules.contains(&rule) => rules.push(rule),
        _ => {}
    };
    let last_state = walk(|chain, state, recorded| {
        let mut block = BlockState::new(chain, state, recorded.height);
        recorded.deployments.iter().for_each(|deployment| block.include(deployment, Some(&mut observer)).unwrap());
        let applied = block.finish();
        for (ours, recorded) in applied.receipts.iter().zip(&recorded.receipts) {
            assert_eq!(ours, recorded);
        }
        applied.changes
    });
    assert_eq!(rules.len(), 18, "{rules:?}");
    // `Error` is never a transition, and the other three go by the names of the paper's rules.
    let names = EXPECTED["builtins"].as_object().unwrap().keys();
    assert_eq!(
        Vec::from_iter(names.filter(|name| !builtins.contains(name.as_str()))),
        ["addAtom", "remAtom", "transform", "Error"]
    );
    assert_rejections(&last_state);
}

fn assert_rejections(state: &Changes) {
    let (genesis, blocks) = &*RECORDING;
    let (chain, height) = (Chain::new(genesis).unwrap(), blocks.last().unwrap().height.next());
    for case in EXPECTED["rejected"].as_array().unwrap() {
        let verified = Verified::new(hex::decode(case["signed"].as_str().unwrap()).unwrap(), &protocol().limits);
        match BlockState::new(&chain, state, height).include_all(vec![verified.map(Arc::new)]) {
            Err(ApplyError::Rejected { reason, .. }) => assert_eq!(reason.code(), case["code"]),
            other => panic!("{other:?} for {case}"),
        }
    }
}

#[test]
fn the_recording_has_every_action_and_status() {
    let blocks = &RECORDING.1;
    let action = |deployment: &Arc<Verified>| match deployment.deployment().action {
        Action::Run { suspend, .. } => (0, suspend),
        Action::Freeze { frozen, .. } => (5, frozen),
        ref other => (viriya_ledger::encode(other)[0], false),
    };
    assert_eq!(BTreeSet::from_iter(blocks.iter().flat_map(|block| &block.deployments).map(action)).len(), 8);
    let status = |receipt: &Receipt| match receipt.status {
        Status::Failed(Failure::Limit(limit)) => format!("{limit:?}"),
        ref other => other.name().to_owned(),
    };
    assert_eq!(
        Vec::from_iter(BTreeSet::from_iter(blocks.iter().flat_map(|block| &block.receipts).map(status))),
        ["AtomSize", "Branches", "Calls", "Cost", "Depth", "StringBytes", "failed", "ok", "out-of-eo", "suspended"]
    );
}

/// No deployment can pay for so many results, so this is a run without a ledger.
#[test]
fn the_limit_on_results_is_met_at_the_recorded_price() {
    let program = parse_program(EXPECTED["run"]["source"].as_str().unwrap()).unwrap();
    let run =
        Machine::evaluate(Setup { protocol: protocol(), ..Setup::standalone(Budget::Uncapped) }, program).unwrap();
    assert_eq!(
        (run.ending, json!(run.eo_used.to_string())),
        (Ending::Limit(Limit::Results), EXPECTED["run"]["eo_used"].clone())
    );
}

/// Protocol 1 with one of its figures changed by one, for each of these.
macro_rules! altered {
    ($table:ident, $change:tt, $($name:ident)*) => {
        [$({
            let mut altered = Protocol { ..*protocol() };
            altered.$table.$name $change 1;
            (stringify!($name), &*Box::leak(Box::new(altered)))
        }),*]
    };
}

/// Whether a block could notice a change to the figure of this name. The rest are spared a second execution.
fn could_notice(block: &Recorded, name: &str) -> bool {
    let is_large = block.deployments.iter().any(|it| it.deployment().eo.0 == protocol().limits.block_eo);
    match name {
        "cost" | "atom_size" | "string_bytes" | "depth" | "branches" | "block_eo" => is_large,
        "calls" => block.receipts.iter().any(|receipt| receipt.status == Status::Failed(Failure::Limit(Limit::Calls))),
        "block_deployments" => block.deployments.len() > 1000,
        "block_bytes" => block.deployments.iter().any(|it| it.bytes().len() > 1 << 20),
        _ => true,
    }
}

#[test]
fn a_change_to_any_price_or_limit_is_noticed() {
    let prices = altered!(prices, +=,
        walk visit frame deep build dispatch copy cross sort try_equation pair bind choice branch gather select
        candidate text print emit probe read read_node read_symbol name store store_bucket store_node scratch
        open_space deployment entry);
    assert_eq!(prices.len(), protocol().prices.rows().len());
    let lower = altered!(limits, -=,
        block_deployments block_bytes block_eo cost atom_size string_bytes depth branches free_depth);
    let mut unnoticed = [&prices[..], &lower, &altered!(limits, +=, calls)].concat();
    walk(|chain, state, block| {
        let executed = |chain: &Chain| apply(chain, state, block.height, &block.deployments);
        unnoticed.retain(|(name, protocol)| {
            let is_same =
                || executed(&Chain { protocol, ..chain.clone() }).is_ok_and(|it| it.receipts == block.receipts);
            !could_notice(block, name) || is_same()
        });
        executed(chain).unwrap().changes
    });
    assert_eq!(Vec::from_iter(unnoticed.iter().map(|(name, _)| *name)), [""; 0]);

    let deployments = || RECORDING.1.iter().flat_map(|block| &block.deployments);
    let largest = deployments().max_by_key(|it| it.bytes().len()).unwrap();
    let dearest = deployments().max_by_key(|it| it.deployment().eo).unwrap();
    let [(_, smaller), (_, cheaper)] = altered!(limits, -=, deployment_bytes deployment_eo);
    assert!(matches!(Verified::new(largest.bytes().into(), &smaller.limits), Err(Rejection::TooLarge { .. })));
    assert!(matches!(Verified::new(dearest.bytes().into(), &cheaper.limits), Err(Rejection::EoOutOfRange { .. })));
}
