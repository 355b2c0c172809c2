//! A login program on each terminal that the manager names, started again whenever it ends.

use crate::options::Options;
use crate::supervisor::{AgentMode, Backoff};
use crate::sys::{self, Fd, ForkedChild, Metadata, Micros, NEVER, Pid, SECOND, Signal, SignalSet};
use crate::sys::{Startup, Target, Text, TextList};
use crate::{process::exec, process::terminal, text::buffer, workload};
use container_interface::{text::words, ttys};
use core::ffi::CStr;
use linux_raw_sys::general::O_RDWR;

const MAX_TERMINALS: usize = 32;
const DEFAULT_PROGRAM: &[u8] = b"agetty --noclear --keep-baud - 115200,38400,9600";

/// All the logins.
pub struct Logins {
    command: &'static [Text],
    terminals: [Option<Login>; MAX_TERMINALS],
}

#[derive(Clone, Copy)]
struct Login {
    /// The number under `/dev/pts`, or `None` for the console.
    pty: Option<u32>,
    pid: Option<Pid>,
    start_at: Micros,
    backoff: Backoff,
}

impl Logins {
    pub const NONE: Self = Self {
        command: &[],
        terminals: [None; _],
    };

    /// Plans a login for each of `$container_ttys`, and for the console if asked.
    #[inline(never)]
    pub fn plan(&mut self, options: &Options, startup: &Startup, console: bool) {
        let listed = startup.setting(ttys::VARIABLE);
        let console = console && Metadata::of(c"/dev/console").is_ok();
        if listed.is_none() && !console {
            return;
        }
        self.command = command(options.getty, startup).unwrap_or_default();
        let Some(&program) = self.command.first() else {
            return;
        };
        if !exec::exists(program, startup.variable("PATH")) {
            if listed.is_some() || options.getty.is_some() {
                warn!(
                    "no login prompt: % was not found; name a program with --getty",
                    program
                );
            }
            return;
        }
        if console {
            // A terminal controls one session, and runc has given this one to the init's.
            terminal::release();
        }
        let ptys = ttys::parse(listed.unwrap_or_default()).filter_map(|pty| {
            pty.inspect_err(|word| warn!("container_ttys: % is not a pty such as pts/1", *word))
                .ok()
        });
        for pty in console.then_some(None).into_iter().chain(ptys.map(Some)) {
            match self
                .terminals
                .iter_mut()
                .find(|slot| slot.is_none_or(|login| login.pty == pty))
            {
                Some(slot) => {
                    *slot = Some(Login {
                        pty,
                        pid: None,
                        start_at: 0,
                        backoff: Backoff::default(),
                    })
                }
                None => return warn!("container_ttys: only the first 32 get a login prompt"),
            }
        }
    }

    /// Starts those that are due, and returns when to call again.
    #[inline(never)]
    pub fn tick(&mut self, now: Micros, options: &Options, startup: &Startup) -> Micros {
        let mut next = NEVER;
        for login in self.terminals.iter_mut().flatten() {
            if login.start_at <= now {
                login.backoff.started(now);
                login.start_at = NEVER;
                let child = &mut |child: &ForkedChild| {
                    run(child, self.command, login.pty, options, startup).map_or(1, |()| 126)
                };
                login.pid = sys::fork(child).ok();
                if login.pid.is_none() {
                    login.retry(now);
                }
            }
            next = next.min(login.start_at);
        }
        next
    }

    /// Returns whether `pid` was a login.
    pub fn exited(&mut self, pid: Pid, now: Micros) -> bool {
        let login = self
            .terminals
            .iter_mut()
            .flatten()
            .find(|login| login.pid == Some(pid));
        login.map(|login| login.retry(now)).is_some()
    }

    pub fn contains(&self, pid: Pid) -> bool {
        self.terminals
            .iter()
            .flatten()
            .any(|login| login.pid == Some(pid))
    }

    /// Ends them all for good. Shells ignore TERM, so this is a hang-up.
    pub fn hang_up(&mut self) {
        for pid in self
            .terminals
            .iter_mut()
            .filter_map(|slot| slot.take()?.pid)
        {
            // One that has not run yet has no group.
            let hang_up = |target| sys::kill(target, Some(Signal::HUP));
            let _ = hang_up(Target::Group(pid)).or_else(|_| hang_up(Target::Process(pid)));
        }
    }
}

impl Login {
    fn retry(&mut self, now: Micros) {
        self.backoff.ended(now);
        (self.pid, self.start_at) = (None, now + self.backoff.delay(SECOND / 10));
    }
}

fn command(custom: Option<&[u8]>, startup: &Startup) -> sys::Result<&'static [Text]> {
    let line = custom.unwrap_or(DEFAULT_PROGRAM);
    let terminal_type = startup
        .setting("TERM")
        .filter(|_| custom.is_none())
        .unwrap_or_default();
    let length = line.len() + terminal_type.len() + 2;
    let mut list = TextList::new(length, length)?;
    words(line)
        .chain(words(terminal_type))
        .try_for_each(|word| list.push_joined(&[word]))?;
    Ok(list.keep())
}

/// In the login's process. Returns only if it could not be started.
fn run(
    child: &ForkedChild,
    command: &'static [Text],
    pty: Option<u32>,
    options: &Options,
    startup: &Startup,
) -> sys::Result<()> {
    let mut storage = [0; 32];
    let path: &CStr = match pty {
        Some(number) => buffer::path(&mut storage, "/dev/pts/%", &[&number])?,
        None => c"/dev/console",
    };
    let attached = sys::new_session()
        .and_then(|()| Fd::open_with(path, O_RDWR, 0))
        .and_then(|terminal| {
            let _ = terminal.become_controlling_terminal();
            (0..3).try_for_each(|stream| child.install(&terminal, stream))
        });
    attached.inspect_err(|error| warn!("no login prompt on %: %", path, *error))?;
    child.close_from(3, None);
    let mut environment = TextList::starting_with(startup.environment, 0, 0)?;
    workload::remove_manager_variables(&mut environment);
    if options.policy.agent != AgentMode::Off {
        crate::agent::withhold_privileges(&mut environment)?;
    }
    SignalSet::NONE.block_exactly();
    exec::exec(command, &environment, &mut exec::room_for(command)?);
    Ok(())
}
