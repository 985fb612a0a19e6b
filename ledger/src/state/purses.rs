//! What spaces hold, apart from their keys' accounts.

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::Address;
use viriya_runtime::{Eo, Fault, Holder};

use super::{Overlay, StateView};
use crate::chain::{damaged, decode, encode};

/// A key of the tree.
#[derive(Clone, Copy, BorshSerialize, BorshDeserialize)]
#[borsh(use_discriminant = true)]
#[repr(u8)]
pub enum PurseKey {
    /// To the EOs in the space's purse. An empty purse has no entry.
    Of(Address) = 131,
}

impl PurseKey {
    pub const TAGS: std::ops::Range<u8> = 131..132;
}

impl dyn StateView + '_ {
    /// The EOs in the purse of the space at `address`.
    pub fn purse(&self, address: &Address) -> Result<Eo, Fault> {
        self.get(&encode(&PurseKey::Of(*address)))?.map_or(Ok(Eo(0)), |bytes| decode("a purse", &bytes))
    }

    pub(crate) fn held_by(&self, holder: Holder) -> Result<Eo, Fault> {
        if holder.is_purse() { self.purse(&holder.address()) } else { Ok(self.account(&holder.address())?.eo) }
    }
}

impl Overlay<'_> {
    pub(crate) fn pay(&mut self, from: Holder, to: Holder, amount: Eo) -> Result<(), Fault> {
        self.update_holding(from, |held| held.checked_sub(amount))?;
        self.credit(to, amount)
    }

    pub(crate) fn credit(&mut self, holder: Holder, amount: Eo) -> Result<(), Fault> {
        self.update_holding(holder, |held| held.checked_add(amount))
    }

    fn update_holding(&mut self, holder: Holder, update: impl FnOnce(Eo) -> Option<Eo>) -> Result<(), Fault> {
        let address = holder.address();
        if !holder.is_purse() {
            return self.update_account(&address, |account| update(account.eo).map(|eo| account.eo = eo));
        }
        let held = update(self.view().purse(&address)?)
            .ok_or_else(|| damaged(format!("the purse of {address} is out of range")))?;
        self.changes.insert(encode(&PurseKey::Of(address)), (held > Eo(0)).then(|| encode(&held)));
        Ok(())
    }
}
