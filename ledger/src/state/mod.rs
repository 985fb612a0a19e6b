//! The chain's state as keys and values. Only point lookups are used, so no reading ever steps
//! over deleted entries that nobody has paid for.

mod describe;
mod genesis;
mod index;
mod listing;
pub(crate) mod proof;
mod purses;
mod sizes;
mod spaces;
mod validators;
mod versions;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use borsh::{BorshDeserialize, BorshSerialize};
use foldhash::HashMap;
use viriya_crypto::{Address, Hash};
use viriya_runtime::{Eo, Fault};

pub use describe::{describe_key, describe_value};
pub use index::BucketId;
pub use listing::{ListedAtom, ListingError, Page, list_atoms};
pub(crate) use purses::PurseKey;
pub(crate) use sizes::{Loaded, SizeKey, SizedSpaces};
pub(crate) use spaces::serial_key;
pub use spaces::{AtomRecord, Spaces, atom_hash};
pub(crate) use validators::VALIDATORS_KEY;
pub(crate) use versions::VersionKey;

use crate::chain::{Chain, DeploymentId, Height, Time, Verified, damaged, decode, encode};

/// A key of protocol 1's state, or of an index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Key {
    /// To an [`Account`].
    Account(Address),
    /// To the [`Supply`].
    Supply,
    /// Copies of one atom are numbered from 0 without gaps, so the absence of copy 0 proves the
    /// absence of the atom.
    Atom {
        /// The space's address.
        space: Address,
        /// As [`atom_hash`] gives it.
        hash: Hash,
        /// Which of the equal atoms it is.
        copy: u64,
    },
    /// To a [`Suspension`].
    Suspension(DeploymentId),
    /// To a suspended run's registers.
    SuspendedState(DeploymentId),

    // The rest are indexes: outside the tree, and determined by it.
    /// The serial is big-endian, so that a space's atoms lie in order on disk.
    Serial {
        /// The space's address.
        space: Address,
        /// The atom's number in its space, which gives the order of adding.
        serial: [u8; 8],
    },
    /// To how many copies an atom has, if more than one.
    Copies {
        /// The space's address.
        space: Address,
        /// As [`atom_hash`] gives it.
        hash: Hash,
    },
    /// To a bucket's count and its last page.
    Bucket(BucketId),
    /// To an earlier page of a bucket.
    Page {
        /// The bucket.
        bucket: BucketId,
        /// The page's number, big-endian.
        number: [u8; 8],
    },
}

impl Key {
    /// Lends the encoding, which is made without allocating.
    fn encoded<T>(&self, with: impl FnOnce(&[u8]) -> T) -> T {
        let mut bytes = [0; size_of::<Self>()];
        let mut rest = &mut bytes[..];
        self.serialize(&mut rest).expect("a key is no longer encoded than it is in memory");
        let length = size_of::<Self>() - rest.len();
        with(&bytes[..length])
    }
}

/// Those of [`Key`], and those of the entries that later protocols added.
pub(crate) const TREE_TAGS: [Range<u8>; 2] = [0..5, 128..u8::MAX];
pub(crate) const ATOM_TAGS: Range<u8> = 2..3;
pub(crate) const INDEX_TAGS: Range<u8> = 5..128;
pub(crate) const SERIAL_TAGS: Range<u8> = 5..6;

/// To the last block's time, if it has one. Like an index, it is outside the tree.
pub(crate) const TIME_KEY: &[u8] = &[11];

/// Whether some state can have this encoded key in its tree.
pub(crate) fn is_tree_key(key: &[u8]) -> bool {
    use borsh::from_slice;
    is_in_tree(key)
        && (key == VALIDATORS_KEY
            || from_slice::<Key>(key).is_ok()
            || from_slice::<VersionKey>(key).is_ok()
            || from_slice::<PurseKey>(key).is_ok())
}

/// Whether the state root covers the entry with this encoded key.
pub fn is_in_tree(key: &[u8]) -> bool {
    key.first().is_some_and(|tag| TREE_TAGS.iter().any(|tags| tags.contains(tag)))
}

/// An address's entry in the `eos` register, and the header of its space.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Account {
    /// Its balance.
    pub eo: Eo,
    /// The nonce of its next deployment.
    pub nonce: u64,
    /// The serial number of its space's next atom.
    pub next_serial: u64,
    /// Whether only its exports may change its space.
    pub sealed: bool,
    /// Whether the issuer has stopped it from signing.
    pub frozen: bool,
}

/// At every height, the balances, the purses and `spent` add up to `genesis` and `issued`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Supply {
    /// The sum of the opening balances.
    pub genesis: Eo,
    /// What the issuer has made since.
    pub issued: Eo,
    /// What deployments have paid.
    pub spent: Eo,
}

/// What is known of a suspended run without reading its registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Suspension {
    /// The address that signed the deployment.
    pub signer: Address,
    /// `#` of the suspended state.
    pub size: u64,
}

/// A state to read from.
pub trait StateView {
    /// The value of an encoded key.
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Fault>;

    /// Says that `key` has no value and is about to get one, which spares a cache from asking the disk.
    fn note_absent(&self, _key: &[u8]) {}

    /// Calls `work`, which is to execute these deployments on this state. A view of a disk may read ahead meanwhile.
    fn expecting(&self, _upcoming: Upcoming<'_>, work: &mut dyn FnMut()) {
        work();
    }
}

