//! Starting the agent, keeping what must outlive it, and keeping its powers from everyone else.
//!
//! The agent speaks the notification protocol over a socket pair, which it gets among its
//! `LISTEN_FDS` under the name [`CHANNEL`]. No address exists at which the workload could speak as
//! the agent. The end of that stream asks the agent to finish.

use crate::interface::fd_store::{self, FdStore};
use crate::options::Options;
use crate::sys::{
    self, Capabilities, Errno, Fd, ForkedChild, Metadata, NEVER, PATH_MAX, Pid, Signal,
};
use crate::sys::{SignalSet, Startup, Text, TextList};
use crate::{Persona, text::buffer, workload};
use container_interface::{listen::Sockets, notify};
use core::ffi::CStr;
use linux_raw_sys::general::{CAP_BPF, CAP_PERFMON, CAP_SYS_ADMIN, O_PATH};

/// Set to `1` for the agent alone.
pub const SENTINEL: &str = "SENTINIT_PID1_CHILD";
/// The name of the agent's socket to the init.
pub const CHANNEL: &str = "init";
/// The name of the stored in-memory file that holds the enrolment token.
pub const TOKEN: &str = "enroll-token";
/// The variables that may hold the token, the preferred one first.
pub const TOKEN_VARIABLES: [&str; 2] = ["SENTINIT_ENROLL_TOKEN", "LINUXGUARD_ENROLL_TOKEN"];
/// Tells the agent the workload's uid, under `--user`.
pub const WORKLOAD_UID: &str = "SENTINIT_PID1_WORKLOAD_UID";
/// The notification key with which the agent asks for the workload to be restarted.
pub const RESTART_KEY: &str = "X_SENTINIT_RESTART";

/// What the probes need.
const PROBE_CAPABILITIES: [u32; 2] = [CAP_BPF, CAP_PERFMON];
const PROGRAM: &CStr = c"sentinit-agent";

/// The init's hold on the agent.
#[derive(Default)]
pub(crate) struct Agent {
    pub pid: Option<Pid>,
    pub channel: Option<Fd>,
    pub store: FdStore,
    /// Its file as it was before the workload ran. A workload that can write to the folder could
    /// otherwise put its own program there, kill the agent, and be handed all that the agent holds.
    pub file: Option<Fd>,
}

impl Agent {
    /// Closes the init to the workload, and moves any token out of sight.
    #[inline(never)]
    pub fn prepare(&mut self, options: &Options, startup: &Startup) -> sys::Result<()> {
        sys::become_undumpable()?;
        self.file = program(options.persona, startup, &mut [0; PATH_MAX])
            .and_then(|path| Fd::open_with(path, O_PATH, 0))
            .ok();
        let variables = TOKEN_VARIABLES.iter().flat_map(|name| {
            startup
                .environment
                .iter()
                .filter_map(|entry| entry.value_of(name.as_bytes()))
        });
        let token = options.token.or_else(|| {
            TOKEN_VARIABLES
                .iter()
                .find_map(|name| startup.setting(name))
        });
        if let Some(token) = token {
            let file = Fd::in_memory(c"token")?;
            file.write_all(token)?;
            self.store.add(file, TOKEN.as_bytes(), false)?;
        }
        let copies = variables
            .map(core::ptr::from_ref)
            .chain(options.token_places.iter());
        for copy in copies {
            #[expect(unsafe_code, reason = "no type can recall a `'static` slice")]
            // SAFETY: the init has one thread. The only slice of the token that it keeps is
            // `options.token`, which was read for the last time above.
            unsafe {
                startup.wipe(copy);
            }
        }
        Ok(())
    }

    pub fn start(
        &mut self,
        options: &Options,
        startup: &Startup,
        uid: Option<u32>,
    ) -> sys::Result<()> {
        let (ours, theirs) = Fd::message_pair()?;
        self.store.add(theirs, CHANNEL.as_bytes(), false)?;
        let started = sys::fork(&mut |child| {
            let error = become_agent(
                child,
                &self.store,
                self.file.as_mut(),
                options,
                startup,
                uid,
            )
            .unwrap_or_else(|error| {
                say!("not auditing: cannot start the agent: %", error);
                error
            });
            Persona::Sentinit.exec_failure_status(error)
        });
        self.store.remove(CHANNEL.as_bytes());
        (self.pid, self.channel) = (Some(started?), Some(ours));
        Ok(())
    }
}

