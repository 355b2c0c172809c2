//! Checking the options against each other. A failure here is the user's to fix.

use crate::destinations::{Collector, RemoteDestinations};
use crate::enrolment::{self, HOST_STATE_DIR, TokenSource};
use crate::options::Options;
use crate::supervision::{self, Supervisor};
use crate::sys::TokenText;
use sentinit::sys::Startup;

/// What the options come to, once they are known to make sense together.
pub struct Plan {
    /// The agent is not a host's service: it keeps no PID file, and by default no state folder.
    pub ephemeral: bool,
    pub remote: RemoteDestinations,
}

impl Plan {
    pub fn new(
        options: &Options,
        token: Option<TokenText>,
        startup: &Startup,
        supervisor: &mut Supervisor,
    ) -> anyhow::Result<Self> {
        options.heartbeat.check(supervisor.is_init())?;

        let tokens = TokenSource::new(&options.hub, token, startup, &mut supervisor.fds);
        let ephemeral =
            options.ephemeral || tokens.was_given() || supervision::is_init_child(startup);
        let state_dir = match &options.hub.state_dir {
            Some(directory) => Some(directory.clone()),
            None if ephemeral => None,
            None => Some(HOST_STATE_DIR.into()),
        };

        let hub = enrolment::plan(
            &options.hub,
            tokens,
            state_dir.as_deref(),
            startup,
            supervisor,
        )?;
        if options.ephemeral && hub.is_none() {
            // `--ephemeral` promises an identity that can be found again, so it needs an id too.
            enrolment::workload_id(&options.hub, None, startup)?;
        }

        let remote = RemoteDestinations {
            hub,
            collector: Collector::configure(options.otlp_endpoint.as_deref())?,
            state_dir,
        };
        Ok(Self { ephemeral, remote })
    }
}
