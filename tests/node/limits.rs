//! What a node refuses, and that it goes on.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use super::{Node, request, signed};
use crate::support::{Desk, number, text};

const SPIN: &str = "(= (spin) (spin)) !(spin)";

/// The whole response to a request with these headers, and no body.
fn raw(node: &Node, start: &str, headers: &str) -> String {
    let (mut stream, mut response) = (node.connect(), Vec::new());
    let host = if headers.contains("host:") { String::new() } else { format!("host: {}\r\n", node.host()) };
    stream.write_all(format!("{start} HTTP/1.1\r\n{host}connection: close\r\n{headers}\r\n").as_bytes()).unwrap();
    let _ = stream.read_to_end(&mut response);
    String::from_utf8(response).unwrap()
}

#[test]
fn bad_calls_get_their_own_errors() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    let node = Node::start(&desk, "");
    let good = text(&signed(&desk, &node, "s", "--key alice --eo 90000 --nonce 0", "(p)")["signed"]);
    let forged = format!("{}{}", &good[..good.len() - 128], "0".repeat(128));
    let mistyped = format!("{}{}", &alice[..61], if alice.ends_with('q') { 'p' } else { 'q' });
    for (code, method, params) in [
        ("bad-signature", "submit", json!([forged])),
        ("truncated", "submit", json!([good[..100]])),
        ("padded", "submit", json!([format!("{good}00")])),
        ("invalid-params", "submit", json!(["xyz"])),
        ("invalid-params", "balance", json!([mistyped])),
        ("invalid-params", "balance", json!({})),
        ("invalid-params", "balance", json!({"address": alice, "hieght": "0"})),
        ("invalid-params", "balance", json!([alice, "18446744073709551616"])),
        ("future-height", "history", json!([alice, "18446744073709551615"])),
        ("invalid-params", "query", json!([alice])),
        ("truncated", "query", json!({"space": alice, "program": "ffffffff"})),
        ("syntax", "atoms", json!([alice, "("])),
        ("not-found", "trace", json!(["0".repeat(64)])),
    ] {
        assert_eq!(node.refused(method, params.clone()), code, "{method} {params}");
    }
    let deep = format!("!(size-atom {}z{})", "(S ".repeat(100_000), ")".repeat(100_000));
    assert_eq!(node.call("query", json!([alice, deep]))["results"], json!([["2"]]));
    let last = json!({"space": alice, "source": "!1", "trace": {"after": u64::MAX.to_string(), "limit": u32::MAX}});
    assert_eq!(node.call("query", last)["trace"]["lines"], json!([]));
    assert_eq!(node.post(&request("nothing", json!([])))["error"]["code"], -32601);
}

#[test]
fn large_bodies_long_batches_floods_and_strangers_are_refused() {
    let (desk, [_]) = Desk::with_chain(["alice"]);
    let node = Node::start(
        &desk,
        "[rpc]\ncalls_per_second = 20\nhosts = ['node.example']\norigins = ['https://wallet.example']",
    );
    assert!(raw(&node, "POST /", "content-length: 9000000\r\n").starts_with("HTTP/1.1 413"));
    for (headers, status) in [
        ("host: node.example:80\r\n", "200"),
        ("host: rebound.example\r\n", "403"),
        ("origin: https://wallet.example\r\n", "access-control-allow-origin: https://wallet.example"),
        ("origin: https://other.example\r\n", "403"),
    ] {
        assert!(raw(&node, "GET /health", headers).contains(status), "{headers}");
    }
    assert!(raw(&node, "GET /", "").contains("content-security-policy: default-src 'none'"));

    let batch = |count| node.post(&Value::from(vec![request("status", json!([])); count]));
    assert_eq!(batch(101)["error"]["code"], -32010);
    let replies = batch(100);
    let refused = replies.as_array().unwrap().iter().filter(|reply| reply["error"]["data"]["code"] == "rate-limited");
    assert!(replies[0]["result"].is_object() && refused.count() > 0);
    // The command line waits its turn.
    desk.ok(&format!("deploy - --key alice --node {}", node.url), "(p)");
}

