//! Balance reads on a million accounts while blocks commit.

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use viriya_crypto::{Address, Hash, SecretKey};
use viriya_node::Client;
use viriya_node::api::{Bytes, DeploymentState, GetDeploymentStatus, GetStatus, Submit, Text};

use crate::harness::*;

const ACCOUNTS: u64 = 1_000_000;
const READS_PER_SECOND: u64 = 5500;
const READERS: u64 = 16;
const DEPLOYMENTS_PER_SECOND: u64 = 200;
const MOST_P99: Duration = Duration::from_millis(20);
/// Small, so that the caches fill early in the run, and any growth after that shows.
const CONFIG: &str = "cache_mib = 32";
/// How far the last quarter's peak may be above that of the second.
const MOST_GROWTH: f64 = 1.05;

fn start(binary: &str, folder: &Path, keys: &[SecretKey]) -> Outcome<Running> {
    let (home, funds) = (folder.join("chain"), write_funds(folder, keys, ACCOUNTS)?);
    run(binary, &["init", "--chain-id", "load"], [("--funds", &funds), ("--home", &home)])?;
    std::fs::write(home.join("node.toml"), CONFIG)?;
    Running::start(binary, &home)
}

/// Each read is timed from when it was due, so a stall counts against all those that it delays.
fn read(url: &str, reader: u64, start: Instant, seconds: u64) -> Outcome<Vec<Duration>> {
    let (mut stream, mut rng) = (connect(url)?, fastrand::Rng::with_seed(reader));
    let one = |index: u64| {
        let address = Address(seed(rng.u64(SIGNERS..ACCOUNTS)));
        let body = format!(r#"{{"jsonrpc":"2.0","id":1,"method":"balance","params":["{address}"]}}"#);
        let due = start + Duration::from_nanos(index * 1_000_000_000 / READS_PER_SECOND);
        wait_until(due);
        let reply = exchange(&mut stream, "POST /", &body)?;
        // Its funds, and a few EOs at most from the transfers.
        if reply.contains(&format!(r#""eo":"{}"#, FUNDS / 100)) { Ok(due.elapsed()) } else { Err(reply.into()) }
    };
    (reader..seconds * READS_PER_SECOND).step_by(READERS as usize).map(one).collect()
}

fn submit(client: &Client, signed: Vec<Vec<u8>>, start: Instant) -> Outcome<Vec<Text<Hash>>> {
    let one = |(bytes, index): (Vec<u8>, u64)| {
        wait_until(start + Duration::from_micros(index * 1_000_000 / DEPLOYMENTS_PER_SECOND));
        Ok(client.call_once(&Submit { signed: Bytes(bytes) })?.status.id)
    };
    signed.into_iter().zip(0..).map(one).collect()
}

fn resident_mib(url: &str) -> Outcome<u64> {
    let metrics = exchange(&mut connect(url)?, "GET /metrics", "")?;
    let bytes = metrics.lines().find_map(|line| line.strip_prefix("viriya_resident_bytes ")).ok_or("no such metric")?;
    Ok(bytes.parse::<u64>()? >> 20)
}

pub fn measure(binary: &str, seconds: u64) -> Outcome<()> {
    let (folder, keys) = (tempfile::tempdir()?, keys());
    let node = start(binary, folder.path(), &keys)?;
    let (url, client) = (node.url.as_str(), &node.client);
    let signed = sign(&keys, ACCOUNTS, node.genesis_hash()?, 0..seconds * DEPLOYMENTS_PER_SECOND)?;

    let start = Instant::now();
    let (times, accepted, memory) = thread::scope(|scope| {
        let readers: Vec<_> =
            (0..READERS).map(|reader| scope.spawn(move || read(url, reader, start, seconds))).collect();
        let writer = scope.spawn(|| submit(client, signed, start));
        let sample = |second: u64| {
            wait_until(start + Duration::from_secs(second));
            resident_mib(url)
        };
        let memory = (1..=seconds).map(sample).collect::<Outcome<Vec<_>>>()?;
        let times = readers
            .into_iter()
            .map(|reader| reader.join().map_err(|_| "a reader panicked")?)
            .collect::<Outcome<Vec<_>>>()?;
        Outcome::Ok((times.concat(), writer.join().map_err(|_| "the writer panicked")??, memory))
    })?;
    let rate = times.len() as f64 / start.elapsed().as_secs_f64();

    let mut committed = 0;
    for id in &accepted {
        let status = client.call(&GetDeploymentStatus { id: *id, wait_ms: Some(30_000) })?;
        committed += usize::from(matches!(status.state, DeploymentState::Committed { .. }));
    }
    let [p50, p99, most] = spread(times)?;
    println!("{rate:.0} balance reads a second for {seconds} s: median {p50:.1?}, p99 {p99:.1?}, worst {most:.1?}");
    println!(
        "{} deployments accepted, {committed} committed, in {} blocks",
        accepted.len(),
        client.call(&GetStatus {})?.height
    );
    let peaks = |parts: usize| -> Vec<u64> {
        memory.chunks(memory.len().div_ceil(parts)).filter_map(|part| part.iter().max().copied()).collect()
    };
    println!("The node's most MiB in each twelfth: {:?}", peaks(12));
    let is_flat = matches!(peaks(4)[..], [_, second, _, last] if last as f64 <= second as f64 * MOST_GROWTH);
    if rate >= 5000.0 && p99 < MOST_P99 && committed == accepted.len() && is_flat {
        Ok(())
    } else {
        Err("a target is missed".into())
    }
}
