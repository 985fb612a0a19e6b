//! The options of each command.

use std::path::PathBuf;

use clap::Args;
use viriya_crypto::{Address, Hash, PublicKey};
use viriya_ledger::Genesis;
use viriya_runtime::{Engine, Eo, Protocol};

use super::values::{address, engine, eo, number, parse_fund, protocol, within};
use super::{Asking, Supposed};

#[derive(Args)]
pub struct Home {
    /// The ledger's folder
    #[arg(long = "home", value_name = "DIR", env = "VIRIYA_HOME")]
    pub path: PathBuf,
}

#[derive(Args)]
pub struct Place {
    /// The folder of a ledger on this disk [env: VIRIYA_HOME]
    #[arg(long, value_name = "DIR", conflicts_with = "node")]
    pub home: Option<PathBuf>,
    /// A node to ask instead [env: VIRIYA_NODE]
    #[arg(long, value_name = "URL")]
    pub node: Option<String>,
}

#[derive(Args)]
pub struct At {
    /// Read the state at this height, not the head
    #[arg(long, value_parser = number)]
    pub height: Option<u64>,
    #[command(flatten)]
    pub place: Place,
}

#[derive(Args)]
pub struct Watch {
    /// Write each transition to this file, as a line of JSON
    #[arg(long, value_name = "OUT")]
    pub trace: Option<PathBuf>,
    /// Show which functions the EOs went to
    #[arg(long)]
    pub profile: bool,
}

#[derive(Args)]
pub struct Memory {
    /// Stop work that no --eo bounds once the process holds this much
    #[arg(long = "max-memory", value_name = "MIB", default_value_t = 4096)]
    pub most_mib: u64,
}

#[derive(Args)]
pub struct Run {
    /// The program's files, or - for stdin
    #[arg(required = true)]
    pub files: Vec<PathBuf>,
    /// Stop before spending this many EOs
    #[arg(long, value_name = "N", value_parser = eo)]
    pub eo: Option<Eo>,
    /// Charge nothing: the paper's four-register semantics
    #[arg(long, conflicts_with_all = ["eo", "profile"])]
    pub unmetered: bool,
    #[command(flatten)]
    pub engine: EngineChoice,
    #[command(flatten)]
    pub protocol: ProtocolChoice,
    #[command(flatten)]
    pub watch: Watch,
    #[command(flatten)]
    pub memory: Memory,
}

#[derive(Args)]
pub struct EngineChoice {
    /// Both give the same results at the same price; the reference one is the readable specification
    #[arg(long = "engine", value_name = "ENGINE", default_value = "fast", value_parser = engine())]
    pub kind: Engine,
}

#[derive(Args)]
pub struct ProtocolChoice {
    /// The protocol version [default: the latest]
    #[arg(long = "protocol", id = "protocol", value_name = "N", value_parser = protocol)]
    chosen: Option<&'static Protocol>,
}

impl ProtocolChoice {
    pub fn or_latest(&self) -> &'static Protocol {
        self.chosen.unwrap_or(Protocol::LATEST)
    }
}

#[derive(Args)]
pub struct Upgrade {
    /// The protocol version to be ready for
    #[arg(long, value_name = "N", required_unless_present = "withdraw")]
    pub to: Option<u32>,
    /// Take back this node's readiness; blocks that have been made keep their version
    #[arg(long, conflicts_with = "to")]
    pub withdraw: bool,
    #[command(flatten)]
    pub home: Home,
}

#[derive(Args)]
pub struct Init {
    #[command(flatten)]
    pub home: Home,
    /// A name for the chain; signatures for one chain are worthless on another
    #[arg(long, value_name = "ID", required_unless_present = "genesis")]
    pub chain_id: Option<String>,
    #[command(flatten)]
    pub opening: Opening,
    /// A validator, as `viriya key public` prints it; without any, a single node makes the blocks
    #[arg(long, value_name = "PUBLIC_KEY", num_args = 1..)]
    pub validator: Vec<PublicKey>,
    /// Join the chain that has this genesis, as `viriya genesis` prints it
    #[arg(long, value_name = "FILE", conflicts_with_all = ["chain_id", "validator", "fund", "funds", "issuer", "protocol"])]
    pub genesis: Option<PathBuf>,
}

#[derive(Args)]
pub struct Testnet {
    /// How many nodes vote; fewer than a third of them may fail
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = within::<u16>(1..=Genesis::MOST_VALIDATORS as u64))]
    pub validators: u16,
    /// How many more follow without voting
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = within::<u16>(0..=100))]
    pub followers: u16,
    /// The folder for the homes node0, node1 and so on, and for genesis.json
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    /// The nodes' ports for peers count up from this, and their ports for RPC come after those
    #[arg(long, value_name = "PORT", default_value_t = 7430, value_parser = within::<u16>(1..=u16::MAX.into()))]
    pub base_port: u16,
    /// A name for the chain
    #[arg(long, value_name = "ID", default_value = "testnet")]
    pub chain_id: String,
    #[command(flatten)]
    pub opening: Opening,
}

