//! What `check` finds when entries of the database are changed behind the ledger's back.

use std::collections::BTreeSet;
use std::path::Path;

use viriya_ledger::check::{Area, Report};
use viriya_ledger::{Access, Ledger};

use crate::grown::{Grown, database, tables};

fn put(home: &Path, table: &str, key: &[u8], value: Option<&[u8]>) {
    let db = database(home);
    let family = db.cf_handle(table).unwrap();
    value.map_or_else(|| db.delete_cf(family, key), |value| db.put_cf(family, key, value)).unwrap();
}

fn check(home: &Path, rebuild: bool) -> Report {
    Ledger::open(home, Access::Write).unwrap().check(rebuild).unwrap()
}

#[test]
fn a_changed_or_lost_entry_is_found_in_its_area() {
    let folder = tempfile::tempdir().unwrap();
    let home = folder.path();
    drop(Grown::new(home));
    let [lookups, blocks, state, _, tree] = tables(home);
    let at_head = |tag: &[u8]| [&24_u64.to_be_bytes()[..], tag].concat();
    for (name, table, prefix, areas) in [
        ("state", &state, vec![0], &[Area::Tree, Area::Conservation][..]),
        ("state", &state, vec![1], &[Area::Tree, Area::Conservation]),
        ("state", &state, vec![2], &[Area::Tree]),
        ("state", &state, vec![5], &[Area::Indexes]),
        ("state", &state, vec![7], &[Area::Indexes]),
        ("tree", &tree, at_head(&[]), &[Area::Tree]),
        ("blocks", &blocks, at_head(&[1]), &[Area::Blocks]),
        ("blocks", &blocks, at_head(&[2]), &[Area::Blocks]),
        ("blocks", &blocks, at_head(&[3]), &[Area::Blocks]),
        ("default", &lookups, vec![5], &[Area::Blocks]),
    ] {
        let (key, value) = table.iter().find(|(key, _)| key.starts_with(&prefix)).unwrap();
        let mut changed = value.to_vec();
        changed[0] ^= 1;
        for wrong in [Some(&changed[..]), None] {
            put(home, name, key, wrong);
            let found: BTreeSet<_> = check(home, false).problems.iter().map(|(area, _)| area.name()).collect();
            assert!(areas.iter().all(|area| found.contains(area.name())), "{name} {prefix:?}: {found:?}");
        }
        put(home, name, key, Some(value));
    }
    assert_eq!(check(home, false).problems, []);
}

#[test]
fn rebuilding_gives_back_the_indexes_as_they_were() {
    let folder = tempfile::tempdir().unwrap();
    let home = folder.path();
    drop(Grown::new(home));
    let before = tables(home);
    let indexes: Vec<_> = before[2].keys().filter(|key| key[0] >= 5).collect();
    let db = database(home);
    indexes.iter().for_each(|key| db.delete_cf(db.cf_handle("state").unwrap(), key).unwrap());
    drop(db);
    put(home, "state", &[7; 33], Some(b"stray"));
    assert_eq!(check(home, false).problem_count, indexes.len() as u64 + 1);
    let report = check(home, true);
    assert_eq!((report.problem_count, report.mended), (0, indexes.len() as u64 + 1));
    assert!(tables(home) == before);
}
