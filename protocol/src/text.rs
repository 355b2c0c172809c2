//! What users typed: reading it, and keeping it from acting on a terminal.

use std::borrow::Cow;
use std::net::SocketAddr;

/// Whether a character can move the cursor, end a line, reorder text or hide in it.
pub fn is_deceptive(character: char) -> bool {
    match character {
        // The soft hyphen, and the byte order mark.
        '\u{ad}' | '\u{feff}' => true,
        // Characters of no width, and marks of direction.
        '\u{61c}' | '\u{200b}'..='\u{200f}' => true,
        // Line and paragraph separators, and overrides of direction.
        '\u{2028}'..='\u{202e}' => true,
        // The word joiner, invisible operators, and isolates of direction.
        '\u{2060}'..='\u{2069}' => true,
        _ => character.is_control(),
    }
}

/// The text, with each deceptive character spelled out as `\n` or `\u{1b}`.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_deceptive) {
        return text.into();
    }

    let mut safe = String::with_capacity(text.len() + 8);
    for character in text.chars() {
        if is_deceptive(character) {
            safe.extend(character.escape_default());
        } else {
            safe.push(character);
        }
    }
    safe.into()
}

/// `IP:PORT`, `localhost:PORT`, or `:PORT` for every address.
pub fn listen_address(text: &str) -> Result<SocketAddr, String> {
    let mut text = text.trim().replace("localhost:", "127.0.0.1:");
    if text.starts_with(':') {
        text.insert_str(0, "0.0.0.0");
    }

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
