//! The command line.

mod audit;
mod contracts;
mod network;
mod options;
mod paper;
mod signing;
mod values;

use std::path::PathBuf;

pub use audit::*;
use clap::{Parser, Subcommand};
pub use contracts::*;
pub use network::*;
pub use options::*;
pub use paper::*;
pub use signing::*;
pub use values::{UpTo, number};
use values::{address, number_or, within};
use viriya_crypto::{Address, Hash, Phrase};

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
  viriya node --dev

Exit codes: 0 success, 1 the answer is no, 2 wrong usage or unreadable input, 3 an I/O or node fault.")]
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
        protocol: ProtocolChoice,
        #[command(flatten)]
        memory: Memory,
    },
    /// Find mistakes in programs without running them
    #[command(
        after_help = "Example:\n  viriya lint auction.metta\n\nA comment silences a finding on its line or in the term below it:\n  ; lint: allow unguarded-write"
    )]
    Lint {
        /// Each is a program of its own; - is stdin
        #[arg(required = true)]
        files: Vec<PathBuf>,
    },
    /// Run tests of contracts, each on a fresh scratch chain
    #[command(after_help = "Examples:\n  viriya test auction.test.metta\n  viriya test . --filter refund --seed 7")]
    Test(Test),
    /// Make or read a key file
    #[command(subcommand)]
    Key(Key),
    /// Start a ledger from a genesis
    #[command(
        after_help = "Example:\n  viriya init --home chain --chain-id demo --fund $(viriya key address alice.key)=1000000000"
    )]
    Init(Init),
    /// Write ready homes for a network of validators on this machine
    #[command(
        after_help = "Example:\n  viriya testnet --validators 4 --out net --fund $(viriya key address alice.key)=1000000000\n  viriya node --home net/node0"
    )]
    Testnet(Testnet),
    /// Print a chain's genesis as JSON, for `init`, `verify`, `replay` and `restore`
    #[command(after_help = "Example:\n  viriya genesis --home chain > genesis.json")]
    Genesis(Place),
    /// Show the head of the chain
    #[command(after_help = "Example:\n  viriya status --home chain")]
    Status(Place),
    /// Show one block
    #[command(after_help = "Example:\n  viriya block 1 --home chain")]
    Block {
        /// A height, or `latest`
        #[arg(value_parser = number_or("latest"), default_value = "latest")]
        height: UpTo,
        #[command(flatten)]
        place: Place,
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
    /// Submit signed deployments, and wait for their receipts
    #[command(after_help = "Example:\n  viriya submit family.signed --home chain")]
    Submit(Submit),
    /// Show what a signed file or a known deployment says
    #[command(after_help = "Examples:\n  viriya show family.signed\n  viriya show ID --node http://127.0.0.1:7420")]
    Show {
        /// A signed file, - for stdin, or a deployment's id
        #[arg(value_name = "FILE|ID")]
        what: PathBuf,
        #[command(flatten)]
        place: Place,
    },
    /// List what waits in a node's mempool
    #[command(after_help = "Example:\n  viriya pending ADDRESS --node http://127.0.0.1:7420")]
    Pending {
        /// Only what this address has signed
        #[arg(value_parser = address)]
        address: Option<Address>,
        #[command(flatten)]
        place: Place,
    },
    /// Replace a waiting deployment with one that does nothing, for the fee of a transfer
    #[command(after_help = "Example:\n  viriya withdraw ID --key alice.key --node http://127.0.0.1:7420")]
    Withdraw(Withdraw),
    /// Find the least e with which a program succeeds on today's state
    #[command(after_help = "Example:\n  viriya estimate family.metta --from ADDRESS --home chain")]
    Estimate(Estimate),
    /// Evaluate a program against a space, and keep nothing
    #[command(
        after_help = "Example:\n  echo '!(match &self (parent $p $c) $p)' | viriya query - --space ADDRESS --home chain"
    )]
    Query(Query),
    /// List the atoms of a space, with who added each
    #[command(after_help = "Example:\n  viriya atoms ADDRESS '(parent $p bob)' --limit 20 --home chain")]
    Atoms(Atoms),
    /// List the events that a space has emitted, oldest first
    #[command(
        after_help = "Examples:\n  viriya events ADDRESS '(Transfer $from $to $n)' --from 100 --home chain\n  viriya events ADDRESS --follow --node http://127.0.0.1:7420"
    )]
    Events(Events),
    /// Move EOs to another address
    #[command(
        after_help = "Examples:\n  viriya transfer ADDRESS 5,000 --key alice.key --home chain\n  viriya transfer ADDRESS all --key alice.key --home chain --dry-run"
    )]
    Transfer(Transfer),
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
    /// Show an address's EOs, its next nonce and its space's purse
    #[command(after_help = "Example:\n  viriya balance ADDRESS --height 2 --home chain")]
    Balance(Balance),
    /// List the deployments that concern an address, newest first
    #[command(after_help = "Example:\n  viriya history ADDRESS --limit 10 --node http://127.0.0.1:7420")]
    History(History),
    /// Get a proof that a space holds an atom, or does not; the atom is not a pattern
    #[command(after_help = "Example:\n  viriya prove ADDRESS '(parent ada ben)' --out proof.json --home chain")]
    Prove(Prove),
    /// Check a proof offline, and say what it proves
    #[command(
        after_help = "Examples:\n  viriya verify proof.json --root ROOT\n  viriya verify proof.json --genesis genesis.json"
    )]
    Verify(Verify),
    /// Show what came of a deployment
    #[command(after_help = "Example:\n  viriya receipt ID --home chain")]
    Receipt {
        id: Hash,
        /// Write a proof of it, with its payments and events, to this file
        #[arg(long, value_name = "OUT")]
        proof: Option<PathBuf>,
        #[command(flatten)]
        place: Place,
    },
    /// Execute a committed deployment again, with a line of JSON for each transition
    #[command(after_help = "Example:\n  viriya trace ID --home chain")]
    Trace {
        id: Hash,
        #[command(flatten)]
        place: Place,
    },
    /// Execute the whole chain again and compare every root
    #[command(
        after_help = "Examples:\n  viriya replay --home chain --engine reference\n  viriya replay --archive chain.archive --to 5000"
    )]
    Replay(Replay),
    /// Write the genesis and all blocks to one archive
    #[command(after_help = "Example:\n  viriya export chain.archive --home chain")]
    Export(Export),
    /// Show the balances and atoms that changed between two heights
    #[command(after_help = "Example:\n  viriya diff 10 12 --home chain")]
    Diff(Diff),
    /// Verify a ledger's blocks, tree, indexes and conservation law
    #[command(after_help = "Examples:\n  viriya check --home chain\n  viriya check --home chain --rebuild-indexes")]
    Check {
        /// Make the indexes anew from the tree, where they are wrong
        #[arg(long)]
        rebuild_indexes: bool,
        #[command(flatten)]
        home: Home,
    },
    /// Write the state at one height to a file, for `restore`
    #[command(after_help = "Example:\n  viriya snapshot state.snapshot --home chain")]
    Snapshot(Snapshot),
    /// Make a ledger from a snapshot or an archive, verified against a root or a genesis
    #[command(after_help = "Example:\n  viriya restore state.snapshot --root ROOT --home chain")]
    Restore(Restore),
    /// Make a ledger from a running node's recent state, trusting only the genesis
    #[command(
        after_help = "Example:\n  viriya join --from http://one.example:7420 --genesis genesis.json --home chain"
    )]
    Join(Join),
    /// Copy a ledger to a new folder and check the copy, even while its node runs
    #[command(after_help = "Example:\n  viriya backup backups/monday --home chain")]
    Backup {
        /// The new home
        out: PathBuf,
        #[command(flatten)]
        home: Home,
    },
    /// Take back every block above a height; they are first saved to an archive in the home
    #[command(after_help = "Example:\n  viriya rollback 1200 --home chain")]
    Rollback {
        #[arg(value_parser = number)]
        height: u64,
        /// Delete the blocks without saving them
        #[arg(long)]
        discard: bool,
        #[command(flatten)]
        asking: Asking,
        #[command(flatten)]
        home: Home,
    },
    /// Forget the state of old heights, to free disk; blocks and receipts stay
    #[command(after_help = "Example:\n  viriya prune --keep 1000 --home chain")]
    Prune {
        /// How many of the latest heights to keep
        #[arg(long, value_name = "N", value_parser = within::<u64>(1..=u64::MAX))]
        keep: u64,
        #[command(flatten)]
        home: Home,
    },
    /// Serve a ledger: admit deployments, make, vote on or follow blocks, and answer JSON-RPC
    #[command(
        after_help = "Examples:\n  viriya node --dev\n  viriya node --home chain --listen 127.0.0.1:7420\n  viriya node --home chain --follow http://one.example:7420"
    )]
    Node(Node),
    /// Control a node that was started with --dev
    #[command(
        after_help = "Examples:\n  viriya dev save\n  viriya dev wait 3600\n  viriya dev mine\n  viriya dev restore"
    )]
    Dev(Dev),
    /// Make a node ready for a later protocol version, whether it is running or not
    #[command(after_help = "Example:\n  viriya upgrade --to 2 --home chain")]
    Upgrade(Upgrade),
    /// Show the validators and the changes that some have signed, or sign one
    #[command(
        after_help = "Examples:\n  viriya validators --node http://127.0.0.1:7420\n  viriya validators change --add KEY=host.example:7421 --home chain"
    )]
    Validators(Validators),
    /// Measure how many deployments this machine commits and replays in a second
    #[command(after_help = "Example:\n  viriya bench --accounts 100000")]
    Bench(Bench),
    /// Compile a program to the rho-calculus or to Rholang
    #[command(
        after_help = "Examples:\n  viriya rho double.metta --target calculus --run\n  viriya rho double.metta --target rholang --eo 1000 > double.rho"
    )]
    Rho(Rho),
    /// Decide whether two programs are weakly barbed bisimilar, under every schedule
    #[command(after_help = "Example:\n  viriya equiv before.metta after.metta")]
    Equiv(Equiv),
    /// Draw all of a program's transitions for Graphviz, and say whether its result depends on the schedule
    #[command(after_help = "Example:\n  viriya explore race.metta | dot -Tsvg > race.svg")]
    Explore(Explore),
    /// Print a shell's script for completing commands
    #[command(after_help = "Example:\n  viriya completions bash > ~/.local/share/bash-completion/completions/viriya")]
    Completions { shell: clap_complete::Shell },
    /// Write a manual page for each command into a folder
    #[command(after_help = "Example:\n  viriya manuals ~/.local/share/man/man1")]
    Manuals { folder: PathBuf },
}

