//! The state that a chain starts with.

use viriya_runtime::{Eo, Protocol};

use super::{Account, Changes, Overlay, Supply, VersionKey};
use crate::chain::{Genesis, GenesisError, encode, known_protocol};

impl Genesis {
    /// The state at height 0.
    pub fn first_state(&self) -> Result<Changes, GenesisError> {
        let supply = self.supply()?;
        let nothing = Changes::new();
        let mut state = Overlay::new(&nothing);
        for (address, eo) in &self.funds {
            state.set_account(address, &Account { eo: *eo, ..Account::default() });
        }
        state.set_supply(&Supply { genesis: supply, issued: Eo(0), spent: Eo(0) });
        let mut changes = state.into_changes();
        if known_protocol(self.protocol_version)?.is_after(Protocol::FIRST) {
            changes.insert(encode(&VersionKey::First), Some(encode(&self.protocol_version)));
        }
        Ok(changes)
    }
}
