//! What must hold among the entries of any state, the conservation law included.

use borsh::from_slice;
use viriya_crypto::{Address, Hash};
use viriya_runtime::{Eo, Fault};

use super::{Area, Complain};
use crate::state::{Account, AtomRecord, Key, Supply, Suspension, TREE_TAGS, atom_hash, describe_key};
use crate::storage::Moment;
use crate::{Height, encode};

/// No chain counts this far, and below it no count can overflow.
const HIGHEST_COUNT: u64 = 1 << 62;

#[derive(Debug, Default)]
pub struct Totals {
    pub accounts: u64,
    pub atoms: u64,
    pub suspensions: u64,
    pub balances: u128,
    pub supply: Supply,
}

struct Survey<'a> {
    moment: &'a Moment<'a>,
    totals: Totals,
    /// The last space that had an atom, and its next serial number.
    space: Option<(Address, u64)>,
}

/// `height` is the head's, and `genesis` the sum of the opening balances.
pub fn survey(moment: &Moment<'_>, height: Height, genesis: Eo, complain: &mut Complain<'_>) -> Result<Totals, Fault> {
    let mut survey = Survey { moment, totals: Totals::default(), space: None };
    moment.scan(TREE_TAGS, height, |key, value| {
        if let Some(flaw) = survey.flaw(key, value)? {
            complain(Area::Entries, format!("{} {flaw}", describe_key(key)));
        }
        Ok::<(), Fault>(())
    })?;
    if !survey.has(&Key::Supply)? || height.0 > HIGHEST_COUNT {
        complain(Area::Entries, "the supply is missing, or the height is out of range".to_owned());
    }
    let Totals { balances, supply, .. } = survey.totals;
    let made = supply.genesis.checked_add(supply.issued).filter(|_| supply.genesis == genesis);
    if made.map(|made| made.0.into()) != Some(balances + u128::from(supply.spent.0)) {
        let (spent, issued) = (supply.spent, supply.issued);
        let what = format!("{balances} EO held and {spent} spent are not {genesis} at genesis and {issued} issued");
        complain(Area::Conservation, what);
    }
    Ok(survey.totals)
}

type Flaw = Result<Option<&'static str>, Fault>;
const MALFORMED: Flaw = Ok(Some("is malformed"));

impl Survey<'_> {
    fn has(&self, key: &Key) -> Result<bool, Fault> {
        Ok(self.moment.get_latest(&encode(key))?.is_some())
    }

    fn flaw(&mut self, key: &[u8], value: &[u8]) -> Flaw {
        match from_slice(key) {
            Ok(Key::Account(_)) => {
                let Ok(account) = from_slice::<Account>(value) else { return MALFORMED };
                self.totals.accounts += 1;
                self.totals.balances += u128::from(account.eo.0);
                let is_possible =
                    account != Account::default() && account.next_serial.max(account.nonce) < HIGHEST_COUNT;
                Ok((!is_possible).then_some("is empty or out of range"))
            }
            Ok(Key::Supply) => {
                from_slice(value).map(|supply| self.totals.supply = supply).map_or(MALFORMED, |()| Ok(None))
            }
            Ok(Key::Atom { space, hash, copy }) => self.flaw_of_atom(space, hash, copy, value),
            Ok(Key::Suspension(id)) if from_slice(value).is_ok_and(|it: Suspension| it.size <= u32::MAX.into()) => {
                self.totals.suspensions += 1;
                Ok((!self.has(&Key::SuspendedState(id))?).then_some("has no registers"))
            }
            Ok(Key::SuspendedState(id)) if from_slice::<Vec<u8>>(value).is_ok() => {
                Ok((!self.has(&Key::Suspension(id))?).then_some("belong to no run"))
            }
            _ => MALFORMED,
        }
    }

    fn flaw_of_atom(&mut self, space: Address, hash: Hash, copy: u64, value: &[u8]) -> Flaw {
        self.totals.atoms += 1;
        let Ok(record) = from_slice::<AtomRecord>(value) else { return MALFORMED };
        if self.space.is_none_or(|(last, _)| last != space) {
            let account = self.moment.get_latest(&encode(&Key::Account(space)))?;
            let account: Option<Account> = account.and_then(|bytes| from_slice(&bytes).ok());
            self.space = Some((space, account.map_or(0, |account| account.next_serial)));
        }
        Ok(if !record.term().is_ok_and(|term| atom_hash(&term) == hash) {
            Some("is not the term that its key names")
        } else if self.space.is_none_or(|(_, next_serial)| record.serial >= next_serial) {
            Some("has a serial number that its space has not reached")
        } else {
            (copy > 0 && !self.has(&Key::Atom { space, hash, copy: copy - 1 })?).then_some("follows a gap")
        })
    }
}
