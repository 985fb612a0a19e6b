//! Homes for validators and followers on loopback, and waiting for what they do.

use std::fs;
use std::net::TcpListener;
use std::sync::atomic::{AtomicU16, Ordering};
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::{Node, signed};
use crate::support::{Desk, FUNDS, number, text};

const PORTS: u16 = 10;
pub const LEADER_TIMEOUT_MS: u64 = 600;

/// Below those that the system hands out, so that one stays free while its node is down.
pub fn free_ports() -> u16 {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    let next = || 10_000 + (std::process::id() as u16 % 50 * 31 + TAKEN.fetch_add(1, Ordering::Relaxed)) * PORTS;
    let is_free = |base: &u16| (*base..base + PORTS).all(|port| TcpListener::bind(("127.0.0.1", port)).is_ok());
    std::iter::repeat_with(next).find(is_free).unwrap()
}

#[track_caller]
pub fn until(what: &str, is_so: impl Fn() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < Duration::from_secs(120), "it never came about that {what}");
        sleep(Duration::from_millis(50));
    }
}

pub struct Testnet {
    pub desk: Desk,
    pub alice: String,
    pub base_port: u16,
    pub acknowledged: Vec<Value>,
}

impl Testnet {
    pub fn new(validators: usize, followers: usize) -> Self {
        Self::with_flags(validators, followers, "")
    }

    pub fn with_flags(validators: usize, followers: usize, flags: &str) -> Self {
        let desk = Desk::new();
        let alice = text(&desk.ok("key new alice --unencrypted", "")["address"]);
        let sizes = format!("--validators {validators} --followers {followers}{flags}");
        let base_port = free_ports();
        desk.ok(&format!("testnet --out . {sizes} --base-port {base_port} --fund {alice}={FUNDS}"), "");
        let this = Self { desk, alice, base_port, acknowledged: Vec::new() };
        for index in 0..validators + followers {
            this.edit_config(
                index,
                "[consensus]\n",
                &format!("[consensus]\nleader_timeout_ms = {LEADER_TIMEOUT_MS}\n"),
            );
        }
        this
    }

    pub fn edit_config(&self, index: usize, old: &str, new: &str) {
        let path = self.desk.path(&format!("node{index}/node.toml"));
        fs::write(&path, fs::read_to_string(&path).unwrap().replace(old, new)).unwrap();
    }

    pub fn start(&self, index: usize) -> Node {
        let (home, log) = (format!("node{index}"), self.desk.path(&format!("node{index}.log")));
        Node::spawn_logging(self.desk.command(), &log, &["--home", &home])
    }

    pub fn submit(&mut self, node: &Node) -> Value {
        let nonce = self.acknowledged.len();
        let flags = format!("--key alice --eo 100000 --nonce {nonce}");
        let params = signed(&self.desk, node, &format!("{nonce}.signed"), &flags, &format!("(note {nonce})"));
        self.acknowledged.push(node.call("submit", params)["id"].clone());
        self.acknowledged[nonce].clone()
    }

    #[track_caller]
    pub fn settle<'a>(&self, nodes: impl IntoIterator<Item = &'a Node>) {
        for node in nodes {
            until("all were committed", || self.acknowledged.iter().all(|id| state(node, id) == "committed"));
        }
    }

    #[track_caller]
    pub fn commit(&mut self, node: &Node) {
        self.submit(node);
        self.settle([node]);
    }
}

pub fn state(node: &Node, id: &Value) -> Value {
    node.call("deployment_status", json!([id]))["state"].clone()
}

pub fn height(node: &Node) -> u64 {
    number(&node.call("status", json!({}))["height"])
}

#[track_caller]
pub fn assert_agreed(nodes: &[&Node]) {
    let reached = nodes.iter().map(|node| height(node)).min().unwrap().to_string();
    let heads = nodes.iter().map(|node| node.call("block", json!([reached])));
    let heads: Vec<_> = heads.map(|block| (text(&block["hash"]), text(&block["state_root"]))).collect();
    assert!(heads.iter().all(|head| *head == heads[0]), "{heads:?}");
}
