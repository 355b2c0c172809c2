//! One record from the ring, as types.

use crate::layout::*;

/// The kinds of namespace, named as in `/proc/PID/ns`, in the order of a record's inodes.
pub const NAMESPACE_KINDS: [&str; 8] =
    ["cgroup", "ipc", "mnt", "net", "pid", "time", "user", "uts"];

/// Something that a process did.
#[derive(Clone, Debug)]
pub struct Record<'a> {
    /// When, in nanoseconds on the machine's boot clock.
    pub time: u64,
    /// Who.
    pub process: Process,
    /// Its parent's pid, 0 if that is outside the container.
    pub ppid: u32,
    /// Its nearest ancestor that ran a command.
    pub parent: Option<Process>,
    /// The real and effective user ids.
    pub uids: (u32, u32),
    /// The real and effective group ids.
    pub gids: (u32, u32),
    /// Where it came from.
    pub origin: Origin<'a>,
    /// In node scope: its pid on the node, and the inode of its container's PID namespace.
    pub node: Option<(u32, u32)>,
    /// What it did.
    pub what: What<'a>,
    cgroup: &'a [u8],
}

/// Where a process came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin<'a> {
    /// It is older than the probes, or could not be tracked.
    Unknown,
    /// It descends from PID 1.
    Workload,
    /// It belongs to the exec session that this process opened.
    Entered(Process, Option<RequestId<'a>>),
}

/// The request id that an exec session began with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RequestId<'a> {
    /// The id.
    pub value: &'a [u8],
    /// Which of the configured names it went by.
    pub name: usize,
    /// It was longer than this.
    pub cut: bool,
}

/// What a record tells of.
#[derive(Clone, Debug)]
pub enum What<'a> {
    /// It opened an exec session.
    SessionStart,
    /// It was the last of its exec session.
    SessionEnd,
    /// It ran a program.
    Exec(Exec<'a>),
    /// It ended, with this `wait(2)` status.
    Exit(u32),
    /// Its namespaces changed.
    Namespace {
        /// How.
        cause: Cause,
        /// The inodes before.
        old: [u32; 8],
        /// The inodes after.
        new: [u32; 8],
    },
}

/// How a namespace change was made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// By `setns` or `unshare`, some time before the fork, exec or exit at which it was seen.
    Noticed,
    /// The process was born into them.
    Clone,
    /// By `setns(2)`.
    Setns,
    /// By `unshare(2)`.
    Unshare,
}

/// A program that was run.
#[derive(Clone, Debug)]
pub struct Exec<'a> {
    /// The path that was given to `execve(2)`.
    pub filename: &'a [u8],
    /// The file that runs: for a script, its interpreter.
    pub exe: Vec<u8>,
    /// The working directory.
    pub cwd: Vec<u8>,
    /// `exe` or `cwd` was too deep, and starts with `...`.
    pub path_cut: bool,
    /// `filename` was run by an interpreter.
    pub script: bool,
    /// The file has no name left.
    pub deleted: bool,
    /// The file is a memfd.
    pub memfd: bool,
    /// The controlling terminal, under `/dev`.
    pub tty: Option<String>,
    /// The inodes of its namespaces.
    pub namespaces: [u32; 8],
    /// The arguments' true length, if that is more than was recorded.
    pub true_length: Option<u32>,
    arguments: &'a [u8],
}

