//! The watch list in a file that the init keeps, for the agent after this one.

use super::sender::{Namespace, SenderKey};
use bytemuck::{Pod, Zeroable};
use std::fs::File;
use std::os::unix::fs::FileExt;

// The values of `Slot::key_kind`. 0 is a free slot.
const KEY_PID: u8 = 1;
const KEY_INODE: u8 = 2;
const KEY_CLAIM: u8 = 3;

// The values of `Slot::namespace_kind`.
const NAMESPACE_UNKNOWN: u8 = 0;
const NAMESPACE_OWN: u8 = 1;
const NAMESPACE_NESTED: u8 = 2;
const NAMESPACE_OUTSIDE: u8 = 3;

/// An array of slots, each free or holding one [`Entry`].
pub struct WatchlistFile {
    file: File,
    /// What each slot holds, so that a pidfd's event can name its slot.
    keys: Vec<Option<SenderKey>>,
}

/// What is kept of a watched process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    pub key: SenderKey,
    /// It tells the process from a later one with the same pid.
    pub unique_id: Option<u64>,
    pub claimed_pid: u32,
    pub namespace: Namespace,
    pub stalled: bool,
}

/// An entry as it is stored. Its size divides a page's, so a kill cannot tear the write of one.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Slot {
    /// A pid, an inode or a uid, as `key_kind` says.
    key: u64,
    /// 0 if there is none.
    unique_id: u64,
    /// Of a nested namespace.
    namespace_inode: u64,
    claimed_pid: u32,
    key_kind: u8,
    namespace_kind: u8,
    stalled: u16,
}

impl WatchlistFile {
    /// Every slot counts as free until it is written.
    pub fn new(file: File, capacity: usize) -> Self {
        Self {
            file,
            keys: vec![None; capacity],
        }
    }

    /// What the last agent left, by slot.
    pub fn read_entries(&self) -> Vec<(usize, Entry)> {
        let length = self.file.metadata().map_or(0, |metadata| metadata.len());
        let count = self.keys.len().min(length as usize / size_of::<Slot>());

        let mut slots = vec![Slot::default(); count];
        let bytes = bytemuck::cast_slice_mut(&mut slots);
        let _ = self.file.read_exact_at(bytes, 0);

        let mut entries = Vec::new();
        for (index, slot) in slots.iter().enumerate() {
            if let Some(entry) = slot.decode() {
                entries.push((index, entry));
            }
        }
        entries
    }

    pub fn free_slot(&self) -> Option<usize> {
        self.keys.iter().position(Option::is_none)
    }

    pub fn key_at(&self, index: usize) -> Option<SenderKey> {
        *self.keys.get(index)?
    }

    pub fn write(&mut self, index: usize, entry: Entry) {
        self.keys[index] = Some(entry.key);
        self.write_slot(index, &Slot::encode(entry));
    }

    pub fn clear(&mut self, index: usize) {
        self.keys[index] = None;
        self.write_slot(index, &Slot::default());
    }

    fn write_slot(&self, index: usize, slot: &Slot) {
        let offset = (index * size_of::<Slot>()) as u64;
        // Without memory for it, the process is still watched until the agent's next restart.
        let _ = self.file.write_all_at(bytemuck::bytes_of(slot), offset);
    }
}

impl Slot {
    fn encode(entry: Entry) -> Self {
        let (key_kind, key) = match entry.key {
            SenderKey::Pid(pid) => (KEY_PID, pid.into()),
            SenderKey::Inode(inode) => (KEY_INODE, inode),
            SenderKey::Claim { uid, .. } => (KEY_CLAIM, uid.into()),
        };
        let (namespace_kind, namespace_inode) = match entry.namespace {
            Namespace::Unknown => (NAMESPACE_UNKNOWN, 0),
            Namespace::Own => (NAMESPACE_OWN, 0),
            Namespace::Nested(inode) => (NAMESPACE_NESTED, inode),
            Namespace::Outside => (NAMESPACE_OUTSIDE, 0),
        };

        Self {
            key,
            unique_id: entry.unique_id.unwrap_or(0),
            namespace_inode,
            claimed_pid: entry.claimed_pid,
            key_kind,
            namespace_kind,
            stalled: entry.stalled.into(),
        }
    }

    /// `None` if the slot is free, or not understood.
    fn decode(&self) -> Option<Entry> {
        let key = match self.key_kind {
            KEY_PID => SenderKey::Pid(self.key as u32),
            KEY_INODE => SenderKey::Inode(self.key),
            KEY_CLAIM => SenderKey::Claim {
                uid: self.key as u32,
                pid: self.claimed_pid,
            },
            _ => return None,
        };
        let namespace = match self.namespace_kind {
            NAMESPACE_UNKNOWN => Namespace::Unknown,
            NAMESPACE_OWN => Namespace::Own,
            NAMESPACE_NESTED => Namespace::Nested(self.namespace_inode),
            NAMESPACE_OUTSIDE => Namespace::Outside,
            _ => return None,
        };

        Some(Entry {
            key,
            unique_id: (self.unique_id != 0).then_some(self.unique_id),
            claimed_pid: self.claimed_pid,
            namespace,
            stalled: self.stalled != 0,
        })
    }
}
