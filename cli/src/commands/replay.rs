//! `replay`, and `restore`, which is a replay whose ledger is kept.

use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use viriya_ledger::archive::Archive;
use viriya_ledger::replay::{Difference, Divergence, Replay, ReplayError, Replayed};
use viriya_ledger::source::Source;
use viriya_ledger::threads::check_signatures_in_spare_time;
use viriya_ledger::{Height, LedgerError};
use viriya_node::api::{self, grouped};

use super::{archives, inspect};
use crate::args::{self, Checking, Restore};
use crate::connection::Connection;
use crate::failure::{Failure, Outcome};
use crate::progress::Progress;
use crate::report::{Console, rows};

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
    let (progress, cache_bytes) = (&|height, last| bar.reach(height, last), (checking.cache as usize) << 20);
    Replay { engine, signer, progress, cache_bytes, ..replay }.run(source).map_err(|error| match error {
        ReplayError::Diverged(divergence) => diverged(&divergence, checking),
        ReplayError::Ledger(error) => {
            let about = if matches!(error, LedgerError::Archive(_)) { file } else { replay.home };
            about.into_iter().fold(error.into(), Failure::at)
        }
    })
}

pub fn replay(args: &args::Replay, console: Console) -> Outcome {
    let (from, to) = archives::heights(&args.range)?;
    let replay = Replay { from, to, ..Replay::default() };
    let replayed = match &args.archive {
        Some(path) => run(&open_archive(path)?, Some(path), replay, &args.checking)?,
        None => run(&*Connection::open_frozen(&args.place)?.source(), None, replay, &args.checking)?,
    };
    let (start, head, genesis_hash) = (replayed.start, replayed.head(), replayed.chain().genesis_hash.to_string());
    let signers: Vec<String> = replayed.signers.iter().map(ToString::to_string).collect();
    let report = json!({
        "height": head.height.to_string(), "hash": head.hash().to_string(), "state_root": head.state_root.to_string(),
        "genesis_hash": genesis_hash, "deployments": replayed.deployments, "signers": signers,
        "start_height": start.height.to_string(), "start_root": start.state_root.to_string(),
    });
    console.show(&report, |_| {
        let (first, count) =
            (if start.height == Height(0) { start.height } else { start.height.next() }, replayed.deployments);
        let mut lines = vec![match first <= head.height {
            true => (
                "replayed",
                format!(
                    "heights {first} to {}, {} deployments: every signature, receipt and root holds",
                    head.height,
                    grouped(count)
                ),
            ),
            false => ("checked", format!("the state at height {} has its root", head.height)),
        }];
        lines.extend(
            (start.height > Height(0))
                .then(|| ("started from", format!("root {} at height {}", start.state_root, start.height))),
        );
        lines.extend(signers.iter().map(|signer| ("signed by", signer.clone())));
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
    let head = replayed.head();
    let claims = [
        ("state root", args.root, head.state_root.0),
        ("block hash", args.block, head.hash()),
        ("genesis hash", args.genesis_hash, replayed.chain().genesis_hash),
    ];
    for (name, trusted, found) in claims {
        if let Some(trusted) = trusted.filter(|trusted| *trusted != found) {
            let message = format!("its {name} is {found}, not {trusted}; nothing was restored");
            return Err(Failure::no("wrong-root", message).at(&args.file));
        }
    }
    let ledger = replayed.keep().map_err(|error| Failure::from(error).at(&args.home.path))?;
    inspect::status(&Connection::Local(Box::new(ledger)), console)
}

fn diverged(divergence: &Divergence, checking: &Checking) -> Failure {
    let listed = |differences: &[Difference]| {
        let row = |it: &Difference| json!({"name": it.name, "claimed": it.claimed, "replayed": it.replayed});
        Value::from_iter(differences.iter().map(row))
    };
    let deployment =
        divergence.deployment.map(|(index, id)| json!({"index": index, "id": id.map(|id| id.to_string())}));
    let block = divergence.block.as_ref().map(|block| {
        let signed: Vec<String> = block.deployments.iter().map(hex::encode).collect();
        json!({"header": api::Header::new(&block.header, block.signature), "signed": signed})
    });
    let evidence = json!({
        "viriya_divergence": 1, "version": env!("CARGO_PKG_VERSION"), "height": divergence.height.to_string(),
        "cause": divergence.cause, "deployment": deployment, "header": listed(&divergence.header),
        "receipt": listed(&divergence.receipt), "keys": listed(&divergence.entries), "block": block,
    });
    let saved = save_evidence(&evidence, checking.evidence.clone(), divergence.height);
    let ending = saved.as_ref().map_or_else(
        |error| format!("the evidence cannot be written: {error}"),
        |path| format!("the evidence is in {}", path.display()),
    );
    Failure::no("divergence", format!("{divergence}; {ending}"))
        .with("height", divergence.height.to_string())
        .with("deployment", deployment)
        .with("evidence", saved.ok().map(|path| path.to_string_lossy().into_owned()))
}

/// A name that nobody asked for never replaces a file.
fn save_evidence(evidence: &Value, asked: Option<PathBuf>, height: Height) -> io::Result<PathBuf> {
    let numbered = (2..).map(|number| format!("divergence-{height}-{number}.json"));
    let mut names = [format!("divergence-{height}.json")].into_iter().chain(numbered).map(PathBuf::from);
    let path = asked.or_else(|| names.find(|path| path.symlink_metadata().is_err())).unwrap_or_default();
    File::create(&path)?.write_all(crate::report::json_text(&format!("{evidence:#}")).as_bytes()).map(|()| path)
}
