//! Tokens, workload ids and first contact.

use crate::*;
use serde_json::json;
use std::fs;

#[test]
fn an_agent_enrols_and_delivers_as_any_user_and_writes_nothing() {
    needs_probes!();
    let hub = Hub::start(&[]);
    let spec = member(&hub, "web")
        .env("SENTINIT_EVENTS", "")
        .user(65532)
        .add_capabilities(&["BPF", "PERFMON"])
        .read_only();
    let mut container = spec.start();
    hub.wait_for_exec("sleep 600");
    let event = check_delivery(&hub, &container, "hello");
    assert_eq!(
        (&event["tenant"], &event["workload_id"]),
        (&json!(TENANT), &json!(sha256("web")))
    );
    assert_eq!(hub.list(&["agents"])[0]["state"], "active");
    assert_eq!(
        container.stop().stderr,
        "",
        "with a hub, events are not printed too"
    );
    assert_unbroken(&hub.list(&["events"]));
    assert_eq!(hub.list(&["agents"])[0]["state"], "stopped");
    assert_eq!(fs::read_dir(container.path("/out")).unwrap().count(), 0);
}

#[test]
fn the_workload_id_comes_from_the_first_source_there_is_and_is_never_random() {
    needs_probes!();
    let (hub, uuid) = (Hub::start(&[]), "0b6e5c1a-3f0d-4a57-9d11-6c2f8e7a4b90");
    let spec = |workload: &str| {
        ContainerSpec::audited(&["true"]).enrolled(&hub.url(), &hub.token("1h"), workload)
    };
    let of_pod = |spec: ContainerSpec| {
        spec.env("SENTINIT_NODE_NAME", "node-1")
            .env("SENTINIT_POD_UID", "u-1")
    };
    let with_uuid = |workload| spec(workload).env("container_uuid", &uuid.replace('-', ""));
    for spec in [
        of_pod(with_uuid("given")),
        of_pod(with_uuid("")),
        with_uuid(" "),
        with_uuid(""),
    ] {
        spec.start().runtime.wait().success();
    }
    let ids: Vec<_> = hub
        .list(&["agents"])
        .iter()
        .map(|agent| agent["workload_id"].clone())
        .collect();
    assert_eq!(ids, ["given", "node-1:u-1", uuid].map(sha256));

    let asked = ContainerSpec::new(["sentinit-agent", "start", "--ephemeral"]);
    for spec in [
        ContainerSpec::new(["sentinit-agent", "start"]).enrolled(&hub.url(), &hub.token("1h"), ""),
        asked,
    ] {
        let refused = spec.start().runtime.wait();
        let names = [
            "--workload-id",
            "SENTINIT_NODE_NAME",
            "SENTINIT_POD_UID",
            "container_uuid",
        ];
        assert!(
            refused.status == 2 && names.iter().all(|name| refused.stderr.contains(name)),
            "{refused:?}"
        );
    }
}

#[test]
fn manifests_with_the_older_prefix_carry_over() {
    needs_probes!();
    let hub = Hub::start(&[]);
    let (url, token) = (hub.url(), hub.token("1h"));
    let settings = [
        ("ENROLL_TOKEN", &*token),
        ("TENANT_ID", TENANT),
        ("NODE_NAME", "old"),
        ("POD_UID", "u"),
        ("API_URL", &url),
        ("LOADER_EMBEDDED", "1"),
    ];
    let spec = ContainerSpec::audited(&["env"])
        .share_network()
        .env("SENTINIT_NODE_NAME", "new");
    let spec = settings.iter().fold(spec, |spec, (name, value)| {
        spec.env(&format!("LINUXGUARD_{name}"), value)
    });
    let environment = spec.start().runtime.wait().success();
    assert!(environment.contains("PATH=") && !environment.contains("ENROLL_TOKEN"));
    assert_eq!(hub.list(&["agents"])[0]["workload_id"], sha256("new:u"));
}

#[test]
fn a_missing_tenant_is_a_400_that_says_so() {
    needs_probes!(Program("curl"));
    let hub = Hub::start(&[]);
    let (status, body) = hub.post("/agent/enroll", &json!({}), &[]);
    assert!(
        status == 400 && body.contains("tenant is missing"),
        "{body}"
    );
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
    let spec = |token: &str, workload| {
        ContainerSpec::audited(&["true"]).enrolled(&hub.url(), token, workload)
    };
    let (from_file, from_credential) = (
        spec("", "file").env("SENTINIT_ENROLL_TOKEN_FILE", "/etc/token"),
        spec("", "credential"),
    );
    fs::write(
        from_file.root().join("etc/token"),
        format!("\u{feff}{token}\r\n"),
    )
    .unwrap();
    fs::create_dir_all(from_credential.root().join("run/host/credentials")).unwrap();
    fs::write(
        from_credential
            .root()
            .join("run/host/credentials/sentinit.enroll-token"),
        &token,
    )
    .unwrap();
    let pasted = [
        spec(&token.to_lowercase(), "lower"),
        spec(&token.replace('-', ""), "bare"),
        spec(&format!("{token}\n"), "line"),
    ];
    for spec in pasted.into_iter().chain([from_file, from_credential]) {
        let finished = spec.start().runtime.wait();
        assert_eq!((finished.status, finished.stderr.as_str()), (0, ""));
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
    outlive(&hub, &expired);
    let mistyped = format!(
        "{}{}",
        &expired[..70],
        if expired.ends_with('A') { 'B' } else { 'A' }
    );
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
        assert!(!(container.runtime.stderr() + &hub.server.stderr()).contains(&token[36..53]));
    }
    assert_eq!(hub.list(&["agents"]), []);
}

