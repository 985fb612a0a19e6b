//! A snapshot as a head and pieces, each of which can be asked for alone.

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_runtime::{Fault, Feature};

use crate::chain::{Chain, Endorsement, FinalHandover, Header, Height, TimeProof, ValidatorSet, encode};
use crate::ledger::{LedgerError, View};
use crate::state::{TIME_KEY, TREE_TAGS, is_tree_key};
use crate::storage::ChainKey;

/// Before the epoch of a handover, among a snapshot's entries.
const HANDOVER_TAG: u8 = 12;

/// Keys of the state with their values.
pub type Entries = Vec<(Vec<u8>, Vec<u8>)>;

/// All of a snapshot but its genesis and its state.
#[derive(Clone, Debug, BorshSerialize, BorshDeserialize)]
#[non_exhaustive]
pub struct SnapshotHead {
    /// That of the block after which the state is.
    pub header: Header,
    /// The header's signature or certificate, if it has one.
    pub endorsement: Option<Endorsement>,
    pub(crate) time: Option<TimeProof>,
    pub(crate) handovers: Vec<FinalHandover>,
}

/// Some entries of a state, in the order of their keys.
#[derive(Clone, Debug, Default, PartialEq, BorshSerialize, BorshDeserialize)]
#[non_exhaustive]
pub struct Piece {
    /// It may have none, and still not be the last.
    pub entries: Entries,
    /// The key that the next piece is from, unless this is the last.
    pub next: Option<Vec<u8>>,
}

impl SnapshotHead {
    pub(crate) fn new(header: Header, endorsement: Option<Endorsement>) -> Self {
        Self { header, endorsement, time: None, handovers: Vec::new() }
    }

    /// What an archive has for it among the state's entries.
    pub fn entries(&self) -> Entries {
        let time = self.time.iter().map(|proof| (TIME_KEY.to_vec(), encode(proof)));
        time.chain(self.handovers.iter().zip(1_u64..).map(|(it, epoch)| (encode(&(HANDOVER_TAG, epoch)), encode(it))))
            .collect()
    }

    /// Takes the next of its [`SnapshotHead::entries`], and says whether this is that.
    pub(crate) fn take(&mut self, key: &[u8], value: &[u8]) -> bool {
        if key == TIME_KEY && self.header.protocol().is_ok_and(|protocol| protocol.has(Feature::BlockTime)) {
            self.time = borsh::from_slice(value).ok();
            return true;
        }
        let is_next = key.first() == Some(&HANDOVER_TAG) && key[1..] == (self.handovers.len() as u64 + 1).to_le_bytes();
        is_next && borsh::from_slice(value).map(|handover| self.handovers.push(handover)).is_ok()
    }

    /// Those of `epoch`, if it has got so far.
    pub fn validators_in(&self, chain: &Chain, epoch: u64) -> Option<ValidatorSet> {
        let handed = self.handovers.iter().map(|it| &it.handover.set).find(|set| set.epoch == epoch);
        if epoch == 0 { Some(chain.first_set()) } else { handed.cloned() }
    }

    /// Checks its time, its handovers and any endorsement. Gives the validators of its block, and those of the next.
    pub fn check(&self, chain: &Chain) -> Result<[ValidatorSet; 2], &'static str> {
        let (header, mut own, mut next) = (&self.header, chain.first_set(), chain.first_set());
        for handover in &self.handovers {
            next.follow(chain, handover)?;
            if handover.header.height < header.height {
                own = next.clone();
            } else if handover.header != *header {
                return Err("a change of validators that comes with its state is not of an earlier block");
            }
        }
        self.endorsement.iter().try_for_each(|it| it.check_under(&own, chain, header))?;
        let has_time = header.height > Height(0) && header.protocol().is_ok_and(|it| it.has(Feature::BlockTime));
        if self.time.as_ref().map(|proof| proof.holds_for(header)) != has_time.then_some(true) {
            return Err("the time that comes with its state is not its header's");
        }
        Ok([own, next])
    }
}

impl Piece {
    /// Whether it can be the piece of some state that starts `from` that key.
    pub fn can_be_from(&self, from: &[u8]) -> bool {
        let keys = || self.entries.iter().map(|(key, _)| key.as_slice());
        keys().all(|key| is_tree_key(key) && key >= from)
            && keys().chain(self.next.as_deref()).is_sorted_by(|a, b| a < b)
            && self.next.as_deref().is_none_or(|next| next > from && is_tree_key(next))
    }
}

impl View<'_> {
    /// That of a snapshot of `height`.
    pub fn snapshot_head(&self, height: Height) -> Result<SnapshotHead, LedgerError> {
        let (header, endorsement) = self.header(height)?;
        let time = match height == self.first()? {
            true => self.moment.read("the proof of a time", ChainKey::TimeProof(height))?,
            false => TimeProof::of(&self.block(height)?),
        };
        Ok(SnapshotHead { header, endorsement, time, handovers: self.handovers_to(self.epoch_of(height.next())?)? })
    }

    /// The entries at `height` from the key `from` on, until they have about `bytes`. Keys that are stepped over count too.
    pub fn piece(&self, height: Height, from: &[u8], bytes: usize) -> Result<Piece, LedgerError> {
        self.state_at(Some(height))?;
        let (mut piece, mut taken, mut last) = (Piece::default(), 0, from.to_vec());
        for tags in TREE_TAGS {
            let keys = vec![tags.start].max(from.to_vec())..vec![tags.end];
            if keys.is_empty() || piece.next.is_some() {
                continue;
            }
            self.moment.scan_while(keys, height, |key, value| {
                if key != last {
                    piece.next = (taken >= bytes).then(|| key.to_vec());
                    key.clone_into(&mut last);
                }
                taken += key.len() + value.map_or(0, <[u8]>::len);
                piece.entries.extend(value.filter(|_| piece.next.is_none()).map(|it| (key.to_vec(), it.to_vec())));
                Ok::<_, Fault>(piece.next.is_none())
            })?;
        }
        Ok(piece)
    }
}
