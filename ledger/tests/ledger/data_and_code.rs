//! Under protocol 2, a caller's data cannot select a contract's code, in a space of either dialect.

use viriya_ledger::Status;
use viriya_runtime::Engine;
use viriya_testing::{Choices, cases, choices, for_all};

use crate::support::*;

/// Nothing that is exported leads to `mint`, which leaves `(minted …)` behind.
const PRIVATE: &str = "
    (= (mint $n) (add-atom &self (minted $n))) (= ((mint) $n) (mint $n)) (= loot (mint 1)) (: mint (-> Number Number)) (: loot Prize) (:< Prize Thing)
    (addAtom (mint 2)) (price rice 3) (price (k 1) 4) (owner Empty) (tag a) (export get)";

/// Sealed under protocol 1 if `is_old`, and called under protocol 2.
fn contract(equations: &str, is_old: bool) -> World {
    let mut world = World::new();
    if !is_old {
        world.upgrade();
    }
    assert_eq!(world.deploy(ALICE, &format!("{PRIVATE} {equations} !(seal-space)")).status, Status::Ok);
    world.upgrade();
    world
}

/// Its atoms other than plain facts, and whether anything was minted.
fn code(world: &World) -> Vec<String> {
    let is_fact = |atom: &String| ["(price ", "(owner ", "(tag "].iter().any(|start| atom.starts_with(start));
    world.atoms(ALICE).into_iter().filter(|atom| !is_fact(atom)).collect()
}

#[test]
fn each_known_way_in_works_under_protocol_1_and_no_longer() {
    for (body, arguments) in [
        ("(match &self ($a $b $v) $v)", "= (mint 9)"),
        ("(match &self ($a $b $v) $v)", "= loot"),
        ("(match &self (= $a $v) $v)", "(mint 9) x"),
        ("(match &self (= ($a $b) $v) $v)", "mint 9"),
        ("(match &self ($a $v) $v)", "addAtom x"),
        ("(unify &self ($a $b $v) $v no)", "= (mint 9)"),
        ("(let ($a $b $v) (get-atoms &self) $v)", "= loot"),
        ("(let $p (cons-atom $a (loot $v)) (transform $p $v))", "= x"),
        ("(done | ($a $b) <- &self)", "export get"),
        ("(done | $a <- &self)", "(export get) x"),
        ("(done | $a $b ...$rest <- &self)", ": mint"),
        ("(done | ($a $b $v) <- &self)", ":< Prize"),
        ("(remove-atom &self $a)", "(: loot Prize) x"),
        ("(case $a ((Empty (mint 1)) ($other no)))", "Empty x"),
        ("(switch $a ((Empty (mint 1)) ($other no)))", "Empty x"),
        ("(case $a (((Error $c $why) (mint 1)) ($other no)))", "(Error a b) x"),
        ("(case ($a 1 2) (((Error $c $why) (mint 1)) ($other no)))", "Error x"),
        ("(unify {$a $u} {Empty 1} (mint 1) no)", "Empty x"),
    ] {
        let (equation, call) = (format!("(= (get $a $b) {body})"), format!("!(call $ALICE (get {arguments}))"));
        let mut old = contract(&equation, true);
        old.chain = World::new().chain;
        for (mut world, is_safe) in
            [(old, false), (contract(&equation, true), true), (contract(&equation, false), true)]
        {
            let before = code(&world);
            world.deploy(BOB, &call);
            assert_eq!(code(&world) == before, is_safe, "{body} with {arguments}");
        }
    }
}

#[test]
fn data_still_matches_as_data() {
    for (body, arguments, results) in [
        ("(match &self ($a $b $v) $v)", "price rice", "[3]"),
        ("(match &self (= (cost $a) $v) $v)", "rice x", "[7]"),
        ("(match &self (: $a $t) $t)", "loot x", "[Prize]"),
        ("(get-type $a)", "mint x", "[(-> Number Number)]"),
        ("(case $a (((= $l $r) $r) ((: $x $t) $t)))", "(= 1 2) x", "[2]"),
        ("(case $a (((: $x $t) $t)))", "(: a T) x", "[T]"),
        ("(case $a (((k Error =) yes)))", "(k Error =) x", "[yes]"),
        ("(== $a $b)", "Empty Empty", "[True]"),
    ] {
        let mut world = contract(&format!("(= (cost rice) 7) (= (get $a $b) {body})"), true);
        assert_eq!(world.ask(BOB, &format!("!(call $ALICE (get {arguments}))")), results, "{body}");
    }
}

