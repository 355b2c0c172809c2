//! The manager's credentials: options for the init, and a copy for a workload of another user.

use crate::sys::{self, Errno, Fd, Mapping, Mount, PATH_MAX, Startup};
use crate::text::buffer;
use crate::workload::user::User;
use container_interface::credentials::{DEFAULT_DIRECTORY, DIRECTORY_VARIABLE};
use core::ffi::CStr;
use linux_raw_sys::general::{
    O_CREAT, O_DIRECTORY, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_WRONLY, S_IFREG,
};

const OPTION_PREFIX: &str = "sentinit.";
const MAX_OPTION: usize = 4096;

/// Where the credentials are, if there are any.
pub fn directory(startup: &Startup) -> &'static [u8] {
    startup
        .setting(DIRECTORY_VARIABLE)
        .unwrap_or(DEFAULT_DIRECTORY.to_bytes())
}

/// Opens that directory.
pub fn open(startup: &Startup) -> sys::Result<Fd> {
    let path = startup
        .environment
        .iter()
        .find(|v| v.value_of(DIRECTORY_VARIABLE.as_bytes()).is_some());
    match path {
        Some(_) => open_named(directory(startup)),
        None => Fd::open_with(DEFAULT_DIRECTORY, O_DIRECTORY, 0),
    }
}

/// Kept out of line so that a start without the variable does not touch a page of stack for it.
#[inline(never)]
fn open_named(path: &[u8]) -> sys::Result<Fd> {
    Fd::open_with(
        buffer::path(&mut [0; PATH_MAX], "%", &[&path])?,
        O_DIRECTORY,
        0,
    )
}

/// Looks up `sentinit.OPTION` credentials.
pub fn options(
    startup: &Startup,
) -> impl FnMut(&[u8]) -> Result<Option<&'static [u8]>, &'static str> {
    let directory = open(startup).ok();
    move |option| {
        let Some(directory) = &directory else {
            return Ok(None);
        };
        let read = || {
            let mut name = [0; 64];
            let name = buffer::path(&mut name, "%%", &[&OPTION_PREFIX, &option])?;
            directory
                .open_inside(name, 0, 0)?
                .fill(Mapping::new(MAX_OPTION + 1)?.keep())
        };
        match read() {
            Ok(file) if file.len() > MAX_OPTION => Err("is over the limit of 4096 bytes"),
            Ok(file) => crate::workload::secrets::value(file).map(|value| Some(value.trim_ascii())),
            Err(Errno::ENOENT) => Ok(None),
            // The directory is listed, yet closed: the credentials are someone else's.
            Err(Errno::EACCES) if directory.open_inside(c".", 0, 0).is_err() => Ok(None),
            Err(_) => Err("cannot be read"),
        }
    }
}

/// The workload's own copy, in memory. It is removed on drop.
pub struct Copy {
    path: [u8; 64],
    directory: Fd,
}

impl Copy {
    /// Copies all but the `sentinit.*` credentials, if `user` could not read the originals.
    #[inline(never)]
    pub fn for_user(user: &User, startup: &Startup) -> Option<Self> {
        let source = open(startup)
            .ok()
            .filter(|_| user.uid != sys::uid() && user.uid != 0)?;
        let places = ["/run", "/dev/shm", "/dev", "/tmp"];
        let Some(copy) = places.iter().find_map(|place| Self::create(place).ok()) else {
            warn!("the command may not be able to read its credentials: mount a tmpfs on /run");
            return None;
        };
        source.list(&mut |name| {
            let wanted = !name.to_bytes().starts_with(OPTION_PREFIX.as_bytes());
            if wanted && let Err(error) = copy.add(&source, name, user) {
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
        CStr::from_bytes_until_nul(&self.path).unwrap_or_default()
    }

    pub fn fd(&self) -> &Fd {
        &self.directory
    }

    fn create(place: &str) -> sys::Result<Self> {
        let mut storage = [0; 64];
        if !Mount::of(buffer::path(&mut storage, "%", &[&place])?)?.in_memory {
            return Err(Errno::EINVAL);
        }
        let path = buffer::path(
            &mut storage,
            "%/sentinit-credentials.%",
            &[&place, &sys::now()],
        )?;
        sys::make_directory(path, 0o700)?;
        let directory = Fd::open_with(path, O_DIRECTORY | O_NOFOLLOW, 0)?;
        Ok(Self {
            path: storage,
            directory,
        })
    }

    fn add(&self, source: &Fd, name: &CStr, user: &User) -> sys::Result<()> {
        let from = source.open_inside(name, O_NONBLOCK, 0)?;
        if !from.metadata()?.is(S_IFREG) {
            return Ok(());
        }
        let to = self
            .directory
            .open_inside(name, O_WRONLY | O_CREAT | O_EXCL, 0o400)?;
        // Not the stack: these pages go back to the kernel, and take the secret with them.
        let mut chunk = Mapping::new(4096)?;
        while let bytes @ [_, ..] = from.fill(chunk.bytes_mut())? {
            to.write_all(bytes)?;
        }
        to.set_owner(user.uid, user.gid)
    }
}

impl Drop for Copy {
    fn drop(&mut self) {
        let _ = self.directory.set_owner(sys::uid(), sys::gid());
        self.directory
            .list(&mut |name| self.directory.remove_inside(name).is_ok());
        let _ = sys::remove_directory(self.path());
    }
}
