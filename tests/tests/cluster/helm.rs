//! The chart, with real Helm.

use crate::fixture::*;
use crate::released::{check_upgrade, ready_to_upgrade};
use harness::*;
use sentinit_protocol::token::sha256_hex;
use serde_json::{Value, json};

const UPGRADE: &str = "helm upgrade sentinit images/chart --namespace sentinit --reuse-values";

#[test]
fn helm_takes_over_a_released_install_with_its_data_and_uninstalls() {
    needs_cluster!();
    for release in Build::releases() {
        let (cluster, agent) = ready_to_upgrade(&release);

        cluster.follow("kubernetes", "existingClaim");
        check_upgrade(&cluster, &agent);

        let probes = probe_ids(&cluster);
        cluster.follow("kubernetes", "helm uninstall");
        wait_until_uninstalled(&cluster, &probes);
    }
}

#[test]
fn helm_installs_upgrades_with_other_values_and_keeps_the_record_when_it_uninstalls() {
    needs_cluster!();
    let cluster = install_with_helm();
    let path = webhook_path(&cluster);

    cluster.admin(UPGRADE);
    assert_eq!(webhook_path(&cluster), path);
    check_naming(&cluster, "under-helm");

    cluster.admin(&format!(
        "{UPGRADE} --set webhook.failClosed=true --set 'podAgents={{shop/deployer}}' \
            --set 'webhook.allowedCidrs={{10.200.0.0/24}}'"
    ));
    cluster.wait_for_doctor();
    cluster.get("-n sentinit networkpolicy sentinit-hub");
    check_pod_agent(&cluster);
    let probes = probe_ids(&cluster);

    // While the hub is down, nobody gets in, but pods are still created.
    cluster.admin("kubectl -n sentinit scale deploy/sentinit-hub --replicas 0");
    cluster.wait_until("! pgrep --exact sentinit-hub");
    let refused = cluster.run_as("alice", "kubectl -n shop exec web -- true");
    refused.assert_error(1, "failed calling webhook");
    cluster.start_pod("made-meanwhile", "shell");

    cluster.follow("kubernetes", "helm uninstall");
    wait_until_uninstalled(&cluster, &probes);

    cluster.follow("kubernetes", "--create-namespace");
    cluster.wait_for_doctor();
    assert_named(&cluster.session_of("true under-helm"), "alice");
}

#[test]
fn the_chart_works_in_another_namespace_with_no_right_to_a_webhook() {
    needs_cluster!();
    let cluster = Cluster::start();
    let hub = "kubectl -n audit exec deploy/sentinit-hub -- sentinit-hub";
    let data = "--data /var/lib/sentinit-hub";

    cluster.admin(&format!(
        "helm install trail images/chart -n audit --create-namespace --set webhook.managed=false
        kubectl -n audit rollout status daemonset/sentinit-agent
        {hub} webhook-manifest {data} --service audit/sentinit-hub:443 --no-match-conditions |
            kubectl apply -f -
        kubectl label namespace shop sentinit/exec-audit=enabled"
    ));
    cluster.start_pod("web", "shell");
    wait_for_webhook(&cluster);

    let sessions = format!("{hub} sessions {data} --json --user admin | grep printenv");
    assert_named(
        &Event::parse_all(&cluster.wait_until(&sessions))[0],
        "admin",
    );
    cluster.wait_until(&format!("{hub} doctor {data}"));
    let role = cluster.get("clusterrole sentinit-hub").to_string();
    assert_lacks(&role, "mutatingwebhookconfigurations");
}

#[test]
fn the_agent_audits_under_the_shipped_seccomp_profile() {
    needs_cluster!();
    let cluster = Cluster::start();
    cluster.admin("install -D images/seccomp.json /var/lib/kubelet/seccomp/sentinit.json");

    let install = block("kubernetes", "--create-namespace");
    cluster.admin(&format!(
        "{install} --set agent.seccompProfile.type=Localhost \
            --set agent.seccompProfile.localhostProfile=sentinit.json"
    ));
    cluster.finish_install();

    let agents = cluster.get("-n sentinit daemonset sentinit-agent");
    let security = &agents["spec"]["template"]["spec"]["securityContext"];
    assert_eq!(security["seccompProfile"]["type"], "Localhost");
    check_naming(&cluster, "under-the-profile");
}

/// Starts a pod with an agent of its own, which enrols by its service account, and removes it.
fn check_pod_agent(cluster: &Cluster) {
    apply(cluster, &pod_with_agent());
    let pod = cluster.get("-n shop pod own-agent");
    let uid = pod["metadata"]["uid"].as_str().unwrap();

    let agent = wait_within("its enrolment", cluster_patience(), || {
        let mut agents = cluster.list("agents").into_iter();
        agents.find(|agent| agent["pod"] == "own-agent")
    });
    assert_eq!(agent["namespace"], "shop");
    assert_eq!(agent["workload_id"], sha256_hex(&[uid.as_bytes()]));

    cluster.admin("kubectl -n shop delete pod own-agent");
}

fn pod_with_agent() -> Value {
    let token = json!({"serviceAccountToken": {"path": "token", "audience": "sentinit-hub"}});
    json!({
        "apiVersion": "v1",
        "kind": "Pod",
        "metadata": {"namespace": "shop", "name": "own-agent"},
        "spec": {
            "serviceAccountName": "deployer",
            "containers": [{
                "name": "agent",
                "image": concat!("sentinit:", env!("CARGO_PKG_VERSION")),
                "args": [
                    "--api-url=https://sentinit-hub.sentinit.svc:8443",
                    "--service-account-token-file=/var/run/secrets/sentinit/token",
                    "--pod-name=claimed",
                ],
                "securityContext": {"capabilities": {"add": ["BPF", "PERFMON"]}},
                "volumeMounts": [{"name": "token", "mountPath": "/var/run/secrets/sentinit"}],
            }],
            "volumes": [{"name": "token", "projected": {"sources": [token]}}],
        },
    })
}
