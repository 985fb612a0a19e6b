//! `lint`, and the warnings of `deploy`.

use crate::support::{Desk, files_in, fixtures, text};

/// Each finding's code, and the source from its place on.
fn findings(desk: &Desk, source: &str) -> Vec<(String, String)> {
    let ran = desk.run("lint - --json", source);
    let found = Vec::from_iter(ran.json()["findings"].as_array().unwrap().iter().map(|it| {
        let [line, column] = ["line", "column"].map(|name| it[name].as_u64().unwrap() as usize - 1);
        (text(&it["code"]), source.lines().nth(line).unwrap().chars().skip(column).collect())
    }));
    assert_eq!(ran.exit, i32::from(!found.is_empty()), "{source}");
    found
}

#[test]
fn each_mistake_is_found_once_at_its_place() {
    let desk = Desk::new();
    for (source, code, place) in [
        ("(= (f $x) $x) !(f 1 2)", "arity", "(f 1 2)"),
        ("(= (f $x) (if $x 1))", "arity", "(if $x 1)"),
        ("(: Pair (-> Number Number P)) !(let $p (Pair 1) $p)", "arity", "(Pair 1)"),
        ("(= (f) (send-eo 5))", "arity", "(send-eo 5)"),
        ("(= (f) 1) (= (g) 1) (export f g)", "arity", "(export f g)"),
        ("(: f (-> Number Number)) (= (f $x) $x) !(f (f \"é\"))", "type", "(f \"é\")"),
        ("(: f (-> String Number)) (= (f $s) (* 2 $s))", "type", "(* 2 $s)"),
        ("!(- 1 \"one\")", "type", "(- 1"),
        ("!(cal vir1x (f 1))", "near-miss", "cal "),
        ("(= (transfer $a) $a) (= (g) (case 1 ((1 (tranfser 2)))))", "near-miss", "tranfser"),
        ("(= (f $x) {b (add_atom &kb $x)})", "near-miss", "add_atom"),
        ("(= (get) 1) (exprot get)", "near-miss", "(exprot"),
        ("(= (f $x) (+ $x $y))", "unbound", "$y"),
        ("(= (f $x) (Pair $x $y))", "unbound", "$y"),
        ("(= (put $amount) (add-atom &kb (entry $amuont)))", "unbound", "$amuont"),
        ("(= (g $a) (+ $a 1)) (= (f $x) (P $x (g $y)))", "unbound", "$y"),
        ("(p 1) !(match &self (p $x) $y)", "unbound", "$y"),
        ("(= (f $x) ($v | $v <- @($x) . (> $v $limit)))", "unbound", "$limit"),
        ("(export f)", "undefined-export", "(export f)"),
        ("(export f) (= (f) 1) (payable g)", "undefined-export", "(payable g)"),
        ("(= (f) 1) (payable f)", "undefined-export", "(payable f)"),
        ("(= (f $x) $x)\r\n(f 1)", "missing-bang", "(f 1)"),
        ("(seal-space)", "missing-bang", "(seal-space)"),
        ("(call vir1x (f))", "missing-bang", "(call"),
        ("(export f) (= (f $x) (g $x)) (= (g $x) (add-atom &self (p $x)))", "unguarded-write", "(export f)"),
        ("(export f) (= (f $to) (send-eo $to 5))", "unguarded-write", "(export f)"),
        ("(export f) (= (f $to) (let $who (caller) (send-eo $to 5)))", "unguarded-write", "(export f)"),
        ("(export f) (= (f $x) (gone | (p $x) <- &self))", "unguarded-write", "(export f)"),
    ] {
        let found = findings(&desk, source);
        assert!(matches!(&found[..], [(kind, rest)] if kind == code && rest.starts_with(place)), "{source}: {found:?}");
    }
}

