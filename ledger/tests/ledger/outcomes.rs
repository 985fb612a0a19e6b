//! Each outcome of a deployment, each rejection, and the standing atoms.

use viriya_crypto::{Domain, Hash};
use viriya_ledger::transition::BlockState;
use viriya_ledger::{Action, Deployment, Height, Status, Verified, simulate};
use viriya_runtime::{Eo, Protocol, Transition};

use crate::support::*;

#[test]
fn each_outcome_charges_and_keeps_what_the_table_says() {
    for (source, status, is_kept) in [
        ("(p 1) !(+ 1 2)", "ok", true),
        ("(p 1) !(/ 1 0)", "failed", false),
        ("(p 1) (= (f $x) (f (S $x))) !(f Z)", "out-of-eo", false),
    ] {
        let mut world = World::new();
        let receipt = world.act(ALICE, 1_000_000, program(source)).unwrap();
        assert_eq!(receipt.status.name(), status);
        assert_eq!(world.atoms(ALICE), if is_kept { vec!["(p 1)"] } else { vec![] });
        let owed = if status == "out-of-eo" { 1_000_000 } else { receipt.cost.0 + receipt.surcharge.0 };
        assert_eq!((receipt.eo_used.0, world.balance(ALICE)), (owed, FUNDS - owed));
        assert_eq!(world.view().account(&address(ALICE)).unwrap().nonce, 1);
        world.assert_conserved();
    }
}

#[test]
fn an_estimate_is_exact() {
    let mut world = World::new();
    world.deploy(ALICE, "(edge a b) (edge b c) (= (next $x) (match &self (edge $x $y) $y))");
    let action = program("(edge c d) !(next (next a))");
    let e =
        simulate::estimate(&world.chain, world.view(), world.height, address(ALICE), &action, Eo(AMPLE)).unwrap().eo.0;
    assert_eq!(world.clone().act(ALICE, e - 1, action.clone()).unwrap().status, Status::OutOfEo);
    assert_eq!(lines(&world.act(ALICE, e, action).unwrap()), ["[c]"]);
}

#[test]
fn a_transfer_moves_eos_and_destroys_only_its_fee() {
    let mut world = World::new();
    let to = |who, amount| Action::Transfer { to: address(who), amount: Eo(amount) };
    let fee = world.act(ALICE, AMPLE, to(UNFUNDED, 500)).unwrap().eo_used.0;
    assert_eq!((world.balance(ALICE), world.balance(UNFUNDED)), (FUNDS - 500 - fee, 500));
    world.act(BOB, AMPLE, to(BOB, 500)).unwrap();
    assert_eq!(world.balance(BOB), FUNDS - fee);
    assert_eq!(world.act(CAROL, fee, to(BOB, 500)).unwrap().status, Status::OutOfEo);
    assert_eq!((world.balance(BOB), world.balance(CAROL)), (FUNDS - fee, FUNDS - fee));
    assert_eq!(world.act(ALICE, AMPLE, to(BOB, u64::MAX)).unwrap_err().code(), "insufficient-funds");
    world.assert_conserved();
}

#[test]
fn each_rejection_by_the_state_has_its_code_and_spoils_the_block() {
    let mut world = World::new();
    world.deploy(ALICE, "(p 1)");
    let good = world.next(ALICE, AMPLE, program("(p 2)"));
    let innocent = verified(&world.next(BOB, AMPLE, program("(q 1)")), BOB);
    let before = world.state.clone();
    let most = Protocol::LATEST.limits.deployment_eo;
    for (code, who, deployment) in [
        ("wrong-chain", ALICE, Deployment { genesis_hash: Hash([1; 32]), ..good.clone() }),
        ("expired", ALICE, Deployment { expiry: Height(1), ..good.clone() }),
        ("nonce-used", ALICE, Deployment { nonce: 0, ..good.clone() }),
        ("nonce-ahead", ALICE, Deployment { nonce: 2, ..good.clone() }),
        ("insufficient-funds", UNFUNDED, Deployment { nonce: 0, ..good.clone() }),
        ("block-full", ALICE, Deployment { eo: Eo(most), ..good.clone() }),
    ] {
        assert_eq!(world.block(&[innocent.clone(), verified(&deployment, who)]).unwrap_err().code(), code);
        assert_eq!(world.state, before);
    }
    assert_eq!(world.block(&[innocent.clone(), innocent]).unwrap_err().code(), "nonce-used");
    world.block(&[verified(&Deployment { expiry: Height(2), ..good }, ALICE)]).unwrap();
}

