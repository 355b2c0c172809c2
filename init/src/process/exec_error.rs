//! The real reason behind a failed exec, where the kernel says only "no such file or directory".

use crate::process::program_header::{self, Elf, Header};
use crate::sys::{self, Errno, Fd, Metadata, Mount};
use crate::text::buffer;
use core::ffi::CStr;
use linux_raw_sys::general::{O_NONBLOCK, S_IFDIR, S_IFREG};

pub const CARRIAGE_RETURN: &str =
    "its first line ends in a carriage return; save it with LF line ends";

/// Reads and classifies the start of a regular file.
pub fn read_header<'a>(path: &CStr, start: &'a mut [u8]) -> Option<Header<'a>> {
    let file = Fd::open_with(path, O_NONBLOCK, 0).ok()?;
    file.metadata().ok().filter(|found| found.is(S_IFREG))?;
    file.fill(start).ok().map(Header::parse)
}

/// Says why running `path` gave `error`.
#[inline(never)]
pub fn explain(path: &CStr, error: Errno) {
    let tell = |template, values: &[&dyn buffer::Show]| {
        say!(
            "cannot run %: %",
            path,
            buffer::text(&mut [0; 512], template, values)
        );
    };
    let (mut start, mut other) = ([0; program_header::LENGTH], [0; 512]);
    let Ok(file) = Metadata::of(path) else {
        return match sys::read_link(path, &mut other) {
            Ok(target) if error == Errno::ENOENT => {
                tell("it links to %, which does not exist", &[&target])
            }
            _ if path.to_bytes().contains(&b' ') => tell(
                "%; is it a program and its arguments in one word?",
                &[&error],
            ),
            _ => tell("%", &[&error]),
        };
    };
    let denied = error == Errno::EACCES;
    match read_header(path, &mut start) {
        _ if file.is(S_IFDIR) => tell("it is a directory", &[]),
        _ if denied && file.mode & 0o111 == 0 => tell("it is not executable; chmod +x it", &[]),
        _ if denied && Mount::of(path).is_ok_and(|mount| mount.noexec) => {
            tell("its file system is mounted noexec", &[]);
        }
        Some(Header::Script { crlf: true, .. }) => tell(CARRIAGE_RETURN, &[]),
        Some(Header::Script {
            interpreter: [], ..
        }) => tell("its #! line names no interpreter", &[]),
        Some(Header::Script { interpreter, .. }) => {
            match buffer::path(&mut other, "%", &[&interpreter])
                .map(|path| (path, Metadata::of(path)))
            {
                Ok((_, Err(Errno::ENOENT))) => {
                    tell("its interpreter % does not exist", &[&interpreter])
                }
                Ok((_, Ok(found))) if denied && found.mode & 0o111 != 0 => {
                    tell("% for uid %", &[&error, &sys::uid()])
                }
                Ok((path, _)) if let Some(loader) = missing_loader(path, &mut [0; 256]) => {
                    tell(
                        "its interpreter % needs the loader %, which does not exist",
                        &[&interpreter, &loader],
                    );
                }
                _ => tell("its interpreter %: %", &[&interpreter, &error]),
            }
        }
        Some(Header::Marked) => tell(
            "it starts with a byte-order mark; save it as UTF-8 without one",
            &[],
        ),
        Some(Header::Elf(elf)) if elf.cpu() != Elf::OWN_CPU && error == Errno::ENOEXEC => {
            tell(
                "it is built for %, and this machine is %",
                &[&elf.cpu(), &Elf::OWN_CPU],
            );
        }
        Some(Header::Elf(_)) if let Some(loader) = missing_loader(path, &mut other) => tell(
            "its loader % does not exist; link it statically, or use an image with its C library",
            &[&loader],
        ),
        Some(Header::Text) if error == Errno::ENOEXEC => {
            tell("it has no #! line, and /bin/sh cannot be run", &[])
        }
        _ if denied => tell("% for uid %", &[&error, &sys::uid()]),
        _ if error == Errno::EPERM => tell(
            "%; it may have file capabilities that the container lacks",
            &[&error],
        ),
        _ => tell("%", &[&error]),
    }
}

fn missing_loader<'a>(path: &CStr, storage: &'a mut [u8]) -> Option<&'a CStr> {
    let mut start = [0; program_header::LENGTH];
    let Header::Elf(elf) = read_header(path, &mut start)? else {
        return None;
    };
    let file = Fd::open(path).ok()?;
    let offset = elf.segments().find_map(|at| {
        file.seek(at).ok()?;
        elf.loader_offset(file.fill(&mut [0; 16]).ok()?)
    })?;
    file.seek(offset).ok()?;
    let loader = CStr::from_bytes_until_nul(file.fill(storage).ok()?).ok()?;
    Metadata::of(loader).is_err().then_some(loader)
}
