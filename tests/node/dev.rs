//! The controls of `node --dev`.

use serde_json::json;

use super::{Node, signed};
use crate::support::{Desk, number, text};

#[test]
fn blocks_are_made_by_hand_at_a_chosen_time_and_taken_back() {
    let mut desk = Desk::new();
    let node = Node::spawn(&desk, &["--dev", "--manual"]);
    desk.use_node(&node.url);
    let [key, address] = ["file", "address"].map(|field| text(&node.ready["keys"][1][field]));
    let submit = |nonce: u64| {
        node.call(
            "submit",
            signed(
                &desk,
                &node,
                "s",
                &format!("--key {key} --eo 900000 --nonce {nonce}"),
                "!(emit-event (at (block-time)))",
            ),
        )["id"]
            .clone()
    };
    let events = || {
        Vec::from_iter(
            desk.ok(&format!("events {address}"), "")["events"].as_array().unwrap().iter().map(|it| text(&it["term"])),
        )
    };

    let id = submit(0);
    assert_eq!(node.call("deployment_status", json!({"id": id, "wait_ms": 300}))["state"], "pending");
    desk.ok("dev time 4000000000", "");
    assert_eq!(desk.ok(&format!("query - --space {address}"), "!(block-time)")["results"], json!([["4000000000"]]));
    assert_eq!(desk.ok("dev mine 3", "")["height"], "3");
    assert_eq!(desk.refused(2, "dev time 3999999999", ""), "bad-time");
    let (saved, root) = (desk.ok("dev save", ""), desk.ok("status", "")["hash"].clone());

    let mut socket = node.socket();
    socket.call("subscribe_events", json!({"address": address}));
    for _ in 0..2 {
        desk.ok("dev wait 5000", "");
        submit(1);
        desk.ok("dev mine", "");
        assert_eq!(events(), ["(at 4000000000)".to_owned(), format!("(at {})", number(&saved["next_time"]) + 5000)]);
        let (later, waiting) = (desk.ok("dev save", "")["save"].clone(), submit(2));
        assert_eq!(desk.ok(&format!("dev restore {}", saved["save"]), ""), saved);
        assert_eq!((&desk.ok("status", "")["hash"], events().len()), (&root, 1));
        assert_eq!(node.call("deployment_status", json!({"id": waiting}))["state"], "dropped");
        assert_eq!(desk.refused(1, &format!("dev restore {later}"), ""), "not-found");
    }
    assert!(socket.next()["params"]["result"].is_object() && socket.next()["params"]["error"].is_string());

    desk.ok("dev auto", "");
    assert_eq!(desk.ok(&format!("deploy - --key {key}"), "!1")["height"], "4");
    assert_eq!(desk.refused(2, &format!("deploy - --key {key} --time 5000000000"), "!1"), "usage");
    assert_eq!(desk.ok("replay", "")["height"], "4");
    assert_eq!(node.stop(), Some(0));
}

#[test]
fn no_other_node_has_them() {
    let (desk, _) = Desk::with_chain(["alice"]);
    let node = Node::start(&desk, "");
    assert_eq!(desk.refused(2, &format!("dev mine --node {}", node.url), ""), "usage");
    assert!(!node.call("rpc.discover", json!([])).to_string().contains("dev_"));
}
