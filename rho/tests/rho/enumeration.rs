//! The enumerator of the paper's transitions, and our schedule as one path among them.

use std::collections::HashSet;
use std::path::Path;

use viriya_rho::transitions::{Graph, Register, State, System, outcomes};
use viriya_runtime::syntax::{Printer, parse_program};
use viriya_runtime::{InputKind, Meter, Program, Rule, Term, are_variants};
use viriya_testing::{cases, for_all};

use crate::machine::{Trace, atoms, run, whole_run};
use crate::programs::{CORNERS, generated, paper_cases};

/// A Transform can leave more choices than memory holds.
const WORK: u64 = 200_000_000;

/// Elements of a multiset that tie may be printed in any order, which also changes the names of new variables.
fn are_alike(a: &str, b: &str) -> bool {
    let halves = || parse_program(&format!("({a} {})", b.replace('$', "$other"))).unwrap().inputs.remove(0).term;
    let is_variant = |pair: &[Term]| are_variants(&pair[0], &pair[1], &mut Meter::free()).unwrap();
    a == b || a.contains('{') && is_variant(halves().as_list().unwrap())
}

fn are_all_alike(ours: &[String], mut theirs: Vec<String>) -> bool {
    let mut take = |it: &String| theirs.iter().position(|other| are_alike(it, other)).map(|at| theirs.remove(at));
    ours.iter().all(|it| take(it).is_some()) && theirs.is_empty()
}

/// The states that those transitions can lead to, or the first transition that the rules do not allow.
/// `None` if the system's work is spent.
fn follow(system: &mut System, trace: &[(Rule, String, u64)]) -> Option<Result<HashSet<State>, String>> {
    let mut states = HashSet::from([system.start()]);
    for taken @ (rule, redex, cost) in trace {
        for state in std::mem::take(&mut states) {
            let allowed = system.transitions(&state).ok()?.into_iter();
            let same = allowed.filter(|(step, _)| {
                step.standing.is_empty() && (step.rule, step.cost) == (*rule, *cost) && are_alike(&step.redex, redex)
            });
            states.extend(same.map(|(_, next)| next));
        }
        if states.is_empty() {
            return Some(Err(format!("{taken:?} is not allowed")));
        }
    }
    Some(Ok(states))
}

/// The paper has no errors, so this ends before the transition that makes the first.
fn without_errors(program: &Program) -> Option<Trace> {
    let (mut trace, whole) = whole_run(program)?;
    let errs = |(rule, redex, _): &(Rule, String, u64)| match rule {
        Rule::NumAdd1 | Rule::NumAdd2 | Rule::NumMult1 | Rule::NumMult2 => {
            run(&parse_program(&format!("!{redex}")).unwrap(), 1).1.output.error.is_some()
        }
        _ => matches!(rule, Rule::Other(_)),
    };
    let atom_count = |steps: usize| atoms(&run(program, steps).1).len();
    let finds_none = |at: usize| trace[at].0 == Rule::RemAtom1 && atom_count(at) == atom_count(at + 1);
    let first = (0..trace.len()).find(|at| errs(&trace[*at]) || finds_none(*at));
    assert_eq!(first.is_some(), whole.output.error.is_some());
    trace.truncate(first.unwrap_or(trace.len()));
    Some(trace)
}

fn leading_atoms(program: &Program) -> usize {
    program.inputs.iter().take_while(|input| input.kind == InputKind::Atom).count()
}

