//! What an auditor does: export, replay, trace and diff.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};
use viriya_crypto::SecretKey;
use viriya_ledger::Endorsement;
use viriya_ledger::archive::{Archive, Writer};
use viriya_ledger::source::{Part, Request, Source};

use crate::node::Node;
use crate::support::{Desk, FUNDS, number, text};

/// Three blocks, with their receipts.
pub fn short_chain() -> (Desk, [String; 2], [Value; 3]) {
    let (desk, [alice, bob]) = Desk::with_chain(["alice", "bob"]);
    let receipts = [
        desk.ok("deploy - --key alice", "(p 1) (p 1) (p 2) (= (twice $x) (* 2 $x))"),
        desk.ok(&format!("transfer {bob} 500 --key alice"), ""),
        desk.ok("deploy - --key alice", "!(remove-atom &self (p 1)) !(let $n (twice 4) (add-atom &self (p $n)))"),
    ];
    (desk, [alice, bob], receipts)
}

#[test]
fn an_archive_replays_with_nothing_else_and_damage_to_it_is_reported() {
    let (mut desk, _, receipts) = short_chain();
    let status = desk.ok("status", "");
    assert_eq!(desk.ok("export all", "")["height"], "3");
    assert_eq!(desk.ok("export tail --from 3", "")["first_height"], "2");
    let node = Node::start(&desk, "");
    desk.ok("export beside", "");
    desk.use_node(&node.url);
    desk.ok("export remote", "");
    node.stop();
    fs::remove_dir_all(desk.path("chain")).unwrap();

    for args in ["all", "all --engine reference", "all --cache 0", "tail", "beside", "remote"] {
        let replayed = desk.ok(&format!("replay --archive {args}"), "");
        assert!(["height", "state_root", "genesis_hash"].iter().all(|name| replayed[name] == status[name]), "{args}");
    }
    let range = desk.ok("replay --archive all --from 2 --to 2", "");
    assert_eq!([&range["start_root"], &range["state_root"]], [&receipts[0]["state_root"], &receipts[1]["state_root"]]);
    assert_eq!(desk.refused(1, "replay --archive all --to 4", ""), "future-height");
    assert_eq!(desk.refused(1, "replay --archive tail --from 1", ""), "pruned");

    let whole = fs::read(desk.path("all")).unwrap();
    let mut changed = whole.clone();
    changed[whole.len() / 2] ^= 1;
    for (bytes, cause) in [(&changed[..], "changed or damaged"), (&whole[..whole.len() - 40], "cut off")] {
        desk.write("bad", bytes);
        let error = desk.exits(1, "replay --archive bad", "")["error"].clone();
        assert!(error["code"] == "bad-archive" && text(&error["message"]).contains(cause), "{error}");
    }
    assert_eq!(desk.refused(2, "replay --archive alice", ""), "unreadable");
}

#[test]
fn a_signed_block_with_a_wrong_root_is_named_and_the_evidence_is_written() {
    let (desk, [_, bob], receipts) = short_chain();
    desk.ok("export honest", "");
    assert_eq!(desk.refused(2, "export alice", ""), "exists");
    let (mut out, forger) = (Writer::new(Vec::new()).unwrap(), SecretKey::from_seed(&[9; 32]));
    let mut forge = |mut part: Part| {
        if let Part::Block(record) = &mut part {
            if record.block.header.height.0 == 2 {
                let key = viriya_ledger::encode(&viriya_ledger::state::Key::Account(bob.parse().unwrap()));
                record.changes.as_mut().unwrap().get_mut(&key).unwrap().as_mut().unwrap()[7] = 1;
                record.block.header.state_root.0.0[0] ^= 1;
            }
            record.block.endorsement = Some(Endorsement::signed(&record.block.header, &forger));
        }
        Ok(out.push(part)?)
    };
    Archive::new(fs::File::open(desk.path("honest")).unwrap()).read(Request::default(), &mut forge).unwrap();
    desk.write("forged", out.finish().unwrap());

    desk.ok(&format!("replay --archive forged --to 1 --signer {}", forger.address()), "");
    for (archive, cause) in [("forged", format!("but by {}", forger.address())), ("honest", "any other key".into())] {
        let refusal =
            desk.exits(1, &format!("replay --archive {archive} --signer {bob} --evidence {archive}.json"), "");
        assert!(text(&refusal["error"]["message"]).contains(&cause), "{refusal}");
    }
    let refusal = desk.exits(1, &format!("replay --archive forged --signer {}", forger.address()), "");
    assert_eq!([&refusal["error"]["code"], &refusal["height"]], ["divergence", "2"]);
    assert!(refusal["deployment"]["id"] == receipts[1]["id"] && text(&refusal["error"]["message"]).contains(&bob));
    let evidence: Value = serde_json::from_slice(&fs::read(desk.path(&text(&refusal["evidence"]))).unwrap()).unwrap();
    assert_eq!(evidence["header"][0]["replayed"], receipts[1]["state_root"]);
    assert!(text(&evidence["keys"][0]["replayed"]).starts_with(&format!("eo {},", FUNDS + 500)), "{evidence}");
    assert_eq!(evidence["block"]["header"]["signature"]["signer"], forger.address().to_string());
}

