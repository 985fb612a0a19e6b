//! A node that is killed, or whose disk fails, under load.

use std::time::Duration;

use serde_json::{Value, json};
use viriya_crypto::{Hash, SecretKey};
use viriya_ledger::replay::Replay;
use viriya_ledger::{Access, Action, Deployment, DeploymentId, Ledger};
use viriya_runtime::syntax::parse_program;
use viriya_runtime::{Eo, Protocol};

use super::{Node, request};
use crate::support::{Desk, files_in, number, text};

/// Pruning goes on all the time, and the caches are too small to hide the disk.
const CONFIG: &str = "block_interval_ms = 1\nkeep_heights = 8\ncache_mib = 1";

/// Sends one deployment after another, and remembers what the node has told it.
struct Wallet {
    key: SecretKey,
    genesis_hash: Hash,
    nonce: u64,
    admitted: Vec<Value>,
    receipts: Vec<Value>,
}

fn chain_with_wallets() -> (Desk, Vec<Wallet>) {
    chain_under(Protocol::LATEST)
}

fn chain_under(protocol: &Protocol) -> (Desk, Vec<Wallet>) {
    let (desk, keys) = (Desk::new(), Vec::from_iter((1..=3).map(|seed| SecretKey::from_seed(&[seed; 32]))));
    let funds: String = keys.iter().map(|key| format!(" --fund {}=1000000000000000", key.address())).collect();
    let init = format!("init --chain-id test --protocol {}{funds}", protocol.version);
    let genesis_hash = text(&desk.ok(&init, "")["genesis_hash"]).parse().unwrap();
    let wallet = |key| Wallet { key, genesis_hash, nonce: 0, admitted: Vec::new(), receipts: Vec::new() };
    (desk, keys.into_iter().map(wallet).collect())
}

impl Wallet {
    fn signed(&self, nonce: u64) -> Value {
        let run = |source: String| Action::run(&parse_program(&source).unwrap());
        let action = match nonce % 3 {
            0 => Action::Transfer { to: viriya_crypto::Address([nonce as u8; 32]), amount: Eo(nonce) },
            1 => run(format!("(note {nonce} \"{}\")", "x".repeat(nonce as usize * 97 % 3000))),
            _ => run(format!("!(match &self (note {} $x) (remove-atom &self (note {0} $x)))", nonce.saturating_sub(4))),
        };
        let expiry = Deployment::NEVER_EXPIRES;
        let deployment = Deployment { genesis_hash: self.genesis_hash, nonce, expiry, eo: Eo(1_000_000), action };
        json!([hex::encode(deployment.sign(&self.key))])
    }

    /// Until the node stops answering.
    fn load(&mut self, url: &str) -> Option<()> {
        let agent = super::agent();
        let call = |method: &str, params: Value| {
            let mut response =
                agent.post(url).content_type("application/json").send(request(method, params).to_string()).ok()?;
            serde_json::from_str::<Value>(&response.body_mut().read_to_string().ok()?).ok()?.get("result").cloned()
        };
        // It may have admitted one whose answer was lost, but never fewer than it answered for.
        let next = number(&call("next_nonce", json!([self.key.address().to_string()]))?["nonce"]);
        assert!((self.nonce..=self.nonce + 1).contains(&next), "{next} after {}", self.nonce);
        self.nonce = next;
        loop {
            let id = call("submit", self.signed(self.nonce))?["id"].clone();
            self.admitted.push(id.clone());
            self.nonce += 1;
            if self.nonce.is_multiple_of(8) && call("deployment_status", json!([id, 30_000]))?["state"] == "committed" {
                self.receipts.push(call("receipt", json!([id]))?);
            }
        }
    }
}

fn id_of(value: &Value) -> DeploymentId {
    DeploymentId(text(value).parse().unwrap())
}

/// It is at a whole block, and has each receipt that was shown, under the root that it was shown with.
fn assert_whole(desk: &Desk, wallets: &[Wallet]) -> Ledger {
    let mut ledger = Ledger::open(&desk.path("chain"), Access::Read).unwrap();
    assert_eq!(ledger.check(false).unwrap().problems, []);
    for shown in wallets.iter().flat_map(|wallet| &wallet.receipts) {
        let (at, _) = ledger.view().receipt(id_of(&shown["id"])).unwrap().unwrap();
        assert_eq!(ledger.view().header(at.height).unwrap().0.state_root.to_string(), shown["state_root"]);
    }
    ledger
}

fn assert_nothing_is_lost(desk: &Desk, wallets: &[Wallet]) {
    assert_eq!(Node::start(desk, CONFIG).stop(), Some(0));
    let ledger = assert_whole(desk, wallets);
    let admitted = Vec::from_iter(wallets.iter().flat_map(|wallet| &wallet.admitted));
    assert!(admitted.len() > 30 && admitted.iter().all(|id| ledger.view().position(id_of(id)).unwrap().is_some()));
    assert_eq!(Replay::default().run(&ledger.reader()).unwrap().head(), *ledger.head());
    println!("{} deployments admitted, and all are in {} blocks", admitted.len(), ledger.head().height);
}

