use viriya_ledger::{Action, Genesis, Status};
use viriya_runtime::Eo;

use crate::support::*;

fn issue(to: u8, amount: u64) -> Action {
    Action::Issue { to: address(to), amount: Eo(amount) }
}

fn freeze(who: u8, frozen: bool) -> Action {
    Action::Freeze { address: address(who), frozen }
}

#[test]
fn only_the_issuer_issues_and_the_supply_accounts_for_it() {
    let mut world = World::new();
    world.act(ISSUER, AMPLE, issue(UNFUNDED, 700)).unwrap();
    assert_eq!(world.act(ISSUER, 5, issue(UNFUNDED, 700)).unwrap().status, Status::OutOfEo);
    assert_eq!((world.balance(UNFUNDED), world.view().supply().unwrap().issued), (700, Eo(700)));
    assert_eq!(world.act(ALICE, AMPLE, issue(ALICE, 1)).unwrap_err().code(), "not-issuer");
    assert_eq!(world.act(ALICE, AMPLE, freeze(BOB, true)).unwrap_err().code(), "not-issuer");
    let room = u64::MAX - 4 * FUNDS - 700;
    assert_eq!(world.act(ISSUER, AMPLE, issue(BOB, room + 1)).unwrap_err().code(), "supply-overflow");
    world.act(ISSUER, AMPLE, issue(BOB, room)).unwrap();
    world.assert_conserved();
}

#[test]
fn without_an_issuer_the_supply_is_fixed() {
    let mut world = World::from_genesis(Genesis { issuer: None, ..genesis() });
    for action in [issue(ISSUER, 1), freeze(BOB, true)] {
        assert_eq!(world.act(ISSUER, AMPLE, action).unwrap_err().code(), "no-issuer");
    }
}

#[test]
fn an_issuer_with_nothing_can_pay_out_of_what_it_issues_to_itself() {
    let mut world = World::from_genesis(Genesis { issuer: Some(address(UNFUNDED)), ..genesis() });
    for (e, action) in [(AMPLE, issue(BOB, FUNDS)), (AMPLE, issue(UNFUNDED, 10)), (5, issue(UNFUNDED, FUNDS))] {
        assert_eq!(world.act(UNFUNDED, e, action).unwrap_err().code(), "insufficient-funds");
    }
    let fee = world.act(UNFUNDED, AMPLE, issue(UNFUNDED, FUNDS)).unwrap().eo_used.0;
    assert_eq!(world.balance(UNFUNDED), FUNDS - fee);
    world.assert_conserved();
}

#[test]
fn a_frozen_account_signs_nothing_and_keeps_what_it_has() {
    let mut world = World::new();
    world.deploy(BOB, "(p 1)");
    let balance = world.balance(BOB);
    world.act(ISSUER, AMPLE, freeze(BOB, true)).unwrap();
    for action in [program("(p 2)"), Action::Transfer { to: address(CAROL), amount: Eo(1) }] {
        assert_eq!(world.act(BOB, AMPLE, action).unwrap_err().code(), "frozen");
    }
    assert_eq!((world.ask(ALICE, "!(match $BOB (p $n) $n)").as_str(), world.balance(BOB)), ("[1]", balance));
    assert_eq!(world.act(ISSUER, AMPLE, freeze(ISSUER, true)).unwrap_err().code(), "issuer-frozen");
    world.act(ISSUER, AMPLE, freeze(BOB, false)).unwrap();
    assert_eq!(world.deploy(BOB, "(p 2)").status, Status::Ok);
    world.assert_conserved();
}
