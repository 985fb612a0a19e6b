//! Seeded random chains.

use viriya_ledger::replay::Replay;
use viriya_ledger::{Access, Action, Height, Ledger, StateView, Status, set_readiness};
use viriya_runtime::syntax::parse_program;
use viriya_runtime::{Budget, Engine, Eo, Machine, Protocol, Setup};
use viriya_testing::{Choices, choices, for_all};

use crate::support::*;

fn random_atom(choices: &mut Choices) -> String {
    let shape =
        choices.one_of(&["(p A A)", "(p A A)", "(q (k A) A)", "A", "(= (f A) A)", "(p A {A A})", "(p (k (k A)) A)"]);
    let mut atom = String::new();
    for piece in shape.split_inclusive('A') {
        atom += &piece.replace('A', choices.one_of(&["1", "1.0", "2", "a", "b", "$x", "\"s\""]));
    }
    atom
}

fn random_input(choices: &mut Choices) -> String {
    let atom = random_atom(choices);
    match choices.number(0..10) {
        0..4 => atom,
        4 | 5 => format!("!(remove-atom &self {atom})"),
        6 => format!("!(quote-each | {atom} <= &self)"),
        7 => format!("!(match &self {atom} (quote {atom}))"),
        8 => format!("!(f {})", choices.number(0..3)),
        _ => "!(get-atoms &self)".to_owned(),
    }
}

fn random_action(choices: &mut Choices, suspended: &[(u8, Action)], who: u8) -> Action {
    let inputs: Vec<String> = (0..choices.number(1..6)).map(|_| random_input(choices)).collect();
    let other = address(choices.number(0..usize::from(UNFUNDED) + 1) as u8);
    let own: Vec<_> = suspended.iter().filter(|(signer, _)| *signer == who).collect();
    match choices.number(0..14) {
        0 => Action::Transfer { to: other, amount: Eo(choices.number(0..1_000_000) as u64) },
        1 if who == ISSUER => Action::Issue { to: other, amount: Eo(choices.number(0..1_000_000) as u64) },
        2 => program(&format!("{} !(/ 1 0)", inputs.join(" "))),
        3 => program(&format!("{} (= (spin) (spin)) !(spin)", inputs.join(" "))),
        4 => suspendable(&format!("{} (= (n $k) (if (> $k 0) (n (- $k 1)) z)) !(collapse (n 3000))", inputs.join(" "))),
        5 | 6 if !own.is_empty() => choices.one_of(&own).1.clone(),
        7 => program(&format!("!(match {other} {} x)", random_atom(choices))),
        _ => program(&inputs.join(" ")),
    }
}

#[test]
fn eos_are_conserved_reverts_keep_nothing_and_restarts_change_no_root() {
    let mut statuses = std::collections::BTreeSet::new();
    for_all(6, choices(2000), |mut choices| {
        let folder = tempfile::tempdir().unwrap();
        let (steady_home, restarted_home) = (folder.path().join("steady"), folder.path().join("restarted"));
        let mut world = World::new();
        let mut steady = Ledger::create(&steady_home, &genesis()).unwrap();
        drop(Ledger::create(&restarted_home, &genesis()).unwrap());
        let (mut history, mut suspended) = (vec![world.state.clone()], Vec::new());

        let upgraded_at = choices.number(0..20);
        for height in 0..20 {
            if height == upgraded_at {
                world.upgrade();
                for home in [&steady_home, &restarted_home] {
                    set_readiness(home, Some(Protocol::LATEST)).unwrap();
                }
            }
            // Each deployment is first tried alone, to see its effect and to leave out the invalid.
            let (mut trial, mut block) = (world.clone(), Vec::new());
            // Even an empty block notes its time.
            trial.block(&[]).unwrap();
            for _ in 0..choices.number(0..6) {
                let who = choices.number(0..usize::from(ISSUER) + 1) as u8;
                let e = if choices.one_in(5) { choices.number(1..60_000) as u64 } else { 400_000 };
                let deployment = verified(&trial.next(who, e, random_action(&mut choices, &suspended, who)), who);
                let before = trial.atoms(who);
                let Ok(receipts) = trial.block(std::slice::from_ref(&deployment)) else { continue };
                match receipts[0].status {
                    Status::Failed(_) | Status::OutOfEo => assert_eq!(trial.atoms(who), before),
                    Status::Suspended(id) => {
                        suspended
                            .extend([(who, Action::Resume { suspended: id }), (who, Action::Cancel { suspended: id })]);
                    }
                    Status::Ok => {}
                }
                assert!(receipts[0].eo_used.0 <= e);
                statuses.insert(receipts[0].status.name());
                trial.assert_conserved();
                block.push(deployment);
            }
            let receipts = world.block(&block).unwrap();
            assert_eq!(world.state, trial.state, "one block or many gives one state");
            let committed = steady.commit(&block).unwrap();
            let after_restart = Ledger::open(&restarted_home, Access::Write).unwrap().commit(&block).unwrap();
            assert_eq!(
                (committed.header, &committed.applied.receipts),
                (after_restart.header, &after_restart.applied.receipts)
            );
            assert_eq!((committed.header.state_root.0, committed.applied.receipts), (world.root(), receipts));
            history.push(world.state.clone());
        }

        for engine in [Engine::Fast, Engine::Reference] {
            assert_eq!(Replay { engine, ..Replay::default() }.run(&steady.reader()).unwrap().head(), *steady.head());
        }
        assert_eq!(steady.check(false).unwrap().problems, []);
        let keys: std::collections::BTreeSet<_> = history.iter().flat_map(|state| state.keys()).collect();
        for (state, height) in history.iter().zip(0..).step_by(3) {
            let view = steady.view();
            let stored = view.state_at(Some(Height(height))).unwrap();
            assert!(
                keys.iter().all(|key| stored.get(key).unwrap() == state.get(*key).cloned().flatten()),
                "height {height}"
            );
        }
    });
    assert_eq!(statuses.len(), 4);
}

