//! From an action to a signed deployment, and from there to a file or into a block.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use viriya_crypto::{Address, SecretKey};
use viriya_ledger::transition::fixed_fee;
use viriya_ledger::{Access, Action, Deployment, DeploymentId, Fault, Height, Rider, Verified};
use viriya_node::api::{self, Bytes, Estimate, Suppositions, Text, eo};
use viriya_runtime::{Eo, Protocol};

use super::keys::{self, Unlocking};
use super::{dry_run, waiting};
use crate::args::{Offline, Signer};
use crate::code::Code;
use crate::connection::Connection;
use crate::failure::{Failure, Outcome};
use crate::question::{confirm, is_attended};
use crate::recorder::Recorder;
use crate::report::{Console, exit_for, note, receipt_text};
use crate::source::{self, Loader};

/// Without `--eo`, `e` is the estimate and this fraction more. What is not spent is not lost.
const MARGIN_DIVISOR: u64 = 10;
/// How often to sign again when another command takes the nonce first.
const NONCE_ATTEMPTS: u64 = 40;

pub struct Signing<'a> {
    pub signer: &'a Signer,
    pub send: Eo,
    pub recorder: Recorder,
    /// What read the program, to point into it.
    pub loader: Option<&'a Loader>,
    /// Files that `--out` must not replace.
    pub inputs: &'a [PathBuf],
    /// Why a person should be asked first.
    pub danger: Option<&'a str>,
    pub console: Console,
}

impl<'a> Signing<'a> {
    pub fn by(signer: &'a Signer, console: Console) -> Self {
        Self { signer, send: Eo(0), recorder: Recorder::default(), loader: None, inputs: &[], danger: None, console }
    }

    pub fn rider(&self) -> Rider {
        Rider::new(self.send, self.signer.memo.clone().unwrap_or_default())
    }

    pub fn expiry(&self) -> Height {
        self.signer.expiry.map_or(Deployment::NEVER_EXPIRES, Height)
    }

    fn confirm(&self, danger: &str) -> Result<(), Failure> {
        confirm(danger, &self.signer.asking, self.console)
    }

    /// `action` is given the chain, unless this is offline, and the signer's address.
    pub fn go(self, action: impl FnOnce(Option<&Connection>, Address) -> Result<Action, Failure>) -> Outcome {
        let (signer, rider) = (self.signer, self.rider());
        if let Offline { nonce: Some(nonce), genesis_hash: Some(genesis_hash), out: Some(out), .. } = &signer.offline {
            source::refuse_to_overwrite(out, self.inputs)?;
            let key = Unlocking::begin(&signer.key)?;
            let action = action(None, key.address)?;
            let eo = match (signer.eo, &action) {
                (None, Action::Run { .. } | Action::Resume { .. }) => {
                    return Err(Failure::usage(Code::Usage, "offline there is no estimate: give --eo"));
                }
                (given, _) => given.unwrap_or(Eo(fee(Protocol::LATEST, &rider) + 1)),
            };
            self.danger.map_or(Ok(()), |danger| self.confirm(danger))?;
            let deployment =
                Deployment { genesis_hash: *genesis_hash, nonce: *nonce, expiry: self.expiry(), eo, action };
            return write_signed(&deployment, &rider, key, out, self.console);
        }
        let key = (!signer.dry_run).then(|| Unlocking::begin(&signer.key)).transpose()?;
        let address =
            key.as_ref().map_or_else(|| keys::read(&signer.key).map(|file| file.address()), |key| Ok(key.address))?;
        let chain = Connection::open(&signer.place, if signer.dry_run { Access::Read } else { Access::Write })?;
        signer.time.map_or(Ok(()), |time| chain.set_time(time))?;
        let (status, action) = (chain.read(api::Full(api::GetStatus {}))?, action(Some(&chain), address)?);
        let protocol = protocol_of(&status)?;
        let eo = self.chosen_eo(&chain, protocol, address, &action)?;
        let deployment =
            Deployment { genesis_hash: status.status.genesis_hash.0, nonce: 0, expiry: self.expiry(), eo, action };
        let Some(key) = key else {
            let rehearsal = dry_run::rehearse(&chain, address, &deployment, &rider)?;
            self.explain(&rehearsal.outcome);
            return dry_run::show(&rehearsal, address, self.console);
        };
        self.commit(chain, protocol, deployment, &key.finish()?.0)
    }

    fn explain(&self, outcome: &api::Outcome) {
        self.loader.filter(|_| !self.console.json).inspect(|loader| loader.explain_reported(outcome));
    }

    fn commit(
        mut self,
        mut chain: Connection,
        protocol: &Protocol,
        deployment: Deployment,
        key: &SecretKey,
    ) -> Outcome {
        let rider = self.rider();
        self.danger.map_or(Ok(()), |danger| self.confirm(danger))?;
        let signed = || Verified::new(deployment.sign_with(&rider, key), &protocol.limits).ok();
        waiting::warning_of_twin(&chain, key.address(), signed).map_or(Ok(()), |danger| self.confirm(&danger))?;
        let id = submit_with_next_nonce(&mut chain, protocol, deployment, &rider, key)?;
        let whole = chain.wait(id)?;

        let (mut report, receipt, mut recorder) = (json!(whole), &whole.receipt, std::mem::take(&mut self.recorder));
        let recorded = recorder.record(&chain, api::GetTrace { id: receipt.id, after: None, limit: None });
        // The deployment is committed whatever became of its trace, so the receipt must get out.
        if let Err(failure) =
            recorded.map_err(Failure::from).and_then(|()| recorder.finish(self.console.json.then_some(&mut report)))
        {
            note(&format!("warning: {}", failure.message));
        }
        self.explain(&receipt.outcome);
        self.console.show(&report, |_| receipt_text(&whole)).map(|_| exit_for(&receipt.outcome))
    }

