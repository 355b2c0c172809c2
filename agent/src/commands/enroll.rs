//! `sentinit-agent enroll`: enrols now, and stores the identity for the host service.

use super::{FAILURE, SUCCESS, USAGE};
use crate::enrolment::{self, HOST_STATE_DIR, HubClient, TokenSource};
use crate::options::HubOptions;
use crate::supervision::Supervisor;
use crate::sys::TokenText;
use sentinit::sys::Startup;
use std::path::Path;

pub fn run(
    options: &HubOptions,
    token: Option<TokenText>,
    startup: &Startup,
    supervisor: &mut Supervisor,
) -> u8 {
    let tokens = TokenSource::new(options, token, startup, &mut supervisor.fds);
    let default_state_dir = Path::new(HOST_STATE_DIR);
    let state_dir = options.state_dir.as_deref().unwrap_or(default_state_dir);

    let mut hub = match enrolment::plan(options, tokens, Some(state_dir), startup, supervisor) {
        Ok(Some(hub)) => hub,
        Ok(None) => {
            log::error!("give --api-url, --tenant-id and --enroll-token");
            return USAGE;
        }
        Err(error) => {
            log::error!("{error:#}");
            return USAGE;
        }
    };

    if let Err(error) = enrol_and_save(&mut hub) {
        log::error!("cannot enrol: {error:#}");
        return FAILURE;
    }

    println!("{}, in {}", hub.describe(), state_dir.display());
    SUCCESS
}

/// This process exits next, so an identity that could not be saved is a failure too.
fn enrol_and_save(hub: &mut HubClient) -> anyhow::Result<()> {
    let adopted = hub.enrol()?;
    adopted.saved
}
