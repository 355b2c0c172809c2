//! An install of a release, made by that release's own manual.

use crate::fixture::*;
use harness::*;

/// A cluster that runs a release, under which alice has run `true before-the-upgrade`, and that has
/// the current images loaded. The release's agent comes with it.
#[track_caller]
pub fn ready_to_upgrade(release: &Build) -> (Cluster, Event) {
    let cluster = Cluster::start();
    cluster.use_build(release);
    follow_released_manual(&cluster, release);
    let session = exec_as(&cluster, "alice", "before-the-upgrade");
    assert_eq!(session["user"], "alice");
    let agent = only_agent(&cluster);

    cluster.use_build(&Build::current());
    (cluster, agent)
}

/// Follows the steps of a release's manual, with whatever images and examples the cluster has.
#[track_caller]
pub fn follow_released_manual(cluster: &Cluster, release: &Build) {
    for words in ["rollout status", "create secret", "webhook-manifest"] {
        // The release's webhook has matchConditions, which kubectl refuses for this cluster.
        let script = release.block("kubernetes", words);
        cluster.admin(&script.replace("apply -k", "apply --validate=false -k"));
    }
    cluster.start_pod("web", "shell");

    // A new pod finds the Secret at once. The first would be shown it a minute from now.
    cluster.admin("kubectl -n sentinit rollout restart daemonset/sentinit-agent");
    cluster.wait_for_rollout();
    wait_for_webhook(cluster);
}

/// Checks that the hub has what the release stored, knows `agent` again, and gives sure names.
#[track_caller]
pub fn check_upgrade(cluster: &Cluster, agent: &Event) {
    cluster.wait_for_doctor();

    assert_eq!(
        cluster.session_of("true before-the-upgrade")["user"],
        "alice"
    );
    check_naming(cluster, "after-the-upgrade");

    let upgraded = only_agent(cluster);
    assert_eq!(upgraded["workload_id"], agent["workload_id"]);
    assert_eq!(upgraded["enrolled"], agent["enrolled"]);
}
