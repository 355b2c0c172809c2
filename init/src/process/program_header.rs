//! What the first bytes of a file say about how to run it.

use container_interface::text::{is_utf16, split, without_bom, words};

/// How many bytes [`Header::parse`] wants: as many as the kernel looks at.
pub const LENGTH: usize = 256;

/// The kind of a program file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Header<'a> {
    /// It starts with `#!`.
    Script {
        /// The first word after that.
        interpreter: &'a [u8],
        /// More words follow it.
        has_argument: bool,
        /// The first line ends in a carriage return.
        crlf: bool,
    },
    /// Text with a byte-order mark, which hides any `#!` from the kernel.
    Marked,
    /// An ELF file.
    Elf(Elf),
    /// Other text, for `/bin/sh`.
    Text,
    /// Anything else.
    Binary,
}

/// The parts of an ELF header that explain a failed exec.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Elf {
    machine: u16,
    wide: bool,
    table: u64,
    entry_size: u64,
    entries: u64,
}

impl<'a> Header<'a> {
    /// Classifies a file by its start.
    pub fn parse(start: &'a [u8]) -> Self {
        let first_line = split(start, b'\n').next().unwrap_or_default();
        if let Some(line) = first_line.strip_prefix(b"#!") {
            let mut words = words(split(line, b'\r').next().unwrap_or_default());
            let interpreter = words.next().unwrap_or_default();
            let has_argument = words.next().is_some();
            Self::Script {
                interpreter,
                has_argument,
                crlf: line.contains(&b'\r'),
            }
        } else if start.starts_with(b"\x7fELF") {
            Elf::parse(start).map_or(Self::Binary, Self::Elf)
        } else if is_utf16(start) || without_bom(start).starts_with(b"#!") {
            Self::Marked
        } else if first_line.contains(&0) {
            Self::Binary
        } else {
            Self::Text
        }
    }
}

impl Elf {
    /// The name of the CPU that this binary was built for.
    pub const OWN_CPU: &str = if cfg!(target_arch = "x86_64") {
        "x86-64"
    } else {
        "arm64"
    };

    /// The name of the CPU that the file is for.
    pub fn cpu(&self) -> &'static str {
        match self.machine {
            3 => "32-bit x86",
            8 => "MIPS",
            20 | 21 => "PowerPC",
            22 => "s390x",
            40 => "32-bit ARM",
            62 => "x86-64",
            183 => "arm64",
            243 => "RISC-V",
            258 => "LoongArch",
            _ => "another CPU",
        }
    }

    /// Where each program header lies in the file.
    pub fn segments(&self) -> impl Iterator<Item = u64> {
        (0..self.entries).map(|index| self.table.saturating_add(index * self.entry_size))
    }

    /// Where the loader's path lies in the file, if `segment` is the header that says so.
    pub fn loader_offset(&self, segment: &[u8]) -> Option<u64> {
        const PT_INTERP: u64 = 3;
        let offset = if self.wide {
            number(segment, 8, 8)
        } else {
            number(segment, 4, 4)
        };
        offset.filter(|_| number(segment, 0, 4) == Some(PT_INTERP))
    }

    fn parse(start: &[u8]) -> Option<Self> {
        let (wide, big_endian) = (*start.get(4)? == 2, *start.get(5)? == 2);
        let machine = number(start, 18, 2)? as u16;
        let (table, sizes) = if wide {
            (number(start, 32, 8)?, 54)
        } else {
            (number(start, 28, 4)?, 42)
        };
        Some(Self {
            machine: if big_endian {
                machine.swap_bytes()
            } else {
                machine
            },
            wide,
            table,
            entry_size: number(start, sizes, 2)?,
            entries: if big_endian {
                0
            } else {
                number(start, sizes + 2, 2)?
            },
        })
    }
}

fn number(bytes: &[u8], at: usize, width: usize) -> Option<u64> {
    Some(
        bytes
            .get(at..at + width)?
            .iter()
            .rfold(0, |sum, &byte| sum << 8 | u64::from(byte)),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    #[test]
    fn files_are_told_apart() {
        let script = Header::Script {
            interpreter: b"/bin/sh",
            has_argument: true,
            crlf: true,
        };
        assert_eq!(Header::parse(b"#! /bin/sh -e\r\necho"), script);
        assert_eq!(Header::parse(b"\xef\xbb\xbf#!/bin/sh\n"), Header::Marked);
        assert_eq!(Header::parse(b"echo hello\n\0"), Header::Text);
        assert_eq!(Header::parse(b"MZ\x90\0"), Header::Binary);
        assert_eq!(Header::parse(b"\x7fELF"), Header::Binary);
    }

    #[test]
    fn this_test_program_is_for_this_cpu() {
        let file = std::fs::read(std::env::current_exe().unwrap()).unwrap();
        let Header::Elf(elf) = Header::parse(&file[..LENGTH]) else {
            panic!("not ELF")
        };
        assert_eq!(elf.cpu(), Elf::OWN_CPU);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_damaged_elf_header_gives_ascending_offsets(rest in prop::collection::vec(any::<u8>(), 0..80)) {
            if let Header::Elf(elf) = Header::parse(&[b"\x7fELF", &rest[..]].concat()) {
                prop_assert!(elf.segments().is_sorted());
            }
        }
    }
}
