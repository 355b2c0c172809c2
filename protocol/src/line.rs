//! Events as JSON lines.
//!
//! Each destination numbers its own lines, so an event is encoded once as a [`body`] and then gets
//! a [`stamp`] for each.

use crate::event::{Event, VERSION};
use crate::text::is_deceptive;
use serde::Serialize;
use serde_json::ser::{Formatter, Serializer};
use std::io::{self, Write};

/// No line that an agent writes is longer: 32 KiB of arguments, all escaped, and again in base64.
pub const MAX_LINE: usize = 512 << 10;

/// Replaces `out` with the event's encoding, but for its `v`, `stream` and `seq`.
pub fn body(event: &Event, out: &mut Vec<u8>) {
    out.clear();
    write_json(&mut *out, event).expect("an event has only text keys, and memory takes any write");
}

/// Appends a whole line to `out`.
pub fn stamp(stream: u64, seq: u64, body: &[u8], out: &mut Vec<u8>) {
    let _ = write!(
        out,
        r#"{{"v":{VERSION},"stream":"{stream:016x}","seq":{seq},"#
    );

    // The stamp has opened the object, so the body's own brace is left out.
    out.extend_from_slice(&body[1..]);
    out.push(b'\n');
}

/// Writes JSON that is safe to show on a terminal as it is.
pub fn write_json(out: impl Write, value: &impl Serialize) -> io::Result<()> {
    let mut serializer = Serializer::with_formatter(out, Escaping);
    value.serialize(&mut serializer)?;
    Ok(())
}

/// Compact JSON, with each deceptive character escaped.
struct Escaping;

impl Formatter for Escaping {
    fn write_string_fragment<W: ?Sized + Write>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        // serde_json has escaped the control characters below the space already.
        if text.bytes().all(|byte| byte < 0x7f) {
            return out.write_all(text.as_bytes());
        }

        for character in text.chars() {
            if is_deceptive(character) {
                write!(out, "\\u{:04x}", u32::from(character))?;
            } else {
                out.write_all(character.encode_utf8(&mut [0; 4]).as_bytes())?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Time;
    use crate::event::Kind;
    use data_encoding::BASE64;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    fn line_with(arguments: &[Vec<u8>]) -> String {
        let mut event = Event::new(Kind::Exec, Time(1));
        event.set_argv(arguments);

        let mut encoded = Vec::new();
        body(&event, &mut encoded);
        let mut line = Vec::new();
        stamp(0xabc, 7, &encoded, &mut line);
        String::from_utf8(line).unwrap()
    }

    fn exact_arguments(event: Event) -> Vec<Vec<u8>> {
        if event.base64.argv.is_empty() {
            let texts = event.argv.unwrap();
            return texts.into_iter().map(String::into_bytes).collect();
        }

        let decode = |text: &String| BASE64.decode(text.as_bytes()).unwrap();
        event.base64.argv.iter().map(decode).collect()
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_arguments_make_one_harmless_line_and_come_back(
            arguments in prop::collection::vec(prop::collection::vec(any::<u8>(), 0..9), 0..4),
        ) {
            let line = line_with(&arguments);
            prop_assert!(!line.strip_suffix('\n').unwrap().contains(is_deceptive));

            let event: Event = serde_json::from_str(&line).unwrap();
            prop_assert_eq!(event.v, 1);
            prop_assert_eq!(&event.stream, "0000000000000abc");
            prop_assert_eq!(event.seq, 7);
            prop_assert_eq!(exact_arguments(event), arguments);
        }
    }

    /// Random bytes are hardly ever one of these.
    #[test]
    fn deceptive_characters_beyond_ascii_are_escaped() {
        let line = line_with(&["é\u{9b}\u{202e}".into()]);

        assert!(line.contains(r#"["é\u009b\u202e"]"#), "{line}");
    }
}
