//! Joining a chain and following it through RPC, from sources that are honest, lie or fail.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde_json::{Value, json};
use viriya_ledger::pieces::Piece;
use viriya_ledger::{Block, encode};

use super::handovers::reach_epoch;
use super::testnet::*;
use super::{Node, agent};
use crate::support::{Desk, FUNDS, text};

/// A source that passes calls on to a node, and lets `change` have the bytes of each reply to `method`. It hangs up where that gives `None`.
struct Relay {
    host: String,
    calls: Arc<AtomicUsize>,
}

type Change = fn(usize, Vec<u8>) -> Option<Vec<u8>>;

impl Relay {
    fn new(node: &Node, method: &'static str, change: Change) -> Self {
        let (url, calls) = (node.url.clone(), Arc::new(AtomicUsize::new(0)));
        let counted = calls.clone();
        let host = Self::answering(move |body| {
            let mut response = agent().post(&url).content_type("application/json").send(body).ok()?;
            let mut reply: Value = serde_json::from_reader(BufReader::new(response.body_mut().as_reader())).ok()?;
            if serde_json::from_slice::<Value>(body).ok()?["method"] == method {
                let bytes = hex::decode(reply["result"]["encoded"].as_str()?).ok()?;
                reply["result"]["encoded"] =
                    json!(hex::encode(change(counted.fetch_add(1, Ordering::Relaxed), bytes)?));
            }
            Some(reply)
        });
        Self { host, calls }
    }

    /// The host and port of a server that gives each request's body to `reply`.
    fn answering(reply: impl Fn(&[u8]) -> Option<Value> + Send + 'static) -> String {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let host = listener.local_addr().unwrap().to_string();
        let answer = move |mut stream: TcpStream| {
            let mut reader = BufReader::new(&stream);
            let headers =
                Vec::from_iter((&mut reader).lines().map_while(Result::ok).take_while(|line| !line.is_empty()));
            let mut body =
                vec![0; headers.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok())?];
            reader.read_exact(&mut body).ok()?;
            let reply = reply(&body)?.to_string();
            write!(stream, "HTTP/1.1 200 OK\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{reply}", reply.len())
                .ok()
        };
        std::thread::spawn(move || listener.incoming().flatten().for_each(|stream| _ = answer(stream)));
        host
    }
}

fn edited<T: borsh::BorshDeserialize + borsh::BorshSerialize>(
    bytes: &[u8],
    edit: impl FnOnce(&mut T),
) -> Option<Vec<u8>> {
    let mut value = borsh::from_slice(bytes).unwrap();
    edit(&mut value);
    Some(encode(&value))
}

fn follow(desk: &Desk, home: &str, more: &[&str]) -> Node {
    Node::spawn_logging(
        desk.command(),
        &desk.path(&format!("{home}.log")),
        &[&["--home", home, "--follow"], more].concat(),
    )
}

#[test]
fn a_join_names_a_source_that_lies_or_fails_and_goes_on_from_where_it_was() {
    let mut net = Testnet::new(1, 1);
    let [first, node] = [0, 1].map(|index| net.start(index));
    net.sign_change(0, &format!("{} --remove {}", net.adding(1), net.public_key(0)));
    reach_epoch([&first, &node], 1);
    net.commit(&node);
    let desk = &net.desk;
    for round in 0..3 {
        let atoms = String::from_iter((0..8).map(|n| format!("(large {round} {n} \"{}\")", "x".repeat(150_000))));
        desk.ok(&format!("deploy - --key alice --eo 200000000 --node {}", node.url), &atoms);
    }
    let root = node.call("status", json!([]))["state_root"].clone();
    let join = |home: &str, from: &[&str]| {
        desk.run(&format!("join --genesis genesis.json --home {home} --json --from {}", from.join(" ")), "")
    };

    let lies: [(&str, Change); 5] = [
        ("snapshot_head", |_, mut bytes| bytes.get_mut(120).map(|byte| *byte ^= 1).map(|()| bytes)),
        ("snapshot_piece", |_, bytes| {
            edited(&bytes, |it: &mut Piece| it.entries.iter_mut().for_each(|it| it.1[0] ^= 1))
        }),
        ("snapshot_piece", |_, bytes| edited(&bytes, |it: &mut Piece| drop(it.entries.remove(0)))),
        ("snapshot_piece", |_, bytes| edited(&bytes, |it: &mut Piece| it.next = Some(it.entries[0].0.clone()))),
        ("snapshot_piece", |_, _| Some(vec![0xff; 9])),
    ];
    for (index, (method, lie)) in lies.into_iter().enumerate() {
        let (liar, home) = (Relay::new(&node, method, lie), format!("lied{index}"));
        let alone = join(&home, &[&liar.host]).json();
        assert!(
            alone["error"]["code"] == "bad-source" && text(&alone["error"]["message"]).contains(&liar.host),
            "{alone}"
        );
        assert_eq!(desk.refused(2, &format!("status --home {home}"), ""), "no-ledger");
        let ran = join(&home, &[&liar.host, &node.url]);
        assert!(ran.stderr.contains(&format!("{} is not to be trusted", liar.host)), "{index}: {}", ran.stderr);
        assert_eq!(ran.json()["state_root"], root);
    }

    let error = json!({"error": {"message": "no\nerror: \u{1b}[2Jforged"}});
    let loud = Relay::answering(move |_| Some(error.clone()));
    let warned = join("warned", &[&loud, &node.url]).stderr;
    assert!(warned.contains("is of no use: no\\nerror: \\u{1b}[2Jforged; trying another"), "{warned}");

    let whole = Relay::new(&node, "snapshot_piece", |_, bytes| Some(bytes));
    assert!(join("whole", &[&whole.host]).stderr.contains("fetching height"));
    let pieces = whole.calls.swap(0, Ordering::Relaxed);
    let failing = Relay::new(&node, "snapshot_piece", |call, bytes| (call < 3).then_some(bytes));
    assert_eq!(join("resumed", &[&failing.host]).json()["error"]["code"], "node-fault");
    desk.write("resumed/joining/2", "torn");
    assert_eq!(join("resumed", &[&whole.host]).json()["state_root"], root);
    assert!(pieces > 3 && whole.calls.load(Ordering::Relaxed) == pieces - 2 && !desk.path("resumed/joining").exists());
    assert_eq!(join("resumed", &[&node.url]).json()["error"]["code"], "exists");
    desk.ok("check --home resumed", "");

    desk.ok("testnet --out other", "");
    assert_eq!(
        desk.refused(1, &format!("join --genesis other/genesis.json --home new --from {}", node.url), ""),
        "bad-source"
    );
}

