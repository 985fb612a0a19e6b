//! The chain that `bench` measures, and the deployments that it times. Both follow from the sizes alone.

use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;
use viriya_crypto::{Address, SecretKey};
use viriya_ledger::{Action, Deployment, Fault, Genesis, Ledger, Status, Verified, simulate};
use viriya_runtime::syntax::parse_program;
use viriya_runtime::{Eo, Protocol};

use crate::failure::Failure;

const TOKEN: &str = include_str!("../../../fixtures/examples/token.metta");
const FUNDS: Eo = Eo(500_000_000_000);
const HOLDERS_AT_ONCE: usize = 10_000;

pub struct Workload {
    /// The last is the token's.
    addresses: Vec<Address>,
    /// The first this many accounts have tokens.
    holders: usize,
    rng: fastrand::Rng,
}

fn key(account: usize) -> SecretKey {
    let mut seed = [0; 32];
    seed[..8].copy_from_slice(&(account as u64).to_le_bytes());
    SecretKey::from_seed(&seed)
}

fn program(source: &str) -> Result<Action, Fault> {
    parse_program(source).map(|program| Action::run(&program)).map_err(|error| Fault::new(format!("{error:?}")))
}

pub fn must_be_ok(status: &Status) -> Result<(), Fault> {
    let failed = || Fault::new(format!("a deployment of the benchmark ended as {}", status.name()));
    (*status == Status::Ok).then_some(()).ok_or_else(failed)
}

fn deployment(ledger: &Ledger, nonce: u64, eo: Eo, action: Action) -> Deployment {
    Deployment { genesis_hash: ledger.chain().genesis_hash, nonce, expiry: Deployment::NEVER_EXPIRES, eo, action }
}

impl Workload {
    pub fn new(accounts: usize, holders: usize) -> Self {
        let addresses = (0..=accounts).into_par_iter().map(|account| key(account).address()).collect();
        Self { addresses, holders, rng: fastrand::Rng::with_seed(1) }
    }

    fn accounts(&self) -> usize {
        self.addresses.len() - 1
    }

    /// Funds every account, and deploys the token with its holders' balances.
    pub fn create_ledger(&mut self, home: &Path) -> Result<Ledger, Failure> {
        let (protocol, funds) = (Protocol::LATEST, self.addresses.iter().map(|address| (*address, FUNDS)).collect());
        let genesis = Genesis::new("bench", funds);
        let (mut ledger, token) = (Ledger::create(home, &genesis)?, key(self.accounts()));
        let mut entry = |holder| format!("(entry (balance {holder}) {})\n", self.rng.u32(1_000_000..1_000_000_000));
        let balances =
            self.addresses[..self.holders].chunks(HOLDERS_AT_ONCE).map(|it| it.iter().map(&mut entry).collect());
        for (source, nonce) in balances.chain([TOKEN.to_owned()]).zip(0..) {
            let signed = deployment(&ledger, nonce, Eo(protocol.limits.deployment_eo), program(&source)?).sign(&token);
            let block = ledger.commit(&[Arc::new(Verified::new(signed, &protocol.limits)?)])?;
            block.applied.receipts.iter().try_for_each(|receipt| must_be_ok(&receipt.status))?;
        }
        Ok(ledger)
    }

    /// A transfer, an atom write or a call to the token, by turns, with its signer.
    fn next(&mut self, number: usize) -> Result<(usize, Action), Fault> {
        let (kind, token) = (number % 3, self.addresses[self.accounts()]);
        let among = if kind == 2 { self.holders } else { self.accounts() };
        let (signer, to, amount) =
            (self.rng.usize(..among), self.addresses[self.rng.usize(..among)], self.rng.u64(1..100));
        Ok(match kind {
            0 => (signer, Action::Transfer { to, amount: Eo(amount) }),
            1 => (signer, program(&format!("(reading {number} {amount})"))?),
            _ => (signer, program(&format!("!(call {token} (transfer {to} {amount}))"))?),
        })
    }

    /// Full blocks of `count` signed deployments in all. Each `e` is a quarter above the estimate for its kind.
    pub fn sign(&mut self, ledger: &Ledger, count: usize) -> Result<Vec<Vec<Vec<u8>>>, Fault> {
        let (chain, limits) = (ledger.chain(), &ledger.chain().protocol.limits);
        let mut prices = [0; 3];
        for number in 0..60 {
            let ((signer, action), most) = (self.next(number)?, Eo(limits.deployment_eo));
            let estimate =
                simulate::estimate(chain, ledger.state(), ledger.head().height, self.addresses[signer], &action, most)?;
            prices[number % 3] = prices[number % 3].max(estimate.eo.0 / 4 * 5);
        }
        let (mut nonces, mut unsigned) = (vec![0; self.accounts()], Vec::with_capacity(count));
        for number in 0..count {
            let (signer, action) = self.next(number)?;
            unsigned.push((signer, deployment(ledger, nonces[signer], Eo(prices[number % 3]), action)));
            nonces[signer] += 1;
        }
        let per_block = (limits.block_eo / prices.iter().sum::<u64>() * 3).min(limits.block_deployments / 3 * 3);
        let signed = |(signer, deployment): &(usize, Deployment)| deployment.sign(&key(*signer));
        Ok(unsigned.chunks(per_block as usize).map(|block| block.par_iter().map(signed).collect()).collect())
    }
}
