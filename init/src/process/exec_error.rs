//! The real reason behind a failed exec, where the kernel says only "no such file or directory".

use super::program_header::{self, Elf, Header};
use crate::sys::{self, Errno, Fd, Metadata, Mount};
use crate::text::buffer::{self, Show};
use core::ffi::CStr;
use linux_raw_sys::general::{O_NONBLOCK, S_IFDIR, S_IFREG};

pub const CARRIAGE_RETURN: &str =
    "its first line ends in a carriage return; save it with LF line ends";

/// The longest reason, and so the longest path that one can name.
const MAX_REASON: usize = 512;

/// Says why running `path` gave `error`.
#[inline(never)]
pub fn explain(path: &CStr, error: Errno) {
    let failure = ExecFailure { path, error };
    let Ok(file) = Metadata::of(path) else {
        failure.explain_missing_file();
        return;
    };

    let denied = error == Errno::EACCES;
    if file.is(S_IFDIR) {
        failure.say("it is a directory", &[]);
    } else if denied && !file.is_executable() {
        failure.say("it is not executable; chmod +x it", &[]);
    } else if denied && Mount::of(path).is_ok_and(|mount| mount.noexec) {
        failure.say("its file system is mounted noexec", &[]);
    } else {
        failure.explain_content();
    }
}

/// Reads and classifies the start of a regular file.
pub fn read_header<'a>(path: &CStr, storage: &'a mut [u8]) -> Option<Header<'a>> {
    // Opening a FIFO would otherwise wait for a writer.
    let file = Fd::open_with(path, O_NONBLOCK, 0).ok()?;
    if !file.metadata().ok()?.is(S_IFREG) {
        return None;
    }

    let start = file.fill(storage).ok()?;
    Some(Header::parse(start))
}

struct ExecFailure<'a> {
    path: &'a CStr,
    error: Errno,
}

impl ExecFailure<'_> {
    fn explain_missing_file(&self) {
        let mut storage = [0; MAX_REASON];
        if self.error == Errno::ENOENT
            && let Ok(target) = sys::read_link(self.path, &mut storage)
        {
            self.say("it links to %, which does not exist", &[&target]);
        } else if self.path.to_bytes().contains(&b' ') {
            self.say(
                "%; is it a program and its arguments in one word?",
                &[&self.error],
            );
        } else {
            self.say("%", &[&self.error]);
        }
    }

    fn explain_content(&self) {
        let mut storage = [0; program_header::LENGTH];
        match read_header(self.path, &mut storage) {
            Some(Header::Script { crlf: true, .. }) => self.say(CARRIAGE_RETURN, &[]),
            Some(Header::Script { interpreter, .. }) => self.explain_interpreter(interpreter),
            Some(Header::Elf(elf)) => self.explain_elf(&elf),
            Some(Header::Marked) => {
                let reason = "it starts with a byte-order mark; save it as UTF-8 without one";
                self.say(reason, &[]);
            }
            Some(Header::Text) if self.error == Errno::ENOEXEC => {
                self.say("it has no #! line, and /bin/sh cannot be run", &[]);
            }
            _ => self.explain_error_number(),
        }
    }

    fn explain_interpreter(&self, interpreter: &[u8]) {
        if interpreter.is_empty() {
            self.say("its #! line names no interpreter", &[]);
            return;
        }

        let mut path_storage = [0; MAX_REASON];
        let Ok(path) = buffer::path(&mut path_storage, "%", &[&interpreter]) else {
            self.say("its interpreter %: %", &[&interpreter, &self.error]);
            return;
        };

        let file = Metadata::of(path);
        let mut loader_storage = [0; 256];
        if matches!(file, Err(Errno::ENOENT)) {
            self.say("its interpreter % does not exist", &[&interpreter]);
        } else if self.error == Errno::EACCES && file.is_ok_and(|file| file.is_executable()) {
            self.explain_error_number();
        } else if let Some(loader) = missing_loader(path, &mut loader_storage) {
            let reason = "its interpreter % needs the loader %, which does not exist";
            self.say(reason, &[&interpreter, &loader]);
        } else {
            self.say("its interpreter %: %", &[&interpreter, &self.error]);
        }
    }

    fn explain_elf(&self, elf: &Elf) {
        let mut storage = [0; MAX_REASON];
        if self.error == Errno::ENOEXEC && elf.cpu() != Elf::OWN_CPU {
            let reason = "it is built for %, and this machine is %";
            self.say(reason, &[&elf.cpu(), &Elf::OWN_CPU]);
        } else if let Some(loader) = missing_loader(self.path, &mut storage) {
            let reason = "its loader % does not exist; \
                link it statically, or use an image with its C library";
            self.say(reason, &[&loader]);
        } else {
            self.explain_error_number();
        }
    }

    /// For when the file itself shows nothing wrong.
    fn explain_error_number(&self) {
        match self.error {
            Errno::EACCES => self.say("% for uid %", &[&self.error, &sys::uid()]),
            Errno::EPERM => {
                let reason = "%; it may have file capabilities that the container lacks";
                self.say(reason, &[&self.error]);
            }
            _ => self.say("%", &[&self.error]),
        }
    }

    fn say(&self, template: &str, values: &[&dyn Show]) {
        let mut storage = [0; MAX_REASON];
        let reason = buffer::text(&mut storage, template, values);
        say!("cannot run %: %", self.path, reason);
    }
}

/// The dynamic loader that the ELF file at `path` names, if that loader does not exist.
fn missing_loader<'a>(path: &CStr, storage: &'a mut [u8]) -> Option<&'a CStr> {
    let mut header_storage = [0; program_header::LENGTH];
    let Header::Elf(elf) = read_header(path, &mut header_storage)? else {
        return None;
    };

    let file = Fd::open(path).ok()?;
    let loader_offset = elf.segments().find_map(|offset| {
        let mut segment_storage = [0; 16];
        elf.loader_offset(read_at(&file, offset, &mut segment_storage)?)
    })?;

    let loader = read_at(&file, loader_offset, storage)?;
    let loader = CStr::from_bytes_until_nul(loader).ok()?;
    Metadata::of(loader).is_err().then_some(loader)
}

fn read_at<'a>(file: &Fd, offset: u64, storage: &'a mut [u8]) -> Option<&'a [u8]> {
    file.seek(offset).ok()?;
    file.fill(storage).ok()
}
