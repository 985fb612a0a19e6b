//! `--protocol` and `upgrade`, on a home and on a running node.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::node::{Node, signed};
use crate::support::{Desk, copy_folder, example, files_in, number, text};

const PROBE: &str = "!(is-integer 1)";

fn versions(status: &Value) -> [u64; 3] {
    let upgrade = &status["upgrade"];
    [&status["protocol_version"], &upgrade["ready_for"], &upgrade["next_version"]].map(|it| it.as_u64().unwrap())
}

#[test]
fn the_latest_protocol_is_the_default_and_an_unknown_one_is_refused() {
    let desk = Desk::new();
    for (flag, version, answer) in
        [("", 2, "True"), (" --protocol 2", 2, "True"), (" --protocol 1", 1, "(is-integer 1)")]
    {
        assert_eq!(desk.ok(&format!("run -{flag}"), PROBE)["results"], json!([[answer]]));
        assert!(desk.run(&format!("repl{flag}"), PROBE).stdout.contains(answer));
        desk.ok(&format!("init --chain-id test{flag}"), "");
        desk.ok(&format!("testnet --out chain/net{flag}"), "");
        for home in ["chain", "chain/net/node0"] {
            assert_eq!(versions(&desk.ok(&format!("status --home {home}"), "")), [version; 3]);
        }
        fs::remove_dir_all(desk.path("chain")).unwrap();
        let mut command = desk.command();
        command.env_remove("VIRIYA_HOME");
        let node = Node::spawn_as(command, &desk, &Vec::from_iter(format!("--dev{flag}").split(' ')));
        assert_eq!(versions(&node.call("status", json!({}))), [version; 3]);
    }
    for command in ["run -", "repl", "init --chain-id test", "testnet --out net", "node --dev"] {
        let ran = desk.run(&format!("{command} --protocol 3"), "");
        assert!(ran.exit == 2 && ran.stderr.contains("knows protocols 1 to 2"), "{}", ran.stderr);
    }
    assert!(!desk.path("chain").exists() && !desk.path("net").exists());
}

#[test]
fn a_released_ledger_is_upgraded_and_its_suspended_run_finishes_as_it_would_have() {
    let desk = Desk::new();
    copy_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures/format-1"), &desk.path(""));
    let expected: Value = serde_json::from_slice(&fs::read(desk.path("expected.json")).unwrap()).unwrap();
    let (resume, unupgraded) = expected.as_object().unwrap().iter().find(|(it, _)| it.starts_with("resume")).unwrap();

    assert_eq!(versions(&desk.ok("upgrade --to 2", "")), [1, 2, 2]);
    let receipt = desk.ok(resume.trim_end_matches(" --home from-snapshot"), "");
    for field in ["status", "results", "eo_used", "height"] {
        assert_eq!(receipt[field], unupgraded[field]);
    }
    assert_eq!(versions(&desk.ok("status", "")), [2; 3]);
    assert_eq!(desk.ok("deploy - --key bob.key", PROBE)["results"], json!([["(is-integer 1)"]]));
    let moved = desk.ok("deploy - --key bob.key", &format!("!(pragma! protocol 2) {PROBE}"));
    assert_eq!(moved["results"][1], json!(["True"]));
    for command in ["replay", "replay --engine reference", "check"] {
        assert_eq!(desk.ok(command, "")["state_root"], moved["state_root"]);
    }
}

