//! What the reference machine does, with no surcharge counted. The tests on the Rholang interpreter use this file too.

use viriya_rho::translation::{Ending, Registers};
use viriya_runtime::syntax::Printer;
use viriya_runtime::{Answers, Budget, Eo, Halt, Machine, Program, Protocol, Rule, Run, Setup, Term, Transition};

const MOST_STEPS: usize = 60;

/// Each transition's rule, redex and cost.
pub type Trace = Vec<(Rule, String, u64)>;

/// Stops after so many transitions.
pub fn run(program: &Program, most_steps: usize) -> (Trace, Run) {
    let trace = std::cell::RefCell::new(Trace::new());
    let mut observer = |it: &Transition<'_>| trace.borrow_mut().push((it.rule, it.redex(), it.cost.0));
    // The rules and the translations have the paper's costs on whole terms, as protocol 1 does.
    let setup = Setup {
        protocol: Protocol::FIRST,
        observer: Some(&mut observer),
        ..Setup::standalone(Budget::Capped(Eo(2_000_000)))
    };
    let mut machine = Machine::new(setup).unwrap();
    machine.load(program.clone());
    let mut stepped = Ok(true);
    while stepped == Ok(true) && trace.borrow().len() < most_steps {
        stepped = machine.step_once();
    }
    // A failed run would drop its atoms.
    let run = machine.finish(if stepped == Err(Halt::Error) { Ok(()) } else { stepped.map(drop) }).unwrap();
    (trace.take(), run)
}

/// `None` for a program that takes too long.
pub fn whole_run(program: &Program) -> Option<(Trace, Run)> {
    Some(run(program, MOST_STEPS))
        .filter(|(trace, run)| trace.len() < MOST_STEPS && run.ending == viriya_runtime::Ending::Ok)
}

pub fn atoms(run: &Run) -> Vec<Term> {
    run.changes.iter().flat_map(|change| &change.added).map(|(_, atom)| atom.clone()).collect()
}

#[derive(Debug, PartialEq, Eq)]
pub struct Seen {
    pub ending: Ending,
    pub results: Vec<(usize, String)>,
    pub atoms: Vec<String>,
    pub balance: Option<i64>,
}

impl Seen {
    fn new(ending: Ending, queries: &[Answers], atoms: &[Term], balance: Option<i64>) -> Self {
        let results = queries.iter().enumerate().flat_map(|(n, it)| it.printed().into_iter().map(move |it| (n, it)));
        let atoms = atoms.iter().map(|atom| Printer::default().print(atom)).collect();
        Self { ending, results: results.collect(), atoms, balance }
    }

    pub fn of(registers: &Registers) -> Self {
        Self::new(registers.ending, &registers.queries, &registers.atoms, registers.balance)
    }

    /// After the transitions that `balance` pays for, which must leave some of it.
    pub fn expected(program: &Program, balance: Option<i64>) -> Option<Self> {
        let (trace, whole) = whole_run(program)?;
        let (mut left, mut paid) = (balance.unwrap_or(i64::MAX), 0);
        while let Some((.., cost)) = trace.get(paid).filter(|(.., cost)| (*cost as i64) < left) {
            (left, paid) = (left - *cost as i64, paid + 1);
        }
        let (ending, run) = match whole.output.error {
            _ if paid < trace.len() => (Ending::OutOfEo, run(program, paid).1),
            Some(_) => (Ending::Failed, whole),
            None => (Ending::Ok, whole),
        };
        Some(Self::new(ending, &run.output.queries, &atoms(&run), balance.and(Some(left))))
    }
}

pub fn total_cost(program: &Program) -> Option<i64> {
    whole_run(program).map(|(_, run)| run.cost.0 as i64)
}
