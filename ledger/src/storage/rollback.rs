//! Taking back the last block.

use rocksdb::WriteBatch;
use viriya_runtime::Fault;

use super::keys::history_key;
use super::{ChainKey, Database, Durability, Family, addendum_entries};
use crate::chain::{Endorsement, Handover, Header, Height, Position, damaged};

/// Deletes all that the head at `height` wrote, in one batch, and gives the header before it.
pub fn undo_head(database: &Database, height: Height, durability: Durability) -> Result<Header, Fault> {
    let (moment, mut batch) = (database.latest(), WriteBatch::default());
    let what = format!("the record of block {height}");
    let undo = moment.undo(height)?;
    let (state, history) = (database.family(Family::State)?, database.family(Family::History)?);
    for (key, had_value) in &undo.keys {
        if *had_value {
            let earlier = history_key(key, height);
            let lost = || damaged(format!("a value that block {height} replaced is missing"));
            batch.put_cf(state, key, moment.get(Family::History, &earlier)?.ok_or_else(lost)?);
            batch.delete_cf(history, earlier);
        } else {
            batch.delete_cf(state, key);
        }
    }
    let briefs = moment.briefs(height)?;
    for ((brief, parties), index) in briefs.iter().zip(&undo.parties).zip(0..) {
        database.delete(&mut batch, ChainKey::Receipt(brief.id))?;
        let at = Position { height, index };
        parties.iter().try_for_each(|party| database.delete(&mut batch, ChainKey::Party(*party, at)))?;
        for (key, _) in moment.addendum(at)?.map_or(Ok(Vec::new()), |it| addendum_entries(at, brief.id, it))? {
            database.delete(&mut batch, key)?;
        }
    }
    if briefs.is_empty()
        && let Some(handover) = Handover::split(&moment.require::<Vec<_>>(&what, ChainKey::Deployments(height))?).1
    {
        database.delete(&mut batch, ChainKey::Handover(handover.set.epoch))?;
    }
    for family in [Family::Blocks, Family::Tree] {
        let mut cursor = moment.cursor(family, height.0.to_be_bytes().into()..height.next().0.to_be_bytes().into())?;
        while let Some((key, _)) = cursor.item()? {
            batch.delete_cf(database.family(family)?, key);
            cursor.advance();
        }
    }
    let (parent, _): (Header, Option<Endorsement>) =
        moment.require("the head's parent", ChainKey::Header(height.previous()))?;
    let head: Header = moment.require("the head", ChainKey::Head)?;
    database.delete(&mut batch, ChainKey::Height(head.hash()))?;
    database.put(&mut batch, ChainKey::Head, &parent)?;
    database.write(batch, durability).map(|()| parent)
}
