//! What a pod can and cannot make the hub believe, and what the install itself may do.

use crate::fixture::*;
use harness::*;
use rcgen::{CertificateParams, KeyPair};
use sentinit_protocol::token::sha256_hex;
use serde_json::{Value, json};

#[test]
fn a_pod_cannot_forge_a_record() {
    needs_cluster!();
    let cluster = shared();
    let guess = format!("443/v1/admission/{}", "0".repeat(32));

    assert_eq!(forge(cluster, "443/v1/admission"), 401);
    assert_eq!(forge(cluster, &guess), 401);
    assert_eq!(forge(cluster, "443/v1/audit"), 403);

    // The self-check is open, and records nothing.
    assert_eq!(forge(cluster, "443/v1/self-check"), 200);

    // Even the right path leads nowhere on the agents' port.
    assert_eq!(
        forge(cluster, &format!("8443{}", webhook_path(cluster))),
        404
    );

    check_naming(cluster, "after-the-forgery");
    assert_eq!(cluster.list("sessions --unseen --user innocent"), []);
}

#[test]
fn the_nodes_agent_has_enrolled_as_its_node_with_no_secret() {
    needs_cluster!();
    let cluster = shared();

    let agent = only_agent(cluster);

    assert_eq!(agent["tenant"], "default");
    assert_eq!(agent["workload_id"], sha256_hex(&[b"node-1"]));
    assert_eq!(agent["node"], "node-1");
    assert_eq!(agent["state"], "active");
    let pods = cluster.get("-n sentinit pods").to_string();
    assert_lacks(&pods, "secretName");
}

#[test]
fn only_the_token_of_an_agents_pod_enrols_and_the_review_says_as_whom() {
    needs_cluster!();
    let cluster = shared();
    let agents_pod = &cluster.get("-n sentinit pods -l app.kubernetes.io/name=sentinit-agent");
    let agents_pod = agents_pod["items"][0]["metadata"]["name"].as_str();
    let agent = |audience, pod| token(cluster, "sentinit", "sentinit-agent", audience, pod);

    let of_other_account = token(cluster, "shop", "default", "sentinit-hub", Some("web"));
    for (token, reason) in [
        (of_other_account, "shop/default is not in the hub's"),
        (agent("another-service", agents_pod), "refuses the token"),
        (agent("sentinit-hub", None), "not bound to a pod"),
        ("nonsense".into(), "refuses the token"),
    ] {
        let (status, refusal) = enrol(cluster, &token);
        assert_eq!(status, 401, "{refusal}");
        assert_contains(&refusal, reason);
        assert_lacks(&refusal, &token);
    }
    wait_until("the doctor to know", || {
        cluster.hub("doctor").stdout.contains("refuses the token")
    });

    // The request claims another node, tenant and workload id.
    let (status, _) = enrol(cluster, &agent("sentinit-hub", agents_pod));
    assert_eq!(status, 200);
    assert_eq!(only_agent(cluster)["node"], "node-1");
}

#[test]
fn the_accounts_have_the_rights_that_the_manual_lists_and_no_others() {
    needs_cluster!();
    let cluster = shared();
    let rights = |account: &str| -> Vec<String> {
        let user = format!("system:serviceaccount:sentinit:{account}");
        let table = cluster.admin(&format!(
            "kubectl -n sentinit auth can-i --list --as {user}"
        ));
        let words = |row: &str| row.split_whitespace().collect::<Vec<_>>().join(" ");
        table.lines().map(words).collect()
    };
    let beyond_anyones = |account| {
        let anyones = rights("default");
        let mut rights = rights(account);
        rights.retain(|right| !anyones.contains(right));
        rights.sort();
        rights
    };

    assert_eq!(
        beyond_anyones("sentinit-agent"),
        ["configmaps [] [sentinit-hub-ca] [get]"]
    );
    assert_eq!(
        beyond_anyones("sentinit-hub"),
        [
            "configmaps [] [sentinit-hub-ca] [get watch patch]",
            "mutatingwebhookconfigurations.admissionregistration.k8s.io [] [zz-sentinit] [get watch patch]",
            "nodes [] [] [list]",
            "pods [] [] [get]",
            "tokenreviews.authentication.k8s.io [] [] [create]",
        ]
    );
}

/// Has the API server issue a token for a service account, bound to one of its pods or to none.
fn token(
    cluster: &Cluster,
    namespace: &str,
    account: &str,
    audience: &str,
    pod: Option<&str>,
) -> String {
    let bound_to = pod.map(|name| json!({"apiVersion": "v1", "kind": "Pod", "name": name}));
    let request = json!({
        "apiVersion": "authentication.k8s.io/v1",
        "kind": "TokenRequest",
        "spec": {"audiences": [audience], "boundObjectRef": bound_to},
    });

    let path = format!("/api/v1/namespaces/{namespace}/serviceaccounts/{account}/token");
    let answer = cluster.admin(&format!(
        "echo '{request}' | kubectl create --raw {path} -f -"
    ));
    let answer: Value = serde_json::from_str(&answer).unwrap();
    answer["status"]["token"].as_str().unwrap().into()
}

/// Asks for a certificate with this token, and claims to be someone else.
fn enrol(cluster: &Cluster, token: &str) -> (u16, String) {
    let key = KeyPair::generate().unwrap();
    let csr = CertificateParams::default()
        .serialize_request(&key)
        .unwrap();
    let request = json!({"csr": csr.pem().unwrap(), "node": "node-2", "tenant_id": "other"});

    let workload_id = sha256_hex(&[b"node-2"]);
    let options =
        format!("--oauth2-bearer {token} -H 'Idempotency-Key: {workload_id}' --json '{request}'");
    curl(cluster, "8443/agent/enroll-pod", &options)
}
