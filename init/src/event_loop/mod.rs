//! The init's one loop. It sleeps until something happens, tells the supervisor, and does as told.
//!
//! Set-up may fail. Once the loop runs, nothing in it ends the init but the supervisor's outcome.

mod actions;
mod children;
mod notifications;
mod signals;

use crate::agent::Agent;
use crate::getty::Logins;
use crate::interface::manager::Manager;
use crate::options::Options;
use crate::supervisor::{AgentMode, Event, Outcome, Readiness, Supervisor};
use crate::sys::{self, Fd, NEVER, Pid, Poll, Signal, SignalFd, Startup};
use crate::text::log::Failed;
use crate::workload::Workload;
use crate::workload::leftovers::Left;
use crate::{OWN_FAILURE, Persona, interface::host, process::exec, process::terminal};
use container_interface::shutdown::REBOOT_STATUS;

/// Supervises until the end, and returns the exit status.
#[inline(never)]
pub fn run(options: &Options, startup: &Startup) -> u8 {
    let own_pid = sys::own_pid();
    let managed = own_pid == 1 && options.persona.is_native() && host::provision(startup);
    let has_job =
        !options.command.is_empty() || options.pause || options.policy.agent != AgentMode::Off;
    let as_init = startup
        .arguments
        .first()
        .is_some_and(|name| name.bytes().ends_with(b"/init"));
    if !(has_job || managed || own_pid == 1 && as_init) {
        say!("no command to run; see --help");
        return options.persona.usage_status();
    }
    if let Some(&script) = options.command.first()
        && exec::is_own_script(script, startup)
    {
        say!(
            "cannot run %: its #! line must name an interpreter after the init",
            script
        );
        return options.persona.usage_status();
    }
    let mut logins = Logins::NONE;
    let Ok(mut world) = World::set_up(options, startup, own_pid, &mut logins) else {
        return OWN_FAILURE;
    };
    if own_pid == 1 && options.persona.is_native() {
        world.logins.plan(options, startup, !has_job);
    }
    let mut supervisor = Supervisor::new(options.policy, !options.command.is_empty());
    let outcome = Loop {
        supervisor: &mut supervisor,
        world: &mut world,
    }
    .run();

    let status = if outcome.reboot {
        REBOOT_STATUS
    } else {
        outcome.status
    };
    world
        .manager
        .iter()
        .for_each(|manager| manager.exit_status(status));
    drop(world);
    if outcome.reboot {
        sys::reboot_container();
    }
    status
}

/// Everything outside the supervisor.
struct World<'a> {
    options: &'a Options,
    startup: &'a Startup,
    own_pid: Pid,
    signals: SignalFd,
    workload: Workload,
    agent: Agent,
    /// Borrowed, because it is large and a `World` is moved.
    logins: &'a mut Logins,
    manager: Option<Manager>,
    /// Tells of the end of a leftover that is not the init's child.
    witness: Option<Fd>,
    highest_pid: Pid,
    /// The immediate result of an action, for the supervisor.
    feedback: Option<Event>,
    /// The user has been told that there is no auditing.
    explained: bool,
}

impl<'a> World<'a> {
    fn set_up(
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
        if own_pid != 1 && options.subreaper {
            sys::become_subreaper().unwrap_or_else(|error| warn!("cannot adopt orphans: %", error));
        } else if own_pid != 1 && options.persona == Persona::Tini {
            warn!("not PID 1 and not a subreaper, so orphans will not be reaped; use -s");
        }
        if let Some(signal) = options.parent_death {
            sys::set_parent_death_signal(signal).map_err(|error| failed!("-p: %", error))?;
        }
        let mut agent = Agent::default();
        if options.policy.agent != AgentMode::Off {
            agent
                .prepare(options, startup)
                .map_err(|error| failed!("cannot guard the agent: %", error))?;
        }
        if options.own_session() {
            terminal::release();
        }
        let speaks = options.persona.is_native() || options.policy.readiness == Readiness::Notify;
        Ok(Self {
            options,
            startup,
            own_pid,
            signals,
            workload: Workload::prepare(options, startup, inherited_mask)?,
            agent,
            logins,
            manager: speaks.then(|| Manager::find(startup, own_pid)).flatten(),
            witness: None,
            highest_pid: own_pid,
            feedback: None,
            explained: false,
        })
    }
}

struct Loop<'a, 'w> {
    supervisor: &'a mut Supervisor,
    world: &'a mut World<'w>,
}

impl Loop<'_, '_> {
    fn run(&mut self) -> Outcome {
        self.tell(Event::Begin);
        let mut more_to_reap = false;
        loop {
            self.count_leftovers();
            if let Some(outcome) = self.supervisor.outcome() {
                return outcome;
            }
            let timeout = self.run_timers();
            let World {
                signals,
                workload,
                agent,
                witness,
                ..
            } = &*self.world;
            let mut polls = [
                Some(signals.fd()),
                workload.exec_pipe.as_ref(),
                workload.notify.as_ref().map(|(socket, _)| socket),
                agent.channel.as_ref(),
                workload.main_watch.as_ref(),
                witness.as_ref(),
            ]
            .map(Poll::readable);
            Poll::wait(&mut polls, if more_to_reap { 0 } else { timeout });
            let [
                signalled,
                exec_decided,
                workload_spoke,
                agent_spoke,
                main_ended,
                _,
            ] = &polls;

            if exec_decided.is_ready() {
                self.hear_of_exec();
            }
            if workload_spoke.is_ready() {
                self.hear_workload();
            }
            if agent_spoke.is_ready() {
                self.hear_agent();
            }
            if signalled.is_ready() && self.take_signals() || more_to_reap {
                more_to_reap = self.reap();
            }
            if main_ended.is_ready() {
                self.notice_end_of_main();
            }
            self.tell(Event::Tick);
        }
    }

    fn tell(&mut self, event: Event) {
        let mut next = Some(event);
        while let Some(event) = next {
            self.supervisor
                .handle(sys::now(), event, &mut |action| self.world.act(action));
            next = self.world.feedback.take();
        }
    }

    /// Does the periodic jobs that are due, and returns how long the loop may sleep.
    fn run_timers(&mut self) -> sys::Micros {
        let (now, world) = (sys::now(), &mut *self.world);
        let mut deadline =
            self.supervisor
                .deadline()
                .min(world.logins.tick(now, world.options, world.startup));
        if let Some(manager) = &mut world.manager {
            deadline = deadline.min(manager.tick(now));
        }
        if deadline == NEVER {
            NEVER
        } else {
            deadline.saturating_sub(now)
        }
    }

    fn count_leftovers(&mut self) {
        self.world.witness = None;
        let Some(reach) = self.supervisor.awaits() else {
            return;
        };
        match self.world.with_census(reach, |census| census.take()) {
            Left::Nothing => self.tell(Event::NothingLeft),
            Left::Something(witness) => self.world.witness = witness,
        }
    }
}