#[test]
fn connections_are_counted_through_an_upgrade() {
    let (desk, [_]) = Desk::with_chain(["alice"]);
    let node = Node::start(&desk, "[rpc]\nconnections = 2");
    let mut sockets = [node.socket(), node.socket()];
    assert!(raw(&node, "GET /health", "").starts_with("HTTP/1.1 503"));
    assert_eq!(sockets[0].call("submit", json!(["00".repeat(200_000)]))["error"]["code"], -32007);
    drop(sockets);
    assert!((0..600).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(20));
        raw(&node, "GET /health", "").starts_with("HTTP/1.1 200")
    }));
}

#[test]
fn runs_have_a_cap_in_eos() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    let facts: String = (0..300).map(|n| format!("(p {n} {})", if n % 140 == 0 { n } else { 0 })).collect();
    let id = desk.ok("deploy - --key alice", &facts)["id"].clone();
    let node = Node::start(&desk, "[rpc]\neo_cap = 100_000");
    let ran = node.call("query", json!({"space": alice, "source": SPIN, "eo": "999999999999"}));
    assert_eq!((text(&ran["status"]).as_str(), number(&ran["eo_used"])), ("out-of-eo", 100_000));
    assert_eq!([node.refused("estimate", json!([alice, SPIN])), node.refused("trace", json!([id]))], ["too-costly"; 2]);

    let page = node.call("atoms", json!([alice, "(p $n $n)"]));
    assert!(page["atoms"].as_array().unwrap().len() == 1 && page["next"].is_string(), "{page}");
    let whole = desk.run_args(["atoms", &alice, "(p $n $n)", "--node", &node.url, "--json"], "").json();
    assert_eq!((whole["atoms"].as_array().unwrap().len(), &whole["next"]), (3, &json!(null)));
}

#[test]
fn a_run_that_does_not_end_holds_up_no_block_and_others_like_it_are_refused() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    let node = Node::start(&desk, "[rpc]\nruns = 1\nwaiting_runs = 0\neo_cap = 1_000_000_000_000");
    let mut socket = node.socket();
    let endless = request("query", json!({"space": alice, "source": SPIN, "eo": "1000000000000"}));
    // Whichever is second is refused, so the other is running.
    socket.0.send(tungstenite::Message::text(endless.to_string())).unwrap();
    assert_eq!(socket.call("query", endless["params"].clone())["error"]["data"]["code"], "busy");
    assert_eq!(desk.ok(&format!("deploy - --key alice --eo 90000 --node {}", node.url), "(p)")["height"], "1");
    assert_eq!(node.refused("estimate", json!([alice, "!1"])), "busy");
    assert_eq!(node.stop(), Some(0));
}

#[test]
fn connections_fit_within_the_limit_on_open_files() {
    for (limit, is_raised) in [("-n 256", false), ("-S -n 256", true)] {
        let (desk, [alice]) = Desk::with_chain(["alice"]);
        let node = Node::spawn_as(desk.command_with_limit(limit), &desk, &[]);
        let (mut socket, idle) = (node.socket(), Vec::from_iter((0..300).map(|_| node.connect())));
        assert_eq!(raw(&node, "GET /health", "").contains("too many connections"), !is_raised);
        desk.ok("backup copy", "");
        let id = socket.call("submit", signed(&desk, &node, "s", "--key alice --eo 90000 --nonce 0", "(p)"))["result"]
            ["id"]
            .clone();
        assert_eq!(socket.call("deployment_status", json!([id, 30_000]))["result"]["state"], "committed");
        drop(idle);
        desk.ok(&format!("transfer {alice} 1 --key alice --node {}", node.url), "");
    }
}

/// With a call whose reply has 7.5 MiB, which is more than a socket's buffers take.
fn with_large_reply() -> (Desk, Node, String, Value) {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    let source = format!("!(nop \"{}\")", "x".repeat(256 << 10)).repeat(15);
    desk.ok("deploy - --key alice --eo 100000000 --no-lint", &source);
    let node = Node::start(&desk, "");
    (desk, node, alice, request("block", json!({"height": "1", "signed": true})))
}

