//! Types across calls and dialects.

use viriya_ledger::Status;

use crate::support::*;

const ORCHARD: &str = "
    (: Oak Tree) (: Trout Fish) (: Nil (List $t)) (: Cons (-> $t (List $t) (List $t)))
    (export plant) (: plant (-> (List Tree) Number (->))) (= (plant $trees $n) (add-atom &self (planted $trees $n)))
    (export name) (= (name $x $type) (add-atom &self (: $x $type)))
    (export both) (= (both $n) (superpose ((add-atom &self (kept $n)) (if (== $n 0) (Error $n zero) (plant Trout $n)))))";

fn planted(world: &World) -> usize {
    world.atoms(ALICE).iter().filter(|atom| atom.starts_with("(planted") || atom.starts_with("(kept")).count()
}

#[test]
fn an_export_is_checked_by_its_own_declarations_alone() {
    let mut world = World::new();
    world.upgrade();
    world.deploy(ALICE, ORCHARD);
    world.deploy(BOB, "(: Trout Tree) (:< Fish Tree) (:< String Number) (: Oak Fish)");
    // A caller's words are about a caller's data, so this does not make `plant` a mere tuple.
    assert_eq!(world.ask(BOB, "!(call $ALICE (name plant Thing))"), "[()]");
    for (arguments, reason) in [
        ("(Cons Trout Nil) 1", "(BadArgType 1 (List Tree) (List Fish))"),
        ("Nil \"1\"", "(BadArgType 2 Number String)"),
        ("(Cons Oak (Cons Trout Nil)) 1", "(BadArgType 2 (List $_1) (List Fish))"),
        ("Nil", "IncorrectNumberOfArguments"),
    ] {
        let answer = world.ask(BOB, &format!("!(call $ALICE (plant {arguments}))"));
        assert!(answer.ends_with(&format!(" {reason})]")), "{answer}");
    }
    assert_eq!(planted(&world), 0);
    assert_eq!(world.ask(BOB, "!(call $ALICE (plant (Cons Oak Nil) 1))"), "[()]");
    assert_eq!(world.ask(BOB, "!(get-type-space $ALICE (Cons Oak Nil))"), "[(List Tree)]");

    // An ill-typed branch gives way, and the contract's own error undoes the call.
    assert!(matches!(world.deploy(BOB, "!(call $ALICE (both 0))").status, Status::Failed(_)));
    assert_eq!((world.ask(BOB, "!(call $ALICE (both 1))").as_str(), planted(&world)), ("[()]", 2));
}

#[test]
fn a_callers_settings_do_not_reach_a_contract() {
    let mut world = World::new();
    world.upgrade();
    world.deploy(ALICE, "(export sum) (= (sum $n) (if (== $n 0) 0 (+ $n (sum (- $n 1)))))");
    assert_eq!(world.ask(BOB, "!(pragma! max-stack-depth 3) !(call $ALICE (sum 100))"), "[5050]");
}

#[test]
fn a_space_of_dialect_1_has_no_checks_and_none_of_the_later_library() {
    let probe = r#"!(plant Trout 1) !(P PI (type-cast a b &self)) !(get-type let) !(collapse (parse "1")) !(collapse (superpose ((+ 1 "a") 2)))
        !(chain (collapse-bind a) $x (quote $x)) !(new-state (new-state 1)) !(get-state (change-state! (new-state 1) "a")) !(metta 1 String &self)"#;
    let mut world = World::new();
    world.deploy(ALICE, ORCHARD);
    let before = world.clone().deploy(ALICE, probe);
    world.upgrade();
    let after = world.clone().deploy(ALICE, probe);
    assert_eq!((&after.status, lines(&after)), (&Status::Ok, lines(&before)));
    assert!(world.ask(ALICE, "!(pragma! protocol 2) !(plant Trout 1)").contains("BadArgType"));
}
