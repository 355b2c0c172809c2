//! The init's one loop. It sleeps until something happens, tells the supervisor, and does as told.
//!
//! Set-up may fail. Once the loop runs, nothing in it ends the init but the supervisor's outcome.

mod actions;
mod children;
mod inherited;
mod notifications;
mod runtime;
mod signals;

use crate::OWN_FAILURE;
use crate::getty::Logins;
use crate::interface::host;
use crate::options::Options;
use crate::process::exec;
use crate::supervisor::{Event, Outcome, Supervisor};
use crate::sys::{self, Micros, Poll, Startup};
use crate::workload::leftovers::Left;
use container_interface::shutdown::REBOOT_STATUS;
use runtime::Runtime;

/// Supervises until the end, and returns the exit status.
#[inline(never)]
pub fn run(options: &Options, startup: &Startup) -> u8 {
    let own_pid = sys::own_pid();
    let is_native_pid_1 = own_pid == 1 && options.persona.is_native();
    let is_managed = is_native_pid_1 && host::provision(startup);

    // With nothing to run, a container that was booted like a machine still offers logins.
    let has_command = !options.command.is_empty();
    let has_job = has_command || options.pause || options.has_agent();
    let is_booted = is_managed || (own_pid == 1 && is_called_init(startup));
    if !has_job && !is_booted {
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
    let Ok(mut runtime) = Runtime::set_up(options, startup, own_pid, &mut logins) else {
        return OWN_FAILURE;
    };
    if is_native_pid_1 {
        runtime.logins.plan(options, startup, !has_job);
    }

    let mut supervisor = Supervisor::new(options.policy, has_command);
    let mut event_loop = EventLoop {
        supervisor: &mut supervisor,
        runtime: &mut runtime,
    };
    let Outcome { status, reboot } = event_loop.run();

    let status = if reboot { REBOOT_STATUS } else { status };
    if let Some(manager) = &runtime.manager {
        manager.report_exit_status(status);
    }

    // A reboot does not return, and the copy of the credentials must be removed first.
    drop(runtime);
    if reboot {
        sys::reboot_container();
    }
    status
}

fn is_called_init(startup: &Startup) -> bool {
    let name = startup.arguments.first();
    name.is_some_and(|name| name.bytes().ends_with(b"/init"))
}

/// Turns what happens into the supervisor's events. The runtime carries out its actions.
struct EventLoop<'a, 'r> {
    supervisor: &'a mut Supervisor,
    runtime: &'a mut Runtime<'r>,
}

/// Which of the loop's descriptors have something to read.
struct Readable {
    signals: bool,
    exec_pipe: bool,
    workload_socket: bool,
    agent_channel: bool,
    main_watch: bool,
}

impl EventLoop<'_, '_> {
    fn run(&mut self) -> Outcome {
        self.dispatch(Event::Begin);

        let mut more_to_reap = false;
        loop {
            self.check_leftovers();
            if let Some(outcome) = self.supervisor.outcome() {
                return outcome;
            }

            let timeout = self.run_timers();
            let readable = self.wait(if more_to_reap { 0 } else { timeout });

            if readable.exec_pipe {
                self.read_exec_pipe();
            }
            if readable.workload_socket {
                self.read_workload_messages();
            }
            if readable.agent_channel {
                self.read_agent_messages();
            }

            let child_changed = readable.signals && self.read_signals();
            if child_changed || more_to_reap {
                more_to_reap = self.reap();
            }
            if readable.main_watch {
                self.check_main_watch();
            }

            self.dispatch(Event::Tick);
        }
    }

    /// Gives the supervisor an event, and then any event that its actions cause at once.
    fn dispatch(&mut self, event: Event) {
        let mut next = Some(event);
        while let Some(event) = next {
            let mut act = |action| self.runtime.act(action);
            self.supervisor.handle(sys::now(), event, &mut act);
            next = self.runtime.follow_up.take();
        }
    }

    /// While the supervisor waits for leftovers: tells it that none is left, or watches one.
    fn check_leftovers(&mut self) {
        self.runtime.leftover_watch = None;
        let Some(reach) = self.supervisor.awaits() else {
            return;
        };

        match self.runtime.with_leftovers(reach, |all| all.find_one()) {
            Left::Nothing => self.dispatch(Event::NothingLeft),
            Left::Something { watch } => self.runtime.leftover_watch = watch,
        }
    }

    /// Does the periodic jobs that are due, and returns how long the loop may sleep.
    fn run_timers(&mut self) -> Micros {
        let runtime = &mut *self.runtime;
        let now = sys::now();

        let next_login = runtime.logins.tick(now, runtime.options, runtime.startup);
        let mut deadline = self.supervisor.deadline().min(next_login);
        if let Some(manager) = &mut runtime.manager {
            deadline = deadline.min(manager.tick(now));
        }

        sys::time_left(deadline, now)
    }

    /// Sleeps until something happens, or `timeout` has passed.
    fn wait(&self, timeout: Micros) -> Readable {
        let runtime = &*self.runtime;
        let mut polls = [
            Some(runtime.signals.fd()),
            runtime.workload.exec_pipe.as_ref(),
            runtime.workload.notify_socket(),
            runtime.agent.channel.as_ref(),
            runtime.workload.main_watch.as_ref(),
            // This one only has to wake the loop, which looks for leftovers at each turn.
            runtime.leftover_watch.as_ref(),
        ]
        .map(Poll::readable);

        Poll::wait(&mut polls, timeout);

        let [
            signals,
            exec_pipe,
            workload_socket,
            agent_channel,
            main_watch,
            _,
        ] = &polls;
        Readable {
            signals: signals.is_ready(),
            exec_pipe: exec_pipe.is_ready(),
            workload_socket: workload_socket.is_ready(),
            agent_channel: agent_channel.is_ready(),
            main_watch: main_watch.is_ready(),
        }
    }
}
