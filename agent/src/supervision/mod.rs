//! The agent's side of its supervision: by sentinit over a socket pair, or by systemd.

use crate::{USAGE, sys};
use container_interface::listen::{self, Sockets};
use container_interface::notify::{self, Address};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::socket::{ControlMessage, MsgFlags, UnixAddr, sendmsg};
use sentinit::Persona;
use sentinit::agent::{CHANNEL, SENTINEL};
use sentinit::sys::{Signal, Startup, own_pid};
use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, IoSlice};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixDatagram;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use zeroize::Zeroizing;

/// What an agent leaves first, once it has accepted its options.
pub const STREAM: &str = "stream";

/// The size of a kept value: the smallest page.
const KEPT_SIZE: usize = 4096;

/// How long the agent stays quiet before it turns its watchdog off and sleeps without limit.
const IDLE_AFTER: Duration = Duration::from_secs(1);

/// The names of all that the supervisor holds.
static STORED: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());

/// As PID 1, or when given a command, `start` runs the init, which then starts the agent proper.
///
/// Returns the init's exit status, or `None` if this process is to be the agent.
pub fn become_init(startup: &Startup) -> Option<u8> {
    let [_, verb, arguments @ ..] = startup.arguments else {
        return None;
    };
    let options = || {
        arguments
            .iter()
            .map(|word| word.bytes())
            .take_while(|&word| word != b"--")
    };
    let has_command = options().count() + 1 < arguments.len();
    let wants_help = options().any(|word| matches!(word, b"-h" | b"--help"));
    if verb.bytes() != b"start"
        || is_init_child(startup)
        || wants_help
        || !(own_pid() == 1 || has_command)
    {
        return None;
    }
    // Rust's runtime ignores it, and the workload would inherit that.
    Signal::new(libc::SIGPIPE as u64).inspect(|signal| signal.reset());
    Some(sentinit::run(Persona::Agent, arguments, startup))
}

/// Whether the sentinel is set.
pub fn is_init_child(startup: &Startup) -> bool {
    startup.setting(SENTINEL) == Some(b"1")
}

/// Whoever supervises the agent, and what it has kept from the agent before this one.
pub struct Init {
    pub notifier: Notifier,
    kept: Vec<(String, OwnedFd)>,
    /// Under sentinit, an earlier agent accepted these options. The workload has run since, so
    /// trouble with a file is no longer a reason to refuse.
    pub is_replacement: bool,
    watchdog: Option<Duration>,
    /// When the watchdog was last fed. `None` while it is turned off.
    fed: Option<Instant>,
}

/// Sends to the supervisor, if there is one. Any thread may have a copy.
#[derive(Clone, Default)]
pub struct Notifier(Option<Arc<(OwnedFd, Option<UnixAddr>)>>);

impl Init {
    pub fn find(startup: &Startup) -> Self {
        let passed = startup
            .setting(listen::PID_VARIABLE)
            .zip(startup.setting(listen::COUNT_VARIABLE));
        let names = startup.variable(listen::NAMES_VARIABLE);
        let passed = passed.and_then(|(pid, count)| Sockets::parse(own_pid(), pid, count, names));
        let kept = passed.iter().flat_map(Sockets::iter);
        let kept = kept.filter_map(|(fd, name)| {
            Some((String::from_utf8_lossy(name).into(), sys::inherit(fd)?))
        });
        let watchdog = startup
            .setting(notify::WATCHDOG_VARIABLE)
            .and_then(|interval| {
                notify::watchdog_interval(
                    own_pid(),
                    interval,
                    startup.setting(notify::WATCHDOG_PID_VARIABLE),
                )
            });
        let watchdog = watchdog.map(Duration::from_micros);
        let mut init = Self {
            notifier: Notifier(None),
            kept: kept.collect(),
            is_replacement: false,
            watchdog,
            fed: Some(Instant::now()),
        };
        stored().extend(init.kept.iter().map(|(name, _)| name.clone()));
        let systemd = || {
            let address = match Address::parse(startup.setting(notify::SOCKET_VARIABLE)?)? {
                Address::Path(path) => UnixAddr::new(path),
                Address::Abstract(name) => UnixAddr::new_abstract(name),
            };
            Some((UnixDatagram::unbound().ok()?.into(), Some(address.ok()?)))
        };
        init.notifier = Notifier(
            init.take(CHANNEL)
                .map(|fd| (fd, None))
                .or_else(systemd)
                .map(Arc::new),
        );
        init.is_replacement = init.channel().is_some() && init.holds(STREAM);
        init
    }

