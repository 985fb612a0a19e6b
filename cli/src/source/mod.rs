//! From files to a program. This is the only place where source is read: a node never reads a file.

mod diagnostic;
mod encoding;
mod imports;

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

pub use diagnostic::Source;
pub use imports::Loader;
use viriya_crypto::keyfile;
use viriya_runtime::Program;

use crate::failure::Failure;

/// For all of a program's files together.
const MOST_SOURCE_BYTES: u64 = 256 << 20;

/// The files as one program, with their imports in place.
pub fn load(paths: &[PathBuf]) -> Result<Program, Failure> {
    let mut loader = Loader::default();
    let mut program = Program::default();
    for path in paths {
        program.inputs.append(&mut loader.file(path)?);
    }
    Ok(program)
}

/// Up to `most` bytes of a file, or of stdin for `-`.
pub fn read_bytes(path: &Path, most: u64) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    let read = if path == Path::new("-") {
        io::stdin().lock().take(most).read_to_end(&mut bytes)
    } else {
        File::open(path).and_then(|file| file.take(most).read_to_end(&mut bytes))
    };
    read.map(|_| bytes).map_err(|error| Failure::unreadable(path, error))
}

/// Guards against a slip that would write output over an input or a key.
pub fn refuse_to_overwrite(output: &Path, inputs: &[PathBuf]) -> Result<(), Failure> {
    let Some(existing) = fs::canonicalize(output).ok().filter(|path| path.is_file()) else { return Ok(()) };
    if inputs.iter().any(|input| fs::canonicalize(input).is_ok_and(|input| input == existing))
        || keyfile::read(output).is_ok()
    {
        return Err(Failure::usage("exists", "this is an input or a key file, and will not be overwritten").at(output));
    }
    Ok(())
}
