//! The chain commands.

use std::fs;

use serde_json::json;

use crate::support::{Desk, FUNDS, example, number, text};

#[test]
fn the_whole_job() {
    let (desk, [alice, bob]) = Desk::with_chain(["alice", "bob"]);
    let family = example("family.metta");
    let e = number(&desk.ok(&format!("estimate - --from {alice}"), &family)["eo"]);
    let short = desk.exits(1, &format!("deploy - --key alice --eo {}", e - 1), &family);
    assert_eq!((&short["status"], number(&short["eo_used"])), (&json!("out-of-eo"), e - 1));
    let receipt = desk.ok(&format!("deploy - --key alice --eo {e}"), &family);
    assert_eq!(receipt["results"], json!([["cleo", "ben", "ada"], ["cleo", "dev"]]));
    assert_eq!(desk.ok(&format!("receipt {}", text(&receipt["id"])), ""), receipt);

    let block = desk.ok("block 2", "");
    assert_eq!((&block["state_root"], &block["deployments"]), (&receipt["state_root"], &json!([receipt["id"]])));
    assert_eq!(block["parent"], desk.ok("block 1", "")["hash"]);

    let question = "(parent zed ada) !(ancestor ben)";
    assert_eq!(desk.ok(&format!("query - --space {alice}"), question)["results"], json!([["ada", "zed"]]));
    assert_eq!(
        desk.ok(&format!("query - --space {alice} --height 1"), question)["results"],
        json!([["(ancestor ben)"]])
    );

    let fee = number(&desk.ok(&format!("transfer {bob} 1_000 --key alice"), "")["eo_used"]);
    let spent = 2 * (e - 1) + fee;
    assert_eq!((desk.balance(&alice), desk.balance(&bob)), (FUNDS - spent - 1000, FUNDS + 1000));
    let earlier = desk.ok(&format!("balance {alice} --height 1"), "");
    assert_eq!((number(&earlier["eo"]), number(&earlier["nonce"]), number(&earlier["height"])), (FUNDS - e + 1, 1, 1));

    let (status, replayed) = (desk.ok("status", ""), desk.ok("replay", ""));
    assert_eq!((number(&status["height"]), number(&status["eo_spent"])), (3, spent));
    assert_eq!((&replayed["height"], &replayed["state_root"]), (&status["height"], &status["state_root"]));
}

#[test]
fn each_bad_deployment_gets_its_own_error_and_changes_nothing() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    desk.ok("key new pauper", "");
    let genesis = text(&desk.ok("status", "")["genesis_hash"]);
    let sign = |key: &str, nonce: u64, genesis: &str, more: &str| {
        desk.ok(
            &format!("sign - --key {key} --eo 900000 --nonce {nonce} --genesis-hash {genesis} --out signed{more}"),
            "(p 1)",
        );
        fs::read(desk.path("signed")).unwrap()
    };
    desk.write("first", sign("alice", 0, &genesis, ""));
    desk.ok("submit first", "");
    let (before, good) = (desk.ok("status", ""), sign("alice", 1, &genesis, ""));
    let mut altered = good.clone();
    altered[good.len() - 70] ^= 1;
    for (code, bytes) in [
        ("bad-signature", altered),
        ("truncated", good[..good.len() - 1].to_vec()),
        ("padded", [&good[..], &[0]].concat()),
        ("unknown-format", b"(p 1)".to_vec()),
        ("nonce-used", sign("alice", 0, &genesis, "")),
        ("nonce-ahead", sign("alice", 2, &genesis, "")),
        ("wrong-chain", sign("alice", 1, &"0".repeat(64), "")),
        ("expired", sign("alice", 1, &genesis, " --expiry 1")),
        ("insufficient-funds", sign("pauper", 0, &genesis, "")),
    ] {
        desk.write("bad", bytes);
        assert_eq!(desk.refused(1, "submit bad", ""), code);
    }
    assert_eq!(desk.refused(1, "deploy - --key pauper", "(p 1)"), "insufficient-funds");
    assert_eq!(desk.refused(1, "deploy - --key alice", &format!("\"{}\"", "x".repeat(5 << 20))), "too-large");
    assert_eq!(desk.refused(1, &format!("estimate - --from {alice}"), "!(/ 1 0)"), "failed");
    assert_eq!(desk.refused(2, "deploy - --key alice", "(p 1"), "syntax");
    assert_eq!(
        desk.refused(
            2,
            &format!("transfer {}{} 1 --key alice", &alice[..61], if alice.ends_with('x') { 'q' } else { 'x' }),
            ""
        ),
        "usage"
    );
    assert_eq!(desk.refused(1, "block 2", ""), "future-height");
    assert_eq!(desk.refused(1, &format!("receipt {genesis}"), ""), "not-found");
    assert_eq!(desk.ok("status", ""), before);

    desk.write("good", good);
    let partial = desk.exits(1, "submit good good", "");
    assert_eq!((&partial["error"]["code"], &partial["receipts"][0]["height"]), (&json!("nonce-used"), &json!("2")));
}

