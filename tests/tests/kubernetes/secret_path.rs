//! The webhook's secret path and its own port, on a hub that is in no cluster.

use harness::*;
use serde_json::{Value, json};
use std::fs;

const OPEN_PATH: &str = "/v1/admission";

#[test]
fn a_rotation_closes_an_open_webhook_and_then_the_old_path_once_its_grace_is_over() {
    needs!(Program("curl"));
    let hub = Hub::start(&[]);
    assert_eq!(path_in_manifest(&hub), OPEN_PATH);

    hub.run(&["rotate-webhook-secret"]).success();
    let first = path_in_manifest(&hub);
    assert_eq!(post(&hub, OPEN_PATH, "in-the-grace"), 200);
    assert_eq!(post(&hub, &first, "with-the-secret"), 200);

    hub.run(&["rotate-webhook-secret"]).success();
    let second = path_in_manifest(&hub);
    assert_eq!(post(&hub, OPEN_PATH, "refused"), 401);
    assert_eq!(post(&hub, &first, "with-the-old-secret"), 200);

    hub.run(&["rotate-webhook-secret", "--grace", "0"])
        .success();
    for path in [OPEN_PATH, &first, &second] {
        assert_eq!(post(&hub, path, "refused"), 401, "{path}");
    }

    let records = wait_for("the records", || {
        let records = hub.list(&["sessions", "--unseen"]);
        (records.len() == 3).then_some(records)
    });
    let doubts: Value = records
        .iter()
        .map(|it| it["unauthenticated"].clone())
        .collect();
    assert_eq!(doubts, json!([true, false, false]));
}

#[test]
fn a_backup_has_the_secret_and_nothing_else_shows_it() {
    needs!(Program("curl"));
    let mut hub = Hub::start(&[]);
    let said = hub
        .run(&["rotate-webhook-secret", "--grace", "0"])
        .success();
    let path = path_in_manifest(&hub);
    let (_, secret) = path.rsplit_once('/').unwrap();

    let (status, refusal) = hub.post(&path, &json!("junk"), &[]);
    assert_eq!(status, 400);
    let (_, metrics) = hub.curl("/metrics", &[]);
    let doctor = hub.run(&["doctor"]).stdout;
    for shown in [said, refusal, metrics, doctor, hub.server.stderr()] {
        assert_lacks(&shown, secret);
    }

    let folder = scratch();
    let copy = folder.path().join("copy");
    run(hub.command(&["backup", "--to"]).arg(&copy)).success();
    hub.kill();
    fs::remove_dir_all(hub.data()).unwrap();
    fs::rename(copy, hub.data()).unwrap();
    hub.restart();

    assert_eq!(post(&hub, &path, "restored"), 200);
    assert_eq!(post(&hub, OPEN_PATH, "refused"), 401);
}

#[test]
fn a_damaged_secret_opens_nothing_and_a_rotation_mends_it() {
    needs!(Program("curl"));
    let hub = Hub::start(&[]);
    fs::write(hub.data().join("webhook-secret.json"), "").unwrap();

    assert_eq!(post(&hub, OPEN_PATH, "refused"), 503);
    hub.run(&["doctor"])
        .assert_error(1, "rotate-webhook-secret");

    hub.run(&["rotate-webhook-secret"]).success();
    assert_eq!(post(&hub, OPEN_PATH, "refused"), 401);
    assert_eq!(post(&hub, &path_in_manifest(&hub), "mended"), 200);
}

#[test]
fn on_a_port_of_its_own_it_needs_the_secret_and_agents_cannot_crowd_it_out() {
    needs!(Program("curl"));
    let webhook_port = free_port();
    let address = format!("127.0.0.1:{webhook_port}");
    let mut hub = Hub::start(&["--webhook-listen", &address, "--max-connections", "3"]);
    let path = path_in_manifest(&hub);
    assert_eq!(post(&hub, &path, "on-the-wrong-port"), 404);

    let connect = |_| std::net::TcpStream::connect(("127.0.0.1", hub.port)).unwrap();
    let _crowd = [1, 2, 3, 4].map(connect);
    assert_eq!(hub.status_of("/healthz", &[]), 0);

    hub.port = webhook_port;
    assert_eq!(post(&hub, &path, "with-the-secret"), 200);
    assert_eq!(post(&hub, OPEN_PATH, "refused"), 401);
    assert_eq!(hub.status_of("/v1/logs", &["-d", ""]), 404);
}

#[test]
fn without_match_conditions_the_creation_of_pods_never_fails_closed() {
    let hub = Hub::start(&[]);

    let printed = hub.run(&["webhook-manifest", "--fail-closed", "--no-match-conditions"]);

    let manifest: Value = serde_json::from_str(&printed.success()).unwrap();
    let webhooks = manifest["webhooks"].as_array().unwrap();
    let policies: Value = webhooks
        .iter()
        .map(|it| it["failurePolicy"].clone())
        .collect();
    assert_eq!(policies, json!(["Fail", "Ignore"]));
    assert_lacks(&manifest.to_string(), "matchConditions");
}

#[test]
fn options_for_a_cluster_are_refused_outside_one() {
    let mut hub = Hub::start(&[]);
    hub.kill();
    let serve =
        |options: &[&str]| hub.run(&[&["serve", "--listen", "127.0.0.1:0"], options].concat());

    serve(&["--ca-config-map", "a/b"]).assert_error(1, "this is not a Kubernetes pod");
    serve(&["--manage-webhook", "a"]).assert_error(2, "--ca-config-map");
    serve(&["--ca-config-map", "a/../b"]).assert_error(2, "a Kubernetes name has");
}

fn path_in_manifest(hub: &Hub) -> String {
    let manifest = hub.run(&["webhook-manifest"]).success();
    let manifest: Value = serde_json::from_str(&manifest).unwrap();
    let path = &manifest["webhooks"][0]["clientConfig"]["service"]["path"];
    path.as_str().unwrap().into()
}

/// Posts alice's exec with this request id, and returns the status.
fn post(hub: &Hub, path: &str, id: &str) -> u16 {
    let (status, _) = hub.post(path, &exec_review(id, "alice", "web-0", &["id"]), &[]);
    status
}
