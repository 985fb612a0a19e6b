//! Making a file that only its owner can read, and that a power cut leaves whole or absent.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::Path;

/// The steps, so that a test can cut the power between any two.
trait Disk {
    /// Fails if there is such a file.
    fn write_new(&mut self, path: &Path, bytes: &[u8]) -> io::Result<()>;
    /// A file's bytes, or a folder's names.
    fn sync(&mut self, path: &Path) -> io::Result<()>;
    /// Fails if there is a file at `to`.
    fn link(&mut self, from: &Path, to: &Path) -> io::Result<()>;
    fn remove(&mut self, path: &Path) -> io::Result<()>;
}

struct Real;

impl Disk for Real {
    fn write_new(&mut self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        let mut options = OpenOptions::new();
        options.write(true).create_new(true);
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        options.open(path)?.write_all(bytes).inspect_err(|_| _ = fs::remove_file(path))
    }

    fn sync(&mut self, path: &Path) -> io::Result<()> {
        match path.is_dir() {
            // Not every system can sync a folder, and one that can only be written to cannot be opened.
            true => File::open(path).map_or(Ok(()), |folder| folder.sync_all().or_else(unless_unsupported)),
            false => OpenOptions::new().write(true).open(path)?.sync_all(),
        }
    }

    fn link(&mut self, from: &Path, to: &Path) -> io::Result<()> {
        fs::hard_link(from, to)
    }

    fn remove(&mut self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }
}

fn unless_unsupported(error: io::Error) -> io::Result<()> {
    if matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) { Ok(()) } else { Err(error) }
}

/// It never replaces a file.
pub fn create(path: &Path, bytes: &[u8]) -> io::Result<()> {
    create_on(&mut Real, path, bytes)
}

fn create_on(disk: &mut impl Disk, path: &Path, bytes: &[u8]) -> io::Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let unfinished = folder.join(format!(".key-{}", hex::encode(*crate::random::<8>()?)));
    disk.write_new(&unfinished, bytes)?;
    let linked = disk.sync(&unfinished).map(|()| disk.link(&unfinished, path));
    disk.remove(&unfinished)?;
    match linked? {
        // Some file systems have no links.
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => {
            disk.write_new(path, bytes).and_then(|()| disk.sync(path))
        }
        other => other,
    }?;
    disk.sync(folder)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::path::PathBuf;

    use viriya_testing::{after_power_cut, cases, choices, for_all};

    use super::*;

    #[derive(Default)]
    struct Failing {
        steps_left: usize,
        /// Their bytes, and whether those are synced.
        files: Vec<(Vec<u8>, bool)>,
        /// To a file, and whether the name is synced.
        names: BTreeMap<PathBuf, (usize, bool)>,
    }

    impl Failing {
        fn step(&mut self, take: impl FnOnce(&mut Self)) -> io::Result<()> {
            self.steps_left = self.steps_left.checked_sub(1).ok_or(io::ErrorKind::Interrupted)?;
            take(self);
            Ok(())
        }
    }

    impl Disk for Failing {
        fn write_new(&mut self, path: &Path, bytes: &[u8]) -> io::Result<()> {
            self.step(|disk| {
                disk.names.insert(path.to_owned(), (disk.files.len(), false));
                disk.files.push((bytes.to_vec(), false));
            })
        }

        fn sync(&mut self, path: &Path) -> io::Result<()> {
            self.step(|disk| match disk.names.get(path) {
                Some((file, _)) => disk.files[*file].1 = true,
                None => disk.names.values_mut().for_each(|name| name.1 = true),
            })
        }

        fn link(&mut self, from: &Path, to: &Path) -> io::Result<()> {
            self.step(|disk| _ = disk.names.insert(to.to_owned(), (disk.names[from].0, false)))
        }

        fn remove(&mut self, path: &Path) -> io::Result<()> {
            self.step(|disk| _ = disk.names.remove(path))
        }
    }

    #[test]
    fn power_cuts_leave_a_whole_key_file_or_none_and_never_lose_one_that_was_reported() {
        let (path, bytes) = (Path::new("keys/node.key"), [7; 700]);
        for_all(cases(1000), choices(12), |mut choices| {
            let mut disk = Failing { steps_left: choices.number(0..7), ..Failing::default() };
            let is_reported = create_on(&mut disk, path, &bytes).is_ok();
            let left =
                disk.names.get(path).filter(|(_, is_synced)| *is_synced || choices.one_in(2)).map(|(file, _)| {
                    let (written, is_synced) = &disk.files[*file];
                    after_power_cut(written, if *is_synced { written.len() } else { 0 }, &mut choices)
                });
            assert!(left.map_or(!is_reported, |left| left == bytes));
        });
    }
}
