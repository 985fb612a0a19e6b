//! The tokens of a process.

const SIGNS: [&str; 8] = ["...", "!?", "<-", "=>", "==", "!=", "++", "//"];

/// A string keeps its quotes. It has no escapes, so the next quote ends it.
pub fn tokens(source: &str) -> Vec<&str> {
    let (mut tokens, mut rest) = (Vec::new(), source.trim_start());
    while let Some(first) = rest.chars().next() {
        let until = |from: usize, ends: fn(char) -> bool| rest[from..].find(ends).map_or(rest.len(), |end| from + end);
        let length = match SIGNS.into_iter().find(|sign| rest.starts_with(sign)) {
            Some("//") => until(0, |c| c == '\n'),
            Some(sign) => sign.len(),
            None if first == '"' => rest.len().min(until(1, |c| c == '"') + 1),
            None if first.is_ascii_digit() => until(0, |c| !c.is_ascii_alphanumeric() && c != '.'),
            None if first.is_ascii_alphabetic() => until(0, |c| !c.is_ascii_alphanumeric()),
            None => first.len_utf8(),
        };
        tokens.extend(Some(&rest[..length]).filter(|token| !token.starts_with("//")));
        rest = rest[length..].trim_start();
    }
    tokens
}
