//! Filling the input register, and starting each input in turn.

use super::Machine;
use crate::env::{Answers, Env, Running};
use crate::knowledge::Meaning;
use crate::list;
use crate::meter::Halt;
use crate::protocol::{Prices, Protocol};
use crate::reference::Workspace;
use crate::rules::standing;
use crate::syntax::program::{Input, InputKind, Program};
use crate::term::{Term, Visit};

impl Machine<'_> {
    /// Adds to the input register.
    pub fn load(&mut self, program: Program) {
        self.inputs.extend(program.inputs);
    }

    /// [`Machine::load`] for a deployment, which pays for being read.
    pub fn load_deployed(&mut self, program: Program) -> Result<(), Halt> {
        let (prices, Env { knowledge, meter, .. }) = (self.env.prices(), &mut self.env);
        for input in &program.inputs {
            meter.charge(reading_price(prices, input))?;
            knowledge.own().meet(&input.term, meter)?;
        }
        self.load(program);
        Ok(())
    }

    /// What [`Machine::load_deployed`] charges for a program, beside its symbols.
    pub fn reading_price(protocol: &Protocol, program: &Program) -> u64 {
        program.inputs.iter().map(|input| reading_price(&protocol.prices, input)).sum()
    }

    /// Makes this run a deployment, for which the signer's standing atoms fire.
    pub fn find_standing_atoms(&mut self) -> Result<(), Halt> {
        self.standing = standing::find(&mut self.env)?;
        Ok(())
    }

    pub(super) fn start(&mut self, Input { kind, term, names }: Input) -> Result<(), Halt> {
        self.env.reset_bindings(names.len() as u64, names.len() as u64);
        if kind == InputKind::Query {
            self.env.output.queries.push(Answers { names: names.clone(), results: Vec::new() });
        }
        self.env.running = Running { kind, names, in_workspace: false, is_pragma: false };
        let term = self.with_bound_names(term)?;
        self.env.running.is_pragma = kind != InputKind::Atom && term.arguments_of("pragma!").is_some();
        self.workspace.replace(Workspace::new(if kind == InputKind::Atom { list!["addAtom", term] } else { term }));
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

fn reading_price(prices: &Prices, input: &Input) -> u64 {
    prices.read_node * input.term.size() + prices.name * input.names.len() as u64
}
