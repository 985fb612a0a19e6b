//! What a wallet does, through the command line and a node.

use serde_json::{Value, json};

use super::{Node, signed};
use crate::support::{Desk, FUNDS, example, number, text};

#[test]
fn a_wallets_whole_life() {
    let (mut desk, [issuer]) = Desk::with_chain(["issuer"]);
    let node = Node::start(&desk, "");
    desk.use_node(&node.url);
    let me = text(&desk.ok("key new me", "")["address"]);
    assert_eq!(desk.refused(1, "deploy - --key me", "(p)"), "insufficient-funds");
    let funding = desk.ok(&format!("transfer {me} 50_000_000 --key issuer"), "");

    let family = example("family.metta");
    let e = number(&desk.ok(&format!("estimate - --from {me}"), &family)["eo"]);
    let short = desk.exits(1, &format!("deploy - --key me --eo {}", e - 1), &family);
    let exact = desk.ok(&format!("deploy - --key me --eo {e} --trace steps --profile"), &family);
    assert_eq!((&short["status"], &exact["results"][1]), (&json!("out-of-eo"), &json!(["cleo", "dev"])));
    let trace = desk.run(&format!("trace {}", text(&exact["id"])), "").stdout;
    let lines = trace.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    assert_eq!(lines.map(|line| number(&line["cost"]) + number(&line["surcharge"])).sum::<u64>(), e - 1);
    assert_eq!(std::fs::read_to_string(desk.path("steps")).unwrap(), trace);
    assert!(exact["profile"].as_array().unwrap().iter().any(|share| share["function"] == "ancestor"));
    assert!(desk.run("deploy - --key me", "(parent zed ada)").stderr.contains("a tenth more"));

    let long = "(= (n $k) (if (> $k 0) (n (- $k 1)) z)) !(n 60000)";
    let suspended = desk.ok("deploy - --key me --suspend --eo 300000", long);
    assert_eq!(desk.ok(&format!("resume {} --key me", text(&suspended["id"])), "")["results"], json!([["z"]]));

    // The key file is lost, and the phrase brings it back.
    let phrase = text(&desk.ok("key phrase me", "")["phrase"]);
    std::fs::remove_file(desk.path("me")).unwrap();
    assert_eq!(desk.ok("key recover again", &phrase)["address"], me);
    let last = desk.ok(&format!("transfer {issuer} 7 --key again"), "");

    let first_page = desk.ok(&format!("history {me} --limit 4"), "");
    let second_page = desk.ok(&format!("history {me} --before {}", text(&first_page["next"])), "");
    let rows: Vec<_> =
        [&first_page, &second_page].iter().flat_map(|page| page["deployments"].as_array().unwrap()).collect();
    assert_eq!(
        (rows.len(), &rows[0]["id"], &rows[6]["id"], &second_page["next"]),
        (7, &last["id"], &funding["id"], &json!(null))
    );
    let spent: u64 = rows[..6].iter().map(|row| number(&row["eo_used"])).sum();
    assert_eq!(number(&desk.ok(&format!("balance {me} --proof proof"), "")["eo"]), 50_000_000 - 7 - spent);
    let verified = desk.ok(&format!("verify proof --signer {}", text(&node.ready["signer"])), "");
    assert_eq!((number(&verified["eo"]), &verified["state_root"]), (50_000_000 - 7 - spent, &last["state_root"]));
    let by_another = desk.exits(1, &format!("verify proof --signer {me}"), "");
    assert!(text(&by_another["error"]["message"]).ends_with(&text(&node.ready["signer"])), "{by_another}");
    assert_eq!(desk.ok("replay", "")["state_root"], last["state_root"]);
}

#[test]
fn a_node_and_its_home_give_the_same_answers() {
    let (mut desk, [alice, bob]) = Desk::with_chain(["alice", "bob"]);
    let node = Node::start(&desk, "");
    desk.use_node(&node.url);
    desk.ok("deploy - --key alice", "(p 1) (p $x) (export put) (= (put $n) (add-atom &self (p $n)))");
    let id = text(&desk.ok("deploy - --key bob", &format!("!(call {alice} (put 2))"))["id"]);
    for command in [format!("issue {bob} 5"), format!("freeze {bob}"), format!("unfreeze {bob}"), "seal".to_owned()] {
        desk.ok(&format!("{command} --key alice"), "");
    }
    let commands = [
        "block 2".to_owned(),
        "block 9".to_owned(),
        "replay".to_owned(),
        format!("receipt {id}"),
        format!("trace {id}"),
        format!("balance {bob} --height 4"),
        format!("history {alice} --height 2"),
        format!("atoms {alice} --limit 2 --after 0"),
        format!("prove {alice} (p) --out proof"),
        format!("query - --space {alice} --height 1 --profile"),
        format!("estimate - --from {bob}"),
    ];
    let answers = |desk: &Desk| {
        let both = commands.iter().flat_map(|command| [command.clone(), format!("{command} --json")]);
        both.map(|command| desk.run(&command, "!(match &self (p $n) $n)"))
            .map(|ran| (ran.exit, ran.stdout))
            .collect::<Vec<_>>()
    };
    let remote = answers(&desk);
    assert_eq!(desk.ok(&format!("history {alice} --height 2"), "")["deployments"][0]["id"], id);
    assert_eq!(node.stop(), Some(0));
    assert_eq!(desk.refused(3, "status", ""), "node-fault");
    desk.use_node("");
    assert_eq!(answers(&desk), remote);
    assert_eq!(remote.iter().filter(|(exit, _)| *exit != 0).count(), 2);
}

