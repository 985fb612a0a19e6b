//! Writing archives and snapshots.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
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
use crate::failure::{Exit, Failure, Outcome};
use crate::progress::Progress;
use crate::report::{Console, note, rows};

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
    let written = stream(file.as_file(), path, read)?;
    file.as_file().sync_all().map_err(unwritable)?;
    file.persist(path).map_err(|error| unwritable(error.error))?;
    #[cfg(unix)]
    File::open(folder).and_then(|folder| folder.sync_all()).map_err(unwritable)?;
    Ok(written)
}

/// Counts what goes through it, since a pipe has no length.
struct Counting<W>(W, u64);

impl<W: Write> Write for Counting<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).inspect(|written| self.1 += *written as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

fn stream(
    to: impl Write,
    path: &Path,
    read: impl FnOnce(&mut Sink<'_>) -> Result<(), LedgerError>,
) -> Result<Written, Failure> {
    let (progress, mut last, mut written, mut to) = (Progress::new("writing"), Height(0), None, Counting(to, 0));
    let streamed = || {
        let mut out = Writer::new(BufWriter::new(&mut to))?;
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
        LedgerError::Archive(ArchiveError::Write(error)) => Failure::unwritable(path, error),
        other => other.into(),
    })?;
    to.flush().map_err(|error| Failure::unwritable(path, error))?;
    Ok(Written { bytes: to.1, ..written.ok_or(LedgerError::from(ArchiveError::Disordered))? })
}

/// With `-`, the archive has stdout to itself, and the report goes to stderr.
fn write_and_show(
    path: &Path,
    console: Console,
    read: impl FnOnce(&mut Sink<'_>) -> Result<(), LedgerError>,
) -> Outcome {
    let is_piped = path == Path::new("-");
    if is_piped && io::stdout().is_terminal() {
        return Err(Failure::usage(Code::Usage, "an archive is not text: name a file, or redirect stdout"));
    }
    let Written { genesis_hash, first, head, bytes } =
        &if is_piped { stream(io::stdout(), path, read) } else { write(path, read) }?;
    let (hash, root, height) = (head.hash().to_string(), head.state_root.to_string(), head.height);
    let report = json!({
        "height": height.to_string(), "hash": hash, "state_root": root, "genesis_hash": genesis_hash.to_string(),
        "first_height": first.to_string(), "bytes": bytes,
    });
    let start = if first.0 == 0 { "the genesis".to_owned() } else { format!("the state at height {first}") };
    let contents = if height > *first { format!("{start}, and blocks {} to {height}", first.next()) } else { start };
    let text = rows(&[
        ("wrote", format!("{} ({} bytes): {contents}", path.display(), grouped(*bytes))),
        ("genesis hash", genesis_hash.to_string()),
        ("block hash", hash),
        ("state root", root),
    ]);
    if is_piped {
        note(if console.json { report.to_string() } else { text }.trim_end());
        return Ok(Exit::Success);
    }
    console.show(&report, |_| text)
}

pub fn export(args: &Export, console: Console) -> Outcome {
    let ((from, to), chain) = (heights(&args.range)?, Connection::open_frozen(&args.place)?);
    let request = Request { after: from.previous(), to, with_changes: true };
    write_and_show(&args.out, console, |sink| chain.source().read(request, sink))
}

pub fn snapshot(args: &Snapshot, console: Console) -> Outcome {
    let ledger = open_frozen(&args.home.path)?;
    let height = args.height.map_or_else(|| ledger.view().last_certified(), |height| Ok(Height(height)))?;
    write_and_show(&args.out, console, |sink| ledger.view().read_snapshot(height, sink))
}
