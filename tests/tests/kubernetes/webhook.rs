//! The admission webhook and its manifest.

use crate::fixture::*;
use data_encoding::BASE64;
use harness::*;
use serde_json::{Value, json};
use std::fs;

/// Makes a token file as a Windows editor would, a CA, two clients' keys with certificates from
/// that CA, and an impostor's with the right name and no CA.
const MAKE_CREDENTIALS: &str = r"
    printf '\357\273\277hunter2\r\n' >token
    new='openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1'
    leaf='-addext basicConstraints=CA:FALSE'
    $new -subj /CN=cluster -keyout ca.key -out ca.crt
    for name in kube-apiserver kubelet; do
        $new $leaf -subj /CN=$name -CA ca.crt -CAkey ca.key -keyout $name -out crt
        cat crt >>$name
    done
    $new $leaf -subj /CN=kube-apiserver -keyout impostor -out crt
    cat crt >>impostor";

#[test]
fn an_exec_always_gets_its_id_and_is_recorded_once_without_secrets() {
    needs!(Program("curl"));
    let mut hub = Hub::start(&[]);

    let forged = [
        "env",
        "K8S_REQUEST_ID=forged",
        "mysql",
        "--password=hunter2",
    ];
    let (response, object) = hub.admit(&exec_review("uid-1", "alice", "web-0", &forged), &[]);
    let prefixed = [&["env", "K8S_REQUEST_ID=uid-1"], &forged[..]].concat();
    assert_eq!(object["command"], json!(prefixed));
    assert_eq!(
        response["auditAnnotations"],
        json!({"K8S_REQUEST_ID": "uid-1"})
    );

    // Neither a second request with the same uid nor a dry run is recorded.
    hub.admit(&exec_review("uid-1", "mallory", "web-0", &["id"]), &[]);
    let mut dry_run = exec_review("uid-2", "bob", "web-0", &["id"]);
    dry_run["request"]["dryRun"] = true.into();
    hub.admit(&dry_run, &[]);

    let no_command = json!({"request": {"object": {"command": null}}});
    let bare = merged(&exec_review("uid-3", "bob", "web-0", &[]), no_command);
    assert_eq!(hub.admit_exec(&bare, &[]), ["env", "K8S_REQUEST_ID=uid-3"]);

    // What has been answered survives a kill, stored or not.
    hub.restart();

    let record = &wait_for_records(&hub, 2)[0];
    assert_eq!(record["request_id"], "uid-1");
    assert_eq!(record["user"], "alice");
    assert_eq!(record["groups"], json!(["sre", "system:authenticated"]));
    assert_eq!(record["namespace"], "shop");
    assert_eq!(record["pod"], "web-0");
    assert_eq!(record["container"], "app");
    assert_eq!(record["command"][3], "--password=[redacted]");
}

#[test]
fn awkward_commands_run_as_meant_under_every_env() {
    needs_probes!(Program("curl"));
    let hub = Hub::start(&[]);
    let folder = scratch();
    let container = ContainerSpec::idle()
        .env("PATH", "/odd:/bin:/sbin")
        .bind(folder.path(), "/odd")
        .start_audited();
    let machine_path = format!("{}:/usr/bin", folder.path().display());
    // The program that this installs prints its name and its arguments.
    let install = r#"printf '#!/bin/sh\nbasename /$0; printf %%s, "$@"' >"/odd/$0"
        chmod +x "/odd/$0""#;

    for name in ["-i", "--", "a=b", "-x=y"] {
        container.exec(&["sh", "-c", install, name]).success();
        let review = exec_review("uid-1", "alice", "web-0", &[name, "c=d", "$HOME *", ""]);
        let words = hub.admit_exec(&review, &[]);
        let in_container = || run(container.runc(&["exec"]).args(&words)).success();
        let expected = format!("{name}\nc=d,$HOME *,,");

        let on_machine = run(command(&words).env("PATH", &machine_path)).success();
        assert_eq!(on_machine, expected, "with GNU's env");
        assert_eq!(in_container(), expected, "with BusyBox's env");

        container
            .exec(&["ln", "-s", "/sbin/sentinit", "/odd/env"])
            .success();
        assert_eq!(in_container(), expected, "with sentinit as env");
        fs::remove_file(folder.path().join("env")).unwrap();
    }
}

