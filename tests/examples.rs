//! The contracts in fixtures/examples, each used by several signers.

use serde_json::json;

use crate::support::{Desk, FUNDS, example, number, text};

struct Contract {
    desk: Desk,
    address: String,
}

impl Contract {
    /// Deployed by `owner`; also gives the addresses of `owner`, `bob` and `carol`.
    fn deploy(name: &str) -> (Self, [String; 3]) {
        let (desk, addresses) = Desk::with_chain(["owner", "bob", "carol"]);
        desk.ok("deploy - --key owner", &example(name));
        (Self { desk, address: addresses[0].clone() }, addresses)
    }

    #[track_caller]
    fn call(&self, signer: &str, request: &str) -> Vec<String> {
        let receipt = self.desk.ok(&format!("deploy - --key {signer}"), &format!("!(call {} {request})", self.address));
        serde_json::from_value(receipt["results"][0].clone()).unwrap()
    }

    #[track_caller]
    fn refuses(&self, signer: &str, request: &str, words: &str) {
        let receipt =
            self.desk.exits(1, &format!("deploy - --key {signer}"), &format!("!(call {} {request})", self.address));
        assert!(text(&receipt["reason"]).contains(words), "{receipt}");
    }
}

#[test]
fn a_token_with_transfers_and_allowances() {
    let (token, [owner, bob, carol]) = Contract::deploy("token.metta");
    token.call("owner", &format!("(transfer {bob} 100)"));
    token.call("bob", &format!("(transfer {bob} 10)"));
    token.call("bob", &format!("(approve {carol} 500)"));
    token.call("carol", &format!("(transfer-from {bob} {carol} 30)"));
    token.refuses("carol", &format!("(transfer-from {bob} {carol} 71)"), "not enough");
    token.refuses("carol", &format!("(transfer-from {owner} {carol} 1)"), "not enough");
    token.refuses("bob", &format!("(move {owner} {bob} 1)"), "not exported");
    token.refuses("bob", "(balance-of $anyone)", "no variables");
    for amount in ["-1", "0.5", "1.0", "NaN", "1u", "many", "(1)", "\"1\""] {
        token.refuses("bob", &format!("(transfer {carol} {amount})"), "whole number");
    }
    let minted = token.desk.exits(1, "deploy - --key owner", "!(set (balance (caller)) 5000000)");
    assert!(text(&minted["reason"]).contains("sealed"));

    let balances = [&owner, &bob, &carol].map(|address| token.call("bob", &format!("(balance-of {address})")).concat());
    assert_eq!(balances, ["999900", "70", "30"]);
    assert_eq!(token.call("bob", &format!("(allowance {bob} {carol})")), ["470"]);
    token.desk.ok("replay", "");
}

#[test]
fn a_name_registry() {
    let (registry, [_, bob, carol]) = Contract::deploy("registry.metta");
    registry.call("bob", "(register shop `https://shop.example`)");
    registry.refuses("carol", "(register shop elsewhere)", "taken");
    registry.refuses("owner", "(point shop elsewhere)", "not yours");
    assert_eq!(registry.call("carol", "(owner-of shop)"), [bob]);
    registry.call("bob", &format!("(give shop {carol})"));
    registry.refuses("bob", "(point shop back)", "not yours");
    assert_eq!(registry.call("bob", "(resolve shop)"), ["`https://shop.example`"]);
    registry.call("carol", "(point shop \"moved\")");
    let records = registry.desk.ok(
        &format!("query - --space {carol}"),
        &format!("!(match {} (record $n $o $t $h) ($n $o $t $h))", registry.address),
    );
    assert_eq!(records["results"], json!([[format!("(shop {carol} \"moved\" 2)")]]));
}

#[test]
fn a_shared_knowledge_base_with_derivations() {
    let (base, [owner, bob, carol]) = Contract::deploy("knowledge.metta");
    base.call("bob", "(state (greek socrates))");
    base.call("carol", "(imply greek human)");
    base.call("owner", "(imply human mortal)");
    base.call("carol", "(retract (greek socrates))");
    let derivation = format!(
        "(Because (Rule human mortal {owner}) (Because (Rule greek human {carol}) (Stated (greek socrates) {bob})))"
    );
    assert_eq!(base.call("carol", "(why (mortal socrates))"), [derivation]);
    base.call("bob", "(retract (greek socrates))");
    assert_eq!(base.call("carol", "(why (mortal socrates))"), [""; 0]);
}

#[test]
fn a_long_search_finishes_over_several_resumes() {
    let (desk, [alice, _]) = Desk::with_chain(["alice", "bob"]);
    let search = example("search.metta");
    let e = number(&desk.ok(&format!("estimate - --from {alice}"), &search)["eo"]) / 2;
    let mut receipt = desk.ok(&format!("deploy - --key alice --suspend --eo {e}"), &search);
    let (id, mut paid, mut resumes) = (text(&receipt["id"]), number(&receipt["eo_used"]), 0);
    assert_eq!(desk.refused(1, &format!("resume {id} --key bob --eo {e}"), ""), "not-owner");
    while receipt["status"] == "suspended" {
        assert_eq!(receipt["resume_id"], id);
        desk.ok("deploy - --key bob", "(meanwhile)");
        receipt = desk.ok(&format!("resume {id} --key alice --eo {e}"), "");
        (paid, resumes) = (paid + number(&receipt["eo_used"]), resumes + 1);
    }
    assert!(resumes >= 2);
    assert_eq!((&receipt["results"], desk.balance(&alice)), (&json!([["40"]]), FUNDS - paid));
    assert_eq!(
        desk.ok("deploy - --key bob", &format!("!(match {alice} (solutions $n) $n)"))["results"],
        json!([["40"]])
    );

    let abandoned = text(&desk.ok(&format!("deploy - --key bob --suspend --eo {e}"), &search)["id"]);
    desk.ok(&format!("cancel {abandoned} --key bob"), "");
    assert_eq!(desk.refused(1, &format!("resume {abandoned} --key bob --eo {e}"), ""), "not-suspended");
    desk.ok("replay", "");
}
