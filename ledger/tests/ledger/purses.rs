//! Payments between accounts and purses, and what is undone with them.

use std::collections::BTreeMap;

use viriya_crypto::Statement;
use viriya_ledger::transition::BlockState;
use viriya_ledger::{Action, Addendum, Genesis, Receipt, Rider, Status, Verified};
use viriya_runtime::syntax::parse_term;
use viriya_runtime::term::Dialect;
use viriya_runtime::{Engine, Eo, Holder, Protocol, Transition};
use viriya_testing::{Choices, cases, choices, for_all};

use crate::support::*;

const BANK: &str = "(export put) (payable put) (= (put) (eo-received)) (export look) (= (look) (eo-received))
    (export take) (= (take $to $n) (send-eo $to $n))";

impl World {
    fn act_sending(&mut self, who: u8, send: u64, action: Action) -> (Receipt, Addendum) {
        let mut applied =
            self.applied(&[with_rider(&self.next(who, AMPLE, action), &Rider::new(Eo(send), ""), who)]).unwrap();
        (applied.receipts.remove(0), applied.addendum(0).unwrap())
    }

    /// The results of the last query.
    fn send(&mut self, who: u8, send: u64, source: &str) -> String {
        lines(&self.act_sending(who, send, program(source)).0).pop().unwrap()
    }

    fn holdings(&self) -> BTreeMap<Holder, u64> {
        let both =
            |who| [(Holder::Account(address(who)), self.balance(who)), (Holder::Purse(address(who)), self.purse(who))];
        (ALICE..=UNFUNDED).flat_map(both).collect()
    }
}

fn bank() -> World {
    let mut world = World::latest();
    world.deploy(ALICE, &format!("{BANK} !(seal-space)"));
    world
}

/// `$t` is 1 inside a call that is going to fail, and else 0. So what such a call does shows: odd amounts, and `(said 1)`.
fn action(choices: &mut Choices, depth: u32) -> String {
    let (who, amount) = (choices.one_of(&NAMES), format!("(+ $t {})", choices.one_of(&[2, 0, 10, 50, 1000])));
    let request = format!("({} $t)", choices.one_of(&["good", "good", "fails", "vanishes", "unpayable"]));
    match choices.number(0..if depth == 0 { 5 } else { 10 }) {
        0 => "(emit-event (said $t))".to_owned(),
        1 => format!("(send-eo {who} {amount})"),
        2 | 3 => format!("(call-paying {amount} {} {request})", choices.one_of(&NAMES[..3])),
        4 => format!("(call {} {request})", choices.one_of(&NAMES[..3])),
        5 | 6 => format!("(let $_ (collapse {}) {})", action(choices, depth - 1), action(choices, depth - 1)).replacen(
            "$_",
            &format!("$_{depth}"),
            1,
        ),
        7 => format!("(superpose ({} {}))", action(choices, depth - 1), action(choices, depth - 1)),
        8 => format!("(case {} (($any{depth} ())))", action(choices, depth - 1)),
        _ => format!("(nop {} (send-eo (caller) {amount}))", action(choices, depth - 1)),
    }
}

fn contract(choices: &mut Choices) -> String {
    let [good, fails, vanishes, unpayable] = [(); 4].map(|()| action(choices, 2));
    format!(
        "(export good) (export fails) (export vanishes) (export unpayable) (payable good) (payable fails) (payable vanishes)
        (= (good $t) {good}) (= (unpayable $t) {unpayable})
        (= (fails $u) (let $t 1 (superpose ({fails} (Error on purpose))))) (= (vanishes $u) (let $t 1 (let $all (collapse {vanishes}) (empty))))"
    )
}

