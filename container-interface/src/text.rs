//! The small text formats that the interface's variables and files are made of.

/// Parses a whole string of decimal digits. No sign, no spaces, no overflow.
pub fn decimal(digits: &[u8]) -> Option<u64> {
    if digits.is_empty() {
        return None;
    }

    let mut number = 0u64;
    for byte in digits {
        if !byte.is_ascii_digit() {
            return None;
        }
        let digit = u64::from(byte - b'0');
        number = number.checked_mul(10)?.checked_add(digit)?;
    }
    Some(number)
}

/// Splits at the first `separator`, which is in neither half.
pub fn split_once(text: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    let position = text.iter().position(|&byte| byte == separator)?;
    let (before, rest) = text.split_at_checked(position)?;
    Some((before, rest.get(1..)?))
}

/// The pieces of `text` between separators, empty ones included.
pub fn split(text: &[u8], separator: u8) -> Split<'_> {
    Split {
        rest: Some(text),
        separator,
    }
}

/// See [`split`].
#[derive(Clone, Debug)]
pub struct Split<'a> {
    /// `None` once the last piece has been returned.
    rest: Option<&'a [u8]>,
    separator: u8,
}

impl<'a> Iterator for Split<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        let text = self.rest.take()?;
        let Some((piece, rest)) = split_once(text, self.separator) else {
            return Some(text);
        };

        self.rest = Some(rest);
        Some(piece)
    }
}

/// The pieces of `text` between runs of white space.
pub fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    text.split(u8::is_ascii_whitespace)
        .filter(|word| !word.is_empty())
}

/// Drops the UTF-8 byte-order mark that some editors put first.
pub fn without_bom(file: &[u8]) -> &[u8] {
    file.strip_prefix(b"\xef\xbb\xbf").unwrap_or(file)
}

/// Whether a file starts with a UTF-16 byte-order mark.
pub fn is_utf16(file: &[u8]) -> bool {
    matches!(file, [0xff, 0xfe, ..] | [0xfe, 0xff, ..])
}

/// A file's trimmed lines, without the blank ones and `#` comments.
pub fn lines(file: &[u8]) -> impl Iterator<Item = &[u8]> {
    without_bom(file)
        .split(|&byte| byte == b'\n' || byte == b'\r')
        .map(<[u8]>::trim_ascii)
        .filter(|line| !matches!(line, [] | [b'#', ..]))
}

/// Whether `word` is among the space-separated `choices`, in any case.
pub fn is_one_of(word: &[u8], choices: &str) -> bool {
    split(choices.as_bytes(), b' ').any(|choice| choice.eq_ignore_ascii_case(word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimal_takes_digits_alone() {
        assert_eq!(decimal(b"0042"), Some(42));
        assert_eq!(decimal(b"18446744073709551615"), Some(u64::MAX));

        for bad in ["", "+1", "-1", " 1", "1x", "18446744073709551616"] {
            assert_eq!(decimal(bad.as_bytes()), None, "{bad:?}");
        }
    }

    #[test]
    fn lines_survive_windows_editors() {
        let file = b"\xef\xbb\xbf one \r\n\r\n# no\r\ntwo";
        let found: Vec<_> = lines(file).collect();

        assert_eq!(found, [b"one", b"two"]);
    }

    #[test]
    fn split_keeps_empty_pieces() {
        let pieces: Vec<_> = split(b"a::b:", b':').collect();

        assert_eq!(pieces, [&b"a"[..], b"", b"b", b""]);
    }
}