#[derive(Subcommand)]
pub enum Key {
    /// Make a key, encrypted and readable by you alone, and print its address
    #[command(after_help = "Example:\n  viriya key new alice.key")]
    New(NewKey),
    /// Make a key file from a recovery phrase, which is asked for or read from stdin
    #[command(after_help = "Example:\n  viriya key recover alice.key --account 1")]
    Recover {
        #[command(flatten)]
        key: NewKey,
        /// Which of the phrase's keys
        #[arg(long, default_value_t = 0, value_parser = within::<u32>(0..=u64::from(Phrase::MOST_ACCOUNTS) - 1))]
        account: u32,
    },
    /// Print a key's recovery phrase
    #[command(after_help = "Example:\n  viriya key phrase alice.key")]
    Phrase { file: PathBuf },
    /// Print a key's address
    #[command(after_help = "Example:\n  viriya key address alice.key")]
    Address { file: PathBuf },
    /// Print a key's public key, by which validators and followers are named
    #[command(after_help = "Example:\n  viriya key public chain/node.key")]
    Public { file: PathBuf },
    /// Sign a term for one chain, for a contract to check with signed-by
    #[command(after_help = "Example:\n  viriya key sign alice.key '(pay 7 ADDRESS 500)' --genesis-hash HASH")]
    Sign {
        file: PathBuf,
        /// It is signed as it is written, and not evaluated
        #[arg(allow_hyphen_values = true)]
        term: String,
        /// The chain's genesis hash, as `status` shows it
        #[arg(long, value_name = "HASH")]
        genesis_hash: Hash,
        #[command(flatten)]
        addresses: AddressCheck,
    },
}
