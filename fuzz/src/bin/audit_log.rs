//! Kubernetes audit logs.
#![no_main]

use sentinit_hub::kubernetes::audit_log;
use std::io::BufReader;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    assert_eq!(
        read(bytes, 3),
        read(bytes, 4096),
        "it matters where the chunks end"
    );
});

/// Each finding and then the summary, with the log read `chunk` bytes at a time.
fn read(log: &[u8], chunk: usize) -> Vec<String> {
    let mut results = Vec::new();
    let summary = audit_log::read(BufReader::with_capacity(chunk, log), &mut |finding| {
        results.push(format!("{finding:?}"));
        Ok(())
    });

    results.push(format!("{:?}", summary.expect("only the visitor can fail")));
    results
}
