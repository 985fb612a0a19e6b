//! Validators and followers as real processes.

use std::fs;
use std::net::TcpStream;
use std::path::Path;
use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use serde_json::{Value, json};

use super::testnet::*;
use super::{Node, signed};
use crate::support::{Desk, FUNDS, copy_folder, number, text};

#[test]
fn four_go_on_without_one_halt_without_two_and_recover_with_nothing_lost() {
    let mut net = Testnet::new(4, 0);
    let [a, b, c, d] = [0, 1, 2, 3].map(|index| net.start(index));
    [&a, &b, &c, &d].into_iter().for_each(|node| net.commit(node));
    until("all are connected", || a.get("/metrics").1.contains("viriya_peers 3\n"));

    drop(d);
    [&a, &b, &c, &a, &b, &c].into_iter().for_each(|node| net.commit(node));

    drop(c);
    let waiting = [net.submit(&a), net.submit(&b)];
    until("it says that it is stalled", || a.get("/health").1.contains("stalled"));
    let halted_at = [height(&a), height(&b)];
    sleep(Duration::from_millis(3 * LEADER_TIMEOUT_MS));
    assert_eq!(([height(&a), height(&b)], a.get("/health").0), (halted_at, 503));
    for (node, id) in [&a, &b].into_iter().zip(&waiting) {
        assert_eq!((state(node, id), node.refused("receipt", json!([id]))), (json!("pending"), "not-found".to_owned()));
    }

    // Then only their files have what they acknowledged.
    drop((a, b));
    let nodes = [0, 1, 2, 3].map(|index| net.start(index));
    net.submit(&nodes[3]);
    net.settle(&nodes);
    assert_agreed(&nodes.each_ref());
    until("it is healthy", || nodes[0].get("/health").0 == 200);
    for (index, node) in nodes.into_iter().enumerate() {
        assert!(node.get("/metrics").1.contains("viriya_conflicting_votes_total 0\n"));
        assert_eq!(node.stop(), Some(0));
        let replayed = net.desk.ok(&format!("replay --home node{index} --genesis genesis.json"), "");
        assert_eq!(replayed["deployments"], net.acknowledged.len());
    }
}

#[test]
fn a_follower_serves_proofs_and_archives_that_hold_from_the_genesis_alone() {
    let mut net = Testnet::new(1, 1);
    let (validator, follower) = (net.start(0), net.start(1));
    assert_eq!((&validator.ready["role"], &follower.ready["role"]), (&json!("validator"), &json!("follower")));
    net.commit(&follower);
    let (desk, url, alice) = (&net.desk, &follower.url, &net.alice);
    let receipt = desk.ok(&format!("deploy - --key alice --node {url}"), "!(+ 1 2)");
    assert_eq!(receipt["results"], json!([["3"]]));
    assert_eq!(
        desk.run(&format!("genesis --node {url}"), "").stdout,
        fs::read_to_string(desk.path("genesis.json")).unwrap()
    );

    desk.ok("testnet --out other", "");
    // Block 0 has no certificate, so its proof has a link to follow.
    for (height, is_untouched) in [("0".to_owned(), true), (text(&receipt["height"]), false)] {
        let proof = format!("{height}.proof");
        desk.ok(&format!("balance {alice} --height {height} --proof {proof} --node {url}"), "");
        let proved = desk.ok(&format!("verify {proof} --genesis genesis.json"), "");
        assert_eq!((number(&proved["eo"]) == FUNDS, text(&proved["height"])), (is_untouched, height));
        assert_eq!(desk.refused(1, &format!("verify {proof} --genesis other/genesis.json"), ""), "bad-proof");
    }
    let mut proof: Value =
        serde_json::from_slice(&fs::read(desk.path(&format!("{}.proof", text(&receipt["height"])))).unwrap()).unwrap();
    (proof["header"]["certificate"], proof["descendants"]) = (Value::Null, json!([]));
    assert_eq!(desk.refused(1, "verify - --genesis genesis.json", &proof.to_string()), "bad-proof");

    desk.ok(&format!("export chain.archive --node {url}"), "");
    let replayed = desk.ok("replay --archive chain.archive --genesis genesis.json", "");
    assert!(replayed["deployments"] == 2 && replayed["certificates"].as_u64() > Some(0), "{replayed}");
    desk.exits(1, "replay --archive chain.archive --genesis other/genesis.json", "");
}

