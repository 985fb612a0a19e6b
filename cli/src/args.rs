//! The command line.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};
use viriya_crypto::{Address, Hash};
use viriya_ledger::Height;
use viriya_runtime::{Engine, Eo};

#[derive(Parser)]
#[command(
    name = "viriya",
    version,
    about = "Runs MeTTa under a meter, and commits it to a ledger that anyone can replay."
)]
#[command(after_help = "\
Examples:
  viriya run family.metta
  viriya key new alice.key
  viriya init --home chain --chain-id demo --fund $(viriya key address alice.key)=1000000000
  viriya deploy family.metta --key alice.key --home chain
  viriya replay --home chain

Exit codes: 0 success, 1 the answer is no, 2 wrong usage or unreadable input, 3 an I/O fault.")]
pub struct Cli {
    /// Print one JSON object
    #[arg(long, global = true)]
    pub json: bool,
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Evaluate files as one program, with no ledger
    #[command(
        after_help = "Examples:\n  viriya run facts.metta questions.metta\n  echo '!(+ 1 2)' | viriya run - --eo 1000 --trace steps.jsonl"
    )]
    Run(Run),
    /// Evaluate terms at a prompt, with the cost of each query
    #[command(after_help = "Example:\n  viriya repl facts.metta")]
    Repl {
        /// Files to load first
        files: Vec<PathBuf>,
        #[command(flatten)]
        memory: Memory,
    },
    /// Make or read a key file
    #[command(subcommand)]
    Key(Key),
    /// Start a ledger from a genesis
    #[command(
        after_help = "Example:\n  viriya init --home chain --chain-id demo --fund $(viriya key address alice.key)=1000000000"
    )]
    Init(Init),
    /// Show the head of the chain
    #[command(after_help = "Example:\n  viriya status --home chain")]
    Status(Home),
    /// Show one block
    #[command(after_help = "Example:\n  viriya block 1 --home chain")]
    Block {
        #[arg(value_parser = height)]
        height: Height,
        #[command(flatten)]
        home: Home,
    },
    /// Sign a program, run it and commit it
    #[command(
        after_help = "Examples:\n  viriya deploy family.metta --key alice.key --home chain\n  viriya deploy search.metta --key alice.key --home chain --eo 500000 --suspend"
    )]
    Deploy(Deploy),
    /// Sign a program offline
    #[command(
        after_help = "Example:\n  viriya sign family.metta --key alice.key --eo 500000 --nonce 0 --genesis-hash HASH --out family.signed"
    )]
    Sign(Sign),
    /// Commit signed deployments, each in a block of its own
    #[command(after_help = "Example:\n  viriya submit family.signed --home chain")]
    Submit {
        #[arg(required = true)]
        signed: Vec<PathBuf>,
        #[command(flatten)]
        home: Home,
    },
    /// Find the least e with which a program succeeds on today's state
    #[command(after_help = "Example:\n  viriya estimate family.metta --from ADDRESS --home chain")]
    Estimate {
        /// The program, or - for stdin
        file: PathBuf,
        /// The address that would sign it
        #[arg(long, value_name = "ADDRESS")]
        from: Address,
        #[command(flatten)]
        home: Home,
    },
    /// Evaluate a program against a space, and keep nothing
    #[command(
        after_help = "Example:\n  echo '!(match &self (parent $p $c) $p)' | viriya query - --space ADDRESS --home chain"
    )]
    Query(Query),
    /// List the atoms of a space, with who added each
    #[command(after_help = "Example:\n  viriya atoms ADDRESS '(parent $p bob)' --limit 20 --home chain")]
    Atoms(Atoms),
    /// Move EOs to another address
    #[command(after_help = "Example:\n  viriya transfer ADDRESS 5000 --key alice.key --home chain")]
    Transfer(Payment),
    /// Continue a suspended deployment
    #[command(after_help = "Example:\n  viriya resume ID --key alice.key --eo 500000 --home chain")]
    Resume {
        /// The deployment that was suspended
        id: Hash,
        #[command(flatten)]
        signer: Signer,
    },
    /// Give up a suspended deployment
    #[command(after_help = "Example:\n  viriya cancel ID --key alice.key --home chain")]
    Cancel {
        /// The deployment that was suspended
        id: Hash,
        #[command(flatten)]
        signer: Signer,
    },
    /// Seal your space for good, so that only its exported functions change it
    #[command(after_help = "Example:\n  viriya seal --key token.key --home chain")]
    Seal(Signer),
    /// Create EOs for an address (the issuer only)
    #[command(after_help = "Example:\n  viriya issue ADDRESS 1000000 --key issuer.key --home chain")]
    Issue(Payment),
    /// Stop an address from signing deployments (the issuer only)
    #[command(after_help = "Example:\n  viriya freeze ADDRESS --key issuer.key --home chain")]
    Freeze(Target),
    /// Let a frozen address sign again (the issuer only)
    #[command(after_help = "Example:\n  viriya unfreeze ADDRESS --key issuer.key --home chain")]
    Unfreeze(Target),
    /// Show an address's EOs and next nonce
    #[command(after_help = "Example:\n  viriya balance ADDRESS --height 2 --home chain")]
    Balance {
        address: Address,
        #[command(flatten)]
        at: At,
    },
    /// Show what came of a deployment
    #[command(after_help = "Example:\n  viriya receipt ID --home chain")]
    Receipt {
        id: Hash,
        #[command(flatten)]
        home: Home,
    },
    /// Execute the whole chain again and compare every root
    #[command(after_help = "Example:\n  viriya replay --home chain --engine reference")]
    Replay(Replay),
}

