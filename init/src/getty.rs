//! A login program on each terminal that the manager names, started again whenever it ends.

use crate::agent;
use crate::interface::variables;
use crate::options::Options;
use crate::persona::NOT_EXECUTABLE;
use crate::process::{exec, terminal};
use crate::supervisor::Backoff;
use crate::sys::{self, Fd, ForkedChild, Metadata, Micros, NEVER, Pid, SECOND, Signal, SignalSet};
use crate::sys::{Startup, Target, Text, TextList};
use crate::text::buffer;
use container_interface::ttys;
use core::ffi::CStr;
use linux_raw_sys::general::O_RDWR;

const MAX_TERMINALS: usize = 32;
const DEFAULT_COMMAND: &[u8] = b"agetty --noclear --keep-baud - 115200,38400,9600";
const CONSOLE: &CStr = c"/dev/console";

/// The first wait before a login is started again.
const FIRST_DELAY: Micros = SECOND / 10;

/// All the logins.
pub struct Logins {
    command: &'static [Text],
    slots: [Option<Login>; MAX_TERMINALS],
}

impl Logins {
    pub const NONE: Self = Self {
        command: &[],
        slots: [None; _],
    };

    /// Plans a login for each of `$container_ttys`, and for the console if asked.
    #[inline(never)]
    pub fn plan(&mut self, options: &Options, startup: &Startup, wants_console: bool) {
        let listed = startup.setting(ttys::VARIABLE);
        let on_console = wants_console && Metadata::of(CONSOLE).is_ok();
        if listed.is_none() && !on_console {
            return;
        }

        self.command = command(options.getty, startup).unwrap_or_default();
        let Some(&program) = self.command.first() else {
            return;
        };
        if !exec::exists(program, startup.variable("PATH")) {
            // An image without agetty is normal, unless someone has asked for a login.
            if listed.is_some() || options.getty.is_some() {
                warn!(
                    "no login prompt: % was not found; name a program with --getty",
                    program
                );
            }
            return;
        }

        if on_console {
            // A terminal controls one session, and runc has given this one to the init's.
            terminal::release();
            self.add(Terminal::Console);
        }
        self.add_ptys(listed.unwrap_or_default());
    }

    /// Starts those that are due, and returns when to call again.
    #[inline(never)]
    pub fn tick(&mut self, now: Micros, options: &Options, startup: &Startup) -> Micros {
        let mut next = NEVER;
        for login in self.slots.iter_mut().flatten() {
            if login.start_at <= now {
                login.start(now, self.command, options, startup);
            }
            next = next.min(login.start_at);
        }
        next
    }

    /// Takes note that a child has ended. Returns whether it was a login.
    pub fn exited(&mut self, pid: Pid, now: Micros) -> bool {
        for login in self.slots.iter_mut().flatten() {
            if login.pid == Some(pid) {
                login.schedule_restart(now);
                return true;
            }
        }
        false
    }

    pub fn contains(&self, pid: Pid) -> bool {
        let mut logins = self.slots.iter().flatten();
        logins.any(|login| login.pid == Some(pid))
    }

    /// Ends them all for good. Shells ignore TERM, so this is a hang-up.
    pub fn hang_up(&mut self) {
        for slot in &mut self.slots {
            let Some(Login { pid: Some(pid), .. }) = slot.take() else {
                continue;
            };

            // One that has not run yet has no group.
            if sys::kill(Target::Group(pid), Some(Signal::HUP)).is_err() {
                let _ = sys::kill(Target::Process(pid), Some(Signal::HUP));
            }
        }
    }

    fn add_ptys(&mut self, listed: &[u8]) {
        for pty in ttys::parse(listed) {
            match pty {
                Ok(number) if self.add(Terminal::Pty(number)) => {}
                Ok(_) => {
                    warn!("container_ttys: only the first 32 get a login prompt");
                    return;
                }
                Err(word) => warn!("container_ttys: % is not a pty such as pts/1", word),
            }
        }
    }

    /// Plans one login, unless the terminal has one. Returns `false` if there is no room.
    fn add(&mut self, terminal: Terminal) -> bool {
        for slot in &mut self.slots {
            let login = slot.get_or_insert(Login {
                terminal,
                pid: None,
                start_at: 0,
                backoff: Backoff::default(),
            });
            if login.terminal == terminal {
                return true;
            }
        }
        false
    }
}

#[derive(Clone, Copy)]
struct Login {
    terminal: Terminal,
    pid: Option<Pid>,
    /// [`NEVER`] while it runs.
    start_at: Micros,
    backoff: Backoff,
}

impl Login {
    fn start(
        &mut self,
        now: Micros,
        command: &'static [Text],
        options: &Options,
        startup: &Startup,
    ) {
        self.backoff.started(now);
        self.start_at = NEVER;

        let forked = sys::fork(&mut |child| {
            run(child, command, self.terminal, options, startup).unwrap_or(1)
        });
        match forked {
            Ok(pid) => self.pid = Some(pid),
            Err(_) => self.schedule_restart(now),
        }
    }

    fn schedule_restart(&mut self, now: Micros) {
        self.backoff.ended(now);
        self.pid = None;
        self.start_at = now + self.backoff.delay(FIRST_DELAY);
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Terminal {
    Console,
    /// The one with this number under `/dev/pts`.
    Pty(u32),
}

/// The words of `--getty`, or else agetty's with the terminal's type.
fn command(custom: Option<&[u8]>, startup: &Startup) -> sys::Result<&'static [Text]> {
    let line = custom.unwrap_or(DEFAULT_COMMAND);
    let terminal_type = match custom {
        Some(_) => b"",
        None => startup.setting("TERM").unwrap_or_default(),
    };

    // Each word's NUL takes the place of a space, but for the last one's in either part.
    let length = line.len() + terminal_type.len() + 2;
    let mut list = TextList::new(length, length)?;
    list.push_words(line)?;
    list.push_words(terminal_type)?;
    Ok(list.keep())
}

/// In the login's process. Returns only if it could not be started: a status if the exec failed.
fn run(
    child: &ForkedChild,
    command: &'static [Text],
    terminal: Terminal,
    options: &Options,
    startup: &Startup,
) -> sys::Result<u8> {
    let mut storage = [0; 32];
    let path = match terminal {
        Terminal::Console => CONSOLE,
        Terminal::Pty(number) => buffer::path(&mut storage, "/dev/pts/%", &[&number])?,
    };
    if let Err(error) = attach(child, path) {
        warn!("no login prompt on %: %", path, error);
        return Err(error);
    }
    child.close_from(Fd::FIRST_FREE, None);

    let mut environment = TextList::starting_with(startup.environment, 0, 0)?;
    variables::remove_manager_variables(&mut environment);
    if options.has_agent() {
        agent::withhold_privileges(&mut environment)?;
    }

    SignalSet::NONE.block_exactly();
    exec::exec(command, &environment, &mut exec::room_for(command)?);
    Ok(NOT_EXECUTABLE)
}

/// Starts a session on the terminal at `path`, and makes that terminal the standard streams.
fn attach(child: &ForkedChild, path: &CStr) -> sys::Result<()> {
    sys::new_session()?;
    let terminal = Fd::open_with(path, O_RDWR, 0)?;
    let _ = terminal.become_controlling_terminal();

    for stream in 0..Fd::FIRST_FREE {
        child.install(&terminal, stream)?;
    }
    Ok(())
}
