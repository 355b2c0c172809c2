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
    is_64_bit: bool,
    /// Where the table of program headers lies in the file.
    table_offset: u64,
    entry_size: u64,
    entry_count: u64,
}

impl<'a> Header<'a> {
    /// Classifies a file by its start.
    pub fn parse(start: &'a [u8]) -> Self {
        let first_line = split(start, b'\n').next().unwrap_or_default();

        if let Some(line) = first_line.strip_prefix(b"#!") {
            Self::script(line)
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

    /// `line` is what follows the `#!`.
    fn script(line: &'a [u8]) -> Self {
        let before_carriage_return = split(line, b'\r').next().unwrap_or_default();
        let mut words = words(before_carriage_return);

        Self::Script {
            interpreter: words.next().unwrap_or_default(),
            has_argument: words.next().is_some(),
            crlf: line.contains(&b'\r'),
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
        (0..self.entry_count).map(|index| self.table_offset.saturating_add(index * self.entry_size))
    }

    /// Where the loader's path lies in the file, if `segment` is the header that says so.
    pub fn loader_offset(&self, segment: &[u8]) -> Option<u64> {
        const PT_INTERP: u64 = 3;

        if SEGMENT_TYPE.read(segment)? != PT_INTERP {
            return None;
        }
        Layout::of(self.is_64_bit).segment_offset.read(segment)
    }

    fn parse(start: &[u8]) -> Option<Self> {
        const ELFCLASS64: u64 = 2;
        const ELFDATA2MSB: u64 = 2;

        let is_64_bit = CLASS.read(start)? == ELFCLASS64;
        let layout = Layout::of(is_64_bit);
        let mut elf = Self {
            machine: MACHINE.read(start)? as u16,
            is_64_bit,
            table_offset: layout.table_offset.read(start)?,
            entry_size: layout.entry_size.read(start)?,
            entry_count: 0,
        };

        // A big-endian file is for another CPU, and naming that CPU is explanation enough.
        if BYTE_ORDER.read(start)? == ELFDATA2MSB {
            elf.machine = elf.machine.swap_bytes();
        } else {
            elf.entry_count = layout.entry_count.read(start)?;
        }
        Some(elf)
    }
}

/// A little-endian number in a header.
#[derive(Clone, Copy)]
struct Field {
    offset: u8,
    width: u8,
}

impl Field {
    const fn new(offset: u8, width: u8) -> Self {
        Self { offset, width }
    }

    fn read(self, header: &[u8]) -> Option<u64> {
        let start = usize::from(self.offset);
        let bytes = header.get(start..start + usize::from(self.width))?;

        let mut number = 0;
        for &byte in bytes.iter().rev() {
            number = (number << 8) | u64::from(byte);
        }
        Some(number)
    }
}

// `EI_CLASS`, `EI_DATA`, `e_machine` and `p_type`, which lie alike in every file.
const CLASS: Field = Field::new(4, 1);
const BYTE_ORDER: Field = Field::new(5, 1);
const MACHINE: Field = Field::new(18, 2);
const SEGMENT_TYPE: Field = Field::new(0, 4);

/// `e_phoff`, `e_phentsize`, `e_phnum` and `p_offset`, whose places depend on the file's class.
struct Layout {
    table_offset: Field,
    entry_size: Field,
    entry_count: Field,
    segment_offset: Field,
}

impl Layout {
    const ELF32: Self = Self {
        table_offset: Field::new(28, 4),
        entry_size: Field::new(42, 2),
        entry_count: Field::new(44, 2),
        segment_offset: Field::new(4, 4),
    };

    const ELF64: Self = Self {
        table_offset: Field::new(32, 8),
        entry_size: Field::new(54, 2),
        entry_count: Field::new(56, 2),
        segment_offset: Field::new(8, 8),
    };

    fn of(is_64_bit: bool) -> &'static Self {
        if is_64_bit {
            &Self::ELF64
        } else {
            &Self::ELF32
        }
    }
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
        fn a_damaged_elf_header_gives_ascending_offsets(
            rest in prop::collection::vec(any::<u8>(), 0..80),
        ) {
            let start = [b"\x7fELF", &rest[..]].concat();

            if let Header::Elf(elf) = Header::parse(&start) {
                prop_assert!(elf.segments().is_sorted());
            }
        }
    }
}
