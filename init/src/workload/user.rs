//! `--user`: finding the account at start-up, and becoming it in the workload's process.

use crate::sys::{self, Capabilities, Errno, Fd, MappedVec, Mapping, PATH_MAX};
use crate::text::account::{Missing, Request};
use crate::text::log::Failed;
use container_interface::text::is_utf16;
use core::ffi::CStr;
use linux_raw_sys::general::{CAP_SETGID, CAP_SETUID};

const MAX_FILE: usize = 64 << 20;
const MAX_GROUPS: usize = 65536;

/// The identity that the workload runs under.
pub struct User {
    pub uid: u32,
    pub gid: u32,
    pub home: &'static [u8],
    groups: MappedVec<u32>,
    /// The init is this user already, and has no power to adjust the groups.
    unchanged: bool,
}

impl User {
    #[inline(never)]
    pub fn resolve(text: &'static [u8]) -> Result<Self, Failed> {
        let no_memory = |error: Errno| failed!("--user %: %", text, error);
        let request = Request::parse(text).ok_or(Failed)?;
        let mut files = Mapping::new(2 * MAX_FILE).map_err(no_memory)?;
        let (passwd, group) = files.bytes_mut().split_at_mut(MAX_FILE);
        let (passwd, group) = (read(c"/etc/passwd", passwd)?, read(c"/etc/group", group)?);
        let account = request.resolve(passwd, group).map_err(|missing| {
            let problem = match missing {
                Missing::User => "no such user in /etc/passwd; add it, or give a number",
                Missing::BrokenUser => "its line in /etc/passwd has no valid uid and gid",
                Missing::Group => "no such group in /etc/group; add it, or give a number",
            };
            failed!("--user %: %", text, problem)
        })?;

        let gid = account.gid.unwrap_or_else(sys::gid);
        let mut groups = MappedVec::with_capacity(MAX_GROUPS).map_err(no_memory)?;
        for id in [gid].into_iter().chain(account.supplementary_groups(group)) {
            if !groups.push(id) {
                return Err(failed!("--user %: it is in more than 65536 groups", text));
            }
        }
        let home = Mapping::new(PATH_MAX).map_err(no_memory)?.keep();
        let home = crate::text::buffer::path(home, "%", &[&account.home]);
        let home = home.map_err(|error| failed!("--user %: its home directory: %", text, error))?;

        let held = Capabilities::get();
        let same_user = account.uid == sys::uid();
        let able = held.has(CAP_SETGID) && (same_user || held.has(CAP_SETUID));
        if !able && !(same_user && (request.group.is_none() || gid == sys::gid())) {
            return Err(failed!(
                "--user %: the container runs as %:% without CAP_SETUID and CAP_SETGID; \
                 start it as root with those, or drop --user",
                text,
                sys::uid(),
                sys::gid()
            ));
        }
        let (uid, home) = (account.uid, home.to_bytes());
        Ok(Self {
            uid,
            gid,
            home,
            groups,
            unchanged: !able,
        })
    }

    /// In the workload's process: gives up the init's identity for good.
    pub fn assume(&self) -> Result<(), Failed> {
        if self.unchanged {
            return Ok(());
        }
        self.share_pipes();
        let (uid, gid) = (self.uid, self.gid);
        let groups = self.groups.as_slice();
        // A user namespace may forbid setgroups; that is no loss to someone who stays who they are.
        let grouped =
            sys::set_groups(groups).or_else(|e| if uid == sys::uid() { Ok(()) } else { Err(e) });
        grouped
            .and_then(|()| sys::set_gid(gid))
            .and_then(|()| sys::set_uid(uid))
            // The kernel drops capabilities only when root is what is being left.
            .and_then(|()| {
                if uid == 0 {
                    Ok(())
                } else {
                    Capabilities::default().apply()
                }
            })
            .map_err(|error| match error {
                Errno::EINVAL => {
                    failed!(
                        "cannot become %:%: the user namespace lacks those ids",
                        uid,
                        gid
                    )
                }
                _ => failed!("cannot become %:%: %", uid, gid, error),
            })
    }

    /// Lets the user reopen the manager's pipes, as `> /dev/stderr` does.
    fn share_pipes(&self) {
        let device = |fd: &Fd| fd.metadata().map(|found| found.identity.0).ok();
        let Some(pipes) = Fd::pipe().ok().and_then(|(end, _)| device(&end)) else {
            return;
        };
        for stream in [&sys::STDIN, &sys::STDOUT, &sys::STDERR] {
            if device(stream) == Some(pipes) {
                let _ = stream.set_owner(self.uid, self.gid);
            }
        }
    }
}

/// An absent file is an empty one.
fn read<'a>(path: &CStr, buffer: &'a mut [u8]) -> Result<&'a [u8], Failed> {
    match sys::read_file(path, buffer) {
        Ok(file) if is_utf16(file) => Err(failed!("--user: % is UTF-16; save it as UTF-8", path)),
        Ok(file) => Ok(file),
        Err(Errno::ENOENT) => Ok(&[]),
        Err(Errno::EFBIG) => Err(failed!("--user: % is over the limit of 64 MiB", path)),
        Err(error) => Err(failed!("--user: cannot read %: %", path, error)),
    }
}
