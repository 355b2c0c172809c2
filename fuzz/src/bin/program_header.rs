//! `#!` lines and ELF headers.
#![no_main]

use sentinit::program_header::{Header, LENGTH};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match Header::parse(&bytes[..bytes.len().min(LENGTH)]) {
        Header::Script { interpreter, .. } => {
            assert!(bytes.starts_with(b"#!") && !interpreter.contains(&b'\n'))
        }
        Header::Elf(elf) => {
            assert!(!elf.cpu().is_empty());
            for offset in elf.segments() {
                elf.loader_offset(bytes.get(offset as usize..).unwrap_or_default());
            }
        }
        _ => {}
    }
});
