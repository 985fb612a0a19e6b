//! The five registers together: takes inputs from `i`, has the workspace run each, and says how the
//! run ended.

mod checkpoint;
mod ending;
mod inputs;
mod setup;
mod workspace;

use std::collections::VecDeque;

use checkpoint::Checkpoint;
pub use ending::{Conclusion, Ending, Run};
pub use setup::{Engine, Setup};
use viriya_crypto::Hash;
use workspace::Work;

use crate::env::{Env, Output, Profile};
use crate::fast::{Pace, Vm};
use crate::knowledge::{Atoms, Knowledge};
use crate::meter::{Budget, Eo, Fault, Halt, Meter};
use crate::protocol::Feature;
use crate::reference::Workspace;
use crate::rules::standing;
use crate::syntax::program::{Input, Program};

/// The registers ⟨i, k, w, o; eos⟩ of one run.
pub struct Machine<'a> {
    env: Env<'a>,
    inputs: VecDeque<Input>,
    workspace: Work,
    /// These fire with the first transition.
    standing: Atoms,
    checkpoint: Option<Checkpoint>,
    spent_on_checkpoints: u64,
}

impl<'a> Machine<'a> {
    /// A machine with no inputs. It fails if the store does.
    pub fn new(setup: Setup<'a>) -> Result<Self, Fault> {
        let knowledge = Knowledge::new(setup.signer, setup.store, setup.protocol)?;
        let is_traced =
            setup.observer.as_ref().is_some_and(|observer| observer.needs_each() || setup.budget == Budget::Unmetered);
        let is_fast = setup.engine == Engine::Fast && !is_traced && setup.protocol.has(Feature::WorkPrices);
        let workspace =
            if is_fast { Work::Fast(Box::new(Vm::new(setup.protocol))) } else { Work::Reference(Workspace::default()) };
        let profile = (is_fast && setup.observer.is_some()).then(Profile::new);
        let mut env = Env::new(Meter::new(setup.protocol, setup.budget), knowledge, setup.height, setup.observer);
        env.profile = profile;
        Ok(Self {
            env,
            inputs: VecDeque::new(),
            workspace,
            standing: Atoms::new(),
            checkpoint: None,
            spent_on_checkpoints: 0,
        })
    }

    /// Runs `program` from start to finish.
    pub fn evaluate(setup: Setup<'a>, program: Program) -> Result<Run, Fault> {
        let mut machine = Self::new(setup)?;
        machine.load(program);
        let result = machine.run();
        machine.finish(result)
    }

    /// What has been spent so far.
    pub fn meter(&self) -> &Meter {
        &self.env.meter
    }

    /// What has been output so far.
    pub fn output(&self) -> &Output {
        &self.env.output
    }

    /// Charges a surcharge for work that is done around the machine.
    pub fn charge(&mut self, amount: u64) -> Result<(), Halt> {
        self.env.meter.charge(amount)
    }

    /// Ends the run as out of EOs if it would spend more than `most`. A run that spends no more is not changed.
    pub fn stop_after(&mut self, most: Eo) {
        self.env.meter.stop_after(most);
    }

    /// Says which chain the run is on, and its block's time in Unix seconds.
    pub fn set_block(&mut self, genesis_hash: Hash, time: u64) {
        (self.env.genesis_hash, self.env.time) = (genesis_hash, time);
    }

    /// Lets the program pay out this much in all from the signer's account.
    pub fn allow_sending(&mut self, most: Eo) {
        self.env.knowledge.funds.allowance = most.0;
    }

    /// Runs until `i` and `w` are empty.
    pub fn run(&mut self) -> Result<(), Halt> {
        while self.step()? {}
        Ok(())
    }

    /// Runs for a moment, and no further than the end of an input. `false` means that nothing was left.
    pub fn step(&mut self) -> Result<bool, Halt> {
        self.advance(if self.standing.is_empty() { Pace::Moment } else { Pace::Transition })
    }

    /// [`Machine::step`] for at most one transition.
    pub fn step_once(&mut self) -> Result<bool, Halt> {
        self.advance(Pace::Stepping)
    }

    fn advance(&mut self, pace: Pace) -> Result<bool, Halt> {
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
            Work::Fast(vm) => vm.run(&mut self.env, pace)?,
        }
        if std::mem::take(&mut self.env.has_standing) {
            standing::fire(&mut self.env, std::mem::take(&mut self.standing))?;
        }
        if self.workspace.is_empty() {
            self.finish_input()?;
        }
        if self.is_checkpoint_due()
            && self.env.output.error.is_none()
            && !(self.is_between_inputs() && self.inputs.is_empty())
        {
            self.take_checkpoint()?;
        }
        Ok(true)
    }

    /// Whether the workspace is empty.
    pub fn is_between_inputs(&self) -> bool {
        self.workspace.is_empty()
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
        while self.env.knowledge.leave_scope() {}
    }

    /// Takes what has been output so far. Only between inputs.
    pub fn take_output(&mut self) -> Output {
        self.env.log_writers.clear();
        std::mem::take(&mut self.env.output)
    }
}
