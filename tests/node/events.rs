//! Listing and following events, while the node comes and goes.

use std::io::{BufRead, BufReader};

use serde_json::{Value, json};

use super::Node;
use crate::support::{Desk, text};

/// `(n FIRST)` and the two after it, each followed by another kind of event.
fn emit(desk: &Desk, place: &str, first: u32) {
    desk.ok(
        &format!("deploy - --key alice{place}"),
        &(first..first + 3).map(|n| format!("!(emit-event (n {n})) !(emit-event other)")).collect::<String>(),
    );
}

fn terms(range: std::ops::Range<u32>) -> Vec<String> {
    range.map(|n| format!("(n {n})")).collect()
}

#[test]
fn a_subscription_misses_and_repeats_nothing_across_a_restart() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    [0, 3].into_iter().for_each(|first| emit(&desk, "", first));
    let (mut seen, mut request) = (Vec::new(), json!({"address": alice, "pattern": "(n $n)", "from_height": "2"}));
    // Each connection ends in the middle of a deployment's events.
    for (first, read) in [(6, 4), (9, 4), (12, 4)] {
        let node = Node::start(&desk, "");
        let mut socket = node.socket();
        socket.call("subscribe_events", request.clone());
        emit(&desk, &format!(" --node {}", node.url), first);
        for event in (0..read).map(|_| socket.next()["params"]["result"].clone()) {
            request["after"] = event["position"].clone();
            seen.push(text(&event["term"]));
        }
        assert_eq!(
            node.socket().call("subscribe_events", json!({"address": alice, "pattern": "("}))["error"]["data"]["code"],
            "syntax"
        );
    }
    assert_eq!(seen, terms(3..15));
}

#[test]
fn the_command_gives_pages_and_follows_a_home() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    [0, 3, 6].into_iter().for_each(|first| emit(&desk, "", first));
    let page = |flags: &str| {
        desk.run_args(["events", &alice, "(n $n)", "--json"].into_iter().chain(flags.split(' ')), "").json()
    };
    let listed = |page: &Value| Vec::from_iter(page["events"].as_array().unwrap().iter().map(|it| text(&it["term"])));
    let first = page("--from 2 --limit 4");
    assert_eq!(
        (listed(&first), &first["events"][3]["height"], &first["events"][0]["space"]),
        (terms(3..7), &json!("3"), &json!(alice))
    );
    let rest = page(&format!("--after {}", text(&first["next"])));
    assert_eq!((listed(&rest), &rest["next"], listed(&page("--to 1"))), (terms(7..9), &Value::Null, terms(0..3)));

    let mut follower = desk
        .command()
        .args(["events", &alice, "(n $n)", "--json", "--follow", "--from", "3", "--to", "5"])
        .spawn()
        .unwrap();
    [9, 12, 15].into_iter().for_each(|first| emit(&desk, "", first));
    let lines = BufReader::new(follower.stdout.take().unwrap()).lines();
    assert_eq!(
        Vec::from_iter(lines.map(|line| text(&serde_json::from_str::<Value>(&line.unwrap()).unwrap()["term"]))),
        terms(6..15)
    );
    assert!(follower.wait().unwrap().success());
}
