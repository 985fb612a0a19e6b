//! An operator's word that a node is ready for a later protocol. It is a file in the home, so that it can be given
//! whether or not a node has the ledger open, and it is read afresh for each block.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use viriya_runtime::{Fault, Protocol};

use super::replace_file;

const FILE: &str = "UPGRADE";
const PREFIX: &str = "protocol ";

/// Records that the node in `home` is ready for `protocol`, or with `None` takes that back. A crash leaves the old
/// word or the new one.
pub fn set_readiness(home: &Path, protocol: Option<&Protocol>) -> io::Result<()> {
    let text = protocol.map(|protocol| format!("{PREFIX}{}\n", protocol.version));
    replace_file(home, FILE, text.as_deref().map(str::as_bytes))
}

/// The later of `head` and the protocol that the node in `home` is ready for.
pub fn readiness(home: &Path, head: &'static Protocol) -> Result<&'static Protocol, Fault> {
    let path = home.join(FILE);
    let fault = |what: String| Fault::new(format!("{} {what}; `viriya upgrade --withdraw` removes it", path.display()));
    let text = match File::open(&path).and_then(|file| io::read_to_string(file.take(64))) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(head),
        read => read.map_err(|error| fault(format!("cannot be read ({error})")))?,
    };
    let version = text.trim().strip_prefix(PREFIX).and_then(|number| number.parse().ok());
    let version = version.ok_or_else(|| fault("is damaged".to_owned()))?;
    let unknown = || fault(format!("asks for protocol {version}, which this version of Viriya does not know"));
    Ok(head.or_later(Protocol::of_version(version).ok_or_else(unknown)?))
}
