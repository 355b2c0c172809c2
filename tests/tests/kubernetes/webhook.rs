//! The admission webhook and its manifest.

use crate::*;

fn pod(spec: Value) -> Value {
    json!({"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "web-0"}, "spec": spec})
}

/// The webhook's records. No agent has seen any of them.
fn records(hub: &Hub, count: usize) -> Vec<Event> {
    wait_for("the records", || {
        Some(hub.list(&["sessions", "--unseen"])).filter(|found| found.len() == count)
    })
}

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
    assert_eq!(
        object["command"],
        json!([&["env", "K8S_REQUEST_ID=uid-1"], &forged[..]].concat())
    );
    assert_eq!(
        response["auditAnnotations"],
        json!({"K8S_REQUEST_ID": "uid-1"})
    );
    hub.admit(&exec_review("uid-1", "mallory", "web-0", &["id"]), &[]);
    hub.admit(
        &with(
            &exec_review("uid-2", "bob", "web-0", &["id"]),
            json!({"request": {"dryRun": true}}),
        ),
        &[],
    );
    let bare = with(
        &exec_review("uid-3", "bob", "web-0", &[]),
        json!({"request": {"object": {"command": null}}}),
    );
    assert_eq!(hub.admit_exec(&bare, &[]), ["env", "K8S_REQUEST_ID=uid-3"]);
    // What has been answered survives a kill, stored or not.
    hub.restart();

    let record = &records(&hub, 2)[0];
    let expected = json!([
        "uid-1",
        "alice",
        ["sre", "system:authenticated"],
        "shop",
        "web-0",
        "app",
        "--password=[redacted]"
    ]);
    let fields = [
        "request_id",
        "user",
        "groups",
        "namespace",
        "pod",
        "container",
    ]
    .map(|field| &record[field]);
    assert_eq!(
        json!([&fields[..], &[&record["command"][3]]].concat()),
        expected
    );
}

#[test]
fn awkward_commands_run_as_meant_under_every_env() {
    needs_probes!(Program("curl"));
    let (hub, folder) = (Hub::start(&[]), scratch());
    let spec = ContainerSpec::idle()
        .env("PATH", "/odd:/bin:/sbin")
        .bind(folder.path(), "/odd");
    let container = spec.start_audited();
    for name in ["-i", "--", "a=b", "-x=y"] {
        container.exec(&["sh", "-c", "printf '#!/bin/sh\\nbasename /$0; printf %%s, \"$@\"' >\"/odd/$0\"; chmod +x \"/odd/$0\"", name]).success();
        let words = hub.admit_exec(
            &exec_review("uid-1", "alice", "web-0", &[name, "c=d", "$HOME *", ""]),
            &[],
        );
        let mut on_machine = command(&words);
        let with_gnu =
            run(on_machine.env("PATH", format!("{}:/usr/bin", folder.path().display()))).success();
        let with_busybox = run(container.runc(&["exec"]).args(&words)).success();
        container
            .exec(&["ln", "-s", "/sbin/sentinit", "/odd/env"])
            .success();
        let with_own = run(container.runc(&["exec"]).args(&words)).success();
        fs::remove_file(folder.path().join("env")).unwrap();
        assert_eq!(
            [with_gnu, with_busybox, with_own],
            [(); 3].map(|()| format!("{name}\nc=d,$HOME *,,"))
        );
    }
}

#[test]
fn only_new_debug_containers_get_the_id() {
    needs!(Program("curl"));
    let hub = Hub::start(&[]);
    let old = json!({"name": "earlier", "env": [{"name": "K8S_REQUEST_ID", "value": "uid-0"}]});
    let new = json!({"name": "debugger", "env": [{"name": "K8S_REQUEST_ID", "value": "forged"}, {"name": "A", "value": "b"}]});
    let asked = review(
        "uid-1",
        "alice",
        "web-0",
        "UPDATE",
        "ephemeralcontainers",
        pod(json!({"ephemeralContainers": [old, new]})),
    );
    let asked = with(
        &asked,
        json!({"request": {"oldObject": pod(json!({"ephemeralContainers": [old]}))}}),
    );
    let marked = json!({"name": "debugger", "env": [{"name": "A", "value": "b"}, {"name": "K8S_REQUEST_ID", "value": "uid-1"}]});
    assert_eq!(
        hub.admit(&asked, &[]).1["spec"]["ephemeralContainers"],
        json!([old, marked])
    );

    let name = "node-debugger-worker-1-x7k2p";
    let node_pod = with(
        &pod(json!({"hostPID": true, "containers": [{"name": "debugger"}]})),
        json!({"metadata": {"name": name}}),
    );
    let (_, patched) = hub.admit(&review("uid-2", "bob", name, "CREATE", "", node_pod), &[]);
    assert_eq!(
        patched["spec"]["containers"][0]["env"],
        json!([{"name": "K8S_REQUEST_ID", "value": "uid-2"}])
    );
    assert!(
        records(&hub, 2)
            .iter()
            .all(|record| record["debug"] == true && record["container"] == "debugger")
    );
}

#[test]
fn anything_else_is_allowed_unchanged() {
    needs!(Program("curl"));
    let hub = Hub::start(&[]);
    let debugged = |spec: Value| pod(with(&spec, json!({"ephemeralContainers": [{"name": "d"}]})));
    for asked in [
        review(
            "u",
            "alice",
            "web-0",
            "CREATE",
            "",
            pod(json!({"containers": [{"name": "app"}]})),
        ),
        review(
            "u",
            "alice",
            "web-0",
            "CONNECT",
            "attach",
            json!({"kind": "PodAttachOptions"}),
        ),
        review("u", "alice", "web-0", "DELETE", "", Value::Null),
        review(
            "u",
            "alice",
            "web-0",
            "UPDATE",
            "ephemeralcontainers",
            debugged(json!({"os": {"name": "windows"}})),
        ),
        review(
            "u",
            "alice",
            "web-0",
            "UPDATE",
            "ephemeralcontainers",
            debugged(json!({"nodeSelector": {"kubernetes.io/os": "windows"}})),
        ),
        with(
            &exec_review("u", "alice", "web-0", &["id"]),
            json!({"request": {"resource": {"group": "example.com"}}}),
        ),
    ] {
        assert_eq!(
            hub.admit(&asked, &[]).0,
            json!({"uid": "u", "allowed": true}),
            "{asked}"
        );
    }
    let hoard = json!({"request": {"uid": "u", "object": vec![0; 200_000]}});
    for junk in [
        json!([]),
        json!({}),
        exec_review("a b", "alice", "web-0", &["id"]),
        hoard,
    ] {
        assert_eq!(hub.post("/v1/admission", &junk, &[]).0, 400);
    }
    assert_eq!(hub.metric("admissions_total"), 0);
}

#[test]
fn it_can_require_the_api_servers_token_or_certificate() {
    needs!(Program("curl"), Program("openssl"));
    let folder = scratch();
    let at = |name: &str| folder.path().join(name).display().to_string();
    let script = "new='-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1'; printf '\\357\\273\\277hunter2\\r\\n' >token
        openssl req -x509 $new -subj /CN=cluster -keyout ca.key -out ca.crt
        for name in kube-apiserver kubelet; do
            openssl req -x509 $new -subj /CN=$name -CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE -keyout $name -out crt; cat crt >>$name
        done
        openssl req -x509 $new -subj /CN=kube-apiserver -addext basicConstraints=CA:FALSE -keyout impostor -out crt; cat crt >>impostor";
    run(command(["sh", "-ec", script]).current_dir(&folder)).success();
    let hub = Hub::start(&[
        "--api-server-token-file",
        &at("token"),
        "--api-server-ca",
        &at("ca.crt"),
        "--api-server-name",
        "kube-apiserver",
    ]);
    let list = json!({"kind": "EventList", "apiVersion": "audit.k8s.io/v1", "items": [audit_event("a", "bob", Some("uid-2"), NOON)]});
    for (path, body) in [
        (
            "/v1/admission",
            exec_review("uid-1", "alice", "web-0", &["id"]),
        ),
        ("/v1/audit", list.clone()),
    ] {
        let status = |option: &str, value: &str| hub.post(path, &body, &[option, value]).0;
        assert_eq!(
            [
                status("--oauth2-bearer", "hunter2"),
                status("--cert", &at("kube-apiserver"))
            ],
            [200; 2]
        );
        assert_eq!(
            [
                status("--oauth2-bearer", "hunter"),
                status("--cert", &at("kubelet")),
                status("--cert", &at("impostor")),
                status("-A", "")
            ],
            [401; 4]
        );
    }
    assert_eq!(
        records(&hub, 2)
            .iter()
            .map(|record| &record["user"])
            .collect::<Vec<_>>(),
        ["bob", "alice"]
    );
    assert_eq!(
        hub.post("/v1/audit", &json!("junk"), &["--oauth2-bearer", "hunter2"])
            .0,
        400
    );
    assert_eq!(
        Hub::start(&[]).post("/v1/audit", &list, &[]).0,
        403,
        "the audit endpoint is never open"
    );
}

#[test]
fn the_manifest_is_valid_opt_in_and_open_on_failure_and_trusts_this_hub() {
    needs!(PythonTools, Program("curl"));
    let (hub, folder) = (Hub::start(&[]), scratch());
    for (options, policy) in [
        (&[][..], "Ignore"),
        (
            &["--fail-closed", "--url", "https://hub.example:8443/"],
            "Fail",
        ),
    ] {
        let text = hub
            .run(&[&["webhook-manifest"], options].concat())
            .success();
        fs::write(folder.path().join("manifest.json"), &text).unwrap();
        let verdict = run(command([&python_tool("kubernetes-validate"), "--strict"])
            .arg(folder.path().join("manifest.json")))
        .success();
        assert!(verdict.contains("passed for resource"), "{verdict}");
        let manifest: Value = serde_json::from_str(&text).unwrap();
        let webhooks = manifest["webhooks"].as_array().unwrap();
        assert!(!webhooks.is_empty());
        for webhook in webhooks {
            assert_eq!(
                json!([webhook["failurePolicy"], webhook["reinvocationPolicy"]]),
                json!([policy, "Never"])
            );
            assert_eq!(
                webhook["namespaceSelector"],
                json!({"matchLabels": {"sentinit/exec-audit": "enabled"}})
            );
            let bundle = data_encoding::BASE64
                .decode(
                    webhook["clientConfig"]["caBundle"]
                        .as_str()
                        .unwrap()
                        .as_bytes(),
                )
                .unwrap();
            assert_eq!(bundle, fs::read(hub.data().join("ca.crt")).unwrap());
        }
    }
    let service = format!("sentinit-hub.sentinit.svc:{}", hub.port);
    let mut curl = command([
        "curl",
        "-fsS",
        "--resolve",
        &format!("{service}:127.0.0.1"),
        &format!("https://{service}/healthz"),
        "--cacert",
    ]);
    assert_eq!(run(curl.arg(hub.data().join("ca.crt"))).success(), "ok\n");
}
