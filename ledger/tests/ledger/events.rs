//! Events on disk: their index, and the receipts root over them.

use std::path::Path;

use viriya_crypto::merkle_root;
use viriya_ledger::{Access, EventPage, EventPosition, EventSearch, Height, Ledger, Position, encode};
use viriya_runtime::syntax::parse_term;
use viriya_runtime::{Eo, Meter, Term, unifiers};
use viriya_testing::{Choices, cases, choices, for_all};

use crate::grown::{database, tables};
use crate::support::*;

struct Chain {
    world: World,
    ledger: Ledger,
}

impl Chain {
    fn new(home: &Path) -> Self {
        Self { world: World::latest(), ledger: Ledger::create(home, &latest_genesis()).unwrap() }
    }

    /// A block in which each signer emits its terms.
    fn emit(&mut self, each: &[(u8, &[String])]) {
        let deployment = |(who, terms): &(u8, &[String])| {
            let source: String = terms.iter().map(|term| format!("!(emit-event {term})")).collect();
            verified(&self.world.next(*who, AMPLE, program(&source)), *who)
        };
        let block = Vec::from_iter(each.iter().map(deployment));
        self.world.block(&block).unwrap();
        self.ledger.commit(&block).unwrap();
    }

    fn page(&self, pattern: &str, from: EventPosition, to: u64, rows: usize, most: u64) -> EventPage {
        let pattern = parse_term(&with_addresses(pattern)).unwrap();
        let mut search = EventSearch::new(address(ALICE), from..=EventPosition::end_of(Height(to)));
        (search.pattern, search.rows, search.most) = (Some(&pattern), rows, Eo(most));
        self.ledger.view().events(&search).unwrap()
    }
}

fn term(choices: &mut Choices, leaves: &[&str], depth: u32) -> String {
    let items = |choices: &mut Choices| {
        Vec::from_iter((0..choices.number(1..4)).map(|_| term(choices, leaves, depth - 1))).join(" ")
    };
    match choices.number(0..if depth == 0 { 1 } else { 8 }) {
        0..=2 => choices.one_of(leaves).to_owned(),
        3 => format!("{{{}}}", items(choices)),
        _ => format!("({})", items(choices)),
    }
}

#[test]
fn the_pages_give_just_the_events_that_unify_however_small_they_are() {
    let long = format!("\"{}\"", "x".repeat(1100));
    let (ground, home) = (["a", "b", "1", "1.0", "()", &long], tempfile::tempdir().unwrap());
    let (mut chain, mut all) = (Chain::new(home.path()), Vec::<(u64, Term)>::new());
    for (mut choices, height) in viriya_testing::samples(choices(2000)).zip(1..=12) {
        let [ours, theirs] = [(); 2].map(|()| Vec::from_iter((0..25).map(|_| term(&mut choices, &ground, 2))));
        chain.emit(&[(BOB, &theirs), (ALICE, &ours)]);
        all.extend(ours.iter().map(|text| (height, parse_term(text).unwrap().term)));
    }
    let mut matched = 0;
    for_all(cases(300), choices(60), |mut choices| {
        let pattern = term(&mut choices, &["$x", "$y", "$z", "$w", "a", "b", "1", "1.0", &long], 2);
        let (first, last, wanted) =
            (choices.number(0..8) as u64, choices.number(5..15) as u64, parse_term(&pattern).unwrap().term);
        let is_wanted = |(height, event): &&(u64, Term)| {
            (first..=last).contains(height) && !unifiers(event, &wanted, 0, &mut Meter::free()).unwrap().is_empty()
        };
        let expected = Vec::from_iter(all.iter().filter(is_wanted).map(|(height, event)| (*height, event.to_string())));
        let (rows, most) = (choices.one_of(&[1000, 1, 7]), choices.one_of(&[u64::MAX, 100_000]));
        let (mut from, mut found) = (Some(EventPosition::start_of(Height(first))), Vec::new());
        while let Some(page) = from.map(|from| chain.page(&pattern, from, last, rows, most)) {
            assert!(page.events.len() <= rows && page.next.is_none_or(|next| Some(next) >= from));
            found.extend(page.events.iter().map(|event| (event.position.deployment.height.0, event.term.to_string())));
            from = page.next.map(EventPosition::next);
        }
        assert_eq!(found, expected, "{pattern}");
        matched += expected.len();
    });
    assert!(matched > 1000);
}

#[test]
fn a_page_takes_as_many_steps_at_ten_times_the_blocks() {
    let home = tempfile::tempdir().unwrap();
    let mut chain = Chain::new(home.path());
    let (usual, rare) =
        (["(Transfer a b 1)".to_owned(), "(Approval a c 1)".to_owned()], ["(Transfer a c 1)".to_owned()]);
    let mut steps_after = |blocks: u64| {
        while chain.ledger.head().height.0 < blocks {
            chain.emit(&[(ALICE, &usual[..1]), (BOB, &rare)]);
        }
        let head = chain.ledger.head().height.0;
        chain.emit(&[(ALICE, &[&usual[..], &rare].concat())]);
        let page =
            |pattern, from, rows| chain.page(pattern, EventPosition::start_of(Height(from)), u64::MAX, rows, u64::MAX);
        let pages = [
            page("$any", 0, 10),
            page("(Transfer $from b $n)", head - 10, 10),
            page("(Approval a $to $n)", 0, 1),
            page("(Transfer nobody $to $n)", 0, 10),
        ];
        assert_eq!(pages.each_ref().map(|page| page.events.len()), [10, 10, 1, 0]);
        pages.map(|page| page.steps)
    };
    let (few, many) = (steps_after(30), steps_after(300));
    assert!(few.iter().zip(many).all(|(few, many)| many <= few + 6), "{few:?} {many:?}");
}

#[test]
fn events_are_under_the_receipts_root_and_in_the_history_of_whom_they_name() {
    let home = tempfile::tempdir().unwrap();
    let mut chain = Chain::new(home.path());
    chain.emit(&[(ALICE, &["(gift {(to $UNFUNDED)})".to_owned()]), (BOB, &[])]);
    let (view, at) = (chain.ledger.view(), Position { height: Height(1), index: 0 });
    let [first, second] =
        [0, 1].map(|index| encode(&view.receipt(view.briefs(at.height).unwrap()[index].id).unwrap().unwrap().1));
    assert_eq!(merkle_root([[first, encode(&view.addendum(at).unwrap())].concat(), second]), view.head.receipts_root.0);
    let end = Position { height: Height(2), index: 0 };
    assert_eq!([UNFUNDED, CAROL].map(|who| view.history(address(who), end, 10).unwrap().len()), [1, 0]);
}

#[test]
fn a_rollback_leaves_no_trace_of_events_and_check_finds_one_that_is_lost() {
    let (home, terms) = (tempfile::tempdir().unwrap(), ["(a 1 $BOB)".to_owned(), "b".to_owned()]);
    let mut chain = Chain::new(home.path());
    chain.emit(&[(ALICE, &terms)]);
    drop(chain.ledger);
    let (before, open) = (tables(home.path()), || Ledger::open(home.path(), Access::Write).unwrap());
    chain.ledger = open();
    chain.emit(&[(ALICE, &terms), (BOB, &terms)]);
    chain.ledger.roll_back(Height(1)).unwrap();
    assert_eq!(chain.ledger.check(false).unwrap().problems, []);
    drop(chain);
    assert!(tables(home.path()) == before);

    let entry = before[0].keys().find(|key| key[0] == 8).unwrap();
    database(home.path()).delete(entry).unwrap();
    assert!(open().check(false).unwrap().problems[0].1.contains("not in their index"));
}
