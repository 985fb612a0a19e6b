//! Four validators on this machine: time to finality, and deployments a second.

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use viriya_crypto::{Hash, SecretKey};
use viriya_ledger::DeploymentId;
use viriya_node::api::{Bytes, DeploymentState, GetBlock, GetDeploymentStatus, GetStatus, Submit, Text};

use crate::harness::*;

const ACCOUNTS: u64 = 100_000;
const BASE_PORT: &str = "17430";
const STEADY_RATE: u64 = 500;
/// For each second of a phase. More than the validators can take in that time on a small machine.
const FLOOD_DEPLOYMENTS: u64 = 2500;
/// A flood keeps this many waiting.
const FLOOD_WINDOW: usize = 4000;
const PROBE_PAUSE: Duration = Duration::from_millis(100);

fn await_final(node: &Running, signed: &[u8]) -> Outcome<()> {
    let id = Text(DeploymentId::of(signed).0);
    match node.client.call(&GetDeploymentStatus { id, wait_ms: Some(30_000) })?.state {
        DeploymentState::Committed { .. } => Ok(()),
        other => Err(format!("deployment {id} is {other:?}").into()),
    }
}

/// Signs with its own keys, and knows how many it has signed.
struct Signers<'a> {
    keys: &'a [SecretKey],
    genesis_hash: Hash,
    count: u64,
}

impl Signers<'_> {
    fn next(&mut self, count: u64) -> Outcome<Vec<Vec<u8>>> {
        self.count += count;
        sign(self.keys, ACCOUNTS, self.genesis_hash, self.count - count..self.count)
    }
}

/// Submits one deployment at a time, to each node in turn, and times each until that node reports it final.
fn probe(name: &str, nodes: &[Running], signers: &mut Signers<'_>, goes_on: impl Fn() -> bool) -> Outcome<Duration> {
    let mut times = Vec::new();
    for node in nodes.iter().cycle().take_while(|_| goes_on()) {
        let (signed, start) = (signers.next(1)?.concat(), Instant::now());
        node.client.call(&Submit { signed: Bytes(signed.clone()) })?;
        await_final(node, &signed)?;
        times.push(start.elapsed());
        thread::sleep(PROBE_PAUSE);
    }
    let (count, [median, p99, worst]) = (times.len(), spread(times)?);
    println!("{name}: final in a median of {median:.0?}, p99 {p99:.0?}, worst {worst:.0?}, of {count}");
    Ok(p99)
}

