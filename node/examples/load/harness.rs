//! Nodes to measure, and work to give them.

use std::error::Error;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use viriya_crypto::{Address, Domain, Hash, SecretKey};
use viriya_ledger::{Action, Deployment};
use viriya_node::Client;
use viriya_node::api::GetStatus;
use viriya_runtime::{Eo, syntax};

pub const SIGNERS: u64 = 2000;
pub const FUNDS: u64 = 1_000_000_000;

pub type Outcome<T> = Result<T, Box<dyn Error + Send + Sync>>;

/// Ends the node however the benchmark ends.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

pub struct Running {
    /// Dropping it kills the node.
    process: Process,
    pub url: String,
    pub client: Client,
}

impl Running {
    pub fn start(binary: &str, home: &Path) -> Outcome<Self> {
        let mut command = Command::new(binary);
        command.args(["node", "--json", "--listen", "127.0.0.1:0", "--home"]).arg(home);
        let mut process = Process(command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn()?);
        let mut line = String::new();
        BufReader::new(process.0.stdout.take().ok_or("no stdout")?).read_line(&mut line)?;
        let url = serde_json::from_str::<serde_json::Value>(&line)?["url"].as_str().ok_or(line)?.to_owned();
        Ok(Self { process, client: Client::new(&url)?, url })
    }

    /// As Linux counts it, in hundredths of a second.
    pub fn cpu_time(&self) -> Outcome<Duration> {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.process.0.id()))?;
        let fields = stat.rsplit_once(')').ok_or("the node's `stat` is malformed")?.1.split_whitespace();
        Ok(Duration::from_millis(10 * fields.skip(11).take(2).map(str::parse::<u64>).sum::<Result<u64, _>>()?))
    }

    pub fn genesis_hash(&self) -> Outcome<Hash> {
        Ok(self.client.call(&GetStatus {})?.genesis_hash.0)
    }
}

pub fn run(binary: &str, words: &[&str], paths: [(&str, &Path); 2]) -> Outcome<()> {
    let mut command = Command::new(binary);
    let output =
        paths.iter().fold(command.args(words), |command, (flag, path)| command.arg(flag).arg(path)).output()?;
    if output.status.success() { Ok(()) } else { Err(String::from_utf8_lossy(&output.stderr).into()) }
}

pub fn seed(account: u64) -> [u8; 32] {
    Hash::of(Domain::Address, &account.to_le_bytes()).0
}

pub fn keys() -> Vec<SecretKey> {
    (0..SIGNERS).map(|account| SecretKey::from_seed(&seed(account))).collect()
}

pub fn write_funds(folder: &Path, keys: &[SecretKey], accounts: u64) -> Outcome<PathBuf> {
    let others = (SIGNERS..accounts).map(|account| Address(seed(account)));
    let lines = keys.iter().map(SecretKey::address).chain(others).map(|address| format!("{address}={FUNDS}\n"));
    let path = folder.join("funds");
    std::fs::write(&path, lines.collect::<String>())?;
    Ok(path)
}

/// Transfers to random accounts and atom writes, in turn, by each of `keys` in turn.
pub fn sign(keys: &[SecretKey], accounts: u64, genesis_hash: Hash, indexes: Range<u64>) -> Outcome<Vec<Vec<u8>>> {
    let (mut rng, signers) = (fastrand::Rng::with_seed(indexes.start), keys.len() as u64);
    let deployment = |index: u64| {
        let action = match index % 2 {
            0 => Action::Transfer { to: Address(seed(rng.u64(SIGNERS..accounts))), amount: Eo(1) },
            _ => Action::run(&syntax::parse_program(&format!("(note {index})"))?),
        };
        let (nonce, expiry) = (index / signers, Deployment::NEVER_EXPIRES);
        Ok(Deployment { genesis_hash, nonce, expiry, eo: Eo(100_000), action }.sign(&keys[(index % signers) as usize]))
    };
    indexes.map(deployment).collect()
}

/// A client that takes little of the processor, which the node must share with it.
pub fn exchange(stream: &mut BufReader<TcpStream>, start: &str, body: &str) -> Outcome<String> {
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

pub fn connect(url: &str) -> Outcome<BufReader<TcpStream>> {
    Ok(BufReader::new(TcpStream::connect(url.trim_start_matches("http://"))?))
}

pub fn wait_until(due: Instant) {
    std::thread::sleep(due.saturating_duration_since(Instant::now()));
}

/// The median, the 99th percentile and the worst.
pub fn spread(mut times: Vec<Duration>) -> Outcome<[Duration; 3]> {
    let last = times.len().checked_sub(1).ok_or("nothing was timed")?;
    times.sort();
    Ok([50, 99, 100].map(|share| times[last * share / 100]))
}