/// `X` is something of the caller's, and `P` a pattern whose head or whose function's name is that.
#[rustfmt::skip]
const BODIES: &[&str] = &[
    "(match &self P $v)", "(match (self-address) P $v)", "(match &self (, (tag $t) P) $v)", "(unify &self P $v no)", "(unify P &self $v no)",
    "($v | P <<- &self)", "($v | P <- &self)", "{$v | P <= &self}", "($v | X X ...$v <= &self)", "($v | X ...$v <- &self)",
    "(remove-atom &self P)", "(remAtom P)", "(transform P $v)", "(let $p (noeval P) (match &self $p $v))",
    "(let $s (new-space) (let () (add-atom $s (= (mint 1) (mint 1))) (match $s P $v)))", "(let (X $l $v) (get-atoms &self) $v)",
    "(case (get-atoms &self) (((X $v) $v) ((X $l $v) $v)))", "(case X ((Empty (mint 1)) ((Error $c $w) (mint 2)) ($o $o)))",
    "(case (X X X) (((Error $c $w) (mint 1))))", "(let Empty X (mint 1))", "(if-equal X Empty (mint 1) no)", "(handle X)",
    "(let () (add-atom &self (tag X)) (match &self (tag $h) (match &self ($h $l $v) $v)))", "(P B B)", "(collapse B)", "(let $r B B)",
];
const PATTERNS: &[&str] = &[
    "(X X $v)",
    "(X $l $v)",
    "(X $v)",
    "(X X)",
    "X",
    "(X (X X) $v)",
    "(= X $v)",
    "(= (X $n) $v)",
    "(= ((X) 1) $v)",
    "(export X)",
];
const THEIRS: &[&str] = &["$a", "$a", "$b", "$b", "$c"];
#[rustfmt::skip]
const ARGUMENTS: &[&str] = &[
    "=", "=", "=", ":", ":<", "export", "addAtom", "Empty", "Error", "mint", "loot", "get", "9", "(mint 9)", "(mint)", "((mint) 1)", "(export get)",
    "(= loot (mint 1))", "(: loot Prize)", "(: mint (-> Number Number))", "(Error a b)", "price", "rice", "tag", "(get)", "(addAtom (mint 2))",
];

fn fill(choices: &mut Choices, templates: &[&str], depth: u32) -> String {
    let fits = Vec::from_iter(templates.iter().copied().filter(|template| depth > 0 || !template.contains(" B")));
    let words = choices.one_of(&fits).split_inclusive([' ', '(', ')']);
    let mut text = String::new();
    for piece in words {
        let word = piece.trim_end_matches([' ', '(', ')']);
        text += &match word {
            "X" => choices.one_of(THEIRS).to_owned(),
            "P" if !text.ends_with('(') => fill(choices, PATTERNS, 0),
            "B" => fill(choices, BODIES, depth - 1),
            _ => word.to_owned(),
        };
        text += &piece[word.len()..];
    }
    text
}

#[test]
fn whatever_a_caller_passes_no_private_code_runs_and_none_is_removed() {
    let mut harmed_before = 0;
    for_all(cases(400), choices(120), |mut choices| {
        let handlers = "(= (handle Empty) (mint 1)) (= (handle (Error $c $w)) (mint 2))";
        let equations = format!("{handlers} (= (get $a $b $c) {})", fill(&mut choices, BODIES, 2));
        let start = contract(&equations, choices.one_in(2));
        let before = code(&start);
        for _ in 0..12 {
            let call = format!(
                "!(call $ALICE (get {}))",
                [(); 3].map(|()| format!("(noeval {})", choices.one_of(ARGUMENTS))).join(" ")
            );
            let [fast, reference] = [Engine::Fast, Engine::Reference].map(|engine| {
                let mut world = start.clone();
                world.chain.engine = engine;
                let receipt = world.deploy(BOB, &call);
                assert_eq!(code(&world), before, "{equations}\n{call}");
                receipt
            });
            assert_eq!(fast, reference, "{equations}\n{call}");
            let mut old = World { chain: World::new().chain, ..start.clone() };
            old.deploy(BOB, &call);
            harmed_before += u32::from(code(&old) != before);
        }
    });
    assert!(harmed_before > 50, "the generator finds only {harmed_before} ways in under protocol 1");
}

fn example(name: &str, is_upgraded: bool) -> World {
    let mut world = World::new();
    world.deploy(
        ALICE,
        &std::fs::read_to_string(format!("{}/../fixtures/examples/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap(),
    );
    if is_upgraded {
        world.upgrade();
    }
    world
}

#[test]
fn a_name_that_is_given_to_empty_stays_taken_under_both_protocols() {
    for mut world in [false, true].map(|is_upgraded| example("registry.metta", is_upgraded)) {
        assert_eq!(world.ask(BOB, "!(call $ALICE (register bank here)) !(call $ALICE (give bank Empty))"), "[()]");
        assert!(world.ask(CAROL, "!(call $ALICE (register bank there))").contains("taken"));
    }
}

#[test]
fn rules_that_repeat_or_circle_leave_why_affordable_under_both_protocols() {
    for mut world in [false, true].map(|is_upgraded| example("knowledge.metta", is_upgraded)) {
        world.deploy(BOB, "!(call $ALICE (state (greek s))) !(call $ALICE (imply greek mortal))");
        let trusting = "!(call $ALICE (why-trusting (mortal s) ($BOB)))";
        let alone = world.deploy(BOB, trusting);
        let properties = "(superpose (mortal a b c d e f))";
        world.deploy(
            CAROL,
            &format!("!(let $n (superpose (1 2 3 4 5 6 7)) (call $ALICE (imply {properties} {properties})))"),
        );
        let why = world.deploy(BOB, "!(call $ALICE (why (mortal s)))");
        assert_eq!(lines(&why), ["[(Because (Rule greek mortal $BOB) (Stated (greek s) $BOB))]"]);
        assert!(why.eo_used.0 < 2_000_000 && lines(&alone) == lines(&why), "{}", why.eo_used);
        assert!(world.deploy(BOB, trusting).eo_used.0 < alone.eo_used.0 + 5000);
    }
}
