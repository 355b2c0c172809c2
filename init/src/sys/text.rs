//! C strings, and lists of them, in the form that `execve(2)` takes.

use super::{Errno, Mapping, Result};
use core::ffi::{CStr, c_char};
use core::ptr::NonNull;

/// A C string that lasts as long as the process, held by one pointer as `execve(2)` wants it.
#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
pub struct Text(NonNull<c_char>);

impl Text {
    /// Refers to `text`.
    pub const fn new(text: &'static CStr) -> Self {
        Self(NonNull::new(text.as_ptr().cast_mut()).unwrap())
    }

    /// With its NUL.
    pub fn as_c_str(self) -> &'static CStr {
        // SAFETY: every constructor starts from a C string that is never freed.
        unsafe { CStr::from_ptr(self.0.as_ptr()) }
    }

    /// Without its NUL.
    pub fn bytes(self) -> &'static [u8] {
        self.as_c_str().to_bytes()
    }

    /// The value, if this is `name=value`.
    pub fn value_of(self, name: &[u8]) -> Option<&'static [u8]> {
        // SAFETY: a C string has at least one byte.
        let first_byte = unsafe { self.0.cast::<u8>().read() };

        // Most variables differ in the first byte, which saves measuring them.
        if name.first() != Some(&first_byte) {
            return None;
        }
        self.bytes().strip_prefix(name)?.strip_prefix(b"=")
    }

    /// The string at `address`, unless that is 0.
    ///
    /// # Safety
    ///
    /// Any other address is that of a C string which is never freed.
    pub(super) unsafe fn from_address(address: usize) -> Option<Self> {
        NonNull::new(address as *mut c_char).map(Self)
    }

    pub(super) fn address(self) -> usize {
        self.0.as_ptr() as usize
    }
}

/// A growing list of C strings, in the form that `execve(2)` takes.
#[derive(Debug)]
pub struct TextList {
    /// A slot for each entry and one for the null after them, then the strings that are made here.
    memory: Mapping,
    count: usize,
    capacity: usize,
    /// Where in `memory` the next string goes.
    next_string: usize,
}

impl TextList {
    /// Room for `capacity` entries, of which those made here may take `bytes` in all.
    pub fn new(capacity: usize, bytes: usize) -> Result<Self> {
        // A size that saturates is more than the kernel will map.
        let table_size = capacity.saturating_add(1).saturating_mul(size_of::<Text>());
        let memory = Mapping::new(table_size.saturating_add(bytes))?;

        Ok(Self {
            memory,
            count: 0,
            capacity,
            next_string: table_size,
        })
    }

    /// A list that starts with `entries`, and has room for `capacity` more.
    pub fn starting_with(entries: &[Text], capacity: usize, bytes: usize) -> Result<Self> {
        let mut list = Self::new(entries.len().saturating_add(capacity), bytes)?;
        list.extend(entries)?;
        Ok(list)
    }

    /// Removes all entries. The room that their strings took is not used again.
    pub fn clear(&mut self) {
        self.end_at(0);
    }

    /// Adds an entry.
    pub fn push(&mut self, entry: Text) -> Result<()> {
        if self.count == self.capacity {
            return Err(Errno::E2BIG);
        }

        self.put(self.count, Some(entry));
        self.end_at(self.count + 1);
        Ok(())
    }

    /// Adds an entry made of `parts`, which hold no NUL.
    pub fn push_joined(&mut self, parts: &[&[u8]]) -> Result<()> {
        let length: usize = parts.iter().map(|part| part.len()).sum();
        let unused = self.memory.bytes_mut().get_mut(self.next_string..);
        let string = unused
            .and_then(|unused| unused.get_mut(..=length))
            .ok_or(Errno::E2BIG)?;

        // The byte after the parts is still zero, and ends the string.
        for (slot, byte) in string.iter_mut().zip(parts.iter().copied().flatten()) {
            *slot = *byte;
        }

        // This `Text` lasts only as long as the mapping, and leaves the list only through `keep`.
        let entry = Text(NonNull::from(string).cast());
        self.next_string += length + 1;
        self.push(entry)
    }

    /// The value of the entry `name=value`.
    pub fn variable(&self, name: &[u8]) -> Option<&[u8]> {
        self.entries().iter().find_map(|entry| entry.value_of(name))
    }

    /// Removes every entry `name=value`.
    pub fn unset(&mut self, name: &[u8]) {
        let mut kept = 0;
        for index in 0..self.count {
            if let Some(&entry) = self.entries().get(index)
                && entry.value_of(name).is_none()
            {
                self.put(kept, Some(entry));
                kept += 1;
            }
        }
        self.end_at(kept);
    }

    /// Makes `name=value` the only entry of that name.
    pub fn set(&mut self, name: &[u8], value: &[u8]) -> Result<()> {
        self.unset(name);
        self.push_joined(&[name, b"=", value])
    }

    /// Each entry's bytes.
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.entries().iter().map(|entry| entry.bytes())
    }

    /// Keeps the list until the process ends.
    pub fn keep(self) -> &'static [Text] {
        let table = self.memory.keep().as_ptr();
        // SAFETY: the first `count` slots are entries, and the memory is never unmapped.
        unsafe { core::slice::from_raw_parts(table.cast(), self.count) }
    }

    /// Adds several entries.
    pub(crate) fn extend(&mut self, entries: &[Text]) -> Result<()> {
        for &entry in entries {
            self.push(entry)?;
        }
        Ok(())
    }

    /// Adds an entry for each word of `line`.
    pub(crate) fn push_words(&mut self, line: &[u8]) -> Result<()> {
        for word in container_interface::text::words(line) {
            self.push_joined(&[word])?;
        }
        Ok(())
    }

    pub(super) fn as_ptr(&self) -> *const Option<Text> {
        self.memory.start().cast()
    }

    fn entries(&self) -> &[Text] {
        // SAFETY: the first `count` slots are entries.
        unsafe { core::slice::from_raw_parts(self.as_ptr().cast(), self.count) }
    }

    /// Makes the first `count` slots the whole list.
    fn end_at(&mut self, count: usize) {
        self.put(count, None);
        self.count = count;
    }

    fn put(&mut self, index: usize, entry: Option<Text>) {
        let slot = self.as_ptr().cast_mut().wrapping_add(index);
        // SAFETY: callers pass at most `capacity`, and there is one slot more than that.
        unsafe { slot.write(entry) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_whose_size_would_wrap_around_is_refused() {
        for (capacity, bytes) in [(usize::MAX, 8), (usize::MAX / 8, 8), (1, usize::MAX - 7)] {
            assert_eq!(TextList::new(capacity, bytes).err(), Some(Errno::ENOMEM));
        }
    }
}
