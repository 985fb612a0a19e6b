//! A run that is cut at any step, stored and continued, ends as the uncut run does.

use viriya_runtime::syntax::parse_program;
use viriya_runtime::{Budget, Ending, Eo, Machine, Run, Setup, Term};
use viriya_testing::for_all;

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
        viriya_runtime::Input { kind: viriya_runtime::InputKind::Atom, term: term.clone(), names }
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
        "!(let $x (late) (let () (add-atom &self (= (late) 1)) ($x (late))))",
    ] {
        assert!(check_cuts(source, 1) > 5);
    }
}

#[test]
fn cuts_of_generated_programs() {
    let mut cuts = 0;
    for_all(400, (programs(), 3..8_usize), |(source, stride)| {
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
    for e in (20_000..120_000).step_by(7919) {
        let mut machine = Machine::new(Setup::standalone(Budget::Capped(Eo(e)))).unwrap();
        machine.load(parse_program(source).unwrap());
        let result = machine.allow_suspension(false).and_then(|()| machine.run());
        let run = machine.finish(result).unwrap();
        assert!(matches!(run.ending, Ending::Suspended(_)), "{e}");
        assert!(run.eo_used.0 < e && run.eo_used.0 == run.cost.0 + run.surcharge.0);
        assert!(whole_log.starts_with(&run.output.log));
    }
}
