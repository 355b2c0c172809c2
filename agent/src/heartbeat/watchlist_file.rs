//! The watch list in a file that the init keeps, for the agent after this one.

use super::tracker::{Key, Namespace};
use bytemuck::{Pod, Zeroable};
use std::fs::File;
use std::os::unix::fs::FileExt;

/// What is kept of a watched process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    pub key: Key,
    pub birth: u64,
    pub claimed_pid: u32,
    pub namespace: Namespace,
    pub stalled: bool,
}

/// Its size divides a page's, so a kill cannot tear the write of one.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Slot {
    key: u64,
    birth: u64,
    inode: u64,
    claimed_pid: u32,
    /// 0 if the slot is free.
    key_kind: u8,
    namespace_kind: u8,
    stalled: u16,
}

pub struct Roster {
    file: File,
    /// What each slot holds, so that a pidfd's event can name its slot.
    keys: Vec<Option<Key>>,
}

impl Roster {
    /// Also returns what the last agent left, by slot.
    pub fn open(file: File, capacity: usize) -> (Self, Vec<(usize, Entry)>) {
        let mut slots = vec![
            Slot::default();
            capacity.min(
                file.metadata().map_or(0, |found| found.len() as usize) / size_of::<Slot>()
            )
        ];
        let _ = file.read_exact_at(bytemuck::cast_slice_mut(&mut slots), 0);
        let entries = slots
            .iter()
            .enumerate()
            .filter_map(|(index, slot)| Some((index, slot.decode()?)))
            .collect();
        (
            Self {
                file,
                keys: vec![None; capacity],
            },
            entries,
        )
    }

    pub fn free_slot(&self) -> Option<usize> {
        self.keys.iter().position(Option::is_none)
    }

    pub fn key_at(&self, slot: usize) -> Option<Key> {
        *self.keys.get(slot)?
    }

    pub fn set(&mut self, slot: usize, entry: Option<Entry>) {
        self.keys[slot] = entry.map(|entry| entry.key);
        // Without memory for it, the process is still watched until the agent's next restart.
        let _ = self.file.write_all_at(
            bytemuck::bytes_of(&entry.map(Slot::encode).unwrap_or_default()),
            (slot * size_of::<Slot>()) as u64,
        );
    }
}

impl Slot {
    fn encode(entry: Entry) -> Self {
        let (key_kind, key) = match entry.key {
            Key::Pid(pid) => (1, pid.into()),
            Key::Inode(inode) => (2, inode),
            Key::Claim(uid, _) => (3, uid.into()),
        };
        let (namespace_kind, inode) = match entry.namespace {
            Namespace::Unknown => (0, 0),
            Namespace::Own => (1, 0),
            Namespace::Nested(inode) => (2, inode),
            Namespace::Outside => (3, 0),
        };
        Self {
            key,
            birth: entry.birth,
            inode,
            claimed_pid: entry.claimed_pid,
            key_kind,
            namespace_kind,
            stalled: entry.stalled.into(),
        }
    }

    fn decode(&self) -> Option<Entry> {
        let keys = [
            Key::Pid(self.key as u32),
            Key::Inode(self.key),
            Key::Claim(self.key as u32, self.claimed_pid),
        ];
        let namespaces = [
            Namespace::Unknown,
            Namespace::Own,
            Namespace::Nested(self.inode),
            Namespace::Outside,
        ];
        Some(Entry {
            key: *keys.get(usize::from(self.key_kind).checked_sub(1)?)?,
            namespace: *namespaces.get(usize::from(self.namespace_kind))?,
            birth: self.birth,
            claimed_pid: self.claimed_pid,
            stalled: self.stalled != 0,
        })
    }
}
