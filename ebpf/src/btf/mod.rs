//! Picking the few types that the probes need out of the kernel's BTF.
//!
//! Parsing all of a kernel's 130,000 types takes aya about 100 ms and 30 MB, at every container
//! start. This indexes them in place, and gives aya a BTF with only the structures and fields that
//! the probes name. The format is in the kernel's `Documentation/bpf/btf.rst`.

use std::collections::{HashMap, HashSet};

const MAGIC_AND_VERSION: u32 = 0x0001_eb9f;
const HEADER_WORDS: usize = 6;

const INT: u32 = 1;
const POINTER: u32 = 2;
const ARRAY: u32 = 3;
const STRUCT: u32 = 4;
const UNION: u32 = 5;
const ENUM: u32 = 6;
/// The kind of a tracepoint's type.
pub const TYPEDEF: u32 = 8;
const VOLATILE: u32 = 9;
const CONST: u32 = 10;
const RESTRICT: u32 = 11;
/// The kind of a function.
pub const FUNCTION: u32 = 12;
const PROTOTYPE: u32 = 13;
const VARIABLE: u32 = 14;
const SECTION: u32 = 15;
const DECLARATION_TAG: u32 = 17;
const TYPE_TAG: u32 = 18;
const ENUM64: u32 = 19;

/// An index into raw BTF.
pub struct Types<'a> {
    words: &'a [[u8; 4]],
    strings: &'a [u8],
    /// Where each type starts in `words`. Type ids count from 1.
    starts: Vec<u32>,
}

/// Name, kind and count, size or type, and then what the kind adds.
#[derive(Clone, Copy)]
struct Type<'a>(&'a [[u8; 4]]);

impl Type<'_> {
    fn word(self, index: usize) -> u32 {
        self.0
            .get(index)
            .map_or(0, |word| u32::from_ne_bytes(*word))
    }

    fn kind(self) -> u32 {
        self.word(1) >> 24 & 0x1f
    }

    fn count(self) -> usize {
        self.word(1) as usize & 0xffff
    }

    fn length(self) -> Option<usize> {
        Some(
            3 + match self.kind() {
                INT | VARIABLE | DECLARATION_TAG => 1,
                ARRAY => 3,
                ENUM | PROTOTYPE => 2 * self.count(),
                STRUCT | UNION | SECTION | ENUM64 => 3 * self.count(),
                0..=ENUM64 => 0,
                _ => return None,
            },
        )
    }
}

impl<'a> Types<'a> {
    /// `None` if the bytes are not BTF for this CPU, or hold a kind of type newer than this code.
    pub fn index(raw: &'a [u8]) -> Option<Self> {
        let header = Type(raw.as_chunks().0.get(..HEADER_WORDS)?);
        let body = raw
            .get(header.word(1) as usize..)
            .filter(|_| header.word(0) == MAGIC_AND_VERSION)?;
        let section = |at| {
            body.get(header.word(at) as usize..)?
                .get(..header.word(at + 1) as usize)
        };
        let (words, strings) = (section(2)?.as_chunks().0, section(4)?);
        let (mut starts, mut at) = (Vec::with_capacity(words.len() / 6), 0);
        while at < words.len() {
            starts.push(at as u32);
            at += Type(&words[at..]).length()?;
        }
        Some(Self {
            words,
            strings,
            starts,
        })
    }

    /// The id of the type with this kind and name.
    pub fn find(&self, kind: u32, name: &str) -> Option<u32> {
        let named = |offset: u32| {
            let rest = self
                .strings
                .get(offset as usize..)
                .and_then(|s| s.strip_prefix(name.as_bytes()));
            rest.is_some_and(|rest| rest.first() == Some(&0))
        };
        self.all()
            .find(|(_, found)| found.kind() == kind && named(found.word(0)))
            .map(|(id, _)| id)
    }