#[test]
fn only_new_debug_containers_get_the_id() {
    needs!(Program("curl"));
    let hub = Hub::start(&[]);
    let id = |value| json!({"name": "K8S_REQUEST_ID", "value": value});
    let other_variable = json!({"name": "A", "value": "b"});

    // `kubectl debug POD`, for a pod that has been debugged before.
    let old = json!({"name": "earlier", "env": [id("uid-0")]});
    let new = json!({"name": "debugger", "env": [id("forged"), other_variable]});
    let mut update = debug_review("uid-1", json!({"ephemeralContainers": [old, new]}));
    update["request"]["oldObject"] = pod(json!({"ephemeralContainers": [old]}));
    let (_, patched) = hub.admit(&update, &[]);
    let marked = json!({"name": "debugger", "env": [other_variable, id("uid-1")]});
    assert_eq!(patched["spec"]["ephemeralContainers"], json!([old, marked]));

    // `kubectl debug node/NAME`
    let name = "node-debugger-worker-1-x7k2p";
    let mut node_pod = pod(json!({"hostPID": true, "containers": [{"name": "debugger"}]}));
    node_pod["metadata"]["name"] = name.into();
    let (_, patched) = hub.admit(&review("uid-2", "bob", name, "CREATE", "", node_pod), &[]);
    assert_eq!(
        patched["spec"]["containers"][0]["env"],
        json!([id("uid-2")])
    );

    for record in wait_for_records(&hub, 2) {
        assert_eq!(record["debug"], true);
        assert_eq!(record["container"], "debugger");
    }
}

#[test]
fn anything_else_is_allowed_unchanged() {
    needs!(Program("curl"));
    let hub = Hub::start(&[]);
    let by_alice = |operation, subresource, object| {
        review("u", "alice", "web-0", operation, subresource, object)
    };
    let debugging = |mut spec: Value| {
        spec["ephemeralContainers"] = json!([{"name": "d"}]);
        debug_review("u", spec)
    };
    let mut of_other_group = exec_review("u", "alice", "web-0", &["id"]);
    of_other_group["request"]["resource"]["group"] = "example.com".into();

    for request in [
        by_alice("CREATE", "", pod(json!({"containers": [{"name": "app"}]}))),
        by_alice("CONNECT", "attach", json!({"kind": "PodAttachOptions"})),
        by_alice("DELETE", "", Value::Null),
        debugging(json!({"os": {"name": "windows"}})),
        debugging(json!({"nodeSelector": {"kubernetes.io/os": "windows"}})),
        of_other_group,
    ] {
        let (response, _) = hub.admit(&request, &[]);
        assert_eq!(response, json!({"uid": "u", "allowed": true}), "{request}");
    }

    let with_bad_uid = exec_review("a b", "alice", "web-0", &["id"]);
    let too_many_values = json!({"request": {"uid": "u", "object": vec![0; 200_000]}});
    for junk in [json!([]), json!({}), with_bad_uid, too_many_values] {
        let (status, _) = hub.post("/v1/admission", &junk, &[]);
        assert_eq!(status, 400);
    }

    assert_eq!(hub.metric("admissions_total"), 0);
}

