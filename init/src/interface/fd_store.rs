//! Descriptors that a child leaves with the init, and gets back when it is started again.

use super::variables::{self, MAX_VARIABLE};
use crate::sys::{self, Errno, Fd, ForkedChild, MappedVec, Mapping, TextList};
use crate::text::buffer::Buffer;
use container_interface::listen::{self, Sockets};
use container_interface::text::split;
use linux_raw_sys::general::{POLLERR, POLLHUP};

/// The most descriptors that one store holds.
pub const CAPACITY: usize = 256;

/// The room that [`FdStore::hand_over`] needs for strings, beyond the inherited names.
pub const NAMES_ROOM: usize = 2 * CAPACITY * (listen::MAX_NAME + 1) + 128;

/// The descriptors of one child. Those that are left at the end stay open until the init exits.
#[derive(Default)]
pub struct FdStore {
    /// Made on first use, because most inits never store anything.
    entries: Option<MappedVec<Entry>>,
}

impl FdStore {
    /// Keeps `fd`. If it is already kept, the new copy is closed.
    pub fn add(&mut self, fd: Fd, name: &[u8], polled: bool) -> sys::Result<()> {
        if self.numbers().any(|kept| fd.is_same_as(kept)) {
            return Ok(());
        }
        if self.entries().len() == CAPACITY {
            self.forget_hung_up();
        }

        let entries = match &mut self.entries {
            Some(entries) => entries,
            empty => empty.insert(MappedVec::with_capacity(CAPACITY)?),
        };
        if entries.push(Entry::new(fd, name, polled)) {
            Ok(())
        } else {
            Err(Errno::EMFILE)
        }
    }

    /// Closes the descriptors with this name.
    pub fn remove(&mut self, name: &[u8]) {
        if let Some(entries) = &mut self.entries {
            entries.retain(&|entry| entry.name() != name);
        }
    }

    /// Closes connections whose peer has gone. Watching for that would cost wake-ups.
    pub fn forget_hung_up(&mut self) {
        if let Some(entries) = &mut self.entries {
            entries.retain(&|entry| !entry.has_hung_up());
        }
    }

    pub fn is_empty(&self) -> bool {
        self.entries().is_empty()
    }

    pub fn numbers(&self) -> impl Iterator<Item = i32> {
        self.entries().iter().map(|entry| entry.fd.number())
    }

    /// Puts the stored descriptors after the `inherited` ones, and describes them all.
    ///
    /// `keep` is moved out of the way. Returns the first number that is not taken.
    pub fn hand_over(
        &self,
        child: &ForkedChild,
        inherited: Sockets,
        keep: Option<&mut Fd>,
        environment: &mut TextList,
    ) -> sys::Result<i32> {
        let first = listen::FIRST_FD + inherited.count();
        let end = first + self.entries().len() as i32;
        if let Some(keep) = keep {
            *keep = keep.duplicate_from(end)?;
        }

        // Copies above the range first, since a stored descriptor may sit on another's place.
        let mut copies = [const { None }; CAPACITY];
        for (copy, entry) in copies.iter_mut().zip(self.entries()) {
            *copy = Some(entry.fd.duplicate_from(end)?);
        }
        for (copy, place) in copies.iter().flatten().zip(first..) {
            child.install(copy, place)?;
        }

        let count = end - listen::FIRST_FD;
        self.set_names(inherited, environment)?;
        variables::set_number(environment, listen::COUNT_VARIABLE, count as u64)?;
        variables::address_sockets_to_self(environment)?;
        Ok(end)
    }

    /// Sets `LISTEN_FDNAMES`.
    fn set_names(&self, inherited: Sockets, environment: &mut TextList) -> sys::Result<()> {
        let mut storage = Mapping::new(NAMES_ROOM + MAX_VARIABLE)?;
        let mut names = Buffer::new(storage.bytes_mut());
        for (_, name) in inherited.iter() {
            names.format(":%", &[&name]);
        }
        for entry in self.entries() {
            names.format(":%", &[&entry.name()]);
        }

        let without_first_colon = names.finish().get(1..).unwrap_or_default();
        environment.set(listen::NAMES_VARIABLE.as_bytes(), without_first_colon)
    }

    fn entries(&self) -> &[Entry] {
        match &self.entries {
            Some(entries) => entries.as_slice(),
            None => &[],
        }
    }
}

struct Entry {
    fd: Fd,
    /// It is to be closed once it hangs up.
    polled: bool,
    /// The name, then NULs.
    padded_name: [u8; listen::MAX_NAME],
}

impl Entry {
    fn new(fd: Fd, name: &[u8], polled: bool) -> Self {
        let mut padded_name = [0; _];
        Buffer::new(&mut padded_name).add(name);

        Self {
            fd,
            polled,
            padded_name,
        }
    }

    fn name(&self) -> &[u8] {
        split(&self.padded_name, 0).next().unwrap_or_default()
    }

    fn has_hung_up(&self) -> bool {
        self.polled && self.fd.wait(0, 0) & (POLLHUP | POLLERR) != 0
    }
}