#[test]
fn every_tool_works_across_the_switch() {
    let (desk, [alice, bob, token]) = Desk::with_chain_of(" --protocol 1", ["alice", "bob", "token"]);
    let deploy = |key: &str, home: &str, source: &str| desk.ok(&format!("deploy - --key {key} --home {home}"), source);
    let mut receipts =
        vec![deploy("token", "chain", &example("token.metta")), deploy("alice", "chain", &format!("(p) {PROBE}"))];
    desk.ok("upgrade --to 2", "");
    let price = desk.ok(&format!("estimate - --from {bob}"), &format!("(p) {PROBE}"));
    receipts.push(deploy("bob", "chain", &format!("(p) {PROBE}")));
    assert_eq!(
        (number(&price["eo"]) - 1, &receipts[2]["results"]),
        (number(&receipts[2]["eo_used"]), &json!([["True"]]))
    );
    receipts.push(deploy("token", "chain", &format!("!(call {token} (transfer {bob} 5))")));
    let root = |height: usize| text(&receipts[height - 1]["state_root"]);

    for (receipt, version) in receipts.iter().zip([1, 1, 2, 2]) {
        let height = text(&receipt["height"]);
        assert_eq!(desk.ok(&format!("block {height}"), "")["protocol_version"], version);
        let trace = desk.run(&format!("trace {}", text(&receipt["id"])), "").stdout;
        let steps = trace.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        assert_eq!(
            steps.map(|step| number(&step["cost"]) + number(&step["surcharge"])).sum::<u64>(),
            number(&receipt["eo_used"])
        );
        desk.ok(&format!("diff 0 {height}"), "");
        desk.ok(&format!("balance {bob} --height {height} --proof {height}.proof"), "");
        desk.ok(&format!("verify {height}.proof --root {}", text(&receipt["state_root"])), "");
    }
    let dialect = |address: &str, flags: &str| desk.ok(&format!("balance {address}{flags}"), "")["dialect"].clone();
    assert_eq!([dialect(&alice, ""), dialect(&bob, ""), dialect(&bob, " --height 2")], [1, 2, 1]);
    let query = |flags: &str| desk.ok(&format!("query - --space {bob}{flags}"), PROBE)["results"][0][0].clone();
    assert_eq!([query(""), query(" --height 2")], ["True", "(is-integer 1)"]);

    desk.ok("export all.archive", "");
    desk.ok(&format!("restore all.archive --home restored --root {}", root(4)), "");
    desk.ok("backup copied", "");
    for height in [2, 3] {
        desk.ok(&format!("snapshot {height}.snapshot --height {height}"), "");
        desk.ok(&format!("restore {height}.snapshot --home from-{height} --root {}", root(height)), "");
    }
    desk.ok("prune --keep 1 --home restored", "");
    for (home, version) in [("restored", 2), ("copied", 2), ("from-2", 1), ("from-3", 2)] {
        assert_eq!(fs::read_to_string(desk.path(home).join("FORMAT")).unwrap(), format!("viriya ledger {version}\n"));
        let answer = if version == 2 { "True" } else { "(is-integer 1)" };
        let receipt = deploy("bob", home, PROBE);
        assert_eq!(receipt["results"], json!([[answer]]), "{home}");
        desk.ok(&format!("check --home {home}"), "");
    }
    assert_eq!(desk.ok("replay --archive all.archive --engine reference", "")["state_root"], root(4));

    // The node is still ready, so the same deployment gives the same block.
    assert_eq!(versions(&desk.ok("rollback 2", "")), [1, 2, 2]);
    assert_eq!(deploy("bob", "chain", &format!("(p) {PROBE}"))["state_root"], root(3));
}

#[test]
fn a_downgrade_or_an_unknown_version_changes_nothing() {
    let (desk, _) = Desk::with_chain_of(" --protocol 1", ["alice"]);
    let assert_refused = |version: u32, code: &str| {
        let state = || (desk.ok("status", ""), fs::read(desk.path("chain/UPGRADE")).ok());
        let before = state();
        assert_eq!(desk.refused(2, &format!("upgrade --to {version}"), ""), code);
        assert_eq!(state(), before);
    };
    assert_refused(3, "unknown-protocol");
    desk.ok("upgrade --to 2", "");
    assert_refused(1, "downgrade");
    assert_eq!(versions(&desk.ok("upgrade --withdraw", "")), [1; 3]);
    desk.ok("upgrade --to 2", "");
    desk.ok("deploy - --key alice", "(p)");
    assert_refused(1, "downgrade");
    assert_eq!(versions(&desk.ok("upgrade --withdraw", "")), [2; 3]);
    assert_eq!(versions(&desk.ok("upgrade --to 2", "")), [2; 3]);

    for (word, cause) in [("protocol 7\n", "does not know"), ("\0\0", "is damaged")] {
        desk.write("chain/UPGRADE", word);
        for command in ["deploy - --key alice", "node --listen 127.0.0.1:0"] {
            let ran = desk.run(command, "(q)");
            assert!(ran.exit != 0 && ran.stderr.contains(cause) && ran.stderr.contains("--withdraw"), "{}", ran.stderr);
        }
        assert_eq!(desk.ok("upgrade --withdraw", "")["height"], "1");
    }
    assert!(
        files_in(&desk.path("chain")).iter().all(|path| !path.to_string_lossy().to_lowercase().contains("upgrade"))
    );
}

#[test]
fn a_running_node_is_upgraded_and_what_was_waiting_stays_valid() {
    let (desk, _) = Desk::with_chain_of(" --protocol 1", ["alice"]);
    let node = Node::start(&desk, "");
    let submit = |nonce: u64| {
        let flags = format!("--key alice --eo 100000 --nonce {nonce}");
        node.call("submit", signed(&desk, &node, &format!("{nonce}.signed"), &flags, PROBE))["id"].clone()
    };
    let held = submit(1);
    assert_eq!(versions(&desk.ok("upgrade --to 2", "")), [1, 2, 2]);
    assert!(
        ["viriya_protocol_version 1\n", "viriya_ready_for 2\n"]
            .iter()
            .all(|line| node.get("/metrics").1.contains(line))
    );
    submit(0);
    assert_eq!(node.call("deployment_status", json!([held, 30_000]))["state"], "committed");
    assert_eq!(node.call("receipt", json!([held]))["results"], json!([["True"]]));
    assert!(node.get("/metrics").1.contains("viriya_protocol_version 2\n"));
    assert_eq!(desk.refused(2, "upgrade --to 1", ""), "downgrade");
    assert_eq!(node.stop(), Some(0));
    assert_eq!(desk.ok("replay", "")["deployments"], 2);
}
