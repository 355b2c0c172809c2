//! Starting the agent, keeping what must outlive it, and keeping its capabilities from the rest.
//!
//! The agent speaks the notification protocol over a socket pair, which it gets among its
//! `LISTEN_FDS` under the name [`CHANNEL`]. No address exists at which the workload could speak as
//! the agent. The end of that stream asks the agent to finish.

mod capabilities;
mod program;
mod token;

pub use token::{TOKEN, TOKEN_VARIABLES};

use crate::interface::fd_store::{self, FdStore};
use crate::interface::variables;
use crate::options::Options;
use crate::persona::Persona;
use crate::sys::{self, Errno, Fd, ForkedChild, NEVER, Pid, Startup, TextList};
use container_interface::listen::Sockets;
use container_interface::notify;

/// Set to `1` for the agent alone.
pub const SENTINEL: &str = "SENTINIT_PID1_CHILD";
/// The name of the agent's socket to the init.
pub const CHANNEL: &str = "init";
/// Tells the agent the workload's uid, under `--user`.
pub const WORKLOAD_UID: &str = "SENTINIT_PID1_WORKLOAD_UID";
/// The notification key with which the agent asks for the workload to be restarted.
pub const RESTART_KEY: &str = "X_SENTINIT_RESTART";

/// Room for the variables that the init adds to the agent's environment.
const ADDED_VARIABLES: usize = 8;

/// What the init holds of the agent.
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
    /// Makes the init undumpable, and moves any token out of its arguments and environment.
    #[inline(never)]
    pub fn prepare(&mut self, options: &Options, startup: &Startup) -> sys::Result<()> {
        sys::become_undumpable()?;
        self.file = program::open(options.persona, startup).ok();
        token::move_to_store(&mut self.store, options, startup)
    }

    /// Starts a process for the agent. That process says so if it cannot run the agent.
    pub fn start(
        &mut self,
        options: &Options,
        startup: &Startup,
        workload_uid: Option<u32>,
    ) -> sys::Result<()> {
        // The agent's end is in the store only for the fork, to be handed over with the rest.
        let (own_end, agents_end) = Fd::message_pair()?;
        self.store.add(agents_end, CHANNEL.as_bytes(), false)?;

        let forked = sys::fork(&mut |child| {
            let error = match self.become_agent(child, options, startup, workload_uid) {
                Ok(exec_error) => exec_error,
                Err(error) => {
                    say!("not auditing: cannot start the agent: %", error);
                    error
                }
            };
            Persona::Sentinit.exec_failure_status(error)
        });
        self.store.remove(CHANNEL.as_bytes());

        self.pid = Some(forked?);
        self.channel = Some(own_end);
        Ok(())
    }

    /// In the agent's process. If it gets as far as the exec, it explains and returns that error.
    fn become_agent(
        &mut self,
        child: &ForkedChild,
        options: &Options,
        startup: &Startup,
        workload_uid: Option<u32>,
    ) -> sys::Result<Errno> {
        // Out of reach of Ctrl-C and of signals to the init's group.
        let _ = sys::new_session();

        let mut environment = environment(options, startup, workload_uid)?;
        let no_sockets = Sockets::default();
        let first_unused =
            self.store
                .hand_over(child, no_sockets, self.file.as_mut(), &mut environment)?;
        child.close_from(first_unused, self.file.as_ref());

        capabilities::pass_on();
        program::exec(self.file.as_ref(), options, startup, &environment)
    }
}

/// In a child that is not the agent: gives up what only the agent may have.
pub(crate) fn withhold_privileges(environment: &mut TextList) -> sys::Result<()> {
    variables::unset_all(environment, &TOKEN_VARIABLES);
    environment.unset(SENTINEL.as_bytes());
    capabilities::give_up()
}

/// The agent's environment, but for the variables that describe its descriptors.
fn environment(
    options: &Options,
    startup: &Startup,
    workload_uid: Option<u32>,
) -> sys::Result<TextList> {
    let mut environment =
        TextList::starting_with(startup.environment, ADDED_VARIABLES, fd_store::NAMES_ROOM)?;
    variables::remove_manager_variables(&mut environment);
    environment.set(SENTINEL.as_bytes(), b"1")?;

    environment.unset(WORKLOAD_UID.as_bytes());
    if let Some(uid) = workload_uid {
        variables::set_number(&mut environment, WORKLOAD_UID, uid.into())?;
    }

    let watchdog = options.policy.agent_watchdog;
    if watchdog != NEVER {
        variables::set_number(&mut environment, notify::WATCHDOG_VARIABLE, watchdog)?;
    }
    Ok(environment)
}
