//! The one batch that commits a block.

use borsh::{BorshDeserialize, BorshSerialize};
use rocksdb::WriteBatch;
use viriya_crypto::Address;
use viriya_runtime::Fault;

use super::keys::history_key;
use super::tree::Tree;
use super::{ChainKey, Database, Family, Replaced, Stored, addendum_entries};
use crate::chain::{Brief, Endorsement, FinalHandover, Genesis, Header, Position, decode, encode};
use crate::transition::Applied;

/// A block, with what executing it gave.
pub struct Committed {
    /// Its header.
    pub header: Header,
    /// The header's signature or certificate, if it has one.
    pub endorsement: Option<Endorsement>,
    /// What executing it gave.
    pub applied: Applied,
}

impl Committed {
    /// One for each deployment, in order.
    pub fn briefs(&self) -> impl Iterator<Item = Brief> {
        let Applied { deployments, receipts, .. } = &self.applied;
        deployments.iter().zip(receipts).map(|(deployment, receipt)| Brief::new(deployment, receipt))
    }
}

/// What a block wrote, for pruning, rolling back and comparing heights.
#[derive(BorshSerialize, BorshDeserialize)]
pub struct Undo {
    /// The keys of the state that it changed, in order, and whether each had a value before.
    pub keys: Vec<(Vec<u8>, bool)>,
    /// The keys of the tree's nodes that only earlier heights need.
    pub stale: Vec<Vec<u8>>,
    pub parties: Vec<Vec<Address>>,
}

fn put_header(
    database: &Database,
    batch: &mut WriteBatch,
    header: &Header,
    endorsement: Option<&Endorsement>,
) -> Result<(), Fault> {
    database.put(batch, ChainKey::Head, header)?;
    database.put(batch, ChainKey::Height(header.hash()), &header.height)?;
    database.put(batch, ChainKey::Header(header.height), &(header, endorsement))
}

/// Makes a ledger of a database that holds the state of `header`.
pub fn start_batch(
    database: &Database,
    genesis: &Genesis,
    header: &Header,
    endorsement: Option<&Endorsement>,
) -> Result<WriteBatch, Fault> {
    let mut batch = WriteBatch::default();
    database.put(&mut batch, ChainKey::Genesis, genesis)?;
    database.put(&mut batch, ChainKey::Identity, &genesis.identity())?;
    for key in [ChainKey::First, ChainKey::Floor, ChainKey::Swept] {
        database.put(&mut batch, key, &header.height)?;
    }
    put_header(database, &mut batch, header, endorsement).map(|()| batch)
}

/// `tree` has had the block's changes, and `replaced` is what they replaced.
pub fn block_batch(
    database: &Database,
    block: &Committed,
    replaced: &Replaced,
    tree: &mut Tree,
) -> Result<WriteBatch, Fault> {
    let (mut batch, height, applied) = (WriteBatch::default(), block.header.height, &block.applied);
    let (state, history) = (database.family(Family::State)?, database.family(Family::History)?);
    let (mut keys, mut bytes) = (Vec::with_capacity(replaced.len()), Vec::new());
    // `replaced` ends where the changes to the state do.
    for ((key, value), before) in applied.changes.iter().zip(replaced) {
        match value {
            Some(value) => batch.put_cf(state, key, Stored { value, since: height }.encode_in(&mut bytes)),
            None => batch.delete_cf(state, key),
        }
        if let Some(before) = before.stored() {
            batch.put_cf(history, history_key(key, height), before.encode_in(&mut bytes));
        }
        keys.push((key, before.stored().is_some()));
    }
    let stale = tree.drain_into(&mut batch)?;
    database.put(&mut batch, ChainKey::Undo(height), &(keys, stale, &applied.parties))?;

    let briefs: Vec<Brief> = block.briefs().collect();
    put_header(database, &mut batch, &block.header, block.endorsement.as_ref())?;
    if let Some((handover, time)) = applied.handover().zip(applied.time()) {
        let certificate = block.endorsement.as_ref().and_then(Endorsement::certificate).cloned();
        let uncertified = || Fault::new(format!("block {height} changes the validators, and has no certificate"));
        let whole = FinalHandover::new(handover, time, block.header, certificate.ok_or_else(uncertified)?);
        database.put(&mut batch, ChainKey::Handover(whole.handover.set.epoch), &whole)?;
    }
    let system = applied.system_entries();
    let entries =
        Vec::from_iter(applied.deployments.iter().map(|it| it.bytes()).chain(system.iter().map(Vec::as_slice)));
    database.put(&mut batch, ChainKey::Deployments(height), &entries)?;
    database.put(&mut batch, ChainKey::Briefs(height), &briefs)?;
    applied.time().map_or(Ok(()), |time| database.put(&mut batch, ChainKey::Time(height), &time))?;

    let mut lookups = Vec::new();
    for (((receipt, parties), brief), index) in applied.receipts.iter().zip(&applied.parties).zip(&briefs).zip(0..) {
        let position = Position { height, index };
        lookups.push((ChainKey::Receipt(receipt.id).place().1, encode(&(position, receipt))));
        lookups.extend(parties.iter().map(|party| (ChainKey::Party(*party, position).place().1, encode(brief))));
        let Some(addendum) = applied.encoded_addendum(index as usize) else { continue };
        for (key, value) in addendum_entries(position, receipt.id, decode("an addendum", addendum)?)? {
            match key.place() {
                (Family::Lookups, key) => lookups.push((key, value)),
                (family, key) => batch.put_cf(database.family(family)?, key, value),
            }
        }
    }
    lookups.sort_unstable();
    let family = database.family(Family::Lookups)?;
    lookups.iter().for_each(|(key, value)| batch.put_cf(family, key, value));
    Ok(batch)
}
