//! Secrets within a word: the value in `NAME=VALUE` or `NAME: VALUE`, and the password in a URL.

use super::names::{SecretNames, is_name_byte};
use std::ops::Range;

/// A URL's user name of this length, with no password, is taken for a token.
const MIN_TOKEN_LENGTH: usize = 20;

/// Longer names are judged by their end.
const MAX_NAME_LENGTH: usize = 64;

const SCHEME_END: &[u8] = b"://";

/// Where the secrets in a word are.
pub fn secrets_in(word: &[u8], names: &SecretNames) -> Vec<Range<usize>> {
    let mut secrets = Vec::new();
    let mut position = 0;

    loop {
        let sign = find_any(word, position, b"=:");
        if sign == word.len() {
            return secrets;
        }

        let secret = if word[sign..].starts_with(SCHEME_END) {
            url_password(word, sign + SCHEME_END.len())
        } else {
            Pair::around(word, sign).secret_value(names)
        };

        position = sign + 1;
        if let Some(secret) = secret {
            position = secret.end;
            secrets.push(secret);
        }
    }
}

/// A word, taken apart at one `=` or `:`.
struct Pair<'a> {
    word: &'a [u8],
    /// All of the word before the name.
    prefix: &'a [u8],
    name: &'a [u8],
    /// Whether a quote closes the name, as in JSON.
    name_is_quoted: bool,
    /// `=` or `:`.
    sign: u8,
    /// After the sign and any spaces.
    value_start: usize,
}

impl<'a> Pair<'a> {
    fn around(word: &'a [u8], sign_at: usize) -> Self {
        let mut before = &word[..sign_at];
        let name_is_quoted = before.last().is_some_and(is_quote);
        if name_is_quoted {
            before = &before[..before.len() - 1];
        }
        // In a script, JSON's quotes have backslashes before them.
        before = before.strip_suffix(b"\\").unwrap_or(before);

        let backwards = before.iter().rev().take(MAX_NAME_LENGTH);
        let name_length = backwards.take_while(|byte| is_name_byte(byte)).count();
        let (prefix, name) = before.split_at(before.len() - name_length);

        let after = &word[sign_at + 1..];
        let spaces = after.iter().take_while(|&&byte| byte == b' ').count();

        Self {
            word,
            prefix,
            name,
            name_is_quoted,
            sign: word[sign_at],
            value_start: sign_at + 1 + spaces,
        }
    }

    /// Where the value is, if the name says that it is secret.
    fn secret_value(&self, names: &SecretNames) -> Option<Range<usize>> {
        if !names.is_secret(self.name) {
            return None;
        }
        // `/etc/passwd:/x` is a pair of paths, and `app/secret:1.2` an image.
        if self.sign == b':' && self.prefix.ends_with(b"/") {
            return None;
        }

        let starts_the_word = matches!(self.prefix, [] | [b'\'' | b'"']);
        if starts_the_word && !self.name_is_quoted {
            Some(self.value_of_whole_word())
        } else {
            Some(self.value_within_word())
        }
    }

    /// The word is one pair, as `--password=two words` or `'X-Api-Key: x'` is.
    fn value_of_whole_word(&self) -> Range<usize> {
        let start = self.value_start;

        let mut end = self.word.len();
        if self.may_start_a_script() {
            end = find_any(self.word, start, b";&|\n");
        }

        // If the word is quoted, its closing quote stays.
        if !self.prefix.is_empty() && self.word.ends_with(self.prefix) {
            end -= 1;
        }
        start..end.max(start)
    }

    /// Whether it is like `TOKEN=x; rm y`, where the rest is a command and must stay visible.
    fn may_start_a_script(&self) -> bool {
        let is_assignment =
            self.prefix.is_empty() && self.sign == b'=' && !self.name.starts_with(b"-");
        let value_is_quoted = self.word.get(self.value_start).is_some_and(is_quote);

        is_assignment && !value_is_quoted && self.word.contains(&b' ')
    }

    /// The pair is one part of the word, so what surrounds it says where the value ends.
    fn value_within_word(&self) -> Range<usize> {
        let start = self.value_start;
        let from_until = |start, stops: &[u8]| start..find_any(self.word, start, stops);

        match self.word[start..] {
            // JSON in a script: `{\"password\":\"x\"}`.
            [b'\\', b'"', ..] => from_until(start + 2, b"\\"),
            [quote @ (b'\'' | b'"'), ..] => from_until(start + 1, &[quote]),
            // A header, or a bare value in JSON or YAML.
            _ if self.sign == b':' => from_until(start, b",}'\"\n"),
            // The value of an option: `--from-literal=password=x`.
            _ if self.prefix.ends_with(b"=") => start..self.word.len(),
            // A URL's query, or a connection string.
            _ => from_until(start, b"&; \t\n'\""),
        }
    }
}

/// The password in `USER:PASSWORD@HOST`, which starts at `start`.
fn url_password(word: &[u8], start: usize) -> Option<Range<usize>> {
    let authority = &word[start..find_any(word, start, b"/ \t\n")];
    let at_sign = authority.iter().rposition(|&byte| byte == b'@')?;
    let login = &authority[..at_sign];
    let end = start + login.len();

    match login.iter().position(|&byte| byte == b':') {
        Some(colon) => Some(start + colon + 1..end),
        None if login.len() >= MIN_TOKEN_LENGTH => Some(start..end),
        None => None,
    }
}

/// The offset of the first of `stops` from `start` on, or else the word's length.
fn find_any(word: &[u8], start: usize, stops: &[u8]) -> usize {
    match word[start..].iter().position(|byte| stops.contains(byte)) {
        Some(distance) => start + distance,
        None => word.len(),
    }
}

fn is_quote(byte: &u8) -> bool {
    matches!(byte, b'\'' | b'"')
}
