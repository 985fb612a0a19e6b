//! Contracts that hold EOs, from the command line.

use serde_json::{Value, json};

use crate::support::{Desk, FUNDS, example, files_in, fixtures, number, text};

const TILL: &str =
    "(export put) (payable put) (= (put) (let () (println! thanks) (emit-event (Got (caller) (eo-received)))))
    (export take) (= (take $n) (send-eo (caller) $n))";

#[test]
fn every_view_of_the_chain_shows_a_purse() {
    let (desk, [till, bob]) = Desk::with_chain(["till", "bob"]);
    desk.ok("deploy - --key till", TILL);
    let put = format!("!(call-paying 700 {till} (put))");
    assert_eq!(desk.refused(1, &format!("estimate - --from {bob}"), &put), "failed");
    assert_eq!(
        desk.ok(&format!("query - --space {bob} --send 700"), &put)["events"][0]["term"],
        format!("(Got {bob} 700)")
    );
    let least = number(&desk.ok(&format!("estimate - --from {bob} --send 700"), &put)["eo"]);
    let paid = desk.ok(&format!("deploy - --key bob --send 900 --eo {least}"), &put);
    assert_eq!(paid["events"], json!([{"space": till, "term": format!("(Got {bob} 700)")}]));
    assert_eq!((&paid["log"], &paid["log_spaces"]), (&json!(["thanks"]), &json!([till])));
    assert_eq!(desk.balance(&bob), FUNDS - 700 - number(&paid["eo_used"]));
    let shown = desk.run(&format!("receipt {}", text(&paid["id"])), "").stdout;
    assert!(
        shown.starts_with(&format!("{till}: thanks\n"))
            && shown.contains(&format!("700 EO from {bob} to the purse of {till}")),
        "{shown}"
    );
    assert!(
        desk.run("deploy - --key bob", &format!("!(println! \"{till}: thanks\")"))
            .stdout
            .starts_with(&format!("{bob}: {till}: "))
    );

    let held = |place: &str| number(&desk.ok(&format!("balance {till}{place}"), "")["held"]);
    assert_eq!((held(""), held(" --height 1")), (700, 0));
    assert_eq!(desk.ok("diff 1 2", "")["purses"], json!([{"address": till, "before": "0", "after": "700"}]));
    assert_eq!(desk.ok("check", "")["eo_in_purses"], "700");
    assert_eq!(desk.ok(&format!("history {till}"), "")["deployments"][0]["id"], paid["id"]);

    let root = text(&desk.ok("status", "")["state_root"]);
    desk.ok(&format!("balance {till} --proof proof"), "");
    assert_eq!(desk.ok(&format!("verify proof --root {root}"), "")["held"], "700");
    let mut proof: Value = serde_json::from_slice(&std::fs::read(desk.path("proof")).unwrap()).unwrap();
    proof["purse"]["held"] = json!("7000");
    desk.write("forged", proof.to_string());
    assert_eq!(desk.refused(1, &format!("verify forged --root {root}"), ""), "bad-proof");

    desk.ok("snapshot state", "");
    desk.ok(&format!("restore state --root {root} --home copy"), "");
    desk.ok("deploy - --key bob --home copy", &format!("!(call {till} (take 300))"));
    assert_eq!((held(" --home copy"), &desk.ok("check --home copy", "")["valid"]), (400, &json!(true)));
    assert_eq!(desk.refused(1, &format!("events {till} --from 1 --home copy"), ""), "pruned");
    desk.ok("export archive", "");
    assert_eq!(desk.ok("replay --archive archive --engine reference", "")["state_root"], root);
}

