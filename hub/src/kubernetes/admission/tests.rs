use super::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const NOW: Time = Time(7);

fn request(operation: &str, sub_resource: &str, object: Value) -> Value {
    json!({
        "uid": "req-1",
        "resource": {"group": "", "resource": "pods"},
        "subResource": sub_resource,
        "name": "web-0",
        "namespace": "shop",
        "operation": operation,
        "userInfo": {"username": "alice", "groups": ["ops"]},
        "object": object,
    })
}

fn exec(command: &[&str]) -> Value {
    request(
        "CONNECT",
        "exec",
        json!({"container": "app", "command": command}),
    )
}

fn try_review(request: &Value) -> Result<Decision, String> {
    let body = json!({"apiVersion": API_VERSION, "request": request});
    review(body.to_string().as_bytes(), NOW)
}

/// The object as the API server would have it after the answer.
fn patched(request: &Value) -> Value {
    let answer = try_review(request).unwrap().answer;
    assert_eq!(answer["response"]["allowed"], true);
    assert_eq!(answer["response"]["uid"], request["uid"]);

    let mut object = request["object"].clone();
    if let Some(encoded) = answer["response"]["patch"].as_str() {
        let patch = BASE64.decode(encoded.as_bytes()).unwrap();
        let patch: json_patch::Patch = serde_json::from_slice(&patch).unwrap();
        json_patch::patch(&mut object, &patch).unwrap();
    }
    object
}

fn record(request: &Value) -> Option<ExecRequest> {
    try_review(request).unwrap().record
}

#[test]
fn a_self_check_is_answered_only_in_a_dry_run() {
    let object = json!({"metadata": {"labels": {self_check::LABEL: self_check::ASKED}}});

    for is_dry_run in [true, false] {
        let mut request = request("UPDATE", "", object.clone());
        request["dryRun"] = is_dry_run.into();
        let body = json!({"request": request}).to_string();

        let answer = self_check::review(body.as_bytes()).unwrap();
        assert_eq!(answer["response"]["allowed"], true);
        assert_eq!(answer["response"]["patch"].is_string(), is_dry_run);
    }
}

#[test]
fn an_exec_gets_its_id_and_is_recorded_without_its_secrets() {
    let request = exec(&["login", "--password", "hunter2"]);

    let command = json!([
        "env",
        "K8S_REQUEST_ID=req-1",
        "login",
        "--password",
        "hunter2"
    ]);
    assert_eq!(patched(&request)["command"], command);

    let expected = ExecRequest {
        request_id: Some("req-1".into()),
        user: "alice".into(),
        pod: "web-0".into(),
        namespace: "shop".into(),
        time: NOW,
        details: RequestDetails {
            groups: vec!["ops".into()],
            container: Some("app".into()),
            command: ["login", "--password", "[redacted]"]
                .map(String::from)
                .into(),
            ..RequestDetails::default()
        },
        ..ExecRequest::default()
    };
    assert_eq!(record(&request), Some(expected));
}

#[test]
fn a_dry_run_or_a_request_with_no_user_is_patched_but_not_recorded() {
    for (field, value) in [("dryRun", json!(true)), ("userInfo", json!({}))] {
        let mut request = exec(&["sh"]);
        request[field] = value;

        assert_eq!(patched(&request)["command"][0], "env");
        assert_eq!(record(&request), None);
    }
}

#[test]
fn only_a_node_debuggers_creation_is_changed_and_never_on_windows() {
    let creation = |name: &str, system: &str| {
        let spec = json!({"os": {"name": system}, "containers": [{"name": "debugger"}]});
        request(
            "CREATE",
            "",
            json!({"metadata": {"generateName": name}, "spec": spec}),
        )
    };

    let debugger = creation("node-debugger-a-", "linux");
    assert!(record(&debugger).unwrap().details.debug);
    assert_eq!(
        patched(&debugger)["spec"]["containers"][0]["env"][0]["value"],
        "req-1"
    );

    for other in [
        creation("web-", "linux"),
        creation("node-debugger-a-", "windows"),
    ] {
        assert_eq!(patched(&other), other["object"]);
        assert_eq!(record(&other), None);
    }
}

