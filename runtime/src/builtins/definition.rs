//! What a builtin is, and what it can ask of the engine that runs it.

use crate::env::types::Expectation;
use crate::env::{Env, Handler};
use crate::meter::Halt;
use crate::protocol::BuiltinId;
use crate::term::Term;
use crate::unify::Unifier;

/// How an argument reaches a builtin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arg {
    /// Evaluated.
    Value,
    /// Held back, and resolved.
    Data,
    /// Held back unresolved. Only for forms that every engine knows, since none builds such a term.
    Code,
    /// As `Data` if the argument before it looks like an address, and otherwise as `Value`.
    Request,
}

/// What a builtin's transition costs, apart from surcharges.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cost {
    /// 1 EO.
    One,
    /// The sum of `#` over the arguments, as for the paper's `+`.
    Operands,
    /// The function pays by this formula.
    Formula(&'static str),
}

pub(crate) struct Alternative {
    pub unifier: Unifier,
    pub term: Term,
}

/// What is done with each value of a term, once there is one.
#[derive(Clone)]
pub(crate) enum Continuation {
    Case { cases: Term },
    Chain { variable: Term, body: Term },
    Function,
}

/// What is made of all the values of a term, once there are no more.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Gathering {
    /// A list, errors and all.
    Collapse,
    /// A list, or the first error.
    List,
    /// A multiset, or the first error.
    Multiset,
    /// The end of a call.
    Call,
    /// The end of a scope: a list, errors and all.
    Scope,
}

impl Gathering {
    /// The transition that ends a gathering.
    pub(crate) fn finish(self, env: &mut Env<'_>, handler: Handler, mut results: Vec<Term>) -> Outcome {
        env.pay(1)?;
        let refusals = env.take_refusals(handler);
        // A comprehension may have taken atoms for the branch that failed.
        if results.is_empty() || matches!(self, Self::List | Self::Multiset) {
            results.extend(refusals);
        }
        if self == Self::Scope {
            env.knowledge.leave_scope();
        }
        Ok(Step::Value(match (self, results.iter().find(|result| result.is_error())) {
            (Self::Call, _) => return super::calls::leave(env, results),
            (Self::List | Self::Multiset, Some(error)) => error.clone(),
            (Self::Multiset, None) => Term::multiset([]).rebuilt(results.into(), &mut env.meter)?,
            (Self::List | Self::Collapse | Self::Scope, _) => Term::list(results),
        }))
    }
}

pub(crate) enum Step {
    /// A result that is not evaluated further.
    Value(Term),
    Values(Vec<Term>),
    /// One of the program's terms, which is evaluated next, except under `eval`.
    Evaluate(Term),
    /// As `Evaluate`, for each alternative.
    Branches(Vec<Alternative>),
    /// As `Values`, each under its unifier.
    Results(Vec<Alternative>),
    /// As `Expand`, with this expected of the value.
    Expect(Term, Expectation),
    /// What the form stands for, which is always evaluated.
    Expand(Term),
    /// Takes one step on the term.
    Once(Term),
    Await(Term, Continuation),
    Gather(Term, Gathering),
    /// `(Error redex reason)`.
    Fail(Term),
    /// As `Fail`, unless an equation applies.
    Misfit(Term),
    /// The term stays, unless an equation applies.
    Stuck,
}

