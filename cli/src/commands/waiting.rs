//! Deployments that wait in a node's mempool: `pending` and `withdraw`.

use std::path::Path;
use std::sync::Arc;

use serde_json::json;
use viriya_crypto::{Address, Hash};
use viriya_ledger::{Access, Action, Deployment, DeploymentId, Verified};
use viriya_node::api::{self, DeploymentState, Signed, Text, Waiting};
use viriya_runtime::{Eo, Protocol};

use super::keys::Unlocking;
use super::signing::{Signing, fee};
use super::submit::{self, state_text};
use crate::args::{Place, Withdraw};
use crate::code::Code;
use crate::connection::Connection;
use crate::failure::{Failure, Outcome};
use crate::report::{Console, action_text, note};

/// Each takes a call, and may be large.
const MOST_PROGRAMS_COMPARED: usize = 16;

fn open_node(place: &Place) -> Result<Connection, Failure> {
    let no_mempool = || Failure::usage(Code::Usage, "only a running node has a mempool: use --node URL");
    match Connection::open(place, Access::Read) {
        Ok(Connection::Local(_)) | Err(Failure { code: Code::InUse, .. }) => Err(no_mempool()),
        opened => opened,
    }
}

pub fn pending(address: Option<Address>, place: &Place, console: Console) -> Outcome {
    let found = open_node(place)?.pending(address)?;
    if found.is_empty() && !console.json {
        note("nothing waits");
    }
    let line = |Waiting { terms, state, .. }: &Waiting| {
        format!(
            "{}  nonce {}, {}\n  {}: {}\n",
            terms.id,
            terms.nonce,
            state_text(state),
            terms.signer,
            action_text(&terms.action)
        )
    };
    console.show(&json!({"deployments": found}), |_| found.iter().map(line).collect())
}

/// If another deployment of `signer`'s waits, and asks for the same as `own`. A node that cannot say has none.
pub fn warning_of_twin(chain: &Connection, signer: Address, own: impl FnOnce() -> Option<Verified>) -> Option<String> {
    let waiting = chain.pending(Some(signer)).ok().filter(|found| !found.is_empty())?;
    let Signed { terms: own, source, .. } = Signed::new(&own()?).ok()?;
    let alike = waiting.iter().rev().map(|it| &it.terms).filter(|other| {
        (&other.action, other.send, &other.memo, other.bytes) == (&own.action, own.send, &own.memo, own.bytes)
    });
    let has_same_program =
        |id: &_| source.is_none() || chain.waiting(*id).ok().flatten().is_some_and(|it| it.source == source);
    let twin = alike.map(|other| other.id).take(MOST_PROGRAMS_COMPARED).find(has_same_program)?;
    Some(format!("an equal deployment of this key still waits, {twin}; if both are committed, both are paid for"))
}

pub fn withdraw(args: &Withdraw, console: Console) -> Outcome {
    let (signing, nothing) = (Signing::by(&args.signer, console), |to| Action::Transfer { to, amount: Eo(0) });
    if args.signer.offline.offline || args.signer.dry_run {
        return signing.go(|chain, signer| {
            chain.map(|chain| withdrawable(chain, args.id, signer)).transpose().map(|_| nothing(signer))
        });
    }
    let (key, chain, rider) = (Unlocking::begin(&args.signer.key)?, open_node(&args.signer.place)?, signing.rider());
    args.signer.time.map_or(Ok(()), |time| chain.set_time(time))?;
    let Signed { terms, genesis_hash, .. } = withdrawable(&chain, args.id, key.address)?;
    let deployment = Deployment {
        genesis_hash: genesis_hash.0,
        nonce: terms.nonce.0,
        expiry: signing.expiry(),
        eo: args.signer.eo.unwrap_or(Eo(fee(Protocol::LATEST, &rider) + 1)),
        action: nothing(key.address),
    };
    let verified = Verified::new(deployment.sign_with(&rider, &key.finish()?.0), &Protocol::LATEST.limits)?;
    // The nonce that it is held for may never come.
    let is_held = matches!(chain.state_of(DeploymentId(args.id), 0)?, Some(DeploymentState::Held { .. }));
    let how = submit::How { replaces: true, waits: !args.no_wait && !is_held };
    submit::send(chain, &[(Arc::new(verified), Path::new("the withdrawal"))], how, console)
}

fn withdrawable(chain: &Connection, id: Hash, signer: Address) -> Result<Signed, Failure> {
    let Some(signed) = chain.waiting(Text(id))? else {
        let state = chain.state_of(DeploymentId(id), 0)?.unwrap_or(DeploymentState::Unknown);
        let message = format!("deployment {id} cannot be withdrawn: it is {}", state_text(&state));
        return Err(Failure::no(Code::Api(api::Code::NotFound), message).with("mempool", json!(state)));
    };
    if signed.terms.signer.0 != signer {
        return Err(Failure::no(
            Code::Api(api::Code::NotOwner),
            format!("deployment {id} is signed by another key, {}", signed.terms.signer),
        ));
    }
    Ok(signed)
}
