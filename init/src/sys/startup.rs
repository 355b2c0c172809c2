//! The arguments and environment that the kernel put on the stack, and new lists like them.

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
        // Most variables differ in the first byte, which saves measuring them.
        // SAFETY: a C string has at least one byte.
        if Some(&unsafe { self.0.cast::<u8>().read() }) != name.first() {
            return None;
        }
        self.bytes().strip_prefix(name)?.strip_prefix(b"=")
    }
}

/// What a process starts with.
#[derive(Clone, Copy, Debug)]
pub struct Startup {
    /// The name it was called by, then the arguments.
    pub arguments: &'static [Text],
    /// `NAME=value` entries.
    pub environment: &'static [Text],
    /// The path given to `execve(2)`. For a `#!` script it is the script's.
    pub executed: Option<Text>,
    /// The memory that `/proc/PID/cmdline` and `environ` show, if it is known.
    strings: (usize, usize),
}

impl Startup {
    /// Reads the initial stack.
    ///
    /// # Safety
    ///
    /// `stack` points at the argument count that the kernel wrote, and the tables after it are
    /// never changed again.
    ///
    /// [`main`](crate::main) and [`run`](crate::run) [wipe](Self::wipe) the enrolment token. A
    /// caller that passes them the result must not use slices of the token that it took earlier.
    pub unsafe fn from_stack(stack: *const usize) -> Self {
        const AT_EXECFN: usize = 31;
        // SAFETY: the ABI puts the count, the arguments, a null, the environment, a null and the
        // auxiliary vector one after the other.
        unsafe {
            let arguments = core::slice::from_raw_parts(stack.add(1).cast::<Text>(), *stack);
            let first = stack.add(*stack + 2);
            let count = (0..).take_while(|&index| *first.add(index) != 0).count();
            let environment = core::slice::from_raw_parts(first.cast::<Text>(), count);
            let mut entry = first.add(count + 1);
            while *entry != 0 && *entry != AT_EXECFN {
                entry = entry.add(2);
            }
            let executed = NonNull::new(*entry.add(1) as *mut c_char).map(Text);
            // The strings lie above the tables, and the executed path is the last of them.
            let strings = (
                entry as usize,
                executed.map_or(0, |path| path.0.as_ptr() as usize),
            );
            Self {
                arguments,
                environment,
                executed,
                strings,
            }
        }
    }

    /// From lists that were made some other way.
    pub fn new(arguments: &'static [Text], environment: &'static [Text]) -> Self {
        Self {
            arguments,
            environment,
            executed: None,
            strings: (0, 0),
        }
    }

    /// A variable's value.
    pub fn variable(&self, name: &str) -> Option<&'static [u8]> {
        self.environment
            .iter()
            .find_map(|entry| entry.value_of(name.as_bytes()))
    }

    /// A variable's trimmed value. A blank one counts as unset.
    pub fn setting(&self, name: &str) -> Option<&'static [u8]> {
        self.variable(name)
            .map(<[u8]>::trim_ascii)
            .filter(|value| !value.is_empty())
    }

    /// Overwrites part of an argument or variable with spaces, in the very memory that
    /// `/proc/PID/cmdline` and `environ` show. Anything that lies elsewhere is left alone.
    ///
    /// # Safety
    ///
    /// [`Text`] lends out these bytes as `'static`. No slice of `secret` that was taken before this
    /// call may be used after it, and no other thread may be reading the arguments or variables.
    pub unsafe fn wipe(&self, secret: *const [u8]) {
        let (start, length) = (secret.addr(), secret.len());
        if self.strings.0 <= start && start.saturating_add(length) <= self.strings.1 {
            // SAFETY: the range is within the strings on the initial stack, which is writable, and
            // the caller vouches that nothing borrows it.
            unsafe { (start as *mut u8).write_bytes(b' ', length) };
        }
    }
}

/// A growing list of C strings, in the form that `execve(2)` takes.
#[derive(Debug)]
pub struct TextList {
    /// Pointers from the start, then a null, and the strings made here from `strings` on.
    memory: Mapping,
    count: usize,
    capacity: usize,
    strings: usize,
}

impl TextList {
    /// Room for `capacity` entries, of which those made here may take `bytes` in all.
    pub fn new(capacity: usize, bytes: usize) -> Result<Self> {
        let slots = capacity.checked_add(1).ok_or(Errno::ENOMEM)?;
        let strings = slots.checked_mul(size_of::<Text>()).ok_or(Errno::ENOMEM)?;
        let size = strings.checked_add(bytes).ok_or(Errno::ENOMEM)?;
        Ok(Self {
            memory: Mapping::new(size)?,
            count: 0,
            capacity,
            strings,
        })
    }

    /// A list that starts with `entries`, and has room for `capacity` more.
    pub fn starting_with(entries: &[Text], capacity: usize, bytes: usize) -> Result<Self> {
        let mut list = Self::new(entries.len() + capacity, bytes)?;
        entries.iter().try_for_each(|&entry| list.push(entry))?;
        Ok(list)
    }

    /// Removes all entries. The room that their strings took is not used again.
    pub fn clear(&mut self) {
        self.count = 0;
        self.put(0, None);
    }

    /// Adds an entry.
    pub fn push(&mut self, entry: Text) -> Result<()> {
        if self.count == self.capacity {
            return Err(Errno::E2BIG);
        }
        self.count += 1;
        self.put(self.count - 1, Some(entry));
        self.put(self.count, None);
        Ok(())
    }

    /// Adds an entry made of `parts`, which hold no NUL.
    pub fn push_joined(&mut self, parts: &[&[u8]]) -> Result<()> {
        let room = self
            .memory
            .bytes_mut()
            .get_mut(self.strings..)
            .unwrap_or_default();
        let length = parts.iter().map(|part| part.len()).sum::<usize>();
        let room = room.get_mut(..=length).ok_or(Errno::E2BIG)?;
        room.iter_mut()
            .zip(parts.iter().copied().flatten())
            .for_each(|(to, from)| *to = *from);
        // The byte after the parts is still zero. This `Text` lasts only as long as the mapping,
        // and leaves the list only through `keep`.
        let entry = Text(NonNull::from(room).cast());
        self.strings += length + 1;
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
            let entry = self.entries().get(index).copied();
            if entry.is_some_and(|entry| entry.value_of(name).is_none()) {
                self.put(kept, entry);
                kept += 1;
            }
        }
        self.count = kept;
        self.put(kept, None);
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
        // SAFETY: the first `count` slots are entries, and the memory is never unmapped.
        unsafe { core::slice::from_raw_parts(self.memory.keep().as_ptr().cast(), self.count) }
    }

    pub(super) fn as_ptr(&self) -> *const Option<Text> {
        self.memory.bytes().as_ptr().cast()
    }

    fn entries(&self) -> &[Text] {
        // SAFETY: the first `count` slots are entries.
        unsafe { core::slice::from_raw_parts(self.as_ptr().cast(), self.count) }
    }

    fn put(&mut self, index: usize, entry: Option<Text>) {
        let slots = self.memory.bytes_mut().as_mut_ptr().cast::<Option<Text>>();
        // SAFETY: callers pass at most `capacity`, and there is one slot more than that.
        unsafe { slots.add(index).write(entry) };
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
