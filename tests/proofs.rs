//! Proofs, from the ledger to `verify`.

use serde_json::{Value, json};

use crate::support::{Desk, FUNDS, number, text};

/// A copy of `value` for each of its leaves, with that one changed.
fn tampered(value: &Value, other_address: &str) -> Vec<Value> {
    let with = |place: &dyn Fn(&mut Value) -> &mut Value, part: &Value| -> Vec<Value> {
        let replace = |changed| {
            let mut whole = value.clone();
            *place(&mut whole) = changed;
            whole
        };
        tampered(part, other_address).into_iter().map(replace).collect()
    };
    match value {
        Value::Null => Vec::new(),
        Value::Bool(truth) => vec![json!(!truth)],
        Value::Number(old) => vec![json!(old.as_u64().unwrap() + 1)],
        Value::String(old) if old.starts_with("vir1") => vec![json!(other_address)],
        Value::String(old) => vec![json!(format!("{}{}", if old.starts_with('1') { 2 } else { 1 }, &old[1..]))],
        Value::Array(items) => {
            items.iter().enumerate().flat_map(|(at, item)| with(&|whole| &mut whole[at], item)).collect()
        }
        Value::Object(fields) => {
            fields.iter().flat_map(|(name, field)| with(&|whole| &mut whole[name], field)).collect()
        }
    }
}

#[test]
fn presence_and_absence_are_proved_at_a_height_and_no_field_can_be_changed() {
    let (desk, [alice, bob]) = Desk::with_chain(["alice", "bob"]);
    let stranger = text(&desk.ok("key new stranger", "")["address"]);
    let added = desk.ok("deploy - --key alice", "(p $x {2 $y}) (q 1)");
    let removed = desk.ok("deploy - --key alice", "!(remAtom (q 1))");
    let prove =
        |atom: &str, height: &str| desk.run_args(["prove", &alice, atom, "--height", height, "--out", "proof"], "");
    let check = |receipt: &Value| desk.ok(&format!("verify proof --root {}", text(&receipt["state_root"])), "");
    let refuses_changes = || {
        let proof: Value = serde_json::from_slice(&std::fs::read(desk.path("proof")).unwrap()).unwrap();
        let forgeries = tampered(&proof, &bob);
        assert!(forgeries.len() > 12);
        for forged in forgeries {
            desk.write("forged", forged.to_string());
            let report = desk.exits(1, &format!("verify forged --root {}", text(&proof["header"]["state_root"])), "");
            assert_eq!((&report["valid"], &report["error"]["code"]), (&json!(false), &json!("bad-proof")), "{forged}");
        }
    };

    assert!(prove("(p $a {$b 2})", "2").stdout.contains(&format!("holds (p $_1 {{2 $_2}}), which {alice} added")));
    assert_eq!(check(&removed)["record"]["deployment"], added["id"]);
    refuses_changes();
    prove("(q 1)", "1");
    assert_eq!(check(&added)["present"], true);
    prove("(q 1)", "2");
    assert_eq!(check(&removed)["proves"], format!("the space of {alice} does not hold (q 1)"));

    desk.ok(&format!("balance {alice} --height 1 --proof proof"), "");
    assert_eq!(number(&check(&added)["eo"]), FUNDS - number(&added["eo_used"]));
    refuses_changes();
    desk.ok(&format!("verify proof --block {}", text(&desk.ok("block 1", "")["hash"])), "");
    for trust in [
        format!("--root {}", text(&removed["state_root"])),
        format!("--block {}", "0".repeat(64)),
        format!("--signer {alice}"),
    ] {
        assert_eq!(desk.refused(1, &format!("verify proof {trust}"), ""), "bad-proof");
    }
    let unsigned = desk.exits(1, &format!("verify proof --signer {alice}"), "");
    assert!(text(&unsigned["error"]["message"]).contains("has no signature"), "{unsigned}");
    desk.ok(&format!("balance {stranger} --proof proof"), "");
    assert_eq!((&check(&removed)["present"], &check(&removed)["eo"]), (&json!(false), &json!("0")));
    refuses_changes();

    assert_eq!(desk.refused(2, "verify proof", ""), "usage");
    assert_eq!(desk.refused(2, &format!("verify chain/FORMAT --signer {alice}"), ""), "unreadable");
    assert_eq!(desk.refused(2, &format!("balance {alice} --proof alice"), ""), "exists");
}
