//! Balance reads on a million accounts while blocks commit, against a real node on loopback.
//!
//! Usage: load BINARY [SECONDS]

use std::error::Error;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use viriya_crypto::{Address, Domain, Hash, SecretKey};
use viriya_ledger::{Action, Deployment};
use viriya_node::Client;
use viriya_node::api::{Bytes, DeploymentState, GetDeploymentStatus, GetStatus, Submit, Text};
use viriya_runtime::{Eo, syntax};

const ACCOUNTS: u64 = 1_000_000;
const SIGNERS: u64 = 2000;
const FUNDS: u64 = 1_000_000_000;
const READS_PER_SECOND: u64 = 5500;
const READERS: u64 = 16;
const DEPLOYMENTS_PER_SECOND: u64 = 200;
const MOST_P99: Duration = Duration::from_millis(20);
/// Small, so that the caches fill early in the run, and any growth after that shows.
const CONFIG: &str = "cache_mib = 32";
/// How far the last quarter's peak may be above that of the second.
const MOST_GROWTH: f64 = 1.05;

type Outcome<T> = Result<T, Box<dyn Error + Send + Sync>>;

/// Ends the node however the benchmark ends.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn seed(account: u64) -> [u8; 32] {
    Hash::of(Domain::Address, &account.to_le_bytes()).0
}

fn start(binary: &str, folder: &Path, keys: &[SecretKey]) -> Outcome<(Running, String)> {
    let addresses =
        keys.iter().map(SecretKey::address).chain((SIGNERS..ACCOUNTS).map(|account| Address(seed(account))));
    let (home, funds) = (folder.join("chain"), folder.join("funds"));
    std::fs::write(&funds, addresses.map(|address| format!("{address}={FUNDS}\n")).collect::<String>())?;
    let init = Command::new(binary)
        .args(["init", "--chain-id", "load", "--funds"])
        .arg(funds)
        .arg("--home")
        .arg(&home)
        .output()?;
    if !init.status.success() {
        return Err(String::from_utf8_lossy(&init.stderr).into());
    }
    std::fs::write(home.join("node.toml"), CONFIG)?;
    let mut command = Command::new(binary);
    command.args(["node", "--json", "--listen", "127.0.0.1:0", "--home"]).arg(home);
    let mut node = Running(command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?);
    let mut line = String::new();
    BufReader::new(node.0.stdout.take().ok_or("no stdout")?).read_line(&mut line)?;
    let url = serde_json::from_str::<serde_json::Value>(&line)?["url"].as_str().ok_or(line)?.to_owned();
    Ok((node, url))
}

/// Transfers to random accounts and atom writes, in turn.
fn sign(keys: &[SecretKey], genesis_hash: Hash, count: u64) -> Outcome<Vec<Vec<u8>>> {
    let mut rng = fastrand::Rng::with_seed(1);
    let deployment = |index: u64| {
        let action = match index % 2 {
            0 => Action::Transfer { to: Address(seed(rng.u64(SIGNERS..ACCOUNTS))), amount: Eo(1) },
            _ => Action::run(&syntax::parse_program(&format!("(note {index})"))?),
        };
        let (nonce, expiry) = (index / SIGNERS, Deployment::NEVER_EXPIRES);
        Ok(Deployment { genesis_hash, nonce, expiry, eo: Eo(100_000), action }.sign(&keys[(index % SIGNERS) as usize]))
    };
    (0..count).map(deployment).collect()
}

/// A client that takes little of the processor, which the node must share with it.
fn exchange(stream: &mut BufReader<TcpStream>, start: &str, body: &str) -> Outcome<String> {
    let head = format!(
        "{start} HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\ncontent-length: {}",
        body.len()
    );
    stream.get_mut().write_all(format!("{head}\r\n\r\n{body}").as_bytes())?;
    let (mut line, mut length) = (String::new(), 0);
    while stream.read_line(&mut line)? > 2 {
        length = line.strip_prefix("content-length: ").map_or(Ok(length), |digits| digits.trim().parse())?;
        line.clear();
    }
    Ok(std::io::read_to_string(stream.take(length))?)
}

fn connect(url: &str) -> Outcome<BufReader<TcpStream>> {
    Ok(BufReader::new(TcpStream::connect(url.trim_start_matches("http://"))?))
}

fn wait_until(due: Instant) {
    thread::sleep(due.saturating_duration_since(Instant::now()));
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

fn main() -> Outcome<()> {
    let mut args = std::env::args().skip(1);
    let binary = args.next().ok_or("usage: load BINARY [SECONDS]")?;
    let seconds: u64 = args.next().map_or(Ok(60), |seconds| seconds.parse())?;
    let (folder, keys) =
        (tempfile::tempdir()?, Vec::from_iter((0..SIGNERS).map(|account| SecretKey::from_seed(&seed(account)))));
    let (_node, url) = start(&binary, folder.path(), &keys)?;
    let (url, client) = (url.as_str(), Client::new(&url)?);
    let signed = sign(&keys, client.call(&GetStatus {})?.genesis_hash.0, seconds * DEPLOYMENTS_PER_SECOND)?;

    let start = Instant::now();
    let (mut times, accepted, memory) = thread::scope(|scope| {
        let readers: Vec<_> =
            (0..READERS).map(|reader| scope.spawn(move || read(url, reader, start, seconds))).collect();
        let writer = scope.spawn(|| submit(&client, signed, start));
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
    times.sort();
    let [p50, p99, most] = [500, 990, 1000].map(|share| times[(times.len() - 1) * share / 1000]);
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
