//! Putting a request's id where the probes will find it.

use super::request::AdmissionRequest;
use crate::kubernetes::recorded_command;
use crate::model::RequestDetails;
use sentinit_protocol::REQUEST_ID_NAMES;
use serde_json::{Value, json};
use std::collections::HashSet;

/// The variable that carries the id.
pub const VARIABLE: &str = REQUEST_ID_NAMES[0];

/// How `kubectl debug node/NAME` names its pods.
pub const NODE_DEBUG_PREFIX: &str = "node-debugger-";

/// `env` takes a first word with `=` in it for another variable, and has no way to quote it. Such
/// a program is started through a shell.
const SHELL_RELAY: [&str; 3] = ["/bin/sh", "-c", r#""$0" "$@""#];

/// A JSON patch, and what it is about.
pub struct Mutation {
    pub patch: Vec<Value>,
    pub details: RequestDetails,
}

impl Mutation {
    /// `None` for a request that is to be left alone.
    pub fn of(request: &AdmissionRequest) -> Option<Self> {
        let object = &request.object;
        let is_about_pods =
            request.resource.group.is_empty() && request.resource.resource == "pods";
        if !is_about_pods || !object.is_object() || is_windows_pod(object) {
            return None;
        }

        let sub_resource = request.sub_resource.as_deref().unwrap_or("");
        match (request.operation.as_str(), sub_resource) {
            ("CONNECT", "exec") => Some(prepend_id(request)),
            // Before 1.22 this subresource is an object of its own, and not the whole pod.
            ("UPDATE", "ephemeralcontainers") if object["kind"] == "EphemeralContainers" => {
                mark_new_containers(request, "/ephemeralContainers")
            }
            ("UPDATE", "ephemeralcontainers") => {
                mark_new_containers(request, "/spec/ephemeralContainers")
            }
            ("CREATE", "") if is_node_debugger(object) => {
                mark_new_containers(request, "/spec/containers")
            }
            _ => None,
        }
    }
}

fn is_windows_pod(pod: &Value) -> bool {
    let spec = &pod["spec"];
    spec["os"]["name"] == "windows" || spec["nodeSelector"]["kubernetes.io/os"] == "windows"
}

fn is_node_debugger(pod: &Value) -> bool {
    ["name", "generateName"]
        .into_iter()
        .filter_map(|field| pod["metadata"][field].as_str())
        .any(|name| name.starts_with(NODE_DEBUG_PREFIX))
}

/// The object is a `PodExecOptions`. `env` stops reading options at the variable, so a command that
/// begins with `-` needs no care.
fn prepend_id(request: &AdmissionRequest) -> Mutation {
    let options = &request.object;
    let command = strings(&options["command"]);

    let assignment = format!("{VARIABLE}={}", request.uid);
    let mut words = vec!["env", &assignment];
    if command.first().is_some_and(|program| program.contains('=')) {
        words.extend(SHELL_RELAY);
    }
    words.extend(command.iter().map(String::as_str));

    Mutation {
        patch: vec![set_field(options, "", "command", words.into())],
        details: RequestDetails {
            container: options["container"].as_str().map(String::from),
            command: recorded_command::from(&command),
            ..RequestDetails::default()
        },
    }
}

/// Containers that exist cannot be changed, so only those that this request adds get the id.
/// `list` is the JSON pointer of the object's containers.
fn mark_new_containers(request: &AdmissionRequest, list: &str) -> Option<Mutation> {
    let containers = items(request.object.pointer(list)?);
    let old_containers = request.old_object.pointer(list).map_or(&[][..], items);
    let old_names: HashSet<&Value> = old_containers.iter().map(|old| &old["name"]).collect();

    let mut patch = Vec::new();
    let mut first_new = None;
    for (index, container) in containers.iter().enumerate() {
        if !container.is_object() || old_names.contains(&container["name"]) {
            continue;
        }
        first_new.get_or_insert(container);

        // An id that the user put there is replaced.
        let mut variables = items(&container["env"]).to_vec();
        variables.retain(|variable| variable["name"] != VARIABLE);
        variables.push(json!({"name": VARIABLE, "value": request.uid}));

        let path = format!("{list}/{index}");
        patch.push(set_field(container, &path, "env", variables.into()));
    }

    let container = first_new?;
    let command = [strings(&container["command"]), strings(&container["args"])].concat();
    Some(Mutation {
        patch,
        details: RequestDetails {
            debug: true,
            container: container["name"].as_str().map(String::from),
            command: recorded_command::from(&command),
            ..RequestDetails::default()
        },
    })
}

/// The patch operation that sets a field of `object`, which is at `path`.
fn set_field(object: &Value, path: &str, field: &str, value: Value) -> Value {
    let operation = if object[field].is_null() {
        "add"
    } else {
        "replace"
    };
    json!({"op": operation, "path": format!("{path}/{field}"), "value": value})
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn strings(list: &Value) -> Vec<String> {
    let texts = items(list).iter().filter_map(Value::as_str);
    texts.map(String::from).collect()
}
