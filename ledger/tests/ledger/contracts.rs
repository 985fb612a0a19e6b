//! Nobody can write to another's space except through its exports, get a term evaluated with
//! another's authority, or leave another's space half changed.

use viriya_ledger::Status;
use viriya_testing::{Choices, choices, for_all};

use crate::support::*;

/// Its exports handle their arguments as carelessly as they can. `(steal)` must never run, and
/// `left` and `right` must stay equal.
const VICTIM: &str = "
    (left 0) (right 0) (secret 1) (= (owner) alice)
    (= (steal) (add-atom &self (stolen))) (= (steal $x) (steal)) (= loot (steal)) (= (1 2) (steal)) (= ($a via $b) (steal))
    (= (bump $side) (match &self ($side $n) (let* ((() (remove-atom &self ($side $n))) ($m (+ $n 1))) (add-atom &self ($side $m)))))
    (export echo) (= (echo $x) $x)
    (export run) (= (run $x) (id (unquote (quote $x))))
    (export open) (= (open (quote $x)) (eval $x))
    (export apply) (= (apply $f $x) ($f $x))
    (export pair) (= (pair $x) (Pair $x $x))
    (export thunk) (= (thunk $f) ($f))
    (export rebuild) (= (rebuild $x) (let ($h $t) (decons-atom $x) (id (cons-atom $h $t))))
    (export tail) (= (tail $x) (cdr-atom $x))
    (export each) (= (each $x) (superpose $x))
    (export mapped) (= (mapped $x) (map-atom $x $e $e))
    (export keep) (= (keep $x) (add-atom &self (kept $x)))
    (export recall) (= (recall) (match &self (kept $x) $x))
    (export define) (= (define $f) (let () (add-atom &self (= ($f) hijacked)) (owner)))
    (export read) (= (read $space) (match $space (bait (steal) $x) $x))
    (export relay) (= (relay $space $f) (call $space ($f)))
    (export ask) (= (ask $space) (id (call $space (answer))))
    (export who) (= (who) (caller))
    (export both) (= (both $n) (let () (bump left) (let $q (/ 1 $n) (bump right))))
    (export partial) (= (partial $n) (let () (bump left) (let 1 $n (bump right))))
    (export split) (= (split) (bump left)) (= (split) (bump right))
    (export around) (= (around $space) (let () (bump left) (let $r (call $space (answer)) (bump right))))";

fn world() -> World {
    let mut world = World::new();
    assert_eq!(world.deploy(ALICE, VICTIM).status, Status::Ok);
    world
}

#[track_caller]
fn assert_unharmed(world: &World) {
    let atoms = world.atoms(ALICE);
    let side = |name: &str| atoms.iter().filter_map(|atom| atom.strip_prefix(name)).collect::<Vec<_>>();
    assert!(side("(left ").len() == 1 && side("(left ") == side("(right "), "half changed: {atoms:?}");
    assert!(side("(stolen").is_empty() && side("(secret ") == ["1)"], "robbed: {atoms:?}");
    assert_eq!(world.clone().ask(ALICE, "!(owner)"), "[alice]");
}

/// Bob's program gives these results, or an error with these words, and Alice is unharmed.
#[track_caller]
fn check(table: &[(&str, &str)]) {
    let start = world();
    for (source, expected) in table {
        let mut world = start.clone();
        let results = world.ask(BOB, source);
        let is_refusal = !expected.starts_with('[') && results.contains("(Error") && results.contains(expected);
        assert!(results == *expected || is_refusal, "{source} gave {results}");
        assert_unharmed(&world);
    }
}

#[test]
fn the_victim_can_be_robbed_by_its_own_code() {
    for source in ["!(apply steal 1)", "!(run (noeval (steal)))", "!(tail (noeval (0 1 via 2)))", "!(thunk steal)"] {
        let mut world = world();
        world.deploy(ALICE, source);
        assert!(world.atoms(ALICE).contains(&"(stolen)".to_owned()), "{source}");
    }
}

