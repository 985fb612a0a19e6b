//! What changed between two heights.

use viriya_crypto::{Address, Hash};
use viriya_ledger::state::Account;
use viriya_ledger::{Change, Height, View};

use super::{Allowance, Atom, Bytes, Read, Refusal, Text, params, replies};

/// Looking through one change of a block takes about as long as spending this many EOs.
const EO_PER_CHANGE: u64 = 100;

params! {
    /// A page of what differs between the states at two heights. A page may be short, or empty, and still have a `next`.
    pub struct GetDiff {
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
    #[derive(Default)]
    pub struct Diff {
        pub accounts: Vec<AccountChange>,
        pub added: Vec<SpaceAtom>,
        pub removed: Vec<SpaceAtom>,
        pub suspensions: Vec<SuspensionChange>,
        /// Null on every page but the one that has it.
        pub supply: Option<SupplyChange>,
        /// Null on the last page.
        pub next: Option<Bytes>,
    }

    pub struct AccountChange {
        pub address: Text<Address>,
        pub before: AccountState,
        pub after: AccountState,
    }

    pub struct AccountState {
        pub eo: Text<u64>,
        pub nonce: Text<u64>,
        pub sealed: bool,
        pub frozen: bool,
    }

    pub struct SpaceAtom {
        pub space: Text<Address>,
        #[serde(flatten)]
        pub atom: Atom,
    }

    /// If both are true, the run has gone on.
    pub struct SuspensionChange {
        pub id: Text<Hash>,
        pub before: bool,
        pub after: bool,
    }

    pub struct SupplyChange {
        pub before: SupplyState,
        pub after: SupplyState,
    }

    pub struct SupplyState {
        pub eo_issued: Text<u64>,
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
        let (heights, after) = ([self.from_height, self.to_height].map(|it| Height(it.0)), self.cursor.map(|it| it.0));
        let page =
            view.diff(heights, &after.unwrap_or_default(), allowance.page(self.limit), allowance.eo.0 / EO_PER_CHANGE)?;
        let page =
            page.ok_or_else(|| Refusal::new("too-costly", "too much changed between them; ask for nearer heights"))?;
        let mut diff = Diff { next: page.next.map(Bytes), ..Diff::default() };
        for change in page.changes {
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
        Ok(diff)
    }
}
