//! Filling the input register, and starting each input in turn.

use super::Machine;
use crate::env::{Answers, Env, INPUT, Rule, Running};
use crate::knowledge::Meaning;
use crate::list;
use crate::meter::Halt;
use crate::protocol::Protocol;
use crate::reference::Workspace;
use crate::rules::typing::Checker;
use crate::rules::{paper, standing};
use crate::syntax::program::{Input, InputKind, Program};
use crate::term::{Term, Visit};

impl Machine<'_> {
    /// Adds to the input register.
    pub fn load(&mut self, program: Program) {
        self.inputs.extend(program.inputs);
    }

    /// [`Machine::load`] for a deployment, which pays for being read.
    pub fn load_deployed(&mut self, program: Program) -> Result<(), Halt> {
        let Env { knowledge, meter, .. } = &mut self.env;
        for input in &program.inputs {
            meter.charge(reading_price(meter.protocol(), input))?;
            knowledge.own().meet(&input.term, meter)?;
        }
        self.load(program);
        Ok(())
    }

    /// What [`Machine::load_deployed`] charges for a program, beside its symbols.
    pub fn reading_price(protocol: &Protocol, program: &Program) -> u64 {
        program.inputs.iter().map(|input| reading_price(protocol, input)).sum()
    }

    /// The part of that which is for its terms, and not for its variables' names.
    pub fn price_of_terms(protocol: &Protocol, program: &Program) -> u64 {
        program.inputs.iter().map(|input| price_of_term(protocol, input)).sum()
    }

    /// Makes this run a deployment, for which the signer's standing atoms fire.
    pub fn find_standing_atoms(&mut self) -> Result<(), Halt> {
        self.standing = standing::find(&mut self.env)?;
        self.env.has_standing = !self.standing.is_empty();
        Ok(())
    }

    pub(super) fn start(&mut self, Input { kind, term, names }: Input) -> Result<(), Halt> {
        self.env.reset_bindings(names.len() as u64, names.len() as u64);
        if kind == InputKind::Query {
            self.env.output.queries.push(Answers { names: names.clone(), results: Vec::new() });
        }
        self.env.running = Running::new(kind, names);
        let (mut kind, mut term) = (kind, self.with_bound_names(term)?);
        self.begin_checking(kind)?;
        if let Some(errors) = self.errors_of_input(&term)? {
            (kind, term) = (InputKind::Query, list!["superpose", errors]);
        }
        self.env.running.is_pragma = kind != InputKind::Atom && term.arguments_of("pragma!").is_some();
        self.workspace.replace(Workspace::new(if kind == InputKind::Atom { list!["addAtom", term] } else { term }));
        Ok(())
    }

    /// Adding an atom evaluates nothing.
    fn begin_checking(&mut self, kind: InputKind) -> Result<(), Halt> {
        let Env { knowledge, meter, .. } = &mut self.env;
        knowledge.scratch().scope.is_checked = false;
        if kind == InputKind::Atom { Ok(()) } else { knowledge.begin_checking(false, meter) }
    }

    /// Under `type-check auto`, an input that is ill typed becomes a query that gives its errors.
    fn errors_of_input(&mut self, term: &Term) -> Result<Option<Term>, Halt> {
        let env = &mut self.env;
        let errors =
            if env.knowledge.settings().checks_inputs { Checker::new(env).errors_of_input(term)? } else { Vec::new() };
        if !errors.is_empty() && std::mem::replace(&mut env.running.kind, InputKind::Query) != InputKind::Query {
            env.output.queries.push(Answers { names: env.running.names.clone(), results: Vec::new() });
        }
        Ok((!errors.is_empty()).then(|| Term::list(errors)))
    }

    /// The type errors of an input, by the declarations that `&self` has now. Nothing is evaluated. Only between inputs.
    pub fn type_errors(&mut self, input: &Input) -> Result<Vec<Term>, Halt> {
        self.env.reset_bindings(input.names.len() as u64, input.names.len() as u64);
        Checker::new(&mut self.env).errors_of_input(&input.term)
    }

    /// An input that has ended with no result gives the type errors of its branches.
    pub(super) fn finish_input(&mut self) -> Result<(), Halt> {
        let (has_result, env) = (self.env.running.has_result, &mut self.env);
        for error in env.take_refusals(INPUT).iter().filter(|_| !has_result) {
            paper::output(env, error)?;
            env.complete(Rule::Output, error, None);
        }
        Ok(())
    }

    /// Replaces the names that `bind!` gave to values, except one that is being bound again.
    fn with_bound_names(&mut self, term: Term) -> Result<Term, Halt> {
        let Env { knowledge, bindings, meter, .. } = &mut self.env;
        let scratch = knowledge.scratch();
        if !scratch.has_values {
            return Ok(term);
        }
        let mut replaced = |term: &Term| {
            term.rewrite(meter, meter.prices().print, |term, meter| match scratch.meaning(term) {
                Some(Meaning::Value((value, count))) => Ok(Visit::Put(bindings.rename_apart(value, *count, meter)?)),
                _ => Ok(Visit::all(term)),
            })
        };
        match term.arguments_of("bind!") {
            Some([name, value]) => Ok(list!["bind!", name, replaced(value)?]),
            _ => replaced(&term),
        }
    }
}

fn reading_price(protocol: &Protocol, input: &Input) -> u64 {
    price_of_term(protocol, input) + protocol.prices.name * input.names.len() as u64
}

fn price_of_term(protocol: &Protocol, input: &Input) -> u64 {
    (protocol.prices.read_node + protocol.rates().load) * input.term.size()
}
