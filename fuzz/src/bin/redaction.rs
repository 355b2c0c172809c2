//! Arguments, as redaction takes them apart.
#![no_main]

use sentinit_protocol::redact::{MARK, Redactor};
use std::borrow::Cow;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let original: Vec<Cow<[u8]>> = bytes.split(|&byte| byte == 0).map(Cow::from).collect();
    let mut arguments = original.clone();

    let flagged = Redactor::new(&[]).apply(&mut arguments);

    // Nothing changes without a mark in its place, and the flag on the event.
    for (before, after) in original.iter().zip(&arguments) {
        if before != after {
            assert!(flagged);
            assert!(has_mark(after));
        }
    }
    if flagged {
        assert!(arguments.iter().any(|argument| has_mark(argument)));
    }
});

fn has_mark(argument: &[u8]) -> bool {
    argument.windows(MARK.len()).any(|text| text == MARK)
}
