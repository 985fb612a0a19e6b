//! `join`: a new ledger from other nodes' recent state. No source is trusted, and one that fails is named and passed over.

mod fetching;
mod kept;

use std::io;
use std::path::Path;

use fetching::{Fetcher, Setback, Trust};
use kept::Kept;
use viriya_ledger::pieces::SnapshotHead;
use viriya_ledger::replay::{Replay, ReplayError};
use viriya_ledger::source::{Part, Request, Sink, Source, Start};
use viriya_ledger::{Access, Genesis, Height, HomeError, Ledger, LedgerError};
use viriya_node::api::{self, grouped};

use super::inspect;
use crate::args::Join;
use crate::code::Code;
use crate::connection::{Connection, open_ledger, sources};
use crate::failure::{Exit, Failure, Outcome};
use crate::progress::Tally;
use crate::report::{Console, note};
use crate::{checkpoint, genesis};

/// How often it begins again with a later height, because every source has pruned the one that it had.
const MOST_RESTARTS: u32 = 3;

pub fn join(args: &Join, console: Console) -> Outcome {
    let (home, fetchers) = (&args.home.path, sources("--from", &args.from)?.into_iter().map(Fetcher::new).collect());
    let (genesis, chain) = genesis::read(&args.genesis)?;
    match (chain.validators.is_empty(), args.signer) {
        (true, None) => Err(
            "this chain has no validators to vouch for a state: give --signer ADDRESS, the node that makes its blocks",
        ),
        (false, Some(_)) => Err("validators vouch for this chain's state, so it takes no --signer"),
        _ => Ok(()),
    }
    .map_err(|why| Failure::usage(Code::Usage, why))?;
    let checkpoint = args.checkpoint.as_ref().map(|path| checkpoint::read(path, chain.genesis_hash)).transpose()?;
    if !matches!(Ledger::open(home, Access::Read), Err(LedgerError::Home(HomeError::Missing))) {
        return Err(Failure::from(LedgerError::from(HomeError::Exists)).at(home));
    }
    let (trust, kept) = (Trust { chain, checkpoint, signer: args.signer }, Kept::open(home).map_err(unwritable(home))?);
    let mut joining = Joining { args, genesis, trust, kept, fetchers, failed: Vec::new(), has_met_lie: false };
    match if joining.kept.is_checked() { Ok(()) } else { joining.run() } {
        Ok(()) => joining.kept.finish().map_err(unwritable(home))?,
        Err(failure) => {
            joining.kept.give_up();
            return Err(failure);
        }
    }
    inspect::status(&Connection::Local(Box::new(open_ledger(home, Access::Read)?)), console)
}

fn unwritable(home: &Path) -> impl Fn(io::Error) -> Failure {
    move |error| Failure::unwritable(home, error)
}

struct Joining<'a> {
    args: &'a Join,
    genesis: Genesis,
    trust: Trust,
    kept: Kept,
    /// Those that have not failed.
    fetchers: Vec<Fetcher>,
    /// The name of each other, and why it is passed over.
    failed: Vec<String>,
    has_met_lie: bool,
}

