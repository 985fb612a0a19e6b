//! What changed between two heights.

use viriya_crypto::{Address, Hash};
use viriya_ledger::state::Account;
use viriya_ledger::{self as ledger, Change, Fault, Height, View};

use super::{Allowance, Atom, Bytes, Code, Full, Read, Refusal, Text, params, replies};

/// Looking through one change of a block takes about as long as spending this many EOs.
const EO_PER_CHANGE: u64 = 100;

params! {
    /// A page of what differs between the states at two heights. A page may be short, or empty, and still have a `next`.
    pub struct GetDiff {
        /// The height to compare with.
        pub from_height: Text<u64>,
        /// It may be the earlier of the two.
        pub to_height: Text<u64>,
        /// The `next` of the page before.
        #[serde(default)]
        pub cursor: Option<Bytes>,
        /// 100, if left out.
        #[serde(default)]
        pub limit: Option<u32>,
    }
}

replies! {
    /// A page of the differences between two states.
    #[derive(Default)]
    pub struct Diff {
        /// Those that differ.
        pub accounts: Vec<AccountChange>,
        /// The atoms that only the second has.
        pub added: Vec<SpaceAtom>,
        /// The atoms that only the first has.
        pub removed: Vec<SpaceAtom>,
        /// The suspended runs that differ.
        pub suspensions: Vec<SuspensionChange>,
        /// Null on every page but the one that has it.
        pub supply: Option<SupplyChange>,
        /// Null on the last page.
        pub next: Option<Bytes>,
    }

    /// A page of the differences between two states, purses included.
    #[derive(Default)]
    #[non_exhaustive]
    pub struct FullDiff {
        /// The other differences.
        #[serde(flatten)]
        pub diff: Diff,
        /// Those that differ.
        #[serde(default)]
        pub purses: Vec<PurseChange>,
    }

    /// A space's purse at both heights.
    #[non_exhaustive]
    pub struct PurseChange {
        /// The space's address.
        pub address: Text<Address>,
        /// At the first height.
        pub before: Text<u64>,
        /// At the second height.
        pub after: Text<u64>,
    }

    /// An account at both heights.
    pub struct AccountChange {
        /// The address.
        pub address: Text<Address>,
        /// At the first height.
        pub before: AccountState,
        /// At the second height.
        pub after: AccountState,
    }

    /// An account at one height.
    pub struct AccountState {
        /// The balance.
        pub eo: Text<u64>,
        /// The nonce of its next deployment.
        pub nonce: Text<u64>,
        /// Whether only its exports may change its space.
        pub sealed: bool,
        /// Whether the issuer has stopped it from signing.
        pub frozen: bool,
    }

    /// An atom and its space.
    pub struct SpaceAtom {
        /// The space's address.
        pub space: Text<Address>,
        /// The atom.
        #[serde(flatten)]
        pub atom: Atom,
    }

    /// If both are true, the run has gone on.
    pub struct SuspensionChange {
        /// The deployment that began the run.
        pub id: Text<Hash>,
        /// Whether it is suspended at the first height.
        pub before: bool,
        /// Whether it is suspended at the second.
        pub after: bool,
    }

    /// The supply at both heights.
    pub struct SupplyChange {
        /// At the first height.
        pub before: SupplyState,
        /// At the second height.
        pub after: SupplyState,
    }

    /// The supply at one height.
    pub struct SupplyState {
        /// What the issuer has made.
        pub eo_issued: Text<u64>,
        /// What deployments have paid.
        pub eo_spent: Text<u64>,
    }
}

impl From<Account> for AccountState {
    fn from(Account { eo, nonce, sealed, frozen, .. }: Account) -> Self {
        Self { eo: Text(eo.0), nonce: Text(nonce), sealed, frozen }
    }
}

impl Read for GetDiff {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<Diff, Refusal> {
        Ok(Full(self).answer(view, allowance)?.diff)
    }
}

impl Read for Full<GetDiff> {
    fn answer(self, view: &View<'_>, allowance: Allowance) -> Result<FullDiff, Refusal> {
        let GetDiff { from_height, to_height, cursor, limit } = self.0;
        let (heights, after) =
            ([from_height, to_height].map(|it| Height(it.0)), cursor.map(|it| it.0).unwrap_or_default());
        let page = view.diff_with_purses(heights, &after, allowance.page(limit), allowance.eo.0 / EO_PER_CHANGE)?;
        let (page, purses) =
            page.ok_or_else(|| Refusal::of(Code::TooCostly, "too much changed between them; ask for nearer heights"))?;
        Ok(FullDiff::new(page.changes, &purses, page.next)?)
    }
}

impl FullDiff {
    pub(super) fn new(
        changes: Vec<Change>,
        purses: &[ledger::PurseChange],
        next: Option<Vec<u8>>,
    ) -> Result<Self, Fault> {
        let mut diff = Diff { next: next.map(Bytes), ..Diff::default() };
        for change in changes {
            match change {
                Change::Account { address, before, after } => {
                    let change = AccountChange { address: Text(address), before: before.into(), after: after.into() };
                    diff.accounts.extend(Some(change).filter(|change| change.before != change.after));
                }
                Change::Supply { before, after } => {
                    let [before, after] = [before, after]
                        .map(|it| SupplyState { eo_issued: Text(it.issued.0), eo_spent: Text(it.spent.0) });
                    diff.supply = Some(SupplyChange { before, after });
                }
                Change::Atom { space, is_added, record } => {
                    let atom = SpaceAtom { space: Text(space), atom: Atom::new(&record.term()?, &record) };
                    if is_added { diff.added.push(atom) } else { diff.removed.push(atom) }
                }
                Change::Suspension { id, was_there, is_there } => {
                    diff.suspensions.push(SuspensionChange { id: Text(id.0), before: was_there, after: is_there });
                }
            }
        }
        let purses = purses.iter().map(|it| PurseChange {
            address: Text(it.space),
            before: Text(it.before.0),
            after: Text(it.after.0),
        });
        Ok(Self { diff, purses: purses.collect() })
    }
}
