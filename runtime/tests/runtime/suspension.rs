//! A run that is cut at any step, stored and continued, ends as the uncut run does.

use viriya_runtime::syntax::parse_program;
use viriya_runtime::{Budget, Ending, Eo, Input, InputKind, Machine, Program, Run, Setup, Term};
use viriya_testing::{cases, for_all};

use crate::generator::programs;
use crate::support::{capped, run};

/// Each query's results, the log, and the atoms of `k` in order.
#[derive(Debug, Default, PartialEq)]
struct Whole {
    results: Vec<Vec<String>>,
    log: Vec<String>,
    atoms: Vec<Term>,
}

impl Whole {
    fn add(&mut self, run: &Run) {
        for (answers, index) in run.output.queries.iter().zip(run.output.first_query as usize..) {
            self.results.resize(self.results.len().max(index + 1), Vec::new());
            self.results[index].extend(answers.printed());
        }
        self.log.extend(run.output.log.clone());
        self.atoms = run.changes.iter().flat_map(|change| change.added.iter().map(|(_, atom)| atom.clone())).collect();
    }
}

/// Cuts after `steps` steps. `None` if the run is over by then.
fn cut_and_continue(source: &str, steps: usize) -> Option<Whole> {
    let mut first = Machine::new(Setup::standalone(Budget::Uncapped)).unwrap();
    first.load(parse_program(source).unwrap());
    for _ in 0..steps {
        first.step_once().unwrap().then_some(())?;
    }
    let stored = first.suspend_here().unwrap();
    let mut whole = Whole::default();
    whole.add(&first.finish(Ok(())).unwrap());

    let mut second = Machine::new(Setup::standalone(Budget::Uncapped)).unwrap();
    let mut atoms = parse_program("").unwrap();
    let as_input = |term: &Term| {
        let names = syntax_names(term);
        Input { kind: InputKind::Atom, term: term.clone(), names }
    };
    atoms.inputs.extend(whole.atoms.iter().map(as_input));
    second.load(atoms);
    second.run().unwrap();
    second.restore(&stored.bytes).unwrap();
    let result = second.run();
    whole.add(&second.finish(result).unwrap());
    Some(whole)
}

fn syntax_names(term: &Term) -> Vec<String> {
    let numbers = term.subterms().filter_map(|term| if let Term::Var(var) = term { Some(var.0 + 1) } else { None });
    (0..numbers.max().unwrap_or(0)).map(|number| format!("v{number}")).collect()
}

/// Gives the number of cuts that it tried.
fn check_cuts(source: &str, stride: usize) -> usize {
    let mut uncut = Whole::default();
    uncut.add(&run(source));
    let cuts = (0..).step_by(stride).map_while(|steps| Some((steps, cut_and_continue(source, steps)?)));
    cuts.inspect(|(steps, cut)| assert_eq!(*cut, uncut, "cut after {steps} steps of\n{source}")).count()
}

