//! Starting, watching, pruning and stopping a node.

use serde_json::{Value, json};

use super::{Node, signed};
use crate::support::{Desk, number, text};

#[test]
fn a_dev_chain_starts_with_funded_keys_and_leaves_nothing() {
    let mut desk = Desk::new();
    let node = Node::spawn(&desk, &["--dev"]);
    desk.use_node(&node.url);
    let key = text(&node.ready["keys"][1]["file"]);
    assert_eq!(desk.run_args(["deploy", "-", "--key", &key, "--json"], "!(+ 1 2)").json()["results"], json!([["3"]]));
    assert_eq!(node.stop(), Some(0));
    assert!(!std::path::Path::new(&key).parent().unwrap().exists());
}

#[test]
fn a_stopped_node_loses_nothing_that_it_admitted() {
    let (desk, [_]) = Desk::with_chain(["alice"]);
    let node = Node::start(&desk, "block_interval_ms = 3_600_000");
    let [first, second, gap, held] =
        [0, 1, 2, 3].map(|nonce| signed(&desk, &node, "s", &format!("--key alice --eo 90000 --nonce {nonce}"), "(p)"));
    let state =
        |node: &Node, id: &Value, wait_ms: u32| text(&node.call("deployment_status", json!([id, wait_ms]))["state"]);
    assert_eq!(state(&node, &node.call("submit", first)["id"], 30_000), "committed");
    let [second, held] = [second, held].map(|params| node.call("submit", params)["id"].clone());
    assert_eq!([state(&node, &second, 0), state(&node, &held, 0)], ["pending", "held"]);

    let refusal = desk.exits(2, "status", "")["error"].clone();
    assert!(refusal["code"] == "in-use" && text(&refusal["message"]).ends_with(&format!("use --node {}", node.url)));
    assert_eq!(desk.refused(2, "node --listen 127.0.0.1:0", ""), "in-use");
    let signer = node.ready["signer"].clone();
    assert_eq!(node.stop(), Some(0));
    assert_eq!(desk.ok(&format!("receipt {}", text(&second)), "")["status"], "ok");
    assert_eq!(desk.ok("block 2", "")["signature"]["signer"], signer);

    let node = Node::start(&desk, "");
    assert_eq!((state(&node, &held, 0).as_str(), &node.ready["signer"]), ("held", &signer));
    node.call("submit", gap);
    assert_eq!(state(&node, &held, 30_000), "committed");
    // Killed, this time.
    drop(node);
    assert_eq!(desk.ok("replay", "")["height"], "3");
}

#[test]
fn health_metrics_and_logs_tell_what_happened_and_hold_no_text_of_users() {
    let (mut desk, [alice]) = Desk::with_chain(["alice"]);
    let node = Node::start(&desk, "[log]\nlevel = 'debug'");
    desk.use_node(&node.url);
    let used = number(&desk.exits(1, "deploy - --key alice", "!(Error PRIVATE \"\\u{1b}[2J\")")["eo_used"]);
    assert_eq!(node.refused("query", json!({"space": alice, "source": "(PRIVATE"})), "syntax");
    assert_eq!(node.get("/health"), (200, r#"{"status":"ok","height":"1"}"#.to_owned()));
    let metrics = node.get("/metrics").1;
    for line in [
        "viriya_height 1",
        "viriya_deployments_total{status=\"failed\"} 1",
        &format!("viriya_eo_used_total {used}"),
        "viriya_mempool_admitted_total 1",
        "viriya_rpc_calls_total{method=\"query\",outcome=\"syntax\"} 1",
    ] {
        assert!(metrics.lines().any(|ours| ours == line), "{line}\n{metrics}");
    }
    node.stop();
    let log = std::fs::read_to_string(desk.path("node.log")).unwrap();
    let messages: Vec<_> =
        log.lines().map(|line| text(&serde_json::from_str::<Value>(line).unwrap()["message"])).collect();
    assert!(messages == ["listening", "committed a block", "stopping", "stopped"] && !log.contains("PRIVATE"), "{log}");
}

#[test]
fn absent_pruned_and_future_are_three_answers() {
    let (mut desk, [alice]) = Desk::with_chain(["alice"]);
    let stranger = text(&desk.ok("key new stranger", "")["address"]);
    let ids = [1, 2, 3].map(|n| desk.ok("deploy - --key alice", &format!("(p {n})"))["id"].clone());
    assert_eq!(desk.ok("prune --keep 3", "")["oldest_height"], "1");
    assert_eq!(desk.refused(1, &format!("balance {alice} --height 0"), ""), "pruned");

    let node = Node::start(&desk, "keep_heights = 2");
    desk.use_node(&node.url);
    assert!((0..600).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(50));
        node.call("status", json!([]))["oldest_height"] == "2"
    }));
    for (method, mut params) in [
        ("balance", json!({"address": stranger})),
        ("atoms", json!({"address": stranger})),
        ("balance_proof", json!({"address": stranger})),
        ("atom_proof", json!({"address": alice, "atom": "(p 3)"})),
        ("query", json!({"space": alice, "source": "!1"})),
        ("estimate", json!({"from": alice, "source": "!1"})),
    ] {
        let mut at = |height: &str| {
            params["height"] = json!(height);
            params.clone()
        };
        assert_eq!([node.refused(method, at("1")), node.refused(method, at("4"))], ["pruned", "future-height"]);
        assert_ne!(node.call(method, at("2"))["present"], true);
    }
    assert_eq!(node.refused("trace", json!([ids[1]])), "pruned");
    assert_eq!(node.call("trace", json!([ids[2]]))["lines"][0]["rule"], "AddAtom1");
    assert_eq!(
        (node.call("receipt", json!([ids[0]]))["height"].as_str(), desk.ok("replay", "")["height"].as_str()),
        (Some("1"), Some("3"))
    );
}

#[test]
fn a_node_that_cannot_start_says_why() {
    let (desk, [_]) = Desk::with_chain(["alice"]);
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let listen = format!("node --listen {}", taken.local_addr().unwrap());
    assert!(text(&desk.exits(3, &listen, "")["error"]["message"]).starts_with("cannot listen on 127.0.0.1"));
    assert_eq!(desk.refused(2, &format!("{listen} --home nowhere"), ""), "no-ledger");
    for (config, code) in [("[rpc]\nbatches = 1", "bad-config"), ("key = 'missing'", "bad-key-file")] {
        desk.write("chain/node.toml", config);
        assert_eq!(desk.refused(2, &listen, ""), code);
    }
}