pub(crate) type Outcome = Result<Step, Halt>;
pub(super) type Function = fn(&mut Env<'_>, &[Term]) -> Outcome;

/// What a builtin asks of the rules of types.
#[derive(Clone, Copy)]
pub(crate) enum Question {
    Types,
    TypesIn,
    Cast,
    Evaluate,
}

/// What a builtin does. The paper's rules and those of types have folders of their own.
#[derive(Clone, Copy)]
pub(crate) enum Body {
    Function(Function),
    /// With what it does in a dialect that has no checks.
    Question(Question, Function),
    Add,
    Multiply,
    AddAtom,
    RemAtom,
    Transform,
}

/// A builtin's definition.
pub struct Builtin {
    /// The symbol that calls it.
    pub name: &'static str,
    /// How each argument is passed.
    pub args: &'static [Arg],
    /// How any further arguments are passed, if it takes them.
    pub rest: Option<Arg>,
    /// The cost of its transition.
    pub cost: Cost,
    /// Its flat surcharge in the version that added it. [`Protocol::builtins`](crate::Protocol::builtins) has each version's.
    pub surcharge: u64,
    /// Runs without `eval` inside `chain` and `function`.
    pub is_instruction: bool,
    /// With another number of arguments it is data, not an error.
    pub is_lenient: bool,
    /// Is no builtin in a space that defines or declares this name.
    pub yields: bool,
    /// `get-metatype` calls its name `Grounded`.
    pub is_grounded: bool,
    /// For `get-type` in dialect 1.
    pub signature: Option<&'static str>,
    /// A call with the arguments named.
    pub usage: &'static str,
    /// For the specification: exactly what it does and is charged.
    pub rule: &'static str,
    /// For the manual, where the rule says more than a user needs.
    pub about: Option<&'static str>,
    /// A program, and the results of its last query.
    pub example: Option<(&'static str, &'static str)>,
    pub(crate) id: BuiltinId,
    pub(crate) is_operator: bool,
    /// Whether only a dialect with the full library runs it, and earlier ones refuse it.
    pub(crate) was_refused: bool,
    /// Whether its work follows the whole size of its arguments.
    pub(crate) walks_operands: bool,
    pub(crate) body: Body,
}

impl Builtin {
    /// `usage` is a call with the arguments named, such as `(if condition then else)`.
    pub(super) const fn new(usage: &'static str, args: &'static [Arg], function: Function) -> Self {
        Self::with_body(usage, args, Body::Function(function))
    }

    pub(super) const fn with_body(usage: &'static str, args: &'static [Arg], body: Body) -> Self {
        let (_, call) = usage.split_at(1);
        let mut end = 0;
        while call.as_bytes()[end] != b' ' && call.as_bytes()[end] != b')' {
            end += 1;
        }
        let name = call.split_at(end).0;
        let id = BuiltinId::listed(name);
        let yields = id.is_claimable() || !id.is_reserved();
        Self {
            name,
            args,
            rest: None,
            cost: Cost::One,
            surcharge: id.first_surcharge(),
            is_instruction: false,
            is_lenient: yields,
            yields,
            is_grounded: false,
            signature: None,
            usage,
            rule: "",
            about: None,
            example: None,
            id,
            is_operator: false,
            was_refused: false,
            walks_operands: false,
            body,
        }
    }

    pub(super) const fn question(
        usage: &'static str,
        args: &'static [Arg],
        question: Question,
        unchecked: Function,
    ) -> Self {
        Self::with_body(usage, args, Body::Question(question, unchecked))
    }

    /// Protocol 1 reserved its name, holds back any number of arguments, and refuses it.
    pub(super) const fn once_refused(usage: &'static str, function: Function) -> Self {
        Self { was_refused: true, ..Self::new(usage, &[], function).variadic(Arg::Data) }
    }

    pub(super) const fn cost(self, cost: Cost) -> Self {
        Self { cost, ..self }
    }

    /// It stores or copies its arguments, and costs their sizes in every version.
    pub(super) const fn walking_operands(self) -> Self {
        Self { walks_operands: true, ..self.cost(Cost::Operands) }
    }

    /// Arithmetic, a comparison or logic, with this type.
    pub(super) const fn operator(self, signature: &'static str) -> Self {
        Self { is_operator: true, ..self.cost(Cost::Operands).typed(signature) }
    }

    pub(super) const fn variadic(self, rest: Arg) -> Self {
        Self { rest: Some(rest), ..self }
    }

    pub(super) const fn instruction(self) -> Self {
        Self { is_instruction: true, ..self }
    }

    pub(super) const fn lenient(self) -> Self {
        Self { is_lenient: true, ..self }
    }

    pub(super) const fn grounded(self) -> Self {
        Self { is_grounded: true, ..self }
    }

    pub(super) const fn typed(self, signature: &'static str) -> Self {
        Self { signature: Some(signature), is_grounded: true, ..self }
    }

    pub(super) const fn rule(self, rule: &'static str) -> Self {
        Self { rule, ..self }
    }

    pub(super) const fn about(self, about: &'static str) -> Self {
        Self { about: Some(about), ..self }
    }

    pub(super) const fn example(self, program: &'static str, results: &'static str) -> Self {
        Self { example: Some((program, results)), ..self }
    }

    /// Whether it takes this many arguments.
    pub fn accepts(&self, arity: usize) -> bool {
        arity == self.args.len() || (arity > self.args.len() && self.rest.is_some())
    }

    /// How the argument at `index`, counted from 0, is passed.
    pub fn arg(&self, index: usize) -> Arg {
        self.args.get(index).copied().or(self.rest).unwrap_or(Arg::Value)
    }

    /// The step for a number of arguments that it does not accept.
    pub(crate) fn miscounted(&self) -> Step {
        if self.is_lenient { Step::Stuck } else { Step::Misfit(Term::symbol("IncorrectNumberOfArguments")) }
    }

    pub(crate) fn takes_code(&self) -> bool {
        self.args.contains(&Arg::Code)
    }
}
