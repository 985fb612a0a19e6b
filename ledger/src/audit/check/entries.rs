//! What must hold among the entries of any state, the conservation law included.

use borsh::{BorshSerialize, from_slice};
use viriya_crypto::{Address, Hash};
use viriya_runtime::{Fault, Feature, Protocol};

use super::{Area, Complain};
use crate::chain::{Genesis, Header, ValidatorSet, decode, encode, known_protocol};
use crate::ledger::{LedgerError, View};
use crate::state::VALIDATORS_KEY;
use crate::state::{Account, AtomRecord, Key, PurseKey, Supply, Suspension, VersionKey, atom_hash, describe_key};
use crate::storage::Moment;

/// No chain counts this far, and below it no count can overflow.
const HIGHEST_COUNT: u64 = 1 << 62;

/// What a state holds.
#[derive(Debug, Default)]
pub struct Totals {
    /// How many accounts have an entry.
    pub accounts: u64,
    /// How many atoms all spaces have.
    pub atoms: u64,
    /// How many runs are suspended.
    pub suspensions: u64,
    /// The sum of all balances and purses.
    pub balances: u128,
    /// The EOs that were made and spent.
    pub supply: Supply,
}

struct Survey<'a> {
    moment: &'a Moment<'a>,
    /// The protocols of the genesis and of the head.
    first: &'static Protocol,
    present: &'static Protocol,
    totals: Totals,
    /// The last space that had an atom, and its next serial number.
    space: Option<(Address, u64)>,
}

pub fn survey(
    moment: &Moment<'_>,
    head: &Header,
    genesis: &Genesis,
    complain: &mut Complain<'_>,
) -> Result<Totals, LedgerError> {
    let (first, present) = (known_protocol(genesis.protocol_version)?, head.protocol()?);
    let (height, genesis) = (head.height, genesis.supply()?);
    let mut survey = Survey { moment, first, present, totals: Totals::default(), space: None };
    moment.scan_tree(height, |key, value| {
        if let Some(flaw) = survey.flaw(key, value)? {
            complain(Area::Entries, format!("{} {flaw}", describe_key(key)));
        }
        Ok::<(), Fault>(())
    })?;
    if !survey.has(&Key::Supply)? || height.0 > HIGHEST_COUNT {
        complain(Area::Entries, "the supply is missing, or the height is out of range".to_owned());
    }
    if first.is_after(Protocol::FIRST) && !survey.has(&VersionKey::First)? {
        complain(Area::Entries, "the genesis's protocol is missing".to_owned());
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

impl View<'_> {
    /// How many purses hold EOs, and the sum of those.
    pub fn purses(&self) -> Result<(u64, u128), Fault> {
        let (mut count, mut sum) = (0, 0);
        self.moment.scan(PurseKey::TAGS, self.head.height, |_, value| {
            decode("a purse", value).map(|held: u64| (count, sum) = (count + 1, sum + u128::from(held)))
        })?;
        Ok((count, sum))
    }
}

type Flaw = Result<Option<&'static str>, Fault>;
const MALFORMED: Flaw = Ok(Some("is malformed"));

impl Survey<'_> {
    fn has(&self, key: &impl BorshSerialize) -> Result<bool, Fault> {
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
            Ok(_) => MALFORMED,
            Err(_) if key == VALIDATORS_KEY => {
                let is_sound = from_slice(value).is_ok_and(|set: ValidatorSet| set.epoch > 0 && set.check().is_ok());
                Ok((!is_sound || !self.present.has(Feature::Handovers))
                    .then_some("is not one that this chain can have"))
            }
            Err(_) if from_slice::<PurseKey>(key).is_ok() => self.flaw_of_purse(value),
            Err(_) => from_slice(key).map_or(MALFORMED, |key| self.flaw_of_version(key, value)),
        }
    }

    fn flaw_of_purse(&mut self, value: &[u8]) -> Flaw {
        let Ok(held) = from_slice::<u64>(value) else { return MALFORMED };
        self.totals.balances += u128::from(held);
        Ok((held == 0 || !self.present.has(Feature::Purses)).then_some("is empty, or not one that this chain can have"))
    }

    fn flaw_of_version(&self, key: VersionKey, value: &[u8]) -> Flaw {
        let Some(protocol) = from_slice(value).ok().and_then(Protocol::of_version) else { return MALFORMED };
        let is_since_genesis = protocol.is_after(self.first) && !protocol.is_after(self.present);
        let is_possible = match key {
            VersionKey::First => protocol.version == self.first.version && protocol.is_after(Protocol::FIRST),
            VersionKey::Dialect(space) => is_since_genesis && self.next_serial(space)? > 0,
            VersionKey::Suspension(id) => is_since_genesis && self.has(&Key::Suspension(id))?,
        };
        Ok((!is_possible).then_some("is not one that this chain can have"))
    }

    fn next_serial(&self, space: Address) -> Result<u64, Fault> {
        let account = self.moment.get_latest(&encode(&Key::Account(space)))?;
        Ok(account.and_then(|bytes| from_slice::<Account>(&bytes).ok()).map_or(0, |account| account.next_serial))
    }

    fn flaw_of_atom(&mut self, space: Address, hash: Hash, copy: u64, value: &[u8]) -> Flaw {
        self.totals.atoms += 1;
        let Ok(record) = from_slice::<AtomRecord>(value) else { return MALFORMED };
        if self.space.is_none_or(|(last, _)| last != space) {
            self.space = Some((space, self.next_serial(space)?));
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
