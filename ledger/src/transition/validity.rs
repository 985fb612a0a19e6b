//! Whether a deployment may enter a block. Admission, execution and replay all ask here.

use viriya_crypto::Address;
use viriya_runtime::{Eo, Fault, Feature, Protocol};

use crate::chain::{Action, Chain, Height, Rejection, Verified};
use crate::state::{Account, StateView};
use crate::transition::fixed_fee;

/// Why `verified` cannot be next in the block at `height`, if it cannot.
pub fn rejection(
    chain: &Chain,
    state: &dyn StateView,
    height: Height,
    verified: &Verified,
) -> Result<Option<Rejection>, Fault> {
    let account = state.account(&verified.signer())?;
    let (nonce, next) = (verified.deployment().nonce, account.nonce);
    let lasting = rejection_in_any_turn(chain, &account, height, verified);
    Ok(match lasting {
        None | Some(Rejection::InsufficientFunds { .. }) if nonce > next => Some(Rejection::NonceAhead { nonce, next }),
        None | Some(Rejection::InsufficientFunds { .. }) => {
            action_rejection(chain, state, verified.signer(), &verified.deployment().action)?.or(lasting)
        }
        _ => lasting,
    })
}

/// The part of [`rejection`] that holds for a deployment that waits behind others of its signer's.
pub fn rejection_in_any_turn(
    chain: &Chain,
    account: &Account,
    height: Height,
    verified: &Verified,
) -> Option<Rejection> {
    let deployment = verified.deployment();
    let (e, for_rider) = (u128::from(deployment.eo.0), verified.rider().price(chain.protocol).0);
    let fee = u128::from(fixed_fee(chain.protocol) + for_rider);
    let needed = match deployment.action {
        Action::Transfer { amount, .. } if chain.protocol.has(Feature::ExactTransfers) => {
            e.min(fee) + u128::from(amount.0)
        }
        Action::Transfer { amount, .. } => e + u128::from(amount.0),
        // An issuer with no EOs can pay for issuing to itself out of what it issues.
        Action::Issue { to, amount } if to == verified.signer() && chain.issuer == Some(to) && fee < e => {
            e.saturating_sub(amount.0.into())
        }
        _ => e + u128::from(verified.rider().send.0),
    };

    let least = Eo(least_eo(chain.protocol, &deployment.action).0 + for_rider);
    if let Err(excess) = verified.check_limits(&chain.protocol.limits) {
        Some(excess)
    } else if !verified.rider().is_empty() && !chain.protocol.has(Feature::Purses) {
        Some(Rejection::EARLY_RIDER)
    } else if chain.protocol.has(Feature::PaidBytes) && deployment.eo < least {
        Some(Rejection::underpriced(deployment.eo, least))
    } else if deployment.genesis_hash != chain.genesis_hash {
        Some(Rejection::WrongChain(deployment.genesis_hash))
    } else if deployment.expiry < height {
        Some(Rejection::Expired(deployment.expiry))
    } else if deployment.nonce < account.nonce {
        Some(Rejection::NonceUsed { nonce: deployment.nonce, next: account.nonce })
    } else if account.frozen {
        Some(Rejection::Frozen)
    } else {
        (needed > u128::from(account.eo.0)).then_some(Rejection::InsufficientFunds { needed, balance: account.eo })
    }
}

/// The least `e` that covers a deployment's signature and its bytes.
pub fn least_eo(protocol: &Protocol, action: &Action) -> Eo {
    let bytes = if let Action::Run { program, .. } = action { program.len() as u64 } else { 0 };
    Eo(protocol.prices.deployment + protocol.rates().byte * bytes + 1)
}

fn action_rejection(
    chain: &Chain,
    state: &dyn StateView,
    signer: Address,
    action: &Action,
) -> Result<Option<Rejection>, Fault> {
    Ok(match *action {
        Action::Run { .. } | Action::Transfer { .. } => None,
        Action::Resume { suspended } | Action::Cancel { suspended } => match state.suspension(suspended)? {
            None => Some(Rejection::NotSuspended(suspended)),
            Some(suspension) => (suspension.signer != signer).then_some(Rejection::NotOwner(suspended)),
        },
        _ if chain.issuer.is_none() => Some(Rejection::NoIssuer),
        _ if chain.issuer != Some(signer) => Some(Rejection::NotIssuer),
        Action::Freeze { address, frozen } => (frozen && address == signer).then_some(Rejection::IssuerFrozen),
        Action::Issue { amount, .. } => {
            let supply = state.supply()?;
            let total = supply.genesis.checked_add(supply.issued).and_then(|total| total.checked_add(amount));
            total.is_none().then_some(Rejection::SupplyOverflow)
        }
    })
}
