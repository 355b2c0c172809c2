//! Running the program of `--on-stall exec:`.

use super::outcome::Outcome;
use crate::sys::{pidfd, signal_mask};
use nix::sys::signal::{SIGKILL, killpg};
use nix::unistd::Pid;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

/// The program's only variable.
const PATH: &str = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";

/// Starts the program in a process group of its own, with `{pid}` replaced in its arguments.
pub fn spawn(program: &str, arguments: &[String], stalled_pid: u32) -> io::Result<Child> {
    let mut command = Command::new(program);
    for argument in arguments {
        command.arg(argument.replace("{pid}", &stalled_pid.to_string()));
    }

    command
        .env_clear()
        .env("PATH", PATH)
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .process_group(0);
    signal_mask::clear_for(&mut command);
    command.spawn()
}

/// Waits for the program, and kills its process group if it outlasts `timeout`.
pub fn wait(mut child: Child, timeout: Duration) -> Outcome {
    let ended_in_time =
        pidfd::open(child.id()).is_ok_and(|pidfd| pidfd::exits_within(pidfd.as_fd(), timeout));

    if !ended_in_time {
        // It has not been reaped, so the group's number is still its own.
        let _ = killpg(Pid::from_raw(child.id() as i32), SIGKILL);
        let _ = child.wait();
        return Outcome::TimedOut;
    }

    match child.wait() {
        Ok(status) if status.success() => Outcome::Succeeded,
        Ok(status) => Outcome::Failed(format!("status {}", shell_status(status))),
        Err(error) => Outcome::Failed(error.to_string()),
    }
}

/// The status as a shell reports it.
fn shell_status(status: ExitStatus) -> i32 {
    match status.signal() {
        Some(signal) => 128 + signal,
        None => status.code().unwrap_or(0),
    }
}
