//! What happens, and what is said, when a part of the install is broken.

use crate::fixture::*;
use harness::*;
use serde_json::json;

#[test]
fn a_webhook_that_is_not_reached_and_a_node_with_no_agent_are_reported() {
    needs_cluster!();
    let cluster = Cluster::with_sentinit();
    let reached = || {
        let (_, page) = curl(&cluster, "8443/metrics", "");
        sample(&page, "sentinit_hub_webhook_reached")
    };
    wait_until("a self-check", || reached() == 1);
    assert_eq!(curl(&cluster, "8443/healthz", ""), (200, "ok\n".into()));

    check_naming(&cluster, "while-all-is-well");

    // The node's firewall cuts the API server off from the pods' port 10250.
    let rule = "OUTPUT -p tcp -d 10.202.0.0/24 --dport 10250 -j REJECT --reject-with tcp-reset";
    cluster.admin(&format!("iptables-legacy --wait --insert {rule}"));
    let log = "kubectl -n sentinit logs deploy/sentinit-hub";
    let warning = cluster.wait_until(&format!("{log} | grep 'connection refused'"));
    assert_contains(&warning, "does not reach the webhook");
    assert_eq!(reached(), 0);

    let (status, health) = curl(&cluster, "8443/healthz", "");
    assert_eq!(status, 200, "the hub must stay in its Service");
    assert_contains(&health, "does not reach the webhook");

    for (name, system) in [("node-2", "linux"), ("node-3", "windows")] {
        let metadata = json!({"name": name, "labels": {"kubernetes.io/os": system}});
        apply(
            &cluster,
            &json!({"apiVersion": "v1", "kind": "Node", "metadata": metadata}),
        );
    }
    let doctor = cluster.hub("doctor");
    doctor.assert_error(1, "found 2 problems");
    assert_contains(&doctor.stdout, "connection refused");
    assert_contains(&doctor.stdout, "there is no agent on node node-2");

    cluster.admin("kubectl delete node node-2");
    cluster.admin(&format!("iptables-legacy --wait --delete {rule}"));
    wait_until("the next self-check", || reached() == 1);
    assert_eq!(curl(&cluster, "8443/healthz", ""), (200, "ok\n".into()));
    cluster.hub("doctor").success();

    check_while_the_hub_is_down(&cluster);
}

/// Pods can be created and entered, and what ran arrives later, with no name.
fn check_while_the_hub_is_down(cluster: &Cluster) {
    cluster.admin("kubectl -n sentinit scale deploy/sentinit-hub --replicas 0");
    cluster.wait_until("! pgrep --exact sentinit-hub");

    cluster.start_pod("made-meanwhile", "shell");
    let script = "kubectl -n shop exec made-meanwhile -- true with-no-hub";
    cluster.run_as("alice", script).success();
    cluster.follow("kubernetes", "kubectl apply -f");

    cluster.wait_for_doctor();
    let session = cluster.session_of("true with-no-hub");
    assert_eq!(session["flags"], json!(["no_request_id"]));
    check_naming(cluster, "with-the-hub-back");
}
