//! The reducer, apart from MeTTa.

use viriya_rho::calculus::{Contracts, Reducer, Stop, Value, parse};

fn run(source: &str) -> Result<Reducer, Stop> {
    Reducer::run(parse(source, Contracts::Reflected).unwrap(), 1000)
}

fn outputs(source: &str) -> String {
    format!("{:?}", run(source).unwrap().messages(&Value::text("o")).concat())
}

#[test]
fn names_are_equal_when_they_quote_congruent_processes() {
    let pairs = [
        ("{ @1!(2) | @3!(4) }", "{ @3!(4) | @1!(2) }", true),
        ("{ @1!() | { @2!() | @3!() } }", "{ { @1!() | @2!() } | @3!() }", true),
        ("{ @1!() | Nil }", "{ @1!() }", true),
        ("{ Nil | Nil }", "Nil", true),
        ("{ for (x <- @1) { *x } }", "{ for (y <- @1) { *y } }", true),
        ("{ *@{ @1!() } }", "{ @1!() }", true),
        ("{ @{ @1!() | Nil }!() }", "{ @{ @1!() }!() }", true),
        ("{ @1!() | @1!() }", "{ @1!() }", false),
        ("{ for (x, y <- @1) { *x } }", "{ for (x, y <- @1) { *y } }", false),
        ("{ for (x <- @1) { for (y <- @1) { *x } } }", "{ for (x <- @1) { for (y <- @1) { *y } } }", false),
        ("1", "\"1\"", false),
    ];
    for (a, b, are_equal) in pairs {
        let met = outputs(&format!("@{a}!(7) | for (@x <- @{b}) {{ @\"o\"!(x) }}"));
        assert_eq!(met, if are_equal { "[7]" } else { "[]" }, "{a} and {b}");
    }
}

#[test]
fn substitution_reaches_into_names_and_dropping_runs_a_process() {
    let built = "@0!(@2!() | @1!()) | for (p <- @0) { @{ *p | @3!() }!(7) }";
    assert_eq!(outputs(&format!(r#"{built} | for (@x <- @{{ @3!() | @1!() | @2!() }}) {{ @"o"!(x) }}"#)), "[7]");
    assert_eq!(outputs(r#"@0!(@"o"!(1)) | for (p <- @0) { *p | *p }"#), "[1, 1]");
    assert_eq!(outputs(r#"@0!(@"o"!(1))"#), "[]");
}

#[test]
fn comm_takes_one_fitting_message_from_each_channel_or_none() {
    let join = r#"for (@[x ..._] <- @1 & @(2, y) <- @2) { @"o"!(x + y) } | @1!([]) | @1!([10, 0]) | @2!((1, 1))"#;
    assert_eq!(outputs(join), "[]");
    assert_eq!(outputs(&format!("{join} | @2!((2, 5)) | @1!([1]) | @2!((2, 1))")), "[15]");
    assert_eq!(outputs(r#"new a in { a!(1) } | new a in { for (@x <- a) { @"o"!(x) } }"#), "[]");
}

#[test]
fn a_process_that_never_ends_is_stopped() {
    assert_eq!(run("new f in { contract f(@n) = { f!(n + 1) } | f!(0) }").err(), Some(Stop::Bound(1000)));
}
