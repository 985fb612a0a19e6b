//! Reading, printing and encoding terms.

use proptest::collection::vec;
use proptest::prelude::{Just, Strategy, any, prop_oneof};
use proptest::sample::{Index, select};
use viriya_runtime::syntax::{Printer, parse, parse_program, parse_term};
use viriya_runtime::term::{DecodeError, Dialect, Var};
use viriya_runtime::{InputKind, Meter, Program, Term};
use viriya_testing::for_all;

use crate::generator::programs;

fn read(source: &str) -> Term {
    parse_term(source).unwrap().term
}

fn terms() -> impl Strategy<Value = Term> {
    let letter = select(&['n', '"', '\\', '\n', '\r', '\0', ';', ')', 'é', '\u{202e}', '\u{a0}', '😀'][..]);
    let floats = [0.0, -0.0, 1.0, 1e16, 1e15, 1e-4, 9e-5, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];
    let names = ["a", "|", "|", "<-", ".", "!x", "@", "$", "a\"b", "東京", "1.", "-", "1u2"];
    let leaf = prop_oneof![
        any::<bool>().prop_map(Term::Bool),
        any::<i64>().prop_map(Term::Int),
        any::<u64>().prop_map(Term::Unsigned),
        any::<u64>().prop_map(|bits| Term::float(f64::from_bits(bits))),
        select(floats.to_vec()).prop_map(Term::float),
        vec(letter, 0..6).prop_map(|letters| Term::string(String::from_iter(letters))),
        Just(Term::uri("rho:io; (x)")),
        (0..3_u64).prop_map(|number| Term::Var(Var(number))),
        select(names.to_vec()).prop_map(Term::symbol),
    ];
    leaf.prop_recursive(3, 20, 3, |inner| {
        prop_oneof![2 => vec(inner.clone(), 0..5).prop_map(Term::list), 1 => vec(inner, 0..5).prop_map(Term::multiset)]
    })
}

#[test]
fn printing_and_encoding_both_read_back() {
    for_all(20_000, terms(), |term| {
        let (term, variables) = term.canonical(&mut Meter::free()).unwrap();
        assert_eq!(read(&term.to_string()), term);
        assert_eq!(Term::decode(&term.encode(Dialect::Source), Dialect::Source), Ok((term, variables.len() as u64)));
    });
}

