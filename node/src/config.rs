//! A node's settings. None of them affects a root or a price.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::time::Duration;

use serde::Deserialize;
use viriya_crypto::PublicKey;

use crate::api::Text;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub listen: String,
    /// Relative to the home.
    pub key: PathBuf,
    pub block_interval_ms: u64,
    /// Zero keeps every state.
    pub keep_heights: u64,
    pub cache_mib: u32,
    pub log: Log,
    pub mempool: Mempool,
    pub rpc: Rpc,
    pub consensus: Consensus,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Log {
    pub format: LogFormat,
    pub level: LogLevel,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    /// Text on a terminal, and otherwise JSON.
    #[default]
    Auto,
    Text,
    Json,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogLevel {
    Error,
    Warn,
    #[default]
    Info,
    Debug,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Mempool {
    pub deployments: usize,
    pub bytes: usize,
    pub deployments_per_signer: usize,
    pub bytes_per_signer: usize,
    pub hold_seconds: u64,
    pub min_eo_per_byte: u64,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Rpc {
    pub connections: usize,
    pub connections_per_client: usize,
    pub calls_per_second: u32,
    pub batch: u32,
    pub eo_cap: u64,
    pub runs: usize,
    pub waiting_runs: usize,
    pub hosts: Vec<String>,
    pub origins: Vec<String>,
}

/// For a chain that has validators.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Consensus {
    pub listen: String,
    pub leader_timeout_ms: u64,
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
            min_eo_per_byte: 0,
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
    pub fn leader_timeout(&self) -> Duration {
        Duration::from_millis(self.leader_timeout_ms)
    }
}

impl Config {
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
