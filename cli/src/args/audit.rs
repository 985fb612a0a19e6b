//! The options of the commands that audit, copy and measure a chain.

use std::path::PathBuf;

use clap::Args;
use viriya_crypto::{Address, Hash};

use super::values::{address, number, within};
use super::{EngineChoice, Home, Place};

#[derive(Args)]
pub struct Range {
    /// The first block [default: from the genesis]
    #[arg(long, value_name = "HEIGHT", value_parser = number)]
    pub from: Option<u64>,
    /// The last block [default: the head]
    #[arg(long, value_name = "HEIGHT", value_parser = number)]
    pub to: Option<u64>,
}

#[derive(Args)]
pub struct Checking {
    #[command(flatten)]
    pub engine: EngineChoice,
    /// Require that this node signed every header
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    pub signer: Option<Address>,
    /// Require this genesis, whose validators must then have made the last block final
    #[arg(long, value_name = "FILE")]
    pub genesis: Option<PathBuf>,
    /// Require that the validators were once these, as `viriya validators --json` gave them
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// Where to write the evidence of a divergence [default: divergence-HEIGHT.json]
    #[arg(long, value_name = "OUT")]
    pub evidence: Option<PathBuf>,
    /// The memory to keep the state in; the rest of it goes to disk
    #[arg(long, value_name = "MIB", default_value_t = (viriya_ledger::CACHE_BYTES >> 20) as u32)]
    pub cache: u32,
}

#[derive(Args)]
pub struct Replay {
    /// An archive to replay, in place of a ledger or a node; - is stdin
    #[arg(long, value_name = "FILE", conflicts_with_all = ["home", "node"])]
    pub archive: Option<PathBuf>,
    /// Require that the chain has this genesis hash
    #[arg(long, value_name = "HASH")]
    pub genesis_hash: Option<Hash>,
    #[command(flatten)]
    pub place: Place,
    #[command(flatten)]
    pub range: Range,
    #[command(flatten)]
    pub checking: Checking,
}

#[derive(Args)]
pub struct Export {
    /// The archive to write; - is stdout
    pub out: PathBuf,
    #[command(flatten)]
    pub place: Place,
    #[command(flatten)]
    pub range: Range,
}

#[derive(Args)]
pub struct Snapshot {
    /// The snapshot to write; - is stdout
    pub out: PathBuf,
    /// The state at this height, not the head
    #[arg(long, value_parser = number)]
    pub height: Option<u64>,
    #[command(flatten)]
    pub home: Home,
}

#[derive(Args)]
pub struct Restore {
    /// A snapshot or an archive; - is stdin
    pub file: PathBuf,
    /// The state root that it must end with
    #[arg(long, required_unless_present_any = ["block", "genesis", "genesis_hash"])]
    pub root: Option<Hash>,
    /// The hash of the block that it must end with, which vouches for the height too
    #[arg(long, value_name = "HASH")]
    pub block: Option<Hash>,
    /// The genesis hash that it must have; on a chain with validators, this or --genesis is enough
    #[arg(long, value_name = "HASH")]
    pub genesis_hash: Option<Hash>,
    #[command(flatten)]
    pub home: Home,
    #[command(flatten)]
    pub checking: Checking,
}

#[derive(Args)]
pub struct Diff {
    #[arg(value_name = "H1", value_parser = number)]
    pub from: u64,
    #[arg(value_name = "H2", value_parser = number)]
    pub to: u64,
    #[command(flatten)]
    pub place: Place,
}

#[derive(Args)]
pub struct Bench {
    /// Funded accounts, from which the signers are drawn
    #[arg(long, value_name = "N", default_value_t = 1_000_000, value_parser = within::<u32>(2..=20_000_000))]
    pub accounts: u32,
    /// Atoms in the token's space, one for each account that holds some [default: 100000, or the accounts if fewer]
    #[arg(long, value_name = "N", value_parser = within::<u32>(2..=u32::MAX.into()))]
    pub atoms: Option<u32>,
    /// Deployments to time [default: 150000, or three for each account if fewer]
    #[arg(long, value_name = "N", value_parser = within::<u32>(3..=5_000_000))]
    pub deployments: Option<u32>,
    /// Open the ledger anew before timing, so that its caches start empty, and on Linux the system's too
    #[arg(long)]
    pub cold: bool,
    /// Keep the ledger in this new folder [default: a temporary one]
    #[arg(long, value_name = "DIR")]
    pub keep: Option<PathBuf>,
}