/// Deployments that are about to be executed.
#[derive(Clone, Copy)]
pub struct Upcoming<'a> {
    pub(crate) chain: &'a Chain,
    pub(crate) height: Height,
    pub(crate) deployments: &'a [Arc<Verified>],
}

impl dyn StateView + '_ {
    /// The decoded entry, if there is one.
    pub fn read<T: BorshDeserialize>(&self, key: &Key) -> Result<Option<T>, Fault> {
        key.encoded(|key| self.get(key))?.map(|bytes| decode("an entry of the state", &bytes)).transpose()
    }

    /// Reads an entry that another one refers to.
    pub(crate) fn require<T: BorshDeserialize>(&self, key: &Key) -> Result<T, Fault> {
        self.read(key)?.ok_or_else(|| damaged(format!("{key:?} is missing")))
    }

    /// An address that has never been used has an empty one.
    pub fn account(&self, address: &Address) -> Result<Account, Fault> {
        Ok(self.read(&Key::Account(*address))?.unwrap_or_default())
    }

    /// How many EOs have been made and burned.
    pub fn supply(&self) -> Result<Supply, Fault> {
        self.require(&Key::Supply)
    }

    /// That of the last block, or 0 if it has none.
    pub fn time(&self) -> Result<Time, Fault> {
        self.get(TIME_KEY)?.map_or(Ok(Time(0)), |bytes| decode("the last block's time", &bytes))
    }

    /// The run that this deployment began, if it is suspended.
    pub fn suspension(&self, id: DeploymentId) -> Result<Option<Suspension>, Fault> {
        self.read(&Key::Suspension(id))
    }

    pub(crate) fn suspended_state(&self, id: DeploymentId) -> Result<Vec<u8>, Fault> {
        self.require(&Key::SuspendedState(id))
    }
}

/// New values by encoded key; `None` deletes.
pub type Changes = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

/// A whole state in memory.
impl StateView for Changes {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        Ok(BTreeMap::get(self, key).cloned().flatten())
    }
}

/// Changes, and a view for what they leave alone.
pub struct Layered<'a>(pub &'a Changes, pub &'a dyn StateView);

impl StateView for Layered<'_> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        BTreeMap::get(self.0, key).map_or_else(|| self.1.get(key), |value| Ok(value.clone()))
    }

    fn note_absent(&self, key: &[u8]) {
        if !self.0.contains_key(key) {
            self.1.note_absent(key);
        }
    }

    fn expecting(&self, upcoming: Upcoming<'_>, work: &mut dyn FnMut()) {
        self.1.expecting(upcoming, work);
    }
}

/// Writes on top of a view, which stays as it is.
pub struct Overlay<'a> {
    base: &'a dyn StateView,
    changes: HashMap<Vec<u8>, Option<Vec<u8>>>,
}

impl StateView for Overlay<'_> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        self.changes.get(key).map_or_else(|| self.base.get(key), |value| Ok(value.clone()))
    }
}

impl<'a> Overlay<'a> {
    /// An overlay with no writes yet.
    pub fn new(base: &'a dyn StateView) -> Self {
        Self { base, changes: HashMap::default() }
    }

    /// The state with its writes.
    pub fn view(&self) -> &dyn StateView {
        self
    }

    /// Its writes.
    pub fn into_changes(self) -> Changes {
        self.changes.into_iter().collect()
    }

    fn write(&mut self, key: &Key, value: Option<impl BorshSerialize>) {
        let value = value.as_ref().map(encode);
        key.encoded(|key| match self.changes.get_mut(key) {
            Some(old) => *old = value,
            None => _ = self.changes.insert(key.to_vec(), value),
        });
    }

    /// For writes to keys that have never had a value, which read only such keys.
    fn write_afresh(&mut self, write: impl FnOnce(&mut Overlay<'_>) -> Result<(), Fault>) -> Result<(), Fault> {
        let nothing = Changes::new();
        let mut fresh = Overlay::new(&nothing);
        write(&mut fresh)?;
        fresh.changes.keys().for_each(|key| self.base.note_absent(key));
        self.changes.extend(fresh.changes);
        Ok(())
    }

    /// Says that `key` has no value here. Unless this overlay has deleted it, it has none below either.
    fn note_new(&self, key: &Key) {
        key.encoded(|key| (!self.changes.contains_key(key)).then(|| self.base.note_absent(key)));
    }

    fn delete(&mut self, key: &Key) {
        self.write(key, None::<()>);
    }

    /// An empty account has no entry, so the root does not tell it from one that was never used.
    pub(crate) fn set_account(&mut self, address: &Address, account: &Account) {
        self.write(&Key::Account(*address), Some(account).filter(|account| **account != Account::default()));
    }

    pub(crate) fn update_account(
        &mut self,
        address: &Address,
        update: impl FnOnce(&mut Account) -> Option<()>,
    ) -> Result<(), Fault> {
        let mut account = self.view().account(address)?;
        update(&mut account).ok_or_else(|| damaged(format!("the account {address} is out of range")))?;
        self.set_account(address, &account);
        Ok(())
    }

    pub(crate) fn set_supply(&mut self, supply: &Supply) {
        self.write(&Key::Supply, Some(supply));
    }

    pub(crate) fn set_suspension(&mut self, id: DeploymentId, suspension: Option<(Suspension, &[u8])>) {
        self.write(&Key::Suspension(id), suspension.map(|(header, _)| header));
        self.write(&Key::SuspendedState(id), suspension.map(|(_, state)| state));
    }
}
