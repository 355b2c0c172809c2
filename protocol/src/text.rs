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

/// Bytes, with K, M or G for powers of 1024.
pub fn size(text: &str) -> Result<u64, String> {
    parse_size(text).ok_or_else(|| "expected a whole number of bytes, or of K, M or G".into())
}

fn parse_size(text: &str) -> Option<u64> {
    let text = text.trim().to_ascii_lowercase();
    let digit_count = text.bytes().take_while(u8::is_ascii_digit).count();
    let (digits, unit) = text.split_at(digit_count);

    let count: u64 = digits.parse().ok()?;
    let unit = match unit.trim_start() {
        "" | "b" => 1,
        "k" | "kb" | "ki" | "kib" => 1 << 10,
        "m" | "mb" | "mi" | "mib" => 1 << 20,
        "g" | "gb" | "gi" | "gib" => 1 << 30,
        _ => return None,
    };
    count.checked_mul(unit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_as_people_write_them() {
        for text in ["2097152", "2M", " 2 MiB ", "2mb", "2048Ki"] {
            assert_eq!(size(text), Ok(2 << 20), "{text}");
        }
        for text in ["", "M", "1.5M", "-1", "2T", "99999999999999G"] {
            assert!(size(text).is_err(), "{text}");
        }
    }

    #[test]
    fn escapes_and_direction_marks_are_spelled_out() {
        assert_eq!(
            printable("é\n\x1b[2J\u{9b}\u{202e}"),
            r"é\n\u{1b}[2J\u{9b}\u{202e}"
        );
    }
}
