//! The descriptors that the supervisor keeps from one agent to the next.

use super::fd_name::FdName;
use super::notifier::Notifier;
use crate::label::Label;
use crate::sys::PassedFd;
use nix::sys::memfd::{MFdFlags, memfd_create};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

pub struct FdStore {
    /// What the agent before this one left, and this one has not taken yet.
    passed: Vec<PassedFd>,
    notifier: Notifier,
}

impl FdStore {
    pub(super) fn new(passed: Vec<PassedFd>, notifier: Notifier) -> Self {
        Self { passed, notifier }
    }

    /// Whether something was kept under `name`, and has not been taken yet.
    pub fn holds(&self, name: FdName) -> bool {
        self.passed.iter().any(|passed| passed.name == name.name())
    }

    /// Takes a descriptor that was kept under `name`. The supervisor keeps its own copy.
    pub fn take(&mut self, name: FdName) -> Option<OwnedFd> {
        take_named(&mut self.passed, name)
    }

    /// Takes every descriptor that was kept under `name`.
    pub fn take_all(&mut self, name: FdName) -> Vec<OwnedFd> {
        let mut fds = Vec::new();
        while let Some(fd) = self.take(name) {
            fds.push(fd);
        }
        fds
    }

    /// Leaves a descriptor with the supervisor, in place of any that has this name.
    pub fn store(&self, name: FdName, fd: impl AsFd) {
        self.notifier.store_fds(name, &[fd.as_fd()]);
    }

    /// Leaves several descriptors under one name, in place of any that have it.
    pub fn store_all(&self, name: FdName, fds: &[OwnedFd]) {
        let fds: Vec<BorrowedFd> = fds.iter().map(AsFd::as_fd).collect();
        self.notifier.store_fds(name, &fds);
    }

    /// The descriptor that was kept under `name`, or else a new one, which will be kept.
    pub fn take_or_create<T, E>(
        &mut self,
        name: FdName,
        create: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, E>
    where
        T: AsFd + From<OwnedFd>,
    {
        if let Some(kept) = self.take(name) {
            return Ok(kept.into());
        }

        let created = create()?;
        self.store(name, &created);
        Ok(created)
    }

    /// The memory file that was kept under `name`, or else an empty one, which will be kept.
    pub fn memory_file(&mut self, name: FdName) -> io::Result<File> {
        self.take_or_create(name, || {
            let fd = memfd_create(name.name(), MFdFlags::MFD_CLOEXEC)?;
            Ok(File::from(fd))
        })
    }

    /// Opens a file on disk. Under the init, only the first agent opens it by its path, since the
    /// workload may be able to put something else there.
    pub fn disk_file(
        &mut self,
        name: FdName,
        open: impl FnOnce() -> anyhow::Result<File>,
    ) -> anyhow::Result<File> {
        if self.notifier.init_channel().is_some() {
            return self.take_or_create(name, open);
        }

        drop(self.take(name));
        open()
    }
}

/// Takes one descriptor with this name out of the list.
pub(super) fn take_named(passed: &mut Vec<PassedFd>, name: FdName) -> Option<OwnedFd> {
    let index = passed.iter().position(|fd| fd.name == name.name())?;
    Some(passed.swap_remove(index).fd)
}
