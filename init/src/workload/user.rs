//! `--user`: finding the account at start-up, and becoming it in the workload's process.

use crate::sys::{self, Capabilities, Errno, Fd, MappedVec, Mapping, PATH_MAX};
use crate::text::account::{Account, Missing, UserSpec};
use crate::text::buffer::{self, Show};
use crate::text::log::{self, Failed};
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
    /// The primary group, then the supplementary ones.
    groups: MappedVec<u32>,
    /// If not, the init is this user already, and has no power to adjust the groups.
    can_switch: bool,
}

impl User {
    /// Looks up the value of `--user`, and checks that the init can become that user.
    #[inline(never)]
    pub fn resolve(option: &'static [u8]) -> Result<Self, Failed> {
        // The options have refused a malformed value, and said why.
        let spec = UserSpec::parse(option).ok_or(Failed)?;

        let mut storage = Mapping::new(2 * MAX_FILE).map_err(|error| report(option, &error))?;
        let (passwd_storage, group_storage) = storage
            .bytes_mut()
            .split_at_mut_checked(MAX_FILE)
            .unwrap_or_default();
        let passwd_file = read_database(c"/etc/passwd", passwd_storage)?;
        let group_file = read_database(c"/etc/group", group_storage)?;

        let account = spec
            .resolve(passwd_file, group_file)
            .map_err(|missing| report(option, &describe(missing)))?;
        let uid = account.uid;
        let gid = account.gid.unwrap_or_else(sys::gid);
        let groups = list_groups(option, gid, &account, group_file)?;
        let home = keep_home(option, account.home)?;

        let held = Capabilities::get();
        let same_user = uid == sys::uid();
        let can_switch = held.has(CAP_SETGID) && (same_user || held.has(CAP_SETUID));
        let may_stay = || same_user && (spec.group.is_none() || gid == sys::gid());
        if !can_switch && !may_stay() {
            return Err(failed!(
                "--user %: the container runs as %:% without CAP_SETUID and CAP_SETGID; \
                 start it as root with those, or drop --user",
                option,
                sys::uid(),
                sys::gid()
            ));
        }

        Ok(Self {
            uid,
            gid,
            home,
            groups,
            can_switch,
        })
    }

    /// In the workload's process: gives up the init's identity for good.
    pub fn assume(&self) -> Result<(), Failed> {
        if !self.can_switch {
            return Ok(());
        }
        self.share_pipes();

        let Self { uid, gid, .. } = *self;
        match self.set_ids() {
            Ok(()) => Ok(()),
            Err(Errno::EINVAL) => Err(failed!(
                "cannot become %:%: the user namespace lacks those ids",
                uid,
                gid
            )),
            Err(error) => Err(failed!("cannot become %:%: %", uid, gid, error)),
        }
    }

    fn set_ids(&self) -> sys::Result<()> {
        // A user namespace may forbid setgroups; that is no loss to someone who stays who they are.
        if let Err(error) = sys::set_groups(self.groups.as_slice())
            && self.uid != sys::uid()
        {
            return Err(error);
        }

        sys::set_gid(self.gid)?;
        sys::set_uid(self.uid)?;

        // The kernel drops capabilities only when root is what is being left.
        if self.uid != 0 {
            Capabilities::default().apply()?;
        }
        Ok(())
    }

    /// Lets the user reopen the manager's pipes, as `> /dev/stderr` does.
    fn share_pipes(&self) {
        let Ok(pipe_device) = pipe_device() else {
            return;
        };

        for stream in [&sys::STDIN, &sys::STDOUT, &sys::STDERR] {
            if stream
                .metadata()
                .is_ok_and(|file| file.device() == pipe_device)
            {
                let _ = stream.set_owner(self.uid, self.gid);
            }
        }
    }
}

/// Reads `/etc/passwd` or `/etc/group`. An absent file is an empty one.
fn read_database<'a>(path: &CStr, storage: &'a mut [u8]) -> Result<&'a [u8], Failed> {
    match sys::read_file(path, storage) {
        Ok(file) if is_utf16(file) => Err(failed!("--user: % is UTF-16; save it as UTF-8", path)),
        Ok(file) => Ok(file),
        Err(Errno::ENOENT) => Ok(&[]),
        Err(Errno::EFBIG) => Err(failed!("--user: % is over the limit of 64 MiB", path)),
        Err(error) => Err(failed!("--user: cannot read %: %", path, error)),
    }
}

fn describe(missing: Missing) -> &'static str {
    match missing {
        Missing::User => "no such user in /etc/passwd; add it, or give a number",
        Missing::BrokenUser => "its line in /etc/passwd has no valid uid and gid",
        Missing::Group => "no such group in /etc/group; add it, or give a number",
    }
}

fn list_groups(
    option: &[u8],
    primary: u32,
    account: &Account,
    group_file: &[u8],
) -> Result<MappedVec<u32>, Failed> {
    let mut groups =
        MappedVec::with_capacity(MAX_GROUPS).map_err(|error| report(option, &error))?;

    for gid in core::iter::once(primary).chain(account.supplementary_groups(group_file)) {
        if !groups.push(gid) {
            return Err(report(option, &"it is in more than 65536 groups"));
        }
    }
    Ok(groups)
}

/// Copies the home directory's path to memory that outlasts the text of `/etc/passwd`.
fn keep_home(option: &[u8], home: &[u8]) -> Result<&'static [u8], Failed> {
    let storage = Mapping::new(PATH_MAX).map_err(|error| report(option, &error))?;

    match buffer::path(storage.keep(), "%", &[&home]) {
        Ok(path) => Ok(path.to_bytes()),
        Err(error) => Err(failed!("--user %: its home directory: %", option, error)),
    }
}

/// The device that all unnamed pipes are on.
fn pipe_device() -> sys::Result<u64> {
    let (reader, _writer) = Fd::pipe()?;
    Ok(reader.metadata()?.device())
}

fn report(option: &[u8], problem: &dyn Show) -> Failed {
    log::log(log::ERROR, "--user %: %", &[&option, problem]);
    Failed
}
