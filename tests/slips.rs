//! The steps beside the documented ones, which must neither lose money nor mislead.

use serde_json::json;

use crate::support::{Desk, finished, number, text};

#[test]
fn a_symbol_that_is_nearly_an_address_is_refused_at_its_place() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    let mistyped = format!("{}{}", &alice[..61], if alice.ends_with('q') { 'p' } else { 'q' });
    for wrong in [
        mistyped.clone(),
        alice[..40].to_owned(),
        format!("{alice},"),
        alice.replace("vir", "Vir"),
        mistyped.to_uppercase(),
        alice[1..].to_owned(),
        alice.replacen('1', "l", 1),
        alice.replacen('i', "і", 1),
        format!("'{alice}'"),
        format!("{}…{}", &alice[..10], &alice[56..]),
    ] {
        let refusal =
            desk.exits(2, "deploy - --key alice", &format!("; {wrong}\r\n(é \"{wrong}\"\r\n  {{a {wrong}}})"));
        assert_eq!(
            (&refusal["error"]["code"], &refusal["line"], &refusal["column"]),
            (&json!("bad-address"), &json!(3), &json!(6))
        );
    }
    desk.write("lib.metta", format!("(payee {mistyped})"));
    let genesis = text(&desk.ok("status", "")["genesis_hash"]);
    for (command, source) in [
        ("deploy - --key alice".to_owned(), "!(import! &self lib)".to_owned()),
        (format!("deploy - --key alice --param owner={mistyped}"), "(= (owner) x)".to_owned()),
        (format!("sign - --key alice --eo 90000 --nonce 0 --genesis-hash {genesis} --out s"), format!("({mistyped})")),
        (format!("key sign alice ({mistyped}) --genesis-hash {genesis}"), String::new()),
        (format!("estimate - --from {alice}"), format!("($x | $x <- a; $y <- {mistyped} . $x)")),
    ] {
        assert_eq!(desk.refused(2, &command, &source), "bad-address", "{command}");
        desk.ok(&format!("{command} --no-address-check"), &source);
    }
    assert!(desk.run("show s", "").stderr.contains(&format!("{mistyped} looks like an address")));
    assert_eq!(
        desk.ok(&format!("query - --space {alice}"), &format!("!({mistyped})"))["bad_addresses"],
        json!([mistyped])
    );

    let (upper, short) = (alice.to_uppercase(), &alice[..39]);
    let source = format!("!(P {upper} \"{upper}\" {short})");
    for command in ["deploy - --key alice".to_owned(), format!("query - --space {upper}")] {
        assert_eq!(desk.ok(&command, &source)["results"], json!([[format!("(P {alice} \"{upper}\" {short})")]]));
    }
    assert_eq!(desk.ok(&format!("prove {upper} {upper} --out proof"), "")["atom"], json!(alice));
}

#[test]
fn a_call_that_nothing_rewrote_gets_a_hint() {
    let (desk, [alice, bob]) = Desk::with_chain(["alice", "bob"]);
    desk.ok("deploy - --key bob", "(export pay) (= (pay 1) done)");
    let source =
        format!("!(Pair 1 2) !(transfer {bob} (+ 1 2)) !(quote (f)) !(call {bob} (pay 1)) !(call {bob} (pay 2))");
    for command in ["deploy - --key alice", "deploy - --key alice --dry-run", &format!("query - --space {alice}")] {
        let ran = desk.run(&format!("{command} --json"), &source);
        assert_eq!(ran.json()["unreduced"], json!([1, 4]), "{command}");
        assert!(ran.stderr.contains("`viriya transfer` moves EOs") && ran.stderr.contains("nothing rewrote (pay 2)"));
    }
}

