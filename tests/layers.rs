//! The modules of `runtime` and `ledger` are layers, and each may name only those below it.

use std::fs;
use std::path::{Path, PathBuf};

const RUNTIME: &[&str] = &[
    "protocol",
    "work",
    "meter",
    "term",
    "unify",
    "syntax",
    "knowledge",
    "env",
    "builtins",
    "rules",
    "reference",
    "fast",
    "machine",
];
const LEDGER: &[&str] = &["chain", "state", "transition", "storage", "ledger", "audit"];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] }).collect()
}

/// The words and signs of the code, without its comments.
fn tokens(code: &str) -> Vec<&str> {
    let is_word = |letter: char| letter.is_alphanumeric() || letter == '_';
    let lines = code.lines().filter(|line| !line.trim_start().starts_with("//"));
    let pieces = lines.flat_map(|line| line.split_inclusive(move |letter| !is_word(letter)));
    let halves = pieces.map(|piece| piece.split_at(piece.trim_end_matches(|letter| !is_word(letter)).len()));
    halves.flat_map(<[&str; 2]>::from).filter(|token| !token.trim().is_empty() && *token != ":").collect()
}

/// What the code takes from the crate's root, by `crate::` or by as many `super::` as it is `depth` modules down.
fn named_at_root(code: &str, depth: usize) -> Vec<&str> {
    let (tokens, mut named) = (tokens(code), Vec::new());
    for at in 1..tokens.len() {
        let climbed = tokens[..at].iter().rev().take_while(|token| **token == "super").count();
        if (tokens[at - 1] != "crate" && climbed != depth) || matches!(tokens[at], ")" | "super") {
            continue;
        }
        if tokens[at] != "{" {
            named.push(tokens[at]);
            continue;
        }
        let mut nesting = 0;
        for pair in tokens[at..].windows(2) {
            nesting += i32::from(pair[0] == "{") - i32::from(pair[0] == "}");
            match (nesting, pair[0]) {
                (0, _) => break,
                (1, "{" | ",") if pair[1] != "}" => named.push(pair[1]),
                _ => {}
            }
        }
    }
    named
}

/// What a file names that its layer may not. The root's re-exports count, since they hide which layer is meant.
fn wrong_way<'a>(layers: &[&str], file: &Path, code: &'a str) -> Vec<&'a str> {
    let module = if file.ends_with("mod.rs") { file.parent().unwrap().to_owned() } else { file.with_extension("") };
    let layer = layers.iter().position(|layer| module.starts_with(layer));
    let allowed = &layers[..=layer.unwrap_or_else(|| panic!("{} is in no layer", file.display()))];
    // `#[macro_export]` puts the `list!` of `term` at the root.
    let is_allowed = |name: &str| allowed.contains(&name) || (name == "list" && allowed.contains(&"term"));
    let (depth, (outer, tests)) = (module.components().count(), code.split_once("\nmod tests {").unwrap_or((code, "")));
    let mut wrong = [named_at_root(outer, depth), named_at_root(tests, depth + 1)].concat();
    wrong.retain(|name| !is_allowed(name));
    wrong.extend(tokens(code).into_iter().filter(|token| *token == "rocksdb" && !allowed.contains(&"storage")));
    wrong
}

#[test]
fn no_import_points_the_wrong_way() {
    for (name, layers) in [("runtime", RUNTIME), ("ledger", LEDGER)] {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(name).join("src");
        for path in sources(&root).iter().filter(|path| **path != root.join("lib.rs")) {
            let code = fs::read_to_string(path).unwrap();
            let wrong = wrong_way(layers, path.strip_prefix(&root).unwrap(), &code);
            assert!(wrong.is_empty(), "{} names {wrong:?}, but the layers are {layers:?}", path.display());
        }
    }
}

#[test]
fn a_wrong_import_is_found_however_it_is_written() {
    let found = |file: &str, code| wrong_way(RUNTIME, Path::new(file), code);
    assert_eq!(found("term/list.rs", "use crate::meter::Halt;\nuse crate::fast::Clause;"), ["fast"]);
    assert_eq!(found("term/mod.rs", "use crate::{meter::{A, B},\n rules::C, env,};"), ["rules", "env"]);
    assert_eq!(found("meter.rs", "pub(crate) fn f() { super::machine::run(crate::Term::Unit) }"), ["machine", "Term"]);
    assert_eq!(found("unify/search.rs", "use super::Bindings; use super::super::syntax::*;"), ["syntax"]);
    assert_eq!(found("unify/search.rs", "/// See [`crate::Machine`].\nuse crate::list;"), [""; 0]);
    assert_eq!(wrong_way(LEDGER, Path::new("state/mod.rs"), "use rocksdb::DB;"), ["rocksdb"]);
}
