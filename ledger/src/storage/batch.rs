//! The one batch that commits a block.

use rocksdb::WriteBatch;
use viriya_runtime::Fault;

use super::keys::history_key;
use super::tree::Grown;
use super::{ChainKey, Database, Family, Layout, Replaced, Stored, addendum_entries};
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

/// `replaced` is what the block's changes replaced.
pub fn block_batch(
    database: &Database,
    block: &Committed,
    replaced: &Replaced,
    Grown { mut batch, stale }: Grown,
) -> Result<WriteBatch, Fault> {
    let (height, applied) = (block.header.height, &block.applied);
    let layout = Layout::of(block.header.protocol().map_err(Fault::new)?);
    let (state, history) = (database.family(Family::State)?, database.family(Family::History)?);
    let (mut keys, mut bytes) = (Vec::with_capacity(applied.changes.len()), Vec::new());
    // `replaced` ends where the changes to the state do.
    for ((key, value), before) in applied.changes.iter().zip(replaced.iter()) {
        match value {
            Some(value) => batch.put_cf(state, key, Stored { value, since: height }.encode_in(&mut bytes)),
            None => batch.delete_cf(state, key),
        }
        before.inspect(|before| batch.put_cf(history, history_key(key, height), before));
        keys.push((key, before.is_some()));
    }
    let (family, key) = ChainKey::Undo(height).place();
    batch.put_cf(database.family(family)?, key, layout.undo_value(&(keys, stale, &applied.parties))?);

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
    for (page, number) in layout.pages(&briefs).zip(0..) {
        database.put(&mut batch, ChainKey::Briefs(height, number), &page)?;
    }
    applied.time().map_or(Ok(()), |time| database.put(&mut batch, ChainKey::Time(height), &time))?;

    let mut lookups = Vec::new();
    for (((receipt, parties), brief), index) in applied.receipts.iter().zip(&applied.parties).zip(&briefs).zip(0..) {
        let position = Position { height, index };
        lookups.push((ChainKey::Receipt(receipt.id).place().1, encode(&(position, receipt))));
        lookups.extend(parties.iter().map(|it| (ChainKey::Party(*it, position).place().1, layout.party_value(brief))));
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
