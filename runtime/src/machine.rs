//! The five registers together: takes inputs from `i`, has the workspace run each, and says how the
//! run ended.

use std::collections::VecDeque;

use viriya_crypto::Address;

use crate::bindings::Bindings;
use crate::env::{Env, Running};
use crate::fast::Vm;
use crate::knowledge::{Knowledge, Savepoint};
use crate::list;
use crate::meter::{Budget, Eo, Fault, Halt, Limit, Meter};
use crate::output::{Answers, Output};
use crate::program::{Input, InputKind, Program};
use crate::protocol::Protocol;
use crate::reference::Workspace;
use crate::scratch::Meaning;
use crate::space::{Atoms, EmptyStore, SpaceChange, Store};
use crate::standing;
use crate::suspension::{self, Snapshot, Suspended};
use crate::term::{Term, Visit};
use crate::trace::Observer;

/// Both give the same results at the same price.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Engine {
    #[default]
    Fast,
    /// The readable specification. An observer always gets this one, which stops at every transition.
    Reference,
}

pub struct Setup<'a> {
    pub engine: Engine,
    pub protocol: &'static Protocol,
    pub budget: Budget,
    /// `h(p)`: every input is signed χ(p,e) by this signer, and every term derived from one χ(p,⊥).
    pub signer: Address,
    pub height: u64,
    pub store: &'a dyn Store,
    pub observer: Option<&'a mut dyn Observer>,
}

impl Setup<'_> {
    /// For a run with no ledger.
    pub fn standalone(budget: Budget) -> Self {
        Self {
            engine: Engine::default(),
            protocol: Protocol::LATEST,
            budget,
            signer: Address::default(),
            height: 0,
            store: &EmptyStore,
            observer: None,
        }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Ending {
    Ok,
    /// A query gave an `Error`, which is in the output.
    Error,
    Limit(Limit),
    OutOfEo,
    Suspended(Suspended),
}

#[derive(Debug, PartialEq, Eq)]
pub struct Run {
    pub ending: Ending,
    pub output: Output,
    /// Empty unless the run is `Ok` or `Suspended`.
    pub changes: Vec<SpaceChange>,
    /// This and `surcharge` are zero if the run ran out: all of `e` is forfeit, however far it got.
    pub cost: Eo,
    pub surcharge: Eo,
    /// What the signer pays: the two above, or all of `e` if the run ran out.
    pub eo_used: Eo,
}

/// The latest state that the run could afford to store.
struct Checkpoint {
    snapshot: Snapshot,
    savepoint: Savepoint,
    cost: Eo,
    queries: usize,
    results: usize,
    log: usize,
    standing: u32,
}

/// The `w` register, in one engine or the other.
enum Work {
    Reference(Workspace),
    Fast(Box<Vm>),
}

impl Work {
    fn is_empty(&self) -> bool {
        match self {
            Self::Reference(workspace) => workspace.is_empty(),
            Self::Fast(vm) => vm.is_empty(),
        }
    }

    fn replace(&mut self, workspace: Workspace) {
        match self {
            Self::Reference(old) => *old = workspace,
            Self::Fast(vm) => vm.load(workspace),
        }
    }
}

pub struct Machine<'a> {
    env: Env<'a>,
    inputs: VecDeque<Input>,
    workspace: Work,
    /// These fire with the first transition.
    standing: Atoms,
    checkpoint: Option<Checkpoint>,
    /// The next checkpoint follows the first transition that leaves this much spent.
    checkpoint_at: Option<Eo>,
}

impl<'a> Machine<'a> {
    pub fn new(setup: Setup<'a>) -> Result<Self, Fault> {
        let knowledge = Knowledge::new(setup.signer, setup.store)?;
        let workspace = match setup.engine {
            Engine::Fast if setup.observer.is_none() => Work::Fast(Box::new(Vm::new(setup.protocol))),
            _ => Work::Reference(Workspace::default()),
        };
        Ok(Self {
            env: Env::new(Meter::new(setup.protocol, setup.budget), knowledge, setup.height, setup.observer),
            inputs: VecDeque::new(),
            workspace,
            standing: Atoms::new(),
            checkpoint: None,
            checkpoint_at: None,
        })
    }