#[test]
fn a_diff_has_the_atoms_and_balances_that_changed() {
    let (desk, [alice, bob], receipts) = short_chain();
    let diff = desk.ok("diff 1 3", "");
    let atoms = |list: &Value| Value::from_iter(list.as_array().unwrap().iter().map(|it| it["atom"].clone()));
    assert_eq!([atoms(&diff["added"]), atoms(&diff["removed"])], [json!(["(p 8)"]), json!(["(p 1)"])]);
    let lost = |address: &str| {
        let account = diff["accounts"].as_array().unwrap().iter().find(|it| it["address"] == address).unwrap();
        number(&account["before"]["eo"]) as i64 - number(&account["after"]["eo"]) as i64
    };
    let used = number(&receipts[1]["eo_used"]) + number(&receipts[2]["eo_used"]);
    assert_eq!([lost(&alice), lost(&bob)], [used as i64 + 500, -500]);
    assert_eq!(desk.ok("diff 3 1", "")["removed"], diff["added"]);
    assert!(desk.run("diff 1 3", "").stdout.contains("  - (p 1)\n  + (p 8)\n"));
    assert_eq!(desk.run("diff 2 2", "").stdout, "nothing changed\n");
    assert_eq!(desk.refused(1, "diff 1 4", ""), "future-height");
}

#[test]
fn the_root_does_not_depend_on_the_number_of_threads() {
    let roots = [1, 2, 7].map(|threads| {
        let desk = Desk::new();
        let mut command = desk.command();
        command.args(["bench", "--accounts", "300", "--json"]).env("RAYON_NUM_THREADS", threads.to_string());
        let report: Value = serde_json::from_slice(&command.output().unwrap().stdout).unwrap();
        assert_eq!(report["threads"], threads);
        text(&report["state_root"])
    });
    assert!(roots.iter().all(|root| *root == roots[0]), "{roots:?}");
}

/// What users have stored must open in every later version, so these files are never made anew.
#[test]
fn the_stored_ledgers_and_archives_open_and_replay_to_their_roots() {
    ["format-1", "format-2"].into_iter().for_each(assert_opens);
}

fn assert_opens(format: &str) {
    let (desk, stored) = (Desk::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures").join(format));
    crate::support::copy_folder(&stored, &desk.path(""));
    let expected: Value = serde_json::from_slice(&fs::read(stored.join("expected.json")).unwrap()).unwrap();
    for (args, fields) in expected.as_object().unwrap() {
        let report = desk.ok(args, "");
        fields.as_object().unwrap().iter().for_each(|(name, value)| assert_eq!(&report[name], value, "{args}: {name}"));
    }

    let (status, mut ids) = (desk.ok("status", ""), Vec::new());
    for height in number(&status["oldest_height"]) + 1..=number(&status["height"]) {
        ids.extend(desk.ok(&format!("block {height}"), "")["deployments"].as_array().unwrap().iter().map(text));
    }
    for id in &ids {
        let lines = desk.run(&format!("trace {id}"), "").stdout;
        let charged = |line: Value| number(&line["cost"]) + number(&line["surcharge"]);
        let sum: u64 = lines.lines().map(|line| charged(serde_json::from_str(line).unwrap())).sum();
        assert_eq!(sum, number(&desk.ok(&format!("receipt {id}"), "")["eo_used"]), "{id}");
    }

    // Its saved mempool has the nonce after this one.
    let node = Node::start(&desk, "");
    desk.ok(&format!("deploy - --key alice.key --node {}", node.url), "(later)");
    assert_eq!(node.stop(), Some(0));
    assert_eq!(desk.ok("replay", "")["deployments"], expected["replay"]["deployments"].as_u64().unwrap() + 2);
}