#[test]
fn keys_and_ledgers_are_never_overwritten() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    assert_eq!(desk.refused(2, "key new alice", ""), "exists");
    assert_eq!(
        desk.refused(
            2,
            &format!("sign - --key alice --eo 9 --nonce 0 --genesis-hash {} --out alice", "0".repeat(64)),
            "a"
        ),
        "exists"
    );
    assert_eq!(desk.refused(2, "init --chain-id again", ""), "exists");
    assert_eq!(desk.ok("key address alice", "")["address"], alice);
    #[cfg(unix)]
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&fs::metadata(desk.path("alice")).unwrap()) & 0o777, 0o600);

    assert_eq!(desk.refused(2, "status --home elsewhere", ""), "no-ledger");
    assert_eq!(
        desk.refused(2, &format!("init --home elsewhere --chain-id x --fund {alice}=1 --fund {alice}=2"), ""),
        "bad-genesis"
    );
    assert!(!desk.path("elsewhere").exists());
    assert_eq!(desk.refused(2, "key address chain/FORMAT", ""), "bad-key-file");
}

#[test]
fn a_megabyte_and_ten_thousand_levels_deploy_and_read_back() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    let (long, deep) =
        (format!("\"{}\"", "x".repeat(1 << 20)), format!("{}z{}", "(S ".repeat(10_000), ")".repeat(10_000)));
    desk.ok("deploy - --key alice", &format!("(long {long}) (deep {deep})"));
    let read = desk.ok(&format!("query - --space {alice}"), "!(match &self (long $x) $x) !(match &self (deep $x) $x)");
    assert!(read["results"] == json!([[long], [deep]]));
    desk.ok("replay", "");
}

#[test]
fn commands_that_share_a_home_take_turns() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    desk.write("p.metta", "(p)");
    let children: Vec<_> =
        (0..4).map(|_| desk.command().args(["deploy", "p.metta", "--key", "alice"]).spawn().unwrap()).collect();
    assert!(children.into_iter().all(|child| child.wait_with_output().unwrap().status.success()));
    assert_eq!(desk.ok(&format!("balance {alice}"), "")["nonce"], "4");
}

#[test]
fn atoms_are_listed_in_pages_with_their_origin() {
    let (desk, [alice, bob]) = Desk::with_chain(["alice", "bob"]);
    let first =
        desk.ok("deploy - --key alice", "(p 1) (q 1) (p $x) (export put) (= (put $n) (add-atom &self (p $n))) (p 3)");
    let second = desk.ok("deploy - --key bob", &format!("!(call {alice} (put 1))"));
    let page =
        |more: &[&str]| desk.run_args(["atoms", &alice, "--json"].into_iter().chain(more.iter().copied()), "").json();
    let row = |atom, serial, signer, receipt: &serde_json::Value| json!({"atom": atom, "serial": serial, "signer": signer, "deployment": receipt["id"]});

    let one = page(&["(p 1)", "--limit", "2"]);
    assert_eq!(
        (&one["atoms"], &one["next"]),
        (&json!([row("(p 1)", "0", &alice, &first), row("(p $_1)", "2", &alice, &first)]), &json!("2"))
    );
    let two = page(&["(p 1)", "--limit", "2", "--after", "2"]);
    assert_eq!((&two["atoms"], &two["next"]), (&json!([row("(p 1)", "6", &bob, &second)]), &json!(null)));
    assert_eq!(
        [&[][..], &["--after", "3"], &["--height", "1"]].map(|more| page(more)["atoms"].as_array().unwrap().len()),
        [7, 3, 6]
    );
}

#[test]
fn the_issuer_issues_and_freezes() {
    let (desk, [issuer, bob]) = Desk::with_chain(["issuer", "bob"]);
    desk.ok(&format!("issue {bob} 500 --key issuer"), "");
    assert_eq!(desk.refused(1, &format!("issue {bob} 500 --key bob"), ""), "not-issuer");
    desk.ok(&format!("freeze {bob} --key issuer"), "");
    assert_eq!(desk.ok(&format!("balance {bob}"), "")["frozen"], true);
    assert_eq!(desk.refused(1, "deploy - --key bob", "(p)"), "frozen");
    desk.ok(&format!("unfreeze {bob} --key issuer"), "");
    desk.ok("seal --key bob", "");
    assert!(text(&desk.exits(1, "deploy - --key bob", "(p)")["reason"]).contains("sealed"));
    let status = desk.ok("status", "");
    assert_eq!(desk.balance(&issuer) + desk.balance(&bob) + number(&status["eo_spent"]), 2 * FUNDS + 500);
    assert_eq!(desk.ok("replay", "")["state_root"], status["state_root"]);
}
