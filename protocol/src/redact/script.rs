//! Splitting a shell script into words, as far as its quotes and separators tell.

/// One word, with its quotes and backslashes. Between two separators in a row it is empty.
pub struct Word<'a> {
    pub text: &'a [u8],
    /// Its offset in the script.
    pub start: usize,
    /// Whether it is the last word of its command.
    pub ends_command: bool,
}

/// The words of a script.
pub struct Words<'a> {
    script: &'a [u8],
    /// Where the next word starts. After the last word, this is past the script's end.
    position: usize,
}

impl<'a> Words<'a> {
    pub fn of(script: &'a [u8]) -> Self {
        Self {
            script,
            position: 0,
        }
    }
}

impl<'a> Iterator for Words<'a> {
    type Item = Word<'a>;

    fn next(&mut self) -> Option<Word<'a>> {
        let start = self.position;
        let rest = self.script.get(start..)?;

        let end = word_end(rest);
        self.position += end.length + 1;
        Some(Word {
            text: &rest[..end.length],
            start,
            ends_command: end.ends_command,
        })
    }
}

struct WordEnd {
    length: usize,
    ends_command: bool,
}

/// Finds the separator after the word that `text` starts with.
fn word_end(text: &[u8]) -> WordEnd {
    let mut open_quote = None;
    let mut escaped = false;

    for (length, &byte) in text.iter().enumerate() {
        if open_quote.is_none() {
            let ends_command = !escaped && b";|&()\n".contains(&byte);
            let is_space = !escaped && byte.is_ascii_whitespace();
            let continues_line = escaped && byte == b'\n';
            if ends_command || is_space || continues_line {
                return WordEnd {
                    length,
                    ends_command,
                };
            }
        }

        if escaped {
            escaped = false;
            continue;
        }
        match byte {
            // Between single quotes, a backslash is an ordinary character.
            b'\\' => escaped = open_quote != Some(b'\''),
            b'\'' | b'"' if open_quote.is_none() => open_quote = Some(byte),
            _ if open_quote == Some(byte) => open_quote = None,
            _ => {}
        }
    }

    // The script's end also ends a quote that was left open.
    WordEnd {
        length: text.len(),
        ends_command: true,
    }
}