#[test]
fn eos_are_conserved_and_move_only_as_they_were_signed_and_called_for() {
    let (mut payments, mut from_purses, mut undone) = (0, 0, 0);
    for_all(cases(300), choices(600), |mut choices| {
        let mut world = World::latest();
        for who in [ALICE, BOB, CAROL] {
            assert_eq!(world.deploy(who, &contract(&mut choices)).status, Status::Ok);
        }
        for _ in 0..10 {
            let (who, send) = (choices.one_of(&[ISSUER, ISSUER, ALICE, BOB]), choices.one_of(&[5000, 5000, 50, 1, 0]));
            let e = if choices.one_in(5) { choices.number(30_000..150_000) as u64 } else { AMPLE };
            let source = format!("!(let $t 0 {})", action(&mut choices, 2));
            let signed = with_rider(&world.next(who, e, program(&source)), &Rider::new(Eo(send), ""), who);

            let (mut called, mut open, mut doomed) = (String::new(), 0, false);
            let mut observer = |step: &Transition<'_>| {
                called += &if step.calls() > std::mem::replace(&mut open, step.calls()) {
                    step.redex()
                } else {
                    String::new()
                };
                doomed |= step.redex() == "(emit-event (said 1))";
            };
            world.chain.engine = Engine::Reference;
            let mut block = BlockState::new(&world.chain, &world.state, world.height.next());
            block.include(&signed, Some(&mut observer)).unwrap();
            let (reference, before) = (block.finish(), world.holdings());
            world.chain.engine = Engine::Fast;
            let applied = world.applied(&[signed]).unwrap();
            assert!((&applied.receipts, &applied.changes) == (&reference.receipts, &reference.changes), "{source}");

            world.assert_conserved();
            let (receipt, addendum, mut expected) =
                (&applied.receipts[0], applied.addendum(0).unwrap(), before.clone());
            for payment in &addendum.payments {
                assert!(
                    payment.amount.0 % 2 == 0 && (payment.from.is_purse() || payment.from.address() == address(who)),
                    "{source}"
                );
                *expected.get_mut(&payment.from).unwrap() -= payment.amount.0;
                *expected.get_mut(&payment.to).unwrap() += payment.amount.0;
                assert!([payment.from, payment.to].iter().all(|it| applied.parties[0].contains(&it.address())));
                (payments, from_purses) = (payments + 1, from_purses + u32::from(payment.from.is_purse()));
            }
            *expected.get_mut(&Holder::Account(address(who))).unwrap() -= receipt.eo_used.0;
            assert_eq!(world.holdings(), expected, "{source}");
            assert!(world.balance(who) + e + send >= before[&Holder::Account(address(who))], "{source}");
            for space in
                (ALICE..=UNFUNDED).filter(|space| world.purse(*space) != before[&Holder::Purse(address(*space))])
            {
                assert!(called.contains(&address(space).to_string()), "{source}");
            }
            assert!(addendum.events.iter().all(|event| event.term().unwrap().to_string() == "(said 0)"), "{source}");
            assert!(
                receipt.status == Status::Ok || (addendum.events.is_empty() && addendum.payments.is_empty()),
                "{source}"
            );
            undone += u32::from(doomed);
        }
    });
    assert!(
        payments > 500 && from_purses > 50 && undone > 50,
        "{payments} payments, {from_purses} from purses, {undone} undone"
    );
}

#[test]
fn a_payment_that_cannot_be_made_is_an_error_that_says_why() {
    let mut world = bank();
    for (send, source, words) in [
        (0, "(send-eo $CAROL 1)", "may still pay out"),
        (9, "(nop (send-eo $BOB 5) (send-eo $BOB 5))", "may still pay out"),
        (9, "(nop (call-paying 9 $ALICE (put)) (call $ALICE (take $BOB 9)) (send-eo $CAROL 1))", "may still pay out"),
        (9, "(call $ALICE (take $BOB 1))", "purse has too little"),
        (9, "(call-paying 1 $ALICE (look))", "not payable"),
        (9, "(call-paying 0 $ALICE (look))", "not payable"),
        (9, "(call-paying 1 $ALICE (put too many))", "no equation applies"),
        (9, "(call-paying 1 $CAROL (put))", "not exported"),
        (9, "(call-paying 1 nobody (put))", "expected an address"),
        (9, "(send-eo $x 1)", "expected an address"),
        (9, "(send-eo vir1typo 1)", "mistyped"),
        (9, "(eo-held &self)", "expected an address"),
        (9, "(emit-event (a $x))", "no variables"),
    ] {
        assert!(world.send(BOB, send, &format!("!{source}")).contains(words), "{source}");
    }
    for amount in ["-1", "1.0", "1u", "many", "$x", "\"1\"", "-9223372036854775808"] {
        for source in [format!("!(send-eo $CAROL {amount})"), format!("!(call-paying {amount} $ALICE (put))")] {
            assert!(world.send(BOB, 9, &source).contains("not negative"), "{source}");
        }
    }
    assert_eq!((world.purse(ALICE), world.balance(CAROL)), (0, FUNDS));
}

#[test]
fn what_a_failed_call_took_can_be_sent_again_and_each_call_sees_its_own_payment() {
    let mut world = bank();
    world.deploy(
        CAROL,
        "(export no) (payable no) (= (no) (Error no never)) (export via) (payable via)
        (= (via) ((eo-received) (call-paying 3 $ALICE (put)) (call $ALICE (look)) (eo-received)))",
    );
    assert_eq!(
        world.send(BOB, 10, "!(collapse (call-paying 10 $CAROL (no))) !((call-paying 10 $CAROL (via)) (eo-received))"),
        "[((10 3 0 10) 0)]"
    );
    assert_eq!([ALICE, CAROL].map(|who| world.purse(who)), [3, 7]);
}

