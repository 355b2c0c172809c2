//! os-release files.
#![no_main]

use container_interface::os_release;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(value) = os_release::get(bytes, "ID") {
        assert!(value.count() < bytes.len());
    }
});
