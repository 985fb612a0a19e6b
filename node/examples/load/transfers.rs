//! A node's CPU time for transfers that come through JSON-RPC, beside that of the first release.

use std::thread;
use std::time::Duration;

use viriya_crypto::{Address, SecretKey};
use viriya_ledger::{Action, Deployment, DeploymentId};
use viriya_node::api::{DeploymentState, GetDeploymentStatus, Text};
use viriya_runtime::Eo;

use crate::harness::*;

const TRANSFERS: u64 = 20_000;
const ACCOUNTS: u64 = 100_000;
const CONNECTIONS: u64 = 8;
const TURNS: usize = 3;

/// Each connection has signers of its own, so their nonces come in order. It ends once they are committed.
fn submit(node: &Running, signed: &[Vec<u8>], batch: usize) -> Outcome<()> {
    let mut stream = connect(&node.url)?;
    for group in signed.chunks(batch) {
        let call = |it| format!(r#"{{"jsonrpc":"2.0","id":1,"method":"submit","params":["{}"]}}"#, hex::encode(it));
        let calls = Vec::from_iter(group.iter().map(call)).join(",");
        let reply = exchange(&mut stream, "POST /", &if batch > 1 { format!("[{calls}]") } else { calls })?;
        if reply.contains("error") {
            return Err(reply.into());
        }
    }
    let id = Text(DeploymentId::of(signed.last().ok_or("nothing was signed")?).0);
    match node.client.call(&GetDeploymentStatus { id, wait_ms: Some(30_000) })?.state {
        DeploymentState::Committed { .. } => Ok(()),
        _ => Err("a transfer was not committed".into()),
    }
}

fn cpu_time(binary: &str, keys: &[SecretKey], batch: usize) -> Outcome<Duration> {
    let folder = tempfile::tempdir()?;
    let (home, funds) = (folder.path().join("chain"), write_funds(folder.path(), keys, ACCOUNTS)?);
    run(binary, &["init", "--chain-id", "load"], [("--funds", &funds), ("--home", &home)])?;
    let node = Running::start(binary, &home)?;
    let (genesis_hash, mut rng) = (node.genesis_hash()?, fastrand::Rng::with_seed(1));
    let mut transfer = |index: u64| {
        let action = Action::Transfer { to: Address(seed(rng.u64(SIGNERS..ACCOUNTS))), amount: Eo(1) };
        let (nonce, expiry) = (index / SIGNERS, Deployment::NEVER_EXPIRES);
        Deployment { genesis_hash, nonce, expiry, eo: Eo(15_000), action }.sign(&keys[(index % SIGNERS) as usize])
    };
    let share = |first| Vec::from_iter((first..TRANSFERS).step_by(CONNECTIONS as usize).map(&mut transfer));
    let (shares, before) = (Vec::from_iter((0..CONNECTIONS).map(share)), node.cpu_time()?);
    thread::scope(|scope| {
        let clients = Vec::from_iter(shares.iter().map(|signed| scope.spawn(|| submit(&node, signed, batch))));
        clients.into_iter().try_for_each(|client| client.join().map_err(|_| "a client panicked")?)
    })?;
    Ok(node.cpu_time()? - before)
}

pub fn measure(binary: &str, released: &str) -> Outcome<()> {
    let keys = keys();
    for batch in [1, 100] {
        let [mut ours, mut theirs] = [Duration::MAX; 2];
        for _ in 0..TURNS {
            (ours, theirs) = (ours.min(cpu_time(binary, &keys, batch)?), theirs.min(cpu_time(released, &keys, batch)?));
        }
        let ratio = ours.div_duration_f64(theirs);
        println!("{batch:3} to a request: {ours:.2?} of CPU time, and {theirs:.2?} in the release; {ratio:.2} of it");
    }
    Ok(())
}
