//! What one deployment would change, or did.

use viriya_crypto::{Address, Hash};
use viriya_ledger::transition::ApplyError;
use viriya_ledger::{self as ledger, Deployment, DeploymentId, Rejection, Rider, Status, View};
use viriya_runtime::Eo;

use super::runs::{given_program, repeatable, too_costly};
use super::{Action, Allowance, Bytes, Code, Effects, FullDiff, Outcome, Read, Refusal, Slips, Text, params, replies};

params! {
    /// What a deployment would do as the first of the next block. Nothing is signed or kept, and the mempool is not
    /// counted. One that would be rejected is refused with that reason.
    pub struct DryRun {
        /// The address that would sign it.
        pub from: Text<Address>,
        /// A run that does not suspend, if left out.
        #[serde(default)]
        pub action: Option<Action>,
        /// For a run: MeTTa source, without imports. Give this or `program`.
        #[serde(default)]
        pub source: Option<String>,
        /// An encoded program.
        #[serde(default)]
        pub program: Option<Bytes>,
        /// Its `e`. If left out, it is as much as the balance and this node allow.
        #[serde(default)]
        pub eo: Option<Text<u64>>,
        /// The most that its program may pay out of the account.
        #[serde(default)]
        pub send: Option<Text<u64>>,
        /// Its memo.
        #[serde(default)]
        pub memo: Option<String>,
    }

    /// What a committed deployment changed. It needs the state before its block.
    pub struct GetChanges {
        /// The deployment's id.
        pub id: Text<Hash>,
    }
}

replies! {
    /// What a deployment would do.
    #[non_exhaustive]
    pub struct Rehearsal {
        /// How it would end.
        #[serde(flatten)]
        pub outcome: Outcome,
        /// Its events and payments.
        #[serde(flatten)]
        pub effects: Effects,
        /// What looks wrong.
        #[serde(flatten)]
        pub slips: Slips,
        /// The `e` that it was given.
        pub eo: Text<u64>,
        /// The height of the state that it was tried on.
        pub height: Text<u64>,
        /// How that state would change. An added atom's `deployment` stands in for the id, which depends on the key.
        pub changes: FullDiff,
    }
}

impl DryRun {
    /// Of what `from` would sign.
    pub fn new(from: Address, action: &ledger::Action, e: Eo, rider: &Rider) -> Self {
        let program =
            if let ledger::Action::Run { program, .. } = action { Some(Bytes(program.clone())) } else { None };
        let (eo, send, memo) = (Some(Text(e.0)), Some(Text(rider.send.0)), Some(rider.memo.clone()));
        Self { from: Text(from), action: Some(Action::new(action)), source: None, program, eo, send, memo }
    }
}

fn with_program(action: Action, program: Vec<u8>) -> ledger::Action {
    use ledger::Action::*;
    match action {
        Action::Run { suspend } => Run { program, suspend },
        Action::Transfer { to, amount } => Transfer { to: to.0, amount: Eo(amount.0) },
        Action::Resume { suspended } => Resume { suspended: DeploymentId(suspended.0) },
        Action::Cancel { suspended } => Cancel { suspended: DeploymentId(suspended.0) },
        Action::Issue { to, amount } => Issue { to: to.0, amount: Eo(amount.0) },
        Action::Freeze { address, frozen } => Freeze { address: address.0, frozen },
    }
}

impl Read for DryRun {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<Rehearsal, Refusal> {
        let action = self.action.unwrap_or(Action::Run { suspend: false });
        let program = match action {
            Action::Run { .. } => given_program(self.source, self.program)?,
            _ if self.source.is_none() && self.program.is_none() => Default::default(),
            _ => return Err(Refusal::of(Code::InvalidParams, "only a run has a `source` or a `program`")),
        };
        let (action, rider) = (
            with_program(action, program.encode()),
            Rider::new(Eo(self.send.unwrap_or_default().0), self.memo.unwrap_or_default()),
        );
        let (chain, account) =
            (view.chain.under(view.next_protocol()?), view.state_at(None)?.state().account(&self.from.0)?);
        let sent = if let ledger::Action::Transfer { amount, .. } = action { amount } else { rider.send };
        let (free, largest) = (account.eo.0.saturating_sub(sent.0), chain.protocol.limits.deployment_eo);
        // With too little for any `e`, the refusal should be about the balance.
        let least = ledger::validity::least_eo(chain.protocol, &action)
            .0
            .max(ledger::transition::fixed_fee(chain.protocol) + 1);
        let e = self.eo.map_or_else(|| free.max(least + rider.price(chain.protocol).0).min(largest), |e| e.0);
        let is_run = matches!(action, ledger::Action::Run { .. } | ledger::Action::Resume { .. });
        let given = if is_run && e <= largest { e.min(allowance.eo.0) } else { e };
        if given < e && e > free {
            return Err(Rejection::InsufficientFunds {
                needed: u128::from(e) + u128::from(sent.0),
                balance: account.eo,
            }
            .into());
        }
        let (genesis_hash, expiry) = (chain.genesis_hash, Deployment::NEVER_EXPIRES);
        let deployment = Deployment { genesis_hash, nonce: account.nonce, expiry, eo: Eo(given), action };
        let time = view.time_at(view.head.height.next())?.unwrap_or_default();
        let impact = view.rehearse(&chain, time, self.from.0, deployment, rider).map_err(|error| match error {
            ApplyError::Rejected { reason, .. } => Refusal::from(reason),
            ApplyError::Fault(fault) => fault.into(),
        })?;
        if given < e && matches!(impact.receipt.status, Status::OutOfEo | Status::Suspended(_)) {
            return Err(too_costly(allowance));
        }
        let outcome = Outcome::of_receipt(&impact.receipt)?;
        Ok(Rehearsal {
            effects: Effects::of_receipt(&impact.receipt, &impact.addendum)?,
            slips: Slips::in_program(&program).with_unreduced(&Slips::calls(&program), &outcome),
            outcome,
            eo: Text(e),
            height: Text(view.head.height.0),
            changes: FullDiff::new(impact.changes, &impact.purses, None)?,
        })
    }
}

impl Read for GetChanges {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<FullDiff, Refusal> {
        let impact = view.impact(repeatable(view, self.id, allowance)?)?;
        Ok(FullDiff::new(impact.changes, &impact.purses, None)?)
    }
}