    /// Runs `program` from start to finish.
    pub fn evaluate(setup: Setup<'a>, program: Program) -> Result<Run, Fault> {
        let mut machine = Self::new(setup)?;
        machine.load(program);
        let result = machine.run();
        machine.finish(result)
    }

    pub fn meter(&self) -> &Meter {
        &self.env.meter
    }

    pub fn output(&self) -> &Output {
        &self.env.output
    }

    /// Charges a surcharge for work that is done around the machine.
    pub fn charge(&mut self, amount: u64) -> Result<(), Halt> {
        self.env.meter.charge(amount)
    }

    /// Adds to the input register.
    pub fn load(&mut self, program: Program) {
        self.inputs.extend(program.inputs);
    }

    /// [`Machine::load`] for a deployment, which pays for being read.
    pub fn load_deployed(&mut self, program: Program) -> Result<(), Halt> {
        let (prices, Env { knowledge, meter, .. }) = (self.env.prices(), &mut self.env);
        for input in &program.inputs {
            meter.charge(prices.read_node * input.term.size() + prices.name * input.names.len() as u64)?;
            knowledge.own().meet(&input.term, meter)?;
        }
        self.load(program);
        Ok(())
    }

    /// Continues a suspended run. The caller has paid `read_node` by its size.
    pub fn restore(&mut self, bytes: &[u8]) -> Result<(), Halt> {
        let (workspace, inputs) = suspension::restore(&mut self.env, bytes)?;
        self.workspace.replace(workspace);
        self.inputs = inputs;
        Ok(())
    }

    /// Makes this run a deployment, for which the signer's standing atoms fire.
    pub fn find_standing_atoms(&mut self) -> Result<(), Halt> {
        self.standing = standing::find(&mut self.env)?;
        Ok(())
    }

    /// From now on, running out of EOs suspends the run at its latest checkpoint. `is_stored` says
    /// that the present state is in the ledger already, and so needs none.
    pub fn allow_suspension(&mut self, is_stored: bool) -> Result<(), Halt> {
        self.env.may_suspend = true;
        if is_stored {
            self.schedule_checkpoint(0);
            return Ok(());
        }
        self.take_checkpoint()
    }

    /// Runs until `i` and `w` are empty.
    pub fn run(&mut self) -> Result<(), Halt> {
        while self.step()? {}
        Ok(())
    }

    /// Runs for a moment, and no further than the end of an input. `false` means that nothing was left.
    pub fn step(&mut self) -> Result<bool, Halt> {
        self.advance(self.env.may_suspend || !self.standing.is_empty())
    }

    /// [`Machine::step`] for at most one transition.
    pub fn step_once(&mut self) -> Result<bool, Halt> {
        self.advance(true)
    }

    fn advance(&mut self, only_one: bool) -> Result<bool, Halt> {
        if self.workspace.is_empty() {
            // Even a run with nothing to pay for must hold an EO: the guard is strict.
            self.env.meter.charge(0)?;
            if self.env.output.error.is_some() {
                return Err(Halt::Error);
            }
            let Some(input) = self.inputs.pop_front() else { return Ok(false) };
            self.start(input)?;
        }
        match &mut self.workspace {
            Work::Reference(workspace) => workspace.step(&mut self.env)?,
            Work::Fast(vm) => vm.run(&mut self.env, only_one)?,
        }
        if !self.standing.is_empty() {
            standing::fire(&mut self.env, std::mem::take(&mut self.standing))?;
        }
        let is_due = self.checkpoint_at.is_some_and(|due| self.env.meter.spent() >= due);
        if is_due && self.env.output.error.is_none() && !(self.is_between_inputs() && self.inputs.is_empty()) {
            self.take_checkpoint()?;
        }
        Ok(true)
    }

    pub fn is_between_inputs(&self) -> bool {
        self.workspace.is_empty()
    }

