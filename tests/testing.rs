//! `viriya test`.

use serde_json::{Value, json};

use crate::support::{Desk, example, fixtures, number, text};

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("token.metta", example("token.metta"));
    desk
}

fn report(desk: &Desk, flags: &str, tests: &str) -> Value {
    desk.write("t.metta", format!("(signers alice bob) (deploy token \"token.metta\" (supply 100))\n{tests}"));
    let ran = desk.run(&format!("test t.metta --json{flags}"), "");
    assert_eq!(ran.exit, i32::from(ran.json()["failed"] != 0), "{}", ran.stdout);
    ran.json()
}

#[test]
fn the_examples_pass_their_tests() {
    let ran = Desk::new().run_args(["test", "--json", fixtures().join("examples").to_str().unwrap()], "");
    assert_eq!((ran.exit, &ran.json()["failed"]), (0, &json!(0)), "{}", ran.stdout);
    for name in ["auction", "bounty", "token", "vault"] {
        assert!(ran.stdout.contains(&format!("{name}.test.metta")));
    }
}

#[test]
fn each_test_has_a_chain_of_its_own_and_says_what_it_cost() {
    let test = "(test \"spends\" (wait 5) (as token (call token (transfer bob 100))) (expect (block-time) 1700000005))";
    let report = report(&desk(), "", &format!("{test} {test} !(assertEqual (call token (balance-of bob)) 0)"));
    let costs = [0, 1, 2].map(|at| number(&report["tests"][at]["eo_used"]));
    assert!(report["passed"] == 3 && costs[0] == costs[1] && costs[0] > 10_000 && costs[2] == 0, "{report}");
}

#[test]
fn every_kind_of_step_can_fail() {
    let paying = "(as token (call token (transfer bob 1)) (send-eo bob 7))";
    let wrong = [
        ("(as bob (call token (transfer alice 2)))", "not enough"),
        ("(as bob (empty))", "no result"),
        ("(as carol 1)", "not among the signers"),
        ("(expect (superpose (1 2)) 1)", "differ"),
        ("(expect 1 1.0)", "differ"),
        ("(expect (< 1 0))", "differ"),
        ("(expect (/ 1 0) 1)", "failed"),
        ("(expect-failure (as bob 1))", "did not fail"),
        ("(expect-failure (as bob (/ 1 0)) \"not enough\")", "another way"),
        ("(expect-failure (deploy other \"token.metta\" (suply 1)))", "no equation"),
        ("(expect-events)", "events differ"),
        ("(expect-events (Transfer $who $who 1))", "events differ"),
        ("(expect-paid bob 8)", "another amount"),
        ("(expcet 1 1)", "must give () or True"),
        ("(assertEqual 1 2)", "failed"),
        ("(define $x (superpose (1 2)))", "one value"),
        ("(time 5)", "never goes back"),
        ("(wait -1)", "whole number"),
        ("(invariant False (wait 1))", "at the start"),
        ("(invariant True (as bob (call token (transfer bob 9))))", "none of the random steps"),
        ("(invariant True (wait (between 2 1)))", "in order"),
    ];
    let tests: String = wrong.iter().map(|(step, _)| format!("(test \"t\" {paying}\n{step})\n")).collect();
    let report = report(&desk(), " --runs 1", &tests);
    for (at, (step, words)) in wrong.iter().enumerate() {
        let failure = &report["tests"][at]["failure"];
        assert!(
            text(&failure["message"]).contains(words) && failure["line"] == 3 + 2 * at && failure["column"] == 1,
            "{step}: {failure}"
        );
    }
}

#[test]
fn a_failure_shows_its_place_both_values_and_the_calls_that_led_there() {
    let desk = desk();
    let failure = &report(
        &desk,
        "",
        "(test \"t\" (as token (call token (transfer bob 30)))\n  (expect (as bob (call token (transfer alice 31))) ()))",
    )["tests"][0]["failure"];
    assert_eq!((&failure["line"], &failure["column"], &failure["expected"]), (&json!(3), &json!(3), &json!("[()]")));
    assert_eq!(failure["steps"][1], "(as token (call token (transfer bob 30)))  ; [()]");
    assert_eq!(
        failure["calls"].as_array().unwrap()[..3],
        ["(call token (transfer alice 31))", "  (transfer alice 31)", "  (move bob alice 31)"]
    );
    let shown = desk.run("test t.metta", "").stdout;
    assert!(
        shown.contains("t.metta:3:3: this failed")
            && shown.contains("actual    a query gave (Error (balance bob) \"not enough\")"),
        "{shown}"
    );
}

#[test]
fn a_sequence_that_breaks_an_invariant_is_shrunk_and_a_seed_repeats_it() {
    let desk = desk();
    // It pays out of a balance that it read before paying in.
    let stale = "(= (move $from $to $n) (let* (($had (balance-of $to)) (() (take (balance $from) $n))) (set (balance $to) (if (> $n 20) (+ $had $n) (+ (balance-of $to) $n)))))";
    desk.write("token.metta", example("token.metta").replace("(= (move ", &format!("{stale} (= (unused ")));
    let test = "(= (has $who) (call token (balance-of $who))) (test \"t\" (invariant (== 100 (+ (has token) (+ (has alice) (has bob))))
        (wait (between 0 9)) (as token (call token (transfer (one-of alice bob) (between 0 60))))
        (as (one-of alice bob) (call token (transfer (one-of alice bob) (between 0 60))))))";
    for seed in 0..3 {
        let found = report(&desk, &format!(" --seed {seed}"), test);
        let steps = found["tests"][0]["failure"]["steps"].as_array().unwrap();
        assert!(steps.len() <= 4 && text(steps.last().unwrap()).contains(" 21)))"), "{steps:?}");
        assert_eq!(found, report(&desk, &format!(" --seed {seed}"), test));
    }
}

#[test]
fn a_file_that_is_no_test_is_refused_with_its_place() {
    let desk = desk();
    for (source, code) in [
        ("(signers a)", "usage"),
        ("(tset \"t\" (expect True))", "usage"),
        ("(test (expect True))", "usage"),
        ("(test \"t\" (as a))", "usage"),
        ("(test \"t\" (expect (wait 1)))", "usage"),
        ("(test \"t\" (deploy a \"alice.key\"))", "usage"),
        ("(test \"t\" (deploy a \"missing.metta\"))", "unreadable"),
        ("(test \"t\"", "syntax"),
    ] {
        assert_eq!(desk.refused(2, "test -", source), code, "{source}");
    }
}
