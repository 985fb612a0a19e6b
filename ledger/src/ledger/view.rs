//! Reading a chain as it stood at one moment, while its writer goes on.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use viriya_crypto::{Address, Hash, Sibling, merkle_path};
use viriya_runtime::{Fault, Feature, Observer, Protocol};

use crate::state::proof::Path;

use crate::chain::{Addendum, Receipt, Time, Verified, damaged, decode, encode};
use crate::chain::{Block, Brief, Certificate, Chain, DeploymentId, Endorsement, Genesis, Header, Height, Position};
use crate::ledger::LedgerError;
use crate::state::{Key, PurseKey, StateView};
use crate::storage::{self, ChainKey, Clock, Database, Family, Moment, readiness};
use crate::transition::{ApplyError, BlockState};

/// Reads a ledger from any thread.
#[derive(Clone)]
pub struct Reader {
    /// The chain under each protocol, since the head's may change.
    chains: Arc<[Chain]>,
    pub(crate) database: Arc<Database>,
}

impl Reader {
    pub(crate) fn new(chain: &Chain, database: Arc<Database>) -> Self {
        Self { chains: Protocol::ALL.iter().map(|protocol| chain.under(protocol)).collect(), database }
    }

    fn chain_under(&self, version: u32) -> &Chain {
        self.chains.iter().find(|chain| chain.protocol.version == version).unwrap_or(&self.chains[0])
    }

    /// Under the protocol of the last block that was written.
    pub fn chain(&self) -> &Chain {
        self.chain_under(self.database.head_version())
    }

    /// The chain as it is now.
    pub fn view(&self) -> Result<View<'_>, Fault> {
        let moment = self.database.snapshot();
        let head: Header = moment.require("the head", ChainKey::Head)?;
        Ok(View::new(self.chain_under(head.protocol_version), head, moment, None))
    }

    /// Forgets all but the last `keep` states, at least one, unless `stop` is set first. Gives the oldest that is kept.
    pub fn prune(&self, keep: u64, stop: &AtomicBool) -> Result<Height, Fault> {
        let floor = self.view().and_then(|view| {
            Ok(view.oldest()?.max(Height(view.head.height.0.saturating_sub(keep.saturating_sub(1)))))
        })?;
        storage::prune(&self.database, floor, stop).map(|()| floor)
    }

    /// The ledger's folder.
    pub fn home(&self) -> &std::path::Path {
        self.database.home.path()
    }

    /// What new blocks take their time from.
    pub fn clock(&self) -> &Clock {
        &self.database.clock
    }

    /// The first error that any thread has had from the ledger's disk.
    pub fn failure(&self) -> Option<Fault> {
        self.database.failure()
    }

    /// Gives back the disk that pruning and removals have freed now, which otherwise happens over time.
    pub fn compact(&self) -> Result<(), Fault> {
        self.database.flush()?;
        [Family::State, Family::History, Family::Tree].into_iter().try_for_each(|it| self.database.compact(it))
    }
}

/// A chain as it stood at one moment.
pub struct View<'a> {
    /// Its identity, under the head's protocol.
    pub chain: &'a Chain,
    /// Its last header.
    pub head: Header,
    pub(crate) moment: Moment<'a>,
    /// The writer's own way to the head's state, which remembers what it reads.
    cached: Option<&'a dyn StateView>,
}

/// The state after the block at `height`.
pub struct StateAt<'a> {
    view: &'a View<'a>,
    /// That block's height.
    pub height: Height,
}

/// The state at the head.
impl StateView for View<'_> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        self.cached.map_or_else(|| self.moment.get_latest(key), |cached| cached.get(key))
    }
}

impl StateView for StateAt<'_> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>, Fault> {
        if self.height < self.view.head.height { self.view.moment.get_at(key, self.height) } else { self.view.get(key) }
    }
}