#[test]
fn anyone_follows_through_rpc_across_a_change_and_takes_no_forged_block() {
    let mut net = Testnet::new(1, 1);
    let [first, second] = [0, 1].map(|index| net.start(index));
    net.commit(&first);
    net.desk.ok(&format!("join --genesis genesis.json --home joined --from {}", first.url), "");
    let joined = follow(&net.desk, "joined", &[&first.url]);
    net.sign_change(0, &net.adding(1));
    reach_epoch([&first, &second, &joined], 1);
    let id = net.submit(&joined);
    until("it was handed on", || state(&joined, &id) == "committed");

    let lies: [Change; 3] = [
        |_, bytes| edited(&bytes, |it: &mut Vec<Block>| it.iter_mut().for_each(|it| it.header.state_root.0.0[0] ^= 1)),
        |_, bytes| edited(&bytes, |it: &mut Vec<Block>| it.iter_mut().for_each(|it| drop(it.deployments.remove(0)))),
        |_, bytes| edited(&bytes, Vec::<Block>::clear),
    ];
    let liars = lies.map(|lie| Relay::new(&first, "blocks", lie));
    net.desk.ok("init --genesis genesis.json --home late", "");
    let late = follow(&net.desk, "late", &[&liars[0].host, &liars[1].host, &liars[2].host, &second.url]);
    net.settle([&late]);
    assert_agreed(&[&first, &joined, &late]);
    let log = std::fs::read_to_string(net.desk.path("late.log")).unwrap();
    assert!(liars.iter().all(|liar| log.contains(&liar.host)), "{log}");
    assert_eq!(late.stop(), Some(0));
    assert_eq!(net.desk.ok("replay --home late --genesis genesis.json", "")["deployments"], 2);

    let host = first.host().to_owned();
    drop(first);
    until("it says which source has failed", || joined.get("/health").1.contains(&host));
}

#[test]
fn a_single_nodes_chain_is_joined_and_followed_by_its_signer() {
    let desk = Desk::new();
    let alice = text(&desk.ok("key new alice --unencrypted", "")["address"]);
    desk.ok(&format!("init --chain-id alone --protocol 1 --fund {alice}={FUNDS}"), "");
    desk.write("genesis.json", desk.run("genesis", "").stdout);
    let node = Node::start(&desk, "");
    let (signer, deploy) = (text(&node.ready["signer"]), |node: &Node| {
        desk.ok(&format!("deploy - --key alice --node {}", node.url), "(fact)")
    });
    deploy(&node);
    let join = format!("join --genesis genesis.json --home new --from {}", node.url);
    assert_eq!(desk.refused(2, &join, ""), "usage");
    assert_eq!(desk.refused(1, &format!("{join} --signer {alice}"), ""), "bad-source");
    desk.ok(&format!("{join} --signer {signer}"), "");
    let follower = follow(&desk, "new", &[&node.url, "--signer", &signer]);
    desk.ok("upgrade --to 2", "");
    assert_eq!(deploy(&follower)["state_root"], node.call("status", json!([]))["state_root"]);
    assert_eq!(follower.call("block", json!([]))["signature"]["signer"], signer);
}
