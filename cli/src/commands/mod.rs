//! One module for each kind of thing that the command does.

mod archives;
mod check;
mod deploy;
mod dev;
mod diff;
mod dry_run;
mod events;
mod inspect;
mod join;
mod keys;
mod ledger;
mod manuals;
mod node;
mod proofs;
mod redefine;
mod repl;
mod replay;
mod rho;
mod run;
mod schedules;
mod show;
mod signing;
mod submit;
mod testnet;
mod upgrade;
mod validators;
mod waiting;

pub use archives::write as write_archive;
use viriya_ledger::{Access, Action};

use crate::args::{Command, Key, Payment, Target};
use crate::connection::Connection;
use crate::failure::Outcome;
use crate::report::Console;

pub fn dispatch(command: Command, console: Console) -> Outcome {
    match command {
        Command::Run(args) => run::run(&args, console),
        Command::Query(args) => run::query(&args, console),
        Command::Upgrade(args) => upgrade::upgrade(&args, console),
        Command::Validators(args) => validators::validators(&args, console),
        Command::Join(args) => join::join(&args, console),
        Command::Repl { files, protocol, memory } => repl::repl(&files, protocol.or_latest(), &memory, console),
        Command::Key(Key::New(args)) => keys::new(&args, console),
        Command::Key(Key::Recover { key, account }) => keys::recover(&key, account, console),
        Command::Key(Key::Address { file }) => keys::address(&file, console),
        Command::Key(Key::Phrase { file }) => keys::phrase(&file, console),
        Command::Key(Key::Public { file }) => keys::public(&file, console),
        Command::Key(Key::Sign { file, term, genesis_hash, addresses }) => {
            keys::sign(&file, &term, genesis_hash, (&addresses).into(), console)
        }
        Command::Lint { files } => crate::lint::lint(&files, console),
        Command::Test(args) => crate::testing::test(&args, console),
        Command::Events(args) => events::events(&args, console),
        Command::Dev(args) => dev::dev(&args, console),
        Command::Testnet(args) => testnet::testnet(&args, console),
        Command::Genesis(place) => ledger::show_genesis(&place),
        Command::Init(args) => ledger::init(args, console),
        Command::Prune { keep, home } => ledger::prune(keep, &home, console),
        Command::Replay(args) => replay::replay(&args, console),
        Command::Restore(args) => replay::restore(&args, console),
        Command::Export(args) => archives::export(&args, console),
        Command::Snapshot(args) => archives::snapshot(&args, console),
        Command::Rollback { height, discard, asking, home } => {
            ledger::roll_back(height, discard, &asking, &home, console)
        }
        Command::Check { rebuild_indexes, home } => check::check(rebuild_indexes, &home, console),
        Command::Backup { out, home } => check::back_up(&out, &home, console),
        Command::Diff(args) => diff::diff(&args, console),
        Command::Bench(args) => crate::bench::bench(&args, console),
        Command::Rho(args) => rho::rho(&args, console),
        Command::Equiv(args) => schedules::equiv(&args, console),
        Command::Explore(args) => schedules::explore(&args, console),
        Command::Node(args) => node::node(&args, console),
        Command::Status(place) => inspect::status(&Connection::open(&place, Access::Read)?, console),
        Command::Block { height, place } => inspect::block(height.0, &place, console),
        Command::Balance(args) => inspect::balance(&args, console),
        Command::History(args) => inspect::history(&args, console),
        Command::Atoms(args) => inspect::atoms(&args, console),
        Command::Receipt { id, proof, place } => inspect::receipt(id, proof.as_deref(), &place, console),
        Command::Show { what, place } => show::show(&what, &place, console),
        Command::Pending { address, place } => waiting::pending(address, &place, console),
        Command::Withdraw(args) => waiting::withdraw(&args, console),
        Command::Completions { shell } => manuals::completions(shell),
        Command::Manuals { folder } => manuals::manuals(&folder, console),
        Command::Trace { id, place } => inspect::trace(id, &place),
        Command::Prove(args) => proofs::prove(&args, console),
        Command::Verify(args) => proofs::verify(&args, console),
        Command::Deploy(args) => deploy::deploy(&args, console),
        Command::Sign(args) => deploy::sign(&args, console),
        Command::Submit(args) => submit::submit(&args, console),
        Command::Estimate(args) => deploy::estimate(&args, console),
        Command::Seal(signer) => deploy::seal(&signer, console),
        Command::Resume { id, signer } => {
            deploy::on_suspended(id, |suspended| Action::Resume { suspended }, &signer, console)
        }
        Command::Cancel { id, signer } => {
            deploy::on_suspended(id, |suspended| Action::Cancel { suspended }, &signer, console)
        }
        Command::Transfer(args) => deploy::transfer(&args, console),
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
