//! fixtures/golden.json pins protocol 1's encodings, signatures, costs and roots for other implementations.

use std::path::Path;

use serde_json::{Value, json};
use viriya_crypto::Phrase;
use viriya_ledger::{Action, Height, Ledger, Status};
use viriya_runtime::Eo;
use viriya_runtime::syntax::parse_term;
use viriya_runtime::term::Dialect;

use crate::support::*;

fn hex_of(value: &impl borsh::BorshSerialize) -> String {
    hex::encode(borsh::to_vec(value).unwrap())
}

fn terms() -> Value {
    let sources = [
        "True",
        "-5",
        "5u",
        "2.5",
        "NaN",
        "\"é\\n\"",
        "`rho:x`",
        "a-symbol-of-exactly-thirty-two-b",
        "()",
        "(f $y $x $y)",
        "{b (c) 2 1.0 1 $x \"s\"}",
        "($x | $x, _ ...@$r <- &self ; $y <<- f!?($x) . (> $y 1))",
    ];
    let vector = |source: &&str| {
        let term = parse_term(source).unwrap().term;
        json!({"source": source, "printed": term.to_string(), "size": term.size(), "encoding": hex::encode(term.encode(Dialect::Source))})
    };
    sources.iter().map(vector).collect()
}

fn keys() -> Value {
    let vector = |who| json!({"seed": hex::encode([who + 1; 32]), "public_key": hex_of(&key(who).public_key()), "address": address(who).to_string()});
    (ALICE..=UNFUNDED).map(vector).collect()
}

fn phrases() -> Value {
    let words = "legal winner thank year wave sausage worth useful legal winner thank yellow";
    let address = |account| Phrase::parse(words).unwrap().key(account).address().to_string();
    [0, 1, 2_000_000_000]
        .map(|account| json!({"phrase": words, "account": account, "address": address(account)}))
        .into()
}

struct Recorder {
    world: World,
    ledger: Ledger,
    blocks: Vec<Value>,
}

impl Recorder {
    fn block(&mut self, actions: Vec<(u8, u64, &str, Action)>) -> Status {
        let signed =
            actions.iter().map(|(who, e, _, action)| verified(&self.world.next(*who, *e, action.clone()), *who));
        let block: Vec<_> = signed.collect();
        self.world.block(&block).unwrap();
        let committed = self.ledger.commit(&block).unwrap();
        let deployments =
            actions.iter().zip(&block).zip(&committed.applied.receipts).map(|((action, signed), receipt)| {
                json!({
                    "about": action.2,
                    "signed": hex::encode(signed.bytes()),
                    "id": signed.id().to_string(),
                    "status": receipt.status.name(),
                    "results": lines(receipt),
                    "cost": receipt.cost.to_string(),
                    "surcharge": receipt.surcharge.to_string(),
                    "eo_used": receipt.eo_used.to_string(),
                    "receipt": hex_of(receipt),
                })
            });
        let header = committed.header;
        self.blocks.push(json!({
            "deployments": deployments.collect::<Vec<_>>(),
            "header": hex_of(&header),
            "hash": header.hash().to_string(),
            "state_root": header.state_root.to_string(),
        }));
        committed.applied.receipts[0].status.clone()
    }
}

fn chain() -> Value {
    let folder = tempfile::tempdir().unwrap();
    let world = World::new();
    let ledger = Ledger::create(folder.path(), &genesis()).unwrap();
    let mut chain = Recorder { world, ledger, blocks: Vec::new() };
    let run = |who, source| (who, AMPLE, source, program(source));
    chain.block(vec![
        run(
            ALICE,
            "(p 1) (p 1) (p $x) (addAtom tick) (= (double $x) (+ $x $x)) !(double 21) !(transform (p $n) (q $n $m))",
        ),
        run(BOB, "(export note) (= (note $x) (let $who (caller) (add-atom &self (noted $who $x)))) !(seal-space)"),
        (CAROL, AMPLE, "transfer", Action::Transfer { to: address(UNFUNDED), amount: Eo(5) }),
    ]);
    chain.block(vec![
        run(
            ALICE,
            "!(remAtom (p 1)) !(call $BOB (note (quote (double 1)))) !(match $BOB (noted $who $x) (println! $x))",
        ),
        run(BOB, "(refused)"),
        (CAROL, 100_000, "runs out", program("(= (spin) (spin)) !(spin)")),
    ]);
    chain.block(vec![run(
        CAROL,
        "!(let* (($a (superpose (1 2))) ({$b $c} {$a 3})) (case (< $b $c) ((True (sqrt-math $b)))))
         !(map-atom (1 2) $x (format-args \"{}\" ($x))) !{$y | $y <- @(2 1) . (< $y 2)} !(unique (superpose (a a)))
         !(function (chain (eval (get-type (+ 1 2))) $t (return $t))) !(assertEqual (new-state 1) (new-state 1))",
    )]);
    let long =
        "!(bind! &s (new-space)) (= (n $k) (if (> $k 0) (n (- $k 1)) z)) !(collapse (P $v (n (superpose (1 9000)))))";
    let Status::Suspended(suspended) = chain.block(vec![(CAROL, 300_000, long, suspendable(long))]) else { panic!() };
    chain.block(vec![(CAROL, 300_000, "resume", Action::Resume { suspended })]);
    chain.block(vec![
        (CAROL, AMPLE, "cancel", Action::Cancel { suspended }),
        (ISSUER, AMPLE, "issue", Action::Issue { to: address(UNFUNDED), amount: Eo(1000) }),
    ]);
    chain.block(vec![(ISSUER, AMPLE, "freeze", Action::Freeze { address: address(CAROL), frozen: true })]);
    json!({
        "genesis": hex_of(&genesis()),
        "genesis_hash": chain.world.chain.genesis_hash.to_string(),
        "first_header": hex_of(&chain.ledger.view().header(Height(0)).unwrap().0),
        "blocks": chain.blocks,
    })
}

#[test]
fn the_golden_vectors_hold() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures/golden.json");
    let vectors = json!({"terms": terms(), "keys": keys(), "phrases": phrases(), "chain": chain()});
    let pinned: Value = serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap();
    for (ours, pinned) in format!("{vectors:#}").lines().zip(format!("{pinned:#}").lines()) {
        assert_eq!(ours, pinned);
    }
    assert_eq!(vectors, pinned);
}
