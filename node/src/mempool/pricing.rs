//! What a node asks of a deployment for its size, beyond what the chain's protocol does.

use viriya_ledger::validity::least_eo;
use viriya_ledger::{Action, Rejection, Verified};
use viriya_runtime::{Feature, Machine, Program, Protocol};

use crate::api::{Code, Refusal, eo};

/// With a `per_byte` of zero, it asks nothing.
pub fn check(deployment: &Verified, protocol: &Protocol, per_byte: u64) -> Result<(), Refusal> {
    let (signed, for_bytes) = (deployment.deployment(), per_byte.saturating_mul(deployment.bytes().len() as u64));
    if signed.eo.0 < for_bytes {
        return Err(Refusal::of(
            Code::Underpriced,
            format!("this node asks for an e of {} for its size", eo(for_bytes)),
        ));
    }
    if per_byte == 0 || protocol.has(Feature::PaidBytes) {
        return Ok(());
    }
    // What waits must stay valid across an upgrade.
    let least = least_eo(Protocol::LATEST, &signed.action);
    if signed.eo < least {
        return Err(Rejection::underpriced(signed.eo, least).into());
    }
    // Protocol 1 has one price for a name of any length, and no `e` makes it pay more.
    let Action::Run { program, .. } = &signed.action else { return Ok(()) };
    let Some(program) = (for_bytes > protocol.prices.deployment).then(|| Program::decode(program).ok()).flatten()
    else {
        return Ok(());
    };
    let names: usize = program.inputs.iter().flat_map(|input| &input.names).map(String::len).sum();
    if per_byte.saturating_mul(names as u64) > protocol.prices.deployment + Machine::reading_price(protocol, &program) {
        let message = format!(
            "its variables' names have {names} bytes, for which this chain's protocol charges too little; shorten them"
        );
        return Err(Refusal::of(Code::Underpriced, message));
    }
    Ok(())
}
