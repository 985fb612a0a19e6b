//! What a wallet does while its deployment waits, and how a payee learns that it was paid.

use std::io::{BufRead, BufReader};

use serde_json::{Value, json};

use super::{Node, request, signed};
use crate::support::{Desk, FUNDS, number, text};

/// A node that makes blocks only when asked, and the addresses of the keys `alice` and `bob`.
fn stalled() -> (Desk, Node, [String; 2]) {
    let mut desk = Desk::new();
    let mut command = desk.command();
    command.env("TMPDIR", desk.path(""));
    let node = Node::spawn_as(command, &desk, &["--dev", "--manual"]);
    desk.use_node(&node.url);
    let addresses = [("alice", 0), ("bob", 1)].map(|(name, index)| {
        std::fs::copy(text(&node.ready["keys"][index]["file"]), desk.path(name)).unwrap();
        text(&node.ready["keys"][index]["address"])
    });
    (desk, node, addresses)
}

/// Stops the command once it waits, and gives the id that it printed and all that came before.
fn interrupted(desk: &Desk, args: &str) -> (String, String) {
    let mut child = desk.command().args(args.split(' ')).spawn().unwrap();
    let (mut lines, mut before) = (BufReader::new(child.stderr.take().unwrap()).lines(), String::new());
    let id = lines.find_map(|line| {
        let line = line.unwrap();
        before += &line;
        line.strip_prefix("waiting for ").map(|rest| rest[..64].to_owned())
    });
    child.kill().and_then(|()| child.wait()).unwrap();
    (id.unwrap_or_else(|| panic!("{before}")), before)
}

fn pending(desk: &Desk, address: &str) -> Vec<String> {
    desk.ok(format!("pending {address}").trim_end(), "")["deployments"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| text(&it["id"]))
        .collect()
}

#[test]
fn a_retry_on_a_stalled_chain_is_warned_of_and_can_be_withdrawn() {
    let (desk, node, [alice, bob]) = stalled();
    let (before, transfer) = (desk.balance(&bob), format!("transfer {bob} 500 --key alice"));
    let (first, said) = interrupted(&desk, &transfer);
    assert!(!said.contains("equal"));
    let (second, said) = interrupted(&desk, &transfer);
    assert!(said.contains(&format!("an equal deployment of this key still waits, {first}")), "{said}");
    assert_eq!((pending(&desk, &alice), pending(&desk, &bob)), (vec![first.clone(), second.clone()], vec![]));
    assert_eq!(desk.ok(&format!("show {second}"), "")["amount"], "500");
    assert_eq!(desk.refused(1, &format!("transfer {bob} all --key alice"), ""), "nonce-taken");

    assert_eq!(desk.refused(1, &format!("withdraw {second} --key bob"), ""), "not-owner");
    assert_eq!(desk.ok(&format!("withdraw {second} --key alice --no-wait"), "")["replaced"], json!([second]));
    desk.ok("dev mine", "");
    assert_eq!((desk.balance(&bob), pending(&desk, "").len()), (before + 500, 0));
    assert_eq!(node.call("deployment_status", json!([second]))["code"], "replaced");
    assert_eq!(desk.exits(1, &format!("withdraw {first} --key alice"), "")["mempool"]["state"], "committed");

    for (source, is_twin) in [("(p 1)", false), ("(p 2)", false), ("; again\n(p  1)", true)] {
        desk.write("p.metta", source);
        assert_eq!(interrupted(&desk, "deploy p.metta --key bob").1.contains("equal"), is_twin, "{source}");
    }
    let page = node.call("pending", json!({"limit": 2}));
    let rest = node.call("pending", json!({"cursor": page["next"]}));
    assert_eq!((&rest["deployments"][0]["nonce"], &rest["next"]), (&json!("2"), &Value::Null));
}

#[test]
fn a_replacement_outlasts_a_crash_and_cannot_be_undone_by_a_bystander() {
    let (mut desk, _) = Desk::with_chain(["alice"]);
    let node = Node::start(&desk, "");
    desk.use_node(&node.url);
    let [old, _] =
        ["old", "new"].map(|name| signed(&desk, &node, name, "--key alice --eo 90000 --nonce 1", &format!("({name})")));
    node.call("submit", old.clone());
    assert_eq!(desk.refused(1, "submit new --no-wait", ""), "nonce-taken");
    signed(&desk, &node, "again", "--key alice --eo 90000 --nonce 9999", "(old)");
    assert_eq!(
        ["again", "old"].map(|file| desk.run(&format!("submit {file} --no-wait"), "").stderr.contains("equal")),
        [true, false]
    );
    let new = text(&desk.ok("submit new --replace --no-wait", "")["submitted"][0]["id"]);
    assert_eq!(node.refused("replace", old), "nonce-taken");
    drop(node);
    let node = Node::start(&desk, "");
    desk.use_node(&node.url);
    assert_eq!(pending(&desk, ""), [new]);
}

