//! Snapshots, backups, pruning and rolling back.

use std::fs;

use crate::audit::short_chain;
use crate::node::Node;
use crate::support::{Desk, files_in, text};

#[test]
fn a_snapshot_is_restored_only_with_its_root() {
    let (desk, [alice, _], receipts) = short_chain();
    let [first, second, third] = receipts.each_ref().map(|receipt| text(&receipt["state_root"]));
    assert_eq!(desk.ok("snapshot state --height 2", "")["state_root"], second);
    assert_eq!(desk.refused(2, "restore state --home new", ""), "usage");
    assert_eq!(desk.refused(1, &format!("restore state --home new --root {first}"), ""), "wrong-root");
    assert_eq!(desk.refused(2, &format!("restore state --root {second}"), ""), "exists");
    assert_eq!(desk.ok(&format!("restore state --home new --root {second}"), "")["height"], "2");
    assert_eq!(desk.refused(1, "block 1 --home new", ""), "pruned");
    let queried = desk.ok(&format!("query - --space {alice} --home new"), "!(match &self (p $x) (twice $x))");
    assert_eq!(queried["results"], serde_json::json!([["2", "2", "4"]]));

    desk.ok("export all", "");
    desk.ok(&format!("restore all --home whole --root {third}"), "");
    assert_eq!(desk.ok(&format!("receipt {} --home whole", text(&receipts[0]["id"])), ""), receipts[0]);
}

#[test]
fn a_backup_is_made_while_the_node_runs() {
    let (desk, _, _) = short_chain();
    let node = Node::start(&desk, "");
    let deploy = format!("deploy - --key alice --node {}", node.url);
    let root = desk.ok(&deploy, "(q)")["state_root"].clone();
    assert_eq!(desk.ok("backup copy", "")["state_root"], root);
    assert_eq!(desk.refused(2, "backup copy", ""), "exists");
    desk.ok(&deploy, "(r)");
    assert_eq!(desk.ok("check", "")["height"], "5");
    assert_eq!(node.stop(), Some(0));
    assert!(files_in(&desk.path("chain")).iter().all(|path| !path.to_string_lossy().contains("copy-")));

    fs::remove_dir_all(desk.path("chain")).unwrap();
    assert_eq!(desk.ok("replay --home copy", "")["state_root"], root);
    assert_eq!(desk.ok("deploy - --key alice --home copy", "(s)")["height"], "5");
}

#[test]
fn a_rollback_saves_the_blocks_that_it_takes_back() {
    let (desk, [alice, _], receipts) = short_chain();
    let before = desk.ok(&format!("balance {alice} --height 1"), "");
    assert_eq!(desk.refused(1, "rollback 4", ""), "future-height");
    assert_eq!(desk.ok("rollback 1", "")["state_root"], receipts[0]["state_root"]);
    assert_eq!(desk.ok(&format!("balance {alice}"), ""), before);
    assert_eq!(desk.refused(1, &format!("receipt {}", text(&receipts[1]["id"])), ""), "not-found");
    assert_eq!(desk.ok("deploy - --key alice", "(other)")["height"], "2");
    desk.ok("check", "");

    let saved = files_in(&desk.path("chain")).into_iter().find(|path| path.extension() == Some("archive".as_ref()));
    let replayed = desk.run_args(["replay", "--json", "--archive", saved.unwrap().to_str().unwrap()], "").json();
    assert_eq!(replayed["state_root"], receipts[2]["state_root"]);
}

#[test]
fn pruning_frees_disk() {
    let (desk, [_]) = Desk::with_chain(["alice"]);
    let facts: String = (0..2000).map(|n| format!("(p {n})")).collect();
    for _ in 0..3 {
        desk.ok("deploy - --key alice", &facts);
        desk.ok("deploy - --key alice", "!(() | $atom <= &self)");
    }
    let bytes = |keep: u64| -> u64 {
        desk.ok(&format!("prune --keep {keep}"), "");
        files_in(&desk.path("chain")).iter().map(|path| path.metadata().unwrap().len()).sum()
    };
    let (whole, pruned) = (bytes(100), bytes(1));
    assert!(pruned < whole / 4, "{pruned} of {whole}");
    assert_eq!(desk.ok("replay", "")["state_root"], desk.ok("check", "")["state_root"]);
}
