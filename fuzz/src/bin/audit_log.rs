//! Kubernetes audit logs.
#![no_main]

use sentinit_hub::kubernetes::audit_log;
use std::io::BufReader;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let read = |chunk| {
        let (mut records, mut bad_lines) = (0, Vec::new());
        let found = &mut |_| {
            records += 1;
            Ok(())
        };
        let summary = audit_log::read(
            BufReader::with_capacity(chunk, bytes),
            found,
            &mut |line, _| bad_lines.push(line),
        );
        (
            summary.map(|summary| summary.events).ok(),
            records,
            bad_lines,
        )
    };
    assert_eq!(read(3), read(4096), "it matters where the chunks end");
});
