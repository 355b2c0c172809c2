//! Starting the command: its environment, descriptors, identity and terminal.

use super::{Progress, Workload, secrets};
use crate::interface::fd_store;
use crate::interface::variables::{self, MAX_VARIABLE, set_number};
use crate::options::Options;
use crate::process::{exec, terminal};
use crate::sys::{
    self, Errno, ExecLists, Fd, ForkedChild, Metadata, NEVER, Pid, Startup, TextList,
};
use crate::text::buffer;
use crate::text::log::Failed;
use crate::{OWN_FAILURE, agent};
use container_interface::credentials::{DEFAULT_DIRECTORY, DIRECTORY_VARIABLE};
use container_interface::notify;
use core::ffi::CStr;

/// Room for the variables that the init adds to the command's environment, besides the secrets.
const ADDED_VARIABLES: usize = 16;

impl Workload {
    /// Starts a process for the command. That process says so if it cannot run the command.
    pub fn start(&mut self, options: &Options, startup: &Startup) -> sys::Result<Progress> {
        self.store.forget_hung_up();
        let lists = exec_lists(options, startup)?;

        // Sharing memory saves a tenth of the launch, but only a child with little to do may.
        if self.user.is_none() && options.secrets.is_empty() && self.store.is_empty() {
            self.start_with_vfork(options, startup, lists)
        } else {
            self.start_with_fork(options, startup, lists)
        }
    }

    fn start_with_vfork(
        &mut self,
        options: &Options,
        startup: &Startup,
        lists: ExecLists,
    ) -> sys::Result<Progress> {
        let child = sys::vfork(lists, &|lists| self.run(options, startup, lists, None))?;
        self.record_start(child.pid, None);

        if child.returned {
            Ok(Progress::Undecided)
        } else {
            Ok(Progress::Running)
        }
    }

    fn start_with_fork(
        &mut self,
        options: &Options,
        startup: &Startup,
        mut lists: ExecLists,
    ) -> sys::Result<Progress> {
        let (reader, mut writer) = Fd::pipe()?;

        let pid = sys::fork(&mut |child| {
            let forked = Forked {
                child,
                exec_pipe: &mut writer,
            };
            let status = self.run(options, startup, &mut lists, Some(forked));

            // An exec would have closed the pipe with nothing in it.
            let _ = writer.write_all(b"!");
            status
        })?;

        self.record_start(pid, Some(reader));
        Ok(Progress::Undecided)
    }

    fn record_start(&mut self, pid: Pid, exec_pipe: Option<Fd>) {
        self.main = Some(pid);
        self.group = pid;
        self.exec_pipe = exec_pipe;
    }

    /// In the workload's process. Returns an exit status if the command could not be run.
    fn run(
        &self,
        options: &Options,
        startup: &Startup,
        lists: &mut ExecLists,
        forked: Option<Forked>,
    ) -> u8 {
        let environment = &mut lists.environment;
        if let Err(Failed) = self.set_up_process(options, startup, environment, forked) {
            return OWN_FAILURE;
        }

        let error = exec::exec(options.command, environment, &mut lists.arguments);
        options.persona.exec_failure_status(error)
    }

    fn set_up_process(
        &self,
        options: &Options,
        startup: &Startup,
        environment: &mut TextList,
        forked: Option<Forked>,
    ) -> Result<(), Failed> {
        let report = |error: Errno| failed!("cannot prepare the command: %", error);

        terminal::take_over(options);

        for name in options.secrets.iter() {
            secrets::load(name, startup, environment)?;
        }
        self.set_variables(options, startup, environment)
            .map_err(report)?;
        self.pass_descriptors(options, environment, forked)
            .map_err(report)?;

        // The steps above may need the init's privileges.
        if options.has_agent() {
            agent::withhold_privileges(environment).map_err(report)?;
        }
        if let Some(user) = &self.user {
            user.assume()?;
        }

        options.persona.restore_signals(self.inherited_mask);
        Ok(())
    }

    fn set_variables(
        &self,
        options: &Options,
        startup: &Startup,
        environment: &mut TextList,
    ) -> sys::Result<()> {
        if options.persona.is_native() || self.notify.is_some() {
            // The init answers the manager, so the manager's socket is not the workload's.
            variables::remove_notify_variables(environment);
        }

        if let Some(own) = &self.notify {
            let mut storage = [0; 16];
            let name = buffer::text(&mut storage, "@%", &[&own.address.abstract_name()]);
            environment.set(notify::SOCKET_VARIABLE.as_bytes(), name)?;
            set_number(
                environment,
                notify::FD_STORE_VARIABLE,
                fd_store::CAPACITY as u64,
            )?;
        }

        let watchdog = options.policy.watchdog;
        if watchdog != NEVER {
            let pid = sys::own_pid() as u64;
            set_number(environment, notify::WATCHDOG_VARIABLE, watchdog)?;
            set_number(environment, notify::WATCHDOG_PID_VARIABLE, pid)?;
        }

        if let Some(path) = self.credentials_path(options, startup) {
            environment.set(DIRECTORY_VARIABLE.as_bytes(), path.to_bytes())?;
        }
        if let Some(user) = &self.user {
            environment.set(b"HOME", user.home)?;
        }
        Ok(())
    }

    /// The command's `$CREDENTIALS_DIRECTORY`, unless it is to inherit the init's.
    fn credentials_path(&self, options: &Options, startup: &Startup) -> Option<&CStr> {
        if let Some(copy) = &self.credentials {
            return Some(copy.path());
        }

        let uses_default = options.persona.is_native()
            && startup.setting(DIRECTORY_VARIABLE).is_none()
            && Metadata::of(DEFAULT_DIRECTORY).is_ok();
        uses_default.then_some(DEFAULT_DIRECTORY)
    }

    /// Gives the command the manager's sockets, and what its last run left in the store.
    fn pass_descriptors(
        &self,
        options: &Options,
        environment: &mut TextList,
        forked: Option<Forked>,
    ) -> sys::Result<()> {
        if let Some(Forked { child, exec_pipe }) = forked
            && !self.store.is_empty()
        {
            let sockets = self.sockets.unwrap_or_default();
            self.store
                .hand_over(child, sockets, Some(exec_pipe), environment)?;
        } else if self.has_sockets() && options.persona.passes_sockets_on() {
            variables::address_sockets_to_self(environment)?;
        }
        Ok(())
    }
}

/// What a child with its own memory has.
struct Forked<'a> {
    child: &'a ForkedChild,
    /// The writing end, which must survive the hand-over of stored descriptors.
    exec_pipe: &'a mut Fd,
}

/// The lists for the command's exec, with room for all that its process adds.
fn exec_lists(options: &Options, startup: &Startup) -> sys::Result<ExecLists> {
    let secret_count = options.secrets.iter().count();
    let entries = secret_count + ADDED_VARIABLES;
    // One long variable holds the inherited sockets' names, and the rest fit in a second.
    let bytes = fd_store::NAMES_ROOM + (secret_count + 2) * MAX_VARIABLE;

    Ok(ExecLists {
        environment: TextList::starting_with(startup.environment, entries, bytes)?,
        arguments: exec::room_for(options.command)?,
    })
}