#[derive(Args)]
pub struct Opening {
    #[command(flatten)]
    pub protocol: ProtocolChoice,
    /// An opening balance; give as many as you like
    #[arg(long, value_name = "ADDRESS=EO", value_parser = parse_fund, num_args = 1..)]
    pub fund: Vec<(Address, Eo)>,
    /// A file of further opening balances, with an address and an amount on each line, as ADDRESS=EO or CSV
    #[arg(long, value_name = "FILE")]
    pub funds: Option<PathBuf>,
    /// The address that may issue EOs and freeze accounts; without one, the supply is fixed
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    pub issuer: Option<Address>,
}

#[derive(Args)]
pub struct Query {
    /// The program, or - for stdin
    pub file: PathBuf,
    /// The address whose space is &self
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    pub space: Address,
    /// Stop before spending this many EOs [default: the largest e]
    #[arg(long, value_name = "N", value_parser = eo)]
    pub eo: Option<Eo>,
    #[command(flatten)]
    pub supposed: Supposed,
    #[command(flatten)]
    pub at: At,
    #[command(flatten)]
    pub watch: Watch,
}

#[derive(Args)]
pub struct Atoms {
    #[arg(value_parser = address)]
    pub address: Address,
    /// List only the atoms that unify with this
    pub pattern: Option<String>,
    /// Atoms on a page
    #[arg(long, default_value_t = 100, value_parser = within::<u32>(1..=100_000))]
    pub limit: u32,
    /// Start after this serial number, as the previous page gives it
    #[arg(long, value_name = "SERIAL", value_parser = number)]
    pub after: Option<u64>,
    #[command(flatten)]
    pub at: At,
}

#[derive(Args)]
pub struct NewKey {
    pub file: PathBuf,
    /// Ask for no passphrase: anyone who gets the file gets the key
    #[arg(long)]
    pub unencrypted: bool,
}

#[derive(Args)]
pub struct Balance {
    #[arg(value_parser = address)]
    pub address: Address,
    /// Write a proof of it to this file
    #[arg(long, value_name = "OUT")]
    pub proof: Option<PathBuf>,
    #[command(flatten)]
    pub at: At,
}

#[derive(Args)]
pub struct History {
    #[arg(value_parser = address)]
    pub address: Address,
    /// Deployments on a page
    #[arg(long, default_value_t = 20, value_parser = within::<u32>(1..=10_000))]
    pub limit: u32,
    /// Start before this deployment, as the previous page gives it
    #[arg(long, value_name = "ID")]
    pub before: Option<Hash>,
    #[command(flatten)]
    pub at: At,
}

#[derive(Args)]
pub struct Prove {
    #[arg(value_parser = address)]
    pub address: Address,
    #[arg(allow_hyphen_values = true)]
    pub atom: String,
    /// Where to write the proof
    #[arg(long)]
    pub out: PathBuf,
    #[command(flatten)]
    pub at: At,
}

#[derive(Args)]
pub struct Verify {
    pub proof: PathBuf,
    #[command(flatten)]
    pub trusted: Trusted,
}

#[derive(Args)]
#[group(required = true)]
pub struct Trusted {
    /// A state root that you trust
    #[arg(long)]
    pub root: Option<Hash>,
    /// The hash of a block that you trust
    #[arg(long, value_name = "HASH")]
    pub block: Option<Hash>,
    /// A genesis that you trust, whose validators must have made the block final
    #[arg(long, value_name = "FILE")]
    pub genesis: Option<PathBuf>,
    /// Validators that you trust, as `viriya validators --json` gave them; keys that were retired before count for nothing
    #[arg(long, value_name = "FILE", requires = "genesis")]
    pub checkpoint: Option<PathBuf>,
    /// The address of a node whose headers you trust
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    pub signer: Option<Address>,
}

#[derive(Args)]
pub struct Node {
    /// The ledger's folder [env: VIRIYA_HOME]
    #[arg(long, value_name = "DIR")]
    pub home: Option<PathBuf>,
    /// Start a throwaway chain with funded keys
    #[arg(long, conflicts_with = "home")]
    pub dev: bool,
    #[command(flatten)]
    pub asking: Asking,
    /// Make the throwaway chain's blocks only on `viriya dev mine`
    #[arg(long, requires = "dev", conflicts_with = "home")]
    pub manual: bool,
    /// The throwaway chain's protocol version [default: the latest]
    #[arg(long, value_name = "N", value_parser = protocol, requires = "dev", conflicts_with = "home")]
    pub protocol: Option<&'static Protocol>,
    /// Where to listen; port 0 takes any that is free [default: 127.0.0.1:7420]
    #[arg(long, value_name = "HOST:PORT")]
    pub listen: Option<String>,
    /// Take blocks from this node's RPC port, and make none; if it fails, the next is tried
    #[arg(long, value_name = "URL", num_args = 1.., conflicts_with = "dev")]
    pub follow: Vec<String>,
    /// On a chain without validators, follow only the blocks that this node has signed
    #[arg(long, value_name = "ADDRESS", value_parser = address, requires = "follow")]
    pub signer: Option<Address>,
    /// Vote at once with no record of earlier votes, at the risk of contradicting one
    #[arg(long, conflicts_with_all = ["dev", "follow"])]
    pub vote_now: bool,
    /// The settings [default: node.toml in the home, if it is there]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
}
