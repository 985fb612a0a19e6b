//! The two ways in which a block is stored. Each record shows which it is in, so an upgrade rewrites none.

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::Address;
use viriya_runtime::{Fault, Protocol};
use zstd::zstd_safe::CParameter::{HashLog, MinMatch, WindowLog};

use super::{ChainKey, Moment};
use crate::chain::{Brief, Height, Position, damaged, decode, encode};

const PAGE_BRIEFS: usize = 32;
/// No plain [`Undo`] starts as a zstd frame does, since it would have billions of keys.
const ZSTD_MAGIC: [u8; 4] = [0x28, 0xb5, 0x2f, 0xfd];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    /// As format 1 has it, so that Viriya 0.1.0 can open a ledger for as long as it can execute its blocks.
    Plain,
    /// For the blocks of later protocols.
    Packed,
}

impl Layout {
    pub fn of(protocol: &Protocol) -> Self {
        if protocol.is_after(Protocol::FIRST) { Self::Packed } else { Self::Plain }
    }

    /// There is a first page, even if it is empty.
    pub fn pages(self, briefs: &[Brief]) -> impl Iterator<Item = &[Brief]> {
        briefs
            .chunks(if self == Self::Packed { PAGE_BRIEFS } else { usize::MAX })
            .chain(briefs.is_empty().then_some(briefs))
    }

    /// What an address's history has for a deployment.
    pub fn party_value(self, brief: &Brief) -> Vec<u8> {
        if self == Self::Packed { Vec::new() } else { encode(brief) }
    }

    /// `undo` is encoded as an [`Undo`] is.
    pub fn undo_value(self, undo: &impl BorshSerialize) -> Result<Vec<u8>, Fault> {
        match self {
            Self::Plain => Ok(encode(undo)),
            Self::Packed => compressed(&encode(undo)).map_err(Fault::new),
        }
    }
}

/// At the quickest level, but with room to find each address again among the keys of another kind.
fn compressed(bytes: &[u8]) -> std::io::Result<Vec<u8>> {
    let mut compressor = zstd::bulk::Compressor::new(1)?;
    [WindowLog(21), HashLog(17), MinMatch(5)].into_iter().try_for_each(|it| compressor.set_parameter(it))?;
    compressor.compress(bytes)
}

/// What a block wrote, for pruning, rolling back and comparing heights.
#[derive(BorshDeserialize)]
pub struct Undo {
    /// The keys of the state that it changed, in order, and whether each had a value before.
    pub keys: Vec<(Vec<u8>, bool)>,
    /// The keys of the tree's nodes that only earlier heights need.
    pub stale: Vec<Vec<u8>>,
    pub parties: Vec<Vec<Address>>,
}

impl Moment<'_> {
    pub fn undo(&self, height: Height) -> Result<Undo, Fault> {
        let what = format!("the record of block {height}");
        let bytes = self.bytes(ChainKey::Undo(height))?.ok_or_else(|| damaged(format!("{what} is missing")))?;
        if !bytes.starts_with(&ZSTD_MAGIC) {
            return decode(&what, &bytes);
        }
        decode(
            &what,
            &zstd::decode_all(&bytes[..]).map_err(|error| damaged(format!("{what} cannot be read ({error})")))?,
        )
    }

    pub fn briefs(&self, height: Height) -> Result<Vec<Brief>, Fault> {
        let what = format!("the list of block {height}");
        let mut briefs: Vec<Brief> = self.require(&what, ChainKey::Briefs(height, 0))?;
        for page in 1.. {
            if briefs.len() != page as usize * PAGE_BRIEFS {
                break;
            }
            briefs.extend(self.read::<Vec<Brief>>(&what, ChainKey::Briefs(height, page))?.unwrap_or_default());
        }
        Ok(briefs)
    }

    /// From what an address's history has for the deployment at `at`.
    pub fn party_brief(&self, at: Position, value: &[u8]) -> Result<Brief, Fault> {
        let what = "an address's history";
        if !value.is_empty() {
            return decode(what, value);
        }
        let page: Vec<Brief> = self.require(what, ChainKey::Briefs(at.height, at.index / PAGE_BRIEFS as u32))?;
        page.into_iter().nth(at.index as usize % PAGE_BRIEFS).ok_or_else(|| damaged(format!("{what} is cut short")))
    }
}
