//! An event's fields under OpenTelemetry's names. A field that the event lacks gives no attribute.

use super::messages::{ArrayValue, KeyValue, Value};
use crate::event::{Event, NODE_SCOPE};

/// The resource attributes that an `agent` event gives.
pub fn resource(agent: &Event) -> Vec<(String, String)> {
    let mut fields = vec![
        ("service.name", Some("sentinit-agent")),
        ("service.version", agent.version.as_deref()),
        ("k8s.node.name", agent.node.as_deref()),
    ];

    // On a node, the agent's own pod is not where the events happen.
    if agent.scope.as_deref() != Some(NODE_SCOPE) {
        fields.extend(container_and_pod(agent));
    }

    let mut attributes = Vec::new();
    for (key, text) in fields {
        if let Some(text) = text {
            attributes.push((key.into(), text.into()));
        }
    }
    attributes
}

/// The attributes of an event's log record.
pub fn record_attributes(event: &Event) -> Vec<KeyValue> {
    let mut attributes = Attributes::default();

    let uid = format!("{}-{}", event.stream, event.seq);
    attributes.text("log.record.uid", Some(&uid));
    attributes.text("process.executable.path", event.exe.as_deref());
    attributes.text("process.working_directory", event.cwd.as_deref());

    if let Some(session) = &event.session {
        attributes.text("sentinit.session.origin", Some(session.origin.name()));
        attributes.text("sentinit.session.id", session.id.as_deref());
        attributes.text("sentinit.session.request_id", session.request_id.as_deref());
    }
    for (key, text) in container_and_pod(event) {
        attributes.text(key, text);
    }

    attributes.number("process.pid", event.pid);
    attributes.number("process.parent_pid", event.ppid);
    attributes.number("process.real_user.id", event.uid);
    attributes.number("process.user.id", event.euid);
    attributes.number("process.exit.code", event.status.map(u32::from));
    attributes.texts("process.command_args", event.argv.as_deref());

    attributes.list
}

fn container_and_pod(event: &Event) -> [(&'static str, Option<&str>); 4] {
    let container = event.container.as_ref();
    let container_id = container.and_then(|container| container.id.as_deref());

    let pod = event.pod.as_ref();
    let pod_uid = pod.and_then(|pod| pod.uid.as_deref());
    let pod_name = pod.and_then(|pod| pod.name.as_deref());
    let namespace = pod.and_then(|pod| pod.namespace.as_deref());

    [
        ("container.id", container_id),
        ("k8s.pod.uid", pod_uid),
        ("k8s.pod.name", pod_name),
        ("k8s.namespace.name", namespace),
    ]
}

#[derive(Default)]
struct Attributes {
    list: Vec<KeyValue>,
}

impl Attributes {
    fn text(&mut self, key: &str, text: Option<&str>) {
        if let Some(text) = text {
            self.add(key, Value::String(text.into()));
        }
    }

    fn number(&mut self, key: &str, number: Option<u32>) {
        if let Some(number) = number {
            self.add(key, Value::Int(number.into()));
        }
    }

    fn texts(&mut self, key: &str, texts: Option<&[String]>) {
        if let Some(texts) = texts {
            let values = texts.iter().map(|text| Value::String(text.clone()).into());
            let values = values.collect();
            self.add(key, Value::Array(ArrayValue { values }));
        }
    }

    fn add(&mut self, key: &str, value: Value) {
        self.list.push(KeyValue::new(key, value));
    }
}