#[test]
fn every_cut_of_programs_that_use_collapse_scratch_spaces_and_bindings() {
    for source in [
        "(= (c) 1) (= (c) 2) !(collapse (P (c) (collapse (c)) (add-atom &self (saw (c)))))",
        "!(bind! &s (new-space)) !(bind! n (new-state 0)) !(bind! two 2)
         !(let $x (superpose (1 two)) (nop (add-atom &s (p $x $y)) (change-state! n (+ $x (get-state n)))))
         !((get-state n) (collapse (get-atoms &s)))",
        "(= (lives ada london) True) (= (lives bo oslo) True) !($who (collapse (lives $who $c)) (lives $who $city) $city)",
        "!(case (superpose ((empty) 1 (/ 1 0))) ((1 one) ((Error $a $b) $b) (Empty none))) !(case (empty) ((Empty none)))",
        "(= (f $x) (function (chain (eval (+ $x 1)) $y (return $y)))) !{(f 1) (f 0) b}",
        "(job 1) (job 2) (job 3) !($j | (job $j) <- &self . (> $j 1)) !{$j | (job $j) <= &self}",
        "(: Oak Tree) (: Trout Fish) (: prune (-> Tree Tree)) (= (prune $t) (pick $t)) (= (pick $t) $t) (= (stock) Trout) (= (stock) Oak)
         !(prune (stock)) !(collapse (P (case (superpose ((prune Trout) (prune 1))) (($e refused))) (superpose ((prune Trout) a))))",
        "!(bind! &s (new-space)) !(bind! c (new-state 1)) !(add-atoms &s ((= (f) (g)) (= (g) 1) (at c) (= (down) (S (down))))) &s !(pragma! max-stack-depth 9)
         !(P (metta (f) Number &s) (let $d (new-state 1) (match &self (at $d) found)) (case (change-state! c \"a\") (($e typed))) (case (down) (($e deep))))",
        "!(let $x (late) (let () (add-atom &self (= (late) 1)) ($x (late))))",
    ] {
        assert!(check_cuts(source, 1) > 5);
    }
}

#[test]
fn cuts_of_generated_programs() {
    let mut cuts = 0;
    for_all(400, (programs(), 3..8_usize), |(source, stride)| {
        // A run that may suspend cannot call.
        let source = source.replace("(export h)", "");
        if capped(&source, 250_000).ending == Ending::Ok {
            cuts += check_cuts(&source, stride);
        }
    });
    assert!(cuts > 1000, "{cuts}");
}

#[test]
fn a_suspension_pays_for_its_work_and_its_storage_within_e() {
    let source = "(= (count $n) (if (== $n 0) done (trace! $n (count (- $n 1))))) !(count 2000)";
    let whole_log = run(source).output.log;
    for e in (50_000..150_000).step_by(7919) {
        let run = suspendable(source, e);
        assert!(matches!(run.ending, Ending::Suspended(_)), "{e}");
        assert!(run.eo_used.0 < e && run.eo_used.0 == run.cost.0 + run.surcharge.0);
        assert!(whole_log.starts_with(&run.output.log));
    }
}

fn suspendable(source: &str, e: u64) -> Run {
    let mut machine = Machine::new(Setup::standalone(Budget::Capped(Eo(e)))).unwrap();
    machine.load(parse_program(source).unwrap());
    let result = machine.allow_suspension(false).and_then(|()| machine.run());
    machine.finish(result).unwrap()
}

/// Runs it with `e`, and continues on the atoms that it has left if it is suspended. Also gives the number of parts.
fn in_parts(source: &str, e: u64) -> (Whole, usize) {
    let (mut whole, mut run, mut parts) = (Whole::default(), suspendable(source, e), 1);
    while let Ending::Suspended(state) = &run.ending {
        whole.add(&run);
        let mut machine = Machine::new(Setup::standalone(Budget::Uncapped)).unwrap();
        let input = |term: &Term| Input { kind: InputKind::Atom, term: term.clone(), names: syntax_names(term) };
        machine.load(Program { inputs: whole.atoms.iter().map(input).collect() });
        machine.run().unwrap();
        let result = machine.restore(&state.bytes).and_then(|()| machine.run());
        (run, parts) = (machine.finish(result).unwrap(), parts + 1);
    }
    if run.ending != Ending::OutOfEo {
        whole.add(&run);
    }
    (whole, parts)
}

#[test]
fn checkpoints_in_compiled_code_continue_as_the_uncut_run_does() {
    let mut resumed = 0;
    for_all(cases(1500), (programs(), 0.85..1.0_f64), |(source, part)| {
        let source = source.replace("(call", "(no-call");
        // What is stored must fit in the rest of `e`, so the run ends with work that it cannot pay for.
        let ballast = format!("{source} !(nop (addAtom ({})))", "1 ".repeat(1500));
        let (head, uncut) = (capped(&source, 400_000), capped(&ballast, 800_000));
        if head.ending == Ending::Ok && uncut.ending == Ending::Ok {
            let mut expected = Whole::default();
            expected.add(&uncut);
            let (found, parts) = in_parts(&ballast, (2.0 * part * head.eo_used.0 as f64) as u64);
            assert!(found == expected || found == Whole::default(), "{source}");
            resumed += parts - 1;
        }
    });
    assert!(resumed > 100, "{resumed}");
}

#[test]
fn a_run_that_may_suspend_pays_little_more() {
    let lists =
        "(= (up $n) (if (== $n 0) Nil (Cons $n (up (- $n 1))))) (= (sum Nil) 0) (= (sum (Cons $h $t)) (+ $h (sum $t)))";
    for query in [
        "(fib 27)",
        "(sum (up 200000))",
        "(let $all (collapse (fib (superpose (20 21 22 23 24 25)))) (size-atom $all))",
    ] {
        let source = format!("{lists} (= (fib $n) (if (< $n 2) $n (+ (fib (- $n 1)) (fib (- $n 2))))) !{query}");
        let plain = run(&source);
        assert_eq!(suspendable(&source, 3 * plain.eo_used.0), plain);
        let tight = suspendable(&source, plain.eo_used.0 / 4 * 5);
        assert!(tight.ending == Ending::Ok && tight.eo_used > plain.eo_used, "{query}");
    }
}