#[test]
fn nonces_may_come_in_any_order_and_commands_may_share_a_key() {
    let (mut desk, [alice]) = Desk::with_chain(["alice"]);
    let node = Node::start(&desk, "");
    desk.use_node(&node.url);
    for nonce in 0..4 {
        signed(
            &desk,
            &node,
            &format!("n{nonce}"),
            &format!("--key alice --eo 90000 --nonce {nonce}"),
            &format!("!{nonce}"),
        );
    }
    let held = desk.ok("submit n3 --no-wait", "")["submitted"][0].clone();
    let waiting = desk.exits(1, &format!("receipt {}", text(&held["id"])), "");
    assert_eq!(waiting["mempool"], json!({"state": "held", "missing_nonce": "0"}));
    let receipts = desk.ok("submit n2 n0 n1", "")["receipts"].clone();
    assert_eq!([0, 1, 2].map(|index| text(&receipts[index]["results"][0][0])), ["2", "0", "1"]);
    assert_eq!(node.call("deployment_status", json!({"id": held["id"], "wait_ms": 30000}))["state"], "committed");
    assert_eq!(desk.refused(1, "submit n1", ""), "nonce-used");

    desk.write("p.metta", "(p)");
    let deploy = |_| desk.command().args(["deploy", "p.metta", "--key", "alice", "--eo", "90000"]).spawn().unwrap();
    assert!(
        (0..5).map(deploy).collect::<Vec<_>>().into_iter().all(|child| child
            .wait_with_output()
            .unwrap()
            .status
            .success())
    );
    assert_eq!(desk.ok(&format!("atoms {alice}"), "")["atoms"].as_array().unwrap().len(), 5);
}

#[test]
fn a_deployment_that_can_no_longer_pay_is_dropped_and_says_so() {
    let (mut desk, [alice, bob]) = Desk::with_chain(["alice", "bob"]);
    let node = Node::start(&desk, "");
    desk.use_node(&node.url);
    let id =
        node.call("submit", signed(&desk, &node, "later", "--key alice --eo 900000 --nonce 1", "(p)"))["id"].clone();
    assert_eq!(node.call("next_nonce", json!([alice]))["nonce"], "0");
    desk.ok(&format!("transfer {bob} {} --key alice", FUNDS - 100_000), "");
    let status = node.call("deployment_status", json!([id]));
    assert_eq!((&status["state"], &status["code"]), (&json!("dropped"), &json!("insufficient-funds")));
    assert!(desk.run(&format!("receipt {}", text(&id)), "").stderr.contains("dropped (rejected: the signer's balance"));
    assert_eq!(node.call("deployment_status", json!(["0".repeat(64)]))["state"], "unknown");
}

#[test]
fn subscribers_get_each_head_and_their_own_receipts() {
    let (mut desk, [alice, bob]) = Desk::with_chain(["alice", "bob"]);
    let node = Node::start(&desk, "");
    desk.use_node(&node.url);
    let (mut heads, mut receipts) = (node.socket(), node.socket());
    let subscription = heads.call("subscribe_heads", json!([]))["result"].clone();
    assert_eq!(receipts.call("subscribe_receipts", json!(["nobody"]))["error"]["code"], -32602);
    receipts.call("subscribe_receipts", json!({"address": bob}));
    assert_eq!(receipts.call("unsubscribe_heads", json!([subscription]))["result"], false);

    desk.ok("deploy - --key alice", "(p)");
    let paid = desk.ok(&format!("transfer {bob} 1 --key alice"), "");
    let large = desk.ok("deploy - --key bob", &format!("!(id \"{}\")", "x".repeat(200_000)));
    assert_eq!(receipts.next()["params"]["result"], paid);
    let abridged = receipts.next()["params"]["result"].clone();
    assert_eq!(
        (&abridged["id"], &abridged["abridged"], &abridged["results"]),
        (&large["id"], &json!(true), &json!([]))
    );
    for height in 1..=3 {
        assert_eq!(heads.next()["params"]["result"]["hash"], desk.ok(&format!("block {height}"), "")["hash"]);
    }
    assert_eq!(heads.call("unsubscribe_heads", json!([subscription]))["result"], true);
    assert_eq!(heads.call("balance", json!([alice]))["result"]["nonce"], "2");
}
