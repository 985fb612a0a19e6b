//! Addresses as people write them. To a program, one that is mistyped is just another symbol, and nobody has its key.

use viriya_crypto::Address;

use super::SyntaxError;
use super::lexer::Lexer;
use super::parser::read_all;

/// Puts each address of `source` that is all in upper case into lower case. Gives an error for each other symbol that
/// resembles an address and is not one. Strings and comments stay as they are.
pub fn mend_addresses(source: &mut str) -> Vec<SyntaxError> {
    let mut lexer = Lexer::new(source);
    lexer.addresses = Some(Vec::new());
    // Whoever parses it next reports a syntax error.
    let found = read_all(&mut lexer).ok().and(lexer.addresses).unwrap_or_default();
    let mut mistyped = Vec::new();
    for span in found {
        match Address::from_typed(&source[span.clone()]) {
            Ok(_) => source[span].make_ascii_lowercase(),
            Err(why) => mistyped.push(SyntaxError::new(span, format!("this is not an address: {why}"))),
        }
    }
    mistyped
}
