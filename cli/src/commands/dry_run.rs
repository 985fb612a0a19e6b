//! `--dry-run`.

use viriya_crypto::Address;
use viriya_ledger::{Deployment, Rejection, Rider};
use viriya_node::api::{self, Rehearsal, Text};

use super::diff;
use crate::connection::Connection;
use crate::failure::{Failure, Outcome};
use crate::report::{
    Console, attributed_log, counted, effect_rows, exit_for, note, note_slips, output_lines, rows, spending, verdict,
};

/// Its nonce is taken to be the account's.
pub fn rehearse(
    chain: &Connection,
    signer: Address,
    deployment: &Deployment,
    rider: &Rider,
) -> Result<Rehearsal, Failure> {
    let rehearsal = chain.read(api::DryRun::new(signer, &deployment.action, deployment.eo, rider))?;
    if deployment.expiry.0 <= rehearsal.height.0 {
        return Err(Rejection::Expired(deployment.expiry).into());
    }
    if let (_, waiting @ 1..) = chain.unsettled(signer)? {
        note(&format!("warning: this leaves out {} of the signer's", counted(waiting, "waiting deployment")));
    }
    note_slips(&rehearsal.slips, &rehearsal.outcome.results);
    Ok(rehearsal)
}

/// For a deployment whose chain and nonce were given by hand.
pub fn rehearse_as_signed(
    chain: &Connection,
    signer: Address,
    deployment: &Deployment,
    rider: &Rider,
) -> Result<Rehearsal, Failure> {
    if deployment.genesis_hash != chain.read(api::GetStatus {})?.genesis_hash.0 {
        return Err(Rejection::WrongChain(deployment.genesis_hash).into());
    }
    match chain.read(api::GetBalance { address: Text(signer), height: None })?.nonce.0 {
        next if deployment.nonce < next => Err(Rejection::NonceUsed { nonce: deployment.nonce, next }.into()),
        _ => rehearse(chain, signer, deployment, rider),
    }
}

pub fn show(rehearsal: &Rehearsal, signer: Address, console: Console) -> Outcome {
    console.show(rehearsal, |it| text(it, Text(signer))).map(|_| exit_for(&rehearsal.outcome))
}

pub fn text(Rehearsal { outcome, effects, changes, height, .. }: &Rehearsal, signer: Text<Address>) -> String {
    let mut lines = vec![("status", verdict(outcome)), ("would use", spending(outcome))];
    lines.extend(effect_rows(&effects.payments, &effects.events));
    lines.push(("dry run", format!("nothing is kept; the state at height {height} would change so:")));
    output_lines(&attributed_log(&outcome.log, effects, signer), &outcome.results)
        + &rows(&lines)
        + &diff::text(&changes.diff, &changes.purses)
}
