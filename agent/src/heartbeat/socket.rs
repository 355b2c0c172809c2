//! Making the heartbeat socket.

use crate::supervision::{FdName, FdStore};
use crate::sys::socket::ask_for_pidfds;
use anyhow::{Context, bail};
use nix::sys::socket::{
    AddressFamily, SockFlag, SockType, UnixAddr, bind, setsockopt, socket, sockopt,
};
use nix::sys::stat::{Mode, fchmod};
use nix::unistd::geteuid;
use std::fs::{self, Permissions};
use std::io::ErrorKind;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::os::unix::fs::{FileTypeExt, PermissionsExt, lchown};
use std::os::unix::net::UnixDatagram;
use std::path::Path;

/// The socket that the init kept, so that connected clients notice no restart, or a new one.
pub fn open(
    path: &Path,
    mode: u32,
    owner: Option<u32>,
    fds: &mut FdStore,
) -> anyhow::Result<OwnedFd> {
    fds.take_or_create(FdName::HeartbeatSocket, || {
        let socket = create(path, mode)
            .with_context(|| format!("--heartbeat-socket: cannot make {}", path.display()))?;

        if let Some(uid) = owner {
            change_owner(path, uid);
        }
        Ok(socket)
    })
}

fn create(path: &Path, mode: u32) -> anyhow::Result<OwnedFd> {
    if let Some(parent) = path.parent() {
        fs::create_dir_all(parent)?;
    }
    remove_stale_socket(path)?;

    // Set before `bind`, so that even the first datagram says who sent it.
    let flags = SockFlag::SOCK_CLOEXEC | SockFlag::SOCK_NONBLOCK;
    let socket = socket(AddressFamily::Unix, SockType::Datagram, flags, None)?;
    setsockopt(&socket, sockopt::PassCred, &true)?;
    ask_for_pidfds(socket.as_fd());

    // The file takes the socket's mode, less the umask, so it is never more open than asked.
    fchmod(&socket, Mode::from_bits_truncate(mode))?;
    bind(socket.as_raw_fd(), &UnixAddr::new(path)?)?;
    fs::set_permissions(path, Permissions::from_mode(mode))?;
    Ok(socket)
}

/// Removes a socket that nobody listens on. Anything else at `path` is an error.
fn remove_stale_socket(path: &Path) -> anyhow::Result<()> {
    let Ok(existing) = fs::symlink_metadata(path) else {
        return Ok(());
    };
    if !existing.file_type().is_socket() {
        bail!("something else has that name");
    }

    match UnixDatagram::unbound()?.connect(path) {
        Err(error) if error.kind() == ErrorKind::ConnectionRefused => Ok(fs::remove_file(path)?),
        _ => bail!("another program is listening there"),
    }
}

fn change_owner(path: &Path, uid: u32) {
    if uid == geteuid().as_raw() {
        return;
    }

    if let Err(error) = lchown(path, Some(uid), None) {
        log::warn!(
            "cannot give {} to uid {uid}: {error}; add CAP_CHOWN, or set --heartbeat-socket-mode",
            path.display()
        );
    }
}