#[test]
fn a_uid_that_a_container_would_expand_or_the_probes_would_cut_is_refused() {
    for uid in ["", "$(SECRET)", "a b", &"x".repeat(129)] {
        let mut request = exec(&["sh"]);
        request["uid"] = uid.into();

        assert!(try_review(&request).unwrap_err().contains("uid"), "{uid}");
    }
}

#[test]
fn a_record_stays_small_however_large_the_review() {
    let large = "é".repeat(100_000);
    let mut request = exec(&[&large, &large]);
    request["userInfo"] = json!({"username": large, "groups": vec!["group"; 10_000]});
    request["object"]["container"] = large.as_str().into();

    let record = record(&request).unwrap();

    assert!(serde_json::to_string(&record).unwrap().len() < 48 << 10);
    assert!(record.user.ends_with(CUT_MARK));
    assert_eq!(record.details.command.last().unwrap(), CUT_MARK);
}

/// Any JSON, mostly with the keys that the review looks at.
fn any_object() -> impl Strategy<Value = Value> {
    let key = "spec|ephemeralContainers|containers|metadata|name|env|command|args";
    let leaf = prop_oneof![
        Just(Value::Null),
        Just(json!(1)),
        "node-debugger-|[a=]{0,2}".prop_map(Value::from),
    ];
    leaf.prop_recursive(5, 40, 4, move |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..3).prop_map(Value::from),
            prop::collection::vec((key, inner), 0..5).prop_map(Value::from_iter),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_command_runs_unchanged_after_its_id(
        command in prop::collection::vec("[-=a $'\n]{0,4}", 1..5),
    ) {
        let words: Vec<&str> = command.iter().map(String::as_str).collect();

        let result: Vec<String> =
            serde_json::from_value(patched(&exec(&words))["command"].take()).unwrap();

        prop_assert_eq!(&result[..2], ["env", "K8S_REQUEST_ID=req-1"]);
        prop_assert!(result.ends_with(&command));
        prop_assert!(!result[2].contains('='), "env would take the program for a variable");
        prop_assert_eq!(result.len() > command.len() + 2, command[0].contains('='));
    }

    #[test]
    fn only_new_debug_containers_change_and_each_has_the_one_true_id(
        containers in prop::collection::vec((any::<bool>(), any::<bool>()), 0..5),
    ) {
        let mut old = Vec::new();
        let mut all = Vec::new();
        for (index, &(exists, has_forged_id)) in containers.iter().enumerate() {
            let mut container = json!({"name": index.to_string()});
            if has_forged_id {
                container["env"] = json!([{"name": VARIABLE, "value": "forged"}]);
            }
            if exists {
                old.push(container.clone());
            }
            all.push(container);
        }
        let pod = |containers: &[Value]| json!({"spec": {"ephemeralContainers": containers}});
        let mut request = request("UPDATE", "ephemeralcontainers", pod(&all));
        request["oldObject"] = pod(&old);

        let mut expected = all.clone();
        for container in expected.iter_mut().filter(|container| !old.contains(container)) {
            container["env"] = json!([{"name": VARIABLE, "value": "req-1"}]);
        }
        prop_assert_eq!(patched(&request), pod(&expected));
        prop_assert_eq!(record(&request).is_some(), old.len() < all.len());
    }

    #[test]
    fn any_object_gets_a_patch_that_applies(object in any_object(), old in any_object()) {
        let ways_in = [("CONNECT", "exec"), ("UPDATE", "ephemeralcontainers"), ("CREATE", "")];
        for (operation, sub_resource) in ways_in {
            let mut request = request(operation, sub_resource, object.clone());
            request["oldObject"] = old.clone();

            let is_changed = patched(&request) != object;
            prop_assert_eq!(is_changed, record(&request).is_some());
        }
    }
}
