//! The probes' records, and the cgroup paths in them.
#![no_main]

use sentinit_agent::capture::cgroup;
use sentinit_ebpf::{Record, What};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    cgroup::names(&String::from_utf8_lossy(bytes), "/kubepods/own");

    let Some(record) = Record::parse(bytes) else {
        return;
    };
    cgroup::names(&String::from_utf8_lossy(&record.cgroup()), "/");

    if let What::Exec(exec) = record.what {
        let length: usize = exec.arguments().map(<[u8]>::len).sum();
        assert!(length < bytes.len());
    }
});
