//! Keeping out what is valid under an old protocol, and would harm others.

use viriya_ledger::{Action, Verified};
use viriya_runtime::{Feature, Program, Protocol};

use crate::api::{Code, Refusal};

const ENTER: &str = "|call";

/// Under protocol 1, standing atoms fire in the callee's space if the first transition enters a call. No transition has yet
/// made a name by then, so the first input must spell it out.
pub fn check(deployment: &Verified, protocol: &Protocol) -> Result<(), Refusal> {
    let Action::Run { program, .. } = &deployment.deployment().action else { return Ok(()) };
    let may_enter =
        !protocol.has(Feature::StandingFirst) && program.windows(ENTER.len()).any(|bytes| bytes == ENTER.as_bytes());
    let first = may_enter.then(|| Program::decode(program).ok()?.inputs.into_iter().next()).flatten();
    match first.is_some_and(|input| input.term.subterms().any(|term| term.is_symbol(ENTER))) {
        true => Err(Refusal::of(
            Code::Unsafe,
            "under protocol 1, this node takes no program that starts with `|call`; use `call`",
        )),
        false => Ok(()),
    }
}
