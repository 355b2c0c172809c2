//! How BTF is laid out, as the kernel's `Documentation/bpf/btf.rst` describes it.

use bytemuck::{Pod, Zeroable};

pub const BTF_KIND_INT: u32 = 1;
pub const BTF_KIND_PTR: u32 = 2;
pub const BTF_KIND_ARRAY: u32 = 3;
pub const BTF_KIND_STRUCT: u32 = 4;
pub const BTF_KIND_UNION: u32 = 5;
pub const BTF_KIND_ENUM: u32 = 6;
pub const BTF_KIND_TYPEDEF: u32 = 8;
pub const BTF_KIND_VOLATILE: u32 = 9;
pub const BTF_KIND_CONST: u32 = 10;
pub const BTF_KIND_RESTRICT: u32 = 11;
pub const BTF_KIND_FUNC: u32 = 12;
pub const BTF_KIND_FUNC_PROTO: u32 = 13;
pub const BTF_KIND_VAR: u32 = 14;
pub const BTF_KIND_DATASEC: u32 = 15;
pub const BTF_KIND_DECL_TAG: u32 = 17;
pub const BTF_KIND_TYPE_TAG: u32 = 18;
pub const BTF_KIND_ENUM64: u32 = 19;

/// The magic number, version 1 and no flags, as a little-endian CPU reads them.
pub const MAGIC_AND_VERSION: u32 = 0x0001_eb9f;

/// The words that every type has: its name, its info, and its size or the type it refers to.
const COMMON_WORDS: usize = 3;

/// The words of one member of a structure or union.
const MEMBER_WORDS: usize = 3;

/// The bits of a type's info that count its members.
const COUNT_MASK: u32 = 0xffff;

/// Four bytes, which need not be aligned.
pub type Word = [u8; 4];

/// The start of BTF. Offsets count from the header's end, and all are in bytes.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Header {
    pub magic_and_version: u32,
    pub header_length: u32,
    pub types_offset: u32,
    pub types_length: u32,
    pub strings_offset: u32,
    pub strings_length: u32,
}

/// One type, read in place: the words from its start on. A word past their end reads as 0.
#[derive(Clone, Copy)]
pub struct Type<'a> {
    pub words: &'a [Word],
}

/// A field of a structure or union.
pub struct Member {
    /// An offset into the strings, 0 for an anonymous structure or union.
    pub name: u32,
    pub type_id: u32,
    pub bit_offset: u32,
}

/// What an array type says beyond the common words.
pub struct Array {
    pub element_type: u32,
    pub index_type: u32,
    pub length: u32,
}

impl Type<'_> {
    /// An offset into the strings, 0 if it has no name.
    pub fn name(self) -> u32 {
        self.word(0)
    }

    pub fn kind(self) -> u32 {
        (self.word(1) >> 24) & 0x1f
    }

    /// The word that holds its kind and flags, as it would be with this many members.
    pub fn info_with_count(self, count: usize) -> u32 {
        (self.word(1) & !COUNT_MASK) | count as u32
    }

    /// Its size or the id of the type that it refers to, depending on its kind.
    pub fn size_or_type(self) -> u32 {
        self.word(2)
    }

    /// Of an integer: its sign and its width.
    pub fn integer_encoding(self) -> u32 {
        self.word(COMMON_WORDS)
    }

    /// Of an array.
    pub fn array(self) -> Array {
        Array {
            element_type: self.word(COMMON_WORDS),
            index_type: self.word(COMMON_WORDS + 1),
            length: self.word(COMMON_WORDS + 2),
        }
    }

    /// Of a structure or union.
    pub fn members(self) -> impl Iterator<Item = Member> {
        (0..self.count()).map(move |index| {
            let start = COMMON_WORDS + index * MEMBER_WORDS;
            Member {
                name: self.word(start),
                type_id: self.word(start + 1),
                bit_offset: self.word(start + 2),
            }
        })
    }

    /// How many words it takes. `None` if its kind is newer than this code.
    pub fn length(self) -> Option<usize> {
        let added = match self.kind() {
            BTF_KIND_INT | BTF_KIND_VAR | BTF_KIND_DECL_TAG => 1,
            BTF_KIND_ARRAY => 3,
            BTF_KIND_STRUCT | BTF_KIND_UNION => MEMBER_WORDS * self.count(),
            BTF_KIND_ENUM | BTF_KIND_FUNC_PROTO => 2 * self.count(),
            BTF_KIND_DATASEC | BTF_KIND_ENUM64 => 3 * self.count(),
            0..=BTF_KIND_ENUM64 => 0,
            _ => return None,
        };
        Some(COMMON_WORDS + added)
    }

    fn count(self) -> usize {
        (self.word(1) & COUNT_MASK) as usize
    }

    fn word(self, index: usize) -> u32 {
        match self.words.get(index) {
            Some(&word) => u32::from_ne_bytes(word),
            None => 0,
        }
    }
}
