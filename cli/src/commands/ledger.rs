//! Starting a ledger, pruning one, and rolling one back.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;

use viriya_ledger::source::{Request, Source};
use viriya_ledger::{Access, Genesis, Height, Ledger};
use viriya_runtime::Protocol;

use super::{archives, inspect};
use crate::args::{Home, Init, parse_fund};
use crate::connection::{Connection, open_ledger};
use crate::failure::{Failure, Outcome};
use crate::report::{Console, note};
use crate::source;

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

pub fn roll_back(height: u64, discards: bool, home: &Home, console: Console) -> Outcome {
    let (mut ledger, height) = (open_ledger(&home.path, Access::Write)?, Height(height));
    let head = *ledger.head();
    ledger.view().state_at(Some(height))?;
    if height < head.height && !discards {
        let path = home.path.join(format!("rolled-back-{}-to-{height}-{:.16}.archive", head.height, head.hash()));
        let request = Request { after: height, to: None, with_changes: true };
        // It is there already if the same blocks were rolled back before.
        if !path.exists() {
            archives::write(&path, |sink| ledger.reader().read(request, sink)).map_err(|failure| Failure {
                message: format!("{}; --discard rolls back without saving the blocks", failure.message),
                ..failure
            })?;
        }
        note(&format!("blocks {} to {} are saved in {}", height.next(), head.height, path.display()));
    }
    ledger.roll_back(height)?;
    inspect::status(&Connection::Local(Box::new(ledger)), console)
}
