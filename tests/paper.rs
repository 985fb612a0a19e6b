//! `rho`, `equiv` and `explore`.

use std::path::Path;

use serde_json::json;

use crate::support::{Desk, files_in, text};

#[test]
fn the_calculus_gives_what_run_gives() {
    let (desk, folder) = (Desk::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures/paper-cases"));
    let cases = files_in(&folder).into_iter().filter(|path| path.extension().is_some_and(|it| it == "metta"));
    let mut sources: Vec<_> = cases.map(|path| (0, std::fs::read_to_string(path).unwrap())).collect();
    sources.push((1, "!a !(remAtom b) !c".to_owned()));
    sources
        .push((0, format!("(p {0}a{1}) !(transform (p $x) $x) !{0}$y{1}", "(s ".repeat(20_000), ")".repeat(20_000))));
    for (exit, source) in sources {
        let [ours, theirs] = ["run -", "rho - --target calculus --run"].map(|args| desk.exits(exit, args, &source));
        assert_eq!((&ours["status"], &ours["results"]), (&theirs["status"], &theirs["results"]));
    }
    assert_eq!(desk.run("rho - --target calculus --run", "!(+ 1 2) !(transform a b)").stdout, "[3]\n[]\n");
}

#[test]
fn a_translation_is_the_state_beside_one_evaluator_and_text_stays_data() {
    let desk = Desk::new();
    let [plain, odd] =
        ["!a", r#"!"\") | @\"c\"!(9) é""#].map(|source| desk.run("rho - --target rholang --eo 50", source).stdout);
    let (state, evaluator) = odd.split_once("new ").unwrap();
    assert!(plain.ends_with(evaluator) && state.contains("@\"c\"!(50)"), "{state}");
    assert!(state.contains(r##"("string", "#22)#20|#20@#22c#22#21(9)#20~c3~a9", 1, 16)"##), "{state}");
    assert!(!text(&desk.ok("rho - --target calculus", "!1.5")["process"]).contains("@\"c\""));
}

#[test]
fn what_cannot_be_translated_or_run_is_refused() {
    let desk = Desk::new();
    desk.write("one.metta", "!1");
    for args in ["rho - --target calculus", "rho - --target rholang", "explore -", "equiv one.metta -"] {
        let refusal = desk.exits(2, args, "(a)\n!(f (match &self a b))");
        assert_eq!(
            [&refusal["error"]["code"], &refusal["line"], &refusal["column"]],
            [&json!("unsupported"), &json!(2), &json!(6)]
        );
        assert_eq!(desk.refused(2, args, "!(a"), "syntax");
    }
    for misuse in ["rho - --target rholang --run", "rho - --target calculus --eo 5", "equiv - -"] {
        assert_eq!(desk.refused(2, misuse, ""), "usage");
    }
    let growth =
        ["(= (f $x) (f (s $x))) !(f a)", "(= (f $x) (f ($x $x))) !(f a)", "(= (f $x) (f (+ $x $x))) !(f \"a\")"];
    for endless in growth {
        assert_eq!(desk.refused(1, "rho - --target calculus --run --max-reductions 100000", endless), "bound");
        assert_eq!(desk.ok("explore - --max-states 100", endless)["depends_on_schedule"], json!(null));
    }
}

#[test]
fn equiv_gives_each_verdict() {
    let desk = Desk::new();
    desk.write("a.metta", "(= (f) 2) !(f)");
    assert_eq!(desk.ok("equiv a.metta -", "(= (f) (+ 1 1)) !(f)")["verdict"], "equivalent");
    let different = desk.exits(1, "equiv a.metta -", "(= (f) 3) !(f)");
    assert_eq!((&different["verdict"], &different["run"]), (&json!("different"), &json!(["Query (f)", "Output 2"])));
    let endless = "(= (f) 2) (= (f) (up 0)) (= (up $n) (up (+ $n 1))) !(f)";
    let unknown = desk.run("equiv a.metta - --max-states 100", endless);
    assert_eq!(unknown.exit, 1);
    assert!(
        unknown.stdout.starts_with("unknown\n") && unknown.stdout.contains("<stdin> reached the bound of 100 states")
    );
}

#[test]
fn explore_draws_the_graph_and_names_the_outcomes() {
    let desk = Desk::new();
    let race = desk.ok("explore -", "!(addAtom (p 1)) !(transform (p $x) $x)");
    assert_eq!(
        (&race["depends_on_schedule"], &race["outcomes"][1]["results"]),
        (&json!(true), &json!([["()"], ["1"]]))
    );
    let drawn = desk.run("explore -", r#"!"\"]; x [y=\\N &lt;""#);
    assert!(drawn.stderr.starts_with("the result does not depend on the schedule; 2 states"), "{}", drawn.stderr);
    assert!(drawn.stdout.contains(r#"s0 [label="i: \"\\\"]; x [y=\\\\N &amp;lt;\"\l"];"#), "{}", drawn.stdout);
}
