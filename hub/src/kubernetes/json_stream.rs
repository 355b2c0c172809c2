//! Cutting a stream of JSON into its objects, however they are laid out, in flat memory.
//!
//! The objects may be one a line, pretty-printed, in arrays, or in the list inside a wrapper. A
//! parser could read any of those, but could not carry on after a line that is cut or garbled.

use std::io::{self, BufRead};

/// The API server's own limit for an event, once truncation is on, is 100 KiB.
pub const MAX_OBJECT: usize = 16 << 20;

/// The keys under which wrappers hold their lists: an `EventList`, and AWS's and Azure's exports.
const LISTS: [&[u8]; 5] = [
    b"\"items\"",
    b"\"events\"",
    b"\"logEvents\"",
    b"\"records\"",
    b"\"results\"",
];

/// Gets each object or problem, with the line it starts on. Its error ends the reading.
pub type Visitor<'a> = dyn FnMut(u64, Result<&[u8], &str>) -> anyhow::Result<()> + 'a;

pub fn split(mut source: impl BufRead, visit: &mut Visitor) -> anyhow::Result<()> {
    let mut splitter = Splitter {
        line: 1,
        ..Splitter::default()
    };
    loop {
        let length = match source.fill_buf() {
            Ok([]) => return splitter.finish(visit),
            Ok(chunk) => splitter.feed(chunk, visit).map(|()| chunk.len())?,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => 0,
            Err(error) => return visit(splitter.line, Err(&format!("cannot read on: {error}"))),
        };
        source.consume(length);
    }
}

#[derive(Default)]
struct Splitter {
    line: u64,
    /// The last byte was a newline.
    fresh_line: bool,
    /// How deep in lists of objects.
    lists: usize,
    /// Those lists are inside a wrapper, whose remaining fields follow them.
    wrapped: bool,
    /// This line has had text that is not JSON, and no object after it.
    stray: bool,

    /// How deep in the current object. 0 between objects.
    depth: usize,
    object: Vec<u8>,
    object_line: u64,
    /// It is the rest of a wrapper, or too large, so it is only being passed over.
    skipping: bool,
    /// Text came before it on its line, so it cannot go on to the next.
    prefixed: bool,
    in_string: bool,
    escaped: bool,
}

impl Splitter {
    fn feed(&mut self, mut chunk: &[u8], visit: &mut Visitor) -> anyhow::Result<()> {
        while !chunk.is_empty() {
            let used = if self.depth == 0 {
                self.between(chunk[0], visit).map(|()| 1)?
            } else {
                self.inside(chunk, visit)?
            };
            if used > 0 {
                self.fresh_line = chunk[used - 1] == b'\n';
            }
            chunk = &chunk[used..];
        }
        Ok(())
    }

    fn between(&mut self, byte: u8, visit: &mut Visitor) -> anyhow::Result<()> {
        match byte {
            // What came before it on the line was a prefix, such as CloudWatch's time stamp.
            b'{' => {
                self.prefixed = self.stray;
                (self.depth, self.object_line, self.skipping, self.stray) =
                    (1, self.line, false, false);
                self.object.clear();
                self.object.push(byte);
            }
            b'[' if !self.stray => self.lists += 1,
            b']' if self.lists > 0 => {
                self.lists -= 1;
                if self.lists == 0 && std::mem::take(&mut self.wrapped) {
                    (self.depth, self.object_line, self.skipping, self.prefixed) =
                        (1, self.line, true, false);
                }
            }
            b'\n' => {
                if std::mem::take(&mut self.stray) {
                    visit(self.line, Err("not JSON"))?;
                }
                self.line += 1;
            }
            b' ' | b'\t' | b'\r' | b',' => {}
            _ => self.stray = true,
        }
        Ok(())
    }

