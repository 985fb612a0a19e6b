//! A ledger whose last write was torn.

use std::fs;
use std::path::{Path, PathBuf};

use viriya_ledger::{Access, Height, Ledger};
use viriya_testing::{after_power_cut, cases, choices, for_all};

use crate::support::*;

fn log_of(home: &Path) -> PathBuf {
    let files = fs::read_dir(home.join("db")).unwrap().map(|entry| entry.unwrap().path());
    files.filter(|path| path.extension().is_some_and(|it| it == "log")).max().unwrap()
}

/// With this log, and this note of its height.
fn copy_of(home: &Path, log: &[u8], noted: u64) -> tempfile::TempDir {
    let copy = tempfile::tempdir().unwrap();
    fs::create_dir(copy.path().join("db")).unwrap();
    for path in fs::read_dir(home.join("db")).unwrap().map(|entry| entry.unwrap().path()).chain([home.join("FORMAT")]) {
        fs::copy(&path, copy.path().join(path.strip_prefix(home).unwrap())).unwrap();
    }
    fs::write(log_of(copy.path()), log)
        .and_then(|()| fs::write(copy.path().join("HEIGHT"), noted.to_string()))
        .unwrap();
    copy
}

#[test]
fn it_opens_at_the_last_whole_block_unless_an_acknowledged_one_is_missing() {
    let (home, mut world) = (tempfile::tempdir().unwrap(), World::new());
    let mut ledger = Ledger::create(home.path(), &genesis()).unwrap();
    let (mut ends, mut heads, mut blocks) = (vec![0], vec![*ledger.head()], Vec::new());
    for bytes in [10, 30_000, 100, 9000, 10] {
        let block = [verified(&world.next(ALICE, AMPLE, program(&format!("(p \"{}\")", "x".repeat(bytes)))), ALICE)];
        world.block(&block).unwrap();
        heads.push(ledger.commit(&block).unwrap().header);
        ends.push(fs::metadata(log_of(home.path())).unwrap().len() as usize);
        blocks.push(block);
    }
    // It stays open, since closing it would empty the log.
    let (log, mut torn) = (fs::read(log_of(home.path())).unwrap(), 0);
    for_all(cases(40), choices(16), |mut choices| {
        let last = choices.number(1..ends.len());
        let left = after_power_cut(&log[..ends[last]], ends[last - 1], &mut choices);
        let (is_whole, noted) = (left == log[..ends[last]], choices.number(0..last) as u64);
        let copy = copy_of(home.path(), &left, noted);
        assert_eq!(*Ledger::open(copy.path(), Access::Read).unwrap().head(), heads[last - usize::from(!is_whole)]);
        if is_whole {
            return;
        }
        torn += 1;
        assert_eq!(
            Ledger::open(copy.path(), Access::Write).unwrap().commit(&blocks[last - 1]).unwrap().header,
            heads[last]
        );
        let mut reopened = Ledger::open(copy.path(), Access::Read).unwrap();
        assert_eq!((reopened.check(false).unwrap().problem_count, reopened.head().height), (0, Height(last as u64)));

        let acknowledged = copy_of(home.path(), &left, last as u64);
        assert!([Access::Read, Access::Write].iter().all(|access| Ledger::open(acknowledged.path(), *access).is_err()));
    });
    assert!(torn > 15, "{torn}");
}
