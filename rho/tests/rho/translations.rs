//! Both translations against the reference machine. Here our reducer stands in for Rholang's interpreter.

use std::path::Path;
use std::rc::Rc;

use viriya_rho::calculus::{Contracts, Process, parse};
use viriya_rho::scope;
use viriya_rho::translation::{Target, beside, reduce, translate};
use viriya_runtime::Answers;
use viriya_testing::{cases, for_all, samples};

use crate::machine::{Seen, total_cost};
use crate::programs::{CORNERS, generated, paper_cases};

const RHOLANG: Target = Target::Rholang { balance: 1000 };
const REDUCTIONS: u64 = 2_000_000;

fn evaluator(source: &str) -> Rc<Process> {
    parse(source, Contracts::Reflected).unwrap()
}

/// Gives how many runs were compared, or the first that differs.
fn compare(target: Target, evaluator: &Rc<Process>, sources: impl Iterator<Item = String>) -> Result<usize, String> {
    let mut compared = 0;
    for source in sources {
        let program = scope::read(&source, target).unwrap();
        let Some(cost) = total_cost(&program) else { continue };
        let balances =
            if target == RHOLANG { vec![Some(cost + 1), Some(cost), Some(cost * 3 / 4)] } else { vec![None] };
        for balance in balances {
            let process =
                beside(&program, balance.map_or(target, |balance| Target::Rholang { balance }), evaluator.clone());
            let seen = reduce(&program, process, REDUCTIONS).map(|(registers, _)| Seen::of(&registers));
            let expected = Seen::expected(&program, balance).unwrap();
            if seen.as_ref() != Ok(&expected) {
                return Err(format!("{source}\nwith {balance:?} gave\n{seen:?}\nand not\n{expected:?}"));
            }
            compared += 1;
        }
    }
    Ok(compared)
}

fn corners() -> impl Iterator<Item = String> {
    CORNERS.iter().map(|it| (*it).to_owned())
}

#[test]
fn the_papers_cases_give_their_results_from_the_printed_process() {
    for (name, source, expected) in paper_cases(&Path::new(env!("CARGO_MANIFEST_DIR")).join("..")) {
        for target in [Target::Calculus, RHOLANG] {
            let Ok(program) = scope::read(&source, target) else {
                assert_eq!((name.as_str(), target), ("builtins_input", RHOLANG));
                continue;
            };
            let text = translate(&program, target).unwrap().to_string();
            assert_eq!(text.contains("contract "), target == RHOLANG);
            let (registers, _) = reduce(&program, evaluator(&text), REDUCTIONS).unwrap();
            assert_eq!(registers.queries.iter().map(Answers::printed).collect::<Vec<_>>(), expected, "{name}");
        }
    }
}

#[test]
fn generated_programs_and_their_translations_agree() {
    for (target, count, least) in [(Target::Calculus, 2000, 1500), (RHOLANG, 500, 1100)] {
        let (evaluator, mut compared) = (evaluator(&target.evaluator()), 0);
        let mut check = |source| {
            compared += compare(target, &evaluator, std::iter::once(source))
                .unwrap_or_else(|difference| panic!("{difference}"));
        };
        corners().for_each(&mut check);
        for_all(cases(count), generated(target == Target::Calculus), check);
        println!("{target:?}: {compared} runs agree");
        assert!(compared > least);
    }
}

#[test]
fn a_broken_translation_fails_that_test() {
    let faults = [
        (Target::Calculus, "branches ++ waiting", "waiting ++ branches"),
        (Target::Calculus, r#"if (note == "open") { replaceInFrames"#, "if (false) { replaceInFrames"),
        (Target::Calculus, "isCyclic or ", ""),
        (Target::Calculus, "if (isKnown)", "if (false)"),
        (Target::Calculus, r#"("rename", *fresh)"#, r#"("rename", 0)"#),
        (Target::Calculus, "older ++ more", "more"),
        (Target::Calculus, "k ++ [atom]", "[atom] ++ k"),
        (Target::Calculus, "x or y, 1", "x and y, 1"),
        (Target::Calculus, r#"[] => { ret!("normal") }"#, r#"[] => { ret!("ground") }"#),
        (RHOLANG, "cost < balance", "cost < balance + 1"),
        (RHOLANG, "price + size + laterCost", "size + laterCost"),
        (RHOLANG, "{ m + n } / 32", "{ m + n } / 34"),
        (RHOLANG, "most - y < x", "most - y < x + 1"),
    ];
    for (target, right, wrong) in faults {
        let source = target.evaluator();
        assert!(source.contains(right), "{right}");
        let broken = evaluator(&source.replace(right, wrong));
        let programs = corners().chain(samples(generated(target == Target::Calculus)).take(2000));
        assert!(compare(target, &broken, programs).is_err(), "nothing noticed `{wrong}`");
    }
}
