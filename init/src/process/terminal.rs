//! Process groups, sessions and the controlling terminal.

use crate::options::Options;
use crate::persona::Persona;
use crate::sys::{self, Fd, Pid, Signal, SignalSet, Target};
use linux_raw_sys::general::O_NONBLOCK;

/// Frees the init's controlling terminal for the session of a child that is yet to start.
pub fn release() {
    // A session leader that leaves its terminal is sent these. Forwarded, they would kill the
    // command.
    const SIDE_EFFECTS: SignalSet = SignalSet::of(&[Signal::HUP, Signal::CONT]);

    if sys::STDIN.leave_controlling_terminal().is_ok() {
        SIDE_EFFECTS.discard_pending();
    }
}

/// In the workload's process: leaves the init's group, and takes the terminal along.
pub fn take_over(options: &Options) {
    if options.own_session() {
        if sys::new_session().is_ok() {
            let _ = sys::STDIN.become_controlling_terminal();
        }
        return;
    }

    let terminal = match options.persona {
        // With `--single-child`, dumb-init leaves the command in the init's group.
        Persona::DumbInit => return,
        // These two take the terminal even from the background.
        Persona::Tini => copy_of_stdin(),
        Persona::Catatonit => controlling_terminal(),
        Persona::Sentinit | Persona::Agent => controlling_terminal().filter(is_in_foreground),
    };

    if sys::new_group(0).is_ok()
        && let Some(terminal) = terminal
    {
        let _ = terminal.set_foreground_group(sys::own_pid());
    }
}

/// Takes the terminal back from the workload's group, for a restart or for the init's caller.
pub fn take_back(group: Pid) {
    if let Some(terminal) = controlling_terminal()
        && terminal.foreground_group() == Ok(group)
    {
        let _ = terminal.set_foreground_group(sys::own_group());
    }
}

/// The terminal has suspended the workload.
///
/// Under a shell, the init's job is suspended too, and both resume together. Where nobody could
/// resume it, the kernel ignores that, and the workload carries on rather than hang for good.
pub fn pass_suspension_up(group: Pid, signal: Signal) {
    let Some(terminal) = controlling_terminal() else {
        return;
    };

    // A job that `fg` brought forward while it ran lacks only the terminal.
    let brought_forward = signal != Signal::TSTP && is_in_foreground(&terminal);
    take_back(group);
    if sys::own_pid() != 1 && !brought_forward {
        suspend_own_job();
    }

    // In the background, a workload that wanted the terminal would only be stopped again.
    let has_terminal = is_in_foreground(&terminal) && terminal.set_foreground_group(group).is_ok();
    if has_terminal || signal == Signal::TSTP {
        let _ = sys::kill(Target::Group(group), Some(Signal::CONT));
    }
}

/// Stops the init's process group, and returns once it has been resumed.
fn suspend_own_job() {
    const ALL_BUT_TSTP: SignalSet = SignalSet::of(&[Signal::TSTP]).complement();

    let _ = sys::kill(Target::Group(sys::own_group()), Some(Signal::TSTP));

    // The init blocks the signal, so it stops only here, while the signal is let through.
    let usual_mask = ALL_BUT_TSTP.block_exactly();
    usual_mask.block_exactly();
}

fn controlling_terminal() -> Option<Fd> {
    if sys::STDIN.foreground_group().is_ok() {
        return copy_of_stdin();
    }
    Fd::open_with(c"/dev/tty", O_NONBLOCK, 0).ok()
}

fn copy_of_stdin() -> Option<Fd> {
    sys::STDIN.duplicate_from(Fd::FIRST_FREE).ok()
}

/// Whether the caller's group has the terminal.
fn is_in_foreground(terminal: &Fd) -> bool {
    terminal.foreground_group() == Ok(sys::own_group())
}
