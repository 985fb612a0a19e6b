//! Key files and recovery phrases.

use crate::support::{Desk, text};

const PHRASE: &str = "legal winner thank year wave sausage worth useful legal winner thank yellow";

#[test]
fn a_key_needs_its_passphrase_and_its_phrase_is_shown_only_when_asked_for() {
    let (desk, [_]) = Desk::with_chain(["alice"]);
    let with = |passphrase: Option<&str>, args: &str| {
        let mut command = desk.command();
        command.env_remove("VIRIYA_PASSPHRASE").envs(passphrase.map(|given| ("VIRIYA_PASSPHRASE", given)));
        let output = command.args(args.split(' ')).arg("--json").output().unwrap();
        serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()
    };
    assert_eq!(with(Some("other"), "seal --key alice")["error"]["code"], "wrong-passphrase");
    assert_eq!(with(None, "seal --key alice")["error"]["code"], "no-passphrase");
    assert_eq!(with(None, "key new bob")["error"]["code"], "no-passphrase");
    assert_eq!(with(None, "key new bob --unencrypted"), with(None, "key address bob"));
    assert_eq!(desk.ok("status", "")["height"], "0");

    let made = desk.run("key new carol", "");
    let phrase = text(&desk.ok("key phrase carol", "")["phrase"]);
    let start = &phrase[..phrase.match_indices(' ').nth(2).unwrap().0];
    assert_eq!(phrase.split(' ').count(), 24);
    assert!(![made.stdout, made.stderr, std::fs::read_to_string(desk.path("carol")).unwrap()].concat().contains(start));
}

#[test]
fn a_phrase_gives_the_golden_addresses_and_a_mistyped_one_gives_none() {
    let desk = Desk::new();
    let golden: serde_json::Value = serde_json::from_str(include_str!("../fixtures/golden.json")).unwrap();
    for (index, vector) in golden["phrases"].as_array().unwrap().iter().enumerate() {
        let recovered =
            desk.ok(&format!("key recover k{index} --account {}", vector["account"]), &text(&vector["phrase"]));
        assert_eq!(recovered["address"], vector["address"]);
    }
    let ran = desk.run("key recover other", &PHRASE.replace("sausage", "sausag"));
    assert!(
        ran.exit == 2
            && ran.stderr.contains("word 6")
            && !ran.stderr.contains("sausag")
            && !desk.path("other").exists()
    );
    assert_eq!(desk.refused(2, "key recover k0", PHRASE), "exists");
    assert_eq!(desk.refused(2, "key recover other --account 2147483648", PHRASE), "usage");
}
