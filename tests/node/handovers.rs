//! Changing the validators of a running chain.

use std::fs;

use serde_json::{Value, json};

use super::Node;
use super::testnet::*;
use crate::support::{number, text};

impl Testnet {
    pub fn public_key(&self, index: usize) -> String {
        text(&self.desk.ok(&format!("key public node{index}/node.key"), "")["public_key"])
    }

    /// The flag that adds the node at `index`.
    pub fn adding(&self, index: usize) -> String {
        format!("--add {}=127.0.0.1:{}", self.public_key(index), self.base_port as usize + index)
    }

    pub fn sign_change(&self, index: usize, flags: &str) -> Value {
        self.desk.ok(&format!("validators change {flags} --home node{index}"), "")
    }
}

pub fn reach_epoch<'a>(nodes: impl IntoIterator<Item = &'a Node>, epoch: u64) {
    for node in nodes {
        until("the new validators made a block", || {
            let validators = node.call("validators", json!([]));
            number(&validators["epoch"]) == epoch && height(node) >= number(&validators["first_height"])
        });
    }
}

#[test]
fn a_lost_key_is_replaced_while_the_others_run_and_all_follows_from_the_genesis() {
    let mut net = Testnet::new(4, 1);
    // No setting of the others names the newcomer.
    (0..4).for_each(|index| net.edit_config(index, &format!("\"{}\"", net.public_key(4)), ""));
    let (change, lost) = (format!("{} --remove {}", net.adding(4), net.public_key(3)), net.public_key(3));
    net.sign_change(0, &change);
    let [a, b, c] = [0, 1, 2].map(|index| net.start(index));
    net.commit(&a);
    let alice = net.alice.clone();
    net.desk.ok(&format!("balance {alice} --proof early.proof --node {}", a.url), "");
    net.desk.ok("snapshot early.snapshot --home node0", "");

    net.sign_change(1, &change);
    let signers =
        |node: &Node| node.call("validators", json!([]))["changes"][0]["signed_by"].as_array().map_or(0, Vec::len);
    until("all have heard of both", || [&a, &b, &c].map(signers) == [2; 3]);
    let newcomer = net.start(4);
    net.settle([&newcomer]);
    assert_eq!((&newcomer.ready["role"], &a.call("validators", json!([]))["epoch"]), (&json!("follower"), &json!("0")));
    net.sign_change(2, &change);
    reach_epoch([&a, &b, &c, &newcomer], 1);

    // Now every block needs the newcomer, and the old key only follows.
    drop(c);
    let removed = net.start(3);
    net.commit(&newcomer);
    net.settle([&removed, &a]);
    net.commit(&removed);
    let status = removed.call("status", json!([]));
    assert_eq!(status["node"]["consensus"]["is_validator"], false);
    assert!(!status["validators"].as_array().unwrap().contains(&json!(lost)));
    assert_eq!(newcomer.stop(), Some(0));
    let newcomer = net.start(4);
    assert_eq!(newcomer.ready["role"], "validator");
    net.commit(&a);

    let (desk, url) = (&net.desk, &a.url);
    desk.write("checkpoint.json", desk.ok(&format!("validators --node {url}"), "").to_string());
    desk.ok(&format!("balance {alice} --proof late.proof --node {url}"), "");
    desk.ok(&format!("receipt {} --proof receipt.proof --node {url}", text(&net.acknowledged[2])), "");
    for (proof, epoch) in [("early", "0"), ("late", "1"), ("receipt", "1")] {
        let verify = format!("verify {proof}.proof --genesis genesis.json");
        assert_eq!(desk.ok(&verify, "")["epoch"], epoch);
        desk.exits(i32::from(epoch == "0"), &format!("{verify} --checkpoint checkpoint.json"), "");
    }
    let proof: Value = serde_json::from_slice(&fs::read(desk.path("late.proof")).unwrap()).unwrap();
    assert_eq!(proof["handovers"].as_array().unwrap().len(), 1);
    let forgeries: [fn(&mut Value); 4] = [
        |handovers| *handovers = json!([]),
        |handovers| *handovers = json!([handovers[0], handovers[0]]),
        |handovers| handovers[0]["validators"][0]["address"] = json!("elsewhere:1"),
        |handovers| handovers[0]["header"]["certificate"]["view"] = json!("999"),
    ];
    for forge in forgeries {
        let mut forged = proof.clone();
        forge(&mut forged["handovers"]);
        assert_eq!(desk.refused(1, "verify - --genesis genesis.json", &forged.to_string()), "bad-proof");
    }

    desk.ok("snapshot late.snapshot --home node0", "");
    desk.ok(&format!("export chain.archive --node {url}"), "");
    let trust = "--genesis genesis.json --checkpoint checkpoint.json";
    assert_eq!(desk.ok(&format!("replay --archive chain.archive {trust}"), "")["epoch"], "1");
    assert_eq!(desk.refused(1, &format!("restore early.snapshot {trust} --home restored"), ""), "uncertified");
    desk.ok(&format!("restore late.snapshot {trust} --home restored"), "");
    desk.ok("check --home restored", "");
    desk.ok(&format!("balance {alice} --proof restored.proof --home restored"), "");
    desk.ok("verify restored.proof --genesis genesis.json", "");
}

