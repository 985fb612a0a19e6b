//! The options of the commands that change a chain's validators, and join it.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use viriya_crypto::{Address, PublicKey};
use viriya_ledger::Member;

use super::values::address;
use super::{Home, Place};

#[derive(Args)]
#[command(args_conflicts_with_subcommands = true)]
pub struct Validators {
    #[command(subcommand)]
    pub order: Option<ValidatorsOrder>,
    #[command(flatten)]
    pub place: Place,
}

#[derive(Subcommand)]
pub enum ValidatorsOrder {
    /// Sign a change as this home's validator, whether it is running or not; it is made once a quorum has signed the same
    #[command(
        after_help = "Example:\n  viriya validators change --remove OLD_KEY --add NEW_KEY=host.example:7421 --home chain"
    )]
    Change(Change),
}

#[derive(Args)]
pub struct Change {
    /// A public key to add, or to give another address, and where its node listens for peers
    #[arg(long, value_name = "KEY=HOST:PORT", value_parser = member, num_args = 1..)]
    #[arg(required_unless_present_any = ["remove", "withdraw"])]
    pub add: Vec<Member>,
    /// A public key to remove
    #[arg(long, value_name = "KEY", num_args = 1..)]
    pub remove: Vec<PublicKey>,
    /// Take back the change that this validator has signed
    #[arg(long, conflicts_with_all = ["add", "remove"])]
    pub withdraw: bool,
    /// The settings that name its key file [default: node.toml in the home, if it is there]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    #[command(flatten)]
    pub home: Home,
}

#[derive(Args)]
pub struct Join {
    /// A node's RPC port; if one fails, the next is tried
    #[arg(long, value_name = "URL", required = true, num_args = 1..)]
    pub from: Vec<String>,
    /// The chain's genesis
    #[arg(long, value_name = "FILE")]
    pub genesis: PathBuf,
    /// Require that the validators were once these, as `viriya validators --json` gave them
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// On a chain without validators: the node whose headers you trust
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    pub signer: Option<Address>,
    /// The memory to keep the state in while it is checked
    #[arg(long, value_name = "MIB", default_value_t = 384)]
    pub cache: u32,
    #[command(flatten)]
    pub home: Home,
}

fn member(text: &str) -> Result<Member, String> {
    let (key, address) = text.split_once('=').filter(|it| !it.1.is_empty()).ok_or("expected KEY=HOST:PORT")?;
    Ok(Member::new(key.parse::<PublicKey>().map_err(|error| error.to_string())?, address.to_owned()))
}
