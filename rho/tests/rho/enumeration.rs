//! The enumerator of the paper's transitions, and our schedule as one path among them.

use std::collections::HashSet;
use std::path::Path;

use viriya_rho::transitions::{Graph, Register, State, System, outcomes};
use viriya_runtime::syntax::parse_program;
use viriya_runtime::{InputKind, Meter, Program, Rule, Term};

use crate::machine::{Trace, atoms, run, whole_run};
use crate::programs::{CORNERS, generated, paper_cases};

/// The states that those transitions can lead to, or the first transition that the rules do not allow.
fn follow(system: &mut System, trace: &[(Rule, String, u64)]) -> Result<HashSet<State>, String> {
    let mut states = HashSet::from([system.start()]);
    for taken in trace {
        let allowed = states.iter().flat_map(|state| system.transitions(state).unwrap());
        let same = allowed
            .filter(|(step, _)| step.standing.is_empty() && (step.rule, step.redex.clone(), step.cost) == *taken);
        states = same.map(|(_, next)| next).collect();
        if states.is_empty() {
            return Err(format!("{taken:?} is not allowed"));
        }
    }
    Ok(states)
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
    let cases = paper_cases(&Path::new(env!("CARGO_MANIFEST_DIR")).join("..")).into_iter().map(|(_, source, _)| source);
    let (mut steps, mut rules) = (0, HashSet::new());
    for source in cases.chain(CORNERS.iter().map(|it| (*it).to_owned())).chain(generated(3000, true)) {
        let program = parse_program(&source).unwrap();
        let Some(trace) = without_errors(&program) else { continue };
        let (mut system, taken) = (System::new(&program, u64::MAX / 2), &trace[leading_atoms(&program)..]);
        let states = follow(&mut system, taken).unwrap_or_else(|why| panic!("{source}\n{why}"));

        let (_, run) = run(&program, trace.len());
        let canonical = |term: &Term| term.canonical(&mut Meter::free()).unwrap().0;
        let mut k: Vec<_> = atoms(&run).iter().map(canonical).collect();
        let results =
            run.output.queries.iter().enumerate().flat_map(|(n, it)| it.printed().into_iter().map(move |it| (n, it)));
        let mut o: Vec<_> = results.collect();
        k.sort();
        o.sort();
        let is_ours = |state: &State| {
            let outputs = system.entries(state).filter(|entry| entry.register == Register::Output);
            let mut outputs: Vec<_> =
                outputs.map(|it| (it.query.unwrap(), system.printer(it).print(&it.term))).collect();
            outputs.sort();
            outputs == o && system.atoms(state) == k
        };
        assert!(states.iter().any(is_ours), "{source}");
        steps += taken.len();
        rules.extend(taken.iter().map(|(rule, ..)| rule.to_string()));
    }
    println!("{steps} steps");
    assert!(steps > 8000 && rules.len() == 16, "{steps} steps, of {rules:?}");
}

#[test]
fn a_wrong_step_is_not_allowed() {
    let program = parse_program("(= (f $x) (g $x)) !(p (f 1))").unwrap();
    let allows = |rule, redex: &str, cost| {
        follow(&mut System::new(&program, 1 << 30), &[(rule, redex.to_owned(), cost)]).is_ok()
    };
    assert!(allows(Rule::Query, "(f 1)", 5));
    assert!(
        !allows(Rule::Query, "(f 1)", 4) && !allows(Rule::Chain, "(f 1)", 5) && !allows(Rule::Output, "(p (f 1))", 5)
    );
}

#[test]
fn every_outcome_is_found() {
    let cases: [(&str, &[&str]); 11] = [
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
        ("(remAtom (= b 1)) (= b 1) (= a b) !a", &["1", "b"]),
    ];
    for (source, expected) in cases {
        let graph = Graph::explore(&parse_program(source).unwrap(), 1000);
        let described = outcomes(&graph).1.into_iter().map(|outcome| {
            let results = outcome.results.iter().map(|it| it.join(" ")).collect::<Vec<_>>().join("; ");
            results + &"(stuck)".repeat(outcome.stuck.len()) + if outcome.is_endless { "(endless)" } else { "" }
        });
        let mut described: Vec<_> = described.collect();
        described.sort();
        assert!(graph.bound.is_none() && described == expected, "{source}: {described:?}");
    }
}