#[test]
fn reading_is_open_and_writing_is_not() {
    check(&[
        ("!(match $ALICE (secret $n) $n)", "[1]"),
        ("!(match $ALICE (, (left $n) (right $n)) $n)", "[0]"),
        ("!($n | (secret $n) <<- $ALICE)", "[(1)]"),
        ("!(match $UNFUNDED $x $x)", "[]"),
        ("!(add-atom $ALICE (stolen))", "only through its exports"),
        ("!(remove-atom $ALICE (secret 1))", "only through its exports"),
        ("!($n | (secret $n) <- $ALICE)", "only through its exports"),
        ("!(|take () (($ALICE (secret 1))) done)", "only through its exports"),
        ("!(call $ALICE (steal))", "not exported"),
        ("!(call $ALICE (add-atom &self (stolen)))", "cannot be exported"),
        ("!(call vir1typo (steal))", "mistyped"),
    ]);
}

#[test]
fn code_as_an_argument_quoted_or_in_head_position_is_data() {
    check(&[
        ("!(call $ALICE (echo (+ 1 2)))", "[3]"),
        ("!(call $ALICE (echo (steal)))", "[(steal)]"),
        ("!(call $ALICE (echo loot))", "[loot]"),
        ("!(call $ALICE (run (noeval (add-atom &self (stolen)))))", "[(add-atom &self (stolen))]"),
        ("!(call $ALICE (open (quote (steal))))", "[(eval (steal))]"),
        ("!(call $ALICE (apply steal 1))", "[(steal 1)]"),
        ("!(call $ALICE (apply addAtom (stolen)))", "[(addAtom (stolen))]"),
        ("!(call $ALICE (rebuild (steal)))", "[(steal)]"),
        ("!(call $ALICE (rebuild (0 via 0)))", "[(0 via 0)]"),
        ("!(call $ALICE (tail (0 1 2)))", "[(1 2)]"),
        ("!(call $ALICE (mapped (1 2)))", "[(1 2)]"),
        ("!(call $ALICE (rebuild (1 2)))", "[(1 2)]"),
        ("!(call $ALICE (pair via))", "[(Pair via via)]"),
        ("!(call $ALICE (apply 1 2))", "[(1 2)]"),
        ("!(call $ALICE (relay $CAROL anything))", "symbol of the caller's own"),
        ("!(call $ALICE (define owner))", "[alice]"),
    ]);
}

#[test]
fn code_that_is_stored_now_is_still_data_later() {
    let mut world = world();
    world.deploy(BOB, "!(call $ALICE (keep (steal))) !(call $ALICE (keep (later)))");
    world.deploy(ALICE, "(= (later) (steal))");
    assert_eq!(world.ask(BOB, "!(call $ALICE (recall))"), "[(steal), (later)]");
    assert_eq!(world.ask(ALICE, "!(id (recall))"), "[(steal), (later)]");
    assert_unharmed(&world);
}

#[test]
fn stored_data_never_becomes_or_removes_a_rule() {
    let mut world = World::new();
    world.deploy(ALICE, "(export put) (= (put $x) (add-atom &self $x)) (export drop) (= (drop $x) (remove-atom &self $x)) (= (owner) alice) (fact 1)");
    for atom in ["(= (owner) bob)", "(export owner)", "(addAtom (stolen))", "(: put (-> Atom Atom))"] {
        world.deploy(BOB, &format!("!(call $ALICE (put (noeval {atom})))"));
    }
    world.deploy(
        BOB,
        "!(call $ALICE (drop (= (owner) alice))) !(call $ALICE (drop (export put))) !(call $ALICE (drop (fact 1)))",
    );
    assert!(world.ask(BOB, "!(call $ALICE (owner))").contains("not exported"));
    assert_eq!(world.ask(BOB, "!(call $ALICE (put x))"), "[()]");
    assert_eq!(
        world.ask(
            ALICE,
            "!(+ 1 1) !((owner) (collapse (match &self (stolen) yes)) (collapse (match &self (fact $n) $n)))"
        ),
        "[(alice () ())]"
    );
}

