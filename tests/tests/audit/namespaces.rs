//! Namespace changes, under each hook.

use crate::*;
use harness::*;
use serde_json::json;
use std::fs;

const CALLS: [&str; 3] = ["unshare", "setns", "clone"];
const KINDS: [&str; 8] = ["cgroup", "ipc", "mnt", "net", "pid", "time", "user", "uts"];

#[test]
fn the_default_hook_reports_every_change_and_taxes_no_other_call() {
    needs_probes!();
    let hook = check_all_changes("auto");

    // The guests' kernels allow fexit, but in a container it is safe only from Linux 6.9.
    let release = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap();
    if !in_guest() {
        assert!(hook == "fexit" || hook == "deferred", "{hook}");
    } else if release.starts_with("6.1.") {
        assert_eq!(hook, "deferred");
    } else {
        assert_eq!(hook, "fexit");
    }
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
    let nsenter = || command(["nsenter", "-t", &target, "-p", "-m"]);

    run(nsenter().args(["/actors/nothing", "bare"])).success();
    let bare = container.wait_for_exec("/actors/nothing bare");
    assert_eq!(bare.source(), NO_ID);

    let with_id = ["/bin/env", "K8S_REQUEST_ID=real"];
    run(nsenter().args(with_id).args(["/actors/nothing", "named"])).success();
    let named = container.wait_for_exec("/actors/nothing named");
    assert_eq!(named.source(), REAL);
}

/// One run of the actor `rehouse`, which prints the old and the new namespace's inode.
#[derive(Debug)]
struct Change {
    call: &'static str,
    kind: &'static str,
}

impl Change {
    fn command(&self) -> String {
        format!("rehouse {} {}", self.call, self.kind)
    }
}

/// Makes every change in every way, and returns the hook that was in force.
fn check_all_changes(requested_hook: &str) -> String {
    let mut container = ContainerSpec::idle()
        .env("SENTINIT_NAMESPACE_HOOK", requested_hook)
        .add_capabilities(&["SYS_ADMIN"])
        .start_audited();
    let mut changes = Vec::new();
    for call in CALLS {
        changes.extend(KINDS.map(|kind| Change { call, kind }));
    }

    // The `:` keeps the shell from replacing itself with the last command.
    let commands: Vec<String> = changes.iter().map(Change::command).collect();
    let script = commands.join(" && ") + " && :";
    let output = container.exec_as("real", &script).success();
    let events = container.finish();

    let hook = events[0].text("namespace_hook");
    assert_eq!(output.lines().count(), changes.len(), "{output}");
    for (change, inodes) in changes.iter().zip(output.lines()) {
        assert_reported(&events, hook, change, inodes);
    }
    hook.into()
}

fn assert_reported(events: &[Event], hook: &str, change: &Change, inodes: &str) {
    // The event of a clone is the child's.
    let is_clone = change.call == "clone";
    let field = if is_clone { "parent" } else { "process" };
    let actor = find_exec(events, &change.command()).text("process");
    let found = select(events, |event| {
        event.is("namespace") && event[field] == actor
    });
    let [event] = found[..] else {
        panic!("{change:?}: {found:?}")
    };

    let (old, new) = inodes.split_once(' ').unwrap();
    let old: u64 = old.parse().unwrap();
    let new: u64 = new.parse().unwrap();
    let expected = json!([{"type": change.kind, "old": old, "new": new}]);
    assert_eq!(event["changes"], expected, "{change:?}");

    let is_deferred = hook == "deferred" && !is_clone;
    let via = if is_deferred { "deferred" } else { change.call };
    assert_eq!(event["via"], via);
    assert_eq!(event.source(), REAL);
}
