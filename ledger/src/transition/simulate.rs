//! Running against a state and keeping nothing: estimates and queries.

use viriya_crypto::Address;
use viriya_runtime::{Budget, Conclusion, Eo, Fault, Machine, Observer, Program, Run, Setup};

use crate::chain::{Action, Chain, Height, Rider, Time};
use crate::state::{Loaded, SizedSpaces, Spaces, StateView};
use crate::transition::{self, Around, Signed};

/// What a deployment would need.
pub struct Estimate {
    /// The run, given the most that was allowed.
    pub run: Run,
    /// The least `e` with which it ends in the same way, unless it ran out.
    pub eo: Eo,
}

/// A state to try things on.
#[non_exhaustive]
pub struct Trial<'a> {
    chain: &'a Chain,
    state: &'a dyn StateView,
    height: Height,
    /// What `block-time` gives. At first it is the time of the state's own block.
    pub time: Time,
    /// What the signer would sign beside the action. At first it is empty.
    pub rider: Rider,
}

impl<'a> Trial<'a> {
    /// `state` is that after the block at `height`.
    pub fn new(chain: &'a Chain, state: &'a dyn StateView, height: Height) -> Result<Self, Fault> {
        Ok(Self { chain, state, height, time: state.time()?, rider: Rider::default() })
    }

    /// What `action` would do in the next block. The signer's balance counts only if the program looks at it or pays.
    pub fn estimate(&self, signer: Address, action: &Action, most: Eo) -> Result<Estimate, Fault> {
        let (around, signed) =
            (Around { time: self.time, ..Around::default() }, Signed { signer, e: most, action, rider: &self.rider });
        let run = transition::execute(self.chain, self.state, self.height.next(), &around, signed, None)?.run;
        // The guard is strict, so a run needs one more than it spends.
        Ok(Estimate { eo: most.min(Eo(run.eo_used.0 + 1)), run })
    }

    /// Evaluates `program` with `space` as `&self`. No standing atom fires.
    pub fn query(
        &self,
        space: Address,
        program: Program,
        e: Eo,
        observer: Option<&mut dyn Observer>,
    ) -> Result<Conclusion, Fault> {
        let (loaded, &Chain { engine, protocol, genesis_hash, .. }) = (Loaded::default(), self.chain);
        let (store, budget) = (&SizedSpaces(Spaces(self.state), &loaded), Budget::Capped(e));
        let observer = observer.map(|observer| observer as &mut dyn Observer);
        let mut machine =
            Machine::new(Setup { engine, protocol, budget, signer: space, height: self.height.0, store, observer })?;
        machine.set_block(genesis_hash, self.time.0);
        machine.allow_sending(self.rider.send);
        machine.load(program);
        let result = machine.run();
        machine.conclude(result)
    }
}

/// [`Trial::estimate`], on the state after the block at `head`.
pub fn estimate(
    chain: &Chain,
    state: &dyn StateView,
    head: Height,
    signer: Address,
    action: &Action,
    most: Eo,
) -> Result<Estimate, Fault> {
    Trial::new(chain, state, head)?.estimate(signer, action, most)
}

/// [`Trial::query`], on the state at `height`.
pub fn query(
    chain: &Chain,
    state: &dyn StateView,
    height: Height,
    space: Address,
    program: Program,
    e: Eo,
    observer: Option<&mut dyn Observer>,
) -> Result<Run, Fault> {
    Ok(Trial::new(chain, state, height)?.query(space, program, e, observer)?.run)
}