/// Asks on each of so many connections, and reads only the start of each answer.
fn unread(node: &Node, body: &Value, connections: usize) -> Vec<TcpStream> {
    let (mut deaf, body) = (Vec::from_iter((0..connections).map(|_| node.connect())), body.to_string());
    let headers = format!("host: {}\r\ncontent-type: application/json\r\ncontent-length: {}", node.host(), body.len());
    deaf.iter_mut()
        .for_each(|it| it.write_all(format!("POST / HTTP/1.1\r\n{headers}\r\n\r\n{body}").as_bytes()).unwrap());
    deaf.iter_mut().for_each(|it| it.read_exact(&mut [0; 200]).unwrap());
    deaf
}

#[test]
fn replies_that_nobody_reads_are_bounded_and_their_room_comes_back() {
    let (_desk, node, alice, large) = with_large_reply();
    let again = || node.post(&large);
    // However long a batch is, it holds only one of them.
    let long = unread(&node, &Value::from(vec![large.clone(); 100]), 1);
    assert!(again()["result"].is_object());
    drop(long);
    let deaf = unread(&node, &large, 8);
    assert_eq!(again()["error"]["data"]["code"], "busy");
    assert_eq!(node.call("balance", json!([alice]))["nonce"], "1");
    drop(deaf);
    assert!((0..20).any(|_| again()["result"].is_object()));
}

#[test]
fn a_batch_that_is_larger_than_the_outbox_arrives_whole() {
    let (_desk, node, alice, large) = with_large_reply();
    let (one, notification) = (node.post(&large), json!({"jsonrpc": "2.0", "method": "status"}));
    let count = 2 + (48 << 20) / one.to_string().len();
    let calls = [vec![large; count], vec![notification, request("balance", json!([alice]))]].concat();
    let is_whole = |all: &[Value]| all[..count].iter().all(|it| *it == one) && all[count]["result"]["nonce"] == "1";
    let replies = node.post(&calls.clone().into());
    assert!(replies.as_array().is_some_and(|replies| replies.len() == count + 1 && is_whole(replies)));

    // A subscription also has an answer of its own, which must not come between the batch's frames.
    let (mut socket, subscriptions) = (node.socket(), vec![request("subscribe_heads", json!([])); 16]);
    socket.0.send(tungstenite::Message::text(json!([calls, subscriptions].concat()).to_string())).unwrap();
    let (batches, answers): (Vec<_>, Vec<_>) = (0..17).map(|_| socket.next()).partition(Value::is_array);
    assert!(batches[0].as_array().is_some_and(|replies| replies.len() == count + 17 && is_whole(replies)));
    assert_eq!(batches[0].as_array().unwrap()[count + 1..], answers);
    assert_eq!(socket.call("balance", json!([alice]))["result"]["nonce"], "1");
}

#[test]
fn the_pages_of_a_trace_come_from_one_run_or_from_several_and_are_the_same() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    let count = "(= (count $n) (if (> $n 0) (count (- $n 1)) done))";
    let id = text(&desk.ok("deploy - --key alice", &format!("{count} !(count 30)"))["id"]);
    let whole = Vec::from_iter(
        desk.run(&format!("trace {id}"), "").stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()),
    );
    let node = Node::start(&desk, "[rpc]\nruns = 1");
    let profile = node.call("trace", json!({"id": id, "limit": 0}))["profile"].clone();
    // The one paused run goes to whichever reader comes first.
    let mut readers = [7, 9, whole.len() / 2].map(|limit| (limit, json!("0"), Vec::new()));
    while let Some((limit, after, lines)) =
        readers.iter_mut().filter(|reader| !reader.1.is_null()).min_by_key(|reader| reader.2.len())
    {
        let page = node.call("trace", json!({"id": id, "after": after, "limit": limit}));
        assert_eq!(page["profile"], profile);
        lines.extend(page["lines"].as_array().unwrap().clone());
        *after = page["next"].clone();
    }
    assert!(whole.len() > 100 && readers.iter().all(|reader| reader.2 == whole));

    let traced = |place: &str| {
        let query = format!("query - --space {alice} --trace steps --profile {place}");
        (desk.ok(&query, "!(count 6000)")["profile"].clone(), std::fs::read_to_string(desk.path("steps")).unwrap())
    };
    let there = traced(&format!("--node {}", node.url));
    assert_eq!(node.stop(), Some(0));
    assert!(there == traced("--home chain") && there.1.lines().count() > 20_000);
}
