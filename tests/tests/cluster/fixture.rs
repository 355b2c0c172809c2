//! The cluster that tests share, and what most of them check.

use harness::*;
use serde_json::{Value, json};
use std::sync::OnceLock;

pub const CONFIGURATION: &str = "mutatingwebhookconfiguration zz-sentinit";

/// Returns from the test, recording a skip, unless the machine can run a cluster.
macro_rules! needs_cluster {
    () => {
        needs!(Probes, PythonTools, Program("containerd"))
    };
}

pub(crate) use needs_cluster;

/// A cluster with sentinit installed, for tests that leave the install as it is.
pub fn shared() -> &'static Cluster {
    static CLUSTER: OnceLock<Cluster> = OnceLock::new();
    CLUSTER.get_or_init(Cluster::with_sentinit)
}

/// As [`Cluster::with_sentinit`], from the chart.
#[track_caller]
pub fn install_with_helm() -> Cluster {
    let cluster = Cluster::start();
    cluster.follow("kubernetes", "--create-namespace");
    cluster.finish_install();
    cluster
}

/// Has `user` run `true WORD` in `shop/web`, and returns that exec session.
#[track_caller]
pub fn exec_as(cluster: &Cluster, user: &str, word: &str) -> Event {
    let script = format!("kubectl -n shop exec web -- true {word}");
    cluster.run_as(user, &script).success();
    cluster.session_of(&format!("true {word}"))
}

/// Checks that alice's next exec session gets her name, with no doubt about it.
#[track_caller]
pub fn check_naming(cluster: &Cluster, word: &str) {
    assert_named(&exec_as(cluster, "alice", word), "alice");
}

#[track_caller]
pub fn assert_named(session: &Event, user: &str) {
    assert_eq!(session["user"], user, "{session:?}");
    assert_eq!(session["flags"], json!([]), "{session:?}");
}

/// Waits until the API server's calls reach the webhook. It sees a new configuration a moment late.
#[track_caller]
pub fn wait_for_webhook(cluster: &Cluster) {
    cluster.wait_until("kubectl -n shop exec web -- printenv K8S_REQUEST_ID");
}

/// The path that the API server calls for an exec.
#[track_caller]
pub fn webhook_path(cluster: &Cluster) -> String {
    let configuration = cluster.get(CONFIGURATION);
    let path = &configuration["webhooks"][0]["clientConfig"]["service"]["path"];
    path.as_str().unwrap().into()
}

/// Requests `PORT/PATH` of the hub's Service, as a pod or a node can. Returns the status and body.
#[track_caller]
pub fn curl(cluster: &Cluster, port_and_path: &str, options: &str) -> (u16, String) {
    let host = "sentinit-hub.sentinit.svc.cluster.local";
    let output = cluster.admin(&format!(
        r"curl -sSk --write-out '\n%{{http_code}}' {options} https://{host}:{port_and_path}"
    ));

    let (body, status) = output.rsplit_once('\n').unwrap();
    (status.parse().unwrap(), body.into())
}

/// Posts a review that names mallory's exec after someone else, and returns the status.
#[track_caller]
pub fn forge(cluster: &Cluster, port_and_path: &str) -> u16 {
    let review = exec_review("forged", "innocent", "web", &["id"]);
    let (status, _) = curl(cluster, port_and_path, &format!("--json '{review}'"));
    status
}

/// The hub's only agent.
#[track_caller]
pub fn only_agent(cluster: &Cluster) -> Event {
    let mut agents = cluster.list("agents");
    assert_eq!(agents.len(), 1, "{agents:?}");
    agents.remove(0)
}

/// The ids of the BPF programs that the init of the node's agent holds.
#[track_caller]
pub fn probe_ids(cluster: &Cluster) -> Vec<String> {
    let ids = cluster.admin(
        r"sed -n 's/^prog_id:\s*//p' /proc/$(pgrep --exact --oldest sentinit)/fdinfo/* | sort -u",
    );
    let ids: Vec<String> = ids.lines().map(String::from).collect();
    assert!(ids.len() >= 3, "{ids:?}");
    ids
}

/// Waits until no webhook, no pod of the install and none of these probes is left.
#[track_caller]
pub fn wait_until_uninstalled(cluster: &Cluster, probes: &[String]) {
    assert_eq!(
        cluster.get("mutatingwebhookconfigurations")["items"],
        json!([])
    );
    cluster.wait_until("! pgrep --exact 'sentinit|sentinit-agent|sentinit-hub'");

    for id in probes {
        let show = format!("bpftool prog show id {id} 2>&1 || true");
        cluster.wait_until(&format!("[[ $({show}) == *'No such file'* ]]"));
    }
    assert_lacks(
        &cluster.admin("kubectl get clusterroles,clusterrolebindings"),
        "sentinit",
    );
}

/// Applies an object as the administrator.
#[track_caller]
pub fn apply(cluster: &Cluster, object: &Value) {
    cluster.admin(&format!("kubectl apply -f - <<'END'\n{object}\nEND"));
}
