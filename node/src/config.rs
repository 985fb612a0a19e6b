//! A node's settings. None of them affects a root or a price.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::time::Duration;

use serde::Deserialize;
use viriya_crypto::PublicKey;

use crate::api::Text;

/// A node's settings, as `node.toml` has them.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    /// Where RPC and the explorer are served.
    pub listen: String,
    /// Relative to the home.
    pub key: PathBuf,
    /// How long a block may wait for more deployments.
    pub block_interval_ms: u64,
    /// Zero keeps every state.
    pub keep_heights: u64,
    /// The memory to keep the state in.
    pub cache_mib: u32,
    /// What is logged, and how.
    pub log: Log,
    /// What may wait for a block.
    pub mempool: Mempool,
    /// What clients may use.
    pub rpc: Rpc,
    /// How to reach the validators.
    pub consensus: Consensus,
}

/// The settings of the log.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Log {
    /// How lines are written.
    pub format: LogFormat,
    /// The least that is logged.
    pub level: LogLevel,
}

/// How log lines are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    /// Text on a terminal, and otherwise JSON.
    #[default]
    Auto,
    /// For people.
    Text,
    /// One object on each line.
    Json,
}

/// How much is logged.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogLevel {
    /// Faults.
    Error,
    /// Also what may need an operator.
    Warn,
    /// Also each block.
    #[default]
    Info,
    /// Also each deployment that is dropped.
    Debug,
}

/// The limits of the mempool.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Mempool {
    /// The most that may wait.
    pub deployments: usize,
    /// Their bytes in all.
    pub bytes: usize,
    /// The most of one signer's.
    pub deployments_per_signer: usize,
    /// The bytes of those.
    pub bytes_per_signer: usize,
    /// How long one may wait for an earlier nonce.
    pub hold_seconds: u64,
    /// The least `e` for each byte of a deployment.
    pub min_eo_per_byte: u64,
}

/// The limits on clients.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Rpc {
    /// The most that may be open.
    pub connections: usize,
    /// The most from one address, unless it is loopback.
    pub connections_per_client: usize,
    /// For each client.
    pub calls_per_second: u32,
    /// The most calls in a batch.
    pub batch: u32,
    /// The most EOs for one query, estimate or trace.
    pub eo_cap: u64,
    /// How many of those may run at once.
    pub runs: usize,
    /// How many more may wait.
    pub waiting_runs: usize,
    /// Further host names that a node on loopback answers to.
    pub hosts: Vec<String>,
    /// Other sites whose pages may call it.
    pub origins: Vec<String>,
}

/// For a chain that has validators.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Consensus {
    /// Where peers connect.
    pub listen: String,
    /// How long a leader's turn may last.
    pub leader_timeout_ms: u64,
    /// The keys of the nodes that may follow this one.
    pub followers: BTreeSet<Text<PublicKey>>,
    /// To where each listens.
    pub validators: BTreeMap<Text<PublicKey>, String>,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:7420".to_owned(),
            key: "node.key".into(),
            block_interval_ms: 25,
            keep_heights: 0,
            cache_mib: (viriya_ledger::CACHE_BYTES >> 20) as u32,
            log: Log::default(),
            mempool: Mempool::default(),
            rpc: Rpc::default(),
            consensus: Consensus::default(),
        }
    }
}

impl Default for Mempool {
    fn default() -> Self {
        Self {
            deployments: 50_000,
            bytes: 128 << 20,
            deployments_per_signer: 1024,
            bytes_per_signer: 16 << 20,
            hold_seconds: 600,
            min_eo_per_byte: 2,
        }
    }
}

impl Default for Rpc {
    fn default() -> Self {
        Self {
            connections: 400,
            connections_per_client: 64,
            calls_per_second: 50_000,
            batch: 100,
            eo_cap: 250_000_000,
            runs: 2,
            waiting_runs: 16,
            hosts: Vec::new(),
            origins: Vec::new(),
        }
    }
}

impl Default for Consensus {
    fn default() -> Self {
        let (followers, validators) = Default::default();
        Self { listen: "127.0.0.1:7421".to_owned(), leader_timeout_ms: 3000, followers, validators }
    }
}

impl Consensus {
    /// How long a leader's turn may last.
    pub fn leader_timeout(&self) -> Duration {
        Duration::from_millis(self.leader_timeout_ms)
    }
}

impl Config {
    /// Reads TOML, and names any setting that is unknown or out of range.
    pub fn parse(text: &str) -> Result<Self, String> {
        let config: Self = toml::from_str(text.trim_start_matches('\u{feff}')).map_err(|error| error.to_string())?;
        let (mempool, rpc) = (&config.mempool, &config.rpc);
        let ranges = [
            ("block_interval_ms", config.block_interval_ms, 0, 3_600_000),
            ("mempool.deployments", mempool.deployments as u64, 1, 100_000_000),
            ("mempool.bytes", mempool.bytes as u64, 1, 1 << 40),
            ("mempool.deployments_per_signer", mempool.deployments_per_signer as u64, 1, 100_000),
            ("mempool.bytes_per_signer", mempool.bytes_per_signer as u64, 1, 1 << 40),
            ("rpc.connections", rpc.connections as u64, 1, 1_000_000),
            ("rpc.connections_per_client", rpc.connections_per_client as u64, 1, 1_000_000),
            ("rpc.calls_per_second", rpc.calls_per_second.into(), 1, u32::MAX.into()),
            ("rpc.eo_cap", rpc.eo_cap, 1, u64::MAX),
            ("rpc.runs", rpc.runs as u64, 1, 1024),
            ("rpc.waiting_runs", rpc.waiting_runs as u64, 0, 1_000_000),
            ("consensus.leader_timeout_ms", config.consensus.leader_timeout_ms, 100, 30_000),
        ];
        match ranges.into_iter().find(|(_, value, least, most)| !(least..=most).contains(&value)) {
            Some((name, value, least, most)) => Err(format!("`{name}` is {value}, and must be from {least} to {most}")),
            None => Ok(config),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_example_file_states_the_defaults() {
        assert_eq!(Config::parse(include_str!("../../docs/node.toml")), Ok(Config::default()));
    }

    #[test]
    fn a_slip_is_named() {
        for (text, cause) in [("lisen = 'x'", "lisen"), ("[rpc]\nruns = 0", "rpc.runs"), ("[log]\nlevel = 3", "line 2")]
        {
            assert!(Config::parse(text).unwrap_err().contains(cause), "{text}");
        }
    }
}
