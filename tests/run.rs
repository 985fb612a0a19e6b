//! `run`, `repl` and the command line itself.

use serde_json::{Value, json};

use crate::support::{Desk, files_in, number};

const DOUBLE: &str = "(= (double $x) (+ $x $x)) !(double 21)";

#[test]
fn results_go_to_stdout_and_the_cost_to_stderr() {
    let ran = Desk::new().run("run -", "(= (c) a) (= (c) b) !(c) !(println! \"\\u{1b}[2Jhi\") !(empty)");
    assert_eq!((ran.exit, ran.stdout.as_str()), (0, "[a, b]\n\\u{1b}[2Jhi\n[()]\n[]\n"));
    assert!(ran.stderr.starts_with("ok; used "));
}

#[test]
fn each_ending_has_its_status_and_exit_code() {
    let desk = Desk::new();
    let used = number(&desk.ok("run -", DOUBLE)["eo_used"]);
    assert_eq!(desk.ok(&format!("run - --eo {}", used + 1), DOUBLE)["results"], json!([["42"]]));
    assert_eq!(desk.exits(1, &format!("run - --eo {used}"), DOUBLE)["status"], "out-of-eo");
    assert_eq!(desk.ok("run - --unmetered", DOUBLE)["eo_used"], "0");
    let failed = desk.exits(1, "run -", "!(/ 1 0)");
    assert_eq!(
        (&failed["status"], &failed["reason"]),
        (&json!("failed"), &json!("a query gave (Error (/ 1 0) DivisionByZero)"))
    );
    assert_eq!(desk.refused(2, "run missing.metta", ""), "unreadable");
    assert_eq!(desk.refused(2, "run - --eo -1", ""), "usage");
    assert_eq!(desk.refused(3, "run - --trace no/such/folder", DOUBLE), "io");
}

#[test]
fn both_engines_give_one_report_and_replay_to_one_root() {
    let (desk, _) = Desk::with_chain(["alice"]);
    assert_eq!(desk.ok("run - --engine reference", DOUBLE), desk.ok("run - --engine fast", DOUBLE));
    let root = &desk.ok("deploy - --key alice", DOUBLE)["state_root"];
    assert_eq!(&desk.ok("replay --engine reference", "")["state_root"], root);
    assert_eq!(desk.refused(2, "run - --engine other", DOUBLE), "usage");
}

#[test]
fn a_run_without_a_cap_stops_at_its_memory_limit() {
    let source = "(= (grow $n) (let () (addAtom (p $n)) (grow (+ $n 1)))) !(grow 0)";
    assert_eq!(Desk::new().refused(1, "run - --max-memory 64", source), "out-of-memory");
}

#[test]
fn a_trace_adds_up_to_what_was_used() {
    let desk = Desk::new();
    for (source, exit, rules) in
        [(DOUBLE, 0, "AddAtom1 Query NumAdd2"), ("(= (f) (f)) !(f)", 1, "AddAtom1 Query Chain")]
    {
        let used = number(&desk.exits(exit, "run - --eo 50000 --trace steps", source)["eo_used"]);
        let trace = std::fs::read_to_string(desk.path("steps")).unwrap();
        let lines: Vec<Value> = trace.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        assert_eq!(lines.iter().map(|line| number(&line["cost"]) + number(&line["surcharge"])).sum::<u64>(), used);
        assert_eq!(lines[..3].iter().map(|line| line["rule"].as_str().unwrap()).collect::<Vec<_>>().join(" "), rules);
        assert_eq!(number(&lines[0]["remaining"]), 50_000 - number(&lines[0]["cost"]) - number(&lines[0]["surcharge"]));
    }
    desk.write("p.metta", DOUBLE);
    assert_eq!(desk.refused(2, "run p.metta --trace ./p.metta", ""), "exists");
    assert_eq!(std::fs::read_to_string(desk.path("p.metta")).unwrap(), DOUBLE);
}

#[test]
fn a_profile_gives_each_function_the_eos_of_its_body() {
    let source = "(= (busy $n) (if (> $n 0) (busy (- $n (one $n))) done)) (= (one $n) 1) !(busy 5000)";
    let report = Desk::new().ok("run - --profile", source);
    let rows = report["profile"].as_array().unwrap();
    assert_eq!((&rows[0]["function"], &rows[0]["calls"]), (&json!("busy"), &json!(5001)));
    assert!(rows.iter().any(|row| row["function"] == "one" && row["calls"] == 5000));
    assert_eq!(rows.iter().map(|row| number(&row["eo"])).sum::<u64>(), number(&report["eo_used"]));
    assert!(Desk::new().run("run - --profile", source).stderr.contains("5,001  busy"));
}

