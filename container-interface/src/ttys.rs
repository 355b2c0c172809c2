//! The ptys on which the manager wants a login prompt.

use crate::text::{decimal, words};

/// The variable that lists them, such as `pts/7 pts/8`.
pub const VARIABLE: &str = "container_ttys";

/// Each listed pty's number under `/dev/pts`, or the word that names no pty.
pub fn parse(value: &[u8]) -> impl Iterator<Item = Result<u32, &[u8]>> {
    words(value).map(|word| pty_number(word).ok_or(word))
}

/// The number in `pts/7` or `/dev/pts/7`.
fn pty_number(word: &[u8]) -> Option<u32> {
    let name = word.strip_prefix(b"/dev/").unwrap_or(word);
    let digits = name.strip_prefix(b"pts/")?;
    decimal(digits)?.try_into().ok()
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_ptys_are_accepted() {
        let found: Vec<_> = super::parse(b" pts/7  /dev/pts/14 tty1 pts/../sda").collect();
        let expected = [Ok(7), Ok(14), Err(&b"tty1"[..]), Err(b"pts/../sda")];

        assert_eq!(found, expected);
    }
}
