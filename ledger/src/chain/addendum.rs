//! The parts of a receipt that came with protocol 2. They are hashed after the rest, unless there are none.

use std::fmt;
use std::str::FromStr;

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::Address;
use viriya_runtime::term::Dialect;
use viriya_runtime::{Event, Fault, Payment, Term};

use crate::chain::{Height, Position, Receipt, damaged, encode};

/// An event, as a receipt holds it.
#[derive(Clone, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct EncodedEvent {
    space: Address,
    term: Vec<u8>,
}

impl EncodedEvent {
    pub(crate) fn new(event: &Event) -> Self {
        Self { space: event.space, term: event.term.encode(Dialect::Source) }
    }

    /// The space that emitted it.
    pub fn space(&self) -> Address {
        self.space
    }

    /// Fails only if the receipt is damaged.
    pub fn term(&self) -> Result<Term, Fault> {
        let decoded = Term::decode(&self.term, Dialect::Source);
        decoded.map(|(term, _)| term).map_err(|error| damaged(format!("an event cannot be read ({error})")))
    }

    pub(crate) fn bytes(&self) -> usize {
        self.term.len()
    }
}

/// What a receipt says beside its released fields.
#[derive(Clone, Debug, Default, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
#[non_exhaustive]
pub struct Addendum {
    /// The deployment's.
    pub memo: String,
    /// Those that its program made, in order.
    pub payments: Vec<Payment>,
    /// In order.
    pub events: Vec<EncodedEvent>,
    /// Each line of the log that another space wrote than the line before, with that space. The signer comes before the first.
    pub log_writers: Vec<(u32, Address)>,
}

impl Addendum {
    /// Its encoding, unless it says nothing.
    pub(crate) fn encoded(&self) -> Option<Vec<u8>> {
        (*self != Self::default()).then(|| encode(self))
    }
}

impl Receipt {
    /// What the receipts root has for it, given the encoding of its addendum.
    pub(crate) fn leaf(&self, addendum: Option<&[u8]>) -> Vec<u8> {
        let mut leaf = encode(self);
        leaf.extend_from_slice(addendum.unwrap_or_default());
        leaf
    }

    /// Reads a leaf of a receipts root.
    pub fn from_leaf(mut leaf: &[u8]) -> Option<(Self, Addendum)> {
        let receipt = Self::deserialize(&mut leaf).ok()?;
        Some((receipt, if leaf.is_empty() { Addendum::default() } else { borsh::from_slice(leaf).ok()? }))
    }
}

/// Where an event is in the chain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct EventPosition {
    /// That of its deployment.
    pub deployment: Position,
    /// Its place among that deployment's events, from 0.
    pub number: u32,
}

impl EventPosition {
    /// The event with this number of the deployment at `index` in the block at `height`.
    pub fn new(height: Height, index: u32, number: u32) -> Self {
        Self { deployment: Position { height, index }, number }
    }

    /// No event of that block is before it.
    pub fn start_of(height: Height) -> Self {
        Self::new(height, 0, 0)
    }

    /// No event of that block is after it.
    pub fn end_of(height: Height) -> Self {
        Self::new(height, u32::MAX, u32::MAX)
    }

    /// The first that is after it.
    pub fn next(self) -> Self {
        Self::of_key(u128::from_be_bytes(self.key()).saturating_add(1).to_be_bytes())
    }

    pub(crate) fn previous(self) -> Self {
        Self::of_key(u128::from_be_bytes(self.key()).saturating_sub(1).to_be_bytes())
    }

    /// Keys have the order of positions.
    pub(crate) fn key(self) -> [u8; 16] {
        let Position { height, index } = self.deployment;
        (u128::from(height.0) << 64 | u128::from(index) << 32 | u128::from(self.number)).to_be_bytes()
    }

    pub(crate) fn of_key(key: [u8; 16]) -> Self {
        let whole = u128::from_be_bytes(key);
        Self::new(Height((whole >> 64) as u64), (whole >> 32) as u32, whole as u32)
    }
}

/// `height.index.number`.
impl fmt::Display for EventPosition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}.{}", self.deployment.height, self.deployment.index, self.number)
    }
}

impl FromStr for EventPosition {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let read = || {
            let (height, (index, number)) =
                text.split_once('.').and_then(|(height, rest)| Some((height, rest.split_once('.')?)))?;
            Some(Self::new(Height(height.parse().ok()?), index.parse().ok()?, number.parse().ok()?))
        };
        read().ok_or("a position is three numbers, such as 12.0.3")
    }
}
