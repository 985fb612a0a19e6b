//! Bytes to text, however the file was saved.

/// The text that could be read, and why the rest could not.
pub struct Undecodable {
    pub before: String,
    pub message: String,
}

pub fn decode(bytes: Vec<u8>) -> Result<String, Undecodable> {
    let mut text = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] => utf32(&bytes, u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] => utf32(&bytes, u32::from_be_bytes),
        // Source starts with an ASCII character, so a zero byte gives UTF-16 away without a mark.
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(&bytes, u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(&bytes, u16::from_be_bytes),
        _ => utf8(bytes),
    }?;
    // Some Windows tools end a file with Ctrl-Z.
    if text.ends_with('\u{1a}') {
        text.pop();
    }
    Ok(if text.starts_with('\u{feff}') { text.split_off('\u{feff}'.len_utf8()) } else { text })
}

fn utf8(bytes: Vec<u8>) -> Result<String, Undecodable> {
    String::from_utf8(bytes).map_err(|error| {
        let (valid, rest) = error.as_bytes().split_at(error.utf8_error().valid_up_to());
        let message = format!(
            "the byte 0x{:02X} is not UTF-8: the file seems to be in a legacy encoding, such as Windows-1252 or Latin-1; save it as UTF-8",
            rest.first().unwrap_or(&0)
        );
        Undecodable { before: String::from_utf8_lossy(valid).into_owned(), message }
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Undecodable> {
    let (pairs, odd) = bytes.as_chunks();
    collect("UTF-16", char::decode_utf16(pairs.iter().copied().map(unit)).map(Result::ok), odd)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, Undecodable> {
    let (quads, odd) = bytes.as_chunks();
    collect("UTF-32", quads.iter().copied().map(unit).map(char::from_u32), odd)
}

fn collect(name: &str, characters: impl Iterator<Item = Option<char>>, odd: &[u8]) -> Result<String, Undecodable> {
    let mut text = String::new();
    for character in characters.chain(odd.first().map(|_| None)) {
        match character {
            Some(character) => text.push(character),
            None => {
                return Err(Undecodable {
                    before: text,
                    message: format!("the file starts as {name}, and is not valid {name} from here"),
                });
            }
        }
    }
    Ok(text)
}
