//! The two engines give the same results in the same order, the same `k`, the same EOs, the same
//! point of running out, the same suspended state and the same profile. `VIRIYA_SEEDS=N` tries N generated programs.

use std::collections::BTreeMap;

use proptest::array::uniform3;
use proptest::strategy::Strategy;
use viriya_runtime::syntax::parse_program;
use viriya_runtime::term::Symbol;
use viriya_runtime::{
    Budget, Ending, Engine, Eo, Limits, Machine, Observer, Program, Protocol, Rule, Run, Setup, Total, Transition,
};
use viriya_testing::{cases, for_all};

use crate::generator::{programs, small_programs};
use crate::support::fixtures;

/// A run, with its results encoded, since the engines number their unnamed variables differently.
fn comparable(mut run: Run) -> (Run, Vec<Vec<Vec<u8>>>) {
    let answers = std::mem::take(&mut run.output.queries).into_iter().chain(run.output.error.take());
    (run, answers.map(|answers| answers.encoded()).collect())
}

pub fn agree(
    source: &str,
    protocol: &'static Protocol,
    e: u64,
    prepare: impl Fn(&mut Machine<'_>) -> Result<(), viriya_runtime::Halt>,
) -> Run {
    let [fast, reference] = [Engine::Fast, Engine::Reference].map(|engine| {
        let mut machine = Machine::new(Setup { engine, protocol, ..Setup::standalone(Budget::Capped(Eo(e))) }).unwrap();
        let result = prepare(&mut machine).and_then(|()| machine.run());
        comparable(machine.finish(result).unwrap())
    });
    let summary = |(run, _): &(Run, _)| format!("{:.60} {} + {}", format!("{:?}", run.ending), run.cost, run.surcharge);
    assert!(fast == reference, "e = {e}: fast {}, reference {}, on\n{source}", summary(&fast), summary(&reference));
    fast.0
}

pub fn load(program: &Program, suspend: bool) -> impl Fn(&mut Machine<'_>) -> Result<(), viriya_runtime::Halt> {
    move |machine| {
        machine.load(program.clone());
        if suspend { machine.allow_suspension(false) } else { Ok(()) }
    }
}

/// For each function, or else for Outputs and additions: its calls and its EOs.
#[derive(Debug, Default, PartialEq)]
struct Profile(BTreeMap<String, (u64, u64)>);

impl Profile {
    fn add(&mut self, rule: Rule, function: Option<&Symbol>, calls: u64, eo: u64) {
        let name = match (function, rule) {
            (_, Rule::Output) | (None, Rule::AddAtom1) => format!("({rule})"),
            _ => function.map_or("", Symbol::name).to_owned(),
        };
        let share = self.0.entry(name).or_default();
        *share = (share.0 + calls, share.1 + eo);
    }
}

impl Observer for Profile {
    fn transition(&mut self, step: &Transition<'_>) {
        self.add(
            step.rule,
            step.function,
            matches!(step.rule, Rule::Query | Rule::Chain).into(),
            step.cost.0 + step.surcharge.0,
        );
    }

    fn needs_each(&self) -> bool {
        false
    }

    fn total(&mut self, total: &Total) {
        self.add(total.rule, total.function.as_ref(), total.calls, total.eo.0);
    }
}

fn agree_on_the_profile(source: &str, e: u64, suspend: bool) {
    let [fast, reference] = [Engine::Fast, Engine::Reference].map(|engine| {
        let mut profile = Profile::default();
        let mut machine =
            Machine::new(Setup { engine, observer: Some(&mut profile), ..Setup::standalone(Budget::Capped(Eo(e))) })
                .unwrap();
        let result = load(&parse_program(source).unwrap(), suspend)(&mut machine).and_then(|()| machine.run());
        (machine.finish(result).unwrap().eo_used, profile)
    });
    assert_eq!(fast, reference, "e = {e}, on\n{source}");
}

/// How far from the end of a run each of three budgets falls short, as a part of the whole.
fn cuts() -> impl Strategy<Value = [f64; 3]> {
    // Most of a small program's EOs go to storing it, so the cuts are nearer the end.
    uniform3((0.0..1.0).prop_map(|part: f64| part.powi(3)))
}

/// Gives the endings that it saw.
fn check(source: &str, most: u64, tight: &'static Protocol, cuts: [f64; 3]) -> Vec<&'static str> {
    let program = parse_program(source).unwrap();
    let whole = agree(source, Protocol::LATEST, most, load(&program, false));
    let e = cuts.map(|part| whole.eo_used.0 - (part * whole.eo_used.0 as f64) as u64);
    let mut runs = vec![
        agree(source, Protocol::LATEST, e[0], load(&program, false)),
        agree(source, tight, most, load(&program, false)),
    ];
    agree_on_the_profile(source, e[0] + 1, e[0] % 2 == 0);
    // The first checkpoint is half-way through a budget, so this one has it at the cut.
    agree(source, Protocol::LATEST, 2 * e[2], load(&program, true));
    runs.push(agree(source, Protocol::LATEST, e[1], load(&program, true)));
    if let Ending::Suspended(state) = &runs[2].ending {
        let resume =
            |machine: &mut Machine<'_>| machine.restore(&state.bytes).and_then(|()| machine.allow_suspension(true));
        runs.push(agree(source, Protocol::LATEST, e[2], resume));
    }
    let name = |run: &Run| match run.ending {
        Ending::Ok => "ok",
        Ending::Error => "error",
        Ending::Limit(_) => "limit",
        Ending::OutOfEo => "out",
        Ending::Suspended(_) => "suspended",
    };
    runs.iter().chain([&whole]).map(name).collect()
}

/// Limits low enough for small programs to hit, at which the EOs spent must agree too.
fn tight() -> &'static Protocol {
    let latest = Protocol::LATEST;
    Box::leak(Box::new(Protocol {
        limits: Limits { cost: 300, depth: 45, free_depth: 12, branches: 12, results: 40, ..latest.limits },
        ..*latest
    }))
}

#[test]
fn on_every_fixture() {
    let tight = tight();
    for path in ["paper-cases", "conformance", "hyperon-cases", "programs", "examples"].into_iter().flat_map(fixtures) {
        let source = std::fs::read_to_string(&path).unwrap();
        for_all(3, cuts(), |cuts| _ = check(&source, 2_000_000, tight, cuts));
    }
}

#[test]
fn on_generated_programs_at_random_budgets() {
    let (mut endings, tight, cases) = (BTreeMap::<_, u32>::new(), tight(), cases(2500));
    for_all(cases, (programs(), cuts()), |(source, cuts)| {
        check(&source, 600_000, tight, cuts).into_iter().for_each(|ending| *endings.entry(ending).or_default() += 1);
    });
    assert!(endings.len() == 5 && endings.values().all(|count| *count > cases / 50), "{endings:?}");
}

#[test]
fn on_small_generated_programs() {
    for_all(5 * cases(3000), small_programs(), |source| {
        agree(&source, Protocol::LATEST, 400_000, load(&parse_program(&source).unwrap(), false));
    });
}

#[test]
fn on_a_stuck_form_that_holds_a_local_variable() {
    for form in ["(if f $u N)", "(if f N $u)", "(match nospace $u N)", "(match nospace N $u)"] {
        let source = format!("(= (c) (let $u 1 {form})) !(c)");
        agree(&source, Protocol::LATEST, 400_000, load(&parse_program(&source).unwrap(), false));
    }
}

#[test]
fn on_an_error_or_empty_that_is_passed_as_it_is() {
    for head in ["is-integer", "nop", "declared", "held", "plain"] {
        for argument in ["(Error $x bad)", "(Error a bad)", "Empty", "$x"] {
            let source = format!(
                "(: declared (-> Number Number)) (: held (-> Atom Number)) (: c (-> Atom Number)) (= (c $x) ({head} {argument}))
                 !(collapse (superpose ((c 1) (c 1) (c Empty) (c (Error a b)))))"
            );
            agree(&source, Protocol::LATEST, 400_000, load(&parse_program(&source).unwrap(), false));
        }
    }
}

#[test]
fn on_a_checkpoint_with_two_unifiers_of_one_equation() {
    let source = "(= (spin) (spin)) (= (f {$a $b}) (P (spin) $local $a)) !(f {1 2})";
    let run = agree(source, Protocol::LATEST, 400_000, load(&parse_program(source).unwrap(), true));
    assert!(matches!(run.ending, Ending::Suspended(_)), "{:?}", run.ending);
}

#[test]
fn on_lookups_that_repeat() {
    let (tight, mut cut) = (tight(), (0..97).cycle().step_by(31).map(|n| (f64::from(n) / 97.0).powi(3)));
    let facts = "(e 1 2) (e 1.0 (k 3)) (e 2 a) (e a a) (e b +) (e 3 1) (f 1 $x) (f 2 2) (g 1) (g 1) (g 1) (g 1) (g 1)";
    for pattern in ["(e $a $y)", "(e $y $a)", "(e $a $a)", "(e $y $z)", "(e 1 2)", "(f $a $y)", "(g $a)", "(h $a $y)"] {
        for body in ["$y", "(P $a $y $y)", "($y 1 2)", "(let () (addAtom (e $u 9)) $z)", "(remAtom (e $a $y))"] {
            let source = format!(
                "{facts} (= (look $a) (match &self {pattern} {body}))
                 !(case (look (superpose (1 1 2 2 a a b b (k 3) (k 3) $v $v 7 7 1))) (($r $r)))"
            );
            check(&source, 10_000_000, tight, [(); 3].map(|()| cut.next().unwrap()));
        }
    }
}

#[test]
fn on_checks_that_meet_each_kind_of_number_in_turn() {
    let numbers = ["1", "2.5", "3u"];
    for body in ["(< $x $y)", "(P (== $x $y))", "(+ $x $y)", "(g (- $x $y))", "(if (< $x 2) (g (% $x 2)) (* $y $y))"] {
        for first in 0..numbers.len() {
            let all = numbers.iter().cycle().skip(first).take(5).fold(String::new(), |all, number| all + " " + number);
            let source = format!(
                "(: g (-> Number Number)) (= (f $x $y) {body}) !(collapse (f (superpose ({all})) (superpose ({all}))))"
            );
            agree(&source, Protocol::LATEST, 400_000, load(&parse_program(&source).unwrap(), false));
        }
    }
}

#[test]
fn on_flat_lists_that_share_their_elements() {
    let (tight, mut cut) = (tight(), (0..97).cycle().step_by(31).map(|n| (f64::from(n) / 97.0).powi(3)));
    let lists = "(= (fill $n $x) (if (== $n 0) () (let $t (fill (- $n 1) $x) (cons-atom $x $t))))
                 (= (count $l) (if (== $l ()) 0 (let $t (cdr-atom $l) (+ (count $t) (size-atom $l)))))
                 (export same) (= (same $x) $x) (= (spin $l $m) (spin $m $l))";
    for declarations in ["", "(: count (-> $t Number)) (: K (-> Number T))"] {
        for element in
            ["1", "a", "same", "+", "(K 1)", "((1) 2)", "$v", "{1}", "(call (caller) (same a))", "(fill 9 1)"]
        {
            for body in [
                "(count $l)",
                "(let $h (superpose (1 same Error (K 2))) (let $m (cons-atom $h $l) (P $m (count $m))))",
                "(let* (($t (cdr-atom $l)) ($m (cons-atom $l $t)) ($n (cons-atom $m $m))) (count $n))",
                "(let $m (call (caller) (same $l)) (let $n (cons-atom 1 $m) (count $n)))",
                "(let* (($t (cdr-atom $l)) ($u (cdr-atom $l)) ($m (cons-atom 1 $l))) (spin (P $t $u) (P $m $l)))",
            ] {
                let source = format!("{declarations} {lists} (= (go $l) {body}) !(collapse (go (fill 20 {element})))");
                check(&source, 400_000, tight, [(); 3].map(|()| cut.next().unwrap()));
            }
        }
    }
}

#[test]
fn on_equations_of_any_shape() {
    let each = |template: &str, count: usize| {
        String::from_iter((0..count).map(|n| template.replace('#', &n.to_string()) + " "))
    };
    let nest =
        |open: &str, inner: &str, close: &str, depth| format!("{}{inner}{}", open.repeat(depth), close.repeat(depth));
    let (tight, fork) = (tight(), "(superpose (1 (/ 1 0) Empty 2))");
    for size in [5, 40, 700] {
        let (variables, numbers) = (each("$v#", size), each("#", size));
        for source in [
            format!(
                "(= (f {variables}) (P {variables} {fork} {variables})) !(collapse (f {numbers})) !(collapse (f {variables}))"
            ),
            format!(
                "(= (f (Q (R {variables}))) (P {fork} {variables})) !(collapse (f (Q (R {numbers})))) !(collapse (f $x))"
            ),
            format!(
                "(= (f $l) (P {fork} (let ({variables}) $l (P {fork} {variables})) $v0)) !(collapse (f ({numbers})))"
            ),
            format!("(= (f) (let* ({}) (P {variables}))) !(f)", each("($v# (+ # 1))", size)),
            format!("(= (f $n) (case $n ({}))) !(f {})", each("(# (let $x# # $x#))", size), size - 1),
            format!("(= (f {}) $x) !(f {})", nest("(S ", "$x", ")", size), nest("(S ", "Z", ")", size)),
            format!("(= (f $x) {}) !(collapse (f 1))", nest("(P $x a ", fork, " $x)", size)),
            format!(
                "(= (f $x) {}) !(collapse (f 1))",
                nest("(case (P $x ", fork, ") (((P $a $b) $b) ($e $e)))", size.min(40))
            ),
            format!(
                "(: h (-> {} Number)) (= (f $x) (h {})) !(f 1)",
                each("Atom Number", size),
                each("(+ $x #) (+ $x #)", size)
            ),
            format!("(= (f {{$a (k $b) {numbers}}}) {{$b (+ $a 1)}}) !(f {{-1 (k 2) {numbers}}})"),
        ] {
            for_all(2, cuts(), |cuts| _ = check(&source, 5_000_000, tight, cuts));
        }
    }
}