#[test]
fn the_key_of_a_sealed_contract_cannot_spend_its_purse() {
    let mut world = World::latest();
    world.deploy(ALICE, "(export put) (payable put) (= (put) ()) (= (steal) (send-eo $CAROL 40)) !(seal-space)");
    world.send(BOB, 40, "!(call-paying 40 $ALICE (put))");
    assert!(world.send(ALICE, 0, "!(steal)").contains("may still pay out"));
    assert!(world.send(ALICE, 0, "!(call $ALICE (steal))").contains("not exported"));
    assert_eq!((world.send(ALICE, 40, "!(steal)"), world.purse(ALICE)), ("[()]".to_owned(), 40));
}

#[test]
fn a_frozen_address_is_paid_and_its_purse_still_works() {
    let mut world = bank();
    world.act(ISSUER, AMPLE, Action::Freeze { address: address(ALICE), frozen: true }).unwrap();
    let before = world.balance(ALICE);
    world.send(BOB, 30, "!(call-paying 20 $ALICE (put)) !(send-eo $ALICE 10) !(call $ALICE (take $UNFUNDED 5))");
    assert_eq!((world.balance(ALICE) - before, world.purse(ALICE), world.balance(UNFUNDED)), (10, 15, 5));
}

#[test]
fn a_run_that_may_suspend_emits_but_cannot_pay_and_a_standing_atom_does_neither() {
    let mut world = bank();
    assert!(
        lines(&world.act_sending(BOB, 0, suspendable("!(send-eo $CAROL 0)")).0)[0].contains("may suspend cannot pay")
    );

    let counting = "(= (count $n) (if (< $n 40) (let () (emit-event (at $n)) (count (+ $n 1))) done)) !(count 0)";
    let (mut action, mut seen, mut parts) = (suspendable(counting), Vec::new(), 0);
    loop {
        let applied = world.applied(&[verified(&world.next(BOB, 120_000, action), BOB)]).unwrap();
        seen.extend(applied.addendum(0).unwrap().events.iter().map(|event| event.term().unwrap().to_string()));
        let Status::Suspended(suspended) = applied.receipts[0].status else { break };
        (action, parts) = (Action::Resume { suspended }, parts + 1);
    }
    assert!(parts >= 2 && seen == Vec::from_iter((0..40).map(|n| format!("(at {n})"))), "{parts}: {seen:?}");

    world.deploy(CAROL, "!(add-atom &self (addAtom (nop (send-eo $BOB 5) (emit-event fired))))");
    let (receipt, addendum) = world.act_sending(CAROL, 5, program("!1"));
    assert_eq!((receipt.standing, addendum), (1, Addendum::default()));
}

#[test]
fn amounts_near_the_largest_integer_add_up_and_are_read_as_at_most_that() {
    let (most, rich) = (i64::MAX as u64, u64::MAX - FUNDS);
    let funds = [(address(ALICE), Eo(FUNDS)), (address(BOB), Eo(rich))].into();
    let mut world = World::from_genesis(Genesis { funds, ..latest_genesis() });
    world.deploy(ALICE, BANK);
    let paying = format!(
        "!(call-paying {most} $ALICE (put)) !(call-paying 5 $ALICE (put)) !((eo-held $ALICE) (eo-balance $BOB))"
    );
    assert_eq!(world.send(BOB, most + 5, &paying), format!("[({most} {})]", rich - most - 5));
    assert_eq!(world.purse(ALICE), most + 5);
    assert_eq!(
        world.ask(ALICE, "!(call $ALICE (take $BOB (eo-held $ALICE))) !((eo-held $ALICE) (eo-balance $BOB))"),
        format!("[(5 {most})]")
    );
    world.assert_conserved();
    let greedy = with_rider(&world.next(BOB, AMPLE, program("!1")), &Rider::new(Eo(u64::MAX), ""), BOB);
    assert_eq!(world.block(&[greedy]).unwrap_err().code(), "insufficient-funds");
}

#[test]
fn a_space_from_before_the_upgrade_is_not_paid_until_it_moves_on() {
    let mut world = World::new();
    world.deploy(ALICE, BANK);
    let early = with_rider(&world.next(BOB, AMPLE, program("!1")), &Rider::new(Eo(0), "early"), BOB);
    assert!(world.block(std::slice::from_ref(&early)).unwrap_err().to_string().contains("needs protocol 2"));
    world.upgrade();
    assert_eq!(world.applied(&[early]).unwrap().addendum(0).unwrap().memo, "early");
    assert!(world.send(BOB, 5, "!(call-paying 5 $ALICE (put))").contains("has no purse"));
    assert_eq!(world.send(ALICE, 5, "!(send-eo $BOB 5)"), "[(send-eo $BOB 5)]");
    world.deploy(ALICE, "!(pragma! protocol 2)");
    assert_eq!(world.send(BOB, 5, "!(call-paying 5 $ALICE (put))"), "[5]");
}

