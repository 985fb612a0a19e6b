//! Under protocol 2, what a deployment makes the ledger load and store is paid for, and a block is limited by that.

use std::cell::Cell;

use viriya_ledger::transition::apply;
use viriya_ledger::{Action, Genesis, Receipt, StateView, Status};
use viriya_runtime::{Eo, Fault, Limits, Protocol};

use crate::support::*;

const DOUBLE: &str = "(= (d $x $n) (if (== $n 0) $x (d (P $x $x) (- $n 1))))";

fn world() -> World {
    World::from_genesis(Genesis { protocol_version: Protocol::LATEST.version, ..genesis() })
}

/// Counts the lookups in a state, and the bytes that they give.
struct Watched<'a>(&'a dyn StateView, Cell<(u64, u64)>);

impl StateView for Watched<'_> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        let (value, (lookups, bytes)) = (self.0.get(key)?, self.1.get());
        self.1.set((lookups + 1, bytes + value.as_ref().map_or(0, Vec::len) as u64));
        Ok(value)
    }
}

/// Commits a block of so many copies of a program. Gives the last receipt, the lookups and the bytes loaded.
fn watch(world: &mut World, who: u8, e: u64, source: &str, copies: u64) -> (Receipt, u64, u64) {
    let first = world.next(who, e, program(source));
    let copy = |n| verified(&viriya_ledger::Deployment { nonce: first.nonce + n, ..first.clone() }, who);
    let (block, watched) = (Vec::from_iter((0..copies).map(copy)), Watched(&world.state, Cell::default()));
    apply(&world.chain, &watched, world.height.next(), &block).unwrap();
    let (lookups, bytes) = watched.1.get();
    (world.block(&block).unwrap().pop().unwrap(), lookups, bytes)
}

fn store_large_atom(world: &mut World) {
    assert_eq!(
        world.deploy(ALICE, &format!("{DOUBLE} !(let $t (d a 14) (add-atom &self (big 1 (k $t))))")).status,
        Status::Ok
    );
}

const READ_LARGE: &str = "!(match $ALICE (big 1 $x) 1)";
const LARGE_BYTES: u64 = 250_000;

#[test]
fn a_large_atom_is_not_loaded_for_a_run_that_cannot_pay() {
    let mut world = world();
    store_large_atom(&mut world);
    let (receipt, _, bytes) = watch(&mut world, BOB, 20_000, READ_LARGE, 1);
    assert!(receipt.status == Status::OutOfEo && bytes < 1000, "{bytes}");
    let (receipt, _, bytes) = watch(&mut world, BOB, AMPLE, READ_LARGE, 1);
    assert!(receipt.status == Status::Ok && bytes > LARGE_BYTES && receipt.eo_used.0 > 2 * bytes, "{bytes}");
}

#[test]
fn one_that_protocol_1_stored_is_loaded_once_in_a_block_and_once_for_good_after_the_upgrade() {
    let mut world = World::new();
    store_large_atom(&mut world);
    let loads = |world: &mut World| watch(world, BOB, 20_000, READ_LARGE, 10).2 / LARGE_BYTES;
    assert_eq!([loads(&mut world), loads(&mut world)], [1, 1]);
    world.upgrade();
    assert_eq!([loads(&mut world), loads(&mut world)], [1, 0]);
}

#[test]
fn standing_atoms_that_are_passed_over_load_nothing() {
    let mut world = world();
    store_large_atom(&mut world);
    world.deploy(ALICE, &"(remAtom (big 1 $x))".repeat(50));
    let (receipt, _, bytes) = watch(&mut world, ALICE, 400_000, "!1", 1);
    assert!(receipt.status == Status::Ok && receipt.standing == 0 && bytes < 20_000, "{bytes}");
}

#[test]
fn a_new_cell_pays_for_any_lookup_of_its_rules() {
    let cells = "!(let $n (superpose (1 2 3 4 5 6 7 8 9 10)) (P (id (new-state (superpose (1 2 3 4 5 6 7 8 9 10))))))";
    let (mut new, mut upgraded) = (world(), World::new());
    for world in [&mut new, &mut upgraded] {
        world.deploy(ALICE, "(= &state-1 stored)");
        world.upgrade();
        let (receipt, lookups, _) = watch(world, ALICE, AMPLE, cells, 1);
        assert!(lookups * 500 < receipt.eo_used.0, "{lookups} for {}", receipt.eo_used);
    }
    let ask = "!(id (new-state 1))";
    assert_eq!([new.ask(ALICE, ask), upgraded.ask(ALICE, ask)], ["[(State 1)]", "[stored]"]);
}

#[test]
fn every_byte_costs_at_least_two_eos() {
    let long_names = format!("!(nop (noeval ({})))", String::from_iter((0..2000).map(|n| format!("${n:x>255} "))));
    for source in [long_names, format!("!(/ 1 0) \"{}\"", "x".repeat(500_000))] {
        let (mut world, Action::Run { program: bytes, .. }) = (world(), program(&source)) else { unreachable!() };
        let least = Protocol::LATEST.prices.deployment + 2 * bytes.len() as u64 + 1;
        let refusal = world.act(BOB, least - 1, program(&source)).unwrap_err();
        assert!(refusal.code() == "underpriced" && refusal.to_string().contains(&least.to_string()), "{refusal}");
        assert_eq!(world.act(BOB, least, program(&source)).unwrap().status, Status::OutOfEo);
        assert!(world.deploy(BOB, &source).eo_used.0 >= least);
    }
    let transfer = || Action::Transfer { to: address(CAROL), amount: Eo(1) };
    assert_eq!(world().act(BOB, 1, transfer()).unwrap_err().code(), "underpriced");
    assert_eq!(world().act(BOB, 13_001, transfer()).unwrap().status, Status::Ok);
}

