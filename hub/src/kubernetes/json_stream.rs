//! Cutting a stream of JSON into its objects, however they are laid out, in flat memory.
//!
//! The objects may be one a line, pretty-printed, in arrays, or in the list inside a wrapper. A
//! parser could read any of those, but could not carry on after a line that is cut or garbled.

use anyhow::Result;
use std::io::{self, BufRead};

pub const CUT_SHORT: &str = "the record is cut short";
const NOT_JSON: &str = "not JSON";

/// The API server's own limit for an event, once truncation is on, is 100 KiB.
const MAX_OBJECT: usize = 16 << 20;

/// The keys under which wrappers hold their lists: an `EventList`, and AWS's and Azure's exports.
const LIST_KEYS: [&[u8]; 5] = [
    b"\"items\"",
    b"\"events\"",
    b"\"logEvents\"",
    b"\"records\"",
    b"\"results\"",
];

/// Gets each object or problem, with the line it starts on. Its error ends the reading.
pub type Visitor<'a> = dyn FnMut(u64, Result<&[u8], &str>) -> Result<()> + 'a;

pub fn split(mut source: impl BufRead, visit: &mut Visitor) -> Result<()> {
    let mut splitter = Splitter::new(visit);
    loop {
        let chunk = match source.fill_buf() {
            Ok([]) => return splitter.finish(),
            Ok(chunk) => chunk,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            Err(error) => return splitter.report(&format!("cannot read on: {error}")),
        };

        let length = chunk.len();
        splitter.feed(chunk)?;
        source.consume(length);
    }
}

struct Splitter<'a, 'v> {
    visit: &'a mut Visitor<'v>,
    line: u64,
    /// The last byte was a newline.
    at_line_start: bool,
    /// This line has had text that is not JSON, and no object after it.
    has_stray_text: bool,
    /// How deep in lists of objects.
    list_depth: usize,
    /// Those lists are inside a wrapper, whose remaining fields follow them.
    in_wrapper: bool,
    object: Object,
    /// The object's text so far.
    text: Vec<u8>,
}

/// The object that is being read.
#[derive(Default)]
struct Object {
    /// How deep in its brackets. 0 between objects.
    depth: usize,
    first_line: u64,
    /// It is the rest of a wrapper, or too large, so it is only being passed over.
    is_skipped: bool,
    /// Text came before it on its line, so it cannot go on to the next.
    has_prefix: bool,
    in_string: bool,
    after_backslash: bool,
}

/// A byte inside an object at which something must be decided.
enum Boundary {
    EndOfLine,
    /// One of the object's own fields is a list.
    StartOfList,
    EndOfObject,
}

impl<'a, 'v> Splitter<'a, 'v> {
    fn new(visit: &'a mut Visitor<'v>) -> Self {
        Self {
            visit,
            line: 1,
            at_line_start: false,
            has_stray_text: false,
            list_depth: 0,
            in_wrapper: false,
            object: Object::default(),
            text: Vec::new(),
        }
    }