#[test]
fn a_node_joins_from_the_genesis_a_snapshot_an_archive_a_backup_or_a_rollback() {
    let mut net = Testnet::new(1, 1);
    let validator = net.start(0);
    (0..3).for_each(|_| net.commit(&validator));
    for command in ["snapshot state.snapshot", "export chain.archive", "backup node0.backup"] {
        net.desk.ok(&format!("{command} --home node0"), "");
    }
    let kept = ["node.key", "node.toml"].map(|name| (name, fs::read(net.desk.path("node1").join(name)).unwrap()));
    for way in [
        "init --genesis genesis.json --home node1",
        "rollback 1 --discard --home node1",
        "restore state.snapshot --genesis genesis.json --home node1",
        "restore chain.archive --genesis genesis.json --home node1",
        "backup node1 --home node0.backup",
    ] {
        if !way.starts_with("rollback") {
            fs::remove_dir_all(net.desk.path("node1")).unwrap();
        }
        net.desk.ok(way, "");
        kept.iter().for_each(|(name, bytes)| net.desk.write(&format!("node1/{name}"), bytes));
        net.commit(&validator);
        let follower = net.start(1);
        let id = net.submit(&follower);
        until(way, || state(&follower, &id) == "committed");
        assert_agreed(&[&validator, &follower]);
        assert_eq!(follower.stop(), Some(0));
        net.desk.ok("check --home node1", "");
    }
}

#[test]
fn a_node_whose_execution_disagrees_with_a_final_root_stops_and_writes_the_evidence() {
    let mut net = Testnet::new(1, 1);
    let path = net.desk.path("node1/db");
    let options = rocksdb::Options::default();
    let db = rocksdb::DB::open_cf(&options, &path, rocksdb::DB::list_cf(&options, &path).unwrap()).unwrap();
    let table = db.cf_handle("state").unwrap();
    let (account, mut value) = db.iterator_cf(table, rocksdb::IteratorMode::Start).next().unwrap().unwrap();
    let at = value.windows(8).position(|bytes| bytes == FUNDS.to_le_bytes()).unwrap();
    value[at] += 1;
    db.put_cf(table, account, value).unwrap();
    drop(db);

    let (validator, follower) = (net.start(0), net.start(1));
    net.commit(&validator);
    let at = number(&validator.call("receipt", json!([net.acknowledged[0]]))["height"]);
    assert_eq!(follower.exit(), Some(1));
    let evidence = fs::read(net.desk.path(&format!("node1/divergence-{at}.json"))).unwrap();
    let evidence: Value = serde_json::from_slice(&evidence).unwrap();
    assert_eq!(evidence["header"][0]["claimed"], validator.call("block", json!([at.to_string()]))["state_root"]);
    assert_eq!(number(&net.desk.ok("status --home node1", "")["height"]), at - 1);
    net.commit(&validator);
}

#[test]
fn a_slip_in_setting_up_is_named() {
    let net = Testnet::new(2, 0);
    let (desk, config) = (&net.desk, fs::read_to_string(net.desk.path("node0/node.toml")).unwrap());
    let [own, other, stranger] = ["node0/node.key", "node1/node.key", "alice"]
        .map(|file| text(&desk.ok(&format!("key public {file}"), "")["public_key"]));
    for (changed, cause) in [
        (config.replace(&format!("{other} ="), "# "), format!("no address for validator {other}")),
        (config.replace(&other, &stranger), format!("{stranger}, which is not a validator")),
        (config.replace(&format!("{other} = "), &format!("{other} = 'nowhere' # ")), "must be HOST:PORT".to_owned()),
        ("key = '../alice'".to_owned(), "to follow the chain".to_owned()),
    ] {
        desk.write("node0/node.toml", changed);
        let error = &desk.exits(2, "node --home node0", "")["error"];
        assert!(error["code"] == "bad-config" && text(&error["message"]).contains(&cause), "{error}");
    }
    desk.write("changed.json", fs::read_to_string(desk.path("genesis.json")).unwrap().replace(&own, &stranger));
    for (args, code) in [
        ("testnet --out .", "exists"),
        ("testnet --out high --base-port 65530", "usage"),
        ("init --genesis changed.json", "bad-genesis"),
        (&format!("init --chain-id twice --validator {own} {own}"), "bad-genesis"),
        ("deploy - --key alice --home node1", "usage"),
    ] {
        assert_eq!(desk.refused(2, args, "(fact)"), code, "{args}");
    }
}

