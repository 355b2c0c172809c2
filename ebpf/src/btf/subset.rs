//! Writing a small BTF that relocates the probes as the kernel's whole BTF would.

use super::format::*;
use super::index::Types;
use std::collections::{HashMap, HashSet};

/// BTF with the kernel's structures that the probes also have, and only the fields they might name.
pub fn subset(kernel: &Types, probes: &Types) -> Vec<u8> {
    let mut wanted = HashSet::new();
    for (_, found) in probes.all() {
        if found.kind() == BTF_KIND_STRUCT {
            wanted.insert(without_flavour(probes.string(found.name())));
        }
    }

    let mut builder = Builder {
        kernel,
        field_names: probes.strings().collect(),
        new_ids: HashMap::new(),
        words: Vec::new(),
        type_count: 0,
        // Offset 0 is the empty name.
        strings: vec![0],
    };
    for (id, found) in kernel.all() {
        let is_named_struct = found.kind() == BTF_KIND_STRUCT && found.name() != 0;
        if is_named_struct && wanted.contains(kernel.string(found.name())) {
            builder.copy_type(id);
        }
    }
    builder.finish()
}

/// To CO-RE, `pt_regs___x86` is one flavour of the kernel's `pt_regs`.
fn without_flavour(name: &[u8]) -> &[u8] {
    match name.windows(3).position(|window| window == b"___") {
        Some(end) => &name[..end],
        None => name,
    }
}

struct Builder<'a> {
    kernel: &'a Types<'a>,
    /// The fields that are kept.
    field_names: HashSet<&'a [u8]>,
    /// The id here of each type that has been copied, by its id in the kernel.
    new_ids: HashMap<u32, u32>,
    words: Vec<u32>,
    type_count: u32,
    strings: Vec<u8>,
}

impl Builder<'_> {
    /// Copies a type and what it contains. Returns its new id.
    fn copy_type(&mut self, id: u32) -> u32 {
        let Some(found) = self.kernel.get(id) else {
            return 0;
        };
        if let Some(&new_id) = self.new_ids.get(&id) {
            return new_id;
        }

        let mut size_or_type = found.size_or_type();
        let mut member_count = 0;
        let mut added = Vec::new();
        match found.kind() {
            // Relocation looks through these.
            BTF_KIND_TYPEDEF | BTF_KIND_VOLATILE | BTF_KIND_CONST | BTF_KIND_RESTRICT
            | BTF_KIND_TYPE_TAG => return self.copy_type(size_or_type),
            // It takes any pointer for any other, so each points to void and the copying stops.
            BTF_KIND_PTR => size_or_type = 0,
            BTF_KIND_INT => added.push(found.integer_encoding()),
            BTF_KIND_ARRAY => {
                let array = found.array();
                added.push(self.copy_type(array.element_type));
                added.push(self.copy_type(array.index_type));
                added.push(array.length);
            }
            BTF_KIND_STRUCT | BTF_KIND_UNION => {
                let members = self.copy_members(found);
                member_count = members.len();
                added = members.concat();
            }
            _ => {}
        }

        let name = self.copy_string(found.name());
        let info = found.info_with_count(member_count);
        self.words.extend([name, info, size_or_type]);
        self.words.extend(added);

        self.type_count += 1;
        self.new_ids.insert(id, self.type_count);
        self.type_count
    }

    /// Returns the words of each member that is kept.
    fn copy_members(&mut self, parent: Type) -> Vec<[u32; 3]> {
        let mut kept = Vec::new();
        for member in parent.members() {
            // An anonymous structure or union may hold a field that the probes name.
            let is_anonymous = member.name == 0;
            if is_anonymous || self.field_names.contains(self.kernel.string(member.name)) {
                let name = self.copy_string(member.name);
                let type_id = self.copy_type(member.type_id);
                kept.push([name, type_id, member.bit_offset]);
            }
        }
        kept
    }

    /// Returns its new offset.
    fn copy_string(&mut self, offset: u32) -> u32 {
        let text = self.kernel.string(offset);
        if text.is_empty() {
            return 0;
        }

        let new_offset = self.strings.len() as u32;
        self.strings.extend_from_slice(text);
        self.strings.push(0);
        new_offset
    }

    fn finish(self) -> Vec<u8> {
        let types: &[u8] = bytemuck::cast_slice(&self.words);
        let header = Header {
            magic_and_version: MAGIC_AND_VERSION,
            header_length: size_of::<Header>() as u32,
            types_offset: 0,
            types_length: types.len() as u32,
            strings_offset: types.len() as u32,
            strings_length: self.strings.len() as u32,
        };
        [bytemuck::bytes_of(&header), types, &self.strings].concat()
    }
}