#[test]
fn every_change_to_the_bytes_is_rejected() {
    let limits = &Protocol::LATEST.limits;
    let code = |bytes: Vec<u8>| Verified::new(bytes, limits).unwrap_err().code();
    let good = World::new().next(ALICE, AMPLE, program("(p $x 1) !(f \"s\")"));
    let bytes = good.sign(&key(ALICE));
    for position in 0..bytes.len() {
        let mut altered = bytes.clone();
        altered[position] ^= 1;
        assert!(["bad-signature", "unknown-format", "truncated", "padded"].contains(&code(altered)), "byte {position}");
        assert_eq!(code(bytes[..position].to_vec()), "truncated");
    }
    assert_eq!(code([&bytes[..], &[0]].concat()), "padded");
    assert_eq!(code(vec![1; limits.deployment_bytes as usize + 1]), "too-large");

    let mut forged = bytes[..bytes.len() - 64].to_vec();
    forged.extend(key(BOB).sign(&Hash::of(Domain::Deployment, &forged)).0);
    assert_eq!(code(forged), "bad-signature");

    let signed = |deployment: Deployment| code(deployment.sign(&key(ALICE)));
    assert_eq!(signed(Deployment { eo: Eo(0), ..good.clone() }), "eo-out-of-range");
    assert_eq!(signed(Deployment { eo: Eo(limits.deployment_eo + 1), ..good.clone() }), "eo-out-of-range");
    // One query: the Boolean 2, with no variables.
    let program = vec![1, 0, 0, 0, 1, 0, 2, 0, 0, 0, 0];
    assert_eq!(signed(Deployment { action: Action::Run { program, suspend: false }, ..good }), "non-canonical");
}

#[test]
fn a_signers_equations_rewrite_only_its_own_terms() {
    let mut world = World::new();
    world.deploy(ALICE, "(= (f) alice)");
    assert_eq!(world.ask(BOB, "!(f)"), "[(f)]");
    assert_eq!(world.ask(ALICE, "!(f)"), "[alice]");
}

/// Each transition's rule and cost, and what is spent once it is complete.
fn transitions(world: &World, source: &str, e: u64) -> Vec<(String, u64, u64)> {
    let mut seen = Vec::new();
    let mut observer = |t: &Transition<'_>| seen.push((t.rule.to_string(), t.cost.0, e - t.remaining.unwrap().0));
    let deployment = verified(&world.next(ALICE, e, program(source)), ALICE);
    BlockState::new(&world.chain, world.view(), world.height.next()).include(&deployment, Some(&mut observer)).unwrap();
    seen
}

fn check_standing_rule(world: &World, rule: &str, cost: u64) {
    let all = transitions(world, "!(+ 1 2)", AMPLE);
    assert_eq!(
        all.iter().map(|(rule, cost, _)| (rule.as_str(), *cost)).collect::<Vec<_>>(),
        [("NumAdd1", 2), (rule, cost)]
    );
    // One EO short, it is passed over and the deployment still succeeds.
    assert_eq!(transitions(world, "!(+ 1 2)", all[1].2), all[..1]);
    assert_eq!(transitions(world, "!(+ 1 2)", all[1].2 + 1), all);
    let mut short = world.clone();
    let receipt = short.act(ALICE, all[1].2, program("!(+ 1 2)")).unwrap();
    assert_eq!((receipt.status, receipt.standing, short.atoms(ALICE)), (Status::Ok, 0, world.atoms(ALICE)));
}

#[test]
fn add_atom2_fires_once_in_each_later_deployment_of_its_signer() {
    let mut world = World::new();
    assert_eq!(world.deploy(ALICE, "(addAtom (tick 1)) !(+ 1 2)").standing, 0);
    check_standing_rule(&world, "AddAtom2", 3);
    assert_eq!(world.deploy(BOB, "!(+ 1 2)").standing, 0);
    let receipt = world.deploy(ALICE, "!(match &self (tick $n) $n) !(match &self (tick $n) $n)");
    assert_eq!((lines(&receipt), receipt.standing), (vec!["[]".to_owned(), "[1]".to_owned()], 1));
    world.deploy(ALICE, "!(/ 1 0)");
    world.deploy(ALICE, "!(+ 1 2)");
    world.deploy(ALICE, "!(remAtom (addAtom (tick 1)))");
    assert_eq!(world.atoms(ALICE), ["(tick 1)", "(tick 1)"]);
}

#[test]
fn rem_atom2_fires_only_while_it_is_enabled() {
    let mut world = World::new();
    world.deploy(ALICE, "(job a) (job a) (remAtom (job a))");
    check_standing_rule(&world, "RemAtom2", 3);
    assert_eq!([(); 3].map(|()| world.deploy(ALICE, "!(+ 1 2)").standing), [1, 1, 0]);
    assert_eq!(world.atoms(ALICE), ["(remAtom (job a))"]);
}