    fn feed(&mut self, mut chunk: &[u8]) -> Result<()> {
        while let Some(&byte) = chunk.first() {
            // Nested objects are indented. So this one starts a new record, and the last was cut.
            if self.object.depth > 0 && self.at_line_start && byte == b'{' {
                self.abandon_object()?;
            }

            let used = if self.object.depth == 0 {
                self.read_between_objects(byte)?;
                1
            } else {
                self.read_inside_object(chunk)?
            };

            self.at_line_start = chunk[used - 1] == b'\n';
            chunk = &chunk[used..];
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        if self.object.depth > 0 {
            self.abandon_object()
        } else if self.has_stray_text {
            self.report(NOT_JSON)
        } else if self.list_depth > 0 {
            self.report("the list is cut short")
        } else {
            Ok(())
        }
    }

    fn read_between_objects(&mut self, byte: u8) -> Result<()> {
        match byte {
            b'{' => self.start_object(),
            b'[' if !self.has_stray_text => self.list_depth += 1,
            b']' if self.list_depth > 0 => self.end_list(),
            b'\n' => {
                if self.has_stray_text {
                    self.report(NOT_JSON)?;
                }
                self.has_stray_text = false;
                self.line += 1;
            }
            b' ' | b'\t' | b'\r' | b',' => {}
            _ => self.has_stray_text = true,
        }
        Ok(())
    }

    fn start_object(&mut self) {
        // Whatever came before it on the line was a prefix, such as CloudWatch's time stamp.
        self.object = Object {
            depth: 1,
            first_line: self.line,
            has_prefix: self.has_stray_text,
            ..Object::default()
        };
        self.has_stray_text = false;

        self.text.clear();
        self.text.push(b'{');
    }

    fn end_list(&mut self) {
        self.list_depth -= 1;

        // After a wrapper's list come its other fields, which are of no interest.
        if self.list_depth == 0 && self.in_wrapper {
            self.in_wrapper = false;
            self.object = Object {
                depth: 1,
                first_line: self.line,
                is_skipped: true,
                ..Object::default()
            };
        }
    }

    /// Takes bytes up to the next [`Boundary`], and returns how many.
    fn read_inside_object(&mut self, chunk: &[u8]) -> Result<usize> {
        let (used, boundary) = self.object.scan(chunk);
        self.keep(&chunk[..used])?;

        match boundary {
            Some(Boundary::EndOfLine) => {
                self.line += 1;
                if self.object.in_string || self.object.has_prefix {
                    self.abandon_object()?;
                }
            }
            Some(Boundary::StartOfList) if self.is_at_wrappers_list() => {
                self.object.depth = 0;
                self.list_depth = 1;
                self.in_wrapper = true;
            }
            Some(Boundary::StartOfList) => self.object.depth += 1,
            Some(Boundary::EndOfObject) if !self.object.is_skipped => {
                (self.visit)(self.object.first_line, Ok(&self.text))?;
            }
            Some(Boundary::EndOfObject) | None => {}
        }
        Ok(used)
    }

    /// Whether the text so far ends as `"items": [` does.
    fn is_at_wrappers_list(&self) -> bool {
        if self.object.is_skipped {
            return false;
        }

        let before_bracket = self.text.strip_suffix(b"[").unwrap_or_default();
        let before_colon = before_bracket.trim_ascii_end().strip_suffix(b":");
        let before_colon = before_colon.unwrap_or_default().trim_ascii_end();
        LIST_KEYS.iter().any(|key| before_colon.ends_with(key))
    }

    fn keep(&mut self, bytes: &[u8]) -> Result<()> {
        if self.object.is_skipped {
            return Ok(());
        }

        if self.text.len() + bytes.len() > MAX_OBJECT {
            self.object.is_skipped = true;
            let problem = "over the limit of 16 MiB for one record";
            return (self.visit)(self.object.first_line, Err(problem));
        }

        self.text.extend_from_slice(bytes);
        Ok(())
    }

    fn abandon_object(&mut self) -> Result<()> {
        let abandoned = std::mem::take(&mut self.object);
        (self.visit)(abandoned.first_line, Err(CUT_SHORT))
    }

    fn report(&mut self, problem: &str) -> Result<()> {
        (self.visit)(self.line, Err(problem))
    }
}

impl Object {
    /// Follows strings and brackets up to and including the next boundary, or through the whole
    /// chunk. Returns how many bytes that was.
    fn scan(&mut self, chunk: &[u8]) -> (usize, Option<Boundary>) {
        let mut used = 0;
        while let Some(&byte) = chunk.get(used) {
            used += 1;
            match byte {
                b'\n' => return (used, Some(Boundary::EndOfLine)),
                _ if self.after_backslash => self.after_backslash = false,
                b'"' => self.in_string = !self.in_string,
                b'\\' => self.after_backslash = self.in_string,
                // Most of a log is the insides of strings, which can be passed over in bulk.
                _ if self.in_string => {
                    let rest = &chunk[used..];
                    used += memchr::memchr3(b'"', b'\\', b'\n', rest).unwrap_or(rest.len());
                }
                b'[' if self.depth == 1 => return (used, Some(Boundary::StartOfList)),
                b'{' | b'[' => self.depth += 1,
                b'}' | b']' => {
                    self.depth -= 1;
                    if self.depth == 0 {
                        return (used, Some(Boundary::EndOfObject));
                    }
                }
                _ => {}
            }
        }
        (used, None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    /// Each object or problem after its line number, with the text read `chunk` bytes at a time.
    fn pieces(text: &str, chunk: usize) -> Vec<String> {
        let source = io::BufReader::with_capacity(chunk, text.as_bytes());
        let mut found = Vec::new();
        split(source, &mut |line, piece| {
            let piece = piece.map_or_else(Into::into, String::from_utf8_lossy);
            found.push(format!("{line} {piece}"));
            Ok(())
        })
        .unwrap();
        found
    }

    #[test]
    fn a_bad_line_is_named_and_the_rest_is_read_wherever_the_chunks_end() {
        let lines = [
            "{\"a\":\"}\\\"\"}\r",
            r#"{"cut":"in a str"#,
            r#"{"cut":[1,"#,
            "{}",
            "[INFO] words",
            r#"2026-01-05Z {"b":[{}]}"#,
            r#"{"last"#,
        ];
        let expected = [
            r#"1 {"a":"}\""}"#,
            "2 the record is cut short",
            "3 the record is cut short",
            "4 {}",
            "5 not JSON",
            r#"6 {"b":[{}]}"#,
            "7 the record is cut short",
        ];

        for chunk in 1..20 {
            assert_eq!(pieces(&lines.join("\n"), chunk), expected, "{chunk}");
        }
    }

    #[test]
    fn wrappers_are_opened_and_their_other_fields_passed_over() {
        let text = concat!(
            r#"{"x":[{}],"items" : [{"a":1},{"b":2}],"more":[{"c":3}]}"#,
            r#"{"results":[[{"d":4}]]}"#,
            r#"[{"e":5}]"#
        );

        let expected = [
            r#"1 {"a":1}"#,
            r#"1 {"b":2}"#,
            r#"1 {"d":4}"#,
            r#"1 {"e":5}"#,
        ];
        assert_eq!(pieces(text, 7), expected);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            cases: 2000,
            ..Default::default()
        })]

        #[test]
        fn no_garbage_hides_the_line_after_it(
            garbage in r#"("items":|[\[\]{}"\\,:x\n]){0,16}"#,
            chunk in 1..9usize,
        ) {
            let found = pieces(&format!("{garbage}\n{{\"good\":1}}\n"), chunk);
            prop_assert!(found.iter().any(|piece| piece.ends_with(r#"{"good":1}"#)), "{found:?}");
        }
    }
}
