//! The options of `rho`, `equiv` and `explore`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::Memory;
use super::values::number;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Language {
    /// The rho-calculus, with no costs
    Calculus,
    /// Rholang, with a balance that pays for each transition
    Rholang,
}

#[derive(Args)]
pub struct Rho {
    /// The program, or - for stdin
    pub file: PathBuf,
    #[arg(long)]
    pub target: Language,
    /// Reduce the process of the calculus, and print its results
    #[arg(long)]
    pub run: bool,
    /// The balance that the Rholang program starts with [default: the largest e of a deployment]
    #[arg(long, value_name = "N", value_parser = number)]
    pub eo: Option<u64>,
    /// Give up a run after so many
    #[arg(long, value_name = "N", value_parser = number, default_value_t = 20_000_000, requires = "run")]
    pub max_reductions: u64,
    #[command(flatten)]
    pub memory: Memory,
}

#[derive(Args)]
pub struct Search {
    /// Look at no more than so many states of a program
    #[arg(long, value_name = "N", default_value_t = 50_000, value_parser = states)]
    pub max_states: u32,
    #[command(flatten)]
    pub memory: Memory,
}

fn states(text: &str) -> Result<u32, String> {
    const MOST: u64 = 100_000_000;
    let states = Some(number(text)?).filter(|states| (1..=MOST).contains(states));
    states.map(|states| states as u32).ok_or(format!("expected 1 to {MOST}"))
}

#[derive(Args)]
pub struct Equiv {
    /// A program, or - for stdin
    pub first: PathBuf,
    /// The program to compare it with
    pub second: PathBuf,
    #[command(flatten)]
    pub search: Search,
}

#[derive(Args)]
pub struct Explore {
    /// The program, or - for stdin
    pub file: PathBuf,
    #[command(flatten)]
    pub search: Search,
}
