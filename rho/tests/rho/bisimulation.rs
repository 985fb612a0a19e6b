use std::collections::{BTreeSet, HashMap};

use proptest::sample::select;
use viriya_rho::transitions::{Bound, Graph, Register, Side, System, Verdict, compare};
use viriya_runtime::syntax::parse_program;
use viriya_testing::{cases, for_all, samples};

use crate::programs::generated;

fn verdict(a: &str, b: &str) -> Verdict {
    let [a, b] = [a, b].map(|source| Graph::explore(&parse_program(source).unwrap(), 500));
    compare(&a, &b)
}

#[test]
fn the_workspace_and_the_order_of_results_are_hidden() {
    let pairs = [
        ("(= (f) 2) !(f)", "(= (f) (g 1)) (= (g $x) (+ $x $x)) (unused) !(f)"),
        ("(= (f) a) (= (f) b) !(f) !c", "(= (f) b) (= (f) a) !c !(f)"),
        ("(= (f $x) (p $x $y)) !(f $a)", "(= (f $u) (p $u $v)) !(f $b)"),
        ("(= (f $x $y) {$x $y}) !(f $a $b)", "(= (f $x $y) {$y $x}) !(f $a $b)"),
        ("(= (f) (f)) !(f)", "(= (f) (remAtom nothing)) !(f)"),
    ];
    for (a, b) in pairs {
        assert_eq!(verdict(a, b), Verdict::Equivalent, "{a}");
    }
}

#[test]
fn the_order_of_a_multiset_is_hidden_and_what_its_variables_are_is_not() {
    let pairs = [
        ("(= (f) ({$a $b} $a)) !(f)", "(= (f) ({$b $a} $a)) !(f)", true),
        ("(= (f) ({$a $b} $a)) !(f)", "(= (f) ({$a $b} $c)) !(f)", false),
        ("(= (f $m $a) $a) !(f {$x $y $z} $y)", "(= (f $m $a) $a) !(f {$z $x $y} $y)", true),
        ("!({$x $y} $x)", "!({$y $x} $x)", true),
        ("!({$x $y} $x)", "!({$y $x} $z)", false),
        ("(= (f $m $a $b) $a) !(f {$x $y} $x $y)", "(= (f $m $a $b) $b) !(f {$y $x} $x $y)", false),
        ("(= (f {$a $b}) $a) !(f {$x $y})", "(= (f {$a $b}) {$a $b}) !(f {$x $y})", false),
        ("(= (f) {1 $a}) !(f)", "(= (f) {1.0 $a}) !(f)", false),
    ];
    for (a, b, are_equivalent) in pairs {
        for verdict in [verdict(a, b), verdict(b, a)] {
            assert!(
                matches!((&verdict, are_equivalent), (Verdict::Equivalent, true) | (Verdict::Different(_), false)),
                "{a}: {verdict:?}"
            );
        }
    }
}

#[test]
fn a_generated_program_is_equivalent_to_itself_with_its_multisets_in_another_order() {
    let mut equivalent = 0;
    for_all(cases(2000), generated(true), |source| {
        let swap = |text: String, (a, b): (&str, &str)| text.replace(&format!("{{{a} {b}"), &format!("{{{b} {a}"));
        let swapped = |line: &str| [("$x", "$y"), ("$x", "$z"), ("$y", "$z")].into_iter().fold(line.to_owned(), swap);
        // Of a query's variables that become one, the first in its text is shown.
        let lines = source.lines().map(|line| if line.starts_with('!') { line.to_owned() } else { swapped(line) });
        let other = lines.collect::<Vec<_>>().join("\n");
        if other != source {
            let found = verdict(&source, &other);
            assert!(!matches!(found, Verdict::Different(_)), "{source}\n\n{other}\n{found:?}");
            equivalent += usize::from(found == Verdict::Equivalent);
        }
    });
    println!("{equivalent} pairs are equivalent");
    assert!(equivalent > 100);
}

#[test]
fn a_difference_comes_with_a_run() {
    let cases = [
        ("(= (f) 1) !(f)", "(= (f) 2) !(f)", Side::First, 2, "the result 1 of (f)"),
        ("(= (f) 1) !(f)", "(= (f) 1) (= (f) 1) !(f)", Side::Second, 3, "the result 1 of (f), 2 times"),
        ("(= (f) 1) !(f)", "(= (f) 1.0) !(f)", Side::First, 2, "the result 1 of (f)"),
        ("(= f 1) (= g 2) !f !g", "(= f 2) (= g 1) !f !g", Side::First, 2, "the result 1 of f"),
        ("!(+ 1 1)", "!2", Side::First, 0, "the pending query (+ 1 1)"),
        (
            "(= (f) 1) (= (f) (up 0)) (= (up $n) (up (s $n))) !(f)",
            "(= (f) 2) !(f)",
            Side::First,
            2,
            "the result 1 of (f)",
        ),
    ];
    for (a, b, side, steps, barb) in cases {
        let Verdict::Different(found) = verdict(a, b) else { panic!("{a}") };
        assert_eq!((found.side, found.run.len(), &found.barbs[..]), (side, steps, &[barb.to_owned()][..]), "{a}");
    }
}