impl Joining<'_> {
    fn run(&mut self) -> Result<(), Failure> {
        let (unwritable, mut restarts) = (unwritable(&self.args.home.path), 0);
        loop {
            let head = match self.kept.head.clone().filter(|head| self.trust.check(head).is_ok()) {
                Some(head) if self.kept.pieces > 0 => {
                    note(&format!(
                        "going on with height {}, from {} entries",
                        head.header.height,
                        grouped(self.kept.entries)
                    ));
                    head
                }
                _ => self
                    .latest_head()
                    .and_then(|head| self.kept.begin(Some(head.clone())).map(|()| head).map_err(&unwritable))?,
            };
            if !self.fetch(&head)? {
                restarts += 1;
                if restarts > MOST_RESTARTS {
                    let why = "the sources prune their states faster than one can be fetched; name one that keeps more heights";
                    return Err(Failure::no(Code::Api(api::Code::Pruned), why));
                }
                note(&format!("no source has height {} any more; beginning again", head.header.height));
            } else if let Some(why) = self.load(&head)? {
                // If several gave pieces, the next try shows which is wrong.
                let sole = self.kept.sources.first().filter(|_| self.kept.sources.len() == 1);
                match self.fetchers.iter().position(|it| sole.is_none_or(|sole| *sole == it.client.name())) {
                    Some(at) if self.kept.sources.len() <= 1 => self.pass_over(at, Setback::Lie(why)),
                    _ => note(&format!(
                        "warning: the pieces from {} are wrong: {why}",
                        Vec::from_iter(self.kept.sources.clone()).join(" and ")
                    )),
                }
            } else {
                return Ok(());
            }
            self.kept.begin(None).map_err(&unwritable)?;
        }
    }

    fn pass_over(&mut self, at: usize, setback: Setback) {
        let name = self.fetchers.remove(at).client.name();
        self.has_met_lie |= matches!(setback, Setback::Lie(_));
        let problem = match setback {
            Setback::Lie(why) => format!("{name} is not to be trusted: {why}"),
            Setback::Stall(why) | Setback::Lack(why) => format!("{name} is of no use: {why}"),
        };
        // A source's own words must not pass for a line of ours.
        let problem = problem.replace('\n', "\\n");
        if !self.fetchers.is_empty() {
            note(&format!("warning: {problem}; trying another"));
        }
        self.failed.push(problem);
    }

    fn no_source(&self) -> Failure {
        let failure = Failure::no(Code::BadSource, format!("no source is left: {}", self.failed.join("; ")));
        let unreachable = (Exit::Fault, Code::Api(api::Code::NodeFault));
        let (exit, code) = if self.has_met_lie { (failure.exit, failure.code) } else { unreachable };
        Failure { exit, code, ..failure }
    }

    /// All are asked, since an old header is as well certified as a new one.
    fn latest_head(&mut self) -> Result<SnapshotHead, Failure> {
        let (mut latest, mut at) = (None::<SnapshotHead>, 0);
        while let Some(fetcher) = self.fetchers.get(at) {
            match fetcher.head(&self.trust) {
                Ok(head) => {
                    (latest, at) = (latest.filter(|it| it.header.height >= head.header.height).or(Some(head)), at + 1)
                }
                Err(setback) => self.pass_over(at, setback),
            }
        }
        latest.ok_or_else(|| self.no_source())
    }

    /// False if the sources that are left all lack that height.
    fn fetch(&mut self, head: &SnapshotHead) -> Result<bool, Failure> {
        let (mut tally, mut at) = (Tally::new(format!("fetching height {}", head.header.height)), 0);
        let mut next = self.kept.next.clone().filter(|_| head.header.height > Height(0));
        self.fetchers.iter_mut().for_each(Fetcher::begin_pieces);
        while let Some(from) = &next {
            let Some(fetcher) = self.fetchers.get_mut(at) else {
                return if self.fetchers.is_empty() { Err(self.no_source()) } else { Ok(false) };
            };
            match fetcher.piece(&head.header, from) {
                Ok(piece) => {
                    if !piece.entries.is_empty() || piece.next.is_none() {
                        self.kept.add(fetcher.client.name(), &piece).map_err(unwritable(&self.args.home.path))?;
                    }
                    tally.show(format!("{} entries", grouped(self.kept.entries)));
                    next = piece.next;
                    continue;
                }
                Err(Setback::Lack(_)) => at += 1,
                Err(setback) => self.pass_over(at, setback),
            }
            self.fetchers.iter_mut().for_each(Fetcher::begin_pieces);
        }
        Ok(true)
    }

    /// Makes the ledger, or says what is wrong with the state.
    fn load(&self, head: &SnapshotHead) -> Result<Option<String>, Failure> {
        let folder = self.kept.ledger_folder().map_err(unwritable(&self.args.home.path))?;
        let replay = Replay { home: Some(&folder), cache_bytes: (self.args.cache as usize) << 20, ..Replay::default() };
        match replay.run(&Fetched { genesis: &self.genesis, head, kept: &self.kept }) {
            Ok(replayed) => replayed.keep().map(|_| None),
            Err(ReplayError::Diverged(divergence)) => {
                Ok(Some(format!("the state of height {} does not hold: {}", divergence.height, divergence.cause)))
            }
            Err(ReplayError::Ledger(error)) => Err(error),
        }
        .map_err(|error| Failure::from(error).at(&self.args.home.path))
    }
}

struct Fetched<'a> {
    genesis: &'a Genesis,
    head: &'a SnapshotHead,
    kept: &'a Kept,
}

impl Source for Fetched<'_> {
    fn read(&self, _: Request, sink: &mut Sink<'_>) -> Result<(), LedgerError> {
        let (header, endorsement) = (self.head.header, self.head.endorsement.clone());
        sink(Part::Start(Start { genesis: self.genesis.clone(), header, endorsement, last: header.height }.into()))?;
        if header.height == Height(0) {
            return Ok(());
        }
        sink(Part::Entries(self.head.entries()))?;
        let mut tally = Tally::new(format!("checking height {}", header.height));
        (0..self.kept.pieces).try_for_each(|number| {
            tally.show(format!("piece {} of {}", number + 1, self.kept.pieces));
            sink(Part::Entries(self.kept.piece(number)?.1.entries))
        })
    }
}
