//! From files to a program. This is the only place where source is read: a node never reads a file.

mod addresses;
mod diagnostic;
mod encoding;
mod imports;
pub mod parameters;
mod type_errors;

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

pub use addresses::Addresses;
pub use diagnostic::{Source, name_of};
pub use imports::Loader;
pub use type_errors::type_error_text;
use viriya_crypto::Zeroizing;
use viriya_crypto::keyfile::{KeyFile, KeyFileError};
use viriya_rho::scope::{self, Refusal};
use viriya_rho::translation::Target;
use viriya_runtime::{Input, Program};

use crate::code::Code;
use crate::failure::Failure;

/// For all of a program's files together.
const MOST_SOURCE_BYTES: u64 = 256 << 20;

/// The files as one program, with their imports in place.
pub fn load(paths: &[PathBuf]) -> Result<(Program, Loader), Failure> {
    load_with(Addresses::AsWritten, paths)
}

pub fn load_with(addresses: Addresses, paths: &[PathBuf]) -> Result<(Program, Loader), Failure> {
    let mut loader = Loader::new(addresses);
    let mut program = Program::default();
    for path in paths {
        program.inputs.append(&mut loader.file(path)?);
    }
    Ok((program, loader))
}

/// One file that keeps to the paper's rules, and to the values that `target` has.
pub fn load_for(path: &Path, target: Target) -> Result<Program, Failure> {
    let source = Source::decode(path, read_whole(path)?)?;
    scope::read(&source.text, target).map_err(|refusal| match refusal {
        Refusal::Syntax(error) => source.syntax_error(&error),
        Refusal::Unsupported { span, message } => source.error(Code::Unsupported, span, &message, None),
    })
}

/// A term that was given on the command line.
pub fn parse_argument(name: &str, text: &str) -> Result<Input, Failure> {
    Addresses::AsWritten.parse_argument(name, text)
}

/// A file that is not MeTTa, in any encoding that source may have.
pub fn read_text(path: &Path) -> Result<String, Failure> {
    encoding::decode(read_whole(path)?).map_err(|error| Failure::unreadable(path, error.message))
}

fn read_whole(path: &Path) -> Result<Vec<u8>, Failure> {
    let bytes = read_bytes(path, MOST_SOURCE_BYTES + 1)?;
    if bytes.len() as u64 > MOST_SOURCE_BYTES {
        return Err(Failure::unreadable(path, format!("it has more than {} MiB", MOST_SOURCE_BYTES >> 20)));
    }
    Ok(bytes)
}

/// Up to `most` bytes of stdin, in memory that is wiped.
pub fn read_secret(most: u64) -> Result<Zeroizing<String>, Failure> {
    let mut text = Zeroizing::new(String::with_capacity(2 * most as usize));
    io::stdin()
        .lock()
        .take(most)
        .read_to_string(&mut text)
        .map_err(|error| Failure::unreadable(Path::new("-"), error))?;
    Ok(text)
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
        || matches!(KeyFile::read(output), Ok(_) | Err(KeyFileError::Format(_) | KeyFileError::Damaged))
    {
        return Err(
            Failure::usage(Code::Exists, "this is an input or a key file, and will not be overwritten").at(output)
        );
    }
    Ok(())
}
