//! Who is named for each way into a pod.

use crate::fixture::*;
use harness::*;
use serde_json::json;

#[test]
fn users_with_a_certificate_a_token_or_a_service_account_are_named() {
    needs_cluster!();
    let cluster = shared();
    cluster.fetch_deployers_token();

    for (user, name, group) in [
        ("alice", "alice", "developers"),
        ("bob", "bob", "developers"),
        (
            "deployer",
            "system:serviceaccount:shop:deployer",
            "system:serviceaccounts",
        ),
    ] {
        let session = exec_as(cluster, user, &format!("by-{user}"));

        assert_named(&session, name);
        assert_eq!(session["sources"], json!(["webhook"]));
        assert_eq!(session["namespace"], "shop");
        assert_eq!(session["pod"], "web");
        assert_eq!(session["record"]["groups"][0], group);
    }
}

#[test]
fn the_webhook_alone_names_the_user_who_was_impersonated() {
    needs_cluster!();
    let cluster = shared();

    let script = "kubectl --as carol -n shop exec web -- true as-carol";
    cluster.run_as("alice", script).success();

    assert_named(&cluster.session_of("true as-carol"), "carol");
}

#[test]
fn two_people_on_terminals_at_once_each_keep_their_own_commands() {
    needs_cluster!();
    let cluster = shared();
    let enter = |user| {
        let mut terminal = Terminal::open();
        let kubectl = cluster.start_on(&terminal, user, "kubectl -n shop exec -it web -- bash");
        terminal.expect("# ");
        (terminal, kubectl)
    };
    let type_line = |terminal: &mut Terminal, line: &str| {
        terminal.press(&format!("{line}\r"));
        terminal.expect("# ");
    };
    let (mut alice, mut alices_kubectl) = enter("alice");
    let (mut bob, mut bobs_kubectl) = enter("bob");

    // Bob takes Alice's request id for his own commands.
    type_line(&mut alice, "printenv K8S_REQUEST_ID >/tmp/alices-id");
    type_line(&mut bob, "export K8S_REQUEST_ID=$(cat /tmp/alices-id)");
    type_line(&mut alice, "touch /tmp/by-alice");
    type_line(&mut bob, "cat /etc/shadow");
    alice.press("exit\r");
    bob.press("exit 3\r");

    alices_kubectl.wait().assert_status(0);
    bobs_kubectl.wait().assert_status(3);
    assert_named(&cluster.session_of("touch /tmp/by-alice"), "alice");
    assert_named(&cluster.session_of("cat /etc/shadow"), "bob");
}

#[test]
fn an_id_that_the_user_puts_before_the_command_does_not_displace_the_webhooks() {
    needs_cluster!();
    let cluster = shared();
    let alices = exec_as(cluster, "alice", "the-original");
    let id = alices.text("request_id");

    let script = format!("kubectl -n shop exec web -- env K8S_REQUEST_ID={id} true the-copy");
    cluster.run_as("bob", &script).success();

    assert_named(&cluster.session_of("true the-copy"), "bob");
    assert_named(&cluster.session_of("true the-original"), "alice");
}

#[test]
fn a_program_with_an_equals_sign_in_its_name_runs_and_is_named() {
    needs_cluster!();
    let cluster = shared();

    let script =
        "kubectl -n shop exec web -- sh -c 'tar -cC /usr/bin id | tar -xC /tmp --xform s/id/a=b/'
        kubectl -n shop exec web -- /tmp/a=b -u";
    assert_eq!(cluster.run_as("bob", script).success(), "0\n");

    assert_named(&cluster.session_of("/tmp/a=b -u"), "bob");
}

#[test]
fn a_copy_out_of_a_pod_works_and_is_named() {
    needs_cluster!();
    let cluster = shared();

    let script = "kubectl cp shop/web:/etc/passwd copied >/dev/null; cat copied";
    assert_contains(&cluster.run_as("bob", script).success(), "root:x:0");

    assert_named(&cluster.session_of("tar cf - /etc/passwd"), "bob");
}

#[test]
fn an_ephemeral_debug_container_is_named() {
    needs_cluster!();
    let cluster = shared();
    cluster.start_pod("debugged", "no-env");

    // The second request must leave the first one's container as it is.
    for user in ["alice", "bob"] {
        let script =
            format!("kubectl -n shop debug debugged --image shell:1 -- true {user}-debugs");
        cluster.run_as(user, &script).success();

        let session = cluster.session_of(&format!("true {user}-debugs"));
        assert_named(&session, user);
        assert_eq!(session["record"]["debug"], true);
    }
}

#[test]
fn a_node_debug_pod_gets_an_id_and_is_named_and_other_pods_are_left_alone() {
    needs_cluster!();
    let cluster = shared();

    let script = "kubectl -n shop debug node/node-1 --image shell:1 -- true on-the-node";
    cluster.run_as("bob", script).success();

    assert_named(&cluster.session_of("true on-the-node"), "bob");
    let ordinary = cluster.get("-n shop pod web");
    assert!(ordinary["spec"]["containers"][0]["env"].is_null());
}

#[test]
fn in_a_namespace_with_no_label_commands_are_recorded_with_no_name() {
    needs_cluster!();
    let cluster = shared();
    cluster.admin(
        "kubectl run unlabelled --image no-env:1
        kubectl wait --for condition=Ready --timeout 3m pod/unlabelled",
    );

    let script = "kubectl exec unlabelled -- sleep 0.01";
    cluster.run_as("alice", script).success();

    let session = cluster.session_of("sleep 0.01");
    assert!(session["user"].is_null());
    assert_eq!(session["flags"], json!(["no_request_id"]));
    assert_eq!(session["pod"], "unlabelled");
}

#[test]
fn in_a_labelled_namespace_an_image_needs_env_and_the_hubs_has_it() {
    needs_cluster!();
    let cluster = shared();
    cluster.start_pod("bare", "no-env");
    let hub_image = concat!("sentinit-hub:", env!("CARGO_PKG_VERSION"));
    apply(
        cluster,
        &json!({
            "apiVersion": "v1",
            "kind": "Pod",
            "metadata": {"namespace": "shop", "name": "other-hub"},
            "spec": {"containers": [{"name": "hub", "image": hub_image}]},
        }),
    );
    cluster.admin("kubectl -n shop wait --for condition=Ready --timeout 3m pod/other-hub");

    let refused = cluster.run_as("alice", "kubectl -n shop exec bare -- sleep 0");
    refused.assert_error(1, r#""env": executable file not found"#);

    let script = "kubectl -n shop exec other-hub -- sentinit-hub --version";
    cluster.run_as("alice", script).success();
    assert_named(&cluster.session_of("sentinit-hub --version"), "alice");
}

#[test]
fn a_request_that_is_refused_or_a_dry_run_leaves_no_record() {
    needs_cluster!();
    let cluster = shared();

    let exec =
        "kubectl create --raw '/api/v1/namespaces/shop/pods/web/exec?command=id' -f /dev/null";
    cluster.run_as("mallory", exec).assert_error(1, "Forbidden");
    let dry_run = "kubectl -n shop run node-debugger-dry --image shell:1 --dry-run=server -o json";
    assert_contains(&cluster.admin(dry_run), "K8S_REQUEST_ID");

    // Records are stored in order, so those would be there by now.
    check_naming(cluster, "after-the-refusal");
    assert_eq!(cluster.list("sessions --unseen --user mallory"), []);
    assert_eq!(
        cluster.list("sessions --unseen --pod node-debugger-dry"),
        []
    );
}
