//! The price follows the work. No clock is read: the runtime counts the nodes that it visits and makes, and the
//! allocator here counts bytes.
#![cfg(debug_assertions)]
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::process::Command;

use viriya_runtime::syntax::parse_program;
use viriya_runtime::{Budget, Ending, Eo, Machine, Prices, Protocol, Setup, work};
use viriya_testing::for_all;

use crate::generator::programs;
use crate::support::{capped, repository, run};

const MOST_NODES_PER_EO: u64 = 4;
const MOST_BYTES_PER_EO: u64 = 24;
/// What any run takes, however little it pays.
const FREE_EO: u64 = 20_000;

/// A stack that grows for good takes this much address space, and no memory.
const RESERVATION: usize = 1 << 30;

thread_local!(static ALLOCATED: Cell<u64> = const { Cell::new(0) });

struct Counting;

// SAFETY: each call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get() + if layout.size() < RESERVATION { layout.size() as u64 } else { 0 });
        // SAFETY: passed on to the caller.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: passed on to the caller.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Says what is too much, if anything is.
fn unpaid_work(source: &str, protocol: &'static Protocol, e: u64, suspend: bool) -> Option<String> {
    let mut machine = Machine::new(Setup { protocol, ..Setup::standalone(Budget::Capped(Eo(e))) }).unwrap();
    machine.load(parse_program(source).unwrap());
    let before = [work::done(), ALLOCATED.get()];
    let result = if suspend { machine.allow_suspension(false) } else { Ok(()) }.and_then(|()| machine.run());
    let [nodes, bytes] = [work::done() - before[0], ALLOCATED.get() - before[1]];
    let paid = machine.finish(result).unwrap().eo_used.0 + FREE_EO;
    let is_paid = nodes <= MOST_NODES_PER_EO * paid && bytes <= MOST_BYTES_PER_EO * paid;
    (!is_paid).then(|| format!("{nodes} nodes and {bytes} bytes for {paid} EOs"))
}

#[test]
fn the_costly_programs_pay_for_their_work() {
    let listed = Command::new("python3").arg("-B").arg(repository().join("bench/costly.py")).output().unwrap();
    let programs: serde_json::Map<_, _> = serde_json::from_slice(&listed.stdout).unwrap();
    assert!(programs.len() > 250);
    let unpaid = programs.iter().zip([false, true].into_iter().cycle()).filter_map(|((name, source), suspend)| {
        let source = source.as_str().unwrap();
        // Enough to store its atoms, and then as much again.
        let e = 1_000_000 + (200 * source.len() as u64).min(12_000_000);
        // A thread keeps its code, and would charge this program for moving that of the others as it grows.
        let alone =
            std::thread::scope(|scope| scope.spawn(|| unpaid_work(source, Protocol::LATEST, e, suspend)).join());
        Some(format!("{name}: {}", alone.unwrap()?))
    });
    assert_eq!(Vec::from_iter(unpaid), [""; 0]);
}

#[test]
fn generated_programs_pay_for_their_work() {
    for_all(500, programs(), |source| assert_eq!(unpaid_work(&source, Protocol::LATEST, 600_000, true), None));
}

#[test]
fn work_that_is_not_paid_for_is_noticed() {
    let latest = Protocol::LATEST;
    let forever = |step: &str| format!("(= (f $l) (let $r {step} (f $l))) !(f ({}))", "(k 1)".repeat(100));
    for (source, prices) in [
        (forever("(repr $l)"), Prices { print: 0, text: 0, ..latest.prices }),
        (forever(&format!("(noeval ({}))", "($l)".repeat(100))), Prices { copy: 0, ..latest.prices }),
    ] {
        let unpriced = Box::leak(Box::new(Protocol { prices, ..*latest }));
        assert!(unpaid_work(&source, unpriced, 1_000_000, false).is_some(), "{source}");
        assert_eq!(unpaid_work(&source, latest, 1_000_000, false), None);
    }
}

