//! Seeing what a deployment is and does before it is sent: offline signing, `show`, dry runs and questions.

use serde_json::{Value, json};

use crate::support::{Desk, FUNDS, finished, number, text};

const TILL: &str =
    "(export tip) (payable tip) (= (tip) (let () (add-atom &self (tipped (caller))) (emit-event (Tip (eo-received)))))";

fn height(desk: &Desk) -> u64 {
    number(&desk.ok("status", "")["height"])
}

#[test]
fn every_action_is_signed_offline_read_back_and_submitted() {
    let (desk, [alice, bob]) = Desk::with_chain(["alice", "bob"]);
    let spin = "(= (spin $n) (spin (+ $n 1))) !(spin 0)";
    let run = text(&desk.ok("deploy - --key alice --suspend --eo 200000", spin)["id"]);
    let genesis = text(&desk.ok("status", "")["genesis_hash"]);
    let commands = [
        (
            format!("transfer {bob} 1,500 --memo rent"),
            json!({"action": "transfer", "to": bob, "amount": "1500", "memo": "rent"}),
        ),
        (format!("issue {bob} 7"), json!({"action": "issue", "amount": "7"})),
        (format!("freeze {bob}"), json!({"action": "freeze", "address": bob, "frozen": true})),
        (format!("unfreeze {bob}"), json!({"frozen": false})),
        (format!("resume {run} --eo 200000"), json!({"action": "resume", "suspended": run})),
        (format!("cancel {run}"), json!({"action": "cancel"})),
        (format!("withdraw {run}"), json!({"action": "transfer", "to": alice, "amount": "0"})),
        (
            "deploy - --eo 90000 --send 3".to_owned(),
            json!({"action": "run", "source": "(p $name)\n", "send": "3", "eo": "90000"}),
        ),
        ("seal --eo 90000".to_owned(), json!({"action": "run"})),
    ];
    for ((command, expected), nonce) in commands.into_iter().zip(1..) {
        let flags =
            format!("--key alice --offline --nonce {nonce} --genesis-hash {genesis} --out signed --home nowhere");
        let id = desk.ok(&format!("{command} {flags}"), "(p $name)")["id"].clone();
        let shown = desk.ok("show signed --home nowhere", "");
        assert_eq!((&shown["id"], text(&shown["signer"]), number(&shown["nonce"])), (&id, alice.clone(), nonce));
        expected.as_object().unwrap().iter().for_each(|(name, value)| assert_eq!(&shown[name], value, "{command}"));
        let tried = desk.ok("submit signed --dry-run", "")["dry_runs"][0].clone();
        assert_eq!(desk.ok("submit signed", "")["receipts"][0]["eo_used"], tried["eo_used"], "{command}");
        let mut committed = desk.ok(&format!("show {}", text(&id)), "");
        assert_eq!((number(&committed["height"].take()), committed), (nonce + 1, shown));
    }
    assert_eq!(desk.refused(1, "submit signed --dry-run", ""), "nonce-used");
    let sign = format!("sign - --key bob --eo 90000 --nonce 0 --genesis-hash {genesis} --out unwritten --dry-run");
    assert!(desk.ok(&sign, "(q)")["changes"]["added"][0]["atom"] == "(q)" && !desk.path("unwritten").exists());
    let offline = format!("--key alice --offline --nonce 0 --genesis-hash {genesis}");
    for wrong in ["seal --out x".to_owned(), format!("transfer {bob} all --out x"), format!("transfer {bob} 1")] {
        assert_eq!(desk.refused(2, &format!("{wrong} {offline}"), ""), "usage");
    }
    assert_eq!(desk.refused(2, &format!("transfer {bob} 1 --out alice {offline}"), ""), "exists");
}

