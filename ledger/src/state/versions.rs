//! Which protocol a space's language and a suspended run belong to.
//!
//! Each has an entry only if that is not the protocol that the chain began with. So an upgrade rewrites nothing,
//! and a chain that was never upgraded pays nothing for it.

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::Address;
use viriya_runtime::{Fault, Feature, Protocol};

use super::{Overlay, StateView};
use crate::chain::{DeploymentId, damaged, decode, encode, known_protocol};

/// Each is the key of a version number, in the tree.
#[derive(Clone, Copy, BorshSerialize, BorshDeserialize)]
#[borsh(use_discriminant = true)]
#[repr(u8)]
pub enum VersionKey {
    /// The genesis's. A chain that began with protocol 1 has no such entry.
    First = 128,
    Dialect(Address) = 129,
    Suspension(DeploymentId) = 130,
}

impl dyn StateView + '_ {
    fn version(&self, key: VersionKey) -> Result<Option<&'static Protocol>, Fault> {
        let known = |bytes: Vec<u8>| known_protocol(decode("a protocol version", &bytes)?).map_err(damaged);
        self.get(&encode(&key))?.map(known).transpose()
    }

    fn first_protocol(&self) -> Result<&'static Protocol, Fault> {
        Ok(self.version(VersionKey::First)?.unwrap_or(Protocol::FIRST))
    }

    /// What `key` says or leaves unsaid, on a chain that has reached `present`.
    pub(crate) fn protocol_of(&self, key: VersionKey, present: &'static Protocol) -> Result<&'static Protocol, Fault> {
        match if present.has(Feature::Dialects) { self.first_protocol()? } else { present } {
            first if present.is_after(first) => Ok(self.version(key)?.unwrap_or(first)),
            _ => Ok(present),
        }
    }

    /// The protocol whose language the space at `address` is in, on a chain that has reached `present`.
    pub fn dialect(&self, address: &Address, present: &'static Protocol) -> Result<&'static Protocol, Fault> {
        match self.account(address)?.next_serial {
            0 => Ok(present),
            _ => self.protocol_of(VersionKey::Dialect(*address), present),
        }
    }
}

impl Overlay<'_> {
    pub(crate) fn set_protocol_of(&mut self, key: VersionKey, protocol: &Protocol) -> Result<(), Fault> {
        if protocol.is_after(self.view().first_protocol()?) {
            self.changes.insert(encode(&key), Some(encode(&protocol.version)));
        }
        Ok(())
    }

    pub(crate) fn forget_protocol_of(&mut self, key: VersionKey) -> Result<(), Fault> {
        if self.view().version(key)?.is_some() {
            self.changes.insert(encode(&key), None);
        }
        Ok(())
    }
}