    /// Takes bytes up to the next that changes what is being read. Returns how many.
    fn inside(&mut self, chunk: &[u8], visit: &mut Visitor) -> anyhow::Result<usize> {
        // Nested objects are indented, so this one starts a new record, and the last was cut.
        if self.fresh_line && chunk[0] == b'{' {
            return self.abandon(visit).map(|()| 0);
        }
        let mut at = 0;
        while let Some(&byte) = chunk.get(at) {
            at += 1;
            match byte {
                b'\n' => {
                    self.keep(&chunk[..at], visit)?;
                    self.line += 1;
                    let cut = self.in_string || self.prefixed;
                    return if cut {
                        self.abandon(visit).map(|()| at)
                    } else {
                        Ok(at)
                    };
                }
                _ if self.escaped => self.escaped = false,
                b'"' => self.in_string = !self.in_string,
                b'\\' => self.escaped = self.in_string,
                _ if self.in_string => {
                    at += memchr::memchr3(b'"', b'\\', b'\n', &chunk[at..])
                        .unwrap_or(chunk.len() - at)
                }
                b'[' if self.depth == 1 => {
                    self.keep(&chunk[..at], visit)?;
                    let key = self.object[..self.object.len().saturating_sub(1)].trim_ascii_end();
                    let key = key.strip_suffix(b":").unwrap_or_default().trim_ascii_end();
                    match !self.skipping && LISTS.iter().any(|list| key.ends_with(list)) {
                        true => (self.depth, self.lists, self.wrapped) = (0, 1, true),
                        false => self.depth += 1,
                    }
                    return Ok(at);
                }
                b'{' | b'[' => self.depth += 1,
                b'}' | b']' => {
                    self.depth -= 1;
                    if self.depth == 0 {
                        self.keep(&chunk[..at], visit)?;
                        return if self.skipping {
                            Ok(at)
                        } else {
                            visit(self.object_line, Ok(&self.object)).map(|()| at)
                        };
                    }
                }
                _ => {}
            }
        }
        self.keep(chunk, visit).map(|()| chunk.len())
    }

    fn keep(&mut self, bytes: &[u8], visit: &mut Visitor) -> anyhow::Result<()> {
        if !self.skipping && self.object.len() + bytes.len() > MAX_OBJECT {
            self.skipping = true;
            visit(
                self.object_line,
                Err("over the limit of 16 MiB for one record"),
            )?;
        } else if !self.skipping {
            self.object.extend_from_slice(bytes);
        }
        Ok(())
    }

    fn abandon(&mut self, visit: &mut Visitor) -> anyhow::Result<()> {
        (self.depth, self.in_string, self.escaped) = (0, false, false);
        visit(self.object_line, Err("the record is cut short"))
    }

    fn finish(&mut self, visit: &mut Visitor) -> anyhow::Result<()> {
        match () {
            () if self.depth > 0 => self.abandon(visit),
            () if self.stray => visit(self.line, Err("not JSON")),
            () if self.lists > 0 => visit(self.line, Err("the list is cut short")),
            () => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    fn pieces(text: &str, chunk: usize) -> Vec<String> {
        let mut found = Vec::new();
        let visit = &mut |line, piece: Result<&[u8], &str>| {
            found.push(format!(
                "{line} {}",
                piece.map_or_else(String::from, |bytes| String::from_utf8_lossy(bytes).into())
            ));
            Ok(())
        };
        split(io::BufReader::with_capacity(chunk, text.as_bytes()), visit).unwrap();
        found
    }

    #[test]
    fn a_bad_line_is_named_and_the_rest_is_read_wherever_the_chunks_end() {
        let text = "{\"a\":\"}\\\"\"}\r\n{\"cut\":\"in a str\n{\"cut\":[1,\n[INFO] words\n2026-01-05Z {\"b\":[{}]}\n{\"last";
        for chunk in 1..20 {
            let found = pieces(&text.replace("[INFO] words\n", "{}\n[INFO] words\n"), chunk);
            let cut = "the record is cut short";
            let expected = [
                r#"1 {"a":"}\""}"#,
                &format!("2 {cut}"),
                &format!("3 {cut}"),
                "4 {}",
                "5 not JSON",
                r#"6 {"b":[{}]}"#,
                &format!("7 {cut}"),
            ];
            assert_eq!(found, expected, "{chunk}");
        }
    }

    #[test]
    fn wrappers_are_opened_and_their_other_fields_passed_over() {
        let text = r#"{"x":[{}],"items" : [{"a":1},{"b":2}],"more":[{"c":3}]}{"results":[[{"d":4}]]}[{"e":5}]"#;
        assert_eq!(
            pieces(text, 7),
            [
                r#"1 {"a":1}"#,
                r#"1 {"b":2}"#,
                r#"1 {"d":4}"#,
                r#"1 {"e":5}"#
            ]
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..Default::default() })]

        #[test]
        fn no_garbage_hides_the_line_after_it(garbage in r#"("items":|[\[\]{}"\\,:x\n]){0,16}"#, chunk in 1..9usize) {
            let found = pieces(&format!("{garbage}\n{{\"good\":1}}\n"), chunk);
            prop_assert!(found.iter().any(|piece| piece.ends_with(r#"{"good":1}"#)), "{found:?}");
        }
    }
}