    fn start(&mut self, Input { kind, term, names }: Input) -> Result<(), Halt> {
        self.env.bindings = Bindings::new(names.len() as u64, names.len() as u64);
        if kind == InputKind::Query {
            self.env.output.queries.push(Answers { names: names.clone(), results: Vec::new() });
        }
        self.env.running = Running { kind, names, in_workspace: false };
        let term = self.with_bound_names(term)?;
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

    /// The state after [`Machine::step_once`], as a suspension would store it.
    pub fn suspend_here(&mut self) -> Result<Suspended, Halt> {
        Ok(self.snapshot()?.encode())
    }

    fn snapshot(&mut self) -> Result<Snapshot, Halt> {
        match &self.workspace {
            Work::Reference(workspace) => Snapshot::take(&mut self.env, workspace, &self.inputs),
            Work::Fast(vm) => Snapshot::take(&mut self.env, &vm.to_workspace()?, &self.inputs),
        }
    }

    /// A transition that cannot pay has already spent part of its price, and storage must fit in `e`
    /// too. So the run notes its state now and then, and keeps back what that would cost to store.
    fn take_checkpoint(&mut self) -> Result<(), Halt> {
        let before = self.env.meter.spent();
        let snapshot = self.snapshot()?;
        let price = snapshot.price(self.env.prices());
        if self.env.meter.remaining().is_some_and(|remaining| price < remaining.0) {
            self.env.meter.reserve(price);
            let output = &self.env.output;
            self.checkpoint = Some(Checkpoint {
                snapshot,
                cost: self.env.meter.cost(),
                queries: output.queries.len(),
                results: output.queries.last().map_or(0, |answers| answers.results.len()),
                log: output.log.len(),
                standing: output.standing,
                savepoint: self.env.knowledge.savepoint(),
            });
        }
        self.schedule_checkpoint(self.env.meter.spent().0 - before.0);
        Ok(())
    }

    /// Closer together as the end nears, so that little is lost, but never so close that taking
    /// them costs more than the work between them.
    fn schedule_checkpoint(&mut self, cost_of_last: u64) {
        let meter = &self.env.meter;
        self.checkpoint_at = meter.remaining().map(|remaining| {
            let e = meter.spent().0 + remaining.0;
            Eo(meter.spent().0.saturating_add((meter.available() / 4).max(e / 64).max(2 * cost_of_last)))
        });
    }

    /// Drops the inputs and branches that are left, as a prompt does after a failure. What they have
    /// written stays, unless it was written in a call.
    pub fn discard_work(&mut self) {
        self.inputs.clear();
        self.workspace.replace(Workspace::default());
        self.env.abandon();
        while self.env.knowledge.calls_in_progress() > 0 {
            self.env.knowledge.leave(false);
        }
    }

    /// Takes what has been output so far. Only between inputs.
    pub fn take_output(&mut self) -> Output {
        std::mem::take(&mut self.env.output)
    }

    /// Settles the run, given how [`Machine::run`] or an earlier charge ended.
    pub fn finish(mut self, result: Result<(), Halt>) -> Result<Run, Fault> {
        let ending = match result {
            Ok(()) => Ending::Ok,
            Err(Halt::Error) => Ending::Error,
            Err(Halt::Limit(limit)) => Ending::Limit(limit),
            Err(Halt::OutOfEo) => self.return_to_checkpoint().map_or(Ending::OutOfEo, Ending::Suspended),
            Err(Halt::Fault(fault)) => return Err(fault),
        };
        let Env { meter, knowledge, output, .. } = self.env;
        let changes =
            if matches!(ending, Ending::Ok | Ending::Suspended(_)) { knowledge.changes() } else { Vec::new() };
        Ok(match meter.remaining().filter(|_| ending == Ending::OutOfEo) {
            Some(rest) => {
                Run { ending, output, changes, cost: Eo(0), surcharge: Eo(0), eo_used: Eo(meter.spent().0 + rest.0) }
            }
            None => Run {
                ending,
                output,
                changes,
                cost: meter.cost(),
                surcharge: meter.surcharge(),
                eo_used: meter.spent(),
            },
        })
    }

    fn return_to_checkpoint(&mut self) -> Option<Suspended> {
        let Checkpoint { snapshot, savepoint, cost, queries, results, log, standing } = self.checkpoint.take()?;
        let Env { meter, knowledge, output, .. } = &mut self.env;
        meter.exhaust(cost);
        knowledge.roll_back(savepoint);
        output.queries.truncate(queries);
        if let Some(answers) = output.queries.last_mut() {
            answers.results.truncate(results);
        }
        output.log.truncate(log);
        (output.standing, output.error) = (standing, None);
        Some(snapshot.encode())
    }
}
