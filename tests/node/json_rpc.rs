//! The corners of JSON-RPC and HTTP.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use serde_json::{Value, json};
use tungstenite::Message;

use super::{Node, request, signed};
use crate::support::{Desk, finished};

fn post(node: &Node, body: &str) -> (u16, String) {
    let mut response = node.agent.post(&node.url).content_type("application/json").send(body).unwrap();
    (response.status().as_u16(), response.body_mut().read_to_string().unwrap())
}

#[test]
fn every_id_comes_back_as_it_was_sent() {
    let (desk, _) = Desk::with_chain(["alice"]);
    let node = Node::start(&desk, "");
    let mut socket = node.socket();
    for id in ["-1", "1.5", "0", "null", "18446744073709551616", r#""a\"é""#, r#""""#] {
        for method in ["status", "nothing", "subscribe_heads"] {
            let call = format!(r#" {{"id": {id}, "method": "{method}", "jsonrpc": "2.0"}}"#);
            assert!(post(&node, &call).1.starts_with(&format!(r#"{{"jsonrpc":"2.0","id":{id},"#)), "{call}");
            socket.0.send(Message::text(&call)).unwrap();
            let reply = socket.next();
            assert_eq!(
                (&reply["id"], reply["error"].is_object()),
                (&serde_json::from_str::<Value>(id).unwrap(), method == "nothing")
            );
        }
    }
    for (body, code) in [
        ("{", -32700),
        ("", -32700),
        ("[]", -32600),
        ("7", -32600),
        (r#"{"id":[1],"jsonrpc":"2.0","method":"status"}"#, -32600),
        (r#"{"id":1,"method":"status"}"#, -32600),
    ] {
        assert_eq!(serde_json::from_str::<Value>(&post(&node, body).1).unwrap()["error"]["code"], code, "{body}");
    }
    socket.0.send(Message::text(json!([request("subscribe_heads", json!([]))]).to_string())).unwrap();
    assert!([socket.next(), socket.next()].iter().any(|reply| reply[0]["result"].is_u64()));
    for method in ["subscribe_heads", "unsubscribe_events"] {
        assert_eq!(node.refused(method, json!([])), "needs-websocket");
    }
}

#[test]
fn a_notification_is_run_and_not_answered() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    let node = Node::start(&desk, "");
    let [alone, batched, on_socket] = [0, 1, 2].map(|nonce| {
        json!({"jsonrpc": "2.0", "method": "submit", "params": signed(&desk, &node, "s", &format!("--key alice --eo 90000 --nonce {nonce}"), "(p)")})
    });
    for body in [alone, json!([{"jsonrpc": "2.0", "method": "nothing"}])] {
        assert_eq!(post(&node, &body.to_string()), (204, String::new()));
    }
    let replies = node.post(&json!([batched, request("next_nonce", json!([alice])), [1]]));
    assert_eq!(
        (replies.as_array().unwrap().len(), &replies[0]["result"]["nonce"], &replies[1]["error"]["code"]),
        (2, &json!("2"), &json!(-32600))
    );
    let mut socket = node.socket();
    socket.0.send(Message::text(json!([on_socket]).to_string())).unwrap();
    assert!((0..10_000).any(|_| socket.call("next_nonce", json!([alice]))["result"]["nonce"].as_str().unwrap() == "3"));
}

#[test]
fn a_large_body_that_finds_the_node_busy_is_told_so_and_sent_again() {
    let (desk, _) = Desk::with_chain(["alice"]);
    let node = Node::start(&desk, "");
    signed(
        &desk,
        &node,
        "large",
        "--key alice --eo 200000000 --nonce 0",
        &format!("!(nop \"{}\")", "x".repeat(500_000)).repeat(6),
    );
    let head = "POST / HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\nexpect: 100-continue\r\ncontent-length: 8388608\r\n\r\n";
    let hogs = [(); 8].map(|()| {
        let mut stream = node.connect();
        stream.write_all(head.as_bytes()).unwrap();
        assert!(BufReader::new(&stream).lines().next().unwrap().unwrap().contains("100"));
        stream
    });
    let (status, body) = post(&node, &" ".repeat(8_000_000));
    assert!(status == 503 && body.contains("busy"));
    let mut child = desk.command().args(["submit", "large", "--no-wait", "--node", &node.url]).spawn().unwrap();
    let refusals =
        || node.get("/metrics").1.lines().find_map(|line| line.split_once("reason=\"busy\"} ")?.1.parse::<u32>().ok());
    while refusals() < Some(3) {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    drop(hogs);
    assert!(child.wait().unwrap().success());
}

#[test]
fn only_the_proxy_of_the_urls_scheme_is_used() {
    let (desk, _) = Desk::with_chain(["alice"]);
    let node = Node::start(&desk, "");
    // Nothing listens there once this is dropped. `127.0.0.1` is never asked for through a proxy, but this spelling of it is.
    let proxy = format!("http://{}", TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap());
    let url = node.url.replace("127.0.0.1", "[::ffff:127.0.0.1]");
    for (variables, exit) in [
        (&[("HTTPS_PROXY", &*proxy)][..], 0),
        (&[("http_proxy", &proxy)], 3),
        (&[("ALL_PROXY", &proxy)], 3),
        (&[("http_proxy", &proxy), ("NO_PROXY", "*")], 0),
    ] {
        let ran =
            finished(desk.command().env_clear().envs(variables.iter().copied()).args(["status", "--node", &url]), "");
        assert_eq!(ran.exit, exit, "{variables:?}: {}", ran.stderr);
    }
}
