//! The two engines give the same results in the same order, the same `k`, the same EOs, the same
//! point of running out and the same suspended state. `VIRIYA_SEEDS=N` tries N generated programs.

use viriya_runtime::syntax::parse_program;
use viriya_runtime::{Budget, Ending, Engine, Eo, Limits, Machine, Program, Protocol, Run, Setup};

use crate::generator::Generator;
use crate::support::fixtures;

/// A run, with its results encoded, since the engines number their unnamed variables differently.
fn comparable(mut run: Run) -> (Run, Vec<Vec<Vec<u8>>>) {
    let answers = std::mem::take(&mut run.output.queries).into_iter().chain(run.output.error.take());
    (run, answers.map(|answers| answers.encoded()).collect())
}

fn agree(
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

fn load(program: &Program, suspend: bool) -> impl Fn(&mut Machine<'_>) -> Result<(), viriya_runtime::Halt> {
    move |machine| {
        machine.load(program.clone());
        if suspend { machine.allow_suspension(false) } else { Ok(()) }
    }
}

/// Gives the endings that it saw.
fn check(source: &str, most: u64, tight: &'static Protocol, rng: &mut fastrand::Rng) -> Vec<&'static str> {
    let program = parse_program(source).unwrap();
    let whole = agree(source, Protocol::LATEST, most, load(&program, false));
    // Most of a small program's EOs go to storing it, so the cuts are nearer the end.
    let mut e = || whole.eo_used.0 - (rng.f64().powi(3) * whole.eo_used.0 as f64) as u64;
    let mut runs = vec![
        agree(source, Protocol::LATEST, e(), load(&program, false)),
        agree(source, tight, most, load(&program, false)),
    ];
    runs.push(agree(source, Protocol::LATEST, e() + 60_000, load(&program, true)));
    if let Ending::Suspended(state) = &runs[2].ending {
        let resume =
            |machine: &mut Machine<'_>| machine.restore(&state.bytes).and_then(|()| machine.allow_suspension(true));
        runs.push(agree(source, Protocol::LATEST, e(), resume));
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
        limits: Limits { cost: 300, depth: 9, free_depth: 3, branches: 12, results: 40, ..latest.limits },
        ..*latest
    }))
}

#[test]
fn on_every_fixture() {
    let (mut rng, tight) = (fastrand::Rng::with_seed(3), tight());
    for path in ["paper-cases", "conformance", "programs", "examples"].into_iter().flat_map(fixtures) {
        let source = std::fs::read_to_string(&path).unwrap();
        for _ in 0..3 {
            assert!(!check(&source, 10_000_000, tight, &mut rng).is_empty());
        }
    }
}

#[test]
fn on_generated_programs_at_random_budgets() {
    let seeds = std::env::var("VIRIYA_SEEDS").map_or(2500, |seeds| seeds.parse().unwrap());
    let (mut endings, tight) = (std::collections::BTreeMap::<_, u64>::new(), tight());
    for seed in 0..seeds {
        let mut generator = Generator::new(seed);
        let source = generator.program();
        check(&source, 1_200_000, tight, &mut generator.rng)
            .into_iter()
            .for_each(|ending| *endings.entry(ending).or_default() += 1);
    }
    println!("{endings:?}");
    assert!(endings.len() == 5 && endings.values().all(|count| *count > seeds / 50), "{endings:?}");
}

#[test]
fn on_small_generated_programs() {
    let seeds = std::env::var("VIRIYA_SEEDS").map_or(3000, |seeds| seeds.parse().unwrap());
    for seed in 0..5 * seeds {
        let source = Generator::new(seed).small_program();
        agree(&source, Protocol::LATEST, 400_000, load(&parse_program(&source).unwrap(), false));
    }
}

#[test]
fn on_a_stuck_form_that_holds_a_local_variable() {
    for form in ["(if f $u N)", "(if f N $u)", "(match nospace $u N)", "(match nospace N $u)"] {
        let source = format!("(= (c) (let $u 1 {form})) !(c)");
        agree(&source, Protocol::LATEST, 400_000, load(&parse_program(&source).unwrap(), false));
    }
}

#[test]
fn on_lookups_that_repeat() {
    let (mut rng, tight) = (fastrand::Rng::with_seed(5), tight());
    let facts = "(e 1 2) (e 1.0 (k 3)) (e 2 a) (e a a) (e b +) (e 3 1) (f 1 $x) (f 2 2) (g 1) (g 1) (g 1) (g 1) (g 1)";
    for pattern in ["(e $a $y)", "(e $y $a)", "(e $a $a)", "(e $y $z)", "(e 1 2)", "(f $a $y)", "(g $a)", "(h $a $y)"] {
        for body in ["$y", "(P $a $y $y)", "($y 1 2)", "(let () (addAtom (e $u 9)) $z)", "(remAtom (e $a $y))"] {
            let source = format!(
                "{facts} (= (look $a) (match &self {pattern} {body}))
                 !(case (look (superpose (1 1 2 2 a a b b (k 3) (k 3) $v $v 7 7 1))) (($r $r)))"
            );
            assert!(!check(&source, 10_000_000, tight, &mut rng).is_empty());
        }
    }
}
