//! A set and a list that need no heap.

/// A set of exit statuses or signal numbers.
#[derive(Clone, Copy, Debug, Default)]
pub struct ByteSet {
    words: [u64; 4],
}

impl ByteSet {
    pub(crate) fn insert(&mut self, byte: u8) {
        self.words[usize::from(byte / 64)] |= 1 << (byte % 64);
    }

    pub(crate) fn contains(&self, byte: u8) -> bool {
        self.words[usize::from(byte / 64)] & (1 << (byte % 64)) != 0
    }
}

/// A list of up to `LIMIT` items.
#[derive(Debug)]
pub(crate) struct List<T, const LIMIT: usize> {
    /// The items come first.
    slots: [Option<T>; LIMIT],
}

impl<T: Copy, const LIMIT: usize> List<T, LIMIT> {
    pub(super) fn new() -> Self {
        Self {
            slots: [None; LIMIT],
        }
    }

    /// `None` if the list is full.
    pub(super) fn push(&mut self, item: T) -> Option<()> {
        let free_slot = self.slots.iter_mut().find(|slot| slot.is_none())?;
        *free_slot = Some(item);
        Some(())
    }

    pub fn iter(&self) -> impl Iterator<Item = T> {
        self.slots.iter().map_while(|slot| *slot)
    }

    pub fn is_empty(&self) -> bool {
        self.iter().next().is_none()
    }
}
