//! A chain in memory, run by the ledger's own state-transition function.

use std::collections::BTreeMap;
use std::rc::Rc;

use viriya_crypto::{Address, Hash, SecretKey};
use viriya_ledger::simulate::Trial;
use viriya_ledger::state::{Changes, Layered};
use viriya_ledger::transition::BlockState;
use viriya_ledger::{Action, Chain, Deployment, Genesis, Height, LedgerError, Rider, StateView, Time, Verified};
use viriya_node::api::{self, Effects};
use viriya_runtime::{Eo, Observer, Program, Term};

use crate::failure::Failure;

pub const FUNDS: u64 = 1_000_000_000_000;
pub const FIRST_TIME: Time = Time(1_700_000_000);

/// What came of a deployment or an expression.
#[derive(Clone, Default)]
pub struct Ran {
    /// Those of its last query.
    pub results: Vec<Term>,
    /// Why it failed, if it did.
    pub reason: Option<String>,
    pub events: Vec<Term>,
    pub effects: Effects,
    pub log: Vec<String>,
    pub eo_used: u64,
}

/// What is needed to run the last program again.
#[derive(Clone)]
struct Last {
    signer: Address,
    program: Program,
    /// What its block replaced.
    before: Changes,
    height: Height,
}

#[derive(Clone)]
pub struct Scratch {
    pub chain: Chain,
    pub keys: Rc<BTreeMap<String, SecretKey>>,
    state: Changes,
    pub height: Height,
    pub time: Time,
    last: Option<Last>,
}

impl Scratch {
    /// A name always gives the same key, so costs do not change from run to run.
    pub fn new<'n>(names: impl Iterator<Item = &'n String>) -> Result<Self, Failure> {
        let keys: BTreeMap<_, _> =
            names.map(|name| (name.clone(), SecretKey::from_seed(&Hash::sha256(name.as_bytes()).0))).collect();
        let genesis = Genesis::new("test", keys.values().map(|key| (key.address(), Eo(FUNDS))).collect());
        let (chain, state) =
            Chain::new(&genesis).and_then(|chain| Ok((chain, genesis.first_state()?))).map_err(LedgerError::from)?;
        Ok(Self { chain, keys: keys.into(), state, height: Height(0), time: FIRST_TIME, last: None })
    }

    fn largest_e(&self) -> Eo {
        Eo(self.chain.protocol.limits.deployment_eo)
    }

    /// Makes a block of it. The signer signs for the largest `e`, and lets it pay out all the rest.
    pub fn deploy(&mut self, key: &SecretKey, program: Program) -> Result<Ran, Failure> {
        let account = (&self.state as &dyn StateView).account(&key.address())?;
        let (eo, genesis_hash, action) =
            (self.largest_e().min(account.eo), self.chain.genesis_hash, Action::run(&program));
        let deployment =
            Deployment { genesis_hash, nonce: account.nonce, expiry: Deployment::NEVER_EXPIRES, eo, action };
        let signed = deployment.sign_with(&Rider::new(Eo(account.eo.0 - eo.0), ""), key);
        let mut block = BlockState::new(&self.chain, &self.state, self.height.next());
        block.follow_clock(self.time);
        let included = Verified::new(signed, &self.chain.protocol.limits)
            .map_err(Failure::from)
            .and_then(|it| Ok(block.include(&it.into(), None)?));
        if let Err(failure) = included {
            self.last = None;
            return Ok(Ran { reason: Some(failure.message), ..Ran::default() });
        }
        let applied = block.finish();
        let (receipt, addendum) = (&applied.receipts[0], applied.addendum(0)?);
        let results = receipt.output()?.queries.pop().unwrap_or_default().results;
        let events = addendum.events.iter().map(|event| event.term()).collect::<Result<_, _>>()?;
        let (outcome, effects) = (api::Outcome::of_receipt(receipt)?, Effects::of_receipt(receipt, &addendum)?);
        let before = applied
            .changes
            .into_iter()
            .map(|(key, value)| (key.clone(), self.state.insert(key, value).flatten()))
            .collect();
        self.height = self.height.next();
        self.last = Some(Last { signer: key.address(), program, before, height: self.height });
        Ok(Ran { results, reason: outcome.reason, events, effects, log: outcome.log, eo_used: outcome.eo_used.0 })
    }

    /// Keeps nothing. Unless `is_shown`, [`Scratch::watch_last`] passes it over.
    pub fn evaluate(&mut self, space: Address, program: Program, is_shown: bool) -> Result<Ran, Failure> {
        let asked = Last { signer: space, program, before: Changes::new(), height: self.height };
        let mut run = self.run(&asked, None)?;
        let results = run.output.queries.pop().unwrap_or_default().results;
        let api::Outcome { reason, log, .. } = api::Outcome::of_run(run);
        if is_shown || reason.is_some() {
            self.last = Some(asked);
        }
        Ok(Ran { results, reason, log, ..Ran::default() })
    }

    /// Shows `observer` the last deployment or expression again.
    pub fn watch_last(&self, observer: &mut dyn Observer) -> Result<(), Failure> {
        self.last.as_ref().map_or(Ok(()), |last| self.run(last, Some(observer)).map(drop))
    }

    pub fn forget_last(&mut self) {
        self.last = None;
    }

    fn run(&self, last: &Last, observer: Option<&mut dyn Observer>) -> Result<viriya_runtime::Run, Failure> {
        let state = Layered(&last.before, &self.state);
        let mut trial = Trial::new(&self.chain, &state, last.height)?;
        (trial.time, trial.rider.send) = (self.time, Eo(u64::MAX));
        Ok(trial.query(last.signer, last.program.clone(), self.largest_e(), observer)?.run)
    }
}
