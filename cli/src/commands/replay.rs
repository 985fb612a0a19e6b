//! `replay`, and `restore`, which is a replay whose ledger is kept.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use serde_json::json;
use viriya_crypto::Hash;
use viriya_ledger::archive::Archive;
use viriya_ledger::replay::{Replay, ReplayError, Replayed};
use viriya_ledger::source::Source;
use viriya_ledger::threads::check_signatures_in_spare_time;
use viriya_ledger::{Height, LedgerError};
use viriya_node::api;

use super::{archives, inspect};
use crate::args::{self, Checking, Restore};
use crate::code::Code;
use crate::connection::Connection;
use crate::evidence::diverged;
use crate::failure::{Failure, Outcome};
use crate::progress::Progress;
use crate::report::{Console, counted, rows};
use crate::{checkpoint, genesis};

fn open_archive(path: &Path) -> Result<Archive<impl Read + Send>, Failure> {
    let input: Box<dyn Read + Send> = match path.to_str() {
        Some("-") => Box::new(io::stdin()),
        _ => Box::new(File::open(path).map_err(|error| Failure::unreadable(path, error))?),
    };
    Ok(Archive::new(BufReader::new(input)))
}

/// `file` is the archive, if the source is one.
fn run(source: &dyn Source, file: Option<&Path>, replay: Replay<'_>, checking: &Checking) -> Result<Replayed, Failure> {
    check_signatures_in_spare_time();
    let (bar, engine, signer) = (Progress::new("replaying"), checking.engine.kind, checking.signer);
    let trusted = checking.genesis.as_deref().map(genesis::read).transpose()?.map(|(_, chain)| chain.genesis_hash);
    let (progress, cache_bytes) = (&|height, last| bar.reach(height, last), (checking.cache as usize) << 20);
    let replayed =
        Replay { engine, signer, progress, cache_bytes, ..replay }.run(source).map_err(|error| match error {
            ReplayError::Diverged(divergence) => diverged(&divergence, checking.evidence.clone(), Path::new("")),
            ReplayError::Ledger(error) => {
                let about = if matches!(error, LedgerError::Archive(_)) { file } else { replay.home };
                about.into_iter().fold(error.into(), Failure::at)
            }
        })?;
    refuse_other_chain(trusted, &replayed)?;
    if let Some(path) = &checking.checkpoint {
        let set = checkpoint::read(path, replayed.chain().genesis_hash)?;
        let objection = checkpoint::objection(&set, replayed.epoch(), replayed.validators_in(set.epoch));
        objection
            .map_or(Ok(()), |why| Err(Failure::no(Code::Uncertified, format!("the chain is not trusted: {why}"))))?;
    }
    Ok(replayed)
}

fn refuse_other_chain(trusted: Option<Hash>, replayed: &Replayed) -> Result<(), Failure> {
    match (trusted, replayed.chain().genesis_hash) {
        (Some(trusted), found) if trusted != found => Err(Failure::no(
            Code::Api(api::Code::WrongChain),
            format!("this is another chain: its genesis hash is {found}, not {trusted}"),
        )),
        _ => Ok(()),
    }
}

pub fn replay(args: &args::Replay, console: Console) -> Outcome {
    let (from, to) = archives::heights(&args.range)?;
    let replay = Replay { from, to, ..Replay::default() };
    let replayed = match &args.archive {
        Some(path) => run(&open_archive(path)?, Some(path), replay, &args.checking)?,
        None => run(&*Connection::open_frozen(&args.place)?.source(), None, replay, &args.checking)?,
    };
    let (start, head, genesis_hash) = (replayed.start, replayed.head(), replayed.chain().genesis_hash.to_string());
    refuse_other_chain(args.genesis_hash, &replayed)?;
    let signers: Vec<String> = replayed.signers.iter().map(ToString::to_string).collect();
    // Among validators, a later block's certificate covers one that has none.
    let unsigned = if replayed.chain().validators.is_empty() { replayed.bare_headers } else { 0 };
    let epoch = replayed.epoch();
    let report = json!({
        "epoch": epoch.to_string(),
        "height": head.height.to_string(), "hash": head.hash().to_string(), "state_root": head.state_root.to_string(),
        "genesis_hash": genesis_hash, "deployments": replayed.deployments, "signers": signers,
        "certificates": replayed.certificates, "unsigned_blocks": unsigned,
        "start_height": start.height.to_string(), "start_root": start.state_root.to_string(),
    });
    console.show(&report, |_| {
        let (first, count) =
            (if start.height == Height(0) { start.height } else { start.height.next() }, replayed.deployments);
        let mut lines = vec![match first <= head.height {
            true => (
                "replayed",
                format!(
                    "heights {first} to {}, {}: each is its signer's, and every receipt and root holds",
                    head.height,
                    counted(count, "deployment")
                ),
            ),
            false => ("checked", format!("the state at height {} has its root", head.height)),
        }];
        lines.extend(
            (start.height > Height(0))
                .then(|| ("started from", format!("root {} at height {}", start.state_root, start.height))),
        );
        lines.extend(signers.iter().map(|signer| ("signed by", signer.clone())));
        let bare = || {
            format!(
                "{} with no node's signature: anyone could have made or left out such a block",
                counted(unsigned, "block")
            )
        };
        lines.extend((unsigned > 0).then(|| ("unsigned", bare())));
        let validators = replayed.chain().validators.len() as u64;
        let (voters, certificates) = (counted(validators, "validator"), counted(replayed.certificates, "certificate"));
        let changes = if epoch > 0 { format!(" and {} of them", counted(epoch, "change")) } else { String::new() };
        let finality = || format!("by the genesis's {voters}{changes}, with {certificates} checked");
        lines.extend((validators > 0).then(|| ("final", finality())));
        lines.extend([
            ("genesis hash", genesis_hash),
            ("block hash", head.hash().to_string()),
            ("state root", head.state_root.to_string()),
        ]);
        rows(&lines)
    })
}

pub fn restore(args: &Restore, console: Console) -> Outcome {
    let replay = Replay { home: Some(&args.home.path), ..Replay::default() };
    let replayed = run(&open_archive(&args.file)?, Some(&args.file), replay, &args.checking)?;
    if replayed.chain().validators.is_empty() && args.root.is_none() && args.block.is_none() {
        return Err(Failure::usage(
            Code::Usage,
            "this chain has no validators to vouch for it: give --root or --block",
        ));
    }
    let head = replayed.head();
    let claims = [
        ("state root", args.root, head.state_root.0),
        ("block hash", args.block, head.hash()),
        ("genesis hash", args.genesis_hash, replayed.chain().genesis_hash),
    ];
    for (name, trusted, found) in claims {
        if let Some(trusted) = trusted.filter(|trusted| *trusted != found) {
            let message = format!("its {name} is {found}, not {trusted}; nothing was restored");
            return Err(Failure::no(Code::WrongRoot, message).at(&args.file));
        }
    }
    let ledger = replayed.keep().map_err(|error| Failure::from(error).at(&args.home.path))?;
    inspect::status(&Connection::Local(Box::new(ledger)), console)
}
