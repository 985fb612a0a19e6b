//! What a name means under each protocol, on both engines.

use viriya_runtime::syntax::parse_program;
use viriya_runtime::{Budget, Machine, Protocol, Run, Setup, VersionError, builtins};

use crate::engines::{agree, load};
use viriya_testing::{Choices, choices, for_all};

use crate::support::line;

fn run(source: &str, protocol: &'static Protocol) -> Run {
    agree(source, protocol, 1_000_000, load(&parse_program(source).unwrap(), false))
}

fn last(source: &str, protocol: &'static Protocol) -> String {
    run(source, protocol);
    let setup = Setup { protocol, ..Setup::standalone(Budget::Uncapped) };
    line(Machine::evaluate(setup, parse_program(source).unwrap()).unwrap().output.queries.last().unwrap())
}

fn term(choices: &mut Choices, variables: &[&str], depth: usize) -> String {
    match choices.number(0..if depth == 0 { 5 } else { 8 }) {
        0..4 => choices.one_of(variables).to_owned(),
        4 => choices.one_of(&["a", "a", "1", "1.0", "()", "(S a)", "{a 1}"]).to_owned(),
        5 | 6 => format!("(S {})", term(choices, variables, depth - 1)),
        _ => format!("({} {})", term(choices, variables, depth - 1), term(choices, variables, depth - 1)),
    }
}

#[test]
fn unifying_in_place_finds_what_the_search_of_protocol_1_does() {
    let mut unified = 0;
    for_all(3000, choices(80), |mut choices| {
        let [stored, other, goal] = [["$x", "$y", "$z"], ["$x", "$y", "$z"], ["$a", "$b", "$c"]]
            .map(|variables| [(); 3].map(|()| term(&mut choices, &variables, 2)).join(" "));
        for source in [
            format!(
                "(= (f {stored}) (R $x $y $z)) (= (f {other}) (Q $x $y $z)) !(let (f $p $q $r) (noeval (f {goal})) (P (f $p $q $r) $a $b $c))"
            ),
            format!("(= (f {stored}) (R $x $y $z)) (= (g) (P (f {goal}) $a $b $c)) !(g)"),
            format!("(p {stored}) (p {other}) !(match &self (p {goal}) (R $a $b $c))"),
        ] {
            let [searched, in_place] = [Protocol::FIRST, Protocol::LATEST].map(|protocol| last(&source, protocol));
            assert_eq!(searched, in_place, "{source}");
            unified += usize::from(searched.contains("(R "));
        }
    });
    assert!((2000..8000).contains(&unified), "{unified}");
}

#[test]
fn every_listed_builtin_is_defined_once() {
    let mut listed = Vec::from_iter(Protocol::LATEST.builtins().iter().map(|(name, _)| *name));
    let mut defined = Vec::from_iter(builtins::all().map(|builtin| builtin.name));
    listed.sort_unstable();
    defined.sort_unstable();
    assert_eq!(listed, defined);
}

#[test]
fn a_later_builtin_is_data_before_its_version_and_yields_after_it() {
    for (source, first, latest) in [
        ("!(is-integer (+ 1 2))", "[(is-integer 3)]", "[True]"),
        ("(= (f $x) (is-integer $x)) !(P (f 1) (f a))", "[(P (is-integer 1) (is-integer a))]", "[(P True False)]"),
        ("(= (f $g) ($g 1)) !(f is-integer)", "[(is-integer 1)]", "[True]"),
        ("!(is-integer 1 2)", "[(is-integer 1 2)]", "[(is-integer 1 2)]"),
        ("!is-integer", "[is-integer]", "[is-integer]"),
        ("(= (is-integer $x) mine) !(is-integer 1)", "[mine]", "[mine]"),
        ("(= (is-integer a b) mine) !(is-integer 1)", "[(is-integer 1)]", "[(is-integer 1)]"),
        ("(= is-integer mine) !(is-integer 1)", "[(mine 1)]", "[(mine 1)]"),
        ("(: is-integer (-> Atom Bool)) !(is-integer (+ 1 2))", "[(is-integer (+ 1 2))]", "[(is-integer (+ 1 2))]"),
        // Code that was compiled while the name meant one thing, run when it means another.
        ("(= (f) (is-integer 1)) !(f) (= (is-integer $x) mine) !(f)", "[mine]", "[mine]"),
        (
            "(= (f) (is-integer 1)) (= (is-integer $x) mine) !(f) !(remAtom (= (is-integer $x) mine)) !(f)",
            "[(is-integer 1)]",
            "[True]",
        ),
    ] {
        assert_eq!([last(source, Protocol::FIRST), last(source, Protocol::LATEST)], [first, latest], "{source}");
    }
}

#[test]
fn under_protocol_1_a_later_name_costs_what_any_symbol_does() {
    let uses = "(N 1) (= (f $x) (N $x)) !(f 1) !(N (f 2) 3) !(match &self (N $x) $x) !(get-type N) !(get-metatype N) \
        (= (N 5) five) !(f 5) (: N (-> Atom Atom)) !(N (f 1)) !(eval (N 5)) !(remAtom (N 1)) !(Error (N 1) N)";
    for (name, _) in &Protocol::LATEST.builtins()[Protocol::FIRST.builtins().len()..] {
        let price = |name: &str| run(&uses.replace('N', name), Protocol::FIRST).eo_used;
        assert_eq!(price(name), price(&"z".repeat(name.len())), "{name}");
    }
}

#[test]
fn a_pragma_names_only_a_protocol_that_a_space_can_move_to() {
    for (source, first, latest) in [
        ("!(pragma! protocol 2)", "[()]", "[()]"),
        ("!(pragma! protocol 1)", "[()]", "cannot go back"),
        ("!(pragma! protocol 3)", "[()]", "that this chain has reached"),
        ("!(pragma! protocol two)", "[()]", "that this chain has reached"),
        ("(= (f) (pragma! protocol 1)) !(f)", "[()]", "[()]"),
    ] {
        assert_eq!(last(source, Protocol::FIRST), first);
        assert!(last(source, Protocol::LATEST).contains(latest), "{source}");
    }
}

#[test]
fn a_version_is_followed_by_itself_or_a_later_known_one() {
    let after = |protocol: &Protocol, version| protocol.followed_by(version).map(|next| next.version);
    assert_eq!([1, 2].map(|version| after(Protocol::FIRST, version)), [Ok(1), Ok(2)]);
    assert_eq!(after(Protocol::LATEST, 1), Err(VersionError::Downgrade { from: 2, to: 1 }));
    assert_eq!(after(Protocol::FIRST, u32::MAX), Err(VersionError::Unknown(u32::MAX)));
}