#[test]
fn a_change_that_would_harm_the_chain_is_refused_or_warned_of() {
    let net = Testnet::new(2, 1);
    let (desk, [own, other, stranger]) = (&net.desk, [0, 1, 2].map(|index| net.public_key(index)));
    for (flags, cause) in [
        (format!("--remove {own} {other} --home node0"), "no validators"),
        (format!("--add {}=host:1 --home node0", "0".repeat(64)), "weak key"),
        (format!("--add 01{}=host:1 --home node0", "0".repeat(62)), "weak key"),
        (format!("--add {stranger}=host --home node0"), "HOST:PORT"),
        (format!("--add {stranger}=<b>:1 --home node0"), "HOST:PORT"),
        (format!("--remove {stranger} --home node0"), "not a validator"),
        (format!("--add {other}=host:1 --remove {other} --home node0"), "twice"),
        (format!("--remove {other} --home node2"), "only validators sign"),
    ] {
        let error = &desk.exits(2, &format!("validators change {flags}"), "")["error"];
        assert!(text(&error["message"]).contains(cause), "{flags}: {error}");
    }
    assert_eq!(desk.ok("validators --home node0", "")["changes"], json!([]));
    let ran = desk.run(&format!("validators change --remove {other} --home node0"), "");
    assert!(ran.stderr.contains("no fault tolerance") && ran.stdout.contains("1 signed it; 2 must"), "{}", ran.stdout);
    assert_eq!(net.sign_change(0, "--withdraw")["changes"], json!([]));

    let old = Testnet::with_flags(1, 1, " --protocol 1");
    let error = &old.desk.exits(2, &format!("validators change {} --home node0", old.adding(1)), "")["error"];
    assert!(text(&error["message"]).contains("upgraded first"), "{error}");
}

#[test]
fn a_validator_that_has_lost_its_votes_says_that_it_waits_and_can_be_told_not_to() {
    let mut net = Testnet::new(4, 0);
    let [a, b, _c] = [0, 1, 2].map(|index| net.start(index));
    net.commit(&b);
    drop(b);
    fs::remove_dir_all(net.desk.path("node1/consensus")).unwrap();
    let (b, id) = (net.start(1), net.submit(&a));
    until("both say why", || b.get("/health").1.contains("--vote-now") && a.get("/health").1.contains("no record"));
    assert!(state(&a, &id) == "pending" && b.get("/metrics").1.contains("viriya_voting 0\n"));
    drop(b);
    let _b = Node::spawn(&net.desk, &["--home", "node1", "--vote-now"]);
    net.settle([&a]);
}