#[test]
fn the_same_results_from_other_choices_are_different() {
    let either = "(= (f) (pick l)) (= l r) (= (pick l) a) (= (pick r) b) !(f)";
    let Verdict::Different(found) = verdict(either, "(= (f) a) (= (f) b) !(f)") else { panic!() };
    assert!(!found.is_barb && !found.run.is_empty(), "{found:?}");
}

#[test]
fn an_infinite_system_is_unknown() {
    let endless = "(= (up $n) (up (+ $n 1))) !(up 0)";
    assert_eq!(verdict("(= (up $n) (up $n)) !(up 0)", endless), Verdict::Unknown(Side::Second, Bound::States(500)));
    let doubling = "(= (up $n) (up ($n $n))) !(up 0)";
    assert_eq!(verdict(doubling, doubling), Verdict::Unknown(Side::First, Bound::Work(500)));
}

/// Each state's barbs, and the states that it reaches, itself among them.
type Closure = Vec<(BTreeSet<String>, BTreeSet<usize>)>;

fn closure(source: &str) -> Option<Closure> {
    let mut system = System::new(&parse_program(source).unwrap(), 1 << 30);
    let (mut states, mut all) = (vec![system.start()], Closure::new());
    while let Some(state) = states.get(all.len()).cloned() {
        let (mut counts, mut reached) = (HashMap::new(), BTreeSet::from([all.len()]));
        let seen = system.entries(&state).filter(|entry| entry.register != Register::Workspace).map(|entry| {
            let sight = format!("{:?} {:?} {}", entry.register, entry.query, system.printer(entry).print(&entry.term));
            format!("{sight} {}", counts.entry(sight.clone()).and_modify(|count| *count += 1).or_insert(1))
        });
        let barbs = seen.collect();
        for (_, next) in system.transitions(&state).ok().filter(|_| states.len() < 60)? {
            reached.insert(
                states.iter().position(|known| *known == next).unwrap_or_else(|| (states.len(), states.push(next)).0),
            );
        }
        all.push((barbs, reached));
    }
    for through in 0..all.len() {
        let further = all[through].1.clone();
        all.iter_mut()
            .filter(|(_, reached)| reached.contains(&through))
            .for_each(|(_, reached)| reached.extend(&further));
    }
    Some(all)
}

/// The greatest fixed point of the definition.
fn are_bisimilar(a: &Closure, b: &Closure) -> bool {
    let mut related: BTreeSet<(usize, usize)> = (0..a.len()).flat_map(|p| (0..b.len()).map(move |q| (p, q))).collect();
    loop {
        let holds = |(p, q): &(usize, usize)| {
            let ((of_p, from_p), (of_q, from_q)) = (&a[*p], &b[*q]);
            of_p.iter().all(|barb| from_q.iter().any(|q| b[*q].0.contains(barb)))
                && of_q.iter().all(|barb| from_p.iter().any(|p| a[*p].0.contains(barb)))
                && from_p.iter().all(|p| from_q.iter().any(|q| related.contains(&(*p, *q))))
                && from_q.iter().all(|q| from_p.iter().any(|p| related.contains(&(*p, *q))))
        };
        let fewer: BTreeSet<_> = related.iter().copied().filter(holds).collect();
        if fewer == related {
            return related.contains(&(0, 0));
        }
        related = fewer;
    }
}

#[test]
fn the_verdict_is_that_of_the_definition() {
    // In `(or x y)` the schedule chooses: the first argument is rewritten in time, or it is not.
    let rules = "(= (or $x $y) (pick l $x $y)) (= l r) (= (pick l $x $y) ($x go)) (= (pick r $x $y) ($y go))";
    let mut names = samples(["abc", "abcgh", "abch", "abcf", "abc"].map(|names| select(Vec::from_iter(names.chars()))));
    let (mut counts, mut earlier) = ([0; 3], Vec::<(String, Closure, Graph)>::new());
    while earlier.len() < 80 {
        let [v, w, x, y, z] = names.next().unwrap();
        let source = format!("{rules} (= (f go) (or g {w})) (= (g go) (or {v} {x})) (= (h go) (or {y} {z})) !(f go)");
        let (Some(states), graph) = (closure(&source), Graph::explore(&parse_program(&source).unwrap(), 500)) else {
            continue;
        };
        for (other, other_states, other_graph) in &earlier {
            let found = compare(&graph, other_graph);
            assert_eq!(found == Verdict::Equivalent, are_bisimilar(&states, other_states), "{source}\n{other}");
            counts[if let Verdict::Different(it) = found { usize::from(it.is_barb) } else { 2 }] += 1;
        }
        earlier.push((source, states, graph));
    }
    assert!(counts.iter().all(|count| *count > 30), "{counts:?}");
}