#[test]
fn a_home_takes_its_time_from_the_clock_or_the_flag_and_never_goes_back() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    let time = |command: &str| number(&desk.ok(command, "!(block-time)")["results"][0][0]);
    assert_eq!(time("deploy - --key alice --time 1000"), 1000);
    let now = time("deploy - --key alice");
    assert!(now > 1_700_000_000 && number(&desk.ok("block 2", "")["time"]) == now);
    assert_eq!(desk.refused(2, "deploy - --key alice --time 1001", "!1"), "bad-time");
    assert_eq!(desk.refused(2, "deploy - --key alice --time 1900000000000", "!1"), "usage");
    // The estimate must see the same time, or this would run out.
    let later =
        "(= (work $n) (if (> $n 0) (work (- $n 1)) (block-time))) !(work (if (> (block-time) 99999999999) 9000 0))";
    assert_eq!(desk.ok("deploy - --key alice --time 100000000000", later)["results"], json!([["100000000000"]]));
    let query = format!("query - --space {alice}");
    assert_eq!(
        [time(&query), time(&format!("{query} --height 1")), time("deploy - --key alice")],
        [100_000_000_000, 1000, 100_000_000_000]
    );
    assert_eq!(desk.ok("block 3", "")["deployment_count"], 1);

    let (old, _) = Desk::with_chain_of(" --protocol 1", ["alice"]);
    assert_eq!(old.refused(2, "deploy - --key alice --time 1000", "!1"), "bad-time");
    assert_eq!(old.refused(1, "deploy - --key alice --send 5", "!1"), "unknown-format");
}

#[test]
fn redefining_replaces_the_functions_of_the_file_and_no_others() {
    for flags in ["", " --protocol 1"] {
        let (desk, [alice]) = Desk::with_chain_of(flags, ["alice"]);
        let first =
            "(export f) (: f (-> Number Number)) (= (f $x) 1) (= ((f) $x $y) curried) (= k 1) (= (g) kept) (fact 1)";
        desk.ok("deploy - --key alice", first);
        let second = "(export f) (= (f $x) 2) (= k 2) !(f \"text\") !(g) !(P k)";
        assert_eq!(desk.ok("deploy - --key alice --redefine", second)["results"], json!([["2"], ["kept"], ["(P 2)"]]));
        let atoms = desk.ok(&format!("atoms {alice}"), "")["atoms"].clone();
        let atoms = Vec::from_iter(atoms.as_array().unwrap().iter().map(|it| text(&it["atom"])));
        assert_eq!(atoms, ["(= (g) kept)", "(fact 1)", "(export f)", "(= (f $_1) 2)", "(= k 2)"]);
        desk.exits(1, "deploy - --key alice --redefine", "(= (f $x) 3) !(Error too late)");
        assert_eq!(desk.ok("deploy - --key alice", "!(f 0)")["results"], json!([["2"]]));
    }
}

#[test]
fn a_parameter_replaces_an_equation_that_the_file_has() {
    let (desk, [token]) = Desk::with_chain(["token"]);
    for (given, code) in [("suply=5", "usage"), ("supply", "usage"), ("supply=(5", "syntax")] {
        assert_eq!(desk.refused(2, &format!("deploy - --key token --param {given}"), &example("token.metta")), code);
    }
    desk.ok("deploy - --key token --param supply=77", &example("token.metta"));
    assert_eq!(
        desk.ok("deploy - --key token", &format!("!(call {token} (balance-of {token}))"))["results"],
        json!([["77"]])
    );
}

/// Each `sh` block of the page, in one shell, with each `metta` block saved under the name that its first line gives.
#[test]
fn the_guide_runs_as_it_is_printed() {
    let (desk, page) = (Desk::new(), include_str!("../docs/contracts.md"));
    let blocks = |kind: &str| {
        Vec::from_iter(page.split(&format!("```{kind}\n")).skip(1).map(|rest| rest.split_once("```").unwrap().0))
    };
    for block in blocks("metta") {
        desk.write(block.lines().next().unwrap().trim_start_matches("; "), block);
    }
    for file in files_in(&fixtures().join("examples")) {
        std::fs::copy(&file, desk.path(file.file_name().unwrap().to_str().unwrap())).unwrap();
    }
    let folder = std::path::Path::new(env!("CARGO_BIN_EXE_viriya")).parent().unwrap().display();
    let mut shell = std::process::Command::new("sh");
    shell.args(["-ec", &blocks("sh").concat()]).current_dir(desk.path("")).env_clear();
    let output = shell.env("PATH", format!("{folder}:{}", std::env::var("PATH").unwrap())).output().unwrap();
    let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success() && !stderr.contains("warning"), "{stdout}{stderr}");
    let promised = Vec::from_iter(
        blocks("sh").into_iter().flat_map(str::lines).filter_map(|line| Some(line.split_once("# prints ")?.1)),
    );
    assert!(promised.len() >= 5);
    promised.iter().for_each(|words| assert!(stdout.contains(words), "{words}: {stdout}"));
}
