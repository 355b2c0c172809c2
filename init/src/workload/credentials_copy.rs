//! A copy of the manager's credentials, for a workload that runs as another user.

use super::user::User;
use crate::interface::credentials::{self, OPTION_PREFIX};
use crate::sys::{self, Errno, Fd, Mapping, Mount, Startup};
use crate::text::buffer;
use core::ffi::CStr;
use linux_raw_sys::general::{
    O_CREAT, O_DIRECTORY, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_WRONLY, S_IFREG,
};

/// Where the copy may go, the preferred place first.
const PLACES: [&CStr; 4] = [c"/run", c"/dev/shm", c"/dev", c"/tmp"];

/// The workload's own copy, in memory. It is removed on drop.
pub struct CredentialsCopy {
    /// The path, then NULs.
    padded_path: [u8; 64],
    directory: Fd,
}

impl CredentialsCopy {
    /// Copies all but the `sentinit.*` credentials, if `user` could not read the originals.
    #[inline(never)]
    pub fn for_user(user: &User, startup: &Startup) -> Option<Self> {
        let source = credentials::open_directory(startup).ok()?;
        if user.uid == sys::uid() || user.uid == 0 {
            return None;
        }

        let Some(copy) = PLACES.iter().find_map(|place| Self::create(place).ok()) else {
            warn!("the command may not be able to read its credentials: mount a tmpfs on /run");
            return None;
        };

        source.list(&mut |name| {
            let is_option = name.to_bytes().starts_with(OPTION_PREFIX.as_bytes());
            if !is_option && let Err(error) = copy.add(&source, name, user) {
                warn!(
                    "cannot copy the credential % for the command: %",
                    name, error
                );
            }
            true
        });

        // Last, so that the user cannot plant anything while files are being made.
        copy.directory.set_owner(user.uid, user.gid).ok()?;
        Some(copy)
    }

    pub fn path(&self) -> &CStr {
        CStr::from_bytes_until_nul(&self.padded_path).unwrap_or_default()
    }

    pub fn directory(&self) -> &Fd {
        &self.directory
    }

    /// Makes an empty directory in `place`, unless that is on a disk.
    fn create(place: &CStr) -> sys::Result<Self> {
        if !Mount::of(place)?.in_memory {
            return Err(Errno::EINVAL);
        }

        let mut padded_path = [0; _];
        let suffix = sys::now();
        let path = buffer::path(
            &mut padded_path,
            "%/sentinit-credentials.%",
            &[&place, &suffix],
        )?;
        sys::make_directory(path, 0o700)?;
        let directory = Fd::open_with(path, O_DIRECTORY | O_NOFOLLOW, 0)?;

        Ok(Self {
            padded_path,
            directory,
        })
    }

    /// Copies one credential. Anything but a regular file is left out.
    fn add(&self, source: &Fd, name: &CStr, user: &User) -> sys::Result<()> {
        let original = source.open_inside(name, O_NONBLOCK, 0)?;
        if !original.metadata()?.is(S_IFREG) {
            return Ok(());
        }

        let flags = O_WRONLY | O_CREAT | O_EXCL;
        let copy = self.directory.open_inside(name, flags, 0o400)?;

        // Not the stack: these pages go back to the kernel, and take the secret with them.
        let mut storage = Mapping::new(4096)?;
        while let chunk @ [_, ..] = original.fill(storage.bytes_mut())? {
            copy.write_all(chunk)?;
        }

        copy.set_owner(user.uid, user.gid)
    }
}

impl Drop for CredentialsCopy {
    fn drop(&mut self) {
        let directory = &self.directory;

        // Without CAP_DAC_OVERRIDE, even root must own the directory to empty it.
        let _ = directory.set_owner(sys::uid(), sys::gid());
        directory.list(&mut |name| directory.remove_inside(name).is_ok());
        let _ = sys::remove_directory(self.path());
    }
}
