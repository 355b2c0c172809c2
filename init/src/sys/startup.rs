//! The arguments and environment that the kernel put on the stack.

use super::Text;

/// The key, in the auxiliary vector, of the path given to `execve(2)`.
const AT_EXECFN: usize = 31;

/// What a process starts with.
#[derive(Clone, Copy, Debug)]
pub struct Startup {
    /// The name it was called by, then the arguments.
    pub arguments: &'static [Text],
    /// `NAME=value` entries.
    pub environment: &'static [Text],
    /// The path given to `execve(2)`. For a `#!` script it is the script's.
    pub executed: Option<Text>,
    /// Where the memory that `/proc/PID/cmdline` and `environ` show begins.
    strings_start: usize,
    /// Where that memory ends: 0 if it is not known.
    strings_end: usize,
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
        // The ABI puts the count, the arguments, the environment and the auxiliary vector one after
        // the other.
        let mut cursor = stack.wrapping_add(1);
        // SAFETY: the arguments follow the count, and end in a null.
        let arguments = unsafe { read_table(&mut cursor) };
        // SAFETY: the environment follows the arguments, and ends in a null.
        let environment = unsafe { read_table(&mut cursor) };

        // In a program with file capabilities, glibc has taken variables such as TMPDIR out of the
        // table, and left a spare null for each.
        // SAFETY: the auxiliary vector follows, and its first key is not 0.
        while unsafe { *cursor } == 0 {
            cursor = cursor.wrapping_add(1);
        }
        // SAFETY: the cursor has reached the auxiliary vector.
        let executed = unsafe { find_executed(cursor.cast()) };

        // The strings lie above the tables, and the executed path is the last of them.
        Self {
            arguments,
            environment,
            executed,
            strings_start: cursor as usize,
            strings_end: executed.map_or(0, Text::address),
        }
    }

    /// From lists that were made some other way.
    pub fn new(arguments: &'static [Text], environment: &'static [Text]) -> Self {
        Self {
            arguments,
            environment,
            executed: None,
            strings_start: 0,
            strings_end: 0,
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
        let value = self.variable(name)?.trim_ascii();
        (!value.is_empty()).then_some(value)
    }

    /// Overwrites part of an argument or variable with spaces, in the very memory that
    /// `/proc/PID/cmdline` and `environ` show. Anything that lies elsewhere is left alone.
    ///
    /// # Safety
    ///
    /// [`Text`] lends out these bytes as `'static`. No slice of `secret` that was taken before this
    /// call may be used after it, and no other thread may be reading the arguments or variables.
    pub unsafe fn wipe(&self, secret: *const [u8]) {
        let start = secret.addr();
        let end = start.saturating_add(secret.len());

        if self.strings_start <= start && end <= self.strings_end {
            // SAFETY: the range is within the strings on the initial stack, which is writable, and
            // the caller vouches that nothing borrows it.
            unsafe { (start as *mut u8).write_bytes(b' ', secret.len()) };
        }
    }
}

/// Reads a table of strings, and moves `cursor` past the null that ends it.
///
/// # Safety
///
/// `cursor` points at such a table, which lasts unchanged as long as the process.
unsafe fn read_table(cursor: &mut *const usize) -> &'static [Text] {
    let first = *cursor;
    let mut count = 0;
    // SAFETY: the loop stops at the table's null.
    while unsafe { *first.wrapping_add(count) } != 0 {
        count += 1;
    }

    *cursor = first.wrapping_add(count + 1);
    // SAFETY: these are `count` pointers to C strings, and a `Text` is such a pointer.
    unsafe { core::slice::from_raw_parts(first.cast(), count) }
}

/// The path given to `execve(2)`.
///
/// # Safety
///
/// `entry` points at the auxiliary vector: pairs of key and value, up to a key of 0.
unsafe fn find_executed(mut entry: *const [usize; 2]) -> Option<Text> {
    loop {
        // SAFETY: the loop stops at the vector's last pair.
        match unsafe { *entry } {
            [0, _] => return None,
            // SAFETY: this key's value is a C string on the initial stack.
            [AT_EXECFN, path] => return unsafe { Text::from_address(path) },
            _ => entry = entry.wrapping_add(1),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use core::ffi::CStr;

    const AT_PAGESZ: usize = 6;

    fn address(text: &'static CStr) -> usize {
        Text::new(text).address()
    }

    #[test]
    fn the_executed_path_is_found_after_libc_has_removed_variables() {
        for removed in 0..4 {
            let mut stack = vec![1, address(c"agent"), 0, address(c"HOME=/"), 0];
            stack.extend(vec![0; removed]);
            stack.extend([AT_PAGESZ, 4096, AT_EXECFN, address(c"/bin/agent"), 0, 0]);

            // SAFETY: the words are laid out as the kernel's are, and are leaked.
            let startup = unsafe { Startup::from_stack(stack.leak().as_ptr()) };

            assert_eq!(startup.arguments.len(), 1);
            assert_eq!(startup.environment.len(), 1);
            assert_eq!(
                startup.executed.map(Text::as_c_str),
                Some(c"/bin/agent"),
                "{removed}"
            );
        }
    }
}