    /// Asks first if the estimate says that it will not succeed.
    fn chosen_eo(
        &self,
        chain: &Connection,
        protocol: &Protocol,
        from: Address,
        action: &Action,
    ) -> Result<Eo, Failure> {
        let (rider, is_dry) = (self.rider(), self.signer.dry_run);
        let estimate_of = |program: &[u8]| estimated(chain, from, program.to_vec(), Suppositions::new(&rider, None));
        let doomed =
            |why: &str| self.confirm(&format!("the estimate says that this will fail, and still be paid for: {why}"));
        if let Some(e) = self.signer.eo {
            if let Action::Run { program, suspend: false } = action
                && !is_dry
                && is_attended(&self.signer.asking, self.console)
            {
                match estimate_of(program) {
                    Ok(Estimate { reason: Some(why), .. }) | Err(Failure { code: Code::OutOfEo, message: why, .. }) => {
                        doomed(&why)?
                    }
                    Ok(estimate) if estimate.eo.0 > e.0 => doomed(&format!("it needs an e of {}", eo(estimate.eo.0)))?,
                    _ => {}
                }
            }
            return Ok(e);
        }
        let balance = chain.read(api::GetBalance { address: Text(from), height: None })?.eo.0;
        let (most, least) =
            (balance.saturating_sub(rider.send.0).min(protocol.limits.deployment_eo), fee(protocol, &rider) + 1);
        Ok(Eo(match action {
            Action::Run { program, suspend: false } => {
                let Estimate { eo: Text(estimate), reason, .. } = estimate_of(program)?;
                let e = estimate.saturating_add(estimate / MARGIN_DIVISOR).min(most).max(estimate);
                reason.filter(|_| !is_dry).map_or(Ok(()), |why| doomed(&why))?;
                if !self.console.json && !is_dry {
                    note(&format!("signing for {}: the estimate of {}, and up to a tenth more", eo(e), eo(estimate)));
                }
                e
            }
            // A run that may suspend loses nothing by running out, and so takes all that it can.
            Action::Run { .. } | Action::Resume { .. } => most.max(least),
            _ => least,
        }))
    }
}

/// What an action that runs no program uses.
pub fn fee(protocol: &Protocol, rider: &Rider) -> u64 {
    fixed_fee(protocol) + rider.price(protocol).0
}

pub fn write_signed(deployment: &Deployment, rider: &Rider, key: Unlocking, out: &Path, console: Console) -> Outcome {
    let verified = Verified::new(deployment.sign_with(rider, &key.finish()?.0), &Protocol::LATEST.limits)?;
    fs::write(out, verified.bytes()).map_err(|error| Failure::unwritable(out, error))?;
    let id = verified.id();
    console.show(&json!({"id": id.to_string()}), |_| format!("{id}\n"))
}

/// That of the chain's next block.
pub fn protocol_of(api::FullStatus { status, upgrade, .. }: &api::FullStatus) -> Result<&'static Protocol, Fault> {
    let version = upgrade.as_ref().map_or(status.protocol_version, |upgrade| upgrade.next_version);
    Protocol::of_version(version)
        .ok_or_else(|| Fault::new(format!("the chain has protocol version {version}: update Viriya")))
}

fn submit_with_next_nonce(
    chain: &mut Connection,
    protocol: &Protocol,
    mut deployment: Deployment,
    rider: &Rider,
    key: &SecretKey,
) -> Result<DeploymentId, Failure> {
    let mut attempt = 0;
    loop {
        deployment.nonce = chain.next_nonce(key.address())?;
        let verified = Arc::new(Verified::new(deployment.sign_with(rider, key), &protocol.limits)?);
        match chain.submit(&verified) {
            // Two commands that do the same thing sign the same bytes, and each means its own deployment.
            Ok(submitted) if submitted.is_new => return Ok(verified.id()),
            Ok(_) | Err(Failure { code: Code::Api(api::Code::NonceTaken | api::Code::NonceUsed), .. })
                if attempt < NONCE_ATTEMPTS =>
            {
                attempt += 1
            }
            Ok(_) => {
                return Err(Failure::no(
                    Code::Api(api::Code::NonceTaken),
                    "other commands keep taking this key's next nonce",
                ));
            }
            Err(failure) => return Err(failure),
        }
        std::thread::sleep(Duration::from_millis(attempt));
    }
}

pub fn estimated(
    chain: &Connection,
    from: Address,
    program: Vec<u8>,
    supposing: Suppositions,
) -> Result<Estimate, Failure> {
    let estimate = chain.read(supposing.with(api::GetEstimate {
        from: Text(from),
        source: None,
        program: Some(Bytes(program)),
        height: None,
    }))?;
    if estimate.status == "out-of-eo" {
        let largest = eo(estimate.eo.0);
        let message =
            format!("the program needs more than the largest e, {largest}; `deploy --suspend` can run it in parts");
        return Err(Failure::no(Code::OutOfEo, message).with("status", "out-of-eo"));
    }
    Ok(estimate)
}