/// In a child that is not the agent: gives up what only the agent may have.
pub(crate) fn withhold_privileges(environment: &mut TextList) -> sys::Result<()> {
    TOKEN_VARIABLES
        .iter()
        .for_each(|name| environment.unset(name.as_bytes()));
    environment.unset(SENTINEL.as_bytes());
    let mut held = Capabilities::get();
    for capability in PROBE_CAPABILITIES {
        // While it is in the bounding set, root regains it at exec and anyone does from a file that
        // carries it. Without CAP_SETPCAP, only no_new_privs stops that.
        if sys::in_bounding_set(capability) && sys::drop_from_bounding_set(capability).is_err() {
            sys::forbid_new_privileges()?;
        }
        for set in [
            &mut held.effective,
            &mut held.permitted,
            &mut held.inheritable,
        ] {
            *set &= !(1 << capability);
        }
    }
    held.apply()
}

/// In the agent's process. Returns the error of the exec, which it has explained.
fn become_agent(
    child: &ForkedChild,
    store: &FdStore,
    mut file: Option<&mut Fd>,
    options: &Options,
    startup: &Startup,
    uid: Option<u32>,
) -> sys::Result<Errno> {
    // Out of reach of Ctrl-C and of signals to the init's group.
    let _ = sys::new_session();
    let mut environment = TextList::starting_with(startup.environment, 8, fd_store::NAMES_ROOM)?;
    workload::remove_manager_variables(&mut environment);
    environment.set(SENTINEL.as_bytes(), b"1")?;
    environment.unset(WORKLOAD_UID.as_bytes());
    if let Some(uid) = uid {
        fd_store::set_number(&mut environment, WORKLOAD_UID, uid.into())?;
    }
    if options.policy.agent_watchdog != NEVER {
        fd_store::set_number(
            &mut environment,
            notify::WATCHDOG_VARIABLE,
            options.policy.agent_watchdog,
        )?;
    }
    let end = store.hand_over(
        child,
        Sockets::default(),
        file.as_deref_mut(),
        &mut environment,
    )?;
    child.close_from(end, file.as_deref());
    pass_on_capabilities();

    let words = [Text::new(PROGRAM), Text::new(c"start")];
    let mut arguments = TextList::starting_with(&words, crate::options::MAX_LIST, 0)?;
    options
        .agent_arguments
        .iter()
        .try_for_each(|word| arguments.push(word))?;
    let mut storage = [0; PATH_MAX];
    let path = program(options.persona, startup, &mut storage)?;
    // These stay pending until the agent is ready to tell who sent them.
    const { SignalSet::of(&[Signal::TERM, Signal::INT, Signal::HUP]) }.block_exactly();
    let error = match file.map(|file| sys::exec_file(file, &arguments, &environment)) {
        // An interpreter cannot open a script that is run by a descriptor.
        Some(Errno::ENOENT) => sys::exec(path, &arguments, &environment),
        error => error.unwrap_or(Errno::ENOENT),
    };
    match Metadata::of(path) {
        Err(Errno::ENOENT) => say!(
            "not auditing: % does not exist; copy it beside the init",
            path
        ),
        _ => crate::process::exec_error::explain(path, error),
    }
    Ok(error)
}

/// An init that has the capabilities from its file, or as a plain user, would lose them at exec.
fn pass_on_capabilities() {
    let mut held = Capabilities::get();
    // CAP_SYS_ADMIN stands in for both under managers that do not know them.
    for capability in PROBE_CAPABILITIES.into_iter().chain([CAP_SYS_ADMIN]) {
        held.inheritable |= held.permitted & 1 << capability;
        let _ = held.apply().and_then(|()| sys::raise_ambient(capability));
    }
}

/// The `sentinit-agent` beside this binary, or this binary if it is the agent.
fn program<'a>(
    persona: Persona,
    startup: &Startup,
    storage: &'a mut [u8],
) -> sys::Result<&'a CStr> {
    let mut link = [0; PATH_MAX];
    let own = sys::read_link(c"/proc/self/exe", &mut link);
    let own = own.or_else(|error| startup.executed.map(Text::bytes).ok_or(error))?;
    if persona == Persona::Agent {
        return buffer::path(storage, "%", &[&own]);
    }
    let directory = own
        .iter()
        .rposition(|&byte| byte == b'/')
        .and_then(|end| own.get(..=end));
    buffer::path(storage, "%%", &[&directory.unwrap_or_default(), &PROGRAM])
}
