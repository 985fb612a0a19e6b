//! The options of the commands for writing and watching contracts.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use viriya_crypto::Address;
use viriya_ledger::{EventPosition, Time};
use viriya_runtime::Eo;

use super::Place;
use super::values::{address, eo, number, time, within};

/// How a file becomes the program that is signed.
#[derive(Args)]
pub struct Parameters {
    /// Replace the file's equation (= (NAME) …) with (= (NAME) TERM)
    #[arg(long = "param", value_name = "NAME=TERM")]
    pub given: Vec<String>,
    #[command(flatten)]
    pub addresses: AddressCheck,
}

#[derive(Args)]
pub struct AddressCheck {
    /// Keep symbols as they are written, even those that look like mistyped or upper-case addresses
    #[arg(long = "no-address-check")]
    pub is_off: bool,
}

#[derive(Args)]
pub struct Sending {
    /// The most that the program may pay out of the signer's account
    #[arg(long = "send", value_name = "EO", default_value = "0", value_parser = eo)]
    pub most: Eo,
}

#[derive(Args)]
pub struct Supposed {
    #[command(flatten)]
    pub sending: Sending,
    /// What block-time gives, in Unix seconds [default: the time that the next block would have]
    #[arg(long, value_name = "SECONDS", value_parser = time)]
    pub time: Option<Time>,
}

#[derive(Args)]
pub struct Estimate {
    /// The program, or - for stdin
    pub file: PathBuf,
    /// The address that would sign it
    #[arg(long, value_name = "ADDRESS", value_parser = address)]
    pub from: Address,
    #[command(flatten)]
    pub parameters: Parameters,
    #[command(flatten)]
    pub supposed: Supposed,
    #[command(flatten)]
    pub place: Place,
}

#[derive(Args)]
pub struct Events {
    /// The space that emitted them
    #[arg(value_parser = address)]
    pub address: Address,
    /// List only the events that unify with this
    pub pattern: Option<String>,
    /// The first height to include [default: the first there is]
    #[arg(long, value_name = "HEIGHT", value_parser = number)]
    pub from: Option<u64>,
    /// The last height to include [default: the head]
    #[arg(long, value_name = "HEIGHT", value_parser = number)]
    pub to: Option<u64>,
    /// Start after this position, as the previous page gives it
    #[arg(long, value_name = "POSITION")]
    pub after: Option<EventPosition>,
    /// Events on a page
    #[arg(long, default_value_t = 100, value_parser = within::<u32>(1..=100_000))]
    pub limit: u32,
    /// List them all, and then wait for more; with --json, each is a line of its own
    #[arg(long)]
    pub follow: bool,
    #[command(flatten)]
    pub place: Place,
}

#[derive(Args)]
pub struct Test {
    /// Files of tests, or folders to search for files that end in .test.metta
    #[arg(required = true)]
    pub files: Vec<PathBuf>,
    /// Run only the tests whose names contain this
    #[arg(long, value_name = "TEXT", default_value = "", hide_default_value = true)]
    pub filter: String,
    /// The seed of an invariant's random calls
    #[arg(long, default_value_t = 0, value_parser = number)]
    pub seed: u64,
    /// How many sequences of calls each invariant is tried under
    #[arg(long, default_value_t = 64, value_parser = within::<u32>(1..=u32::MAX.into()))]
    pub runs: u32,
    /// How many calls each sequence has
    #[arg(long, default_value_t = 32, value_parser = within::<u32>(1..=10_000))]
    pub depth: u32,
}

#[derive(Args)]
pub struct Dev {
    #[command(subcommand)]
    pub order: DevOrder,
    /// The node, which was started with --dev
    #[arg(
        long,
        global = true,
        value_name = "URL",
        env = "VIRIYA_NODE",
        hide_env_values = true,
        default_value = "http://127.0.0.1:7420"
    )]
    pub node: String,
}

#[derive(Subcommand)]
pub enum DevOrder {
    /// Make blocks now, with what is pending or else empty
    #[command(after_help = "Example:\n  viriya dev mine 10")]
    Mine {
        #[arg(default_value_t = 1)]
        blocks: u32,
    },
    /// Give the next block this time, in Unix seconds; the clock runs on from there
    #[command(after_help = "Example:\n  viriya dev time 2000000000")]
    Time {
        #[arg(value_parser = time)]
        seconds: Time,
    },
    /// Put the clock forward by so many seconds
    #[command(after_help = "Example:\n  viriya dev wait 3600")]
    Wait {
        #[arg(value_parser = number)]
        seconds: u64,
    },
    /// Make blocks only on `dev mine`
    #[command(after_help = "Example:\n  viriya dev manual")]
    Manual,
    /// Make a block whenever a deployment is pending
    #[command(after_help = "Example:\n  viriya dev auto")]
    Auto,
    /// Note the head and the clock, and print the save's number
    #[command(after_help = "Example:\n  viriya dev save")]
    Save,
    /// Return to a save, or to the latest, and drop what is waiting
    #[command(after_help = "Example:\n  viriya dev restore 1")]
    Restore { save: Option<u32> },
}