#[test]
fn a_home_from_a_snapshot_says_how_far_back_it_knows() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    let receipt = desk.ok("deploy - --key alice", "(owner ann)");
    let (id, root) = (text(&receipt["id"]), text(&receipt["state_root"]));
    let snapshot = desk.command().args(["snapshot", "-", "--json"]).output().unwrap();
    desk.write("piped", snapshot.stdout);
    desk.ok(&format!("restore piped --root {root} --home new"), "");
    for (exit, command) in [("history", &alice), ("events", &alice)]
        .map(|it| (0, it))
        .into_iter()
        .chain(["receipt", "show", "trace"].map(|it| (1, (it, &id))))
    {
        let command = format!("{} {} --home new", command.0, command.1);
        assert_eq!(desk.exits(exit, &command, "")["first_height"], "1", "{command}");
        assert!(desk.run(&command, "").stderr.contains("began with a snapshot"), "{command}");
    }
}

#[test]
fn proofs_and_replays_claim_no_more_than_they_show() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    let root = text(&desk.ok("deploy - --key alice", "(owner ann)")["state_root"]);
    let proved = desk.run_args(["prove", &alice, "(owner $x)", "--out", "proof"], "");
    for shown in [proved, desk.run(&format!("verify proof --root {root}"), "")] {
        assert!(shown.stdout.contains("not a pattern"), "{}", shown.stdout);
    }
    let genesis = text(&desk.ok("status", "")["genesis_hash"]);
    assert_eq!(desk.ok(&format!("replay --genesis-hash {genesis}"), "")["unsigned_blocks"], 1);
    assert!(desk.run("replay", "").stdout.contains("1 block with no node's signature"));
    assert_eq!(desk.refused(1, &format!("replay --genesis-hash {root}"), ""), "wrong-chain");
}

#[test]
fn a_chain_that_nobody_can_use_is_made_with_a_warning() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    let cases = [
        (String::new(), true),
        (format!(" --fund {alice}=13,000"), true),
        (format!(" --fund {alice}=13,001"), false),
        (format!(" --issuer {alice}"), false),
    ];
    for (home, (flags, warns)) in cases.into_iter().enumerate() {
        let ran = desk.run(&format!("init --chain-id c --home {home}{flags}"), "");
        assert_eq!((ran.exit, ran.stderr.contains("nobody can ever use")), (0, warns), "{flags}");
    }
}

#[test]
fn input_is_taken_as_people_type_it() {
    let (desk, [alice]) = Desk::with_chain(["alice"]);
    desk.write("funds.csv", format!("\u{feff}Address,EO\r\n# founders\r\n{},\"1,000,000\"\r\n", alice.to_uppercase()));
    assert_eq!(number(&desk.ok("init --chain-id c --home other --funds funds.csv", "")["eo_genesis"]), 1_000_000);
    assert_eq!(finished(desk.command().env("VIRIYA_KEY", "alice").args(["transfer", &alice, "1_000"]), "").exit, 0);
    assert_eq!(desk.ok("block latest", ""), desk.ok("block 1", ""));
    desk.ok(&format!("history {alice} --limit 1,000"), "");
    for amount in ["1.000", "1,5"] {
        assert!(desk.run(&format!("transfer {alice} {amount} --key alice"), "").stderr.contains("fraction"));
    }
    desk.ok("export file", "");
    let piped = desk.command().args(["export", "-"]).output().unwrap();
    assert!(piped.stdout == std::fs::read(desk.path("file")).unwrap() && !desk.path("-").exists());
}

#[test]
fn a_password_in_a_url_is_never_printed() {
    let mut desk = Desk::new();
    // Nothing listens there once this is dropped.
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let url = format!("http://ann:hunter2@127.0.0.1:{port}");
    let wrong = [
        format!("status {url}"),
        format!("status --home {url}"),
        format!("balance {url}"),
        format!("status --node {url}/^"),
        format!("show {url}"),
    ];
    desk.use_node(&url);
    for command in wrong.iter().map(String::as_str).chain(["status", "dev --help", "dev mine", "pending"]) {
        let ran = desk.run(&format!("{command} --json"), "");
        let output = ran.stdout + &ran.stderr;
        assert!(!output.is_empty() && !output.contains("hunter2"), "{output}");
    }
}
