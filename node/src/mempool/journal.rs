//! The mempool on disk, so that a crash loses no deployment that was admitted.
//!
//! Each record is a signed deployment, or the id of one that was dropped. Those that were committed
//! need none, since the ledger has them.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use viriya_crypto::{Domain, Hash};
use viriya_ledger::{DeploymentId, Verified, verify_all};
use viriya_runtime::Limits;

const FILE: &str = "mempool";
const MAGIC: &[u8] = b"viriya mempool 1\n";
/// It is written anew once it is this much larger than twice what waits.
const SLACK_BYTES: usize = 8 << 20;
const SECTOR_BYTES: usize = 512;

pub struct Journal {
    path: PathBuf,
    file: File,
    bytes: usize,
    is_synced: bool,
}

fn record(payload: &[u8]) -> Vec<u8> {
    let length = payload.len() as u32;
    [&length.to_le_bytes(), &(!length).to_le_bytes(), payload, &Hash::of(Domain::Archive, payload).0[..8]].concat()
}

/// `None` if it is damaged. A crash may cut the last record short, and after a power cut it ends at the first sector that missed the disk.
fn payloads(bytes: &[u8]) -> Option<Vec<&[u8]>> {
    let (mut rest, mut payloads) = (bytes.strip_prefix(MAGIC)?, Vec::new());
    while let Some(lengths) = rest.first_chunk::<8>() {
        let length = borsh::from_slice(lengths).ok().filter(|(a, b): &(u32, u32)| *a == !b).map(|(length, _)| length);
        let start = bytes.len() - rest.len();
        let Some(whole) = rest.split_off(..length.map_or(8, |length| length as usize + 16)) else { break };
        match length.map(|_| &whole[8..whole.len() - 8]).filter(|payload| record(payload) == whole) {
            Some(payload) => payloads.push(payload),
            None => return has_unwritten_sector(bytes, start..start + whole.len()).then_some(payloads),
        }
    }
    Some(payloads)
}

/// Such a sector has zeros from its start, or from where the record starts, to its end.
fn has_unwritten_sector(bytes: &[u8], record: Range<usize>) -> bool {
    (record.start / SECTOR_BYTES * SECTOR_BYTES..record.end).step_by(SECTOR_BYTES).any(|sector| {
        bytes[sector.max(record.start)..bytes.len().min(sector + SECTOR_BYTES)].iter().all(|byte| *byte == 0)
    })
}

impl Journal {
    pub fn path(home: &Path) -> PathBuf {
        home.join(FILE)
    }

    /// What was admitted and not dropped, by nonce.
    pub fn read(path: &Path, limits: &Limits) -> io::Result<Vec<Verified>> {
        let bytes = match fs::read(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            other => other?,
        };
        let damaged = || io::Error::other("the saved mempool is damaged; remove it to start without its deployments");
        let payloads = payloads(&bytes).ok_or_else(damaged)?;
        let as_id = |payload: &[u8]| borsh::from_slice::<DeploymentId>(payload).ok();
        let signed = payloads.iter().filter(|payload| as_id(payload).is_none()).map(|payload| payload.to_vec());
        let (mut verified, mut settled, mut waiting) =
            (verify_all(signed.collect(), limits), HashSet::new(), Vec::new());
        // From the end, since the last record of each says where it is.
        for payload in payloads.iter().rev() {
            match as_id(payload) {
                Some(id) => _ = settled.insert(id),
                None => {
                    let deployment = verified.pop().and_then(Result::ok).ok_or_else(damaged)?;
                    waiting.extend(settled.insert(deployment.id()).then_some(deployment));
                }
            }
        }
        waiting.reverse();
        waiting.sort_by_key(|deployment| deployment.deployment().nonce);
        Ok(waiting)
    }

    /// Replaces whatever is at `path`, at once.
    pub fn create<'a>(path: &Path, waiting: impl Iterator<Item = &'a Verified>) -> io::Result<Self> {
        let unfinished = path.with_extension("new");
        let (mut out, mut bytes) = (BufWriter::new(File::create(&unfinished)?), 0);
        out.write_all(MAGIC)?;
        for record in waiting.map(|deployment| record(deployment.bytes())) {
            out.write_all(&record)?;
            bytes += record.len();
        }
        let file = out.into_inner()?;
        file.sync_all()?;
        fs::rename(unfinished, path)?;
        #[cfg(unix)]
        path.parent().map_or(Ok(()), |home| File::open(home)?.sync_all())?;
        Ok(Self { path: path.to_owned(), file, bytes, is_synced: true })
    }

    /// After an error, nothing more may be appended.
    pub fn append(&mut self, payload: &[u8]) -> io::Result<()> {
        let record = record(payload);
        (self.bytes, self.is_synced) = (self.bytes + record.len(), false);
        self.file.write_all(&record)
    }

    pub fn is_bloated(&self, waiting_bytes: usize) -> bool {
        self.bytes > 2 * waiting_bytes + SLACK_BYTES
    }

    pub fn rewrite<'a>(&mut self, waiting: impl Iterator<Item = &'a Verified>) -> io::Result<()> {
        Self::create(&self.path, waiting).map(|fresh| *self = fresh)
    }

    /// Its file, if that needs syncing, so that the caller can do so with no lock held.
    pub fn take_unsynced(&mut self) -> io::Result<Option<File>> {
        (!std::mem::replace(&mut self.is_synced, true)).then(|| self.file.try_clone()).transpose()
    }
}

#[cfg(test)]
mod tests {
    use viriya_testing::{after_power_cut, choices, for_all};

    use super::*;

    #[test]
    fn a_torn_tail_is_passed_over_and_any_other_change_is_found() {
        let whole = [MAGIC, &record(b"first"), &record(b"second")].concat();
        for end in MAGIC.len()..whole.len() {
            assert_eq!(payloads(&whole[..end]).unwrap().len(), usize::from(end >= MAGIC.len() + 21));
        }
        assert_eq!(payloads(&[&whole[..], &[0; 40]].concat()).unwrap(), [&b"first"[..], b"second"]);
        for at in 0..whole.len() {
            let mut changed = whole.clone();
            changed[at] ^= 4;
            assert_eq!(payloads(&changed), None);
        }
    }

    #[test]
    fn a_power_cut_loses_nothing_that_was_synced() {
        for_all(1000, choices(40), |mut choices| {
            let written = Vec::from_iter((1..=20).map(|byte| vec![byte; choices.number(32..3000)]));
            let file_of =
                |payloads: &[Vec<u8>]| [MAGIC.to_vec(), payloads.iter().flat_map(|it| record(it)).collect()].concat();
            let synced = choices.number(0..written.len());
            let left = after_power_cut(&file_of(&written), file_of(&written[..synced]).len(), &mut choices);
            let read = payloads(&left).unwrap();
            assert!(read.len() >= synced && read == written[..read.len()]);
        });
    }
}