impl StateAt<'_> {
    /// Its entries.
    pub fn state(&self) -> &dyn StateView {
        self
    }

    /// The way from this state's root to where `key` is, or would be.
    pub fn path(&self, key: &Key) -> Result<Path, Fault> {
        self.path_of_encoded(&encode(key))
    }

    /// The same for an encoded key.
    pub fn path_of_encoded(&self, key: &[u8]) -> Result<Path, Fault> {
        storage::tree::path(&self.view.moment, &self.view.stored_header(self.height)?.0, key)
    }

    /// The same for the purse of a space.
    pub fn path_of_purse(&self, space: Address) -> Result<Path, Fault> {
        self.path_of_encoded(&encode(&PurseKey::Of(space)))
    }
}

impl<'a> View<'a> {
    pub(crate) fn new(chain: &'a Chain, head: Header, moment: Moment<'a>, cached: Option<&'a dyn StateView>) -> Self {
        Self { chain, head, moment, cached }
    }

    /// The ledger's folder.
    pub fn home(&self) -> &std::path::Path {
        self.moment.database.home.path()
    }

    /// The protocol that this node's operator is ready for, or the head's if that is later.
    pub fn ready_for(&self) -> Result<&'static Protocol, Fault> {
        readiness(self.home(), self.chain.protocol)
    }

    /// That of the next block. With validators it is the head's, since no one node decides.
    pub fn next_protocol(&self) -> Result<&'static Protocol, Fault> {
        if self.chain.validators.is_empty() { self.ready_for() } else { Ok(self.chain.protocol) }
    }

    /// The protocol of the block at `height`, which may be the next.
    pub fn protocol_at(&self, height: Height) -> Result<&'static Protocol, LedgerError> {
        Ok(match height {
            _ if height == self.head.height => self.chain.protocol,
            _ if height == self.head.height.next() => self.next_protocol()?,
            _ => self.header(height)?.0.protocol()?,
        })
    }

    /// The time of the block at `height`, if it has one. That of the next is the time that it would have if it were made now.
    pub fn time_at(&self, height: Height) -> Result<Option<Time>, LedgerError> {
        if height != self.head.height.next() {
            self.reached(height)?;
            return Ok(self.moment.read("a block's time", ChainKey::Time(height))?);
        }
        let now = self.moment.database.clock.now().max(self.state_at(None)?.state().time()?);
        Ok(self.next_protocol()?.has(Feature::BlockTime).then_some(now))
    }

    /// That of the receipt of the deployment at `at`.
    pub fn addendum(&self, at: Position) -> Result<Addendum, Fault> {
        Ok(self.moment.addendum(at)?.unwrap_or_default())
    }

    /// The oldest height whose state is kept.
    pub fn oldest(&self) -> Result<Height, Fault> {
        self.moment.require("the oldest height", ChainKey::Floor)
    }

    /// 0, or the height of the snapshot that the ledger was restored from. Its blocks come after that.
    pub fn first(&self) -> Result<Height, Fault> {
        self.moment.require("the first height", ChainKey::First)
    }

    /// Whether the block at `asked` has its contents here. That at 0 has none to keep.
    fn has_contents(&self, asked: Height) -> Result<bool, LedgerError> {
        self.reached(asked)?;
        match self.first()? {
            first if first > Height(0) && asked <= first => Err(LedgerError::BeforeSnapshot { asked, first }),
            _ => Ok(asked > Height(0)),
        }
    }

    fn reached(&self, asked: Height) -> Result<(), LedgerError> {
        if asked > self.head.height { Err(LedgerError::Future { asked, head: self.head.height }) } else { Ok(()) }
    }

    /// `None` is the head.
    pub fn state_at(&self, height: Option<Height>) -> Result<StateAt<'_>, LedgerError> {
        let asked = height.unwrap_or(self.head.height);
        self.reached(asked)?;
        match if asked < self.head.height { self.oldest()? } else { asked } {
            oldest if asked < oldest => Err(LedgerError::Pruned { asked, oldest }),
            _ => Ok(StateAt { view: self, height: asked }),
        }
    }

    /// The chain's genesis.
    pub fn genesis(&self) -> Result<Genesis, Fault> {
        self.moment.require("the genesis", ChainKey::Genesis)
    }

    fn stored_header(&self, height: Height) -> Result<(Header, Option<Endorsement>), Fault> {
        self.moment.require(&format!("header {height}"), ChainKey::Header(height))
    }

    /// The header at `height`, and its endorsement.
    pub fn header(&self, height: Height) -> Result<(Header, Option<Endorsement>), LedgerError> {
        self.reached(height)?;
        match self.first()? {
            first if height < first => Err(LedgerError::BeforeSnapshot { asked: height, first }),
            _ => Ok(self.stored_header(height)?),
        }
    }

    /// The height of the block with this hash.
    pub fn height_of(&self, block: Hash) -> Result<Option<Height>, Fault> {
        self.moment.read("a block's height", ChainKey::Height(block))
    }

    /// That of the block at `height`, if it has its own.
    pub fn certificate(&self, height: Height) -> Result<Option<Certificate>, LedgerError> {
        Ok(self.header(height)?.1.and_then(|endorsement| endorsement.certificate().cloned()))
    }

    /// The last height that has a certificate of its own, or else the first. Without validators, it is the head's.
    pub fn last_certified(&self) -> Result<Height, LedgerError> {
        self.certified_end(None)
    }

    /// See [`certified_end`].
    pub(crate) fn certified_end(&self, asked: Option<Height>) -> Result<Height, LedgerError> {
        let is_certified = |height| Ok(self.chain.validators.is_empty() || self.certificate(height)?.is_some());
        asked.map_or(Ok(()), |asked| self.reached(asked))?;
        certified_end(asked, self.first()?..=self.head.height, is_certified)
    }

    /// The block at `height`.
    pub fn block(&self, height: Height) -> Result<Block, LedgerError> {
        let read = || self.moment.require(&format!("block {height}"), ChainKey::Deployments(height));
        let deployments = self.has_contents(height)?.then(read).transpose()?.unwrap_or_default();
        let (header, endorsement) = self.stored_header(height)?;
        Ok(Block { header, endorsement, deployments })
    }

    /// One for each deployment of the block at `height`.
    pub fn briefs(&self, height: Height) -> Result<Vec<Brief>, LedgerError> {
        Ok(self.has_contents(height)?.then(|| self.moment.briefs(height)).transpose()?.unwrap_or_default())
    }

    /// That of a committed deployment, and where that is.
    pub fn receipt(&self, id: DeploymentId) -> Result<Option<(Position, Receipt)>, Fault> {
        self.moment.read("a receipt", ChainKey::Receipt(id))
    }

    /// The leaf of the receipt at `at`, and its way to its block's receipts root.
    pub fn receipt_path(&self, at: Position) -> Result<(Vec<u8>, Vec<Sibling>), LedgerError> {
        let missing = || damaged(format!("a receipt of block {} is missing", at.height));
        let leaf_of = |brief: &Brief| {
            let (at, receipt) = self.receipt(brief.id)?.ok_or_else(missing)?;
            Ok(receipt.leaf(self.addendum(at)?.encoded().as_deref()))
        };
        let (briefs, mut fault) = (self.briefs(at.height)?, None::<Fault>);
        let leaves = briefs.iter().map_while(|brief| leaf_of(brief).map_err(|error| fault = Some(error)).ok());
        let path = merkle_path(leaves, at.index as usize);
        fault.map_or(Ok(()), Err)?;
        Ok((leaf_of(briefs.get(at.index as usize).ok_or_else(missing)?)?, path))
    }

    /// Where a deployment is, if it is committed.
    pub fn position(&self, id: DeploymentId) -> Result<Option<Position>, Fault> {
        let stored = self.moment.bytes(ChainKey::Receipt(id))?;
        stored.map(|bytes| decode("a receipt", bytes.get(..Position::BYTES).unwrap_or_default())).transpose()
    }

    /// The deployment at that place.
    pub fn deployment(&self, at: Position) -> Result<Verified, LedgerError> {
        let bytes = self.block(at.height)?.deployments.into_iter().nth(at.index as usize);
        Ok(Verified::stored(bytes.unwrap_or_default())?)
    }

    /// Up to `most` deployments that concern `address` and come before `before`, newest first.
    pub fn history(&self, address: Address, before: Position, most: usize) -> Result<Vec<(Position, Brief)>, Fault> {
        let [first, end] = [Position::default(), before].map(|at| ChainKey::Party(address, at).place().1);
        let (mut cursor, mut found) = (self.moment.cursor(Family::Lookups, first..end)?, Vec::new());
        cursor.go_to_last();
        while let Some((key, brief)) = cursor.item()?.filter(|_| found.len() < most) {
            let (_, _, height, index): (u8, Address, [u8; 8], [u8; 4]) = decode("an address's history", key)?;
            let at = Position { height: Height(u64::from_be_bytes(height)), index: u32::from_be_bytes(index) };
            found.push((at, self.moment.party_brief(at, brief)?));
            cursor.go_back();
        }
        Ok(found)
    }

    /// Executes a block again up to and including the deployment at `at`, whose transitions `observer` sees.
    pub fn retrace(&self, at: Position, observer: &mut dyn Observer) -> Result<Receipt, LedgerError> {
        self.execute_again(
            at,
            |receipt| receipt,
            |_, _, mut block, own| {
                block.include(&own.into(), Some(observer))?;
                Ok(block.finish().receipts.swap_remove(at.index as usize))
            },
        )
    }

    /// Executes a block again up to the deployment at `at`. `finish` gets the chain, the state before the block, the block so far and
    /// that deployment, and the receipt that it gives must be the stored one.
    pub(super) fn execute_again<T>(
        &self,
        at: Position,
        receipt_of: fn(&T) -> &Receipt,
        finish: impl FnOnce(&Chain, &dyn StateView, BlockState<'_>, Verified) -> Result<T, ApplyError>,
    ) -> Result<T, LedgerError> {
        let (chain, parent) =
            (self.chain.under(self.protocol_at(at.height)?), self.state_at(Some(at.height.previous()))?);
        let damaged = || damaged(format!("block {} does not execute again", at.height));
        let fault = |error| if let ApplyError::Fault(fault) = error { fault } else { damaged() };
        let (mut block, stored) = (BlockState::new(&chain, &parent, at.height), self.block(at.height)?);
        block.set_time(stored.time()).map_err(|_| damaged())?;
        let mut deployments = stored.deployments.into_iter().map(Verified::stored);
        for earlier in deployments.by_ref().take(at.index as usize) {
            block.include(&earlier?.into(), None).map_err(fault)?;
        }
        let own = deployments.next().ok_or_else(damaged)??;
        let outcome = finish(&chain, &parent, block, own).map_err(fault)?;
        let receipt = receipt_of(&outcome);
        let is_as_stored = self.receipt(receipt.id)?.is_some_and(|(_, stored)| stored == *receipt);
        Ok(is_as_stored.then_some(outcome).ok_or_else(damaged)?)
    }
}

/// Where a stream ends so that a certificate covers all of it: at the first certified height from `asked` on, or
/// if none is asked for, at the last. Block 0 needs none.
pub fn certified_end(
    asked: Option<Height>,
    kept: RangeInclusive<Height>,
    is_certified: impl Fn(Height) -> Result<bool, LedgerError>,
) -> Result<Height, LedgerError> {
    let (first, head) = kept.into_inner();
    let mut height = asked.unwrap_or(head);
    while height > Height(0) && !is_certified(height)? {
        height = match asked {
            Some(asked) if height >= head => return Err(LedgerError::Uncertified(asked)),
            Some(_) => height.next(),
            None if height <= first => break,
            None => height.previous(),
        };
    }
    Ok(height)
}
