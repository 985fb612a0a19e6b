use viriya_ledger::{Action, DeploymentId, Receipt, Status};

use crate::support::*;

const LONG: &str = "
    (= (sum $n) (if (== $n 0) 0 (+ $n (sum (- $n 1)))))
    !(bind! &seen (new-space))
    !(collapse (let* (($a (superpose (10 20 30 40 50 60))) ($b (superpose (1 2 3 4 5 6 7 8))) ($s (sum (+ $a $b))))
        (let () (add-atom &seen (saw $s)) (if (== $b 1) (trace! $s (add-atom &self (kept $s))) $s))))
    !(match &seen (saw $s) (if (> (sum 40) (* $s 2)) $s (empty)))
    (the end)";

fn suspended_id(receipt: &Receipt) -> DeploymentId {
    let Status::Suspended(id) = receipt.status else { panic!("{:?}", receipt.status) };
    id
}

/// Each query's results and the log, joined across receipts.
fn joined(receipts: &[Receipt]) -> (Vec<Vec<String>>, Vec<String>) {
    let (mut results, mut log) = (vec![Vec::new(); 3], Vec::new());
    for output in receipts.iter().map(|receipt| receipt.output().unwrap()) {
        results[output.first_query as usize..]
            .iter_mut()
            .zip(&output.queries)
            .for_each(|(all, part)| all.extend(part.printed()));
        log.extend(output.log);
    }
    (results, log)
}

#[test]
fn a_run_in_parts_gives_the_results_and_the_space_of_the_whole() {
    let mut whole = World::new();
    let uncut = whole.deploy(ALICE, LONG);
    for e in (3..12).map(|n| uncut.eo_used.0 * n / 12) {
        let mut world = World::new();
        let mut receipts = vec![world.act(ALICE, e, suspendable(LONG)).unwrap()];
        let id = suspended_id(&receipts[0]);
        // A part that cannot even store its state runs out, and a larger e gets it going again.
        let mut e = e;
        while receipts.last().unwrap().status != Status::Ok {
            let receipt = world.act(ALICE, e, Action::Resume { suspended: id }).unwrap();
            assert!(receipt.eo_used.0 <= e && receipts.len() < 200);
            if receipt.status == Status::OutOfEo {
                e *= 2
            } else {
                receipts.push(receipt)
            }
            world.assert_conserved();
        }
        assert_eq!(joined(&receipts), joined(std::slice::from_ref(&uncut)));
        assert_eq!(world.atoms(ALICE), whole.atoms(ALICE));
        assert_eq!(world.act(ALICE, e, Action::Resume { suspended: id }).unwrap_err().code(), "not-suspended");
    }
}

#[test]
fn only_the_signer_resumes_or_cancels_and_running_out_loses_no_state() {
    let mut world = World::new();
    let id =
        suspended_id(&world.act(ALICE, 200_000, suspendable("(so far) (= (spin) (spin)) !(spin) (never)")).unwrap());
    for action in [Action::Resume { suspended: id }, Action::Cancel { suspended: id }] {
        assert_eq!(world.act(BOB, AMPLE, action.clone()).unwrap_err().code(), "not-owner");
        assert_eq!(world.act(ALICE, 100, action).unwrap().status, Status::OutOfEo);
    }
    assert_eq!(suspended_id(&world.act(ALICE, 200_000, Action::Resume { suspended: id }).unwrap()), id);
    world.act(ALICE, AMPLE, Action::Cancel { suspended: id }).unwrap();
    assert_eq!(world.view().suspension(id).unwrap(), None);
    assert_eq!(world.atoms(ALICE), ["(so far)", "(= (spin) (spin))"]);
    world.assert_conserved();
}

#[test]
fn a_larger_state_costs_more_to_keep_and_is_under_the_root() {
    let least_e = |padding: usize| {
        let source = format!("(= (spin) (spin)) !(spin) !(quote ({}))", "x ".repeat(padding));
        let mut steps = (1..).map(|n| n * 5000);
        steps.find(|e| World::new().act(ALICE, *e, suspendable(&source)).unwrap().status != Status::OutOfEo).unwrap()
    };
    let prices = viriya_runtime::Protocol::LATEST.prices;
    assert!(least_e(2000) - least_e(0) > 1800 * (prices.store_node + prices.read_node));

    let mut world = World::new();
    world.act(ALICE, 200_000, suspendable("(= (spin) (spin)) !(spin)")).unwrap();
    let root = world.root();
    world.state.retain(|key, _| key[0] != 4);
    assert_ne!(world.root(), root);
}

#[test]
fn a_part_that_fails_keeps_nothing_of_its_own_and_ends_the_run() {
    let mut world = World::new();
    let source = "(first) (= (n $k) (if (> $k 0) (n (- $k 1)) z)) !(n 20000) (second) !(/ 1 0)";
    let id = suspended_id(&world.act(ALICE, 300_000, suspendable(source)).unwrap());
    assert_eq!(world.act(ALICE, AMPLE, Action::Resume { suspended: id }).unwrap().status.name(), "failed");
    assert_eq!((world.atoms(ALICE).len(), world.view().suspension(id).unwrap()), (2, None));
}

#[test]
fn a_deployment_that_may_suspend_cannot_call() {
    let mut world = World::new();
    world.deploy(BOB, "(export f) (= (f) 1)");
    let receipt = world.act(ALICE, AMPLE, suspendable("!(call $BOB (f))")).unwrap();
    assert!(lines(&receipt)[0].contains("may suspend cannot call"));
}
