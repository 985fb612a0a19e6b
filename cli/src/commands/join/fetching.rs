//! Asking one source for a snapshot's head and pieces, and checking each as far as it can be alone.

use std::time::{Duration, Instant};

use borsh::BorshDeserialize;
use viriya_crypto::Address;
use viriya_ledger::pieces::{Piece, SnapshotHead};
use viriya_ledger::proof::Path;
use viriya_ledger::{Chain, Endorsement, Header, Height, ValidatorSet};
use viriya_node::Client;
use viriya_node::api::{self, Bytes, Encoded, GetSnapshotHead, GetSnapshotPath, GetSnapshotPiece, Method, Text};

use crate::checkpoint;

/// A source that brings fewer bytes in this time has stalled.
const LEAST_BYTES: usize = 256 << 10;
const WINDOW: Duration = Duration::from_secs(30);

pub enum Setback {
    /// It sent what is not so.
    Lie(String),
    /// It does not answer, or not well enough.
    Stall(String),
    /// It has not reached that height, or has pruned it.
    Lack(String),
}

/// What vouches for a header.
pub struct Trust {
    pub chain: Chain,
    pub checkpoint: Option<ValidatorSet>,
    pub signer: Option<Address>,
}

impl Trust {
    pub fn check(&self, head: &SnapshotHead) -> Result<(), String> {
        let [validators, _] = head.check(&self.chain)?;
        let is_vouched_for = match &head.endorsement {
            // It follows from the genesis, and is checked against that.
            _ if head.header.height == Height(0) => head.header.parent == self.chain.genesis_hash,
            Some(Endorsement::Certified(_)) => true,
            Some(Endorsement::Signed(signature)) => self.signer == Some(signature.public_key.address()),
            None => false,
        };
        if !is_vouched_for {
            return Err(
                "it is of another chain, or lacks the certificate or the signature that vouches for it".to_owned()
            );
        }
        let objection = |set: &ValidatorSet| {
            checkpoint::objection(set, validators.epoch, head.validators_in(&self.chain, set.epoch).as_ref())
        };
        self.checkpoint.as_ref().and_then(objection).map_or(Ok(()), Err)
    }
}

pub struct Fetcher {
    pub client: Client,
    /// Since when bytes are counted, and how many have come.
    window: (Instant, usize),
}

impl Fetcher {
    pub fn new(client: Client) -> Self {
        Self { client, window: (Instant::now(), 0) }
    }

    fn call<T: BorshDeserialize>(&self, params: impl Method<Reply = Encoded>) -> Result<T, Setback> {
        let reply = self.client.call(&params).map_err(|refusal| {
            let message = format!("{:.300}", refusal.message);
            match refusal.kind() {
                api::Code::Pruned | api::Code::FutureHeight => Setback::Lack(message),
                // All that is asked follows from what the source itself has sent.
                api::Code::InvalidParams => Setback::Lie(format!("it cannot prove what it sent: {message}")),
                _ => Setback::Stall(message),
            }
        })?;
        borsh::from_slice(&reply.encoded.0).map_err(|_| Setback::Lie("its answer cannot be read".to_owned()))
    }

    pub fn head(&self, trust: &Trust) -> Result<SnapshotHead, Setback> {
        let head: SnapshotHead = self.call(GetSnapshotHead { height: None })?;
        let lie = |why| Setback::Lie(format!("its header of height {} does not hold: {why}", head.header.height));
        trust.check(&head).map_err(lie).map(|()| head)
    }

    pub fn begin_pieces(&mut self) {
        self.window = (Instant::now(), 0);
    }

    /// Only the whole state gives the root. But one entry is proved, chosen after it has come and by its size, so a source cannot
    /// go on for long with entries that it makes up.
    pub fn piece(&mut self, header: &Header, from: &[u8]) -> Result<Piece, Setback> {
        let height = Text(header.height.0);
        let piece: Piece = self.call(GetSnapshotPiece { height, from: Bytes(from.to_vec()) })?;
        if !piece.can_be_from(from) {
            return Err(Setback::Lie("a piece of its state has keys that are malformed or out of order".to_owned()));
        }
        let size = |(key, value): &(Vec<u8>, Vec<u8>)| key.len() + value.len();
        let bytes: usize = piece.entries.iter().map(size).sum();
        let mut before = fastrand::usize(..bytes.max(1));
        let is_chosen =
            |entry: &&(Vec<u8>, Vec<u8>)| before.checked_sub(size(entry)).map(|left| before = left).is_none();
        if let Some((key, value)) = piece.entries.iter().find(is_chosen) {
            let path =
                Path { siblings: self.call(GetSnapshotPath { height, key: Bytes(key.clone()) })?, neighbour: None };
            if path.root_at(key, Some(value)) != Some(header.state_root) {
                return Err(Setback::Lie(format!("a piece of its state has an entry that height {height} does not")));
            }
        }
        self.window.1 += bytes;
        if self.window.1 >= LEAST_BYTES {
            self.begin_pieces();
        } else if self.window.0.elapsed() > WINDOW && piece.next.is_some() {
            return Err(Setback::Stall(format!("it has sent next to nothing for {} s", WINDOW.as_secs())));
        }
        Ok(piece)
    }
}
