//! The specification's worked examples: each row's formula gives its total, and the binary charges that.

use serde_json::Value;
use viriya_runtime::Protocol;

use crate::support::{Desk, example, number, text};

fn page(name: &str) -> String {
    std::fs::read_to_string(format!("{}/../spec/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    text.split_once(start).unwrap().1.split_once(end).unwrap().0
}

fn check(page: &str, table: &str, protocol: &Protocol, trace: &str) {
    let prices = [protocol.prices.rows(), protocol.rates().rows()].concat();
    let named = Vec::from_iter(prices.iter().map(|row| (row.0, row.1)).chain(protocol.builtins().iter().copied()));
    let factor = |word: &str| {
        word.parse().unwrap_or_else(|_| named.iter().find(|row| row.0 == word.trim_matches('`')).unwrap().1)
    };
    let mut steps = trace.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let (mut done, mut total) = (0, 0);
    for row in between(page, &format!("<!-- {table} -->\n"), "<!-- end").lines().skip(2) {
        let cells = Vec::from_iter(row.trim_matches(['|', ' ']).split(" | ").map(|cell| cell.replace("\\|", "|")));
        let [cost, pairs, stated] = [2, 3, 5].map(|column| cells[column].parse::<u64>().unwrap());
        let surcharges: u64 = cells[4].split(" + ").map(|part| part.split(" × ").map(factor).product::<u64>()).sum();
        let last: usize = cells[0].rsplit('–').next().unwrap().parse().unwrap();
        let own = Vec::from_iter(steps.by_ref().take(last - done));
        let charged = ["cost", "surcharge"].map(|field| own.iter().map(|step| number(&step[field])).sum::<u64>());
        assert_eq!((charged, stated), ([cost, pairs + surcharges], cost + pairs + surcharges), "{row}");
        (done, total) = (last, total + stated);
    }
    assert!(steps.next().is_none() && page.contains(&format!("{},{:03} EOs", total / 1000, total % 1000)), "{total}");
}

fn traced(flags: &str, source: &str) -> String {
    let desk = Desk::new();
    desk.ok(&format!("run - --trace steps {flags}"), source);
    std::fs::read_to_string(desk.path("steps")).unwrap()
}

#[test]
fn fib_of_2() {
    let page = page("metering.md");
    check(&page, "fib", Protocol::LATEST, &traced("--protocol 2", between(&page, "```metta\n", "```")));
}

#[test]
fn a_token_transfer() {
    let (desk, [token, bob, carol]) = Desk::with_chain(["token", "bob", "carol"]);
    desk.ok("deploy - --key token", &example("token.metta"));
    desk.ok("deploy - --key token", &format!("!(call {token} (transfer {bob} 100))"));
    let id = text(&desk.ok("deploy - --key bob", &format!("!(call {token} (transfer {carol} 10))"))["id"]);
    check(&page("metering.md"), "transfer", Protocol::LATEST, &desk.run(&format!("trace {id}"), "").stdout);
}

#[test]
fn doubling_under_protocol_1() {
    let page = page("metering-1.md");
    check(&page, "double", Protocol::FIRST, &traced("--protocol 1", between(&page, "--protocol 1` charges `", "`")));
}
