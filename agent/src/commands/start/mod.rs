//! `sentinit-agent start`: checks the options, sets up, runs the main loop, and stops.

mod agent;
mod description;
mod plan;
mod set_up;
mod signals;
mod stream;

use super::{FAILURE, SUCCESS, USAGE};
use crate::options::Options;
use crate::supervision::Supervisor;
use crate::sys::{TokenText, privileges};
use agent::StopReason;
use plan::Plan;
use sentinit::sys::Startup;

pub fn run(
    options: &Options,
    token: Option<TokenText>,
    startup: &Startup,
    supervisor: &mut Supervisor,
) -> u8 {
    log::set_max_level(options.log_level);
    privileges::raise();

    let plan = match Plan::new(options, token, startup, supervisor) {
        Ok(plan) => plan,
        Err(error) => {
            supervisor.report_failure(&format!("{error:#}"));
            // The init tries again after a failure, but never after a usage error.
            let worked_before = supervisor.agent_is_replacement();
            return if worked_before { FAILURE } else { USAGE };
        }
    };

    let mut agent = match set_up::set_up(options, plan, startup, supervisor) {
        Ok(agent) => agent,
        Err(error) => {
            supervisor.report_failure(&format!("{error:#}"));
            return FAILURE;
        }
    };

    let reason = agent.run(supervisor);
    agent.stop(options.flush_timeout);

    let status = match reason {
        StopReason::InitAsked => SUCCESS,
        StopReason::Signal(signal) => 128 + signal,
        // The supervisor keeps the descriptors for the agent that it starts next.
        StopReason::Failure => return FAILURE,
    };
    supervisor.release_fds();
    status
}