#[test]
fn the_prompt_takes_several_lines_shows_costs_and_survives_errors() {
    let desk = Desk::new();
    desk.write("start.metta", "(= (base) 40)");
    let ran =
        desk.run("repl start.metta", "(= (f $x)\n  (+ (base) $x))\n!(f 2)\n)\n!(/ 1 0)\n!(f\n 3)\n:quit\n!(never)\n");
    let (costs, results): (Vec<_>, Vec<_>) = ran.stdout.lines().partition(|line| line.starts_with(';'));
    assert_eq!(results, ["[42]", "[(Error (/ 1 0) DivisionByZero)]", "[43]"]);
    assert!(costs.len() == 3 && costs[0] == costs[2] && costs[0].ends_with(" EO"), "{costs:?}");
    assert!(ran.exit == 0 && ran.stderr.contains("closes nothing"));
}

#[test]
fn every_command_has_help_with_an_example() {
    let desk = Desk::new();
    let help = desk.run("--help", "").stdout;
    let listed = help.split_once("Commands:\n").unwrap().1.lines().map_while(|line| line.split_whitespace().next());
    let commands: Vec<_> = listed
        .filter(|name| !["help", "key"].contains(name))
        .chain(["key new", "key recover", "key phrase", "key address"])
        .collect();
    assert!(commands.len() > 15);
    for command in commands {
        assert!(
            desk.run(&format!("{command} --help"), "").stdout.contains(&format!(" viriya {command} ")),
            "{command}"
        );
    }
}

#[test]
fn programs_with_types_and_modules_give_what_hyperon_does() {
    let (desk, folder) =
        (Desk::new(), std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures/hyperon-cases"));
    let programs = Vec::from_iter(
        files_in(&folder).into_iter().filter(|path| path.extension().is_some_and(|it| it == "expected")),
    );
    assert!(programs.len() >= 34);
    for path in programs {
        let expected = Vec::from_iter(
            std::fs::read_to_string(&path)
                .unwrap()
                .lines()
                .map(|line| serde_json::from_str::<Vec<String>>(line).unwrap()),
        );
        let ran = desk.run_args(["run", "--json", path.with_extension("metta").to_str().unwrap()], "");
        let mut results: Vec<Vec<String>> = serde_json::from_value(ran.json()["results"].take()).unwrap();
        results.iter_mut().for_each(|results| results.sort());
        assert_eq!(results, expected, "{path:?}");
    }
}

#[test]
fn a_type_error_shows_the_call_its_types_and_its_place() {
    let (desk, _) = Desk::with_chain(["alice"]);
    desk.write("garden.metta", "(: Trout Fish) (: prune (-> Number Tree Tree))\n(= (garden $x) (Bed (prune 1 $x)))\n");
    let expected = "garden.metta:2:30: type error: argument 2 has the wrong type
 2 | (= (garden $x) (Bed (prune 1 $x)))
   |                              ^^
  call      (prune 1 Trout)
  argument  Trout
  expected  Tree
  actual    Fish
";
    for command in ["run -", "deploy - --key alice --eo 1000000", "repl"] {
        let stderr = desk.run(command, "!(import! &self garden) !(garden Trout)").stderr;
        assert!(stderr.contains(expected), "{command}: {stderr}");
    }
    let heading = |source: &str| desk.run("run -", source).stderr.lines().next().unwrap().to_owned();
    assert_eq!(
        heading("(: f (-> Number)) (= (f) \"a\")\n!(f)"),
        "<stdin>:1:26: type error: a value has the wrong type"
    );
    assert_eq!(heading("(: f (-> A))\n!{(f 1) b}"), "<stdin>:2:1: type error: this function does not take 1 argument");
    assert!(
        heading("(= (f $x) (+ 1 $x)) (= (g $y) (+ 1 $y)) !(g True)").ends_with("(here, or at 1 other place like it)")
    );
    assert_eq!(desk.refused(2, "run -", "!(register-module! nowhere)"), "import");
}