impl<'a> Record<'a> {
    /// `None` if the bytes are not a record.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (head, mut rest) = bytes.split_at_checked(size_of::<Head>())?;
        let head: Head = bytemuck::pod_read_unaligned(head);
        let mut text = |length: u16| rest.split_off(..length.into());
        let has = |flag: u8| head.flags & flag != 0;
        let (id, cgroup) = (text(head.id_length)?, text(head.cgroup_length)?);
        let id = RequestId {
            value: id,
            name: head.id_name.into(),
            cut: has(FLAG_ID_CUT),
        };
        let what = match head.kind {
            KIND_SESSION_START => What::SessionStart,
            KIND_SESSION_END => What::SessionEnd,
            KIND_EXIT => What::Exit(head.detail),
            KIND_NAMESPACE => What::Namespace {
                cause: match head.detail {
                    CAUSE_CLONE => Cause::Clone,
                    CAUSE_SETNS => Cause::Setns,
                    CAUSE_UNSHARE => Cause::Unshare,
                    _ => Cause::Noticed,
                },
                old: head.old_namespaces,
                new: head.namespaces,
            },
            KIND_EXEC => {
                let (filename, exe) = (text(head.filename_length)?, text(head.exe_length)?);
                let memfd = has(FLAG_PATHLESS) && exe.starts_with(b"memfd:");
                What::Exec(Exec {
                    filename,
                    exe: path(exe, has(FLAG_EXE_CUT)),
                    cwd: path(text(head.cwd_length)?, has(FLAG_CWD_CUT)),
                    path_cut: has(FLAG_EXE_CUT | FLAG_CWD_CUT),
                    script: has(FLAG_SCRIPT),
                    deleted: has(FLAG_UNLINKED) && !memfd,
                    memfd,
                    tty: tty(&head.tty),
                    namespaces: head.namespaces,
                    true_length: Some(head.detail)
                        .filter(|&all| all > head.arguments_length.into()),
                    arguments: text(head.arguments_length)?,
                })
            }
            _ => return None,
        };
        Some(Self {
            time: head.time,
            process: head.process,
            ppid: head.ppid,
            parent: Some(head.parent).filter(|parent| parent.pid != 0),
            uids: (head.uid, head.euid),
            gids: (head.gid, head.egid),
            origin: match head.origin {
                ORIGIN_WORKLOAD => Origin::Workload,
                ORIGIN_ENTERED => Origin::Entered(head.session, (head.id_length > 0).then_some(id)),
                _ => Origin::Unknown,
            },
            node: (head.node_pid != 0).then_some((head.node_pid, head.container)),
            what,
            cgroup,
        })
    }

    /// In node scope: the path of the process's cgroup, from the machine's root.
    pub fn cgroup(&self) -> Vec<u8> {
        path(self.cgroup, false)
    }
}

impl<'a> Exec<'a> {
    /// The arguments. If they were cut, the last may be the start of a longer one.
    pub fn arguments(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        strings(self.arguments)
    }
}

/// Joins components that were recorded from the last to the first.
pub(crate) fn path(components: &[u8], cut: bool) -> Vec<u8> {
    let mut path = Vec::with_capacity(components.len() + 3);
    path.extend_from_slice(if cut { b"..." } else { b"" });
    // A file system's own root is named "/".
    for component in strings(components)
        .rev()
        .filter(|&component| component != b"/")
    {
        path.push(b'/');
        path.extend_from_slice(component);
    }
    if path.is_empty() { b"/".to_vec() } else { path }
}

fn strings(bytes: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    bytes
        .split_inclusive(|&byte| byte == 0)
        .map(|text| text.strip_suffix(b"\0").unwrap_or(text))
}

fn tty(name: &[u8]) -> Option<String> {
    let name = str::from_utf8(strings(name).next()?)
        .ok()
        .filter(|name| !name.is_empty())?;
    Some(
        name.strip_prefix("pts")
            .map_or_else(|| name.to_owned(), |number| format!("pts/{number}")),
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use bytemuck::Zeroable;

    #[test]
    fn texts_follow_the_head_and_a_short_record_is_refused() {
        let lengths = Head {
            filename_length: 4,
            exe_length: 7,
            arguments_length: 6,
            ..Head::zeroed()
        };
        let head = Head {
            kind: KIND_EXEC,
            detail: 9,
            ..lengths
        };
        let bytes = [
            bytemuck::bytes_of(&head),
            b"./id",
            b"id\0bin\0",
            b"id\0\0-u",
        ]
        .concat();
        let What::Exec(exec) = Record::parse(&bytes).unwrap().what else {
            panic!("not an exec")
        };
        assert_eq!(
            (exec.filename, &exec.exe[..], &exec.cwd[..]),
            (&b"./id"[..], &b"/bin/id"[..], &b"/"[..])
        );
        assert_eq!(
            exec.arguments().collect::<Vec<_>>(),
            [&b"id"[..], b"", b"-u"]
        );
        assert_eq!(exec.true_length, Some(9));
        assert!((0..bytes.len()).all(|length| Record::parse(&bytes[..length]).is_none()));
    }
}
