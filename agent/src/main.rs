//! `sentinit-agent`: records each command run in a container, and which exec request started it.

use sentinit_agent::commands::{doctor, start};
use sentinit_agent::monitoring::logger;
use sentinit_agent::{Command, Init, become_init, enrolment, status, sys};
use std::process::ExitCode;

fn main() -> ExitCode {
    let startup = sys::startup();
    if let Some(status) = become_init(&startup) {
        return status.into();
    }
    logger::install();
    sys::use_built_in_resolver();
    let mut init = Init::find(&startup);
    let status = match Command::read(&startup, &mut init) {
        Ok(Command::Start(options)) => start::start(&options, &startup, &mut init),
        Ok(Command::Enroll(options)) => enrolment::enrol_host(&options, &startup, &mut init),
        Ok(Command::Status { json }) => status::show(json),
        Ok(Command::Doctor { json }) => doctor::run(json),
        Err(usage) => init.refuse_usage(&usage),
    };
    status.into()
}
