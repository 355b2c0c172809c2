//! Text in a fixed space. `core::fmt` would add a third to the binary.

use crate::sys::{self, Errno, Text};
use container_interface::text::split;
use core::ffi::CStr;

/// Something that can stand in for a `%` of a template.
pub trait Show {
    fn show(&self, out: &mut Buffer);
}

/// Collects bytes, and remembers if some did not fit.
pub struct Buffer<'a> {
    storage: &'a mut [u8],
    length: usize,
    overflowed: bool,
}

impl<'a> Buffer<'a> {
    pub fn new(storage: &'a mut [u8]) -> Self {
        Self {
            storage,
            length: 0,
            overflowed: false,
        }
    }

    pub fn push(&mut self, byte: u8) {
        let Some(slot) = self.storage.get_mut(self.length) else {
            self.overflowed = true;
            return;
        };

        *slot = byte;
        self.length += 1;
    }

    pub fn add(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.push(byte);
        }
    }

    pub fn extend(&mut self, bytes: impl Iterator<Item = u8>) {
        for byte in bytes {
            self.push(byte);
        }
    }

    /// Adds `template` with each `%` replaced by the next value.
    pub fn format(&mut self, template: &str, values: &[&dyn Show]) {
        let mut values = values.iter();
        for piece in split(template.as_bytes(), b'%') {
            self.add(piece);
            if let Some(value) = values.next() {
                value.show(self);
            }
        }
    }

    pub fn overflowed(&self) -> bool {
        self.overflowed
    }

    /// The bytes that did fit.
    pub fn finish(self) -> &'a [u8] {
        self.storage.get(..self.length).unwrap_or_default()
    }
}

/// Fills in a template, as far as it fits.
pub fn text<'a>(storage: &'a mut [u8], template: &str, values: &[&dyn Show]) -> &'a [u8] {
    let mut buffer = Buffer::new(storage);
    buffer.format(template, values);
    buffer.finish()
}

/// Fills in a template as a path. One that does not fit is an error, never a shorter path.
pub fn path<'a>(
    storage: &'a mut [u8],
    template: &str,
    values: &[&dyn Show],
) -> sys::Result<&'a CStr> {
    let mut buffer = Buffer::new(storage);
    buffer.format(template, values);
    buffer.push(0);

    if buffer.overflowed {
        return Err(Errno::ENAMETOOLONG);
    }
    CStr::from_bytes_with_nul(buffer.finish()).map_err(|_| Errno::EINVAL)
}

impl Show for &[u8] {
    fn show(&self, out: &mut Buffer) {
        out.add(self);
    }
}

impl Show for &str {
    fn show(&self, out: &mut Buffer) {
        out.add(self.as_bytes());
    }
}

impl Show for &CStr {
    fn show(&self, out: &mut Buffer) {
        out.add(self.to_bytes());
    }
}

impl Show for Text {
    fn show(&self, out: &mut Buffer) {
        out.add(self.bytes());
    }
}

impl Show for u64 {
    fn show(&self, out: &mut Buffer) {
        if *self >= 10 {
            (self / 10).show(out);
        }
        out.push(b'0' + (self % 10) as u8);
    }
}

macro_rules! show_as_u64 {
    ($($number:ty),*) => {
        $(
            impl Show for $number {
                fn show(&self, out: &mut Buffer) {
                    (*self as u64).show(out);
                }
            }
        )*
    };
}

// The only signed numbers here are pids and descriptors, which are never negative.
show_as_u64!(u8, u32, i32, usize);

impl Show for Errno {
    fn show(&self, out: &mut Buffer) {
        let Errno(number) = self;
        match self.description() {
            Some(words) => out.add(words),
            None => out.format("error %", &[number]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_fill_a_template_and_are_not_templates_themselves() {
        let mut storage = [0; 64];
        let line = text(&mut storage, "%: % (%)", &[&"50%", &Errno::ENOENT, &120u8]);

        assert_eq!(line, b"50%: no such file or directory (120)");
    }

    #[test]
    fn a_path_is_never_cut_short() {
        assert_eq!(path(&mut [0; 5], "/%", &[&"etc"]), Ok(c"/etc"));
        assert_eq!(path(&mut [0; 4], "/%", &[&"etc"]), Err(Errno::ENAMETOOLONG));
        assert_eq!(path(&mut [0; 9], "/%", &[&"a\0b"]), Err(Errno::EINVAL));
    }
}