#[test]
fn a_dry_run_needs_no_passphrase_and_foretells_the_receipt_and_the_diff() {
    let (desk, [alice, till]) = Desk::with_chain(["alice", "till"]);
    desk.ok("deploy - --key till", TILL);
    desk.ok("deploy - --key alice", "(old 1) (old 1)");
    let paying = format!("(new $x) !(remove-atom &self (old 1)) !(call-paying 40 {till} (tip))");
    for (exit, command, source) in [
        (0, "deploy - --send 50".to_owned(), &*paying),
        (1, "deploy -".to_owned(), &*paying),
        (1, "deploy - --eo 11000".to_owned(), "(= (spin) (spin)) !(spin)"),
        (0, format!("transfer {till} 5 --memo thanks"), ""),
        (0, "seal".to_owned(), ""),
    ] {
        let (before, mut dry) = (height(&desk), desk.command());
        dry.env_remove("VIRIYA_PASSPHRASE")
            .env("VIRIYA_KEY", "alice")
            .args(command.split(' '))
            .args(["--dry-run", "--json"]);
        let tried = finished(&mut dry, source);
        assert_eq!((tried.exit, height(&desk)), (exit, before), "{}", tried.stderr);
        let (tried, receipt) = (tried.json(), desk.exits(exit, &format!("{command} --key alice"), source));
        for field in ["status", "results", "eo_used", "events", "payments"] {
            assert_eq!(tried[field], receipt[field], "{command}");
        }
        let diff = desk.ok(&format!("diff {before} {}", before + 1), "");
        for field in ["accounts", "purses", "removed", "supply"] {
            assert_eq!(tried["changes"][field], diff[field], "{command}");
        }
        let added = |diff: &Value| {
            std::collections::BTreeSet::from_iter(diff["added"].as_array().unwrap().iter().map(|it| text(&it["atom"])))
        };
        assert_eq!(added(&tried["changes"]), added(&diff));
    }
    assert_eq!(desk.refused(1, &format!("transfer {till} {FUNDS} --key alice --dry-run"), ""), "insufficient-funds");
    assert_eq!(desk.refused(1, &format!("issue {alice} 1 --key till --dry-run"), ""), "not-issuer");
    assert_eq!(desk.refused(1, &format!("transfer {till} 1 --expiry 1 --key alice --dry-run"), ""), "expired");
}

#[test]
fn transferring_all_leaves_nothing_under_protocol_2() {
    for (flags, memo, left) in [(" --protocol 1", "", 1), ("", "", 0), ("", " --memo bye --eo 50000", 0)] {
        let (desk, [alice, bob]) = Desk::with_chain_of(flags, ["alice", "bob"]);
        let used = number(&desk.ok(&format!("transfer {bob} all --key alice{memo}"), "")["eo_used"]);
        assert_eq!([&alice, &bob].map(|it| desk.balance(it)), [left, 2 * FUNDS - used - left]);
        assert_eq!(desk.refused(1, &format!("transfer {bob} all --key alice"), ""), "insufficient-funds");
        let too_much = desk.balance(&bob) - 12_999;
        assert_eq!(desk.refused(1, &format!("transfer {alice} {too_much} --key bob"), ""), "insufficient-funds");
        desk.ok("check", "");
    }
}

#[test]
fn a_terminal_is_asked_before_what_cannot_be_undone() {
    let (desk, _) = Desk::with_chain(["alice"]);
    desk.write("bad.metta", "!(/ 1 0)");
    desk.write("good.metta", "(p 1)");
    assert!(!desk.on_terminal("viriya deploy good.metta --key alice", "").stdout.contains("Go on?"));
    for (line, after) in [
        ("viriya deploy bad.metta --key alice", 2),
        ("viriya deploy good.metta --key alice --eo 10500", 3),
        ("cat bad.metta | viriya deploy - --key alice", 4),
        ("viriya seal --key alice", 5),
        ("viriya rollback 2 --discard", 2),
    ] {
        let before = height(&desk);
        for typed in ["\n", "no\n"] {
            let declined = desk.on_terminal(line, typed);
            assert_eq!(
                (declined.exit, declined.stdout.contains("Go on?"), height(&desk)),
                (1, true, before),
                "{}",
                declined.stdout
            );
        }
        desk.on_terminal(line, "y\n");
        assert_eq!(height(&desk), after, "{line}");
    }
    assert_eq!((desk.on_terminal("viriya seal --key alice --yes", "").exit, height(&desk)), (0, 3));
    assert_eq!(desk.on_terminal("viriya export -", "").exit, 2);
}
