//! Starting a ledger, pruning one, and rolling one back.

use std::sync::atomic::AtomicBool;

use viriya_ledger::source::{Request, Source};
use viriya_ledger::{Access, Genesis, Height, Ledger};
use viriya_node::api::{self, GetGenesis, Refusal};

use super::{archives, inspect};
use crate::args::{Asking, Home, Init, Place};

use crate::connection::{Connection, open_ledger};
use crate::failure::{Exit, Failure, Outcome};
use crate::question::confirm;
use crate::report::{Console, note, write};
use crate::{funds, genesis};

pub fn init(args: Init, console: Console) -> Outcome {
    let genesis = match (&args.genesis, args.chain_id.as_deref().unwrap_or_default()) {
        (Some(path), _) => genesis::read(path)?.0,
        (None, chain_id) => genesis::assemble(
            args.opening.protocol.or_latest().version,
            chain_id,
            funds::given(&args.opening)?,
            args.opening.issuer,
            args.validator,
        )?,
    };
    genesis::warn_if_useless(&genesis);
    let ledger = Ledger::create(&args.home.path, &genesis).map_err(|error| Failure::from(error).at(&args.home.path))?;
    inspect::status(&Connection::Local(Box::new(ledger)), console)
}

pub fn show_genesis(place: &Place) -> Outcome {
    let encoded = Connection::open_frozen(place)?.read(GetGenesis {})?.encoded;
    let malformed = || Refusal::of(api::Code::NodeFault, "the node sent a malformed genesis");
    write(&genesis::text(&Genesis::decode(&encoded.0).ok_or_else(malformed)?)?).map(|_| Exit::Success)
}

pub fn prune(keep: u64, home: &Home, console: Console) -> Outcome {
    let ledger = open_ledger(&home.path, Access::Write)?;
    let reader = ledger.reader();
    reader.prune(keep, &AtomicBool::new(false)).and_then(|_| reader.compact())?;
    inspect::status(&Connection::Local(Box::new(ledger)), console)
}

pub fn roll_back(height: u64, discards: bool, asking: &Asking, home: &Home, console: Console) -> Outcome {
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
        note(&format!("the blocks above {height} are saved in {}", path.display()));
    }
    if height < head.height && discards {
        confirm(
            &format!("blocks {} to {} will be deleted, and no copy kept", height.next(), head.height),
            asking,
            console,
        )?;
    }
    ledger.roll_back(height)?;
    inspect::status(&Connection::Local(Box::new(ledger)), console)
}
