//! Starting the command: its environment, descriptors, identity and terminal.

pub mod leftovers;
pub mod secrets;
pub mod user;

use crate::interface::fd_store::{self, FdStore};
use crate::options::Options;
use crate::supervisor::{AgentMode, Readiness};
use crate::sys::{
    self, Errno, ExecLists, Fd, ForkedChild, NEVER, Pid, SignalSet, SocketAddress, Startup,
    TextList,
};
use crate::text::log::Failed;
use crate::workload::user::User;
use crate::{
    OWN_FAILURE, Persona, interface::credentials, process::exec, process::terminal, text::buffer,
};
use container_interface::credentials::{DEFAULT_DIRECTORY, DIRECTORY_VARIABLE};
use container_interface::{listen, notify};

/// The init's hold on the workload.
pub struct Workload {
    /// The process whose exit ends a run. `MAINPID=` changes it.
    pub main: Option<Pid>,
    /// Tells of the end of a main process that is not the init's child.
    pub main_watch: Option<Fd>,
    /// The process that the init started, which leads the workload's group.
    pub group: Pid,
    /// Reads as empty once the exec has succeeded.
    pub exec_pipe: Option<Fd>,
    pub notify: Option<(Fd, SocketAddress)>,
    pub store: FdStore,
    user: Option<User>,
    credentials: Option<credentials::Copy>,
    sockets: Option<listen::Sockets<'static>>,
    /// The signal mask that the init started with.
    inherited_mask: SignalSet,
}

/// How far a start has come.
pub enum Progress {
    Running,
    /// The `exec_pipe` or an exit will tell.
    Undecided,
}

impl Workload {
    /// Does the set-up that may fail, before anything is started.
    pub fn prepare(
        options: &Options,
        startup: &Startup,
        inherited_mask: SignalSet,
    ) -> Result<Self, Failed> {
        let user = options.user.map(User::resolve).transpose()?;
        let listens =
            options.policy.readiness == Readiness::Notify || options.policy.watchdog != NEVER;
        let notify = listens.then(Fd::notify_socket).transpose();
        Ok(Self {
            main: None,
            main_watch: None,
            group: 0,
            exec_pipe: None,
            notify: notify
                .map_err(|error| failed!("cannot make the notification socket: %", error))?,
            store: FdStore::default(),
            credentials: user
                .as_ref()
                .and_then(|user| credentials::Copy::for_user(user, startup)),
            user,
            sockets: activated_sockets(startup),
            inherited_mask,
        })
    }

    pub fn start(&mut self, options: &Options, startup: &Startup) -> sys::Result<Progress> {
        self.store.forget_hung_up();
        let secret_count = options.secrets.iter().count();
        let strings = fd_store::NAMES_ROOM + (secret_count + 2) * secrets::MAX_VARIABLE;
        let mut lists = ExecLists {
            environment: TextList::starting_with(startup.environment, secret_count + 16, strings)?,
            arguments: exec::room_for(options.command)?,
        };

        // Sharing memory saves a tenth of the launch, but only a child with little to do may.
        if self.user.is_none() && secret_count == 0 && self.store.is_empty() {
            let child = sys::vfork(lists, &|lists| self.run(options, startup, lists, None))?;
            (self.main, self.group, self.exec_pipe) = (Some(child.pid), child.pid, None);
            return Ok(if child.returned {
                Progress::Undecided
            } else {
                Progress::Running
            });
        }

        let (reader, mut writer) = Fd::pipe()?;
        let pid = sys::fork(&mut |child| {
            let status = self.run(options, startup, &mut lists, Some((child, &mut writer)));
            let _ = writer.write_all(b"!");
            status
        })?;
        (self.main, self.group, self.exec_pipe) = (Some(pid), pid, Some(reader));
        Ok(Progress::Undecided)
    }

    /// In the workload's process. Returns an exit status if the command could not be run.
    fn run(
        &self,
        options: &Options,
        startup: &Startup,
        lists: &mut ExecLists,
        forked: Option<(&ForkedChild, &mut Fd)>,
    ) -> u8 {
        if self
            .set_up_child(options, startup, &mut lists.environment, forked)
            .is_err()
        {
            return OWN_FAILURE;
        }
        let error = exec::exec(options.command, &lists.environment, &mut lists.arguments);
        options.persona.exec_failure_status(error)
    }

