//! Protocol 1 is frozen: fixtures/protocol-1 holds what the release did, and this code must do the same.
//! If a test here fails, the code is wrong. Nothing regenerates the recording.

use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock};

use serde_json::{Value, json};
use viriya_crypto::{Domain, Hash};
use viriya_ledger::{Action, Failure, Receipt, Status, Verified};
use viriya_runtime::syntax::parse_program;
use viriya_runtime::{Budget, Ending, Limit, Machine, Protocol, Rule, Setup, Transition};

use crate::recording::{Recording, altered};

/// Of both files, end to end.
const RECORDING_HASH: &str = "152502ca6224fedad594309fbade1cdf653aaac86a2db2f5b95b647d87cac880";

fn file(name: &str) -> Vec<u8> {
    std::fs::read(RECORDING.folder.join(name)).unwrap()
}

fn protocol() -> &'static Protocol {
    Protocol::of_version(1).unwrap()
}

static RECORDING: LazyLock<Recording> = LazyLock::new(|| Recording::of(1));

#[test]
fn the_recording_is_the_one_that_the_release_made() {
    let hash = Hash::of_parts(Domain::Archive, &[&file("chain.archive.zst"), &file("expected.json")]);
    assert_eq!(hash.to_string(), RECORDING_HASH);
}

#[test]
fn the_tables_are_the_released_ones() {
    let table = |rows: Vec<(&str, u64, &str)>| Value::from_iter(rows.into_iter().map(|(name, value, _)| (name, value)));
    assert_eq!(table(protocol().prices.rows()), RECORDING.expected["prices"]);
    assert_eq!(table(protocol().limits.rows()), RECORDING.expected["limits"]);
    assert_eq!(Value::from_iter(protocol().builtins().iter().copied()), RECORDING.expected["builtins"]);
}

#[test]
fn replay_reaches_every_recorded_receipt_and_root() {
    RECORDING.assert_replays();
}

#[test]
fn the_reference_machine_gives_every_recorded_receipt_and_fires_every_rule() {
    let (mut builtins, mut rules) = (BTreeSet::new(), Vec::new());
    let mut observer = |transition: &Transition<'_>| match transition.rule {
        Rule::Other(name) => _ = builtins.insert(name),
        rule if !rules.contains(&rule) => rules.push(rule),
        _ => {}
    };
    RECORDING.assert_receipts_and_rejections(&mut observer);
    assert_eq!(rules.len(), 18, "{rules:?}");
    // `Error` is never a transition, and the other three go by the names of the paper's rules.
    let names = RECORDING.expected["builtins"].as_object().unwrap().keys();
    assert_eq!(
        Vec::from_iter(names.filter(|name| !builtins.contains(name.as_str()))),
        ["addAtom", "remAtom", "transform", "Error"]
    );
}

#[test]
fn the_recording_has_every_action_and_status() {
    let blocks = &RECORDING.blocks;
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
    let program = parse_program(RECORDING.expected["run"]["source"].as_str().unwrap()).unwrap();
    let run =
        Machine::evaluate(Setup { protocol: protocol(), ..Setup::standalone(Budget::Uncapped) }, program).unwrap();
    assert_eq!(
        (run.ending, json!(run.eo_used.to_string())),
        (Ending::Limit(Limit::Results), RECORDING.expected["run"]["eo_used"].clone())
    );
}

#[test]
fn a_change_to_any_price_or_limit_is_noticed() {
    let prices = altered!(protocol(), prices, +=,
        walk visit frame deep build dispatch copy cross sort try_equation pair bind choice branch gather select
        candidate text print emit probe read read_node read_symbol name store store_bucket store_node scratch
        open_space deployment entry);
    assert_eq!(prices.len(), protocol().prices.rows().len());
    RECORDING.assert_notices(&prices, protocol());
}
