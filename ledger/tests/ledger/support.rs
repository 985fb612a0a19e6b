use std::sync::Arc;

use viriya_crypto::{Address, Domain, Hash, SecretKey};
use viriya_ledger::state::{Changes, is_in_tree, list_atoms};
use viriya_ledger::transition::{Applied, ApplyError, apply};
use viriya_ledger::{Action, Chain, Deployment, Genesis, Height, Receipt, Rejection, Rider, StateView, Verified};
use viriya_runtime::syntax::parse_program;
use viriya_runtime::{Eo, Protocol};

/// Signers, by the number that seeds their keys. `$ALICE` and so on in a source become addresses.
pub const ALICE: u8 = 0;
pub const BOB: u8 = 1;
pub const CAROL: u8 = 2;
pub const ISSUER: u8 = 3;
pub const UNFUNDED: u8 = 4;
pub const NAMES: [&str; 5] = ["$ALICE", "$BOB", "$CAROL", "$ISSUER", "$UNFUNDED"];

pub const FUNDS: u64 = 100_000_000_000;
pub const AMPLE: u64 = 20_000_000;

pub fn key(who: u8) -> SecretKey {
    SecretKey::from_seed(&[who + 1; 32])
}

pub fn address(who: u8) -> Address {
    key(who).address()
}

pub fn genesis() -> Genesis {
    Genesis {
        protocol_version: 1,
        chain_id: "test".to_owned(),
        funds: [ALICE, BOB, CAROL, ISSUER].map(|who| (address(who), Eo(FUNDS))).into(),
        issuer: Some(address(ISSUER)),
        validators: Default::default(),
    }
}

pub fn latest_genesis() -> Genesis {
    Genesis { protocol_version: Protocol::LATEST.version, ..genesis() }
}

pub fn with_addresses(source: &str) -> String {
    let named = NAMES.iter().zip(0..).filter(|(name, _)| source.contains(*name));
    named.fold(source.to_owned(), |text, (name, who)| text.replace(name, &address(who).to_string()))
}

pub fn with_names(text: String) -> String {
    let named = NAMES.iter().zip(0..).filter(|_| text.contains("vir1"));
    named.fold(text.clone(), |text, (name, who)| text.replace(&address(who).to_string(), name))
}

pub fn program(source: &str) -> Action {
    Action::run(&parse_program(&with_addresses(source)).unwrap())
}

pub fn suspendable(source: &str) -> Action {
    Action::Run { program: parse_program(&with_addresses(source)).unwrap().encode(), suspend: true }
}

pub fn verified(deployment: &Deployment, who: u8) -> Arc<Verified> {
    Verified::new(deployment.sign(&key(who)), &Protocol::LATEST.limits).unwrap().into()
}

pub fn with_rider(deployment: &Deployment, rider: &Rider, who: u8) -> Arc<Verified> {
    Verified::new(deployment.sign_with(rider, &key(who)), &Protocol::LATEST.limits).unwrap().into()
}

/// Each query's results, as `run` prints them.
pub fn lines(receipt: &Receipt) -> Vec<String> {
    receipt
        .output()
        .unwrap()
        .queries
        .iter()
        .map(|answers| with_names(format!("[{}]", answers.printed().join(", "))))
        .collect()
}

/// A chain in memory, run by the pure state-transition function.
#[derive(Clone)]
pub struct World {
    pub chain: Chain,
    pub state: Changes,
    pub height: Height,
}

impl World {
    pub fn new() -> Self {
        Self::from_genesis(genesis())
    }

    pub fn from_genesis(genesis: Genesis) -> Self {
        let chain = Chain::new(&genesis).unwrap();
        Self { state: genesis.first_state().unwrap(), chain, height: Height(0) }
    }

    /// One that began with the latest protocol.
    pub fn latest() -> Self {
        Self::from_genesis(latest_genesis())
    }

    pub fn upgrade(&mut self) {
        self.chain = self.chain.under(Protocol::LATEST);
    }

    pub fn view(&self) -> &dyn StateView {
        &self.state
    }

    pub fn balance(&self, who: u8) -> u64 {
        self.view().account(&address(who)).unwrap().eo.0
    }

    pub fn purse(&self, who: u8) -> u64 {
        self.view().purse(&address(who)).unwrap().0
    }

    pub fn next(&self, who: u8, e: u64, action: Action) -> Deployment {
        let nonce = self.view().account(&address(who)).unwrap().nonce;
        Deployment {
            genesis_hash: self.chain.genesis_hash,
            nonce,
            expiry: Deployment::NEVER_EXPIRES,
            eo: Eo(e),
            action,
        }
    }

    pub fn block(&mut self, deployments: &[Arc<Verified>]) -> Result<Vec<Receipt>, Rejection> {
        self.applied(deployments).map(|applied| applied.receipts)
    }

    pub fn applied(&mut self, deployments: &[Arc<Verified>]) -> Result<Applied, Rejection> {
        let applied =
            apply(&self.chain, &self.state, self.height.next(), deployments).map_err(|error| match error {
                ApplyError::Rejected { reason, .. } => reason,
                ApplyError::Fault(fault) => panic!("{fault}"),
            })?;
        self.state.extend(applied.changes.clone());
        // The last tag is that of what is no part of the state.
        self.state.retain(|key, value| value.is_some() && key[0] != u8::MAX);
        self.height = self.height.next();
        Ok(applied)
    }

    pub fn act(&mut self, who: u8, e: u64, action: Action) -> Result<Receipt, Rejection> {
        Ok(self.block(&[verified(&self.next(who, e, action), who)])?.remove(0))
    }

    pub fn deploy(&mut self, who: u8, source: &str) -> Receipt {
        self.act(who, AMPLE, program(source)).unwrap()
    }

    /// The results of the last query.
    pub fn ask(&mut self, who: u8, source: &str) -> String {
        lines(&self.deploy(who, source)).pop().unwrap()
    }

    pub fn atoms(&self, who: u8) -> Vec<String> {
        let listed = list_atoms(self.view(), address(who), None, None, usize::MAX).unwrap().atoms;
        listed.iter().map(|atom| with_names(atom.term.to_string())).collect()
    }

    #[track_caller]
    pub fn assert_conserved(&self) {
        let supply = self.view().supply().unwrap();
        let balances: u64 = (ALICE..=UNFUNDED).map(|who| self.balance(who) + self.purse(who)).sum();
        assert_eq!(balances + supply.spent.0, supply.genesis.0 + supply.issued.0);
    }

    /// The state root as SPEC.md defines it, worked out without the ledger's tree.
    pub fn root(&self) -> Hash {
        let entries = self.state.iter().filter(|(key, _)| is_in_tree(key));
        let mut leaves: Vec<_> = entries
            .map(|(key, value)| (Hash::of(Domain::Tree, key), Hash::of(Domain::Tree, value.as_ref().unwrap())))
            .collect();
        leaves.sort();
        subtree(&leaves, 0)
    }
}

fn subtree(leaves: &[(Hash, Hash)], bit: usize) -> Hash {
    let node = |tag: &str, a: Hash, b: Hash| Hash::of_parts(Domain::Tree, &[tag.as_bytes(), &a.0, &b.0]);
    match leaves {
        [] => Hash(*b"SPARSE_MERKLE_PLACEHOLDER_HASH__"),
        [(key, value)] => node("JMT::LeafNode", *key, *value),
        _ => {
            let (left, right) = leaves.split_at(leaves.partition_point(|(key, _)| key.0[bit / 8] << (bit % 8) < 0x80));
            node("JMT::IntrnalNode", subtree(left, bit + 1), subtree(right, bit + 1))
        }
    }
}
