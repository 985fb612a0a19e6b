//! The options of the commands that sign and submit.

use std::path::PathBuf;

use clap::Args;
use viriya_crypto::{Address, Hash};
use viriya_ledger::Time;
use viriya_runtime::Eo;

use super::values::{UpTo, address, eo, memo, number, number_or, time};
use super::{Parameters, Place, Sending, Watch};

#[derive(Args)]
pub struct Asking {
    /// On a terminal, go on without asking
    #[arg(long, short = 'y')]
    pub yes: bool,
}

#[derive(Args)]
pub struct Offline {
    /// Write the signed deployment to --out for `submit`, and use no chain
    #[arg(long, requires_all = ["nonce", "genesis_hash", "out"], conflicts_with_all = ["dry_run", "time"])]
    pub offline: bool,
    /// With --offline: the signer's next nonce, as `balance` shows it
    #[arg(long, value_name = "N", value_parser = number, requires = "offline")]
    pub nonce: Option<u64>,
    /// With --offline: the chain's genesis hash, as `status` shows it
    #[arg(long, value_name = "HASH", requires = "offline")]
    pub genesis_hash: Option<Hash>,
    /// With --offline: where to write the signed deployment
    #[arg(long, requires = "offline")]
    pub out: Option<PathBuf>,
}

#[derive(Args)]
pub struct Signer {
    /// The signer's key file
    #[arg(long, env = "VIRIYA_KEY")]
    pub key: PathBuf,
    /// The most that this may cost [default: the estimate and a tenth more]
    #[arg(long, value_name = "N", value_parser = eo)]
    pub eo: Option<Eo>,
    /// The last height at which it may be included [default: never expires]
    #[arg(long, value_name = "HEIGHT", value_parser = number)]
    pub expiry: Option<u64>,
    /// Text for people, of at most 256 bytes, which goes into the receipt
    #[arg(long, value_name = "TEXT", value_parser = memo)]
    pub memo: Option<String>,
    /// On a home, the block's time in Unix seconds [default: now]
    #[arg(long, value_name = "SECONDS", value_parser = time)]
    pub time: Option<Time>,
    /// Show what would come of it and what would change, and sign nothing
    #[arg(long)]
    pub dry_run: bool,
    #[command(flatten)]
    pub offline: Offline,
    #[command(flatten)]
    pub asking: Asking,
    #[command(flatten)]
    pub place: Place,
}

#[derive(Args)]
pub struct Deploy {
    /// The program, or - for stdin
    pub file: PathBuf,
    /// On running out of EOs, keep the computation for `resume`
    #[arg(long, conflicts_with = "most")]
    pub suspend: bool,
    /// First remove the space's equations and declarations of the functions that the file defines
    #[arg(long, conflicts_with = "offline")]
    pub redefine: bool,
    /// Do not look for mistakes to warn of
    #[arg(long)]
    pub no_lint: bool,
    #[command(flatten)]
    pub parameters: Parameters,
    #[command(flatten)]
    pub sending: Sending,
    #[command(flatten)]
    pub signer: Signer,
    #[command(flatten)]
    pub watch: Watch,
}

#[derive(Args)]
pub struct Sign {
    /// The program, or - for stdin
    pub file: PathBuf,
    /// The signer's key file
    #[arg(long, env = "VIRIYA_KEY")]
    pub key: PathBuf,
    /// The most that the deployment may cost
    #[arg(long, value_name = "N", value_parser = eo)]
    pub eo: Eo,
    /// The signer's next nonce, as `balance` shows it
    #[arg(long, value_name = "N", value_parser = number)]
    pub nonce: u64,
    /// The chain's genesis hash, as `status` shows it
    #[arg(long, value_name = "HASH")]
    pub genesis_hash: Hash,
    /// The last height at which it may be included [default: never expires]
    #[arg(long, value_name = "HEIGHT", value_parser = number)]
    pub expiry: Option<u64>,
    /// On running out of EOs, keep the computation for `resume`
    #[arg(long, conflicts_with = "most")]
    pub suspend: bool,
    /// Text for people, of at most 256 bytes, which goes into the receipt
    #[arg(long, value_name = "TEXT", value_parser = memo)]
    pub memo: Option<String>,
    #[command(flatten)]
    pub parameters: Parameters,
    #[command(flatten)]
    pub sending: Sending,
    /// Where to write the signed deployment
    #[arg(long)]
    pub out: PathBuf,
    /// As on the other commands that sign; this one is always offline
    #[arg(long)]
    pub offline: bool,
    /// Show what it would do on the chain of --home or --node, and sign nothing
    #[arg(long, conflicts_with = "offline")]
    pub dry_run: bool,
    #[command(flatten)]
    pub place: Place,
}

#[derive(Args)]
pub struct Payment {
    #[arg(value_parser = address)]
    pub address: Address,
    #[arg(value_name = "EO", value_parser = eo)]
    pub amount: Eo,
    #[command(flatten)]
    pub signer: Signer,
}

#[derive(Args)]
pub struct Target {
    #[arg(value_parser = address)]
    pub address: Address,
    #[command(flatten)]
    pub signer: Signer,
}

#[derive(Args)]
pub struct Submit {
    #[arg(required = true)]
    pub signed: Vec<PathBuf>,
    /// Return once a node has admitted them
    #[arg(long)]
    pub no_wait: bool,
    /// Take the place of a waiting deployment with the same signer and nonce; among validators, either may be committed
    #[arg(long)]
    pub replace: bool,
    /// Show what each would do by itself on today's state, and submit nothing
    #[arg(long, conflicts_with_all = ["no_wait", "replace"])]
    pub dry_run: bool,
    #[command(flatten)]
    pub place: Place,
}

#[derive(Args)]
pub struct Transfer {
    #[arg(value_parser = address)]
    pub address: Address,
    /// An amount, or `all` for everything but the fee
    #[arg(value_name = "EO", value_parser = number_or("all"))]
    pub amount: UpTo,
    #[command(flatten)]
    pub signer: Signer,
}

#[derive(Args)]
pub struct Withdraw {
    /// The deployment that waits
    pub id: Hash,
    /// Return once the node has made the replacement
    #[arg(long)]
    pub no_wait: bool,
    #[command(flatten)]
    pub signer: Signer,
}
