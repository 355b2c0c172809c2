//! A vector for a program without a heap.

use super::{Errno, Mapping, Result};
use core::marker::PhantomData;
use core::mem::MaybeUninit;

/// A vector of fixed capacity, in pages of its own. Only the pages that hold items take memory.
///
/// Dropping it returns the pages to the kernel, but does not drop the items that are left.
pub(crate) struct MappedVec<T> {
    memory: Mapping,
    /// How many slots, from the first on, hold an item.
    length: usize,
    items: PhantomData<T>,
}

impl<T> MappedVec<T> {
    /// An empty vector with room for `capacity` items.
    pub fn with_capacity(capacity: usize) -> Result<Self> {
        const { assert!(size_of::<T>() > 0 && align_of::<T>() <= 4096) };
        let bytes = capacity.checked_mul(size_of::<T>()).ok_or(Errno::ENOMEM)?;

        Ok(Self {
            memory: Mapping::new(bytes)?,
            length: 0,
            items: PhantomData,
        })
    }

    /// Adds an item at the end. If the vector is full, drops the item and returns `false`.
    #[must_use]
    pub fn push(&mut self, item: T) -> bool {
        let end = self.length;
        let Some(slot) = self.slots().get_mut(end) else {
            return false;
        };

        slot.write(item);
        self.length += 1;
        true
    }

    /// Drops the items that are not `wanted`, and keeps the others in order.
    pub fn retain(&mut self, wanted: &dyn Fn(&T) -> bool) {
        let count = core::mem::take(&mut self.length);

        for index in 0..count {
            let Some(slot) = self.slots().get(index) else {
                return;
            };
            // SAFETY: the slot holds an item, because `push` has not yet written this far. It is
            // beyond `self.length`, so nothing else will read that item.
            let item = unsafe { slot.assume_init_read() };
            if wanted(&item) {
                // There is room: at least this item's own slot is free.
                let _ = self.push(item);
            }
        }
    }

    /// The items.
    pub fn as_slice(&self) -> &[T] {
        // SAFETY: a page is aligned for `T`, and the first `length` slots hold items.
        unsafe { core::slice::from_raw_parts(self.memory.start().cast(), self.length) }
    }

    fn slots(&mut self) -> &mut [MaybeUninit<T>] {
        let capacity = self.memory.length() / size_of::<T>();
        // SAFETY: a page is aligned for `T`, the mapping has room for `capacity` slots, and `self`
        // is borrowed exclusively.
        unsafe { core::slice::from_raw_parts_mut(self.memory.start().cast(), capacity) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::rc::Rc;

    #[test]
    fn a_full_vector_refuses_an_item() {
        let mut numbers = MappedVec::with_capacity(2).unwrap();

        assert!(numbers.push(7));
        assert!(numbers.push(8));
        assert!(!numbers.push(9));
        assert_eq!(numbers.as_slice(), [7, 8]);
    }

    #[test]
    fn retain_keeps_the_order_and_drops_each_other_item_once() {
        let items = [1, 2, 3, 4].map(Rc::new);
        let mut vector = MappedVec::with_capacity(4).unwrap();
        for item in &items {
            assert!(vector.push(Rc::clone(item)));
        }

        vector.retain(&|item| **item % 2 == 0);

        assert_eq!(vector.as_slice(), [2, 4].map(Rc::new));
        assert_eq!(items.each_ref().map(Rc::strong_count), [1, 2, 1, 2]);
    }
}
