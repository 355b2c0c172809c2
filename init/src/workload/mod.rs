//! The workload: starting the command, and telling its processes from all others.

mod credentials_copy;
pub mod leftovers;
pub mod membership;
mod secrets;
mod start;
mod user;

use crate::interface::fd_store::FdStore;
use crate::interface::variables;
use crate::options::Options;
use crate::supervisor::Readiness;
use crate::sys::{Fd, NEVER, Pid, SignalSet, SocketAddress, Startup};
use crate::text::log::Failed;
use container_interface::listen::Sockets;
use credentials_copy::CredentialsCopy;
use user::User;

/// What the init holds of the workload.
pub struct Workload {
    /// The process whose exit ends a run. `MAINPID=` changes it.
    pub main: Option<Pid>,
    /// Becomes readable at the end of a main process that is not the init's child.
    pub main_watch: Option<Fd>,
    /// The process that the init started, which leads the workload's group.
    pub group: Pid,
    /// Reads as empty once the exec has succeeded.
    pub exec_pipe: Option<Fd>,
    pub store: FdStore,
    notify: Option<NotifySocket>,
    user: Option<User>,
    credentials: Option<CredentialsCopy>,
    /// The sockets that the manager passed for the workload.
    sockets: Option<Sockets<'static>>,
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
        let notify = NotifySocket::open_if_needed(options)?;
        let credentials = match &user {
            Some(user) => CredentialsCopy::for_user(user, startup),
            None => None,
        };

        Ok(Self {
            main: None,
            main_watch: None,
            group: 0,
            exec_pipe: None,
            store: FdStore::default(),
            notify,
            user,
            credentials,
            sockets: variables::activated_sockets(startup),
            inherited_mask,
        })
    }

    /// The uid that the command is started under, if `--user` set it.
    pub fn uid(&self) -> Option<u32> {
        self.user.as_ref().map(|user| user.uid)
    }

    /// Whether the manager passed sockets for it.
    pub fn has_sockets(&self) -> bool {
        self.sockets.is_some()
    }

    /// Where its notifications arrive, if the options ask for any.
    pub fn notify_socket(&self) -> Option<&Fd> {
        self.notify.as_ref().map(|notify| &notify.socket)
    }

    /// The directory with its own copy of the credentials, if it has one.
    pub fn credentials_directory(&self) -> Option<&Fd> {
        self.credentials.as_ref().map(CredentialsCopy::directory)
    }
}

/// The workload's `$NOTIFY_SOCKET`.
struct NotifySocket {
    socket: Fd,
    address: SocketAddress,
}

impl NotifySocket {
    fn open_if_needed(options: &Options) -> Result<Option<Self>, Failed> {
        let policy = &options.policy;
        if policy.readiness != Readiness::Notify && policy.watchdog == NEVER {
            return Ok(None);
        }

        match Fd::notify_socket() {
            Ok((socket, address)) => Ok(Some(Self { socket, address })),
            Err(error) => Err(failed!("cannot make the notification socket: %", error)),
        }
    }
}
