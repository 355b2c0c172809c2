//! Applying the manifest again, rotating the secret, upgrading and uninstalling.

use crate::fixture::*;
use crate::released::{check_upgrade, ready_to_upgrade};
use harness::*;

#[test]
fn applying_again_or_rotating_the_secret_never_turns_naming_off() {
    needs_cluster!();
    let cluster = Cluster::with_sentinit();
    let first_path = webhook_path(&cluster);

    // Bob works all the while. `printenv` fails if an exec comes with no id.
    let work = "until [ -e stop ]; do kubectl -n shop exec web -- printenv K8S_REQUEST_ID; done";
    let mut bob = Running::start(&mut cluster.shell("bob", work));
    let let_bob_work = || {
        let before = bob.stdout().lines().count();
        wait_until("Bob's next execs", || {
            assert_eq!(bob.stderr(), "");
            bob.stdout().lines().count() > before + 3
        });
    };

    for change in [
        "kubectl diff -f dist/sentinit.yaml",
        "kubectl apply -f dist/sentinit.yaml",
        "kubectl apply --server-side --field-manager gitops -f dist/sentinit.yaml",
        "kubectl apply --server-side --field-manager gitops --force-conflicts -f dist/sentinit.yaml",
    ] {
        cluster.admin(change);
        assert_eq!(webhook_path(&cluster), first_path, "after {change}");
        let_bob_work();
    }

    // The manifest of the way by hand would lead the API server to the wrong port.
    cluster
        .hub("webhook-manifest")
        .assert_error(1, "up to date itself");

    let rotation = cluster.follow("kubernetes", "rotate-webhook-secret");
    wait_until("the new path", || webhook_path(&cluster) != first_path);
    let_bob_work();
    cluster.admin("touch stop");
    bob.wait().success();

    // After a leak, the old path is closed at once.
    let leaked = webhook_path(&cluster);
    assert_eq!(forge(&cluster, &format!("443{leaked}")), 200);
    cluster.hub("rotate-webhook-secret --grace 0").success();
    assert_eq!(forge(&cluster, &format!("443{leaked}")), 401);
    wait_for_webhook(&cluster);
    check_naming(&cluster, "after-rotating");

    let shown = cluster.admin("kubectl -n sentinit logs deploy/sentinit-hub") + &rotation;
    assert_lacks(&shown, "/v1/admission/");
}

#[test]
fn objects_that_are_replaced_whole_are_repaired_and_a_new_hub_gets_its_agents_back() {
    needs_cluster!();
    let cluster = Cluster::start();

    // With an hour between its rounds, only the hub's watch can notice a change.
    cluster.admin(
        r"sed '/--manage-webhook/ {p; s/--.*/--self-check-interval=1h/}' dist/sentinit.yaml >hourly.yaml
        kubectl apply -f hourly.yaml",
    );
    cluster.finish_install();
    cluster.wait_until("kubectl -n sentinit logs deploy/sentinit-hub | grep 'reaches the webhook'");
    let path = webhook_path(&cluster);

    // `replace` cannot change the bound volume or the Service's address, and goes on past them.
    let replaced = cluster.admin("kubectl replace -f hourly.yaml || true");
    assert_contains(&replaced, "zz-sentinit replaced");
    cluster.wait_for_doctor();
    assert_eq!(webhook_path(&cluster), path);
    check_naming(&cluster, "after-replacing");

    // The hub loses its volume, and with it its CA. The agent's pod stays as it is.
    let agent_pods =
        "kubectl -n sentinit get pods -l app.kubernetes.io/name=sentinit-agent -o name";
    let before = cluster.admin(agent_pods);
    cluster.admin("kubectl -n sentinit delete deploy/sentinit-hub pvc/sentinit-hub");
    cluster.follow("kubernetes", "kubectl apply -f");
    cluster.wait_for_doctor();

    assert_ne!(webhook_path(&cluster), path);
    assert_eq!(cluster.admin(agent_pods), before);
    check_naming(&cluster, "with-a-new-hub");
}

#[test]
fn the_manifest_upgrades_a_released_install_and_uninstalls_with_the_record_kept() {
    needs_cluster!();
    for release in Build::releases() {
        let (cluster, agent) = ready_to_upgrade(&release);

        cluster.follow("kubernetes", "kubectl apply -f");
        cluster.admin("kubectl -n sentinit delete secret sentinit-token");
        cluster.wait_for_rollout();
        cluster.hub("token --tenant default --rotate").success();
        check_upgrade(&cluster, &agent);

        let probes = probe_ids(&cluster);
        cluster.follow("kubernetes", "kubectl delete -f");
        wait_until_uninstalled(&cluster, &probes);
        cluster.admin("kubectl -n shop exec web -- true");

        cluster.follow("kubernetes", "kubectl apply -f");
        cluster.wait_for_doctor();
        assert_named(&cluster.session_of("true after-the-upgrade"), "alice");
    }
}
