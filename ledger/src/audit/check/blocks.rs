//! Holding the stored blocks, receipts and events to their headers.

use viriya_crypto::merkle_root;

use super::{Area, Complain};
use crate::chain::{Brief, Header, Height, Position, Receipt, Verified, encode};
use crate::ledger::{LedgerError, View};
use crate::storage::addendum_entries;

pub fn check_blocks(view: &View<'_>, complain: &mut Complain<'_>) -> Result<(), LedgerError> {
    let mut parent: Header = view.header(view.first()?)?.0;
    if !view.chain.began_with(&view.genesis()?)
        || (parent.height, parent.parent == view.chain.genesis_hash) == (Height(0), false)
    {
        complain(Area::Blocks, "the genesis is not the chain's".to_owned());
    }
    let mut validators = view.chain.first_set();
    for handover in view.handovers_to(view.validators()?.epoch)? {
        validators.follow(view.chain, &handover).unwrap_or_else(|why| complain(Area::Blocks, why.to_owned()));
    }
    if validators != view.validators()? {
        complain(Area::Blocks, "the validators are not those that the changes lead to".to_owned());
    }
    validators = view.validators_of(parent.height.next())?;
    for height in (parent.height.0..view.head.height.0).map(|before| Height(before + 1)) {
        let (block, receipts) = (view.block(height)?, view.receipts(height)?);
        let (header, (leaves, is_indexed)) = (block.header, leaves(view, height, &receipts)?);
        let earlier = view.time_at(parent.height)?.unwrap_or_default();
        let brief =
            |(bytes, receipt): (&Vec<u8>, _)| Verified::stored(bytes.clone()).ok().map(|it| Brief::new(&it, receipt));
        let checks = [
            ((header.height, header.parent) == (height, parent.hash()), "does not follow the one before"),
            (
                parent.protocol()?.followed_by(header.protocol_version).is_ok(),
                "has a protocol that cannot follow its parent's",
            ),
            (validators.pass(view.chain, &block).is_ok(), "has a wrong signature or certificate"),
            (is_indexed, "has events that are not in their index"),
            (
                earlier.admits(header.protocol()?, block.time()).is_ok() && view.time_at(height)? == block.time(),
                "has a wrong time",
            ),
            (view.height_of(header.hash())? == Some(height), "is not found by its hash"),
            (merkle_root(&block.deployments) == header.deployments_root.0, "has deployments that are not its header's"),
            (merkle_root(leaves) == header.receipts_root.0, "has receipts that are not its header's"),
            (
                block.signed().iter().zip(&receipts).map(brief).eq(view.briefs(height)?.into_iter().map(Some)),
                "has a wrong list of its deployments",
            ),
        ];
        checks
            .iter()
            .filter(|(holds, _)| !holds)
            .for_each(|(_, what)| complain(Area::Blocks, format!("block {height} {what}")));
        parent = header;
    }
    if parent != view.head {
        complain(Area::Blocks, "the head is not the last block".to_owned());
    }
    Ok(())
}

/// What the receipts root has for each receipt, and whether all that is stored for their addenda is there.
fn leaves(view: &View<'_>, height: Height, receipts: &[Receipt]) -> Result<(Vec<Vec<u8>>, bool), LedgerError> {
    let (mut leaves, mut is_indexed) = (Vec::new(), true);
    for (receipt, index) in receipts.iter().zip(0..) {
        let at = Position { height, index };
        let addendum = view.moment.addendum(at)?;
        leaves.push(receipt.leaf(addendum.as_ref().map(encode).as_deref()));
        for (key, value) in addendum.map_or(Ok(Vec::new()), |it| addendum_entries(at, receipt.id, it))? {
            is_indexed &= view.moment.bytes(key)? == Some(value);
        }
    }
    Ok((leaves, is_indexed))
}
