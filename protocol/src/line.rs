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
    out.extend_from_slice(&body[1..]);
    out.push(b'\n');
}

/// Writes JSON that is safe to show on a terminal as it is.
pub fn write_json(out: impl Write, value: &impl Serialize) -> io::Result<()> {
    Ok(value.serialize(&mut Serializer::with_formatter(out, Escaping))?)
}

struct Escaping;

impl Formatter for Escaping {
    fn write_string_fragment<W: ?Sized + Write>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        if text.bytes().all(|byte| byte < 0x7f) {
            return out.write_all(text.as_bytes());
        }
        text.chars()
            .try_for_each(|character| match is_deceptive(character) {
                true => write!(out, "\\u{:04x}", u32::from(character)),
                false => out.write_all(character.encode_utf8(&mut [0; 4]).as_bytes()),
            })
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

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_arguments_make_one_harmless_line_and_come_back(
            arguments in prop::collection::vec(prop::collection::vec(any::<u8>(), 0..9), 0..4),
        ) {
            let mut event = Event::new(Kind::Exec, Time(1));
            event.set_argv(&arguments);
            let (mut encoded, mut line) = (Vec::new(), Vec::new());
            body(&event, &mut encoded);
            stamp(0xabc, 7, &encoded, &mut line);
            let text = String::from_utf8(line).unwrap();
            prop_assert!(!text.strip_suffix('\n').unwrap().contains(is_deceptive));
            let back: Event = serde_json::from_str(&text).unwrap();
            prop_assert_eq!((back.v, back.stream.as_str(), back.seq), (1, "0000000000000abc", 7));
            let exact: Vec<Vec<u8>> = match &back.base64.argv[..] {
                [] => back.argv.into_iter().flatten().map(String::into_bytes).collect(),
                encoded => encoded.iter().map(|text| BASE64.decode(text.as_bytes()).unwrap()).collect(),
            };
            prop_assert_eq!(exact, arguments);
        }
    }
}
