//! What users typed: reading it, and keeping it from acting on a terminal.

use std::borrow::Cow;
use std::net::SocketAddr;

/// Whether a character can move the cursor, end a line, reorder text or hide in it.
pub fn is_deceptive(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{ad}' | '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}')
        || matches!(character, '\u{2060}'..='\u{2069}' | '\u{feff}')
}

/// The text, with each deceptive character spelled out as `\n` or `\u{1b}`.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_deceptive) {
        return text.into();
    }
    let mut safe = String::with_capacity(text.len() + 8);
    for character in text.chars() {
        match is_deceptive(character) {
            true => safe.extend(character.escape_default()),
            false => safe.push(character),
        }
    }
    safe.into()
}

/// `IP:PORT`, `localhost:PORT`, or `:PORT` for every address.
pub fn listen_address(text: &str) -> Result<SocketAddr, String> {
    let text = text.trim().replace("localhost:", "127.0.0.1:");
    let text = if text.starts_with(':') {
        format!("0.0.0.0{text}")
    } else {
        text
    };
    text.parse()
        .map_err(|_| "expected IP:PORT, such as 0.0.0.0:8443 or [::]:8443".into())
}

#[cfg(test)]
mod tests {
    #[test]
    fn escapes_and_direction_marks_are_spelled_out() {
        assert_eq!(
            super::printable("é\n\x1b[2J\u{9b}\u{202e}"),
            r"é\n\u{1b}[2J\u{9b}\u{202e}"
        );
    }
}
