//! The kustomization, which has no RBAC.

use crate::fixture::*;
use crate::released::follow_released_manual;
use harness::*;
use serde_json::json;

const PAGE: &str = "kubernetes-by-hand";

#[test]
fn the_kustomization_audits_with_no_secret_and_names_once_it_has_its_webhook() {
    needs_cluster!();
    let cluster = Cluster::start();
    cluster.follow(PAGE, "kubectl apply -k");
    cluster.start_pod("web", "shell");

    // The agent runs, though its Secret is missing.
    let status =
        "kubectl -n sentinit exec daemonset/sentinit-agent -- sentinit-agent status --json";
    cluster.wait_until(&format!(
        r#"[[ $({status}) == *'"sentinit_probes_attached":1'* ]]"#
    ));
    cluster.admin("kubectl -n shop exec web -- true before-the-token");

    let doctor = cluster.hub("doctor");
    doctor.assert_error(1, "found 2 problems");
    assert_contains(&doctor.stdout, "the webhook has never been called");
    assert_contains(&doctor.stdout, "no agent is auditing");

    // Any change to a pod makes the kubelet look at its Secret now, and not in a minute.
    cluster.follow(PAGE, "create secret");
    cluster.follow(PAGE, "rotate-webhook-secret");
    let manifest = block(PAGE, "webhook-manifest");
    let apply_webhook = manifest.replace(" | ", " --no-match-conditions | ");
    cluster.admin(&apply_webhook);
    cluster.admin("kubectl -n sentinit annotate pods --all look=now");
    cluster.follow("kubernetes", "kubectl label");
    cluster.session_of("true before-the-token");

    // As an upgrade would, this applies the kustomization's own `webhook.json`.
    cluster.follow(PAGE, "kubectl apply -k");
    check_naming(&cluster, "by-hand");
    assert_lacks(
        &cluster.admin("kubectl get roles,clusterroles -A"),
        "sentinit",
    );

    // The secret is rotated, and the manifest is forgotten.
    cluster.hub("rotate-webhook-secret --grace 0").success();
    assert!(exec_as(&cluster, "alice", "refused")["user"].is_null());
    let doctor = cluster.wait_until(&format!("! {}", block("kubernetes", "hub doctor")));
    assert_contains(&doctor, "this needs the webhook's secret path");

    cluster.admin(&apply_webhook);
    wait_for_webhook(&cluster);
    cluster.wait_for_doctor();

    let probes = probe_ids(&cluster);
    cluster.follow(PAGE, "kubectl delete -k");
    wait_until_uninstalled(&cluster, &probes);
}

#[test]
fn the_steps_of_a_released_manual_work_on_the_current_kustomization() {
    needs_cluster!();
    for release in Build::releases() {
        let cluster = Cluster::start();

        follow_released_manual(&cluster, &release);

        // An upgrade brings the kustomization's own `webhook.json` back.
        cluster.use_build(&Build::current());
        cluster.follow(PAGE, "kubectl apply -k");

        let session = exec_as(&cluster, "alice", "as-released");
        assert_eq!(session["user"], "alice");
        assert_eq!(session["flags"], json!(["unauthenticated_record"]));
    }
}
