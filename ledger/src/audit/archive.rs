//! The file that holds a stream of parts. A snapshot is an archive with a state and no blocks.
//!
//! Each frame's checksum covers the one before, and an empty frame ends the file, so a change, a gap or a
//! lost tail is found. That guards against accidents. Against a forger there are the signatures and roots.

use std::io::{Read, Write};
use std::panic::AssertUnwindSafe;

use parking_lot::Mutex;
use viriya_crypto::{Domain, Hash};

use crate::audit::parts::{Part, Record, Request, Sink, Source};
use crate::chain::encode;
pub use crate::ledger::ArchiveError;
use crate::ledger::{ARCHIVE_FORMAT, LedgerError};

const MAGIC: &[u8; 15] = b"viriya archive\n";
/// The first has the genesis, with 40 bytes for each account.
const LARGEST_FIRST_FRAME: usize = 1 << 30;
const LARGEST_FRAME: usize = 128 << 20;

fn checksum(previous: Hash, payload: &[u8]) -> Hash {
    Hash::of_parts(Domain::Archive, &[&previous.0, payload])
}

fn largest(previous: Hash) -> usize {
    if previous == Hash::default() { LARGEST_FIRST_FRAME } else { LARGEST_FRAME }
}

/// Whether `input` starts as an archive does.
pub fn is_archive(mut input: impl Read) -> bool {
    take(&mut input, MAGIC.len()).is_ok_and(|start| start == MAGIC)
}

/// Writes an archive, a part at a time.
pub struct Writer<W> {
    out: W,
    previous: Hash,
}

impl<W: Write> Writer<W> {
    /// Writes the first bytes.
    pub fn new(mut out: W) -> Result<Self, ArchiveError> {
        out.write_all(&[&MAGIC[..], &[ARCHIVE_FORMAT]].concat()).map_err(ArchiveError::Write)?;
        Ok(Self { out, previous: Hash::default() })
    }

    /// Writes a part. A block that is too large goes without its receipts and changes.
    pub fn push(&mut self, part: Part) -> Result<(), ArchiveError> {
        match (encode(&part), part) {
            (whole, Part::Block(record)) if whole.len() > LARGEST_FRAME => {
                self.frame(&encode(&Part::Block(Record { receipts: None, changes: None, ..*record }.into())))
            }
            (whole, _) => self.frame(&whole),
        }
    }

    /// Writes any bytes as a frame.
    pub fn frame(&mut self, payload: &[u8]) -> Result<(), ArchiveError> {
        if payload.len() > largest(self.previous) {
            return Err(ArchiveError::TooLarge(payload.len()));
        }
        self.previous = checksum(self.previous, payload);
        let lengths = encode(&(payload.len() as u32, !(payload.len() as u32)));
        [&lengths, payload, &self.previous.0]
            .iter()
            .try_for_each(|it| self.out.write_all(it))
            .map_err(ArchiveError::Write)
    }

    /// Writes the end, and flushes.
    pub fn finish(mut self) -> Result<W, ArchiveError> {
        self.frame(&[])?;
        self.out.flush().map(|()| self.out).map_err(ArchiveError::Write)
    }
}

/// It is read once, from start to end, whatever is asked for.
pub struct Archive<R>(
    // Hashes and the end mark catch a read that a panic cut short.
    AssertUnwindSafe<Mutex<R>>,
);

impl<R: Read + Send> Archive<R> {
    /// Nothing is read yet.
    pub fn new(input: R) -> Self {
        Self(AssertUnwindSafe(Mutex::new(input)))
    }
}

/// Up to `length` bytes. Memory grows with those that are there, whatever a frame claims.
fn take(input: &mut dyn Read, length: usize) -> Result<Vec<u8>, ArchiveError> {
    let mut bytes = Vec::with_capacity(length.min(1 << 20));
    input.take(length as u64).read_to_end(&mut bytes).map(|_| bytes).map_err(ArchiveError::Read)
}

impl<R: Read + Send> Source for Archive<R> {
    fn read(&self, _: Request, sink: &mut Sink<'_>) -> Result<(), LedgerError> {
        let input: &mut dyn Read = &mut *self.0.lock();
        let (mut previous, mut offset, mut last) = (Hash::default(), MAGIC.len() as u64 + 1, None);
        match take(input, MAGIC.len() + 1)?.split_at_checked(MAGIC.len()) {
            Some((magic, [ARCHIVE_FORMAT])) if magic == MAGIC => {}
            Some((magic, [format])) if magic == MAGIC => return Err(ArchiveError::Format(*format).into()),
            _ => return Err(ArchiveError::NotAnArchive.into()),
        }
        loop {
            let (cut_off, changed) =
                (move || ArchiveError::CutOff { offset, last }, move || ArchiveError::Changed { offset, last });
            let (length, inverse): (u32, u32) = borsh::from_slice(&take(input, 8)?).map_err(|_| cut_off())?;
            if length != !inverse || length as usize > largest(previous) {
                return Err(changed().into());
            }
            let payload = take(input, length as usize)?;
            previous = checksum(previous, &payload);
            if previous != borsh::from_slice(&take(input, 32)?).map_err(|_| cut_off())? {
                return Err(changed().into());
            }
            offset += u64::from(length) + 40;
            if payload.is_empty() {
                return if take(input, 1)?.is_empty() { Ok(()) } else { Err(ArchiveError::Padded(offset).into()) };
            }
            let part = borsh::from_slice(&payload).map_err(|_| changed())?;
            if let Part::Block(record) = &part {
                last = Some(record.block.header.height);
            }
            drop(payload);
            sink(part)?;
        }
    }
}
