//! Running against a state and keeping nothing: estimates and queries.

use viriya_crypto::Address;
use viriya_runtime::{Budget, Eo, Fault, Machine, Observer, Program, Run, Setup};

use crate::chain::{Action, Chain, Height};
use crate::state::{Loaded, SizedSpaces, Spaces, StateView};
use crate::transition::{self, Around};

/// What a deployment would need.
pub struct Estimate {
    /// The run, given the most that was allowed.
    pub run: Run,
    /// The least `e` with which it ends in the same way, unless it ran out.
    pub eo: Eo,
}

/// What `action` would do in the block after `head`. The signer's balance plays no part.
pub fn estimate(
    chain: &Chain,
    state: &dyn StateView,
    head: Height,
    signer: Address,
    action: &Action,
    most: Eo,
) -> Result<Estimate, Fault> {
    let run = transition::execute(chain, state, head.next(), &Around::default(), (signer, most), action, None)?.run;
    // The guard is strict, so a run needs one more than it spends.
    Ok(Estimate { eo: most.min(Eo(run.eo_used.0 + 1)), run })
}

/// Evaluates `program` with `space` as `&self`, on the state at `height`. No standing atom fires.
pub fn query(
    chain: &Chain,
    state: &dyn StateView,
    height: Height,
    space: Address,
    program: Program,
    e: Eo,
    observer: Option<&mut dyn Observer>,
) -> Result<Run, Fault> {
    let loaded = Loaded::default();
    let (protocol, store) = (chain.protocol, &SizedSpaces(Spaces(state), &loaded));
    let observer = observer.map(|observer| observer as &mut dyn Observer);
    Machine::evaluate(
        Setup {
            engine: chain.engine,
            protocol,
            budget: Budget::Capped(e),
            signer: space,
            height: height.0,
            store,
            observer,
        },
        program,
    )
}
