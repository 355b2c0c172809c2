//! What the agent says about itself, and where it runs, in each `agent` event.

use crate::capture::Probes;
use crate::host;
use crate::options::Options;
use sentinit::sys::Startup;
use sentinit_protocol::event::{Container, Kind};
use sentinit_protocol::{Event, Time};

/// An `agent` event with everything but its state.
pub fn describe(options: &Options, startup: &Startup, probes: Option<&Probes>) -> Event {
    let mut event = Event {
        version: Some(env!("CARGO_PKG_VERSION").into()),
        scope: Some(options.scope.name().into()),
        kernel: host::kernel_release(),
        manager: host::manager_name(startup),
        container_uuid: host::container_uuid(startup),
        host_os: host::os_release(startup),
        node: options.hub.node_id.clone(),
        pod: options.hub.pod(),
        ..Event::new(Kind::Agent, Time::now())
    };

    if let Some(probes) = probes {
        event.namespace_hook = Some(probes.namespace_hook().into());
        event.container = probes.own_container_id().map(|id| Container {
            id: Some(id),
            ..Container::default()
        });
    }
    event
}
