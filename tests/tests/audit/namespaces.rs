//! Namespace changes, under each hook.

use harness::*;
use serde_json::json;

const KINDS: [&str; 8] = ["cgroup", "ipc", "mnt", "net", "pid", "time", "user", "uts"];

/// Makes every change in every way, and returns the hook that was in force.
fn check_all_changes(hook: &str) -> String {
    let spec = ContainerSpec::idle()
        .env("SENTINIT_NAMESPACE_HOOK", hook)
        .add_capabilities(&["SYS_ADMIN"]);
    let mut container = spec.start_audited();
    let cases: Vec<(&str, &str)> = ["unshare", "setns", "clone"]
        .iter()
        .flat_map(|&how| KINDS.map(|kind| (how, kind)))
        .collect();
    let script: Vec<String> = cases
        .iter()
        .map(|(how, kind)| format!("rehouse {how} {kind}"))
        .collect();
    let inodes = container
        .exec_as("real", &(script.join(" && ") + " && :"))
        .success();
    let events = container.finish();
    let hook = events[0]["namespace_hook"].as_str().unwrap();

    assert_eq!(inodes.lines().count(), cases.len(), "{inodes}");
    for ((how, kind), inodes) in cases.into_iter().zip(inodes.lines()) {
        let process = &events
            .iter()
            .find(|event| event.command() == format!("rehouse {how} {kind}"))
            .unwrap()["process"];
        let field = if how == "clone" { "parent" } else { "process" };
        let found: Vec<&Event> = events
            .iter()
            .filter(|event| event.is("namespace") && event[field] == *process)
            .collect();
        let [event] = found[..] else {
            panic!("{how} {kind}: {found:?}")
        };
        let [old, new] = inodes
            .split(' ')
            .map(|inode| inode.parse::<u64>().unwrap())
            .collect::<Vec<_>>()[..]
        else {
            panic!()
        };
        assert_eq!(
            event["changes"],
            json!([{"type": kind, "old": old, "new": new}]),
            "{how}"
        );
        assert_eq!(
            event["via"],
            if hook == "deferred" && how != "clone" {
                "deferred"
            } else {
                how
            }
        );
        assert_eq!(event.source(), ("entered", Some("real")));
    }
    hook.into()
}

#[test]
fn the_default_hook_reports_every_change_and_taxes_no_other_call() {
    needs_probes!();
    let hook = check_all_changes("auto");
    // The guests' kernels allow fexit, but in a container it is safe only from Linux 6.9.
    let is_old = std::fs::read_to_string("/proc/sys/kernel/osrelease")
        .unwrap()
        .starts_with("6.1.");
    let expected = match (in_guest(), is_old) {
        (true, true) => &["deferred"][..],
        (true, false) => &["fexit"],
        (false, _) => &["fexit", "deferred"],
    };
    assert!(expected.contains(&hook.as_str()), "{hook}");
}

#[test]
fn the_deferred_hook_reports_every_change() {
    needs_probes!();
    assert_eq!(check_all_changes("deferred"), "deferred");
}

#[test]
fn the_system_call_hook_reports_every_change() {
    needs_probes!();
    assert_eq!(check_all_changes("syscall"), "syscall");
}

#[test]
fn nsenter_from_outside_opens_an_exec_session() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();
    let target = container.init_pid().to_string();
    let enter =
        |words: &[&str]| run(command(["nsenter", "-t", &target, "-p", "-m"]).args(words)).success();
    enter(&["/actors/nothing", "bare"]);
    enter(&[
        "/bin/env",
        "K8S_REQUEST_ID=real",
        "/actors/nothing",
        "named",
    ]);
    assert_eq!(
        container.wait_for_exec("/actors/nothing bare").source(),
        ("entered", None)
    );
    assert_eq!(
        container.wait_for_exec("/actors/nothing named").source(),
        ("entered", Some("real"))
    );
}
