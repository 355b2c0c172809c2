//! What the process starts with. Each call here is sound only at the top of `main`.

use container_interface::listen::{self, Sockets};
use sentinit::sys::{Startup, own_pid};
use std::os::fd::{FromRawFd, OwnedFd};

/// A descriptor that the supervisor passed, as in `sd_listen_fds(3)`.
pub struct PassedFd {
    pub name: String,
    pub fd: OwnedFd,
}

/// The arguments and environment where the kernel put them, which is where a token can be wiped.
///
/// # Safety
///
/// The process has not changed its environment, and never will.
pub unsafe fn startup() -> Startup {
    unsafe extern "C" {
        static environ: *const usize;
    }

    // SAFETY: only a change to the environment writes to `environ`, and there is none.
    let environment = unsafe { environ };
    // On the initial stack, the argument count, the arguments and a null come before it.
    let stack = environment.wrapping_sub(std::env::args_os().len() + 2);

    // SAFETY: an unchanged `environ` still points into the initial stack, so `stack` points at the
    // argument count. The caller promises that the tables stay as they are.
    unsafe { Startup::from_stack(stack) }
}

/// Takes ownership of the descriptors that `LISTEN_FDS` counts, and sets them to close on exec.
///
/// # Safety
///
/// Nothing in the process owns a descriptor above standard error. The variable may count more
/// descriptors than were passed, and one that the process has opened would then get a second owner.
pub unsafe fn take_passed_fds(startup: &Startup) -> Vec<PassedFd> {
    let Some(sockets) = announced_sockets(startup) else {
        return Vec::new();
    };

    let mut passed = Vec::new();
    for (number, name) in sockets.iter() {
        // SAFETY: no memory is passed, and the call fails if the descriptor is not open.
        let is_open = unsafe { libc::fcntl(number, libc::F_SETFD, libc::FD_CLOEXEC) } == 0;
        if !is_open {
            continue;
        }

        // SAFETY: it is open, the caller promises that it has no owner, and no number comes twice.
        let fd = unsafe { OwnedFd::from_raw_fd(number) };
        let name = String::from_utf8_lossy(name).into();
        passed.push(PassedFd { name, fd });
    }
    passed
}

/// Keeps a static glibc from loading the plug-ins that an image's `nsswitch.conf` names. They are
/// built for another glibc, and `/etc/hosts` and DNS need none.
///
/// # Safety
///
/// The process has no other thread.
pub unsafe fn use_built_in_resolver() {
    #[cfg(all(target_env = "gnu", target_feature = "crt-static"))]
    {
        unsafe extern "C" {
            fn __nss_configure_lookup(
                database: *const libc::c_char,
                services: *const libc::c_char,
            ) -> libc::c_int;
        }

        // SAFETY: both are C strings, and with one thread no look-up can be under way.
        unsafe { __nss_configure_lookup(c"hosts".as_ptr(), c"files dns".as_ptr()) };
    }
}

fn announced_sockets(startup: &Startup) -> Option<Sockets<'_>> {
    let pid = startup.setting(listen::PID_VARIABLE)?;
    let count = startup.setting(listen::COUNT_VARIABLE)?;
    let names = startup.variable(listen::NAMES_VARIABLE);
    Sockets::parse(own_pid(), pid, count, names)
}
