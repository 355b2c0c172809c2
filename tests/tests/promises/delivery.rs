//! A fleet and its hub can be upgraded in either order.

use crate::facts::assert_same_answer;
use crate::hub::HubFolder;
use harness::{Build, ContainerSpec, needs_probes, wait_until};

#[test]
fn a_released_agent_enrols_renews_and_delivers_with_the_current_hub() {
    needs_probes!(Program("curl"));
    for release in Build::releases() {
        assert_delivers(&release, &Build::current());
    }
}

#[test]
fn the_current_agent_enrols_renews_and_delivers_with_a_released_hub() {
    needs_probes!(Program("curl"));
    for release in Build::releases() {
        assert_delivers(&Build::current(), &release);
    }
}

fn assert_delivers(agent: &Build, hub: &Build) {
    let folder = HubFolder::empty();
    let server = folder.serve(hub, &["--cert-ttl", "12s"]);
    let mut container = ContainerSpec::idle()
        .with_programs_of(agent)
        .enrolled(&server.url(), &folder.token(hub), "web")
        .env("SENTINIT_FLUSH_TIMEOUT", "30s")
        .env("SENTINIT_NODE_NAME", "node-1")
        .start_audited();

    container.exec_as("before-renewal", "nothing").success();
    wait_until("a renewal", || server.metric("renewals_total") > 0);
    container.exec_as("after-renewal", "nothing").success();

    let written = container.finish();
    assert_same_answer(
        "the stored events",
        &written,
        &folder.list(hub, &["events"]),
    );
    assert_eq!(folder.list(hub, &["sessions"]).len(), 2);
    assert_eq!(server.metric("enrolments_total"), 1);

    let agents = folder.list(hub, &["agents"]);
    assert_eq!(agents.len(), 1);
    assert_eq!(agents[0]["state"], "stopped");
    assert_eq!(agents[0]["node"], "node-1");
}