    /// BTF with those of these structures that `user` also has, and only the fields it might name.
    pub fn subset_for(&self, user: &Types) -> Vec<u8> {
        let structures = user.all().filter(|(_, found)| found.kind() == STRUCT);
        let plain = |name: &'_ [u8]| {
            name.windows(3)
                .position(|w| w == b"___")
                .unwrap_or(name.len())
        };
        let roots: HashSet<&[u8]> = structures
            .map(|(_, found)| user.name(found.word(0)))
            .map(|name| &name[..plain(name)])
            .collect();
        let fields = user.strings.split(|&byte| byte == 0).collect();
        let mut subset = Subset {
            from: self,
            fields,
            ids: HashMap::new(),
            types: Vec::new(),
            strings: vec![0],
        };
        for (id, found) in self.all() {
            if found.kind() == STRUCT
                && found.word(0) != 0
                && roots.contains(self.name(found.word(0)))
            {
                subset.copy(id);
            }
        }
        let (types, strings) = (subset.types.concat(), subset.strings);
        let length = types.len() as u32 * 4;
        let header = [
            MAGIC_AND_VERSION,
            HEADER_WORDS as u32 * 4,
            0,
            length,
            length,
            strings.len() as u32,
        ];
        header
            .iter()
            .chain(&types)
            .flat_map(|word| word.to_ne_bytes())
            .chain(strings)
            .collect()
    }

    fn all(&self) -> impl Iterator<Item = (u32, Type<'a>)> {
        (1..).zip(
            self.starts
                .iter()
                .map(|&at| Type(&self.words[at as usize..])),
        )
    }

    fn get(&self, id: u32) -> Option<Type<'a>> {
        Some(Type(
            &self.words[*self.starts.get(id.checked_sub(1)? as usize)? as usize..],
        ))
    }

    fn name(&self, offset: u32) -> &'a [u8] {
        let rest = self.strings.get(offset as usize..).unwrap_or_default();
        rest.split(|&byte| byte == 0).next().unwrap_or_default()
    }
}

struct Subset<'a> {
    from: &'a Types<'a>,
    fields: HashSet<&'a [u8]>,
    ids: HashMap<u32, u32>,
    types: Vec<Vec<u32>>,
    strings: Vec<u8>,
}

impl Subset<'_> {
    /// Copies a type and what it contains. Returns its new id.
    fn copy(&mut self, id: u32) -> u32 {
        let Some(found) = self.from.get(id) else {
            return 0;
        };
        if let Some(&copied) = self.ids.get(&id) {
            return copied;
        }
        let mut words = vec![
            self.name(found.word(0)),
            found.word(1) & !0xffff,
            found.word(2),
        ];
        match found.kind() {
            TYPEDEF | VOLATILE | CONST | RESTRICT | TYPE_TAG => return self.copy(found.word(2)),
            // Relocation takes any pointer for any other, and this is where the copying stops.
            POINTER => words[2] = 0,
            INT => words.push(found.word(3)),
            ARRAY => words.extend([
                self.copy(found.word(3)),
                self.copy(found.word(4)),
                found.word(5),
            ]),
            STRUCT | UNION => {
                for at in (3..).step_by(3).take(found.count()) {
                    let name = found.word(at);
                    if name == 0 || self.fields.contains(self.from.name(name)) {
                        words.extend([
                            self.name(name),
                            self.copy(found.word(at + 1)),
                            found.word(at + 2),
                        ]);
                        words[1] += 1;
                    }
                }
            }
            _ => {}
        }
        self.types.push(words);
        self.ids.insert(id, self.types.len() as u32);
        self.types.len() as u32
    }

    fn name(&mut self, offset: u32) -> u32 {
        let name = self.from.name(offset);
        if name.is_empty() {
            return 0;
        }
        let start = self.strings.len() as u32;
        self.strings.extend(name.iter().chain(&[0]));
        start
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use aya_obj::{Object, btf::Btf};

    /// On a kernel without BTF, the probes' own stands in.
    #[test]
    fn relocating_against_the_subset_gives_the_same_code_as_against_the_whole() {
        let object = || Object::parse(&crate::loader::object_bytes()).unwrap();
        let own = object().btf.unwrap().to_bytes();
        let whole = std::fs::read(crate::BTF_PATH).unwrap_or_else(|_| own.clone());
        let subset = Types::index(&whole)
            .unwrap()
            .subset_for(&Types::index(&own).unwrap());
        let code = |btf: &[u8]| {
            let mut object = object();
            object
                .relocate_btf(&Btf::parse(btf, object.endianness).unwrap())
                .unwrap();
            format!(
                "{:?}",
                object
                    .functions
                    .values()
                    .map(|f| &f.instructions)
                    .collect::<Vec<_>>()
            )
        };
        assert!(subset.len() < 32 << 10, "{} bytes", subset.len());
        assert!(code(&subset) == code(&whole));
    }

    #[test]
    fn damaged_btf_is_refused() {
        let own = Object::parse(&crate::loader::object_bytes())
            .unwrap()
            .btf
            .unwrap()
            .to_bytes();
        assert!(Types::index(&own[..own.len() - 1]).is_none());
        assert!(Types::index(&own[1..]).is_none());
    }
}