    /// The uid that the command is started under, if `--user` set it.
    pub fn uid(&self) -> Option<u32> {
        self.user.as_ref().map(|user| user.uid)
    }

    /// Whether the manager passed sockets for it.
    pub fn has_sockets(&self) -> bool {
        self.sockets.is_some()
    }

    /// The descriptors held for the workload's sake.
    pub fn descriptors(&self) -> impl Iterator<Item = i32> {
        let own = [
            self.exec_pipe.as_ref(),
            self.notify.as_ref().map(|(socket, _)| socket),
        ];
        own.into_iter()
            .flatten()
            .chain(self.credentials.as_ref().map(credentials::Copy::fd))
            .map(Fd::number)
    }

    fn set_up_child(
        &self,
        options: &Options,
        startup: &Startup,
        environment: &mut TextList,
        forked: Option<(&ForkedChild, &mut Fd)>,
    ) -> Result<(), Failed> {
        let broken = |error: Errno| failed!("cannot prepare the command: %", error);
        terminal::take_over(options);
        options
            .secrets
            .iter()
            .try_for_each(|name| secrets::load(name, startup, environment))?;
        self.set_variables(options, startup, environment)
            .map_err(broken)?;
        if let Some((child, exec_pipe)) = forked
            && !self.store.is_empty()
        {
            self.store
                .hand_over(
                    child,
                    self.sockets.unwrap_or_default(),
                    Some(exec_pipe),
                    environment,
                )
                .map_err(broken)?;
        } else if self.sockets.is_some()
            && !matches!(options.persona, Persona::Tini | Persona::DumbInit)
        {
            fd_store::address_to_self(environment).map_err(broken)?;
        }
        if options.policy.agent != AgentMode::Off {
            crate::agent::withhold_privileges(environment).map_err(broken)?;
        }
        self.user.as_ref().map(User::assume).transpose()?;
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
            NOTIFY_VARIABLES
                .iter()
                .for_each(|name| environment.unset(name.as_bytes()));
        }
        if let Some((_, address)) = &self.notify {
            let mut storage = [0; 16];
            let name = buffer::text(&mut storage, "@%", &[&address.abstract_name()]);
            environment.set(notify::SOCKET_VARIABLE.as_bytes(), name)?;
            fd_store::set_number(
                environment,
                notify::FD_STORE_VARIABLE,
                fd_store::CAPACITY as u64,
            )?;
        }
        if options.policy.watchdog != NEVER {
            fd_store::set_number(
                environment,
                notify::WATCHDOG_VARIABLE,
                options.policy.watchdog,
            )?;
            fd_store::set_number(
                environment,
                notify::WATCHDOG_PID_VARIABLE,
                sys::own_pid() as u64,
            )?;
        }
        let by_default =
            || options.persona.is_native() && startup.setting(DIRECTORY_VARIABLE).is_none();
        let directory = match &self.credentials {
            Some(copy) => Some(copy.path()),
            None => Some(DEFAULT_DIRECTORY)
                .filter(|&path| by_default() && sys::Metadata::of(path).is_ok()),
        };
        if let Some(directory) = directory {
            environment.set(DIRECTORY_VARIABLE.as_bytes(), directory.to_bytes())?;
        }
        self.user
            .iter()
            .try_for_each(|user| environment.set(b"HOME", user.home))
    }
}

const NOTIFY_VARIABLES: [&str; 4] = [
    notify::SOCKET_VARIABLE,
    notify::WATCHDOG_VARIABLE,
    notify::WATCHDOG_PID_VARIABLE,
    notify::FD_STORE_VARIABLE,
];

/// The sockets that the manager passed to the init.
pub fn activated_sockets(startup: &Startup) -> Option<listen::Sockets<'static>> {
    let (pid, count) = (
        startup.setting(listen::PID_VARIABLE)?,
        startup.setting(listen::COUNT_VARIABLE)?,
    );
    listen::Sockets::parse(
        sys::own_pid(),
        pid,
        count,
        startup.variable(listen::NAMES_VARIABLE),
    )
}

/// Removes what the manager meant for the workload alone.
pub fn remove_manager_variables(environment: &mut TextList) {
    let sockets = [
        listen::COUNT_VARIABLE,
        listen::PID_VARIABLE,
        listen::NAMES_VARIABLE,
    ];
    NOTIFY_VARIABLES
        .iter()
        .chain(&sockets)
        .for_each(|name| environment.unset(name.as_bytes()));
}
