//! What a disk may hold after a power cut.

use crate::Choices;

const SECTOR_BYTES: usize = 512;

/// `written` after a power cut, if only its first `synced` bytes were synced. The rest may be cut short, and any of its sectors may
/// have missed the disk while later ones reached it.
pub fn after_power_cut(written: &[u8], synced: usize, choices: &mut Choices) -> Vec<u8> {
    let length = if choices.one_in(3) { choices.number(synced..written.len() + 1) } else { written.len() };
    let (mut left, run) = (written[..length].to_vec(), choices.one_of(&[SECTOR_BYTES, 4096, 65_536]));
    for _ in 0..choices.number(0..4) {
        let start = choices.number(synced..length + 1) / run * run;
        left[start.max(synced)..(start + run).min(length)].fill(0);
    }
    left
}
