//! The compilers: ⟦S⟧ is the configuration ⟦S⟧_C, a message on the channel of each register, beside the evaluator ⟦S⟧_E.
//!
//! The evaluator is one fixed process, in `evaluator/`, and it does all the computing.

mod registers;
mod terms;

use std::rc::Rc;

pub use registers::{Ending, Registers};
pub use terms::ReadError;
use viriya_runtime::{InputKind, Program, list};

use crate::calculus::{self, Contracts, ParseError, Process, Reducer, Stop, Value};

/// The language to translate to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// The rho-calculus, with no costs.
    Calculus,
    /// Rholang, in which transitions are paid for.
    Rholang {
        /// The EOs that it starts with.
        balance: i64,
    },
}

/// Why running a translation gave no registers.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum RunError {
    /// It did not end.
    #[error(transparent)]
    Stopped(#[from] Stop),
    /// What it left cannot be read.
    #[error(transparent)]
    Unreadable(#[from] ReadError),
}

const CONTRACTS: [&str; 8] = [
    include_str!("evaluator/schedule.rho"),
    include_str!("evaluator/rewriting.rho"),
    include_str!("evaluator/atoms.rho"),
    include_str!("evaluator/operators.rho"),
    include_str!("evaluator/unify.rho"),
    include_str!("evaluator/multisets.rho"),
    include_str!("evaluator/order.rho"),
    include_str!("evaluator/terms.rho"),
];

impl Target {
    /// The source of ⟦S⟧_E.
    pub fn evaluator(self) -> String {
        let own = match self {
            Self::Calculus => include_str!("evaluator/calculus.rho"),
            Self::Rholang { .. } => include_str!("evaluator/rholang.rho"),
        };
        let contracts = [&[own], &CONTRACTS[..]].concat().join("|\n");
        let names = contracts.lines().filter_map(|line| line.strip_prefix("contract ")?.split('(').next());
        format!("new {} in {{ {contracts} | step!(Nil) }}", names.collect::<Vec<_>>().join(", "))
    }
}

/// `program` is one that [`crate::scope::read`] gave for this target.
pub fn translate(program: &Program, target: Target) -> Result<Rc<Process>, ParseError> {
    let contracts = if target == Target::Calculus { Contracts::Reflected } else { Contracts::Persistent };
    Ok(beside(program, target, calculus::parse(&target.evaluator(), contracts)?))
}

/// ⟦S⟧_C beside `evaluator`.
pub fn beside(program: &Program, target: Target, evaluator: Rc<Process>) -> Rc<Process> {
    let data = |value: Value| Rc::new(Process::Data(value));
    let mut numbers = (0..).map(Value::Int);
    let inputs = program.inputs.iter().map(|input| match input.kind {
        InputKind::Query => [numbers.next().unwrap_or_default(), terms::encode(&input.term)],
        InputKind::Atom => [Value::Nil, terms::encode(&list!["addAtom", &input.term])],
        InputKind::Effect => [Value::Nil, terms::encode(&input.term)],
    });
    let mut messages = vec![("i", Rc::new(Process::List(inputs.map(|input| data(Value::tuple(input))).collect())))];
    messages.extend(["k", "w", "o"].map(|register| (register, data(Value::EMPTY))));
    if let Target::Rholang { balance } = target {
        messages.push(("c", data(Value::Int(balance))));
    }
    let send = |(register, message)| Process::Send { channel: data(Value::text(register)), payload: vec![message] };
    Rc::new(Process::Par(messages.into_iter().map(send).map(Rc::new).chain([evaluator]).collect()))
}

/// Reduces a translation of `program` to its end. Also gives the number of reductions.
pub fn reduce(program: &Program, process: Rc<Process>, most_reductions: u64) -> Result<(Registers, u64), RunError> {
    let reducer = Reducer::run(process, most_reductions)?;
    let message = |register: &str| match reducer.messages(&Value::text(register)) {
        [message] => message.first().cloned(),
        _ => None,
    };
    Ok((Registers::read(program, message)?, reducer.reductions()))
}