#[test]
fn the_testnet_script_starts_four_and_stops_them_cleanly() {
    let (script, base) = (concat!(env!("CARGO_MANIFEST_DIR"), "/../scripts/testnet.sh"), free_ports());
    let mut command = Command::new(script);
    let output = command.args([env!("CARGO_BIN_EXE_viriya"), "0"]).env("BASE_PORT", base.to_string()).output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout) + String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && printed.matches("stopped cleanly").count() == 4, "{printed}");
    assert!((base..base + 8).all(|port| TcpStream::connect(("127.0.0.1", port)).is_err()));
}

#[test]
fn a_validator_of_each_format_goes_on_from_its_stored_votes() {
    ["format-1", "format-2"].into_iter().for_each(assert_goes_on);
}

fn assert_goes_on(format: &str) {
    let (desk, port) = (Desk::new(), free_ports());
    copy_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures").join(format), &desk.path(""));
    desk.write("lone/node0/node.toml", format!("[consensus]\nlisten = \"127.0.0.1:{port}\"\n"));
    let node = Node::spawn(&desk, &["--home", "lone/node0"]);
    desk.ok(&format!("deploy - --key bob.key --node {}", node.url), "(later)");
    assert_eq!(node.stop(), Some(0));
    assert!(!fs::read_to_string(desk.path("node.log")).unwrap().contains("no record of its votes"));
    assert_eq!(desk.ok("replay --home lone/node0 --genesis lone/genesis.json", "")["deployments"], 2);
}

#[test]
fn the_chain_goes_on_while_two_of_four_are_ready_and_is_upgraded_once_three_are() {
    let mut net = Testnet::with_flags(4, 1, " --protocol 1");
    net.desk.ok("upgrade --to 2 --home node0", "");
    let nodes = [0, 1, 2, 3, 4].map(|index| net.start(index));
    net.desk.ok("upgrade --to 2 --home node1", "");
    let status = |index: usize| nodes[index].call("status", json!({}));
    let ready = |index: usize| {
        let mut versions = Vec::from_iter(
            status(index)["upgrade"]["validators"].as_array().unwrap().iter().map(|it| it["ready_for"].as_u64()),
        );
        versions.sort();
        versions
    };
    until("all have heard who is ready", || (0..5).all(|index| ready(index) == [1, 1, 2, 2].map(Some)));
    nodes.iter().for_each(|node| net.commit(node));
    assert_eq!(status(0)["protocol_version"], 1);
    assert_eq!(
        nodes[3]
            .get("/metrics")
            .1
            .lines()
            .filter(|it| it.starts_with("viriya_validator_ready_for{") && it.ends_with(" 2"))
            .count(),
        2
    );
    let shown = net.desk.run(&format!("status --node {}", nodes[3].url), "").stdout;
    assert!(shown.contains("3 of 4 validators") && shown.matches("is ready for protocol 2").count() == 2, "{shown}");

    net.desk.ok("upgrade --to 2 --home node2", "");
    until("all were upgraded", || (0..5).all(|index| status(index)["protocol_version"] == 2));
    nodes.iter().for_each(|node| net.commit(node));
    net.settle(&nodes);
    assert_agreed(&nodes.each_ref());
    for (index, node) in nodes.into_iter().enumerate() {
        assert_eq!(node.stop(), Some(0));
        assert_eq!(net.desk.ok(&format!("replay --home node{index} --genesis genesis.json"), "")["deployments"], 10);
    }
}

