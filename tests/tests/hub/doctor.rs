//! `sentinit-hub doctor`, on a hub that is in no cluster.

use crate::fixture::*;
use harness::*;

#[test]
fn it_follows_an_install_from_nothing_to_sound_to_stopped() {
    needs!(Sandbox, Program("curl"));
    let mut hub = Hub::start(&[]);
    assert_eq!(problems(&hub), ["requests", "agents"]);

    FakeAgent::enrol(&hub, "web");
    hub.admit(&exec_review("uid-1", "alice", "web-0", &["id"]), &[]);
    wait_until("a sound install", || problems(&hub).is_empty());
    assert_contains(&hub.run(&["doctor"]).success(), "anyone who can connect");

    hub.kill();
    assert_eq!(problems(&hub), ["hub"]);

    // The webhook's last call is remembered.
    hub.restart();
    assert_eq!(problems(&hub), [""; 0]);
}

#[test]
fn it_names_a_refused_token_and_does_not_show_it() {
    needs!(Sandbox);
    let hub = Hub::start(&[]);
    let token = hub.token("1h");
    hub.run(&["token", "--tenant", TENANT, "--rotate"])
        .success();

    let state = scratch();
    run(&mut enrol_command(&hub, &token, "web", state.path())).assert_status(1);

    let report = wait_for("the refusal", || {
        let report = hub.run(&["doctor"]).stdout;
        report
            .contains("the token is not one of tenant")
            .then_some(report)
    });
    assert_lacks(&report, &token);
}

/// The names of the checks that find a problem, after checking that the exit status agrees.
fn problems(hub: &Hub) -> Vec<String> {
    let finished = hub.run(&["doctor", "--json"]);
    let report = Event::parse_all(&finished.stdout).remove(0);

    let checks = report["checks"].as_array().unwrap().iter();
    let names: Vec<String> = checks
        .filter(|check| check["level"] == "problem")
        .map(|check| check["name"].as_str().unwrap().into())
        .collect();

    assert_eq!(report["ok"], names.is_empty());
    finished.assert_status(i32::from(!names.is_empty()));
    names
}