#[test]
fn literals_and_their_sizes() {
    for (source, printed, size) in [
        ("true", "True", 1),
        ("+5", "5", 1),
        ("-9223372036854775808", "-9223372036854775808", 1),
        ("007u", "7u", 1),
        ("1E3", "1000.0", 1),
        ("1e20", "1e20", 1),
        ("0.00001", "1e-5", 1),
        (r#""\x41\u{e9}\'\0""#, r#""Aé'\u{0}""#, 1),
        ("\"two\r\nlines\"", r#""two\nlines""#, 1),
        ("`rho:x`", "`rho:x`", 1),
        ("a-symbol-of-exactly-thirty-two-b", "a-symbol-of-exactly-thirty-two-b", 2),
        ("{b (c) 2 a 1.5}", "{1.5 2 a b (c)}", 7),
        ("(a\u{a0}b ; comment\r c)", "(a b c)", 4),
        ("(a | b)", "(a | b)", 4),
    ] {
        assert_eq!((read(source).to_string().as_str(), read(source).size()), (printed, size), "{source}");
    }
}

#[test]
fn inputs_keep_their_kinds_and_names() {
    let inputs = parse_program("a !b ! (c $y $x $y) (!d)").unwrap().inputs;
    let kinds: Vec<_> = inputs.iter().map(|input| input.kind).collect();
    assert_eq!(kinds, [InputKind::Atom, InputKind::Query, InputKind::Query, InputKind::Atom]);
    assert_eq!(Printer::new(&inputs[2].names).print(&inputs[2].term), "(c $y $x $y)");
}

#[test]
fn errors_point_at_the_spot() {
    for (source, spot, message) in [
        ("(a) (b (c)", 4, "never closed"),
        ("(a))", 3, "closes nothing"),
        ("(a}", 2, "cannot close"),
        ("(a \"b)", 3, "never closed"),
        ("(\"a\\q\")", 3, "unknown escape"),
        ("\"\\u{d800}\"", 1, "unknown escape"),
        ("(9223372036854775808)", 1, "does not fit"),
        ("1e999", 0, "too large"),
        ("(a “b”)", 3, "curly quote"),
        ("(a\u{1b}[2J)", 2, "control character U+001B"),
        ("a !", 2, "no term"),
        ("`a\n`", 0, "URI"),
        ("($x | $x <- )", 12, "a source"),
        ("($x | $x <- a & $y <= b)", 19, "same arrow"),
    ] {
        let error = parse(source).err().unwrap_or_else(|| panic!("{source} was accepted"));
        assert!(error.span.start == spot && error.message.contains(message), "{source}: {error:?}");
    }
}

#[test]
fn other_encodings_of_a_term_are_refused() {
    let symbol = |name: &str| [&[6, name.len() as u8, 0, 0, 0], name.as_bytes()].concat();
    for (bytes, why) in [
        (vec![0, 2], "Boolean"),
        ([&[3][..], &0x7ff8_0000_0000_0001_u64.to_le_bytes()].concat(), "NaN"),
        (vec![7, 1, 0, 0, 0], "first occurrence"),
        ([vec![9, 2, 0, 0, 0], symbol("b"), symbol("a")].concat(), "not sorted"),
        (vec![4, 1, 0, 0, 0, 0xff], "UTF-8"),
        (vec![0x16, 1, 0, 0, 0, b'a'], "unknown tag"),
        (vec![0x28, 0, 0, 0, 0], "unknown tag"),
        (symbol("5"), "symbol"),
        (symbol("True"), "symbol"),
        (symbol("a b"), "symbol"),
        (symbol("$x"), "symbol"),
        (symbol(""), "symbol"),
    ] {
        let error = Term::decode(&bytes, Dialect::Source).unwrap_err();
        assert!(matches!(error, DecodeError::NonCanonical(reason) if reason.contains(why)), "{bytes:?}: {error}");
    }
    assert_eq!(Term::decode(&[8, 255, 255, 255, 255], Dialect::Source), Err(DecodeError::Truncated));
    assert_eq!(Term::decode(&[0, 1, 0], Dialect::Source), Err(DecodeError::Padded(1)));
}

#[test]
fn mutated_bytes_and_text_are_refused_or_read_back_exactly() {
    let (mut decoded, mut parsed) = (0, 0);
    let signs = select(&b"(){}\"\\;|@$!.,`x"[..]);
    for_all(3000, (programs(), any::<(Index, u8)>(), signs), |(source, (place, byte), sign)| {
        let mut text = source.into_bytes();
        let mut bytes = parse_program(str::from_utf8(&text).unwrap()).unwrap().encode();
        (*place.get_mut(&mut bytes), *place.get_mut(&mut text)) = (byte, sign);
        if let Ok(program) = Program::decode(&bytes) {
            assert_eq!(program.encode(), bytes);
            decoded += 1;
        }
        if let Ok(program) = parse_program(str::from_utf8(&text).unwrap()) {
            assert_eq!(Program::decode(&program.encode()), Ok(program));
            parsed += 1;
        }
    });
    assert!(decoded > 100 && parsed > 100);
}

#[test]
fn every_short_name_that_may_be_a_symbol_reads_back_as_one() {
    let letters = ["", "a", "1", "@", "\"", "`", "!", "$", "|", "\\", ".", ",", "-", "<", "u"];
    let names = letters.iter().flat_map(|a| letters.iter().flat_map(move |b| letters.map(|c| format!("{a}{b}{c}"))));
    let symbols: Vec<_> =
        names.filter(|name| viriya_runtime::syntax::is_symbol(name)).map(|name| Term::symbol(&name)).collect();
    assert!(symbols.len() > 2000);
    for symbol in symbols {
        for term in [Term::list([symbol.clone(), symbol.clone(), symbol.clone()]), symbol] {
            assert_eq!(read(&term.to_string()), term);
        }
    }
}
