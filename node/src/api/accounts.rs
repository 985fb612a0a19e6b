//! What an address has, and what it has done.

use viriya_crypto::{Address, Hash};
use viriya_ledger::state::{AtomRecord, ListedAtom, list_atoms};
use viriya_ledger::{Height, Position, View};
use viriya_runtime::{Filter, Term};

use super::runs::parse_pattern;
use super::{Allowance, Full, Read, Refusal, Summary, Text, at, params, replies};

params! {
    /// An account. An address that has never been used has one of zeros.
    pub struct GetBalance {
        /// The address.
        pub address: Text<Address>,
        /// The head, if left out.
        #[serde(default)]
        pub height: Option<Text<u64>>,
    }

    /// The deployments that an address signed, that name it, that changed its space, that paid from or to it, or
    /// whose events come from it or name it, newest first.
    pub struct GetHistory {
        /// The address.
        pub address: Text<Address>,
        /// The newest height to include; the head, if left out.
        #[serde(default)]
        pub height: Option<Text<u64>>,
        /// The `next` of the page before.
        #[serde(default)]
        pub before: Option<Text<Hash>>,
        /// 100, if left out. A node may give fewer.
        #[serde(default)]
        pub limit: Option<u32>,
    }

    /// A page of a space, oldest first. A page may be short, or empty, and still have a `next`.
    pub struct GetAtoms {
        /// The address.
        pub address: Text<Address>,
        /// Source text of a term that the atoms must unify with.
        #[serde(default)]
        pub pattern: Option<String>,
        /// The head, if left out.
        #[serde(default)]
        pub height: Option<Text<u64>>,
        /// The `next` of the page before.
        #[serde(default)]
        pub after: Option<Text<u64>>,
        /// 100, if left out.
        #[serde(default)]
        pub limit: Option<u32>,
    }
}

replies! {
    /// An account.
    pub struct Balance {
        /// The address.
        pub address: Text<Address>,
        /// The balance.
        pub eo: Text<u64>,
        /// That of its next deployment, not counting the mempool.
        pub nonce: Text<u64>,
        /// The height that this holds at.
        pub height: Text<u64>,
        /// Whether only its exports may change its space.
        pub sealed: bool,
        /// Whether the issuer has stopped it from signing.
        pub frozen: bool,
    }

    /// A page of an address's deployments.
    pub struct History {
        /// Newest first.
        pub deployments: Vec<Summary>,
        /// Null on the last page.
        pub next: Option<Text<Hash>>,
        /// The height that this holds at.
        pub height: Text<u64>,
    }

    /// A page of an address's deployments, and how far back the pages go.
    #[non_exhaustive]
    pub struct FullHistory {
        /// The page.
        #[serde(flatten)]
        pub history: History,
        /// 0, or the height of the snapshot that the ledger began with. It knows only what came after that.
        #[serde(default)]
        pub first_height: Text<u64>,
    }

    /// A page of a space.
    pub struct Atoms {
        /// Oldest first.
        pub atoms: Vec<Atom>,
        /// Null on the last page.
        pub next: Option<Text<u64>>,
        /// The height that this holds at.
        pub height: Text<u64>,
    }

    /// A stored atom, and where it came from.
    pub struct Atom {
        /// The atom as source text.
        pub atom: String,
        /// The atom's number in its space, which gives the order of adding.
        pub serial: Text<u64>,
        /// The address that signed the deployment.
        pub signer: Text<Address>,
        /// The deployment that added it.
        pub deployment: Text<Hash>,
    }
}

impl Atom {
    pub(super) fn new(term: &Term, record: &AtomRecord) -> Self {
        let (serial, signer, deployment) = (Text(record.serial), Text(record.signer), Text(record.deployment.0));
        Self { atom: term.to_string(), serial, signer, deployment }
    }
}

impl Read for GetBalance {
    fn answer(self, view: &View<'_>, _: Allowance) -> Result<Balance, Refusal> {
        let at = view.state_at(at(self.height))?;
        let account = at.state().account(&self.address.0)?;
        Ok(Balance {
            address: self.address,
            eo: Text(account.eo.0),
            nonce: Text(account.nonce),
            height: Text(at.height.0),
            sealed: account.sealed,
            frozen: account.frozen,
        })
    }
}

impl Read for GetHistory {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<History, Refusal> {
        let height: Height = view.header(at(self.height).unwrap_or(view.head.height))?.0.height;
        let end = Position { height: height.next(), index: 0 };
        let before = self.before.map_or(Ok(end), |id| super::position(view, id))?.min(end);
        let rows = allowance.page(self.limit);
        // One more than a page shows whether there is another.
        let mut found = view.history(self.address.0, before, rows + 1)?;
        let next = (found.len() > rows).then(|| Text(found[rows - 1].1.id.0));
        found.truncate(rows);
        let deployments = found.into_iter().map(|(at, brief)| Summary::new(at, brief)).collect();
        Ok(History { deployments, next, height: Text(height.0) })
    }
}

impl Read for Full<GetHistory> {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<FullHistory, Refusal> {
        Ok(FullHistory { history: self.0.answer(view, allowance)?, first_height: Text(view.first()?.0) })
    }
}

impl Read for GetAtoms {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<Atoms, Refusal> {
        let (pattern, at) = (self.pattern.as_deref().map(parse_pattern).transpose()?, view.state_at(at(self.height))?);
        let filter = pattern.as_ref().map(|pattern| Filter::new(pattern, view.chain.protocol, allowance.eo));
        let (after, rows) = (self.after.map(|serial| serial.0), allowance.page(self.limit));
        let page = list_atoms(&at, self.address.0, filter, after, rows)?;
        let atoms = page.atoms.iter().map(|ListedAtom { term, record }| Atom::new(term, record)).collect();
        Ok(Atoms { atoms, next: page.next.map(Text), height: Text(at.height.0) })
    }
}
