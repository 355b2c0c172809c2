//! Tokens, workload ids and first contact.

use crate::fixture::*;
use harness::*;
use serde_json::json;
use std::fs;

#[test]
fn an_agent_enrols_and_delivers_as_any_user_and_writes_nothing() {
    needs_probes!();
    let hub = Hub::start(&[]);
    let mut container = member(&hub, "web")
        .env("SENTINIT_EVENTS", "")
        .user(65532)
        .allow_probes()
        .read_only()
        .start();
    hub.wait_for_exec("sleep 600");

    let event = check_delivery(&hub, &container, "hello");
    assert_eq!(event["tenant"], TENANT);
    assert_eq!(event["workload_id"], sha256("web"));
    assert_eq!(hub.list(&["agents"])[0]["state"], "active");

    let stopped = container.stop();
    assert_eq!(stopped.stderr, "", "with a hub, events are not printed too");
    assert_unbroken(&hub.list(&["events"]));
    assert_eq!(hub.list(&["agents"])[0]["state"], "stopped");
    assert_eq!(entry_count(container.path("/out")), 0);
}

#[test]
fn the_workload_id_comes_from_the_first_source_there_is_and_is_never_random() {
    needs_probes!();
    let hub = Hub::start(&[]);
    let uuid = "0b6e5c1a-3f0d-4a57-9d11-6c2f8e7a4b90";
    let with_uuid = |workload| {
        let spec = short_lived(&hub, &hub.token("1h"), workload);
        spec.env("container_uuid", &uuid.replace('-', ""))
    };
    let in_pod = |spec: ContainerSpec| {
        spec.env("SENTINIT_NODE_NAME", "node-1")
            .env("SENTINIT_POD_UID", "u-1")
    };

    in_pod(with_uuid("given")).run().success();
    in_pod(with_uuid("")).run().success();
    // These two are one workload.
    with_uuid(" ").run().success();
    with_uuid("").run().success();

    let agents = hub.list(&["agents"]);
    let ids: Vec<&str> = agents
        .iter()
        .map(|agent| agent.text("workload_id"))
        .collect();
    assert_eq!(ids, ["given", "node-1:u-1", uuid].map(sha256));

    // With no source, the agent refuses to start and names them all.
    let start = ContainerSpec::new(["sentinit-agent", "start"]);
    let with_hub = start.enrolled(&hub.url(), &hub.token("1h"), "");
    let ephemeral = ContainerSpec::new(["sentinit-agent", "start", "--ephemeral"]);
    for spec in [with_hub, ephemeral] {
        let refused = spec.run();
        refused.assert_error(2, "--workload-id");
        for variable in ["SENTINIT_NODE_NAME", "SENTINIT_POD_UID", "container_uuid"] {
            assert_contains(&refused.stderr, variable);
        }
    }
}

#[test]
fn manifests_with_the_older_prefix_carry_over() {
    needs_probes!();
    let hub = Hub::start(&[]);

    let environment = ContainerSpec::audited(&["env"])
        .share_network()
        .env("SENTINIT_NODE_NAME", "new")
        .env("LINUXGUARD_ENROLL_TOKEN", &hub.token("1h"))
        .env("LINUXGUARD_TENANT_ID", TENANT)
        .env("LINUXGUARD_NODE_NAME", "old")
        .env("LINUXGUARD_POD_UID", "u")
        .env("LINUXGUARD_API_URL", &hub.url())
        .env("LINUXGUARD_LOADER_EMBEDDED", "1")
        .run()
        .success();

    assert_contains(&environment, "PATH=");
    assert_lacks(&environment, "ENROLL_TOKEN");
    assert_eq!(hub.list(&["agents"])[0]["workload_id"], sha256("new:u"));
}

