//! The signal mask of the programs that the agent starts.

use nix::sys::signal::SigSet;
use std::os::unix::process::CommandExt;
use std::process::Command;

/// The agent blocks the signals that it handles, and a program would inherit that.
pub fn clear_for(command: &mut Command) {
    let unblock_all = || Ok(SigSet::empty().thread_set_mask()?);
    // SAFETY: the closure makes only async-signal-safe calls, and does not allocate.
    unsafe { command.pre_exec(unblock_all) };
}
