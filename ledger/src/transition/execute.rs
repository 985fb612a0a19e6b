//! Running one action under the meter.

use viriya_crypto::Address;
use viriya_runtime::{Budget, Conclusion, Eo, Fault, Halt, Machine, Observer, Program, Protocol, Setup};

use crate::state::{Loaded, SizedSpaces, Spaces, StateView};

use crate::chain::{Action, Chain, Height, Rider, Time};
use crate::state::VersionKey;

/// What an action that runs no program uses.
pub fn fixed_fee(protocol: &Protocol) -> u64 {
    protocol.prices.deployment + protocol.prices.entry
}

/// The block that a run is part of.
#[derive(Default)]
pub(crate) struct Around {
    /// What it may still spend, if that is limited.
    pub room: Option<Eo>,
    pub loaded: Loaded,
    pub time: Time,
}

/// What a signer has asked for, or might.
pub(crate) struct Signed<'a> {
    pub signer: Address,
    pub e: Eo,
    pub action: &'a Action,
    pub rider: &'a Rider,
}

/// Runs an action under the meter, and changes nothing.
pub(crate) fn execute(
    chain: &Chain,
    state: &dyn StateView,
    height: Height,
    around: &Around,
    Signed { signer, e, action, rider }: Signed<'_>,
    observer: Option<&mut dyn Observer>,
) -> Result<Conclusion, Fault> {
    let (protocol, store) = (protocol_of(chain, state, action)?, &SizedSpaces(Spaces(state), &around.loaded));
    let observer = observer.map(|observer| observer as &mut dyn Observer);
    let mut machine = Machine::new(Setup {
        engine: chain.engine,
        protocol,
        budget: Budget::Capped(e),
        signer,
        height: height.0,
        store,
        observer,
    })?;
    around.room.inspect(|room| machine.stop_after(*room));
    machine.set_block(chain.genesis_hash, around.time.0);
    machine.allow_sending(rider.send);
    let paid = if rider.is_empty() { Ok(()) } else { machine.charge(rider.price(chain.protocol).0) };
    let result = paid.and_then(|()| load(protocol, state, action, &mut machine)).and_then(|()| machine.run());
    machine.conclude(result)
}

/// A suspended run goes on under the protocol that it began with.
fn protocol_of(chain: &Chain, state: &dyn StateView, action: &Action) -> Result<&'static Protocol, Fault> {
    match action {
        Action::Resume { suspended } => state.protocol_of(VersionKey::Suspension(*suspended), chain.protocol),
        _ => Ok(chain.protocol),
    }
}

fn load(protocol: &Protocol, state: &dyn StateView, action: &Action, machine: &mut Machine<'_>) -> Result<(), Halt> {
    let prices = &protocol.prices;
    match action {
        Action::Run { program, suspend } => {
            machine.charge(prices.deployment)?;
            let decoded = Program::decode(program).map_err(Fault::new)?;
            // Reading a program's terms costs at least the price of its bytes. Its variables' names cost more besides.
            let for_terms = Machine::price_of_terms(protocol, &decoded);
            machine.charge((protocol.rates().byte * program.len() as u64).saturating_sub(for_terms))?;
            machine.load_deployed(decoded)?;
            machine.find_standing_atoms()?;
            if *suspend { machine.allow_suspension(false) } else { Ok(()) }
        }
        Action::Resume { suspended } => {
            let size = state.suspension(*suspended)?.map_or(0, |suspension| suspension.size);
            machine.charge(fixed_fee(protocol) + prices.read_node * size)?;
            machine.restore(&state.suspended_state(*suspended)?)?;
            machine.allow_suspension(true)
        }
        _ => machine.charge(fixed_fee(protocol)),
    }
}
