//! Starting a ledger, pruning one, and replaying one.

use std::collections::BTreeMap;
use std::io::IsTerminal;
use std::sync::atomic::AtomicBool;

use serde_json::json;
use viriya_ledger::{Access, BlockSource, Genesis, Height, Ledger};
use viriya_node::RemoteChain;
use viriya_runtime::Protocol;

use super::inspect;
use crate::args::{Home, Init, Replay, parse_fund};
use crate::connection::{Connection, open_ledger};
use crate::failure::{Failure, Outcome};
use crate::report::{Console, note, rows};
use crate::source;

/// Replay says how far it is this often.
const PROGRESS_BLOCKS: u64 = 1000;

pub fn init(args: Init, console: Console) -> Outcome {
    let mut given = args.fund;
    if let Some(path) = &args.funds {
        for (line, number) in
            source::read_text(path)?.split(['\n', '\r']).filter(|line| !line.trim().is_empty()).zip(1..)
        {
            let refused = |why| Failure::usage("bad-genesis", format!("entry {number}: {why}")).at(path);
            given.push(parse_fund(line).map_err(refused)?);
        }
    }
    let mut funds = BTreeMap::new();
    if let Some((address, _)) = given.into_iter().find(|(address, amount)| funds.insert(*address, *amount).is_some()) {
        return Err(Failure::usage("bad-genesis", format!("{address} is funded twice")));
    }
    let genesis =
        Genesis { protocol_version: Protocol::LATEST.version, chain_id: args.chain_id, funds, issuer: args.issuer };
    let ledger = Ledger::create(&args.home.path, &genesis).map_err(|error| Failure::from(error).at(&args.home.path))?;
    inspect::status(&Connection::Local(Box::new(ledger)), console)
}

pub fn prune(keep: u64, home: &Home, console: Console) -> Outcome {
    let ledger = open_ledger(&home.path, Access::Write)?;
    let reader = ledger.reader();
    reader.prune(keep, &AtomicBool::new(false)).and_then(|_| reader.compact())?;
    inspect::status(&Connection::Local(Box::new(ledger)), console)
}

pub fn replay(args: &Replay, console: Console) -> Outcome {
    match Connection::open(&args.place, Access::Read)? {
        Connection::Local(ledger) => replay_from(&ledger.view(), args, console),
        Connection::Remote(client) => replay_from(&RemoteChain::new(&client)?, args, console),
    }
}

fn replay_from(source: &dyn BlockSource, args: &Replay, console: Console) -> Outcome {
    let is_watched = std::io::stderr().is_terminal();
    let progress = |height: Height| {
        if is_watched && height.0.is_multiple_of(PROGRESS_BLOCKS) {
            note(&format!("replayed {height} of {} blocks", source.head().height));
        }
    };
    let (genesis_hash, head) = viriya_ledger::replay(source, args.engine.kind, progress)?
        .map_err(|divergence| Failure::no("divergence", &divergence).with("height", divergence.height.to_string()))?;
    let (height, state_root, genesis_hash) =
        (head.height.to_string(), head.state_root.to_string(), genesis_hash.to_string());
    console.show(&json!({"height": height, "state_root": state_root, "genesis_hash": genesis_hash}), |_| {
        let replayed = format!("heights 0 to {height}: every signature, receipt and root holds");
        rows(&[("replayed", replayed), ("genesis hash", genesis_hash), ("state root", state_root)])
    })
}