#[test]
fn a_callers_data_neither_makes_a_function_payable_nor_unmakes_it() {
    let keeper = "(export keep) (= (keep $a $b) (add-atoms &self (($a $b) (payable $b) (payable $any)))) (export drop)
        (= (drop $a $b) (superpose ((remove-atom &self ($a $b)) (remove-atom &self (payable $b)) (done | ($a $b) <- &self) (done | (payable $b) <- &self))))";
    for engine in [Engine::Fast, Engine::Reference] {
        let mut world = World::latest();
        world.chain.engine = engine;
        world.deploy(ALICE, &format!("{BANK} {keeper}"));
        world.deploy(BOB, "!(call $ALICE (drop payable put)) !(call $ALICE (keep payable look))");
        assert_eq!(world.send(BOB, 5, "!(call-paying 5 $ALICE (put))"), "[5]");
        assert!(world.send(BOB, 5, "!(call-paying 5 $ALICE (look))").contains("not payable"));
    }
}

#[test]
fn a_rider_has_one_encoding_and_its_memo_is_paid_for() {
    let mut world = World::latest();
    let transfer = world.next(BOB, 14_025, Action::Transfer { to: address(CAROL), amount: Eo(1) });
    let refusal = |bytes: Vec<u8>| Verified::new(bytes, &Protocol::LATEST.limits).unwrap_err().code();
    for rider in [Rider::new(Eo(1), ""), Rider::new(Eo(0), "m".repeat(257))] {
        assert_eq!(refusal(transfer.sign_with(&rider, &key(BOB))), "non-canonical");
    }
    let mut empty = [&[2], &transfer.sign(&key(BOB)).split_last_chunk::<64>().unwrap().0[1..], &[0; 12]].concat();
    empty.extend([0; 64]);
    assert_eq!(refusal(empty), "non-canonical");
    let long = Rider::new(Eo(0), "m".repeat(256));
    let stingy = with_rider(&world.next(BOB, 11_024, transfer.action.clone()), &long, BOB);
    assert_eq!(world.block(&[stingy]).unwrap_err().code(), "underpriced");
    assert_eq!(world.block(&[with_rider(&transfer, &long, BOB)]).unwrap()[0].eo_used, Eo(14_024));
}

#[test]
fn a_signed_term_holds_on_one_chain_and_is_no_signature_of_a_deployment() {
    let mut world = World::latest();
    world.deploy(ALICE, "(export check) (= (check $who $term $signature) (signed-by $who $term $signature))");
    let term = parse_term("(pay {b a} 5)").unwrap().term.encode(Dialect::Source);
    let signed = |genesis_hash| Statement::new(genesis_hash, &term).sign(&key(CAROL));
    let (here, elsewhere) = (signed(world.chain.genesis_hash), signed(World::new().chain.genesis_hash));
    for (asked, signature, answer) in [
        ("$CAROL (pay {a b} 5)", &here, "[True]"),
        ("$CAROL (pay {a b} 5.0)", &here, "[False]"),
        ("$BOB (pay {a b} 5)", &here, "[False]"),
        ("$CAROL (pay {a b} 5)", &elsewhere, "[False]"),
    ] {
        assert_eq!(world.ask(BOB, &format!("!(call $ALICE (check {asked} \"{signature}\"))")), answer, "{asked}");
    }
    // Even a statement of the very bytes that a deployment signs.
    let deployment = world.next(CAROL, AMPLE, program("!1")).sign(&key(CAROL));
    let (unsigned, _) = deployment.split_last_chunk::<64>().unwrap();
    let statement =
        Statement::new(viriya_crypto::Hash(*unsigned.first_chunk().unwrap()), &unsigned[32..]).sign(&key(CAROL));
    let forged = [unsigned, &hex::decode(&statement[64..]).unwrap()].concat();
    assert_eq!(Verified::new(forged, &Protocol::LATEST.limits).unwrap_err().code(), "bad-signature");
}

#[test]
fn each_line_of_the_log_has_its_writer() {
    let mut world = World::latest();
    world.deploy(ALICE, "(export say) (= (say) (nop (println! a) (println! b)))");
    let (receipt, addendum) =
        world.act_sending(BOB, 0, program("!(println! mine) !(call $ALICE (say)) !(println! again)"));
    assert_eq!((receipt.log.len(), addendum.log_writers), (4, vec![(1, address(ALICE)), (3, address(BOB))]));
}
