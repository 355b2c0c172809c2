//! `#!` lines and ELF headers.
#![no_main]

use sentinit::program_header::{Header, LENGTH};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // The init reads no more of a file's start than this.
    let start = &bytes[..bytes.len().min(LENGTH)];

    match Header::parse(start) {
        Header::Script { interpreter, .. } => {
            assert!(bytes.starts_with(b"#!"));
            assert!(!interpreter.contains(&b'\n'));
        }
        Header::Elf(elf) => {
            assert!(!elf.cpu().is_empty());

            for offset in elf.segments() {
                let segment = bytes.get(offset as usize..).unwrap_or_default();
                elf.loader_offset(segment);
            }
        }
        _ => {}
    }
});