/// Submits batches to each node in turn, at `rate` or as fast as they become final. Gives how many did in a second.
fn feed(nodes: &[Running], signed: &[Vec<u8>], rate: Option<u64>) -> Outcome<f64> {
    let mut streams = nodes.iter().map(|node| connect(&node.url)).collect::<Outcome<Vec<_>>>()?;
    let (size, start) = (if rate.is_some() { 5 } else { 100 }, Instant::now());
    for (index, batch) in signed.chunks(size).enumerate() {
        match (rate, index.checked_sub(FLOOD_WINDOW / size)) {
            (Some(rate), _) => wait_until(start + Duration::from_secs_f64((index * size) as f64 / rate as f64)),
            (None, Some(earlier)) => await_final(&nodes[earlier % nodes.len()], &signed[earlier * size])?,
            (None, None) => {}
        }
        let call =
            |it: &Vec<u8>| format!(r#"{{"jsonrpc":"2.0","id":1,"method":"submit","params":["{}"]}}"#, hex::encode(it));
        let body = format!("[{}]", batch.iter().map(call).collect::<Vec<_>>().join(","));
        let reply = exchange(&mut streams[index % nodes.len()], "POST /", &body)?;
        if reply.matches(r#""result""#).count() != batch.len() {
            return Err(reply.into());
        }
    }
    let last = signed.chunks(size).enumerate().rev().take(FLOOD_WINDOW / size);
    for (index, batch) in last {
        await_final(&nodes[index % nodes.len()], &batch[batch.len() - 1])?;
    }
    Ok(signed.len() as f64 / start.elapsed().as_secs_f64())
}

fn single_rate(binary: &str, home: &Path, funds: &Path, keys: &[SecretKey], seconds: u64) -> Outcome<f64> {
    run(binary, &["init", "--chain-id", "single"], [("--funds", funds), ("--home", home)])?;
    let node = Running::start(binary, home)?;
    let signed = sign(keys, ACCOUNTS, node.genesis_hash()?, 0..seconds * FLOOD_DEPLOYMENTS)?;
    feed(&[node], &signed, None)
}

/// Every deployment that was submitted must be in the blocks, and all nodes must have the same.
fn check_agreement(nodes: &[Running], submitted: u64) -> Outcome<()> {
    let block = |node: &Running, height: u64| node.client.call(&GetBlock { height: Some(Text(height)), signed: false });
    thread::sleep(Duration::from_secs(1));
    let height = nodes[0].client.call(&GetStatus {})?.height.0;
    let hashes = nodes.iter().map(|node| Ok(block(node, height)?.head.header.hash)).collect::<Outcome<Vec<_>>>()?;
    let counts = (1..=height).map(|height| Ok(block(&nodes[0], height)?.deployments.len() as u64));
    let committed = counts.sum::<Outcome<u64>>()?;
    println!("{submitted} deployments submitted, {committed} committed, in {height} blocks");
    let is_agreed = committed == submitted && hashes.iter().all(|hash| *hash == hashes[0]);
    if is_agreed { Ok(()) } else { Err("the nodes differ, or have lost a deployment".into()) }
}

pub fn measure(binary: &str, seconds: u64) -> Outcome<()> {
    let (folder, keys) = (tempfile::tempdir()?, keys());
    let (funds, home) = (write_funds(folder.path(), &keys, ACCOUNTS)?, |name: &str| folder.path().join(name));
    run(binary, &["testnet", "--base-port", BASE_PORT], [("--funds", &funds), ("--out", folder.path())])?;
    let nodes = (0..4).map(|index| Running::start(binary, &home(&format!("node{index}"))));
    let mut nodes = nodes.collect::<Outcome<Vec<_>>>()?;
    let genesis_hash = nodes[0].genesis_hash()?;
    let [mut prober, mut crowd] =
        <[_; 2]>::from(keys.split_at(100)).map(|keys| Signers { keys, genesis_hash, count: 0 });
    let one_phase = || {
        let start = Instant::now();
        move || start.elapsed().as_secs() < seconds
    };

    thread::sleep(Duration::from_secs(5));
    let light = probe("One at a time", &nodes, &mut prober, one_phase())?;
    let mut loaded = |name: &str, count: u64, rate: Option<u64>| {
        let signed = crowd.next(count)?;
        thread::scope(|scope| {
            let feeding = scope.spawn(|| feed(&nodes, &signed, rate));
            probe(name, &nodes, &mut prober, || !feeding.is_finished())?;
            feeding.join().map_err(|_| "the feeder panicked")?
        })
    };
    loaded(&format!("At {STEADY_RATE} a second"), seconds * STEADY_RATE, Some(STEADY_RATE))?;
    let most = loaded("In a flood", seconds * FLOOD_DEPLOYMENTS, None)?;
    nodes.pop();
    probe("One at a time, from the moment that a validator is killed", &nodes, &mut prober, one_phase())?;
    check_agreement(&nodes, prober.count + crowd.count)?;
    drop(nodes);

    let single = single_rate(binary, &home("single"), &funds, &keys, seconds)?;
    println!(
        "In a flood, {most:.0} deployments a second became final: {:.2} of a single node's {single:.0}",
        most / single
    );
    if light < Duration::from_secs(1) && most >= STEADY_RATE as f64 { Ok(()) } else { Err("a target is missed".into()) }
}
