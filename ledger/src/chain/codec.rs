//! Borsh, as the ledger uses it.

use viriya_runtime::Fault;

/// Borsh can fail only when its writer does, or on a NaN, and neither is possible here.
pub fn encode(value: &impl borsh::BorshSerialize) -> Vec<u8> {
    // `borsh::to_vec` would take a kilobyte for the smallest value.
    let mut bytes = Vec::with_capacity(borsh::object_length(value).unwrap_or(0));
    value.serialize(&mut bytes).expect("a vector takes any number of bytes");
    bytes
}

/// Decodes something that this ledger wrote.
pub fn decode<T: borsh::BorshDeserialize>(what: &str, bytes: &[u8]) -> Result<T, Fault> {
    borsh::from_slice(bytes).map_err(|error| damaged(format!("{what} cannot be read ({error})")))
}

pub fn damaged(how: impl std::fmt::Display) -> Fault {
    Fault::new(format!("the ledger is damaged: {how}"))
}
