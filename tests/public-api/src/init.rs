//! The released items of `sentinit`, the init's library.

use container_interface::{manager, notify, shutdown};
use sentinit::{
    OWN_FAILURE, Persona, account, agent, duration, healthcheck, host, main, options,
    program_header, run, signal_name, supervisor, sys,
};
use std::ffi::CStr;
use std::fmt::Debug;
use std::mem::ManuallyDrop;
use std::net::SocketAddr;

fn root() {
    const _: u8 = OWN_FAILURE;

    let _: fn(sys::Startup) -> u8 = main;
    let _: fn(Persona, &'static [sys::Text], &sys::Startup) -> u8 = run;
}

fn root_persona() {
    implements!(Persona: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: Persona = Persona::Sentinit;
    let _: Persona = Persona::Agent;
    let _: Persona = Persona::Tini;
    let _: Persona = Persona::DumbInit;
    let _: Persona = Persona::Catatonit;

    let _: fn(&[u8]) -> Persona = Persona::called;
    let _: fn(Persona) -> bool = Persona::is_native;
}

fn account_request<'a>(request: account::Request<'a>) {
    implements!(account::Request<'static>: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: &'a [u8] = request.user;
    let _: Option<&'a [u8]> = request.group;

    let _: fn(&'a [u8]) -> Option<account::Request<'a>> = account::Request::parse;
    let _: fn(
        &account::Request<'a>,
        &'a [u8],
        &[u8],
    ) -> Result<account::Account<'a>, account::Missing> = account::Request::resolve;
}

fn account_account<'a>(account: account::Account<'a>) {
    implements!(account::Account<'static>: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    fn supplementary_groups<'a>(
        account: &account::Account<'a>,
        groups: &[u8],
    ) -> impl Iterator<Item = u32> {
        account::Account::supplementary_groups(account, groups)
    }

    let _: u32 = account.uid;
    let _: Option<u32> = account.gid;
    let _: &'a [u8] = account.home;
}

fn account_missing() {
    implements!(account::Missing: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: account::Missing = account::Missing::User;
    let _: account::Missing = account::Missing::BrokenUser;
    let _: account::Missing = account::Missing::Group;
}

fn agent() {
    const _: &str = agent::SENTINEL;
    const _: &str = agent::CHANNEL;
    const _: &str = agent::TOKEN;
    const _: [&str; 2] = agent::TOKEN_VARIABLES;
    const _: &str = agent::WORKLOAD_UID;
    const _: &str = agent::RESTART_KEY;
}

fn duration() {
    const _: &str = duration::EXPECTED;

    let _: fn(&[u8]) -> Option<sys::Micros> = duration::parse;
}

fn healthcheck() {
    let _: fn(&[u8]) -> Option<u64> = healthcheck::status_code;
}

fn healthcheck_target<'a>() {
    implements!(healthcheck::Target<'static>: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: fn(&'a [u8]) -> Result<healthcheck::Target<'a>, &'static str> =
        healthcheck::Target::parse;
}

fn host<'a>() {
    let _: fn(host::Storage) -> [u8; 256] = |alias| alias;
    let _: fn(manager::Fact, &sys::Startup, &'a mut host::Storage) -> Option<host::Found<'a>> =
        host::fact;
    let _: fn(&sys::Startup) -> Option<manager::Uuid> = host::uuid;
    let _: fn(
        (&'static str, &str),
        &sys::Startup,
        &'a mut host::Storage,
    ) -> Option<host::Found<'a>> = host::os_field;
}

fn host_found<'a>(found: host::Found<'a>) {
    implements!(host::Found<'static>: Clone + Copy + Debug + Send + Sync);

    let _: &'a [u8] = found.value;
    let _: &'static [u8] = found.source;
}

fn options<'a>() {
    const _: &str = options::AGENT_SWITCHES;
    const _: &str = options::AGENT_VALUES;
    const _: &str = options::HELP;
    const _: usize = options::MAX_LIST;

    fn long_names() -> impl Iterator<Item = &'static [u8]> {
        options::long_names()
    }

    let _: fn(
        &'a options::Credentials<'a>,
    ) -> &'a (dyn FnMut(&[u8]) -> Result<Option<&'static [u8]>, &'static str> + 'a) = |alias| alias;
    let _: fn(&'static [sys::Text], &sys::Startup) -> &'static [sys::Text] = options::split_shebang;
}

fn options_error() {
    implements!(options::Error: Debug + Eq + PartialEq + Send + Sync);
}

fn options_job() {
    implements!(options::Job: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: options::Job = options::Job::Supervise;
    let _: options::Job = options::Job::Help;
    let _: options::Job = options::Job::Version;
    let _: options::Job = options::Job::License;
    let _: options::Job = options::Job::Inspect;
    let _: fn(healthcheck::Target<'static>) -> options::Job = options::Job::Healthcheck;
}

fn options_rewrite() {
    implements!(options::Rewrite: Clone + Copy + Debug + Default + Eq + PartialEq + Send + Sync);

    let _: options::Rewrite = options::Rewrite::Unset;
    let _: options::Rewrite = options::Rewrite::Drop;
    let _: fn(sys::Signal) -> options::Rewrite = options::Rewrite::To;
}

fn options_options(options: options::Options) {
    implements!(options::Options: Debug);

    let _: Persona = options.persona;
    let _: options::Job = options.job;
    let _: &'static [sys::Text] = options.command;
    let _: supervisor::Policy = options.policy;

    let _: fn(
        &mut options::Options,
        &'static [sys::Text],
        &sys::Startup,
        &mut options::Credentials<'_>,
    ) -> Result<(), options::Error> = options::Options::read;
    let _: fn(Persona) -> options::Options = options::Options::defaults;
}

fn options_byte_set() {
    implements!(options::ByteSet: Clone + Copy + Debug + Default + Send + Sync);
}

fn program_header() {
    const _: usize = program_header::LENGTH;
}

fn program_header_header<'a>() {
    implements!(program_header::Header<'static>: Clone + Copy + Debug + Eq + PartialEq);
    implements!(program_header::Header<'static>: Send + Sync);

    let _ =
        |interpreter: &'a [u8], has_argument: bool, crlf: bool| program_header::Header::Script {
            interpreter,
            has_argument,
            crlf,
        };
    let _: program_header::Header<'a> = program_header::Header::Marked;
    let _: fn(program_header::Elf) -> program_header::Header<'a> = program_header::Header::Elf;
    let _: program_header::Header<'a> = program_header::Header::Text;
    let _: program_header::Header<'a> = program_header::Header::Binary;

    let _: fn(&'a [u8]) -> program_header::Header<'a> = program_header::Header::parse;
}

fn program_header_elf() {
    implements!(program_header::Elf: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    const _: &str = program_header::Elf::OWN_CPU;

    fn segments(elf: &program_header::Elf) -> impl Iterator<Item = u64> {
        program_header::Elf::segments(elf)
    }

    let _: fn(&program_header::Elf) -> &'static str = program_header::Elf::cpu;
    let _: fn(&program_header::Elf, &[u8]) -> Option<u64> = program_header::Elf::loader_offset;
}

fn signal_name() {
    let _: fn(&[u8]) -> Option<sys::Signal> = signal_name::parse;
}

fn supervisor() {
    const _: sys::Micros = supervisor::SHUTDOWN_CEILING;
}

fn supervisor_backoff() {
    implements!(supervisor::Backoff: Clone + Copy + Debug + Default + Send + Sync);

    let _: fn(&mut supervisor::Backoff, sys::Micros) = supervisor::Backoff::started;
    let _: fn(&mut supervisor::Backoff, sys::Micros) -> u64 = supervisor::Backoff::ended;
    let _: fn(&supervisor::Backoff, sys::Micros) -> sys::Micros = supervisor::Backoff::delay;
}

fn supervisor_action() {
    implements!(supervisor::Action: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: supervisor::Action = supervisor::Action::StartWorkload;
    let _: fn(sys::Signal) -> supervisor::Action = supervisor::Action::SignalWorkload;
    let _: fn(sys::Signal, supervisor::Reach) -> supervisor::Action =
        supervisor::Action::SignalLeftovers;
    let _: supervisor::Action = supervisor::Action::StartAgent;
    let _: supervisor::Action = supervisor::Action::StopAgent;
    let _: supervisor::Action = supervisor::Action::KillAgent;
    let _: fn(supervisor::Report) -> supervisor::Action = supervisor::Action::Report;
    let _: fn(supervisor::Warning) -> supervisor::Action = supervisor::Action::Warn;
}

fn supervisor_event() {
    implements!(supervisor::Event: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: supervisor::Event = supervisor::Event::Begin;
    let _: supervisor::Event = supervisor::Event::Tick;
    let _: fn(sys::Signal) -> supervisor::Event = supervisor::Event::Signal;
    let _ =
        |received: sys::Signal, forward: sys::Signal| supervisor::Event::Stop { received, forward };
    let _: fn(shutdown::Request, sys::Signal) -> supervisor::Event = supervisor::Event::Shutdown;
    let _: supervisor::Event = supervisor::Event::WorkloadStarted;
    let _: fn(u8) -> supervisor::Event = supervisor::Event::WorkloadExited;
    let _: fn(supervisor::Notice) -> supervisor::Event = supervisor::Event::Workload;
    let _: supervisor::Event = supervisor::Event::NothingLeft;
    let _: fn(supervisor::Notice) -> supervisor::Event = supervisor::Event::Agent;
    let _: supervisor::Event = supervisor::Event::AgentNotAuditing;
    let _: supervisor::Event = supervisor::Event::RestartRequested;
    let _: supervisor::Event = supervisor::Event::AgentSuspended;
    let _: fn(u8) -> supervisor::Event = supervisor::Event::AgentExited;
}

fn supervisor_notice() {
    implements!(supervisor::Notice: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: supervisor::Notice = supervisor::Notice::Ready;
    let _: supervisor::Notice = supervisor::Notice::Reloading;
    let _: supervisor::Notice = supervisor::Notice::Stopping;
    let _: supervisor::Notice = supervisor::Notice::Ping;
    let _: supervisor::Notice = supervisor::Notice::Trigger;
    let _: fn(sys::Micros) -> supervisor::Notice = supervisor::Notice::Interval;
    let _: fn(sys::Micros) -> supervisor::Notice = supervisor::Notice::Extend;
}

fn supervisor_outcome(outcome: supervisor::Outcome) {
    implements!(supervisor::Outcome: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: u8 = outcome.status;
    let _: bool = outcome.reboot;
}

fn supervisor_reach() {
    implements!(supervisor::Reach: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: supervisor::Reach = supervisor::Reach::Descendants;
    let _: supervisor::Reach = supervisor::Reach::Everything;
}

fn supervisor_report() {
    implements!(supervisor::Report: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: supervisor::Report = supervisor::Report::Ready;
    let _: supervisor::Report = supervisor::Report::Reloading;
    let _: supervisor::Report = supervisor::Report::Restarting;
    let _: supervisor::Report = supervisor::Report::Stopping;
}

fn supervisor_warning() {
    implements!(supervisor::Warning: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: fn(u8) -> supervisor::Warning = supervisor::Warning::Restarting;
    let _: supervisor::Warning = supervisor::Warning::RestartLimit;
    let _: supervisor::Warning = supervisor::Warning::NotReady;
    let _: supervisor::Warning = supervisor::Warning::Watchdog;
    let _: supervisor::Warning = supervisor::Warning::Overdue;
    let _: supervisor::Warning = supervisor::Warning::DrainOverdue;
    let _: supervisor::Warning = supervisor::Warning::AgentSlow;
    let _: supervisor::Warning = supervisor::Warning::AgentHung;
    let _: fn(u8) -> supervisor::Warning = supervisor::Warning::AgentRestarting;
    let _: fn(u8) -> supervisor::Warning = supervisor::Warning::AgentGaveUp;
}

fn supervisor_agent_mode() {
    implements!(supervisor::AgentMode: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: supervisor::AgentMode = supervisor::AgentMode::Off;
    let _: supervisor::AgentMode = supervisor::AgentMode::On;
    let _: supervisor::AgentMode = supervisor::AgentMode::Required;
}

fn supervisor_policy(policy: supervisor::Policy) {
    implements!(supervisor::Policy: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    const _: supervisor::Policy = supervisor::Policy::DEFAULT;

    let _: sys::Micros = policy.stop_delay;
    let _: sys::Micros = policy.kill_after;
    let _: sys::Micros = policy.drain_timeout;
    let _: bool = policy.wait_all;
    let _: supervisor::Restart = policy.restart;
    let _: sys::Micros = policy.restart_delay;
    let _: u64 = policy.restart_limit;
    let _: supervisor::Readiness = policy.readiness;
    let _: sys::Micros = policy.ready_timeout;
    let _: sys::Micros = policy.watchdog;
    let _: supervisor::AgentMode = policy.agent;
    let _: sys::Micros = policy.agent_timeout;
    let _: sys::Micros = policy.agent_watchdog;
}

fn supervisor_readiness() {
    implements!(supervisor::Readiness: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: supervisor::Readiness = supervisor::Readiness::Exec;
    let _: supervisor::Readiness = supervisor::Readiness::Notify;
}

fn supervisor_restart() {
    implements!(supervisor::Restart: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: supervisor::Restart = supervisor::Restart::No;
    let _: supervisor::Restart = supervisor::Restart::OnFailure;
    let _: supervisor::Restart = supervisor::Restart::Always;
}

fn supervisor_supervisor() {
    implements!(supervisor::Supervisor: Debug + Send + Sync);

    let _: fn(supervisor::Policy, bool) -> supervisor::Supervisor = supervisor::Supervisor::new;
    let _: fn(
        &mut supervisor::Supervisor,
        sys::Micros,
        supervisor::Event,
        &mut dyn FnMut(supervisor::Action),
    ) = supervisor::Supervisor::handle;
    let _: fn(&supervisor::Supervisor) -> sys::Micros = supervisor::Supervisor::deadline;
    let _: fn(&supervisor::Supervisor) -> Option<supervisor::Reach> =
        supervisor::Supervisor::awaits;
    let _: fn(&supervisor::Supervisor) -> bool = supervisor::Supervisor::is_stopping;
    let _: fn(&supervisor::Supervisor) -> Option<supervisor::Outcome> =
        supervisor::Supervisor::outcome;
}

fn sys<'a>() {
    const _: usize = sys::MAX_PASSED_FDS;
    const _: sys::Micros = sys::SECOND;
    const _: sys::Micros = sys::NEVER;
    const _: usize = sys::PATH_MAX;
    const _: u64 = sys::MACHINE_NAMESPACE;

    let _: &'static sys::Unowned = &sys::STDERR;
    let _: &'static sys::Unowned = &sys::STDIN;
    let _: &'static sys::Unowned = &sys::STDOUT;
    let _: fn(sys::Unowned) -> ManuallyDrop<sys::Fd> = |alias| alias;
    let _: fn(sys::Result<u8>) -> Result<u8, sys::Errno> = |alias| alias;
    let _: fn(sys::Micros) -> u64 = |alias| alias;
    let _: fn(&CStr, &'a mut [u8]) -> sys::Result<&'a [u8]> = sys::read_file;
    let _: fn(&CStr, u32) -> sys::Result<()> = sys::make_directory;
    let _: fn(&CStr) -> sys::Result<()> = sys::change_directory;
    let _: fn(&CStr) -> sys::Result<()> = sys::remove_directory;
    let _: fn(&CStr, &CStr) -> sys::Result<()> = sys::make_symlink;
    let _: fn(&CStr, &'a mut [u8]) -> sys::Result<&'a [u8]> = sys::read_link;
    let _: fn() -> u32 = sys::uid;
    let _: fn() -> u32 = sys::gid;
    let _: fn(u32) -> sys::Result<()> = sys::set_uid;
    let _: fn(u32) -> sys::Result<()> = sys::set_gid;
    let _: fn(&[u32]) -> sys::Result<()> = sys::set_groups;
    let _: fn(u32) -> bool = sys::in_bounding_set;
    let _: fn(u32) -> sys::Result<()> = sys::drop_from_bounding_set;
    let _: fn(u32) -> sys::Result<()> = sys::raise_ambient;
    let _: fn() -> sys::Result<()> = sys::forbid_new_privileges;
    let _: fn() -> sys::Result<()> = sys::become_undumpable;
    let _: fn() -> sys::Result<()> = sys::become_subreaper;
    let _: fn(sys::Signal) -> sys::Result<()> = sys::set_parent_death_signal;
    let _: fn(sys::Pid) -> i32 = |alias| alias;
    let _: fn(&CStr, &sys::TextList, &sys::TextList) -> sys::Errno = sys::exec;
    let _: fn(&sys::Fd, &sys::TextList, &sys::TextList) -> sys::Errno = sys::exec_file;
    let _: fn(u8) -> ! = sys::exit;
    let _: fn() -> sys::Result<Option<(sys::Pid, sys::Change)>> = sys::reap;
    let _: fn(Option<sys::Pid>) -> bool = sys::has_child;
    let _: fn(sys::Target, Option<sys::Signal>) -> sys::Result<()> = sys::kill;
    let _: fn(sys::Pid) -> sys::Result<sys::Fd> = sys::watch_process;
    let _: fn() -> sys::Pid = sys::own_pid;
    let _: fn() -> sys::Pid = sys::own_group;
    let _: fn(sys::Pid) -> sys::Result<()> = sys::new_group;
    let _: fn() -> sys::Result<()> = sys::new_session;
    let _: fn() -> sys::Micros = sys::now;
    let _: fn(&[u8]) -> sys::Result<()> = sys::set_hostname;
    let _: fn() -> bool = sys::is_container_init;
    let _: fn() = sys::reboot_container;
}

fn sys_errno() {
    implements!(sys::Errno: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    const _: sys::Errno = sys::Errno::EPERM;
    const _: sys::Errno = sys::Errno::ENOENT;
    const _: sys::Errno = sys::Errno::ESRCH;
    const _: sys::Errno = sys::Errno::EINTR;
    const _: sys::Errno = sys::Errno::EIO;
    const _: sys::Errno = sys::Errno::E2BIG;
    const _: sys::Errno = sys::Errno::ENOEXEC;
    const _: sys::Errno = sys::Errno::EBADF;
    const _: sys::Errno = sys::Errno::ECHILD;
    const _: sys::Errno = sys::Errno::EAGAIN;
    const _: sys::Errno = sys::Errno::ENOMEM;
    const _: sys::Errno = sys::Errno::EACCES;
    const _: sys::Errno = sys::Errno::EEXIST;
    const _: sys::Errno = sys::Errno::ENOTDIR;
    const _: sys::Errno = sys::Errno::EISDIR;
    const _: sys::Errno = sys::Errno::EINVAL;
    const _: sys::Errno = sys::Errno::EMFILE;
    const _: sys::Errno = sys::Errno::ETXTBSY;
    const _: sys::Errno = sys::Errno::EFBIG;
    const _: sys::Errno = sys::Errno::ENOSPC;
    const _: sys::Errno = sys::Errno::EROFS;
    const _: sys::Errno = sys::Errno::EPIPE;
    const _: sys::Errno = sys::Errno::ENAMETOOLONG;
    const _: sys::Errno = sys::Errno::ENOSYS;
    const _: sys::Errno = sys::Errno::ELOOP;
    const _: sys::Errno = sys::Errno::ENETUNREACH;
    const _: sys::Errno = sys::Errno::EHOSTUNREACH;
    const _: sys::Errno = sys::Errno::EADDRNOTAVAIL;
    const _: sys::Errno = sys::Errno::ECONNRESET;
    const _: sys::Errno = sys::Errno::ETIMEDOUT;
    const _: sys::Errno = sys::Errno::ECONNREFUSED;
    const _: sys::Errno = sys::Errno::EINPROGRESS;

    let _: fn(u32) -> sys::Errno = sys::Errno;

    let _: fn(sys::Errno) -> Option<&'static [u8]> = sys::Errno::description;
}

fn sys_fd<'a>() {
    implements!(sys::Fd: Debug + Send + Sync);

    let _: fn(&sys::Fd) -> i32 = sys::Fd::number;
    let _: fn(sys::Fd) -> i32 = sys::Fd::release;
    let _: fn(&sys::Fd, i32) -> bool = sys::Fd::is_same_as;
    let _: fn() -> sys::Result<(sys::Fd, sys::Fd)> = sys::Fd::pipe;
    let _: fn(&sys::Fd, i32) -> sys::Result<sys::Fd> = sys::Fd::duplicate_from;
    let _: fn(&sys::Fd, &mut [u8]) -> sys::Result<usize> = sys::Fd::read;
    let _: fn(&sys::Fd, &'a mut [u8]) -> sys::Result<&'a [u8]> = sys::Fd::fill;
    let _: fn(&sys::Fd, u64) -> sys::Result<()> = sys::Fd::seek;
    let _: fn(&sys::Fd, &[u8]) -> sys::Result<()> = sys::Fd::write_all;
    let _: fn(&sys::Fd, u32, sys::Micros) -> u32 = sys::Fd::wait;
    let _: fn(&sys::Fd) -> sys::Result<sys::Pid> = sys::Fd::foreground_group;
    let _: fn(&sys::Fd, sys::Pid) -> sys::Result<()> = sys::Fd::set_foreground_group;
    let _: fn(&sys::Fd) -> sys::Result<()> = sys::Fd::become_controlling_terminal;
    let _: fn(&sys::Fd) -> sys::Result<()> = sys::Fd::leave_controlling_terminal;
    let _: fn(&CStr) -> sys::Result<sys::Fd> = sys::Fd::open;
    let _: fn(&CStr, u32, u32) -> sys::Result<sys::Fd> = sys::Fd::open_with;
    let _: fn(&sys::Fd, &CStr, u32, u32) -> sys::Result<sys::Fd> = sys::Fd::open_inside;
    let _: fn(&CStr) -> sys::Result<sys::Fd> = sys::Fd::in_memory;
    let _: fn(&sys::Fd) -> sys::Result<sys::Metadata> = sys::Fd::metadata;
    let _: fn(&sys::Fd, u32, u32) -> sys::Result<()> = sys::Fd::set_owner;
    let _: fn(&sys::Fd, &CStr) -> sys::Result<()> = sys::Fd::remove_inside;
    let _: fn(&sys::Fd, &mut dyn FnMut(&CStr) -> bool) = sys::Fd::list;
    let _: fn() -> sys::Result<sys::Fd> = sys::Fd::datagram_socket;
    let _: fn() -> sys::Result<(sys::Fd, sys::SocketAddress)> = sys::Fd::notify_socket;
    let _: fn() -> sys::Result<(sys::Fd, sys::Fd)> = sys::Fd::message_pair;
    let _: fn(&sys::SocketAddress) -> sys::Result<sys::Fd> = sys::Fd::connect;
    let _: fn(&sys::Fd, &[u8], Option<&sys::SocketAddress>) -> sys::Result<usize> = sys::Fd::send;
    let _: fn(&sys::Fd) = sys::Fd::finish_sending;
    let _: fn(&sys::Fd, &'a mut [u8]) -> sys::Result<sys::Datagram<'a>> = sys::Fd::receive;
}

fn sys_poll() {
    implements!(sys::Poll: Send + Sync);

    let _: fn(Option<&sys::Fd>) -> sys::Poll = sys::Poll::readable;
    let _: fn(&sys::Poll) -> bool = sys::Poll::is_ready;
    let _: fn(&mut [sys::Poll], sys::Micros) = sys::Poll::wait;
}

fn sys_mapping() {
    implements!(sys::Mapping: Debug);

    let _: fn(usize) -> sys::Result<sys::Mapping> = sys::Mapping::new;
    let _: fn(&sys::Mapping) -> &[u8] = sys::Mapping::bytes;
    let _: fn(&mut sys::Mapping) -> &mut [u8] = sys::Mapping::bytes_mut;
    let _: fn(&mut sys::Mapping) -> &mut [u32] = sys::Mapping::numbers;
    let _: fn(sys::Mapping) -> &'static mut [u8] = sys::Mapping::keep;
}

fn sys_signal() {
    implements!(sys::Signal: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    const _: sys::Signal = sys::Signal::HUP;
    const _: sys::Signal = sys::Signal::INT;
    const _: sys::Signal = sys::Signal::QUIT;
    const _: sys::Signal = sys::Signal::ILL;
    const _: sys::Signal = sys::Signal::TRAP;
    const _: sys::Signal = sys::Signal::ABRT;
    const _: sys::Signal = sys::Signal::BUS;
    const _: sys::Signal = sys::Signal::FPE;
    const _: sys::Signal = sys::Signal::KILL;
    const _: sys::Signal = sys::Signal::SEGV;
    const _: sys::Signal = sys::Signal::TERM;
    const _: sys::Signal = sys::Signal::CHLD;
    const _: sys::Signal = sys::Signal::CONT;
    const _: sys::Signal = sys::Signal::STOP;
    const _: sys::Signal = sys::Signal::TSTP;
    const _: sys::Signal = sys::Signal::TTIN;
    const _: sys::Signal = sys::Signal::TTOU;
    const _: sys::Signal = sys::Signal::SYS;
    const _: u8 = sys::Signal::MAX;

    const fn new(number: u64) -> Option<sys::Signal> {
        sys::Signal::new(number)
    }

    const fn number(signal: sys::Signal) -> u8 {
        sys::Signal::number(signal)
    }

    let _: fn(sys::Signal) = sys::Signal::reset;
}

fn sys_signal_fd() {
    implements!(sys::SignalFd: Debug + Send + Sync);

    fn receive(signal_fd: &sys::SignalFd) -> impl Iterator<Item = (sys::Signal, sys::Pid)> + use<> {
        sys::SignalFd::receive(signal_fd)
    }

    let _: fn(sys::SignalSet) -> sys::Result<sys::SignalFd> = sys::SignalFd::new;
    let _: fn(&sys::SignalFd) -> &sys::Fd = sys::SignalFd::fd;
}

fn sys_signal_set() {
    implements!(sys::SignalSet: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    const _: sys::SignalSet = sys::SignalSet::NONE;
    const _: sys::SignalSet = sys::SignalSet::ALL;

    const fn of(signals: &[sys::Signal]) -> sys::SignalSet {
        sys::SignalSet::of(signals)
    }

    const fn complement(signal_set: sys::SignalSet) -> sys::SignalSet {
        sys::SignalSet::complement(signal_set)
    }

    const fn union(signal_set: sys::SignalSet, other: sys::SignalSet) -> sys::SignalSet {
        sys::SignalSet::union(signal_set, other)
    }

    const fn contains(signal_set: sys::SignalSet, signal: sys::Signal) -> bool {
        sys::SignalSet::contains(signal_set, signal)
    }

    let _: fn(sys::SignalSet) -> sys::SignalSet = sys::SignalSet::block_exactly;
    let _: fn(sys::SignalSet) = sys::SignalSet::discard_pending;
}

fn sys_datagram<'a>(datagram: sys::Datagram<'a>) {
    implements!(sys::Datagram<'static>: Debug + Send + Sync);

    let _: &'a [u8] = datagram.bytes;
    let _: bool = datagram.truncated;
    let _: Option<sys::Sender> = datagram.sender;
    let _: [Option<sys::Fd>; 64] = datagram.fds;
}

fn sys_sender(sender: sys::Sender) {
    implements!(sys::Sender: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: sys::Pid = sender.pid;
    let _: u32 = sender.uid;
}

fn sys_socket_address() {
    implements!(sys::SocketAddress: Debug + Send + Sync);

    let _: fn(notify::Address<'_>) -> sys::SocketAddress = sys::SocketAddress::unix;
    let _: fn(SocketAddr) -> sys::SocketAddress = sys::SocketAddress::ip;
    let _: fn(&sys::SocketAddress) -> &[u8] = sys::SocketAddress::abstract_name;
}

fn sys_startup(startup: sys::Startup) {
    implements!(sys::Startup: Clone + Copy + Debug);

    let _: &'static [sys::Text] = startup.arguments;
    let _: &'static [sys::Text] = startup.environment;
    let _: Option<sys::Text> = startup.executed;

    let _: unsafe fn(*const usize) -> sys::Startup = sys::Startup::from_stack;
    let _: fn(&'static [sys::Text], &'static [sys::Text]) -> sys::Startup = sys::Startup::new;
    let _: fn(&sys::Startup, &str) -> Option<&'static [u8]> = sys::Startup::variable;
    let _: fn(&sys::Startup, &str) -> Option<&'static [u8]> = sys::Startup::setting;
}

fn sys_text() {
    implements!(sys::Text: Clone + Copy + Debug);

    const fn new(text: &'static CStr) -> sys::Text {
        sys::Text::new(text)
    }

    let _: fn(sys::Text) -> &'static CStr = sys::Text::as_c_str;
    let _: fn(sys::Text) -> &'static [u8] = sys::Text::bytes;
    let _: fn(sys::Text, &[u8]) -> Option<&'static [u8]> = sys::Text::value_of;
}

fn sys_text_list<'s>() {
    implements!(sys::TextList: Debug);

    fn iter(text_list: &sys::TextList) -> impl Iterator<Item = &[u8]> {
        sys::TextList::iter(text_list)
    }

    let _: fn(usize, usize) -> sys::Result<sys::TextList> = sys::TextList::new;
    let _: fn(&[sys::Text], usize, usize) -> sys::Result<sys::TextList> =
        sys::TextList::starting_with;
    let _: fn(&mut sys::TextList) = sys::TextList::clear;
    let _: fn(&mut sys::TextList, sys::Text) -> sys::Result<()> = sys::TextList::push;
    let _: fn(&mut sys::TextList, &[&[u8]]) -> sys::Result<()> = sys::TextList::push_joined;
    let _: fn(&'s sys::TextList, &[u8]) -> Option<&'s [u8]> = sys::TextList::variable;
    let _: fn(&mut sys::TextList, &[u8]) = sys::TextList::unset;
    let _: fn(&mut sys::TextList, &[u8], &[u8]) -> sys::Result<()> = sys::TextList::set;
    let _: fn(sys::TextList) -> &'static [sys::Text] = sys::TextList::keep;
}

fn sys_metadata(metadata: sys::Metadata) {
    implements!(sys::Metadata: Clone + Copy + Debug + Send + Sync);

    let _: u32 = metadata.mode;
    let _: u32 = metadata.uid;
    let _: u64 = metadata.size;
    let _: (u64, u64) = metadata.identity;

    let _: fn(&CStr) -> sys::Result<sys::Metadata> = sys::Metadata::of;
    let _: fn(&sys::Metadata, u32) -> bool = sys::Metadata::is;
}

fn sys_mount(mount: sys::Mount) {
    implements!(sys::Mount: Clone + Copy + Debug + Send + Sync);

    let _: bool = mount.in_memory;
    let _: bool = mount.noexec;

    let _: fn(&CStr) -> sys::Result<sys::Mount> = sys::Mount::of;
}

fn sys_capabilities(capabilities: sys::Capabilities) {
    implements!(sys::Capabilities: Clone + Copy + Debug + Default + Eq + PartialEq + Send + Sync);

    let _: u64 = capabilities.effective;
    let _: u64 = capabilities.permitted;
    let _: u64 = capabilities.inheritable;

    let _: fn() -> sys::Capabilities = sys::Capabilities::get;
    let _: fn(sys::Capabilities) -> sys::Result<()> = sys::Capabilities::apply;
    let _: fn(sys::Capabilities, u32) -> bool = sys::Capabilities::has;
}

fn sys_exit() {
    implements!(sys::Exit: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: fn(u8) -> sys::Exit = sys::Exit::Code;
    let _: fn(sys::Signal) -> sys::Exit = sys::Exit::Killed;

    let _: fn(sys::Exit) -> u8 = sys::Exit::status;
}

fn sys_change() {
    implements!(sys::Change: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: fn(sys::Exit) -> sys::Change = sys::Change::Ended;
    let _: fn(sys::Signal) -> sys::Change = sys::Change::Stopped;
}

fn sys_fork() {
    implements!(sys::Fork: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: sys::Fork = sys::Fork::Shared;
    let _: sys::Fork = sys::Fork::Awaited;
    let _: sys::Fork = sys::Fork::Plain;
}

fn sys_target() {
    implements!(sys::Target: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: fn(sys::Pid) -> sys::Target = sys::Target::Process;
    let _: fn(sys::Pid) -> sys::Target = sys::Target::Group;
    let _: sys::Target = sys::Target::Namespace;
}

/// These were released as safe functions, and were unsound. Nothing else about them has changed.
fn corrected() {
    let _: unsafe fn(&sys::Startup, *const [u8]) = sys::Startup::wipe;
    let _: unsafe fn(sys::Fork, &mut dyn FnMut() -> u8) -> sys::Result<sys::Pid> = sys::spawn;
    let _: unsafe fn(i32) -> sys::Unowned = sys::Fd::unowned;
    let _: unsafe fn(&sys::Fd, i32) -> sys::Result<()> = sys::Fd::install_as;
    let _: unsafe fn(i32, &[i32]) = sys::close_all_except;
}

#[test]
fn the_names_and_paths_keep_their_values() {
    assert_eq!(agent::SENTINEL, "SENTINIT_PID1_CHILD");
    assert_eq!(agent::CHANNEL, "init");
    assert_eq!(agent::TOKEN, "enroll-token");
    assert_eq!(agent::WORKLOAD_UID, "SENTINIT_PID1_WORKLOAD_UID");
    assert_eq!(agent::RESTART_KEY, "X_SENTINIT_RESTART");
}

/// The text of `--help` states these too, but it is written by hand.
#[test]
fn the_default_policy_is_the_released_one() {
    let policy = options::Options::defaults(Persona::Sentinit).policy;
    assert_eq!(policy, supervisor::Policy::DEFAULT);

    assert_eq!(policy.stop_delay, 0);
    assert_eq!(policy.kill_after, sys::NEVER);
    assert_eq!(policy.drain_timeout, 5_000_000);
    assert!(!policy.wait_all);
    assert_eq!(policy.restart, supervisor::Restart::No);
    assert_eq!(policy.restart_delay, 100_000);
    assert_eq!(policy.restart_limit, 10);
    assert_eq!(policy.readiness, supervisor::Readiness::Exec);
    assert_eq!(policy.ready_timeout, 90_000_000);
    assert_eq!(policy.watchdog, sys::NEVER);
    assert_eq!(policy.agent, supervisor::AgentMode::Off);
    assert_eq!(policy.agent_timeout, 10_000_000);
    assert_eq!(policy.agent_watchdog, 15_000_000);
}