#[test]
fn long_names_and_deep_heads_are_not_walked_unpaid_under_any_protocol() {
    let (long, deep) = ("x".repeat(100_000), format!("{}g{}", "(".repeat(5000), ")".repeat(5000)));
    let others = String::from_iter((0..9).map(|n| format!("(= (f a{n}) x)")));
    for source in [
        format!("!(bind! {long}a (new-space)) !(let $s {long}b ({}))", "(get-metatype $s)".repeat(8000)),
        format!("{others} (= ({deep} 7) x) (= (loop) (let $r (f 7) (loop))) !(loop)"),
    ] {
        Protocol::ALL.iter().for_each(|protocol| assert_eq!(unpaid_work(&source, protocol, 3_000_000, false), None));
    }
}

#[test]
fn keys_of_different_kinds_do_not_collide() {
    for (a, b) in [("0", "0u"), ("0", "False"), ("4609434218613702656", "1.5"), ("\"a\"", "`a`"), ("()", "{}")] {
        let key = format!("(superpose ({a} {b}))").repeat(16);
        let source = format!("!(let $s (new-space) (let $k ({key}) (let $r (add-atom $s (($k))) (empty))))");
        assert_eq!(unpaid_work(&source, Protocol::LATEST, 5_000_000, false), None, "{a} and {b}");
    }
}

/// What the last query is charged.
fn price(atoms: &str, query: &str) -> u64 {
    let whole = run(&format!("{atoms} !{query}"));
    assert_eq!(whole.ending, Ending::Ok, "{query}");
    whole.eo_used.0 - run(atoms).eo_used.0
}

#[test]
fn a_value_has_one_price_however_large() {
    let atoms = "(= (d $x $n) (if (== $n 0) $x (d (P $x $x) (- $n 1)))) (= (same $x) $x) (: hold (-> Atom Atom)) (= (hold $x) $x)";
    for usage in [
        "(same $t)",
        "(hold $t)",
        "(let ($a $b) ($t $t) $a)",
        "(case $t (((P $a $b) $a)))",
        "(== $t a)",
        "(== (K 1 $t) (K 2 $t))",
        "(unify $t $x $x no)",
        "(collapse (superpose ($t $t)))",
        "(cons-atom $t ())",
        "(:: $t ())",
        "(chain (eval (same $t)) $x $x)",
    ] {
        let used = |depth: u32| {
            let [with, without] =
                [usage, "$t"].map(|usage| price(atoms, &format!("(let* (($t (d a {depth})) ($r {usage})) done)")));
            with - without
        };
        assert_eq!(used(2), used(25), "{usage}");
    }
}

#[test]
fn an_arm_that_never_runs_is_free_whatever_is_in_it() {
    let fib = |arm: &str| format!("(= (fib $n) (if (< $n 2) $n (if True (+ (fib (- $n 1)) (fib (- $n 2))) {arm})))");
    let (wide, deep) = (format!("(W {})", "$n ".repeat(300)), format!("{}$n{}", "(S ".repeat(300), ")".repeat(300)));
    for arm in ["{$n}", "(let* $n 1)", "(case $n $n)", "(function $n)", &wide, &deep] {
        assert_eq!(price(&fib(arm), "(fib 10)"), price(&fib("0"), "(fib 10)"), "{arm}");
    }
}

#[test]
fn equal_terms_cost_their_size_whether_or_not_they_share_nodes() {
    let atoms = "(= (d $x $n) (if (== $n 0) $x (d (P $x $x) (- $n 1))))";
    let compare = |other: &str| price(atoms, &format!("(let* (($a (d a 10)) ($b (d a 10))) (== $a {other}))"));
    assert_eq!(compare("$a"), compare("$b"));
    assert_eq!(compare("$a") - compare("no"), 3 * 1024 - 2 - 1);
}

#[test]
fn no_fixture_costs_more_than_under_protocol_1() {
    let folders = ["paper-cases", "conformance", "programs", "examples"];
    for path in folders.into_iter().flat_map(crate::support::fixtures) {
        let source = std::fs::read_to_string(&path).unwrap();
        // Protocol 1 cannot run a contract that takes payments.
        if source.contains("(payable ") {
            continue;
        }
        // Checks of types are new work.
        let source = source.replace("(: ", "(:unchecked ");
        let setup = Setup { protocol: Protocol::FIRST, ..Setup::standalone(Budget::Capped(Eo(20_000_000))) };
        let before = Machine::evaluate(setup, parse_program(&source).unwrap()).unwrap().eo_used;
        let now = capped(&source, 20_000_000).eo_used;
        assert!(now <= before, "{path:?}: {now}, and {before} before");
    }
}
