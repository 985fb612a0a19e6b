//! One module for each kind of thing that the command does.

mod deploy;
mod inspect;
mod keys;
mod repl;
mod run;

use viriya_ledger::{Access, Action, DeploymentId, Ledger};

use crate::args::{Command, Home, Key, Payment, Target};
use crate::failure::{Failure, Outcome};
use crate::report::Console;

pub fn dispatch(command: Command, console: Console) -> Outcome {
    match command {
        Command::Run(args) => run::run(&args, console),
        Command::Query(args) => run::query(&args, console),
        Command::Repl { files, memory } => repl::repl(&files, &memory, console),
        Command::Key(Key::New { file }) => keys::new(&file, console),
        Command::Key(Key::Address { file }) => keys::address(&file, console),
        Command::Init(args) => inspect::init(args, console),
        Command::Status(home) => inspect::status(&open(&home, Access::Read)?, console),
        Command::Block { height, home } => inspect::block(height, &home, console),
        Command::Balance { address, at } => inspect::balance(address, &at, console),
        Command::Atoms(args) => inspect::atoms(&args, console),
        Command::Receipt { id, home } => inspect::receipt(DeploymentId(id), &home, console),
        Command::Replay(args) => inspect::replay(&args, console),
        Command::Deploy(args) => deploy::deploy(&args, console),
        Command::Sign(args) => deploy::sign(&args, console),
        Command::Submit { signed, home } => deploy::submit(&signed, &home, console),
        Command::Estimate { file, from, home } => deploy::estimate(file, from, &home, console),
        Command::Seal(signer) => deploy::seal(&signer, console),
        Command::Resume { id, signer } => {
            deploy::on_suspended(id, |suspended| Action::Resume { suspended }, &signer, console)
        }
        Command::Cancel { id, signer } => {
            deploy::on_suspended(id, |suspended| Action::Cancel { suspended }, &signer, console)
        }
        Command::Transfer(Payment { address, amount, signer }) => {
            deploy::act(Action::Transfer { to: address, amount }, &signer, console)
        }
        Command::Issue(Payment { address, amount, signer }) => {
            deploy::act(Action::Issue { to: address, amount }, &signer, console)
        }
        Command::Freeze(Target { address, signer }) => {
            deploy::act(Action::Freeze { address, frozen: true }, &signer, console)
        }
        Command::Unfreeze(Target { address, signer }) => {
            deploy::act(Action::Freeze { address, frozen: false }, &signer, console)
        }
    }
}

fn open(home: &Home, access: Access) -> Result<Ledger, Failure> {
    Ledger::open(&home.path, access).map_err(|error| Failure::from(error).at(&home.path))
}