#[test]
fn the_secret_is_not_sent_to_a_hub_with_another_ca() {
    needs_probes!(Program("curl"));
    let (ours, other) = (Hub::start(&[]), Hub::start(&[]));
    let container = member(&ours, "web")
        .env("SENTINIT_API_URL", &other.url())
        .start();
    container
        .runtime
        .wait_for_output("not the hub that issued the token");
    assert_eq!(
        other.metric("enrolment_failures_total") + other.metric("enrolments_total"),
        0
    );
}

#[test]
fn a_token_is_wiped_from_the_init_and_the_agent_and_a_restart_needs_none() {
    needs_probes!(Program("curl"));
    let hub = Hub::start(&[]);
    let token = hub.token("1h");
    let joined = format!("--enroll-token={token}");
    let ways = [
        ["sentinit", "--agent", "--enroll-token", &token],
        ["sentinit-agent", "start", "--ephemeral", &joined],
    ];
    for (round, words) in ways.into_iter().enumerate() {
        let spec = ContainerSpec::new([&words[..], &["--", "sleep", "600"]].concat())
            .add_capabilities(&["BPF", "PERFMON"]);
        let container = spec
            .enrolled(&hub.url(), &token, "web")
            .env("LINUXGUARD_ENROLL_TOKEN", &token)
            .start();
        wait_until("enrolment", || {
            hub.metric("enrolments_total") > round as u64
        });
        check_delivery(&hub, &container, &format!("before-{round}"));
        assert_eq!(children_of(container.init_pid()).len(), 2);
        for pid in [container.init_pid()]
            .into_iter()
            .chain(children_of(container.init_pid()))
        {
            for file in ["cmdline", "environ"] {
                assert!(
                    !String::from_utf8_lossy(&fs::read(format!("/proc/{pid}/{file}")).unwrap())
                        .contains(&token[..17]),
                    "{pid}/{file}"
                );
            }
        }
        let held = fs::read_dir(format!("/proc/{}/fd", container.init_pid())).unwrap();
        assert!(!held.flatten().any(|fd| {
            fs::read_link(fd.path()).is_ok_and(|to| to.to_string_lossy().contains("token"))
        }));
        container.kill_agent();
        check_delivery(&hub, &container, &format!("after-{round}"));
        assert_eq!(hub.metric("enrolments_total"), round as u64 + 1);
    }
    assert_eq!(
        hub.list(&["agents"]).len(),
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
    assert_eq!(
        (hub.list(&["agents"]).len(), hub.metric("enrolments_total")),
        (1, 2)
    );
}

#[test]
fn revoking_one_agent_bites_at_once_and_leaves_the_others() {
    needs_probes!();
    let hub = Hub::start(&[]);
    let token = hub.token("1h");
    let [bad, good] = ["bad", "good"].map(|name| {
        member(&hub, name)
            .env("SENTINIT_ENROLL_TOKEN", &token)
            .start_audited()
    });
    check_delivery(&hub, &bad, "before");
    hub.run(&["revoke", &sha256("bad")[..12]]).success();
    bad.exec(&["nothing", "after"]).success();
    bad.runtime.wait_for_output("this agent has been revoked");
    member(&hub, "bad")
        .start()
        .runtime
        .wait_for_output("cannot enrol: status 403");
    check_delivery(&hub, &good, "unharmed");
    assert_eq!(
        (
            hub.list(&["events", "--command", "after"]),
            &bad.status()["healthy"]
        ),
        (vec![], &json!(false))
    );

    hub.run(&["revoke", "bad", "--undo"]).success();
    hub.wait_for_exec("nothing after");
    assert_eq!(hub.run(&["revoke", "nobody"]).status, 1);
}

#[test]
fn only_failed_enrolments_are_throttled_so_a_fleet_behind_one_address_gets_in() {
    needs!(Sandbox, Program("curl"));
    let hub = Hub::start(&[]);
    wait_until("throttling", || {
        hub.post("/agent/enroll", &json!({"tenant_id": TENANT}), &[])
            .0
            == 429
    });
    let (folder, token) = (scratch(), hub.token("1h"));
    let enrol = |number: usize| {
        let mut agent = sandbox([
            &dist("sentinit-agent"),
            "enroll",
            "--api-url",
            &hub.url(),
            "--tenant-id",
            TENANT,
            "--enroll-token",
            &token,
        ]);
        Running::start(
            agent
                .arg(format!("--workload-id={number}"))
                .arg("--state-dir")
                .arg(folder.path().join(number.to_string())),
        )
    };
    for mut agent in (0..50).map(enrol).collect::<Vec<_>>() {
        agent.wait().success();
    }
    assert_eq!(hub.list(&["agents"]).len(), 50);
}
