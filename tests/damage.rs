//! Damaged files, failed writes and formats from the future.

use std::fs;

use viriya_crypto::Hash;

use crate::audit::short_chain;
use crate::support::{Desk, copy_folder, files_in, text};

fn contents(desk: &Desk) -> Vec<(std::path::PathBuf, Vec<u8>)> {
    files_in(&desk.path("chain")).into_iter().map(|path| (path.clone(), fs::read(path).unwrap())).collect()
}

#[test]
fn a_newer_format_is_refused_untouched() {
    let (desk, _, _) = short_chain();
    desk.write("chain/FORMAT", "viriya ledger 3\nwith more to say\n");
    let before = contents(&desk);
    for args in [
        "status",
        "deploy - --key alice",
        "node --listen 127.0.0.1:0",
        "check --rebuild-indexes",
        "prune --keep 1",
        "rollback 1",
        "backup copy",
        "export out",
    ] {
        assert_eq!(desk.refused(2, args, "(p)"), "ledger-format", "{args}");
    }
    assert!(contents(&desk) == before);
}

#[test]
fn a_damaged_file_gives_a_fault_or_the_right_root_and_never_another() {
    let (desk, _, _) = short_chain();
    let source = "!(match &self (p $x) (add-atom &self (q $x)))";
    copy_folder(&desk.path("chain"), &desk.path("sound"));
    let right = desk.ok("deploy - --key alice --eo 900000 --home sound", source);
    let (mut rng, mut faults) = (fastrand::Rng::with_seed(3), 0);
    let files = contents(&desk).into_iter().filter(|(_, bytes)| !bytes.is_empty());
    for ((path, bytes), trial) in files.zip(0..) {
        let (mut changed, at) = (bytes.clone(), rng.usize(..bytes.len().div_ceil(4)));
        changed[at] ^= 0x10;
        for (wrong, kind) in [Some(&changed[..]), Some(&bytes[..at]), None].into_iter().zip(0..) {
            let home = format!("trial-{trial}-{kind}");
            copy_folder(&desk.path("chain"), &desk.path(&home));
            let file = desk.path(&home).join(path.strip_prefix(desk.path("chain")).unwrap());
            wrong.map_or_else(|| fs::remove_file(&file), |wrong| fs::write(&file, wrong)).unwrap();
            let ran = desk.run(&format!("deploy - --key alice --eo 900000 --home {home} --json"), source);
            let (report, what) = (ran.json(), format!("{} ({kind}): {}", file.display(), ran.stdout));
            match report["error"]["code"].as_str() {
                None => assert_eq!(report, right, "{what}"),
                Some("no-ledger") => assert!(file.ends_with("FORMAT"), "{what}"),
                Some(code) => assert!((ran.exit, code) == (3, "ledger-fault"), "{what}"),
            }
            faults += usize::from(ran.exit == 3);
        }
    }
    assert!(faults > 20, "{faults}");
}

#[test]
fn a_write_that_fails_makes_no_block_and_no_file() {
    let (desk, _, _) = short_chain();
    let (before, long) = (desk.ok("status", ""), format!("(long \"{}\")", "x".repeat(300_000)));
    desk.write("long.metta", &long);
    let fails = |args: &str| {
        let output = desk.command_with_small_files(200_000).args(args.split(' ')).arg("--json").output().unwrap();
        let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert!(
            output.status.code() == Some(3) && text(&report["error"]["message"]).contains("File too large"),
            "{report}"
        );
    };
    fails("deploy long.metta --key alice");
    assert_eq!(desk.ok("status", ""), before);
    assert_eq!(desk.ok("deploy long.metta --key alice", "")["height"], "4");

    let files = files_in(&desk.path(""));
    ["export out", "snapshot out", "backup out"].into_iter().for_each(fails);
    assert_eq!(files_in(&desk.path("")), files);
    desk.ok("check", "");
}

#[test]
fn pruning_notices_that_its_compaction_failed() {
    let (desk, _) = Desk::with_chain(["alice"]);
    for number in 0..6 {
        let part = |part| Hash::sha256(format!("{number} {part}").as_bytes()).to_string();
        let incompressible = String::from_iter((0..2000).map(part));
        desk.ok("deploy - --key alice", &format!("(long {number} \"{incompressible}\")"));
    }
    // This moves the last block out of the log, so that only the compaction writes a large file.
    desk.ok("check --rebuild-indexes", "");
    let output = desk.command_with_small_files(300_000).args(["prune", "--keep", "1"]).output().unwrap();
    assert!(
        output.status.code() == Some(3) && String::from_utf8_lossy(&output.stderr).contains("File too large"),
        "{output:?}"
    );
    desk.ok("prune --keep 1", "");
    desk.ok("check", "");
}