#[test]
fn what_is_meant_or_silenced_is_left_alone() {
    let desk = Desk::new();
    for source in [
        "(parent a b) (= (parent $x $y) (match &self (parent $x $y) True)) (= (grand $a $c) (and (parent $a $b) (parent $b $c)))",
        "(nat z) (= (f (nat $x)) (nat (s $x))) !(f (nat z)) !(Not a)",
        "(= ((add $a) $b) (+ $a $b)) (= (inc $x) $x) (= (dec $x) $x) !((add 1) 2) !(superpose (inc dec inc)) !(quote (inc))",
        "(addAtom tick) (= (is-integer $a $b) mine) !(is-integer 1 2) !(add-atom &self (= (late $x) $x)) !(late 1)",
        "(export f) (= (f $x) (let $s (new-space) (add-atom $s $x))) (export g) (payable g) (= (g) (add-reduct &self (got (eo-received))))",
        "(= (f $x) (Pair $x $_free))",
        "; lint: allow unguarded-write, since anyone may\n; (and here is more)\n(export f) (= (f $x) (add-atom &self $x))",
        "(= (f $x)\n  (+ $x $y)) ; lint: allow arity, unbound",
        "(seal-space)\n\n;; lint: allow-file missing-bang\n",
    ] {
        assert_eq!(findings(&desk, source), [], "{source}");
    }
    for source in [
        "; lint: allow arity\n(seal-space)",
        "; lint: allow missing-bang\n(p)\n(seal-space)",
        "(println! \"; lint: allow missing-bang \")",
    ] {
        assert_eq!(findings(&desk, source).len(), 1, "{source}");
    }
}

#[test]
fn the_examples_and_the_fixtures_that_give_no_error_have_no_findings() {
    let is_correct = |file: &std::path::PathBuf| {
        let expected = std::fs::read_to_string(file.with_extension("expected")).unwrap_or_default();
        file.extension().is_some_and(|it| it == "metta") && !expected.contains("Error")
    };
    let files = Vec::from_iter(files_in(&fixtures()).into_iter().filter(is_correct));
    let ran = Desk::new().run_args(["lint"].into_iter().chain(files.iter().map(|file| file.to_str().unwrap())), "");
    assert!(files.len() > 70 && ran.exit == 0, "{}{}", ran.stdout, ran.stderr);
}

#[test]
fn deep_and_long_programs_are_checked_to_their_ends() {
    let (desk, depth) = (Desk::new(), 100_000);
    assert_eq!(findings(&desk, &format!("(= (f $x) {}$y{})", "(+ $x ".repeat(depth), ")".repeat(depth))).len(), 1);
    let many = desk.run("lint - --json", &"(seal-space) ".repeat(5000)).json();
    assert_eq!((many["findings"].as_array().unwrap().len(), many["left_out"].as_u64()), (200, Some(4800)));
}

#[test]
fn deploy_warns_and_goes_on_knowing_what_the_spaces_hold() {
    let (desk, [alice, _]) = Desk::with_chain(["alice", "bob"]);
    let warnings = |flags: &str, source: &str| {
        let ran = desk.run(&format!("deploy - --json --key {flags}"), source);
        assert_eq!(ran.json()["status"], "ok");
        Vec::from_iter(
            ran.stderr.lines().filter_map(|line| Some(line.strip_prefix("warning: ")?.rsplit_once(' ')?.1.to_owned())),
        )
    };
    let contract = "(export double) (= (double $x) (* 2 $x))";
    assert_eq!(warnings("alice", contract), [""; 0]);
    assert_eq!(
        warnings("alice", "(export double) !(double 1) !(double 1 2) !(doubel 1)\n(double 3)"),
        ["[arity]", "[near-miss]", "[missing-bang]"]
    );
    assert_eq!(warnings("bob", &format!("!(call {alice} (double 1)) !(call {alice} (double))")), ["[arity]"]);
    assert_eq!(warnings("alice", contract), ["[duplicate]"]);
    assert_eq!(warnings("alice", "(= (double $y) (+ $y $y))"), ["[duplicate]"]);
    assert_eq!(warnings("alice --redefine", contract), [""; 0]);
    assert_eq!(warnings("alice --no-lint", contract), [""; 0]);
}
