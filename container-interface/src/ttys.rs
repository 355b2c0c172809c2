//! The ptys on which the manager wants a login prompt.

use crate::text::{decimal, words};

/// The variable that lists them, such as `pts/7 pts/8`.
pub const VARIABLE: &str = "container_ttys";

/// Each listed pty's number under `/dev/pts`, or the word that names no pty.
pub fn parse(value: &[u8]) -> impl Iterator<Item = Result<u32, &[u8]>> {
    words(value).map(|word| {
        let name = word.strip_prefix(b"/dev/").unwrap_or(word);
        name.strip_prefix(b"pts/")
            .and_then(decimal)
            .and_then(|n| n.try_into().ok())
            .ok_or(word)
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_ptys_are_accepted() {
        let found: Vec<_> = super::parse(b" pts/7  /dev/pts/14 tty1 pts/../sda").collect();
        assert_eq!(
            found,
            [Ok(7), Ok(14), Err(&b"tty1"[..]), Err(b"pts/../sda")]
        );
    }
}