#[test]
fn a_block_holds_many_deployments_with_the_largest_e() {
    let (receipt, ..) = watch(&mut world(), BOB, Protocol::LATEST.limits.deployment_eo, "!1", 20);
    assert_eq!(receipt.status, Status::Ok);
}

#[test]
fn a_deployment_fits_a_block_exactly_if_what_it_pays_does() {
    let mut start = world();
    start.deploy(BOB, "(addAtom (p 1 2 3 4 5 6 7 8))");
    for (e, action) in [
        (AMPLE, program("!(+ 1 2)")),
        (16_000, program("!1")),
        (60_000, program("(= (f) (f)) !(f)")),
        (200_000, suspendable("(= (f $n) (f (+ $n 1))) !(f 0)")),
    ] {
        let unlimited = start.clone().act(BOB, e, action.clone()).unwrap();
        let within = |block_eo| {
            let (mut world, limits) = (start.clone(), Limits { block_eo, ..Protocol::LATEST.limits });
            world.chain.protocol = Box::leak(Box::new(Protocol { limits, ..*Protocol::LATEST }));
            world.act(BOB, e, action.clone()).map_err(|rejection| rejection.code())
        };
        let paid = unlimited.eo_used.0;
        assert_eq!(within(paid), Ok(unlimited));
        (1..20).map(|n| paid * n / 20).chain([paid - 1]).for_each(|room| assert_eq!(within(room), Err("block-full")));
    }
}

#[test]
fn a_run_that_holds_a_doubled_term_advances() {
    let count = "(= (count $t $n) (if (== $n 0) done (count $t (- $n 1))))";
    let mut world = world();
    let mut receipt =
        world.act(BOB, 500_000, suspendable(&format!("{DOUBLE} {count} !(count (d a 30) 200000)"))).unwrap();
    let mut paid = receipt.eo_used.0;
    while let Status::Suspended(suspended) = receipt.status {
        receipt = world.act(BOB, 500_000, Action::Resume { suspended }).unwrap();
        paid += receipt.eo_used.0;
        assert!(paid < 4_000_000);
    }
    assert!(lines(&receipt) == ["[done]"] && paid > 1_000_000);
    world.assert_conserved();
}

#[test]
fn a_part_that_cannot_advance_is_out_of_eos() {
    let mut world = world();
    let source =
        format!("{DOUBLE} (= (wait $n) (if (== $n 0) (d a 20) (wait (- $n 1)))) !(let $t (wait 15000) (repr $t))");
    let mut receipt = world.act(BOB, 300_000, suspendable(&source)).unwrap();
    let Status::Suspended(suspended) = receipt.status else { panic!("{:?}", receipt.status) };
    for _ in 0..3 {
        receipt = world.act(BOB, 300_000, Action::Resume { suspended }).unwrap();
    }
    assert!(receipt.status == Status::OutOfEo && world.view().suspension(suspended).unwrap().is_some());
}

#[test]
fn the_examples_cost_no_more_than_under_protocol_1() {
    let example =
        |name| std::fs::read_to_string(format!("{}/../fixtures/examples/{name}.metta", env!("CARGO_MANIFEST_DIR")));
    for (name, requests) in [
        ("token", &["(transfer $BOB 5)", "(balance-of $BOB)", "(approve $BOB 5)"][..]),
        ("registry", &["(register shop here)", "(resolve shop)", "(give shop $BOB)"]),
        ("knowledge", &["(state (greek a))", "(imply greek human)", "(why (human a))"]),
    ] {
        let calls = requests.iter().map(|request| format!("!(call $ALICE {request})"));
        let (mut old, mut upgraded, mut new) = (World::new(), World::new(), world());
        for source in [example(name).unwrap()].into_iter().chain(calls).chain(["!1".to_owned()]) {
            let [before, after, now] = [&mut old, &mut upgraded, &mut new].map(|world| world.deploy(ALICE, &source));
            assert!(now.status == Status::Ok && lines(&now) == lines(&before) && lines(&after) == lines(&before));
            assert!(
                now.eo_used.max(after.eo_used) <= before.eo_used,
                "{source}: {}, {}, {}",
                before.eo_used,
                after.eo_used,
                now.eo_used
            );
            upgraded.upgrade();
        }
    }
}

#[test]
fn an_atom_that_a_run_finds_again_is_not_loaded_or_paid_for_again() {
    let mut world = world();
    store_large_atom(&mut world);
    let (once, _, loaded) = watch(&mut world, BOB, 5_000_000, READ_LARGE, 1);
    let (twice, _, loaded_twice) =
        watch(&mut world, BOB, 5_000_000, &format!("{READ_LARGE} !(match $ALICE (big $n (k $x)) 1)"), 1);
    assert_eq!(lines(&twice), ["[1]", "[1]"]);
    assert!(loaded > LARGE_BYTES && loaded_twice < loaded + 1000, "{loaded} and {loaded_twice}");
    let crossing = Protocol::LATEST.prices.cross * 4 * (1 << 14);
    assert!(twice.eo_used.0 < once.eo_used.0 + crossing + 20_000, "{} and {}", once.eo_used, twice.eo_used);
}
