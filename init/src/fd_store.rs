//! Descriptors that a child leaves with the init, and gets back when it is started again.

use crate::buffer;
use crate::sys::{self, Errno, Fd, Mapping, TextList};
use container_interface::listen::{self, Sockets};
use container_interface::text::split;
use linux_raw_sys::general::{POLLERR, POLLHUP};

/// The most descriptors that one store holds.
pub const CAPACITY: usize = 256;

/// The room that [`FdStore::hand_over`] needs for strings, beyond the inherited names.
pub const NAMES_ROOM: usize = 2 * CAPACITY * (listen::MAX_NAME + 1) + 128;

/// A slot is a descriptor's number, whether to drop it once it hangs up, and its padded name.
const SLOT: usize = 4 + 1 + listen::MAX_NAME;

type Entry<'a> = (i32, bool, &'a [u8]);

/// The slots are in a mapping that is made on first use, because most inits never store anything.
#[derive(Default)]
pub struct FdStore {
    slots: Option<Mapping>,
    count: usize,
}

impl FdStore {
    /// Keeps `fd`. If it is already kept, the new copy is closed.
    pub fn add(&mut self, fd: Fd, name: &[u8], polled: bool) -> sys::Result<()> {
        if self.entries().any(|(kept, ..)| fd.is_same_as(kept)) {
            return Ok(());
        }
        if self.count == CAPACITY {
            self.forget_hung_up();
        }
        let slots = match &mut self.slots {
            Some(slots) => slots,
            empty => empty.insert(Mapping::new(CAPACITY * SLOT)?),
        };
        let slot = slots
            .bytes_mut()
            .as_chunks_mut::<SLOT>()
            .0
            .get_mut(self.count)
            .ok_or(Errno::EMFILE)?;
        let content = fd
            .release()
            .to_ne_bytes()
            .into_iter()
            .chain([polled.into()]);
        let content = content
            .chain(name.iter().copied())
            .chain(core::iter::repeat(0));
        slot.iter_mut()
            .zip(content)
            .for_each(|(to, from)| *to = from);
        self.count += 1;
        Ok(())
    }

    /// Closes those with this name.
    pub fn remove(&mut self, name: &[u8]) {
        self.close_if(&|(_, _, known)| known == name);
    }

    /// Closes connections whose peer has gone. Watching for that would cost wake-ups.
    pub fn forget_hung_up(&mut self) {
        self.close_if(&|(fd, polled, _)| {
            polled && Fd::unowned(fd).wait(0, 0) & (POLLHUP | POLLERR) != 0
        });
    }

    pub fn numbers(&self) -> impl Iterator<Item = i32> {
        self.entries().map(|(fd, ..)| fd)
    }

    /// In a child: puts the stored descriptors after the `inherited` ones, and describes them all.
    ///
    /// `keep` is moved out of the way. Returns the first number that is not taken.
    pub fn hand_over(
        &self,
        inherited: Sockets,
        keep: Option<&mut Fd>,
        environment: &mut TextList,
    ) -> sys::Result<i32> {
        let first = listen::FIRST_FD + inherited.count();
        let end = first + self.count as i32;
        if let Some(keep) = keep {
            *keep = keep.duplicate_from(end)?;
        }
        // Copies above the range first, since a stored descriptor may sit on another's place.
        let mut copies = [const { None }; CAPACITY];
        for (copy, fd) in copies.iter_mut().zip(self.numbers()) {
            *copy = Some(Fd::unowned(fd).duplicate_from(end)?);
        }
        copies
            .iter()
            .flatten()
            .zip(first..)
            .try_for_each(|(copy, place)| copy.install_as(place))?;

        let names = inherited
            .iter()
            .map(|(_, name)| name)
            .chain(self.entries().map(|(.., name)| name));
        let mut joined = Mapping::new(NAMES_ROOM + crate::secrets::MAX_VARIABLE)?;
        let mut joined = buffer::Buffer::new(joined.bytes_mut());
        names.for_each(|name| joined.format(":%", &[&name]));
        environment.set(
            listen::NAMES_VARIABLE.as_bytes(),
            joined.finish().get(1..).unwrap_or_default(),
        )?;
        set_number(
            environment,
            listen::COUNT_VARIABLE,
            (end - listen::FIRST_FD) as u64,
        )?;
        address_to_self(environment).map(|()| end)
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        let slots = self.slots.as_ref().map_or(&[][..], Mapping::bytes);
        slots.as_chunks().0.iter().take(self.count).map(decode)
    }

    fn close_if(&mut self, unwanted: &dyn Fn(Entry) -> bool) {
        let Some(slots) = &mut self.slots else { return };
        let (slots, mut kept) = (slots.bytes_mut().as_chunks_mut::<SLOT>().0, 0);
        for index in 0..self.count {
            let Some(&slot) = slots.get(index) else { break };
            if unwanted(decode(&slot)) {
                drop(core::mem::ManuallyDrop::into_inner(Fd::unowned(
                    decode(&slot).0,
                )));
            } else if let Some(place) = slots.get_mut(kept) {
                (*place, kept) = (slot, kept + 1);
            }
        }
        self.count = kept;
    }
}

/// In a child: says that the passed descriptors are meant for this process.
pub fn address_to_self(environment: &mut TextList) -> sys::Result<()> {
    environment.unset(listen::PIDFD_ID_VARIABLE.as_bytes());
    set_number(environment, listen::PID_VARIABLE, sys::own_pid() as u64)
}

pub fn set_number(environment: &mut TextList, name: &str, number: u64) -> sys::Result<()> {
    environment.set(name.as_bytes(), buffer::text(&mut [0; 20], "%", &[&number]))
}

fn decode(slot: &[u8; SLOT]) -> Entry<'_> {
    let [a, b, c, d, polled, name @ ..] = slot;
    (
        i32::from_ne_bytes([*a, *b, *c, *d]),
        *polled != 0,
        split(name, 0).next().unwrap_or_default(),
    )
}