#[test]
fn a_missing_tenant_is_a_400_that_says_so() {
    needs_probes!(Program("curl"));
    let hub = Hub::start(&[]);

    let (status, body) = hub.post("/agent/enroll", &json!({}), &[]);
    assert_eq!(status, 400);
    assert_contains(&body, "tenant is missing");

    let container = member(&hub, "web").env("SENTINIT_TENANT_ID", "").start();
    container
        .runtime
        .wait_for_output("status 400: the tenant is missing");
    assert_eq!(container.status()["healthy"], false);
}

#[test]
fn a_token_is_accepted_however_it_was_pasted_and_from_a_file_or_credential() {
    needs_probes!();
    let hub = Hub::start(&[]);
    let token = hub.token("1h");
    let from_file = short_lived(&hub, "", "file")
        .env("SENTINIT_ENROLL_TOKEN_FILE", "/etc/token")
        .with_file("/etc/token", format!("\u{feff}{token}\r\n"));
    let from_credential = short_lived(&hub, "", "credential")
        .with_file("/run/host/credentials/sentinit.enroll-token", &token);

    for spec in [
        short_lived(&hub, &token.to_lowercase(), "lower"),
        short_lived(&hub, &token.replace('-', ""), "bare"),
        short_lived(&hub, &format!("{token}\n"), "line"),
        from_file,
        from_credential,
    ] {
        let finished = spec.run();
        finished.assert_status(0);
        assert_eq!(finished.stderr, "");
    }

    assert_eq!(hub.list(&["agents"]).len(), 5);
}

#[test]
fn a_mistyped_expired_or_rotated_token_is_named_as_such_and_never_shown() {
    needs_probes!(Program("curl"));
    let hub = Hub::start(&[]);
    let rotated = hub.token("1h");
    hub.run(&["token", "--tenant", TENANT, "--rotate"])
        .success();
    let expired = hub.token("1s");
    wait_for_expiry(&hub, &expired);
    let mut mistyped = expired.clone();
    let typo = if mistyped.pop() == Some('A') {
        'B'
    } else {
        'A'
    };
    mistyped.push(typo);

    for (token, cause) in [
        (&mistyped, "copy it again"),
        (&expired, "the token expired at"),
        (&rotated, "not one of tenant acme"),
    ] {
        let container = member(&hub, "web")
            .env("SENTINIT_ENROLL_TOKEN", token)
            .env("SENTINIT_LOG_LEVEL", "debug")
            .start();

        container.runtime.wait_for_output(cause);
        let part_of_token = &token[36..53];
        assert_lacks(&container.runtime.stderr(), part_of_token);
        assert_lacks(&hub.server.stderr(), part_of_token);
    }

    assert_eq!(hub.list(&["agents"]), []);
}

#[test]
fn the_secret_is_not_sent_to_a_hub_with_another_ca() {
    needs_probes!(Program("curl"));
    let ours = Hub::start(&[]);
    let other = Hub::start(&[]);

    let container = member(&ours, "web")
        .env("SENTINIT_API_URL", &other.url())
        .start();

    container
        .runtime
        .wait_for_output("not the hub that issued the token");
    assert_eq!(other.metric("enrolment_failures_total"), 0);
    assert_eq!(other.metric("enrolments_total"), 0);
}

#[test]
fn a_token_is_wiped_from_the_init_and_the_agent_and_a_restart_needs_none() {
    needs_probes!(Program("curl"));
    let hub = Hub::start(&[]);
    let token = hub.token("1h");
    let as_one_word = format!("--enroll-token={token}");
    let starts = [
        ["sentinit", "--agent", "--enroll-token", &token],
        ["sentinit-agent", "start", "--ephemeral", &as_one_word],
    ];

    for (round, start) in (1..).zip(starts) {
        let container = ContainerSpec::new(start.into_iter().chain(["--", "sleep", "600"]))
            .allow_probes()
            .enrolled(&hub.url(), &token, "web")
            .env("LINUXGUARD_ENROLL_TOKEN", &token)
            .start();
        wait_until("enrolment", || hub.metric("enrolments_total") >= round);
        check_delivery(&hub, &container, &format!("before-{round}"));

        assert_token_is_wiped(container.init_pid(), &token);

        container.kill_agent();
        check_delivery(&hub, &container, &format!("after-{round}"));
        assert_eq!(hub.metric("enrolments_total"), round);
    }

    let agents = hub.list(&["agents"]);
    assert_eq!(
        agents.len(),
        1,
        "a workload that uses its token again is one identity"
    );
}

