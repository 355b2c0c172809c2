//! Finding types in raw BTF, without copying it.

use super::format::{Header, MAGIC_AND_VERSION, Type, Word};

/// About how many words a kernel's types take on average.
const TYPICAL_TYPE_WORDS: usize = 6;

/// An index into raw BTF.
pub struct Types<'a> {
    words: &'a [Word],
    strings: &'a [u8],
    /// Where each type starts in `words`. Type ids count from 1.
    starts: Vec<u32>,
}

impl<'a> Types<'a> {
    /// `None` if the bytes are not BTF for this CPU, or hold a kind of type newer than this code.
    pub fn index(raw: &'a [u8]) -> Option<Self> {
        let header: Header = bytemuck::pod_read_unaligned(raw.get(..size_of::<Header>())?);
        if header.magic_and_version != MAGIC_AND_VERSION {
            return None;
        }

        let body = raw.get(header.header_length as usize..)?;
        let (words, _) = section(body, header.types_offset, header.types_length)?.as_chunks();
        let strings = section(body, header.strings_offset, header.strings_length)?;

        let mut starts = Vec::with_capacity(words.len() / TYPICAL_TYPE_WORDS);
        let mut start = 0;
        while start < words.len() {
            starts.push(start as u32);
            let words = &words[start..];
            start += Type { words }.length()?;
        }

        Some(Self {
            words,
            strings,
            starts,
        })
    }

    /// The id of the type with this kind and name.
    pub fn find(&self, kind: u32, name: &str) -> Option<u32> {
        for (id, found) in self.all() {
            if found.kind() == kind && self.string_is(found.name(), name) {
                return Some(id);
            }
        }
        None
    }

    /// Each type, with its id.
    pub fn all(&self) -> impl Iterator<Item = (u32, Type<'a>)> {
        let types = self.starts.iter().map(|&start| self.type_at(start));
        (1..).zip(types)
    }

    /// `None` for `void`, whose id is 0.
    pub fn get(&self, id: u32) -> Option<Type<'a>> {
        let index = id.checked_sub(1)?;
        let start = self.starts.get(index as usize)?;
        Some(self.type_at(*start))
    }

    /// The string at this offset, without its NUL.
    pub fn string(&self, offset: u32) -> &'a [u8] {
        let rest = self.strings.get(offset as usize..).unwrap_or_default();
        rest.split(|&byte| byte == 0).next().unwrap_or_default()
    }

    /// Every string, whatever it names.
    pub fn strings(&self) -> impl Iterator<Item = &'a [u8]> {
        self.strings.split(|&byte| byte == 0)
    }

    /// Faster than comparing with [`string`](Self::string), which first looks for the end.
    fn string_is(&self, offset: u32, text: &str) -> bool {
        let rest = self.strings.get(offset as usize..).unwrap_or_default();
        matches!(rest.strip_prefix(text.as_bytes()), Some([0, ..]))
    }

    fn type_at(&self, start: u32) -> Type<'a> {
        let words = &self.words[start as usize..];
        Type { words }
    }
}

fn section(body: &[u8], offset: u32, length: u32) -> Option<&[u8]> {
    body.get(offset as usize..)?.get(..length as usize)
}
