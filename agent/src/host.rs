//! Where the agent runs, for its `agent` events.

use crate::capture::probes::Audit;
use crate::options::{Options, Scope};
use container_interface::manager;
use sentinit::host;
use sentinit::sys::Startup;
use sentinit_protocol::event::{Container, Kind, Pod};
use sentinit_protocol::{Event, Time};

/// An `agent` event with everything but its state and time.
pub fn describe(options: &Options, startup: &Startup, audit: Option<&Audit>) -> Event {
    let host_os = manager::HOST_FIELDS.into_iter().filter_map(|field| {
        Some((
            field.1.to_lowercase(),
            text(host::os_field(field, startup, &mut [0; _])?.value),
        ))
    });
    Event {
        version: Some(env!("CARGO_PKG_VERSION").into()),
        scope: Some(
            if options.scope == Scope::Node {
                "node"
            } else {
                "container"
            }
            .into(),
        ),
        kernel: kernel_release(),
        manager: manager_name(startup),
        container_uuid: container_uuid(startup),
        host_os: host_os.collect(),
        node: options.hub.node_id.clone(),
        pod: own_pod(options),
        container: audit
            .and_then(|audit| audit.own_place().container)
            .map(|id| Container {
                id: Some(id),
                ..Container::default()
            }),
        namespace_hook: audit.map(|audit| audit.namespace_hook().into()),
        ..Event::new(Kind::Agent, Time::now())
    }
}

pub fn own_pod(options: &Options) -> Option<Pod> {
    let pod = Pod {
        uid: options.hub.pod_uid.clone(),
        name: options.hub.pod_name.clone(),
        namespace: options.hub.pod_namespace.clone(),
    };
    (pod != Pod::default()).then_some(pod)
}

pub fn manager_name(startup: &Startup) -> Option<String> {
    host::fact(manager::NAME, startup, &mut [0; _]).map(|found| text(found.value))
}

pub fn container_uuid(startup: &Startup) -> Option<String> {
    host::uuid(startup).map(|uuid| uuid.dashed().map(char::from).collect())
}

pub fn kernel_release() -> Option<String> {
    nix::sys::utsname::uname()
        .ok()
        .map(|name| name.release().to_string_lossy().into())
}

pub fn kernel_is_before(wanted: [u32; 2]) -> bool {
    let release = kernel_release().unwrap_or_default();
    release
        .split(['.', '-'])
        .take(2)
        .map_while(|part| part.parse::<u32>().ok())
        .lt(wanted)
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(&bytes[..bytes.len().min(256)]).into()
}