#[test]
fn a_lost_reply_to_an_enrolment_leaves_one_identity_that_works() {
    needs_probes!(Program("curl"));
    let hub = Hub::start(&[]);
    let relay = Relay::to(hub.port);

    relay.lose_replies(true);
    let container = member(&hub, "web")
        .env("SENTINIT_API_URL", &relay.url())
        .start_audited();
    wait_until("the first enrolment", || hub.list(&["agents"]).len() == 1);
    relay.lose_replies(false);
    relay.cut();

    check_delivery(&hub, &container, "hello");
    assert_eq!(hub.list(&["agents"]).len(), 1);
    assert_eq!(hub.metric("enrolments_total"), 2);
}

#[test]
fn revoking_one_agent_bites_at_once_and_leaves_the_others() {
    needs_probes!();
    let hub = Hub::start(&[]);
    let token = hub.token("1h");
    let start = |name| {
        ContainerSpec::idle()
            .enrolled(&hub.url(), &token, name)
            .start_audited()
    };
    let bad = start("bad");
    let good = start("good");
    check_delivery(&hub, &bad, "before");

    // It can neither deliver nor enrol again.
    hub.run(&["revoke", &sha256("bad")[..12]]).success();
    bad.exec(&["nothing", "after"]).success();
    bad.runtime.wait_for_output("this agent has been revoked");
    let again = member(&hub, "bad").start();
    again.runtime.wait_for_output("cannot enrol: status 403");
    drop(again);

    check_delivery(&hub, &good, "unharmed");
    assert_eq!(hub.list(&["events", "--command", "after"]), []);
    assert_eq!(bad.status()["healthy"], false);

    // What it spooled meanwhile arrives once that is undone.
    hub.run(&["revoke", "bad", "--undo"]).success();
    hub.wait_for_exec("nothing after");

    hub.run(&["revoke", "nobody"]).assert_status(1);
}

#[test]
fn only_failed_enrolments_are_throttled_so_a_fleet_behind_one_address_gets_in() {
    needs!(Sandbox, Program("curl"));
    let hub = Hub::start(&[]);
    wait_until("throttling", || {
        let (status, _) = hub.post("/agent/enroll", &json!({"tenant_id": TENANT}), &[]);
        status == 429
    });

    let folder = scratch();
    let token = hub.token("1h");
    let mut fleet = Vec::new();
    for number in 0..50 {
        let workload = number.to_string();
        let state = folder.path().join(&workload);
        let mut enrol = enrol_command(&hub, &token, &workload, &state);
        fleet.push(Running::start(&mut enrol));
    }

    for mut agent in fleet {
        agent.wait().success();
    }
    assert_eq!(hub.list(&["agents"]).len(), 50);
}

/// Checks that `/proc` shows the token for neither an init nor its agent and workload.
fn assert_token_is_wiped(init: i32, token: &str) {
    let children = children_of(init);
    assert_eq!(children.len(), 2);

    for pid in children.into_iter().chain([init]) {
        for file in ["cmdline", "environ"] {
            let bytes = fs::read(format!("/proc/{pid}/{file}")).unwrap();
            assert_lacks(&String::from_utf8_lossy(&bytes), &token[..17]);
        }
    }

    // Until the hub accepts the agent, the init keeps the token in a memfd of that name.
    for descriptor in fs::read_dir(format!("/proc/{init}/fd")).unwrap().flatten() {
        if let Ok(target) = fs::read_link(descriptor.path()) {
            assert_lacks(&target.to_string_lossy(), "token");
        }
    }
}