#[test]
fn each_step_of_our_schedule_is_one_that_the_rules_allow() {
    let papers =
        paper_cases(&Path::new(env!("CARGO_MANIFEST_DIR")).join("..")).into_iter().map(|(_, source, _)| source);
    let (mut steps, mut too_wide, mut rules) = (0, 0, HashSet::new());
    let mut check = |source: String| {
        let program = parse_program(&source).unwrap();
        let Some(trace) = without_errors(&program) else { return };
        let (mut system, taken) = (System::new(&program, WORK), &trace[leading_atoms(&program)..]);
        let Some(followed) = follow(&mut system, taken) else {
            too_wide += 1;
            return;
        };
        let states = followed.unwrap_or_else(|why| panic!("{source}\n{why}"));

        let (_, run) = run(&program, trace.len());
        let printed = |atoms: &[Term]| Vec::from_iter(atoms.iter().map(|atom| Printer::default().print(atom)));
        let results = run.output.queries.iter().enumerate();
        let o =
            Vec::from_iter(results.flat_map(|(n, it)| it.printed().into_iter().map(move |it| format!("({n} {it})"))));
        let is_ours = |state: &State| {
            let outputs = system.entries(state).filter(|entry| entry.register == Register::Output);
            let outputs = outputs.map(|it| format!("({} {})", it.query.unwrap(), system.printer(it).print(&it.term)));
            are_all_alike(&o, outputs.collect()) && are_all_alike(&printed(&atoms(&run)), printed(system.atoms(state)))
        };
        assert!(states.iter().any(is_ours), "{source}");
        steps += taken.len();
        rules.extend(taken.iter().map(|(rule, ..)| rule.to_string()));
    };
    papers.chain(CORNERS.iter().map(|it| (*it).to_owned())).for_each(&mut check);
    for_all(cases(3000), generated(true), check);
    println!("{steps} steps; {too_wide} programs have too many choices to follow");
    assert!(steps > 8000 && rules.len() == 16, "{steps} steps, of {rules:?}");
}

#[test]
fn a_wrong_step_is_not_allowed() {
    let program = parse_program("(= (f $x) (g $x)) !(p (f 1))").unwrap();
    let allows = |rule, redex: &str, cost| {
        follow(&mut System::new(&program, WORK), &[(rule, redex.to_owned(), cost)]).unwrap().is_ok()
    };
    assert!(allows(Rule::Query, "(f 1)", 5));
    assert!(
        !allows(Rule::Query, "(f 1)", 4) && !allows(Rule::Chain, "(f 1)", 5) && !allows(Rule::Output, "(p (f 1))", 5)
    );
}

#[test]
fn every_outcome_is_found() {
    let cases: [(&str, &[&str]); 15] = [
        ("(= (f $x) (+ $x $x)) !(f (f 1)) !a", &["4; a"]),
        (
            "(= (coin) 0) (= (coin) 1) (= (twice $x) ($x $x)) !(twice (coin))",
            &["(0 0) (0 1) (1 0) (1 1)", "(0 0) (1 1)"],
        ),
        ("!(addAtom (p 1)) !(transform (p $x) $x)", &["(); ", "(); 1"]),
        ("!(remAtom a) !(addAtom a)", &["(); ()"]),
        ("a !(remAtom a) !(remAtom a)", &["(); (stuck)", "; ()(stuck)"]),
        ("(q (p 1) (p 2)) !(transform (p $x) $x)", &["(q (p 1) 2)", "(q 1 (p 2))"]),
        ("(= (loop) (loop)) (= (one $x) 1) !(one (loop))", &["(endless)", "1"]),
        ("(= (f) 1) !(f) (= (g) 2) !(g)", &["1; 2"]),
        ("!(f) (= (f) 1)", &["(f)", "1"]),
        ("(addAtom (= b 1)) (= a b) !a", &["1", "b"]),
        ("(= (f $y) $y) (= a (f $w)) !{(f $x) (f $y) a}", &["{$_1 $x $y}"]),
        ("(= a ({$u $v} $u)) (= (f ({$u $v} $w)) ({$v $u} $w)) !(f a)", &["({$_1 $_2} $_1) ({$_1 $_2} $_2)"]),
        ("(= (one $a $b) $a) (= (f $x $y) $x) (= (one (f $x $y) 1) $y) !(one (f $x $y) 1)", &["$x $_1", "$x $y"]),
        ("(p (f (s $v))) (= (f $w) 1) !(g $x (transform (p $x) a))", &["(g (f (s $_1)) a)", "(g 1 a)"]),
        ("(remAtom (= b 1)) (= b 1) (= a b) !a", &["1", "b"]),
    ];
    for (source, expected) in cases {
        let graph = Graph::explore(&parse_program(source).unwrap(), 1000);
        let described = outcomes(&graph).nearest.into_iter().map(|outcome| {
            let results = outcome.results.iter().map(|it| it.join(" ")).collect::<Vec<_>>().join("; ");
            results + &"(stuck)".repeat(outcome.stuck.len()) + if outcome.is_endless { "(endless)" } else { "" }
        });
        let mut described: Vec<_> = described.collect();
        described.sort();
        assert!(graph.bound.is_none() && described == expected, "{source}: {described:?}");
    }
}
