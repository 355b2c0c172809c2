//! The API server's own credential, its audit webhook and its audit log.

use crate::fixture::*;
use harness::*;
use serde_json::json;

#[test]
fn the_api_server_proves_itself_by_certificate_and_its_audit_webhook_names_an_impersonator() {
    needs_cluster!();
    let cluster = install_with_helm();
    follow_recipe(&cluster, "certificate", "caSecret");

    check_naming(&cluster, "with-a-certificate");
    assert_eq!(
        forge(&cluster, &format!("443{}", webhook_path(&cluster))),
        401
    );

    let script = "kubectl --as carol -n shop exec web -- true as-carol";
    cluster.run_as("bob", script).success();
    wait_until("the audit log's record", || {
        cluster.session_of("true as-carol")["user"] == "bob"
    });
    let session = cluster.session_of("true as-carol");
    assert_named(&session, "bob");
    assert_eq!(session["record"]["impersonated"], "carol");

    // The audit policy covers `kubectl debug` too.
    for (target, word) in [("web", "in-the-pod"), ("node/node-1", "on-the-node")] {
        let debug = format!("kubectl --as carol -n shop debug {target} --image shell:1");
        cluster
            .run_as("bob", &format!("{debug} -- true {word}"))
            .success();
        wait_until(word, || {
            cluster.session_of(&format!("true {word}"))["user"] == "bob"
        });
    }
}

#[test]
fn the_api_server_proves_itself_by_token_and_a_mistake_there_is_named() {
    needs_cluster!();
    let cluster = install_with_helm();
    follow_recipe(&cluster, "token", "tokenSecret");
    check_naming(&cluster, "with-a-token");

    // The usual mistake: the user is named after another port. The audit log now goes to a file.
    cluster.admin("sed -i s/:443/:8443/ etc/admission.kubeconfig");
    let credential = step(&cluster, "--admission-control-config-file");
    let credential = credential.lines().next().unwrap();
    let to_file = step(&cluster, "--audit-log-path");
    cluster.restart_api_server(&format!("{credential}\n{to_file}"));

    assert!(exec_as(&cluster, "alice", "by-mistake")["user"].is_null());
    let doctor = cluster.hub("doctor");
    doctor.assert_status(1);
    assert_contains(&doctor.stdout, "this needs the API server's token");
    assert_contains(&doctor.stdout, "the Service's host and port");

    // Once that is mended, the file says who was behind an impersonation.
    cluster.admin("sed -i s/:8443/:443/ etc/admission.kubeconfig");
    cluster.restart_api_server(&format!("{credential}\n{to_file}"));
    cluster.wait_for_doctor();
    let script = "kubectl --as carol -n shop exec web -- true as-carol";
    cluster.run_as("bob", script).success();
    cluster.admin(&step(&cluster, "import-audit"));

    let session = cluster.session_of("true as-carol");
    assert_named(&session, "bob");
    assert_eq!(session["sources"], json!(["webhook", "audit_log"]));
}

/// Takes the manual's three steps, for a `certificate` or a `token`.
fn follow_recipe(cluster: &Cluster, kind: &str, chart_value: &str) {
    cluster.admin(&step(cluster, "make-files").replace("certificate", kind));

    cluster.restart_api_server(&step(cluster, "--admission-control-config-file"));
    check_naming(cluster, "between-the-steps");

    cluster.admin(&step(cluster, chart_value));
    assert_contains(&cluster.wait_for_doctor(), "its token or certificate");
}

/// A block of the manual. The node shares the machine's `/etc`, so the files go elsewhere.
fn step(cluster: &Cluster, words: &str) -> String {
    let folder = cluster.path("etc").display().to_string();
    block("api-server", words).replace("/etc/kubernetes/sentinit", &folder)
}