#[test]
fn each_receipt_of_a_block_is_proved_and_no_part_of_a_proof_can_be_changed() {
    let (desk, node, [alice, bob]) = stalled();
    desk.write("till.metta", "(export tip) (payable tip) (= (tip) (emit-event (Tip (eo-received))))");
    desk.write("tip.metta", format!("(tipped) !(call-paying 40 {bob} (tip))"));
    interrupted(&desk, "deploy till.metta --key bob");
    desk.ok("dev mine", "");
    let ids = [
        format!("transfer {bob} 500 --memo rent"),
        "deploy tip.metta --send 40".to_owned(),
        format!("transfer {bob} 9 --eo 12000"),
    ]
    .map(|command| interrupted(&desk, &format!("{command} --key alice")).0);
    desk.ok("dev mine", "");
    let verify = format!("verify proof --signer {}", text(&node.ready["signer"]));
    for (id, paid) in ids.iter().zip([json!("500"), json!("40"), Value::Null]) {
        let receipt = desk.ok(&format!("receipt {id} --proof proof"), "");
        let proved = desk.ok(&verify, "");
        assert_eq!(
            (&proved["payments"][0]["amount"], &proved["events"], text(&proved["signer"])),
            (&paid, &receipt["events"], alice.clone())
        );
        assert_eq!(desk.refused(2, &format!("verify proof --root {}", text(&receipt["state_root"])), ""), "usage");

        let changes = node.call("changes", json!([id]));
        let own = changes["accounts"].as_array().unwrap().iter().find(|it| it["address"] == alice).unwrap();
        let sent = paid.as_str().map_or(0, |paid| paid.parse().unwrap());
        assert_eq!(number(&own["before"]["eo"]) - number(&own["after"]["eo"]), sent + number(&receipt["eo_used"]));
        assert_eq!(changes["added"].as_array().unwrap().len(), usize::from(sent == 40));
    }
    let [transfer, tip, failed] = ids.map(|id| node.call("receipt_proof", json!([id])));
    for (proof, pointer, value) in [
        (&transfer, "/payments/0/amount", json!("501")),
        (&transfer, "/memo", json!("loan")),
        (&transfer, "/transfer", failed["transfer"].clone()),
        (&transfer, "/path/0/is_left", json!(true)),
        (&transfer, "/header/receipts_root", transfer["id"].clone()),
        (&tip, "/events/0/term", json!("(Tip 41)")),
        (&tip, "/events", json!([])),
        (&tip, "/payments/0/to_purse", json!(false)),
        (&tip, "/leaf", transfer["leaf"].clone()),
        (&failed, "/status", json!("ok")),
        (&failed, "/payments", transfer["payments"].clone()),
    ] {
        let mut changed = proof.clone();
        *changed.pointer_mut(pointer).unwrap() = value;
        desk.write("proof", changed.to_string());
        assert_eq!(desk.refused(1, &verify, ""), "bad-proof", "{pointer}");
    }
}

#[test]
fn a_node_on_a_copy_says_that_its_key_is_new_and_how_far_back_it_knows() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    let first = Node::start(&desk, "");
    let receipt = desk.ok(&format!("transfer {alice} {} --key alice --node {}", FUNDS / 2, first.url), "");
    assert!(desk.run("backup copy", "").stderr.contains("the copy has no node.key"));
    desk.ok("snapshot state", "");
    desk.ok(&format!("restore state --root {} --home restored", text(&receipt["state_root"])), "");
    assert_eq!(desk.on_terminal("viriya node --home copy --listen 127.0.0.1:0", "n\n").exit, 1);
    assert!(first.ready["previous_signer"].is_null() && !desk.path("copy/node.key").exists());
    let [_, restored] = ["copy", "restored"].map(|home| {
        let node = Node::spawn(&desk, &["--home", home]);
        assert_eq!(node.ready["previous_signer"], first.ready["signer"]);
        assert!(std::fs::read_to_string(desk.path("node.log")).unwrap().contains("signs with a new key"));
        node
    });
    for (method, param) in
        [("deployment_status", &receipt["id"]), ("history", &json!(alice)), ("find_block", &receipt["id"])]
    {
        assert_eq!(restored.call(method, json!([param]))["first_height"], "1", "{method}");
    }
    for method in ["receipt", "deployment", "receipt_proof", "changes"] {
        assert_eq!(restored.post(&request(method, json!([receipt["id"]])))["error"]["data"]["first_height"], "1");
    }
}
