//! Arguments, as redaction takes them apart.
#![no_main]

use sentinit_protocol::redact::Redactor;
use std::borrow::Cow;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let original: Vec<Cow<[u8]>> = bytes.split(|&byte| byte == 0).map(Cow::from).collect();
    let mut arguments = original.clone();
    let flagged = Redactor::new(&[]).apply(&mut arguments);
    assert!(flagged || arguments == original);
});
