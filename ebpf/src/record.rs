//! One record from the ring, as types.

use crate::layout::*;
use crate::record_kind::RecordKind;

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
        let (head, mut texts) = bytes.split_at_checked(size_of::<Head>())?;
        let head: Head = bytemuck::pod_read_unaligned(head);

        // Every kind of record starts with these two texts.
        let request_id = take_text(&mut texts, head.id_length)?;
        let cgroup = take_text(&mut texts, head.cgroup_length)?;

        let what = match RecordKind::try_from(head.kind).ok()? {
            RecordKind::SessionStart => What::SessionStart,
            RecordKind::SessionEnd => What::SessionEnd,
            RecordKind::Exec => What::Exec(Exec::parse(&head, texts)?),
            RecordKind::Exit => What::Exit(head.detail),
            RecordKind::Namespace => What::Namespace {
                cause: cause(head.detail),
                old: head.old_namespaces,
                new: head.namespaces,
            },
        };

        Some(Self {
            time: head.time,
            process: head.process,
            ppid: head.ppid,
            parent: (head.parent.pid != 0).then_some(head.parent),
            uids: (head.uid, head.euid),
            gids: (head.gid, head.egid),
            origin: origin(&head, request_id),
            node: (head.node_pid != 0).then_some((head.node_pid, head.container)),
            what,
            cgroup,
        })
    }

    /// In node scope: the path of the process's cgroup, from the machine's root.
    pub fn cgroup(&self) -> Vec<u8> {
        join_path(self.cgroup, false)
    }
}

impl<'a> Exec<'a> {
    /// The arguments. If they were cut, the last may be the start of a longer one.
    pub fn arguments(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        strings(self.arguments)
    }

    fn parse(head: &Head, mut texts: &'a [u8]) -> Option<Self> {
        let filename = take_text(&mut texts, head.filename_length)?;
        let exe = take_text(&mut texts, head.exe_length)?;
        let cwd = take_text(&mut texts, head.cwd_length)?;
        let arguments = take_text(&mut texts, head.arguments_length)?;

        let has = |flag: u8| head.flags & flag != 0;
        let memfd = has(FLAG_PATHLESS) && exe.starts_with(b"memfd:");
        let arguments_are_cut = head.detail > u32::from(head.arguments_length);

        Some(Self {
            filename,
            exe: join_path(exe, has(FLAG_EXE_CUT)),
            cwd: join_path(cwd, has(FLAG_CWD_CUT)),
            path_cut: has(FLAG_EXE_CUT) || has(FLAG_CWD_CUT),
            script: has(FLAG_SCRIPT),
            deleted: has(FLAG_UNLINKED) && !memfd,
            memfd,
            tty: tty(&head.tty),
            namespaces: head.namespaces,
            true_length: arguments_are_cut.then_some(head.detail),
            arguments,
        })
    }
}

/// Joins components that were recorded from the last to the first.
pub(crate) fn join_path(components: &[u8], cut: bool) -> Vec<u8> {
    let mut path = Vec::with_capacity(components.len() + 3);
    if cut {
        path.extend_from_slice(b"...");
    }

    for component in strings(components).rev() {
        // A file system's own root is named "/".
        if component != b"/" {
            path.push(b'/');
            path.extend_from_slice(component);
        }
    }

    if path.is_empty() {
        path.push(b'/');
    }
    path
}

/// Takes the next text off the front of `texts`. `None` if the record is too short for it.
fn take_text<'a>(texts: &mut &'a [u8], length: u16) -> Option<&'a [u8]> {
    texts.split_off(..usize::from(length))
}

fn origin<'a>(head: &Head, request_id: &'a [u8]) -> Origin<'a> {
    match head.origin {
        ORIGIN_WORKLOAD => Origin::Workload,
        ORIGIN_ENTERED if request_id.is_empty() => Origin::Entered(head.session, None),
        ORIGIN_ENTERED => {
            let request_id = RequestId {
                value: request_id,
                name: head.id_name.into(),
                cut: head.flags & FLAG_ID_CUT != 0,
            };
            Origin::Entered(head.session, Some(request_id))
        }
        _ => Origin::Unknown,
    }
}

fn cause(number: u32) -> Cause {
    match number {
        CAUSE_CLONE => Cause::Clone,
        CAUSE_SETNS => Cause::Setns,
        CAUSE_UNSHARE => Cause::Unshare,
        _ => Cause::Noticed,
    }
}

/// Splits strings that each end in a NUL. The last may lack it.
fn strings(bytes: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    bytes
        .split_inclusive(|&byte| byte == 0)
        .map(|text| text.strip_suffix(b"\0").unwrap_or(text))
}

/// A terminal's path under `/dev`. The kernel calls `pts/3` "pts3".
fn tty(field: &[u8]) -> Option<String> {
    let name = str::from_utf8(strings(field).next()?).ok()?;
    if name.is_empty() {
        return None;
    }

    match name.strip_prefix("pts") {
        Some(number) => Some(format!("pts/{number}")),
        None => Some(name.to_owned()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use bytemuck::Zeroable;

    fn exec_record() -> Vec<u8> {
        let head = Head {
            kind: RecordKind::Exec as u8,
            detail: 9,
            filename_length: 4,
            exe_length: 7,
            arguments_length: 6,
            ..Head::zeroed()
        };

        let mut bytes = bytemuck::bytes_of(&head).to_vec();
        bytes.extend(b"./id");
        bytes.extend(b"id\0bin\0");
        bytes.extend(b"id\0\0-u");
        bytes
    }

    #[test]
    fn texts_follow_the_head() {
        let bytes = exec_record();

        let What::Exec(exec) = Record::parse(&bytes).unwrap().what else {
            panic!("not an exec");
        };

        assert_eq!(exec.filename, b"./id");
        assert_eq!(exec.exe, b"/bin/id");
        assert_eq!(exec.cwd, b"/");
        let arguments: Vec<&[u8]> = exec.arguments().collect();
        assert_eq!(arguments, [&b"id"[..], b"", b"-u"]);
        assert_eq!(exec.true_length, Some(9));
    }

    #[test]
    fn a_short_record_is_refused() {
        let bytes = exec_record();

        for length in 0..bytes.len() {
            assert!(Record::parse(&bytes[..length]).is_none(), "{length} bytes");
        }
    }

    #[test]
    fn a_record_of_an_unknown_kind_is_refused() {
        for kind in [0, u8::MAX] {
            let mut bytes = exec_record();
            bytes[std::mem::offset_of!(Head, kind)] = kind;

            assert!(Record::parse(&bytes).is_none(), "kind {kind}");
        }
    }
}