#[test]
fn a_node_that_is_killed_at_any_moment_loses_nothing_that_it_acknowledged() {
    let kills = std::env::var("VIRIYA_KILLS").map_or(12, |kills| kills.parse().unwrap());
    let ((desk, mut wallets), mut rng) = (chain_with_wallets(), fastrand::Rng::with_seed(5));
    for _ in 0..kills {
        let node = Node::start(&desk, CONFIG);
        std::thread::scope(|scope| {
            for wallet in &mut wallets {
                let url = node.url.clone();
                scope.spawn(move || wallet.load(&url));
            }
            std::thread::sleep(Duration::from_micros(rng.u64(..300_000)));
            drop(node);
        });
        if rng.bool() {
            // And again, while it recovers.
            let mut child = desk.command().args(["node", "--listen", "127.0.0.1:0"]).spawn().unwrap();
            std::thread::sleep(Duration::from_micros(rng.u64(..60_000)));
            child.kill().and_then(|()| child.wait()).unwrap();
        }
        assert_whole(&desk, &wallets);
    }
    assert_nothing_is_lost(&desk, &wallets);
}

#[test]
fn a_kill_at_any_point_of_an_upgrade_loses_nothing() {
    let kills = std::env::var("VIRIYA_KILLS").map_or(6, |kills| kills.parse().unwrap());
    let mut rng = fastrand::Rng::with_seed(6);
    for _ in 0..kills {
        let (desk, mut wallets) = chain_under(Protocol::FIRST);
        // The first time, both the command and the node are killed on the way.
        for is_cut_short in [true, false] {
            let node = Node::start(&desk, CONFIG);
            std::thread::scope(|scope| {
                for wallet in &mut wallets {
                    let url = node.url.clone();
                    scope.spawn(move || wallet.load(&url));
                }
                let mut upgrade = desk.command().args(["upgrade", "--to", "2"]).spawn().unwrap();
                if is_cut_short {
                    std::thread::sleep(Duration::from_micros(rng.u64(..80_000)));
                    upgrade.kill().unwrap();
                }
                assert!(upgrade.wait().unwrap().success() || is_cut_short);
                let is_far_enough = |status: Value| status["protocol_version"] == 2 && number(&status["height"]) > 32;
                while !is_cut_short && !is_far_enough(node.call("status", json!({}))) {
                    std::thread::sleep(Duration::from_millis(10));
                }
                drop(node);
            });
            let is_upgraded = assert_whole(&desk, &wallets).head().protocol_version == 2;
            assert!(!is_upgraded || std::fs::read_to_string(desk.path("chain/FORMAT")).unwrap() == "viriya ledger 2\n");
        }
        assert_nothing_is_lost(&desk, &wallets);
    }
}

#[test]
fn a_node_whose_write_fails_says_so_and_stops() {
    let (desk, mut wallets) = chain_with_wallets();
    desk.write("chain/node.toml", CONFIG);
    let node = Node::spawn_as(desk.command_with_small_files(1_000_000), &desk, &[]);
    std::thread::scope(|scope| wallets.iter_mut().for_each(|wallet| _ = scope.spawn(|| wallet.load(&node.url))));
    assert_eq!(node.exit(), Some(3));
    assert!(std::fs::read_to_string(desk.path("node.log")).unwrap().contains("File too large"));
    assert_eq!(std::fs::read_to_string(desk.path("chain/db/LOG")).unwrap(), "", "a full disk has no room for it");
    assert_whole(&desk, &wallets);
    assert_nothing_is_lost(&desk, &wallets);
}

#[test]
fn a_node_that_reads_a_damaged_table_says_so_and_stops() {
    let (desk, mut wallets) = chain_with_wallets();
    // Only the tree's table has this, and starting does not read the tree.
    let account = viriya_ledger::encode(&viriya_ledger::state::Key::Account(wallets[0].key.address()));
    let leaf = Hash::of(viriya_crypto::Domain::Tree, &account).0;
    for path in files_in(&desk.path("chain/db")) {
        let mut bytes = std::fs::read(&path).unwrap();
        if let Some(at) = bytes.windows(32).position(|window| window == leaf) {
            bytes[at] ^= 1;
            std::fs::write(path, bytes).unwrap();
        }
    }
    let node = Node::start(&desk, CONFIG);
    wallets[0].load(&node.url);
    assert_eq!((node.exit(), wallets[0].receipts.len()), (Some(3), 0));
    assert!(std::fs::read_to_string(desk.path("node.log")).unwrap().contains("the ledger is damaged"));
    assert_eq!([&desk.ok("status", "")["height"], &desk.exits(1, "check", "")["error"]["code"]], ["0", "damaged"]);
}
