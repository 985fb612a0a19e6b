//! Writing archives and snapshots.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use serde_json::json;
use viriya_crypto::Hash;
use viriya_ledger::archive::{ArchiveError, Writer};
use viriya_ledger::source::{Part, Request, Sink};
use viriya_ledger::{Chain, Header, Height, LedgerError};
use viriya_node::api::grouped;

use crate::args::{Export, Range, Snapshot};
use crate::code::Code;
use crate::connection::{Connection, open_frozen};
use crate::failure::{Failure, Outcome};
use crate::progress::Progress;
use crate::report::{Console, rows};

pub struct Written {
    genesis_hash: Hash,
    first: Height,
    head: Header,
    bytes: u64,
}

/// The first block, and the last if one is named.
pub fn heights(range: &Range) -> Result<(Height, Option<Height>), Failure> {
    match (Height(range.from.unwrap_or(0)), range.to.map(Height)) {
        (from, Some(to)) if from > to => Err(Failure::usage(Code::Usage, format!("--from {from} is after --to {to}"))),
        heights => Ok(heights),
    }
}

/// An earlier archive at `path` is replaced only by a whole one, and no other file ever is.
pub fn write(path: &Path, read: impl FnOnce(&mut Sink<'_>) -> Result<(), LedgerError>) -> Result<Written, Failure> {
    let is_ours = |file: File| {
        file.metadata().is_ok_and(|it| it.is_file() && it.len() == 0) || viriya_ledger::archive::is_archive(file)
    };
    if path.exists() && !(path.is_file() && File::open(path).is_ok_and(is_ours)) {
        return Err(Failure::usage(Code::Exists, "this is there already, and only an archive is replaced").at(path));
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let unwritable = |error: std::io::Error| Failure::unwritable(path, error);
    let file = tempfile::Builder::new()
        .prefix(".viriya-")
        .make_in(folder, |path| File::create_new(path))
        .map_err(unwritable)?;
    let (progress, mut last, mut written) = (Progress::new("writing"), Height(0), None);
    let streamed = || {
        let mut out = Writer::new(BufWriter::new(file.as_file()))?;
        read(&mut |part| {
            match (&part, &mut written) {
                (Part::Start(start), _) => {
                    let genesis_hash = Chain::new(&start.genesis)?.genesis_hash;
                    written = Some(Written { genesis_hash, first: start.header.height, head: start.header, bytes: 0 });
                    last = start.last;
                }
                (Part::Block(record), Some(written)) => {
                    written.head = record.block.header;
                    progress.reach(written.head.height, last);
                }
                _ => {}
            }
            Ok(out.push(part)?)
        })?;
        out.finish().map(drop).map_err(LedgerError::from)
    };
    streamed().map_err(|error| match error {
        LedgerError::Archive(ArchiveError::Write(error)) => unwritable(error),
        other => other.into(),
    })?;
    let bytes = file.as_file().sync_all().and_then(|()| file.as_file().metadata()).map_err(unwritable)?.len();
    file.persist(path).map_err(|error| unwritable(error.error))?;
    #[cfg(unix)]
    File::open(folder).and_then(|folder| folder.sync_all()).map_err(unwritable)?;
    Ok(Written { bytes, ..written.ok_or(LedgerError::from(ArchiveError::Disordered))? })
}

fn show(Written { genesis_hash, first, head, bytes }: &Written, path: &Path, console: Console) -> Outcome {
    let (hash, root, height) = (head.hash().to_string(), head.state_root.to_string(), head.height);
    let report = json!({
        "height": height.to_string(), "hash": hash, "state_root": root, "genesis_hash": genesis_hash.to_string(),
        "first_height": first.to_string(), "bytes": bytes,
    });
    let start = if first.0 == 0 { "the genesis".to_owned() } else { format!("the state at height {first}") };
    let contents = if height > *first { format!("{start}, and blocks {} to {height}", first.next()) } else { start };
    console.show(&report, |_| {
        rows(&[
            ("wrote", format!("{} ({} bytes): {contents}", path.display(), grouped(*bytes))),
            ("genesis hash", genesis_hash.to_string()),
            ("block hash", hash),
            ("state root", root),
        ])
    })
}

pub fn export(args: &Export, console: Console) -> Outcome {
    let ((from, to), chain) = (heights(&args.range)?, Connection::open_frozen(&args.place)?);
    let request = Request { after: from.previous(), to, with_changes: true };
    show(&write(&args.out, |sink| chain.source().read(request, sink))?, &args.out, console)
}

pub fn snapshot(args: &Snapshot, console: Console) -> Outcome {
    let ledger = open_frozen(&args.home.path)?;
    let height = args.height.map_or_else(|| ledger.view().last_certified(), |height| Ok(Height(height)))?;
    show(&write(&args.out, |sink| ledger.view().read_snapshot(height, sink))?, &args.out, console)
}
