//! fixtures/protocol-2 holds what protocol 2 does, on a chain that was upgraded to it.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use serde_json::Value;
use viriya_ledger::{Failure, Status};
use viriya_runtime::{Protocol, Rule, Transition};

use crate::recording::{Recording, altered};

static RECORDING: LazyLock<Recording> = LazyLock::new(|| Recording::of(2));

fn protocol() -> &'static Protocol {
    Protocol::of_version(2).unwrap()
}

#[test]
fn the_tables_are_the_recorded_ones() {
    let (it, recorded) = (protocol(), RECORDING.expected["figures"].as_object().unwrap());
    let rows = [it.prices.rows(), it.rates().rows(), it.limits.rows(), it.thresholds().rows()].concat();
    // The specification leaves out the figures that this version does not use.
    let used = rows.into_iter().filter(|(name, value, _)| *value > 0 || recorded.contains_key(*name));
    assert_eq!(Value::from_iter(used.map(|(name, value, _)| (name, value))), RECORDING.expected["figures"]);
}

#[test]
fn replay_reaches_every_recorded_receipt_and_root() {
    RECORDING.assert_replays();
}

#[test]
fn the_reference_machine_gives_every_recorded_receipt_and_fires_every_builtin() {
    let mut fired = BTreeSet::new();
    RECORDING.assert_receipts_and_rejections(&mut |transition: &Transition<'_>| {
        if let Rule::Other(name) = transition.rule {
            fired.insert(name);
        }
    });
    // The first five go by the names of the paper's rules, and the others are never transitions.
    let unfired = protocol().builtins().iter().map(|(name, _)| *name).filter(|name| !fired.contains(name));
    assert_eq!(Vec::from_iter(unfired), ["+", "*", "addAtom", "remAtom", "transform", "quote", "Error", "|bindings"]);
}

#[test]
fn the_recording_has_every_action_and_status() {
    let blocks = || RECORDING.blocks.iter().filter(|block| block.protocol.version == 2);
    let actions =
        blocks().flat_map(|block| &block.deployments).map(|it| viriya_ledger::encode(&it.deployment().action)[0]);
    assert_eq!(BTreeSet::from_iter(actions).len(), 6);
    let statuses = blocks().flat_map(|block| &block.receipts).map(|receipt| match receipt.status {
        Status::Failed(Failure::Limit(limit)) => format!("{limit:?}"),
        ref other => other.name().to_owned(),
    });
    assert_eq!(
        Vec::from_iter(BTreeSet::from_iter(statuses)),
        ["AtomSize", "Branches", "Calls", "Cost", "Depth", "StringBytes", "failed", "ok", "out-of-eo", "suspended"]
    );
}

#[test]
fn a_change_to_any_price_or_limit_is_noticed() {
    let prices = altered!(protocol(), prices, +=,
        walk visit build dispatch copy cross sort try_equation pair bind choice branch gather select
        candidate text print emit probe read read_node read_symbol name store store_bucket store_node scratch
        open_space deployment entry);
    assert_eq!(prices.len(), protocol().prices.rows().iter().filter(|(_, value, _)| *value > 0).count());
    RECORDING.assert_notices(&prices, protocol());
}
