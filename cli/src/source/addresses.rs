//! What becomes of symbols that look like addresses.

use viriya_runtime::{Input, syntax};

use super::Source;
use crate::args::AddressCheck;
use crate::code::Code;
use crate::failure::Failure;

const HINT: &str = "what is sent to it is lost; if you mean this symbol, add --no-address-check";

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Addresses {
    #[default]
    AsWritten,
    /// One in upper case is read as the address.
    Lowered,
    /// The same, and one that is mistyped is refused.
    Checked,
}

impl From<&AddressCheck> for Addresses {
    fn from(check: &AddressCheck) -> Self {
        if check.is_off { Self::AsWritten } else { Self::Checked }
    }
}

impl Addresses {
    pub fn apply(self, mut source: Source) -> Result<Source, Failure> {
        let mistyped = if self == Self::AsWritten { Vec::new() } else { syntax::mend_addresses(&mut source.text) };
        match mistyped.into_iter().next().filter(|_| self == Self::Checked) {
            Some(first) => Err(source.error(Code::BadAddress, first.span, &first.message, Some(HINT))),
            None => Ok(source),
        }
    }

    /// A term that was given on the command line.
    pub fn parse_argument(self, name: &str, text: &str) -> Result<Input, Failure> {
        let source = self.apply(Source { name: name.to_owned(), text: text.to_owned() })?;
        syntax::parse_term(&source.text).map_err(|error| source.syntax_error(&error))
    }
}
