//! The processes and descriptors that the loop works with, and the set-up that may fail.

use crate::agent::Agent;
use crate::getty::Logins;
use crate::interface::manager::Manager;
use crate::options::Options;
use crate::persona::Persona;
use crate::process::terminal;
use crate::supervisor::{Event, Reach, Readiness};
use crate::sys::{self, Fd, Pid, Signal, SignalFd, Startup};
use crate::text::log::Failed;
use crate::workload::Workload;
use crate::workload::leftovers::Leftovers;
use crate::workload::membership::Membership;

/// All of the init's state that is not the supervisor's.
pub struct Runtime<'a> {
    pub options: &'a Options,
    pub startup: &'a Startup,
    pub own_pid: Pid,
    pub signals: SignalFd,
    pub workload: Workload,
    pub agent: Agent,
    /// Borrowed, because it is large and a `Runtime` is moved.
    pub logins: &'a mut Logins,
    pub manager: Option<Manager>,
    /// Becomes readable at the end of a leftover that is not the init's child.
    pub leftover_watch: Option<Fd>,
    pub highest_pid: Pid,
    /// The immediate result of an action, for the supervisor.
    pub follow_up: Option<Event>,
    /// The user has been told that there is no auditing.
    pub said_not_auditing: bool,
}

impl<'a> Runtime<'a> {
    pub fn set_up(
        options: &'a Options,
        startup: &'a Startup,
        own_pid: Pid,
        logins: &'a mut Logins,
    ) -> Result<Self, Failed> {
        let handled = options.persona.unhandled_signals().complement();
        let inherited_mask = handled.block_exactly();
        // If the caller ignored it, the kernel would discard the children's statuses.
        Signal::CHLD.reset();
        let signals =
            SignalFd::new(handled).map_err(|error| failed!("cannot receive signals: %", error))?;

        if own_pid != 1 {
            adopt_orphans(options);
        }
        if let Some(signal) = options.parent_death {
            sys::set_parent_death_signal(signal).map_err(|error| failed!("-p: %", error))?;
        }

        let mut agent = Agent::default();
        if options.has_agent()
            && let Err(error) = agent.prepare(options, startup)
        {
            return Err(failed!("cannot guard the agent: %", error));
        }

        if options.own_session() {
            terminal::release();
        }

        Ok(Self {
            options,
            startup,
            own_pid,
            signals,
            workload: Workload::prepare(options, startup, inherited_mask)?,
            agent,
            logins,
            manager: find_manager(options, startup, own_pid),
            leftover_watch: None,
            highest_pid: own_pid,
            follow_up: None,
            said_not_auditing: false,
        })
    }

    /// Calls `then` with the processes that are left over within `reach`.
    pub fn with_leftovers<T>(&self, reach: Reach, then: impl FnOnce(&Leftovers) -> T) -> T {
        then(&Leftovers {
            own_pid: self.own_pid,
            agent: self.agent.pid,
            is_login: &|pid| self.logins.contains(pid),
            group: self.workload.group,
            highest_pid: self.highest_pid.max(self.workload.group),
            uid: self.workload.uid(),
            reach,
        })
    }

    pub fn membership(&self) -> Membership {
        Membership {
            own_pid: self.own_pid,
            main: self.workload.main,
            agent: self.agent.pid,
            uid: self.workload.uid().unwrap_or_else(sys::uid),
        }
    }
}

/// For an init that is not PID 1, to which orphans do not come by themselves.
fn adopt_orphans(options: &Options) {
    if options.subreaper {
        if let Err(error) = sys::become_subreaper() {
            warn!("cannot adopt orphans: %", error);
        }
    } else if options.persona == Persona::Tini {
        warn!("not PID 1 and not a subreaper, so orphans will not be reaped; use -s");
    }
}

/// The other inits leave the manager's socket to the workload, so a stand-in for one does too,
/// unless it is given `--ready notify`.
fn find_manager(options: &Options, startup: &Startup, own_pid: Pid) -> Option<Manager> {
    if options.persona.is_native() || options.policy.readiness == Readiness::Notify {
        Manager::find(startup, own_pid)
    } else {
        None
    }
}
