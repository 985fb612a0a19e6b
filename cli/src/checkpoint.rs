//! Validators that a verifier trusts in place of the genesis's, whose keys may since have been retired and stolen.

use std::path::Path;

use viriya_crypto::Hash;
use viriya_ledger::ValidatorSet;
use viriya_node::api::Validators;

use crate::code::Code;
use crate::failure::Failure;
use crate::source;

pub fn read(path: &Path, genesis_hash: Hash) -> Result<ValidatorSet, Failure> {
    let refused = |why: String| Failure::usage(Code::BadCheckpoint, why).at(path);
    let stated: Validators = serde_json::from_str(&source::read_text(path)?)
        .map_err(|error| refused(format!("this is not what `viriya validators --json` prints: {error}")))?;
    if stated.genesis_hash.0 != genesis_hash {
        return Err(refused(format!(
            "it is of another chain: its genesis hash is {}, not {genesis_hash}",
            stated.genesis_hash
        )));
    }
    let set = stated.set();
    set.check().map(|()| set).map_err(|error| refused(error.to_string()))
}

/// Why a chain does not pass through `checkpoint`, if it does not. Its last block is in `epoch`, and `then` are its validators in the checkpoint's.
pub fn objection(checkpoint: &ValidatorSet, epoch: u64, then: Option<&ValidatorSet>) -> Option<String> {
    if epoch < checkpoint.epoch {
        return Some(format!("its last block is in epoch {epoch}, before the checkpoint's {}", checkpoint.epoch));
    }
    let is_same = then.is_some_and(|set| set.keys().eq(checkpoint.keys()));
    (!is_same).then(|| format!("its validators in epoch {} are not the checkpoint's", checkpoint.epoch))
}
