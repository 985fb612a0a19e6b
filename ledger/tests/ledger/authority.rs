//! Nothing that a stranger deploys changes a space, other than through its exports.

use viriya_runtime::{Engine, builtins};
use viriya_testing::{cases, choices, for_all};

use crate::support::*;

/// Alice's one export changes nothing, and Bob has standing atoms that would.
fn besieged(mut world: World) -> World {
    world.deploy(ALICE, "(export f) (payable f) (= (f) 1) (p 1) !(seal-space)");
    world.deploy(BOB, "(addAtom (export evil)) (remAtom (p 1))");
    world
}

#[test]
fn standing_atoms_fire_in_a_callees_space_under_protocol_1_and_no_longer() {
    for source in ["!(|call $ALICE f)", "!(P (|call $ALICE f))"] {
        let mut old = besieged(World::new());
        let (before, mut upgraded) = (old.atoms(ALICE), old.clone());
        old.deploy(BOB, source);
        assert_eq!(old.atoms(ALICE), ["(export f)", "(payable f)", "(= (f) 1)", "(export evil)"]);
        upgraded.upgrade();
        assert!(upgraded.ask(BOB, source).contains("before any call") && upgraded.atoms(ALICE) == before);
        assert_eq!((upgraded.ask(BOB, "!(call $ALICE (f))"), upgraded.atoms(ALICE)), ("[1]".to_owned(), before));
    }
}

#[rustfmt::skip]
const ARGUMENTS: &[&str] = &[
    "$ALICE", "$ALICE", "$ALICE", "f", "(f)", "0", "True", "()", "$x", "(p 1)", "((p 1))", "(p $x)", "&self", "(addAtom (p 2))", "(remAtom (p 1))",
    "(seal-space)", "(send-eo $BOB 1)", "(($ALICE (p 1)))", "((<- ((p $x) (space $ALICE))))", "((<= ((p $x) (space $ALICE))))", "(|call $ALICE f)",
    "(|call-paying 0 $ALICE f)", "(return (call $ALICE (f)))",
];

/// The internal ones can be written too, and so come in an order that their callers never use.
#[test]
fn no_builtin_on_any_arguments_changes_another_space_or_its_purse() {
    let start = besieged(World::latest());
    let before = start.atoms(ALICE);
    let (internal, public): (Vec<_>, Vec<_>) = builtins::all().partition(|builtin| builtin.name.starts_with('|'));
    for_all(cases(4000), choices(12), |mut choices| {
        let builtins = if choices.one_in(2) { &internal } else { &public };
        let builtin = choices.one_of(builtins);
        let count = builtin.args.len() + choices.number(0..if builtin.rest.is_some() { 3 } else { 1 });
        let call =
            format!("({} {})", builtin.name, Vec::from_iter((0..count).map(|_| choices.one_of(ARGUMENTS))).join(" "));
        let mut world = start.clone();
        world.chain.engine = choices.one_of(&[Engine::Fast, Engine::Reference]);
        // The collapse keeps an error from undoing what it did.
        let source = format!("!(collapse {call}) !(addAtom (after))");
        world.deploy(BOB, &source);
        world.deploy(BOB, &format!("!{call}"));
        assert_eq!(
            (world.atoms(ALICE), world.purse(ALICE), world.balance(ALICE)),
            (before.clone(), 0, start.balance(ALICE)),
            "{call}"
        );
    });
}
