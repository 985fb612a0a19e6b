//! What has been fetched so far, in a folder of the new home, so that an interrupted join goes on from there.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use borsh::{BorshDeserialize, BorshSerialize};
use viriya_crypto::{Domain, Hash};
use viriya_ledger::pieces::{Piece, SnapshotHead};
use viriya_ledger::{encode, move_ledger, replace_file};

const FOLDER: &str = "joining";
const HEAD: &str = "head";
const LOCK: &str = "lock";
/// The ledger is made here, and moved to the home once it is marked as checked.
const LEDGER: &str = "ledger";
const CHECKED: &str = "checked";

pub struct Kept {
    home: PathBuf,
    folder: PathBuf,
    _lock: File,
    pub head: Option<SnapshotHead>,
    pub pieces: usize,
    pub entries: u64,
    /// Where the next piece is from, until all are here.
    pub next: Option<Vec<u8>>,
    /// The names of those that gave pieces.
    pub sources: BTreeSet<String>,
}

impl Kept {
    /// Takes what an earlier join has left, as far as it is whole.
    pub fn open(home: &Path) -> io::Result<Self> {
        let folder = home.join(FOLDER);
        fs::create_dir_all(&folder)?;
        let lock = File::create(folder.join(LOCK))?;
        lock.try_lock().map_err(|_| io::Error::other("another join is making it"))?;
        let (head, pieces, entries, sources) = Default::default();
        let mut this =
            Self { home: home.to_owned(), folder, _lock: lock, head, pieces, entries, next: Some(Vec::new()), sources };
        this.head = this.read(HEAD).ok();
        while let Some((source, piece)) = this.next.as_ref().and_then(|_| this.piece(this.pieces).ok()) {
            this.count(source, &piece);
        }
        Ok(this)
    }

    /// A piece's checksum covers its header and its name, so one that is damaged or left over is fetched again, and blamed on nobody.
    fn checksum(&self, name: &str, bytes: &[u8]) -> Hash {
        let header = self.head.as_ref().filter(|_| name != HEAD).map(|head| head.header);
        Hash::of_parts(Domain::Archive, &[&encode(&(header, name)), bytes])
    }

    fn read<T: BorshDeserialize>(&self, name: &str) -> io::Result<T> {
        match fs::read(self.folder.join(name))?.split_first_chunk() {
            Some((checksum, bytes)) if Hash(*checksum) == self.checksum(name, bytes) => borsh::from_slice(bytes),
            _ => Err(io::Error::other(format!("{FOLDER}/{name} is damaged"))),
        }
    }

    fn write(&self, name: &str, value: &impl BorshSerialize) -> io::Result<()> {
        let bytes = encode(value);
        fs::write(self.folder.join(name), [&self.checksum(name, &bytes).0[..], &bytes].concat())
    }

    /// With the name of its source.
    pub fn piece(&self, number: usize) -> io::Result<(String, Piece)> {
        self.read(&number.to_string())
    }

    fn count(&mut self, source: String, piece: &Piece) {
        (self.pieces, self.next) = (self.pieces + 1, piece.next.clone());
        self.entries += piece.entries.len() as u64;
        self.sources.insert(source);
    }

    pub fn add(&mut self, source: String, piece: &Piece) -> io::Result<()> {
        // One that was left from before a damaged piece need not follow this one.
        remove(&self.folder.join((self.pieces + 1).to_string()))?;
        self.write(&self.pieces.to_string(), &(&source, piece)).map(|()| self.count(source, piece))
    }

    /// Forgets all pieces, and with no `head` the header too.
    pub fn begin(&mut self, head: Option<SnapshotHead>) -> io::Result<()> {
        for entry in fs::read_dir(&self.folder)? {
            Some(entry?).filter(|it| it.file_name() != LOCK).map_or(Ok(()), |it| remove(&it.path()))?;
        }
        (self.pieces, self.entries, self.sources) = Default::default();
        (self.next, self.head) = (Some(Vec::new()), head);
        self.head.iter().try_for_each(|head| self.write(HEAD, head))
    }

    /// An empty place for the ledger.
    pub fn ledger_folder(&self) -> io::Result<PathBuf> {
        let folder = self.folder.join(LEDGER);
        remove(&folder).map(|()| folder)
    }

    pub fn is_checked(&self) -> bool {
        self.folder.join(CHECKED).exists()
    }

    /// Gives the home its ledger.
    pub fn finish(self) -> io::Result<()> {
        replace_file(&self.folder, CHECKED, Some(&[]))?;
        move_ledger(&self.folder.join(LEDGER), &self.home)?;
        fs::remove_dir_all(&self.folder)
    }

    /// Leaves nothing behind, unless there is something to go on from.
    pub fn give_up(self) {
        if self.pieces == 0 {
            let _ = fs::remove_dir_all(&self.folder).and_then(|()| fs::remove_dir(&self.home));
        }
    }
}

fn remove(path: &Path) -> io::Result<()> {
    match if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) } {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed,
    }
}