    /// The socket to sentinit. It becomes readable when the agent is to finish.
    pub fn channel(&self) -> Option<BorrowedFd<'_>> {
        self.notifier
            .0
            .as_deref()
            .filter(|(_, address)| address.is_none())
            .map(|(fd, _)| fd.as_fd())
    }

    /// Whether something was kept under `name`, and has not been taken yet.
    pub fn holds(&self, name: &str) -> bool {
        self.kept.iter().any(|(known, _)| known == name)
    }

    /// Takes a descriptor that was kept under `name`.
    pub fn take(&mut self, name: &str) -> Option<OwnedFd> {
        let index = self.kept.iter().position(|(known, _)| known == name)?;
        Some(self.kept.swap_remove(index).1)
    }

    pub fn take_all(&mut self, name: &str) -> Vec<OwnedFd> {
        std::iter::from_fn(|| self.take(name)).collect()
    }

    /// The in-memory file of this name: the one that was kept, or a new one that will be.
    pub fn memory_file(&mut self, name: &str) -> io::Result<File> {
        if let Some(kept) = self.take(name) {
            return Ok(kept.into());
        }
        let file = File::from(memfd_create(name, MFdFlags::MFD_CLOEXEC)?);
        self.notifier.store(name, &[file.as_fd()]);
        Ok(file)
    }

    /// A file that only the first agent under sentinit opens by name, since the workload may be
    /// able to put something else there.
    pub fn lasting_file(
        &mut self,
        name: &str,
        open: impl FnOnce() -> anyhow::Result<File>,
    ) -> anyhow::Result<File> {
        if let Some(kept) = self.take(name).filter(|_| self.channel().is_some()) {
            return Ok(kept.into());
        }
        let file = open()?;
        if self.channel().is_some() {
            self.notifier.store(name, &[file.as_fd()]);
        }
        Ok(file)
    }

    /// After a stop by signal under systemd, whose `restart` would hand the probes and sockets to an
    /// agent that may have other options or be another version.
    pub fn release_all(&self) {
        if self.channel().is_none() {
            let names = std::mem::take(&mut *stored());
            names.iter().for_each(|name| self.notifier.forget(name));
        }
    }

    /// Says that the agent is up, and why it is not auditing if it is not.
    pub fn ready(&self, problem: Option<&str>) {
        match problem {
            None => self.notifier.send("READY=1\nSTATUS=auditing"),
            Some(problem) => {
                self.complain("not auditing: ", problem);
                self.notifier.send("READY=1");
            }
        }
    }

    /// Says why the agent cannot start. sentinit prints that once, however often the agent starts.
    pub fn complain(&self, prefix: &str, problem: &str) {
        if self.channel().is_none() {
            log::error!("{prefix}{problem}");
        }
        self.notifier.send(&format!(
            "STATUS={}\nERRNO={}",
            problem.replace('\n', " "),
            libc::EPERM
        ));
    }

    /// Shows help or a usage error, and returns the exit status.
    pub fn refuse_usage(&self, usage: &clap::Error) -> u8 {
        let text = usage.to_string();
        if self.channel().is_some() {
            let problem = text
                .lines()
                .take_while(|line| !line.is_empty())
                .map(str::trim);
            self.complain(
                "",
                problem
                    .collect::<Vec<_>>()
                    .join(" ")
                    .trim_start_matches("error: "),
            );
        } else {
            let _ = usage.print();
        }
        if usage.use_stderr() { USAGE } else { 0 }
    }

    /// Feeds the watchdog while there is work, and returns how soon to call again.
    ///
    /// An agent that sleeps in `poll` cannot hang, so an idle one turns the watchdog off rather
    /// than wake up for it.
    pub fn feed_watchdog(&mut self, busy: bool) -> Option<Duration> {
        let interval = self.watchdog?;
        let period = IDLE_AFTER.min(interval / 3);
        if self.fed.is_none_or(|fed| fed.elapsed() >= period) && (busy || self.fed.is_some()) {
            let microseconds = if busy { interval.as_micros() } else { 0 };
            self.notifier
                .send(&format!("WATCHDOG_USEC={microseconds}\nWATCHDOG=1"));
            self.fed = busy.then(Instant::now);
        }
        self.fed.map(|_| period)
    }
}

impl Notifier {
    pub fn send(&self, message: &str) {
        self.send_with(message, &[]);
    }

    /// Leaves descriptors with the supervisor, in place of any that have this name.
    pub fn store(&self, name: &str, fds: &[BorrowedFd]) {
        self.forget(name);
        stored().insert(name.into());
        self.send_with(&format!("FDSTORE=1\nFDNAME={name}\nFDPOLL=0"), fds);
    }

    pub fn forget(&self, name: &str) {
        stored().remove(name);
        self.send(&format!("FDSTOREREMOVE=1\nFDNAME={name}"));
    }

    fn send_with(&self, message: &str, fds: &[BorrowedFd]) {
        let Some((socket, address)) = self.0.as_deref() else {
            return;
        };
        let fds: Vec<i32> = fds.iter().map(AsRawFd::as_raw_fd).collect();
        let rights = [ControlMessage::ScmRights(&fds)];
        let control = if fds.is_empty() { &[][..] } else { &rights };
        let message = [IoSlice::new(message.as_bytes())];
        if let Err(error) = sendmsg(
            socket.as_raw_fd(),
            &message,
            control,
            MsgFlags::MSG_NOSIGNAL,
            address.as_ref(),
        ) {
            log::debug!("cannot notify the init: {error}");
        }
    }
}

fn stored() -> MutexGuard<'static, BTreeSet<String>> {
    STORED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Reads a small JSON value from a kept file. `None` if it is new.
pub fn recall<T: serde::de::DeserializeOwned>(file: &File) -> Option<T> {
    let mut bytes = Zeroizing::new([0; KEPT_SIZE]);
    let length = file.read_at(&mut *bytes, 0).ok()?;
    serde_json::from_slice(&bytes[..length]).ok()
}

/// Replaces the value in a kept file. It is one write within one page, so no kill can tear it.
pub fn remember(file: &File, value: &impl serde::Serialize) -> io::Result<()> {
    let mut bytes = Zeroizing::new([b' '; KEPT_SIZE]);
    serde_json::to_writer(&mut bytes[..], value)?;
    file.write_all_at(&*bytes, 0)
}