#[derive(Subcommand)]
pub enum Key {
    /// Make a key, readable by you alone, and print its address
    #[command(after_help = "Example:\n  viriya key new alice.key")]
    New { file: PathBuf },
    /// Print a key's address
    #[command(after_help = "Example:\n  viriya key address alice.key")]
    Address { file: PathBuf },
}

#[derive(Args)]
pub struct Home {
    /// The ledger's folder
    #[arg(long = "home", value_name = "DIR", env = "VIRIYA_HOME")]
    pub path: PathBuf,
}

#[derive(Args)]
pub struct At {
    /// Read the state at this height, not the head
    #[arg(long, value_parser = height)]
    pub height: Option<Height>,
    #[command(flatten)]
    pub home: Home,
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
    /// Stop a run that has no --eo once the process holds this much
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
pub struct Replay {
    #[command(flatten)]
    pub home: Home,
    #[command(flatten)]
    pub engine: EngineChoice,
}

#[derive(Args)]
pub struct Init {
    #[command(flatten)]
    pub home: Home,
    /// A name for the chain; signatures for one chain are worthless on another
    #[arg(long, value_name = "ID")]
    pub chain_id: String,
    /// An opening balance; give as many as you like
    #[arg(long, value_name = "ADDRESS=EO", value_parser = fund, num_args = 1..)]
    pub fund: Vec<(Address, Eo)>,
    /// The address that may issue EOs and freeze accounts; without one, the supply is fixed
    #[arg(long, value_name = "ADDRESS")]
    pub issuer: Option<Address>,
}

#[derive(Args)]
pub struct Signer {
    /// The signer's key file
    #[arg(long)]
    pub key: PathBuf,
    /// The most that this may cost [default: the estimate and a tenth more]
    #[arg(long, value_name = "N", value_parser = eo)]
    pub eo: Option<Eo>,
    #[command(flatten)]
    pub home: Home,
}

#[derive(Args)]
pub struct Deploy {
    /// The program, or - for stdin
    pub file: PathBuf,
    /// On running out of EOs, keep the computation for `resume`
    #[arg(long)]
    pub suspend: bool,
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
    #[arg(long)]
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
    #[arg(long, value_name = "HEIGHT", value_parser = height)]
    pub expiry: Option<Height>,
    /// On running out of EOs, keep the computation for `resume`
    #[arg(long)]
    pub suspend: bool,
    /// Where to write the signed deployment
    #[arg(long)]
    pub out: PathBuf,
}

#[derive(Args)]
pub struct Query {
    /// The program, or - for stdin
    pub file: PathBuf,
    /// The address whose space is &self
    #[arg(long, value_name = "ADDRESS")]
    pub space: Address,
    /// Stop before spending this many EOs [default: the largest e]
    #[arg(long, value_name = "N", value_parser = eo)]
    pub eo: Option<Eo>,
    #[command(flatten)]
    pub at: At,
    #[command(flatten)]
    pub watch: Watch,
}

#[derive(Args)]
pub struct Atoms {
    pub address: Address,
    /// List only the atoms that unify with this
    pub pattern: Option<String>,
    /// Atoms on a page
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..=100_000))]
    pub limit: u32,
    /// Start after this serial number, as the previous page gives it
    #[arg(long, value_name = "SERIAL", value_parser = number)]
    pub after: Option<u64>,
    #[command(flatten)]
    pub at: At,
}

#[derive(Args)]
pub struct Payment {
    pub address: Address,
    #[arg(value_name = "EO", value_parser = eo)]
    pub amount: Eo,
    #[command(flatten)]
    pub signer: Signer,
}

#[derive(Args)]
pub struct Target {
    pub address: Address,
    #[command(flatten)]
    pub signer: Signer,
}

fn engine() -> impl TypedValueParser<Value = Engine> {
    PossibleValuesParser::new(["fast", "reference"])
        .map(|name| if name == "fast" { Engine::Fast } else { Engine::Reference })
}

fn number(text: &str) -> Result<u64, String> {
    text.replace('_', "").parse().map_err(|_| format!("expected a whole number from 0 to {}", u64::MAX))
}

fn eo(text: &str) -> Result<Eo, String> {
    number(text).map(Eo)
}

fn height(text: &str) -> Result<Height, String> {
    number(text).map(Height)
}

fn fund(text: &str) -> Result<(Address, Eo), String> {
    let (address, amount) = text.split_once('=').ok_or("expected ADDRESS=EO")?;
    Ok((address.parse().map_err(|error| format!("{error}"))?, eo(amount)?))
}
