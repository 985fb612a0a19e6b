//! Source files as people save them, and imports.

use serde_json::json;

use crate::support::{Desk, text};

const CLEAN: &str = "; café\n(= (greet $x)\n   (Hello $x \"two\nlines\")) ; a comment\n!(greet é)\n";

#[test]
fn however_a_file_is_saved_it_gives_the_same_result_at_the_same_cost() {
    let desk = Desk::new();
    let clean = desk.ok("run -", CLEAN);
    let utf16 = |text: String, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
    let marked = format!("\u{feff}{CLEAN}");
    for (name, bytes) in [
        ("mark", marked.clone().into_bytes()),
        ("utf16le", utf16(marked.replace('\n', "\r\n"), u16::to_le_bytes)),
        ("utf16be", utf16(marked.clone(), u16::to_be_bytes)),
        ("unmarked16le", utf16(CLEAN.to_owned(), u16::to_le_bytes)),
        ("unmarked16be", utf16(CLEAN.to_owned(), u16::to_be_bytes)),
        ("utf32", marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect()),
        ("crlf", CLEAN.replace('\n', "\r\n").into_bytes()),
        ("cr", CLEAN.replace('\n', "\r").into_bytes()),
        ("no-break", CLEAN.replace(' ', "\u{a0}").into_bytes()),
        ("no newline, and an ödd name.TXT", CLEAN.trim_end().into()),
    ] {
        desk.write(name, bytes);
        assert_eq!(desk.run_args(["run", name, "--json"], "").json(), clean, "{name}");
    }
}

#[test]
fn a_fault_in_a_file_is_shown_where_it_is() {
    let desk = Desk::new();
    for (bytes, expected) in [
        (&b"(a)\r\n\t(b c))"[..], "bad.metta:2:7: this `)` closes nothing\n 2 |     (b c))\n   |          ^"),
        (
            "(東京 “x”)".as_bytes(),
            "bad.metta:1:5: “ is a curly quote\n 1 | (東京 “x”)\n   |       ^\nhint: write strings between straight",
        ),
        (
            b"(a)\n(caf\xe9)",
            "bad.metta:2:5: the byte 0xE9 is not UTF-8: the file seems to be in a legacy encoding, such as Windows-1252",
        ),
        (b"\xff\xfea\x00\x00\xd8", "not valid UTF-16"),
        (b"(a \x1b[2J)", "(a \\u{1b}[2J)"),
    ] {
        desk.write("bad.metta", bytes);
        let ran = desk.run("run bad.metta", "");
        assert!(ran.exit == 2 && ran.stdout.is_empty() && ran.stderr.contains(expected), "{}", ran.stderr);
    }
    desk.write("long.metta", format!("{}){}", "a ".repeat(100_000), " b".repeat(100_000)));
    let refusal = desk.exits(2, "run long.metta", "");
    assert!(refusal["column"] == 200_001 && text(&refusal["error"]["message"]).len() < 400);
}

#[test]
fn imports_are_resolved_relative_to_the_importing_file() {
    let desk = Desk::new();
    desk.write("app/main.metta", "!(import! &self lib:math) !(import! &self \"lib/math.metta\") !(square (base))");
    desk.write("app/lib/math.metta", "!(import! &self base) (= (square $x) (* $x $x)) !(hidden) !(println! loaded)");
    desk.write("app/lib/base.metta", "!(import! &self math) (= (base) 3)");
    let report = desk.ok("run app/main.metta", "");
    assert_eq!((&report["results"], &report["log"]), (&json!([["()"], ["()"], ["9"]]), &json!(["loaded"])));

    desk.write("facts.metta", "(p 1) !(add-atom &self (p 2))");
    let report = desk.ok(
        "run -",
        "!(import! &kb facts) !(match &kb (p $n) $n) !(include facts) !(include facts) !(match &self (p $n) $n)",
    );
    assert_eq!(report["results"], json!([["()"], ["1", "2"], ["()"], ["()"], ["1", "2", "1", "2"]]));
}

#[test]
fn what_cannot_be_imported_is_named() {
    let desk = Desk::new();
    desk.write("loop.metta", "!(include loop)");
    desk.write("helper.py", "");
    desk.write("secret.key", "(secret)");
    for (source, words) in [
        ("!(import! &self absent)", "<stdin>:1:1: cannot import `absent`: there is no absent.metta"),
        ("!(include loop)", "includes itself"),
        ("!(import! &self random)", "random numbers"),
        ("!(import! &self helper)", "Python"),
        ("!(include secret.key)", "there is no secret.key.metta"),
    ] {
        let message = text(&desk.exits(2, "run -", source)["error"]["message"]);
        assert!(message.contains(words), "{message}");
    }
    assert!(text(&desk.exits(1, "run -", "!(let $m loop (import! &self $m))")["reason"]).contains("before signing"));
}

#[test]
fn a_signed_deployment_carries_its_imports() {
    let (desk, _) = Desk::with_chain(["alice"]);
    desk.write("lib.metta", "(= (answer) 42)");
    let genesis = text(&desk.ok("status", "")["genesis_hash"]);
    desk.ok(
        &format!("sign - --key alice --eo 1000000 --nonce 0 --genesis-hash {genesis} --out signed"),
        "!(import! &self lib) !(answer)",
    );
    std::fs::remove_file(desk.path("lib.metta")).unwrap();
    assert_eq!(desk.ok("submit signed", "")["receipts"][0]["results"], json!([["()"], ["42"]]));
}
