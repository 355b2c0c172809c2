//! The mutating webhook's decision (`admission.k8s.io/v1`): a review in, an answer and a record out.

use crate::store::{Details, Request};
use data_encoding::BASE64;
use sentinit_protocol::{REQUEST_ID_NAMES, Time};
use serde::Deserialize;
use serde_json::{Value, json};

const VARIABLE: &str = REQUEST_ID_NAMES[0];
const API_VERSION: &str = "admission.k8s.io/v1";

const MAX_VALUES: usize = 150_000;

/// The most text in a record beside its command. No real name comes near it.
const MAX_NAME: usize = 1024;
const MAX_GROUPS: usize = 16 << 10;

/// How `kubectl debug node/NAME` names its pods.
pub const NODE_DEBUG_PREFIX: &str = "node-debugger-";

/// `env` takes a first word with `=` in it for another variable, and has no way to quote it.
const SHELL_RELAY: [&str; 3] = ["/bin/sh", "-c", r#""$0" "$@""#];

/// Go leaves out what is empty, or writes `null`, so every field here may be absent.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Review {
    api_version: Option<String>,
    request: Option<Asked>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Asked {
    uid: String,
    resource: Resource,
    sub_resource: Option<String>,
    name: Option<String>,
    namespace: Option<String>,
    operation: String,
    user_info: UserInfo,
    object: Value,
    old_object: Value,
    dry_run: Option<bool>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Resource {
    group: String,
    resource: String,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct UserInfo {
    pub username: String,
    pub groups: Option<Vec<String>>,
}

/// A JSON patch, and what it is about.
struct Mutation {
    patch: Vec<Value>,
    details: Details,
}

/// Answers a review. It always allows; the error is for a body that is no review at all.
pub fn review(body: &[u8]) -> Result<(Value, Option<Request>), String> {
    // Parsed, a value takes about a hundred bytes, however few it came in.
    if memchr::memchr3_iter(b',', b'[', b'{', body)
        .nth(MAX_VALUES)
        .is_some()
    {
        return Err(format!("the review has more than {MAX_VALUES} values"));
    }
    let review: Review = serde_json::from_slice(body)
        .map_err(|error| format!("the body is not an AdmissionReview: {error}"))?;
    if review
        .api_version
        .is_some_and(|version| version != API_VERSION)
    {
        return Err(format!("only {API_VERSION} is spoken here"));
    }
    let asked = review.request.ok_or("the AdmissionReview has no request")?;
    // `$(NAME)` in a container's variable would be expanded, and the probes keep 128 bytes.
    if !(1..=128).contains(&asked.uid.len())
        || !asked
            .uid
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
    {
        return Err("the request's uid is missing or is not an id".into());
    }
    let mut response = json!({"uid": asked.uid, "allowed": true});
    let record = mutate(&asked).map(|Mutation { patch, details }| {
        response["patchType"] = "JSONPatch".into();
        response["patch"] = BASE64
            .encode(Value::from(patch).to_string().as_bytes())
            .into();
        response["auditAnnotations"] = json!({VARIABLE: asked.uid});
        let mut room = MAX_GROUPS;
        let fits = |group: &String| {
            room.checked_sub(group.len() + size_of::<String>())
                .map(|left| room = left)
                .is_some()
        };
        let groups = asked
            .user_info
            .groups
            .into_iter()
            .flatten()
            .take_while(fits)
            .collect();
        Request {
            request_id: Some(asked.uid),
            audit_id: None,
            user: shortened(asked.user_info.username),
            pod: shortened(asked.name.unwrap_or_default()),
            namespace: shortened(asked.namespace.unwrap_or_default()),
            time: Time::now(),
            refused: false,
            details: Details {
                groups,
                container: details.container.map(shortened),
                ..details
            },
        }
    });
    let answer =
        json!({"apiVersion": API_VERSION, "kind": "AdmissionReview", "response": response});
    Ok((
        answer,
        record.filter(|record| asked.dry_run != Some(true) && !record.user.is_empty()),
    ))
}

fn mutate(asked: &Asked) -> Option<Mutation> {
    let (pod, spec) = (&asked.object, &asked.object["spec"]);
    let is_windows =
        spec["os"]["name"] == "windows" || spec["nodeSelector"]["kubernetes.io/os"] == "windows";
    if !asked.resource.group.is_empty()
        || asked.resource.resource != "pods"
        || is_windows
        || !pod.is_object()
    {
        return None;
    }
    let is_node_debugger = || {
        let mut names = ["name", "generateName"]
            .into_iter()
            .filter_map(|field| pod["metadata"][field].as_str());
        names.any(|name| name.starts_with(NODE_DEBUG_PREFIX))
    };
    match (
        asked.operation.as_str(),
        asked.sub_resource.as_deref().unwrap_or(""),
    ) {
        ("CONNECT", "exec") => Some(prepend_id(asked)),
        ("UPDATE", "ephemeralcontainers") => mark_new_containers(asked, "ephemeralContainers"),
        ("CREATE", "") if is_node_debugger() => mark_new_containers(asked, "containers"),
        _ => None,
    }
}

/// The object is a `PodExecOptions`. `env` stops reading options at the variable, so a command that
/// begins with `-` needs no care.
fn prepend_id(asked: &Asked) -> Mutation {
    let command = strings(&asked.object["command"]);
    let relay = if command.first().is_some_and(|program| program.contains('=')) {
        &SHELL_RELAY[..]
    } else {
        &[]
    };
    let assignment = format!("{VARIABLE}={}", asked.uid);
    let words: Vec<&str> = ["env", &assignment]
        .iter()
        .chain(relay)
        .copied()
        .chain(command.iter().map(String::as_str))
        .collect();
    let container = asked.object["container"].as_str().map(String::from);
    let details = Details {
        container,
        command: super::command_for_the_record(&command),
        ..Details::default()
    };
    Mutation {
        patch: vec![set(&asked.object, "", "command", json!(words))],
        details,
    }
}

/// Containers that exist cannot be changed, so only those that this request adds get the id.
fn mark_new_containers(asked: &Asked, list: &str) -> Option<Mutation> {
    let items = |value: &Value| value.as_array().cloned().unwrap_or_default();
    let old: std::collections::HashSet<Value> = items(&asked.old_object["spec"][list])
        .iter()
        .map(|old| old["name"].clone())
        .collect();
    let all = items(&asked.object["spec"][list]);
    let new: Vec<(usize, &Value)> = all
        .iter()
        .enumerate()
        .filter(|(_, it)| it.is_object() && !old.contains(&it["name"]))
        .collect();
    let (_, first) = *new.first()?;
    let patch = new.iter().map(|&(index, container)| {
        let mut variables = items(&container["env"]);
        variables.retain(|variable| variable["name"] != VARIABLE);
        variables.push(json!({"name": VARIABLE, "value": asked.uid}));
        set(
            container,
            &format!("/spec/{list}/{index}"),
            "env",
            variables.into(),
        )
    });
    let command = super::command_for_the_record(
        &[strings(&first["command"]), strings(&first["args"])].concat(),
    );
    let details = Details {
        debug: true,
        container: first["name"].as_str().map(String::from),
        command,
        ..Details::default()
    };
    Some(Mutation {
        patch: patch.collect(),
        details,
    })
}

fn shortened(mut name: String) -> String {
    if name.len() > MAX_NAME {
        name.replace_range(name.floor_char_boundary(MAX_NAME).., "[cut]");
        name.shrink_to_fit();
    }
    name
}

fn set(object: &Value, path: &str, field: &str, value: Value) -> Value {
    json!({"op": if object[field].is_null() { "add" } else { "replace" }, "path": format!("{path}/{field}"), "value": value})
}

fn strings(list: &Value) -> Vec<String> {
    list.as_array()
        .into_iter()
        .flatten()
        .filter_map(Value::as_str)
        .map(String::from)
        .collect()
}