#[test]
fn a_space_on_the_ledger_answers_as_one_in_memory_and_leaves_no_index_behind() {
    for_all(60, choices(400), |mut choices| {
        let mut world = World::new();
        let (mut whole, mut answers) = (String::new(), Vec::new());
        for _ in 0..12 {
            let source: String = (0..choices.number(1..8)).map(|_| random_input(&mut choices) + "\n").collect();
            let receipt = world.deploy(ALICE, &source);
            assert_eq!(receipt.status, Status::Ok, "{source}");
            answers.extend(receipt.output().unwrap().queries.iter().map(|answers| answers.printed()));
            whole += &source;
        }
        let in_memory = Machine::evaluate(Setup::standalone(Budget::Uncapped), parse_program(&whole).unwrap()).unwrap();
        assert_eq!(
            answers,
            in_memory.output.queries.iter().map(|answers| answers.printed()).collect::<Vec<_>>(),
            "{whole}"
        );

        world.deploy(ALICE, "!(gone | $atom <= &self)");
        assert!(world.state.keys().eq(World::new().state.keys()));
    });
}

#[test]
fn a_lookup_on_the_ledger_costs_the_same_however_large_the_space() {
    let price = |facts: usize| {
        let mut world = World::new();
        let source: String = (0..facts).map(|n| format!("(r a{n} b{n}) (= (table {n}) v) (= (f{n}) {n})")).collect();
        world.act(ALICE, 200_000_000, program(&source)).unwrap();
        let receipt =
            world.deploy(ALICE, "!(match &self (r a7 $b) $b) !(match &self (r $a b7) $a) !(table 7) !(f7) (r c d)");
        assert_eq!(lines(&receipt), ["[b7]", "[a7]", "[v]", "[7]"]);
        receipt.eo_used
    };
    assert_eq!(price(20), price(600));
}

#[test]
fn code_kept_from_earlier_deployments_changes_no_receipt() {
    let steps = [
        (ALICE, "(= (f $n) (if (> $n 0) (f (- $n 1)) (g $n))) (= (g $x) old) (export f) !(f 9)", "[old]"),
        (ALICE, "!(f 9)", "[old]"),
        (BOB, "(= (f $n) (if (> $n 0) (f (- $n 1)) (g $n))) !(P (f 9) (call $ALICE (f 9)))", "[(P (g 0) old)]"),
        (ALICE, "!(remAtom (= (g $x) old)) (= (g $x) reverted) !(Error (f 9) stop)", "[(Error (f 9) stop)]"),
        (ALICE, "(= (g $x) reverted) !(f 9) !(/ 1 0)", "[(Error (/ 1 0) DivisionByZero)]"),
        (ALICE, "!(f 9)", "[old]"),
        (ALICE, "!(remAtom (= (g $x) old)) (= (g $x) (new $x)) !(f 9)", "[(new 0)]"),
        (ALICE, "(: f (-> Number Atom)) !(f 0)", "[(if (> 0 0) (f (- 0 1)) (g 0))]"),
    ];
    let mut warm = World::new();
    for (who, source, answer) in steps {
        let (mut cold, mut reference) = (warm.clone(), warm.clone());
        reference.chain.engine = Engine::Reference;
        let receipt = warm.deploy(who, source);
        assert_eq!(lines(&receipt).last().unwrap(), answer);
        // Compiled code is kept for each thread, so a new one has none.
        assert_eq!(receipt, std::thread::spawn(move || cold.deploy(who, source)).join().unwrap());
        assert_eq!(receipt, reference.deploy(who, source));
    }
}
