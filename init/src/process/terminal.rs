//! Process groups, sessions and the controlling terminal.

use crate::Persona;
use crate::options::Options;
use crate::sys::{self, Fd, Pid, Signal, SignalSet, Target};
use linux_raw_sys::general::O_NONBLOCK;

/// The signals with which a terminal suspends a job.
pub const JOB_CONTROL: SignalSet = SignalSet::of(&[Signal::TSTP, Signal::TTIN, Signal::TTOU]);

/// Frees the init's controlling terminal for the session of a child that is yet to start.
pub fn release() {
    if sys::STDIN.leave_controlling_terminal().is_ok() {
        // A session leader that does this sends itself both. Forwarded, they would kill the command.
        const { SignalSet::of(&[Signal::HUP, Signal::CONT]) }.discard_pending();
    }
}

/// In the workload's process: leaves the init's group, and takes the terminal along.
pub fn take_over(options: &Options) {
    if options.own_session() {
        let _ = sys::new_session().and_then(|()| sys::STDIN.become_controlling_terminal());
    } else if options.persona != Persona::DumbInit {
        // The other inits take the terminal even from the background.
        let terminal = match options.persona {
            Persona::Tini => sys::STDIN.duplicate_from(3).ok(),
            Persona::Catatonit => controlling(),
            _ => controlling().filter(is_ours),
        };
        if let (Ok(()), Some(terminal)) = (sys::new_group(0), terminal) {
            let _ = terminal.set_foreground_group(sys::own_pid());
        }
    }
}

/// Takes the terminal back from the workload's group, for a restart or for the init's caller.
pub fn take_back(group: Pid) {
    if let Some(terminal) =
        controlling().filter(|terminal| terminal.foreground_group() == Ok(group))
    {
        let _ = terminal.set_foreground_group(sys::own_group());
    }
}

/// The terminal has suspended the workload.
///
/// Under a shell, the init's job is suspended too, and both resume together. Where nobody could
/// resume it, the kernel ignores that, and the workload carries on rather than hang for good.
pub fn pass_suspension_up(group: Pid, signal: Signal) {
    let Some(terminal) = controlling() else {
        return;
    };
    // A job that `fg` brought forward while it ran lacks only the terminal.
    let brought_forward = signal != Signal::TSTP && is_ours(&terminal);
    take_back(group);
    if sys::own_pid() != 1 && !brought_forward {
        let _ = sys::kill(Target::Group(sys::own_group()), Some(Signal::TSTP));
        let blocked = const { SignalSet::of(&[Signal::TSTP]) }
            .complement()
            .block_exactly();
        blocked.block_exactly();
    }
    let in_front = is_ours(&terminal) && terminal.set_foreground_group(group).is_ok();
    if in_front || signal == Signal::TSTP {
        let _ = sys::kill(Target::Group(group), Some(Signal::CONT));
    }
}

fn controlling() -> Option<Fd> {
    match sys::STDIN.foreground_group() {
        Ok(_) => sys::STDIN.duplicate_from(3).ok(),
        Err(_) => Fd::open_with(c"/dev/tty", O_NONBLOCK, 0).ok(),
    }
}

fn is_ours(terminal: &Fd) -> bool {
    terminal.foreground_group() == Ok(sys::own_group())
}
