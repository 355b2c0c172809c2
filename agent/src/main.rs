//! `sentinit-agent`: records each command run in a container, and which exec request started it.

use sentinit_agent::commands::{doctor, enroll, start, status, usage};
use sentinit_agent::monitoring::logger;
use sentinit_agent::{Command, Supervisor, become_init, sys};
use std::process::ExitCode;

fn main() -> ExitCode {
    // SAFETY: the agent never changes its environment.
    let startup = unsafe { sys::startup() };
    if let Some(status) = become_init(&startup) {
        return status.into();
    }

    // SAFETY: this is the only call, and the process has no descriptor of its own open yet.
    let passed_fds = unsafe { sys::take_passed_fds(&startup) };
    // SAFETY: no other thread exists yet.
    unsafe { sys::use_built_in_resolver() };
    logger::install();
    let mut supervisor = Supervisor::find(&startup, passed_fds);

    let command = Command::read(&startup, &mut supervisor);
    // SAFETY: no other thread exists yet, and `supervisor` and `command` hold only copies.
    let token = unsafe { sys::take_token(&startup) };

    let status = match command {
        Ok(Command::Start(options)) => start::run(&options, token, &startup, &mut supervisor),
        Ok(Command::Enroll(options)) => enroll::run(&options, token, &startup, &mut supervisor),
        Ok(Command::Status { json }) => status::run(json),
        Ok(Command::Doctor { json }) => doctor::run(json),
        Err(error) => usage::show(&error, &supervisor),
    };
    status.into()
}