#[test]
fn a_replacement_reaches_the_other_validators_and_its_receipt_is_proved_from_the_genesis() {
    let net = Testnet::new(4, 0);
    let (desk, stalled) = (&net.desk, [0, 1].map(|index| net.start(index)));
    let old = stalled[0].call("submit", signed(desk, &stalled[0], "old", "--key alice --eo 90000 --nonce 0", "(old)"))
        ["id"]
        .clone();
    until("the peer has it", || state(&stalled[1], &old) == "pending");
    let ran = desk.run(&format!("withdraw {} --key alice --no-wait --json --node {}", text(&old), stalled[0].url), "");
    assert!(ran.stderr.contains("either may be committed"), "{}", ran.stderr);
    let new = ran.json()["submitted"][0]["id"].clone();
    until("the peer has replaced it", || state(&stalled[1], &new) == "pending");
    let third = net.start(2);
    until("it was committed", || state(&third, &new) == "committed");
    desk.ok(&format!("receipt {} --proof proof --node {}", text(&new), third.url), "");
    assert_eq!(desk.ok("verify proof --genesis genesis.json", "")["payments"][0]["amount"], "0");
}

#[test]
fn a_replacement_that_loses_says_which_was_committed() {
    let net = Testnet::new(4, 0);
    let (desk, alone) = (&net.desk, net.start(0));
    let [old, _] =
        ["old", "new"].map(|name| signed(desk, &alone, name, "--key alice --eo 90000 --nonce 0", &format!("({name})")));
    let id = alone.call("submit", old.clone())["id"].clone();
    let replacing =
        desk.command().args(["submit", "new", "--replace", "--json", "--node", &alone.url]).spawn().unwrap();
    until("it was replaced", || state(&alone, &id) == "dropped");
    alone.signal("-STOP");
    let others = [1, 2, 3].map(|index| net.start(index));
    others[0].call("submit", old);
    until("the others committed the old one", || state(&others[0], &id) == "committed");
    alone.signal("-CONT");
    let output = replacing.wait_with_output().unwrap();
    assert_eq!(
        (output.status.code(), &serde_json::from_slice::<Value>(&output.stdout).unwrap()["committed"]),
        (Some(1), &id)
    );
}

#[test]
fn a_stalled_node_says_why_and_since_when() {
    let net = Testnet::new(4, 1);
    std::fs::remove_file(net.desk.path("node4/node.key")).unwrap();
    let [first, second, unlisted] = [0, 1, 4].map(|index| net.start(index));
    let trouble = |node: &Node| node.call("status", json!([]))["trouble"].clone();
    let has_logged = |text: &str| fs::read_to_string(net.desk.path("node0.log")).unwrap().contains(text);
    until("both noticed", || has_logged("2 of 4 validators are in touch") && trouble(&unlisted).is_object());
    assert!(text(&trouble(&unlisted)["reason"]).contains(&format!("list {}", text(&unlisted.ready["public_key"]))));
    let (shown, missing) =
        (net.desk.run(&format!("status --node {}", first.url), "").stdout, trouble(&first)["missing"].clone());
    assert!(shown.contains("stalled") && shown.contains("since") && shown.matches("\nmissing").count() == 2, "{shown}");
    assert!(!missing.as_array().unwrap().contains(&second.ready["public_key"]));
    let third = net.start(2);
    until("it recovered", || has_logged("up to date again") && trouble(&first).is_null());

    // Its connections stay open.
    third.signal("-STOP");
    until("it named the silent one", || {
        let again = trouble(&first);
        let reason = again["reason"].as_str().unwrap_or_default();
        assert!(!reason.contains("does not agree"), "{again}");
        reason.contains("in touch, and 3 must be")
            && again["missing"].as_array().unwrap().contains(&third.ready["public_key"])
    });
    third.signal("-CONT");
    until("it recovered again", || trouble(&first).is_null());
}