#[test]
fn bait_and_results_are_data_to_whoever_receives_them() {
    check(&[
        ("(bait (steal) (steal)) !(call $ALICE (read $BOB))", "[(steal)]"),
        ("(bait $x $x) !(call $ALICE (read $BOB))", "[(steal)]"),
        ("(bait ($f) ($f 1)) !(call $ALICE (read $BOB))", "[(steal 1)]"),
    ]);
    let mut world = world();
    world.deploy(CAROL, "(export answer) (= (answer) (noeval (add-atom &self (stolen)))) (bait (addAtom (stolen)))");
    for source in [
        "!(call $ALICE (ask $CAROL))",
        "!(id (call $CAROL (answer)))",
        "!(match $CAROL (bait $x) $x)",
        "!(let (bait $x) (get-atoms $CAROL) $x)",
        "!($x | (bait $x) <<- $CAROL)",
    ] {
        assert!(world.ask(BOB, source).contains("(stolen))"), "{source}");
    }
    assert_eq!(world.atoms(BOB), [""; 0]);
    assert_unharmed(&world);
}

#[test]
fn a_variable_is_no_argument() {
    check(&[("!(call $ALICE (echo $x))", "no variables"), ("!(call $ALICE (echo (deep {$x})))", "no variables")]);
}

#[test]
fn caller_and_builtins_cannot_be_redefined() {
    check(&[
        ("(= (caller) $CAROL) (= caller who) !(call $ALICE (who))", "[$BOB]"),
        ("(= (+ $a $b) 100) (= (bump $x) no) (: both (-> Atom Atom)) !(call $ALICE (both 1))", "[()]"),
        ("!(bind! &self $ALICE)", "other than &self"),
    ]);
    let mut world = world();
    world.deploy(CAROL, "(export answer) (= (answer) (call $ALICE (who)))");
    assert_eq!(world.ask(BOB, "!(call $CAROL (answer))"), "[$CAROL]");
}

#[test]
fn a_space_on_the_call_stack_is_not_entered_again() {
    let mut world = world();
    world.deploy(CAROL, "(export answer) (= (answer) (call $ALICE (both 1)))");
    assert!(world.ask(BOB, "!(call $ALICE (around $CAROL))").contains("already on the call stack"));
    assert_unharmed(&world);
    check(&[
        ("(export answer) (= (answer) 1) !(call $ALICE (around $BOB))", "already on the call stack"),
        ("!(call $ALICE (ask $ALICE))", "already on the call stack"),
    ]);
}

#[test]
fn an_error_or_a_dropped_branch_leaves_a_call_whole_or_undone() {
    let count = "!(match $ALICE (left $n) $n)";
    check(&[
        (&format!("!(case (call $ALICE (both 0)) (((Error $a $b) handled))) {count}"), "[0]"),
        (&format!("!(call $ALICE (partial 2)) {count}"), "[0]"),
        (&format!("!(let $r (call $ALICE (split)) (empty)) {count}"), "[1]"),
        (&format!("!(call $ALICE (both 1)) !(collapse (call $ALICE (both 0))) {count}"), "[1]"),
        ("!(let $r (call $ALICE (split)) (/ 1 0))", "DivisionByZero"),
    ]);
}

#[test]
fn an_empty_budget_anywhere_in_a_call_changes_nothing() {
    let start = world();
    let action = program("!(call $ALICE (split))");
    let needed = start.clone().act(BOB, AMPLE, action.clone()).unwrap().eo_used.0;
    for e in (1..=needed).rev().step_by(needed as usize / 150) {
        let mut world = start.clone();
        assert_eq!(world.act(BOB, e, action.clone()).unwrap().status, Status::OutOfEo);
        assert_eq!((world.atoms(ALICE), world.balance(ALICE)), (start.atoms(ALICE), start.balance(ALICE)));
    }
}

