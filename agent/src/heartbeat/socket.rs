//! The heartbeat socket: making it, and keeping a runaway sender out of its queue.

use super::frame::PID_OFFSET;
use super::tracker::WINDOW;
use crate::supervision::Init;
use crate::sys;
use anyhow::{Context, bail};
use nix::sys::socket::{
    AddressFamily, SockFlag, SockType, UnixAddr, bind, setsockopt, socket, sockopt,
};
use nix::sys::stat::{Mode, fchmod};
use std::fs;
use std::io::ErrorKind;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::time::Duration;

const KEPT_AS: &str = "heartbeats";
const MAX_MUTED: usize = 32;

/// The socket that the init kept, so that connected clients notice no restart, or a new one.
pub fn open(
    path: &Path,
    mode: u32,
    owner: Option<u32>,
    init: &mut Init,
) -> anyhow::Result<OwnedFd> {
    if let Some(kept) = init.take(KEPT_AS) {
        return Ok(kept);
    }
    let socket = make(path, mode)
        .with_context(|| format!("--heartbeat-socket: cannot make {}", path.display()))?;
    if let Some(uid) = owner.filter(|&uid| uid != nix::unistd::geteuid().as_raw())
        && let Err(error) = std::os::unix::fs::lchown(path, Some(uid), None)
    {
        log::warn!(
            "cannot give {} to uid {uid}: {error}; add CAP_CHOWN, or set --heartbeat-socket-mode",
            path.display()
        );
    }
    init.notifier.store(KEPT_AS, &[socket.as_fd()]);
    Ok(socket)
}

fn make(path: &Path, mode: u32) -> anyhow::Result<OwnedFd> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    if let Ok(found) = fs::symlink_metadata(path) {
        match UnixDatagram::unbound()?.connect(path) {
            _ if !found.file_type().is_socket() => bail!("something else has that name"),
            Err(error) if error.kind() == ErrorKind::ConnectionRefused => fs::remove_file(path)?,
            _ => bail!("another program is listening there"),
        }
    }
    let socket = socket(
        AddressFamily::Unix,
        SockType::Datagram,
        SockFlag::SOCK_CLOEXEC | SockFlag::SOCK_NONBLOCK,
        None,
    )?;
    setsockopt(&socket, sockopt::PassCred, &true)?;
    sys::ask_for_pidfds(socket.as_fd());
    // The file takes the socket's mode, so it is never more open than asked.
    fchmod(&socket, Mode::from_bits_truncate(mode))?;
    bind(socket.as_raw_fd(), &UnixAddr::new(path)?)?;
    fs::set_permissions(path, fs::Permissions::from_mode(mode))?;
    Ok(socket)
}

/// Senders whose frames the kernel drops before they are queued.
///
/// All senders share one short queue. Reading a flood faster would not keep it from being full when
/// someone else's beat comes.
pub struct Muted {
    /// The pid that each claims, and when it may speak again.
    senders: Vec<(u32, Duration)>,
}

impl Muted {
    /// Also lifts what the agent before this one left.
    pub fn nobody(socket: BorrowedFd) -> Self {
        let muted = Self {
            senders: Vec::with_capacity(MAX_MUTED),
        };
        muted.apply(socket);
        muted
    }

    /// Returns when the silence ends, unless it has begun already or too many are muted.
    pub fn add(&mut self, socket: BorrowedFd, claimed_pid: u32, now: Duration) -> Option<Duration> {
        if self.senders.len() == MAX_MUTED
            || self.senders.iter().any(|&(pid, _)| pid == claimed_pid)
        {
            return None;
        }
        self.senders.push((claimed_pid, now + WINDOW));
        self.apply(socket);
        Some(now + WINDOW)
    }

    /// Lets those speak whose time is up, and returns when the next one's is.
    pub fn expire(&mut self, socket: BorrowedFd, now: Duration) -> Option<Duration> {
        if self
            .senders
            .extract_if(.., |&mut (_, until)| until <= now)
            .count()
            > 0
        {
            self.apply(socket);
        }
        self.senders.first().map(|&(_, until)| until)
    }

    fn apply(&self, socket: BorrowedFd) {
        use libc::{BPF_ABS, BPF_JEQ, BPF_JGE, BPF_JMP, BPF_LD, BPF_LEN, BPF_RET, BPF_W};
        let step = |code: u32, k: u32, jt: usize, jf: usize| libc::sock_filter {
            code: code as u16,
            k,
            jt: jt as u8,
            jf: jf as u8,
        };
        let count = self.senders.len();
        let mut program = [step(BPF_RET, u32::MAX, 0, 0); MAX_MUTED + 5];
        // A datagram too short to hold a pid goes through, to be counted.
        program[0] = step(BPF_LD | BPF_W | BPF_LEN, 0, 0, 0);
        program[1] = step(BPF_JMP | BPF_JGE, PID_OFFSET as u32 + 4, 0, count + 1);
        program[2] = step(BPF_LD | BPF_W | BPF_ABS, PID_OFFSET as u32, 0, 0);
        for (index, (pid, _)) in self.senders.iter().enumerate() {
            // A filter's loads are big-endian.
            program[3 + index] = step(BPF_JMP | BPF_JEQ, pid.swap_bytes(), count - index, 0);
        }
        program[4 + count] = step(BPF_RET, 0, 0, 0);
        sys::set_filter(socket, &mut program[..5 + count]);
    }
}