#[test]
fn it_can_require_the_api_servers_token_or_certificate() {
    needs!(Program("curl"), Program("openssl"));
    let folder = scratch();
    run(command(["sh", "-ec", MAKE_CREDENTIALS]).current_dir(&folder)).success();
    let file = |name: &str| folder.path().join(name).display().to_string();
    let hub = Hub::start(&[
        "--api-server-token-file",
        &file("token"),
        "--api-server-ca",
        &file("ca.crt"),
        "--api-server-name",
        "kube-apiserver",
    ]);
    let token = ["--oauth2-bearer", "hunter2"];
    let review = exec_review("uid-1", "alice", "web-0", &["id"]);
    let audit_events = json!({
        "kind": "EventList",
        "apiVersion": "audit.k8s.io/v1",
        "items": [audit_event("a", "bob", Some("uid-2"), NOON)],
    });

    for (path, body) in [("/v1/admission", &review), ("/v1/audit", &audit_events)] {
        for (credential, expected) in [
            (&token[..], 200),
            (&["--cert", &file("kube-apiserver")], 200),
            (&["--oauth2-bearer", "hunter"], 401),
            (&["--cert", &file("kubelet")], 401),
            (&["--cert", &file("impostor")], 401),
            (&[], 401),
        ] {
            let (status, _) = hub.post(path, body, credential);
            assert_eq!(status, expected, "{path} with {credential:?}");
        }
    }

    let records = wait_for_records(&hub, 2);
    assert_eq!(records[0]["user"], "bob");
    assert_eq!(records[1]["user"], "alice");

    let (status, _) = hub.post("/v1/audit", &json!("junk"), &token);
    assert_eq!(status, 400);

    let with_no_credentials = Hub::start(&[]);
    let (status, _) = with_no_credentials.post("/v1/audit", &audit_events, &[]);
    assert_eq!(status, 403, "the audit endpoint is never open");
}

#[test]
fn the_manifest_is_valid_opt_in_and_open_on_failure_and_trusts_this_hub() {
    needs!(PythonTools, Program("curl"));
    let hub = Hub::start(&[]);
    let ca_file = hub.data().join("ca.crt");
    let ca_bundle = BASE64.encode(&fs::read(&ca_file).unwrap());
    let opt_in = json!({"matchLabels": {"sentinit/exec-audit": "enabled"}});
    let closed = ["--fail-closed", "--url", "https://hub.example:8443/"];

    for (options, policy) in [(&[][..], "Ignore"), (&closed, "Fail")] {
        let text = run(hub.command(&["webhook-manifest"]).args(options)).success();
        assert_fits_the_schema(&text);

        let manifest: Value = serde_json::from_str(&text).unwrap();
        let webhooks = manifest["webhooks"].as_array().unwrap();
        assert!(!webhooks.is_empty());
        for webhook in webhooks {
            assert_eq!(webhook["failurePolicy"], policy);
            assert_eq!(webhook["reinvocationPolicy"], "Never");
            assert_eq!(webhook["namespaceSelector"], opt_in);
            assert_eq!(webhook["clientConfig"]["caBundle"], ca_bundle);
        }
    }

    // The hub's certificate is good for the name of its Service.
    let service = format!("sentinit-hub.sentinit.svc:{}", hub.port);
    let mut curl = command(["curl", "-fsS", &format!("https://{service}/healthz")]);
    curl.arg("--resolve").arg(format!("{service}:127.0.0.1"));
    curl.arg("--cacert").arg(ca_file);
    assert_eq!(run(&mut curl).success(), "ok\n");
}

fn pod(spec: Value) -> Value {
    json!({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "web-0"}, "spec": spec})
}

/// The review of alice's `kubectl debug`, which leaves the pod with this `spec`.
fn debug_review(uid: &str, spec: Value) -> Value {
    let subresource = "ephemeralcontainers";
    review(uid, "alice", "web-0", "UPDATE", subresource, pod(spec))
}

/// Waits until the hub has exactly so many records that no agent has seen, and returns them.
fn wait_for_records(hub: &Hub, count: usize) -> Vec<Event> {
    wait_for("the records", || {
        let records = hub.list(&["sessions", "--unseen"]);
        (records.len() == count).then_some(records)
    })
}

fn assert_fits_the_schema(manifest: &str) {
    let folder = scratch();
    let file = folder.path().join("manifest.json");
    fs::write(&file, manifest).unwrap();

    let mut validate = command([&python_tool("kubernetes-validate"), "--strict"]);
    assert_contains(&run(validate.arg(file)).success(), "passed for resource");
}