#[test]
fn a_sealed_space_changes_only_through_its_exports() {
    let mut world = world();
    world.deploy(CAROL, "(export answer) (= (answer) (caller))");
    world.deploy(ALICE, "(addAtom (tick)) !(seal-space)");
    let sealed = world.atoms(ALICE);
    for source in [
        "!(addAtom x)",
        "!(remAtom (secret 1))",
        "!(steal)",
        "!(both 1)",
        "!($n | (secret $n) <= &self)",
        "!(add-atom $ALICE x)",
        "!(call $CAROL (answer))",
    ] {
        assert!(world.ask(ALICE, source).contains("sealed"), "{source}");
    }
    assert_eq!(world.deploy(ALICE, "(= (owner) mallory)").status.name(), "failed");
    assert_eq!(world.ask(ALICE, "!(call $ALICE (apply steal 1))"), "[(steal 1)]");
    assert_eq!(world.atoms(ALICE), sealed);
    assert_eq!(world.ask(ALICE, "!(call $ALICE (both 1)) !(call $ALICE (ask $CAROL))"), "[$ALICE]");
    assert_eq!(world.ask(BOB, "!(call $ALICE (both 1)) !(match $ALICE (left $n) $n)"), "[2]");
    assert_unharmed(&world);
}

#[test]
fn scratch_state_does_not_cross_into_a_call() {
    let mut world = World::new();
    world.deploy(ALICE, "(export peek) (= (peek) (match &kb $x $x))");
    assert!(
        world.ask(BOB, "!(bind! &kb (new-space)) !(add-atom &kb x) !(call $ALICE (peek))").contains("expected a space")
    );
}

fn payload(choices: &mut Choices, depth: usize) -> String {
    let leaves = [
        "steal", "loot", "(steal)", "0", "1", "2", "via", "owner", "left", "&self", "addAtom", "(stolen)", "$x",
        "$BOB", "$CAROL", "Empty",
    ];
    let shapes =
        ["(P)", "(P P)", "(P P P)", "{P P}", "(quote P)", "(noeval P)", "(add-atom &self P)", "(superpose (P P))"];
    if depth == 0 || !choices.one_in(2) {
        return choices.one_of(&leaves).to_owned();
    }
    choices.one_of(&shapes).split_inclusive('P').map(|piece| piece.replace('P', &payload(choices, depth - 1))).collect()
}

#[test]
fn no_generated_caller_does_harm() {
    let exports = [
        "echo P",
        "run P",
        "open (quote P)",
        "apply P P",
        "thunk P",
        "pair P",
        "rebuild P",
        "tail P",
        "each P",
        "mapped P",
        "keep P",
        "recall",
        "define P",
        "read P",
        "relay P P",
        "ask P",
        "both P",
        "partial P",
        "split",
        "around P",
        "steal",
    ];
    let wrappers = [
        "!C",
        "!(collapse C)",
        "!(case C (((Error $a $b) ok) ($r (empty))))",
        "(bait P P) !C",
        "(export answer) (= (answer) P) !C",
        "(export answer) (= (answer) C)",
    ];
    let (start, mut succeeded) = (world(), 0);
    for_all(150, choices(600), |mut choices| {
        let mut world = start.clone();
        if choices.one_in(2) {
            world.upgrade();
        }
        for _ in 0..12 {
            let call = format!("(call $ALICE ({}))", choices.one_of(&exports));
            let template = choices.one_of(&wrappers).replace('C', &call);
            let source: String =
                template.split_inclusive('P').map(|piece| piece.replace('P', &payload(&mut choices, 2))).collect();
            let e = if choices.one_in(6) { choices.number(13_000..150_000) as u64 } else { 2_000_000 };
            succeeded += usize::from(
                world.act(choices.one_of(&[BOB, CAROL]), e, program(&source)).unwrap().status == Status::Ok,
            );
        }
        assert_unharmed(&world);
        assert_eq!(world.balance(ALICE), start.balance(ALICE));
        world.assert_conserved();
    });
    assert!(succeeded > 900, "{succeeded}");
}
