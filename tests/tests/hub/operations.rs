//! Storing, listing, expiring and backing up.

use crate::limits::{as_agent, batch, post_logs};
use crate::*;
use serde_json::json;
use std::fs;
use std::os::unix::fs::PermissionsExt;

fn line(seq: u64, command: &str) -> String {
    let session = json!({"id": "9-9", "origin": "entered", "request_id": format!("req-{seq}")});
    let event = json!({"v": 1, "stream": "s", "seq": seq, "time": format!("2026-01-0{seq}T00:00:00Z"), "kind": "exec", "argv": [command],
        "session": if seq == 1 { session } else { json!({"origin": "workload"}) }, "tenant": "victim", "workload_id": "victim", "future": [seq]});
    event.to_string()
}

#[test]
fn duplicates_are_dropped_holes_are_shown_and_identity_comes_from_the_certificate() {
    needs!(Sandbox, Program("curl"));
    let (hub, folder) = (Hub::start(&[]), scratch());
    let [web, db] = ["web", "db"].map(|name| as_agent(&hub, folder.path(), name));
    let send = |agent, lines: &[String]| {
        let reply = post_logs(&hub, agent, &batch(lines), &[]);
        assert_eq!(reply.0, 200);
        reply
    };
    send(&web, &[line(1, "a"), line(2, "b"), line(5, "e")]);
    assert!(
        send(&web, &[line(2, "changed"), "junk".into(), line(6, "f")])
            .1
            .contains("not one JSON object")
    );
    send(&db, &[line(1, "theirs")]);

    let events = hub.list(&["events", "--workload", &sha256("web")[..8]]);
    assert_eq!(
        events.iter().map(Event::command).collect::<Vec<_>>(),
        ["a", "b", "e", "f"]
    );
    assert_eq!(
        json!([
            events[0]["tenant"],
            events[0]["workload_id"],
            events[0]["future"]
        ]),
        json!([TENANT, sha256("web"), [1]])
    );
    assert_eq!(
        hub.list(&["agents"])[0]["holes"],
        json!([{"stream": "s", "first": 3, "last": 4}])
    );
    assert!(hub.run(&["agents"]).success().contains("2 events missing"));
    assert_eq!(
        hub.list(&["agents", "--silent-after", "0s"])[1]["state"],
        "silent"
    );
    assert_eq!(
        [
            "events_stored_total",
            "events_duplicate_total",
            "events_rejected_total",
            "holes"
        ]
        .map(|name| hub.metric(name)),
        [5, 1, 1, 1]
    );
}

#[test]
fn events_can_be_filtered_and_their_text_stays_text() {
    needs!(Sandbox, Program("curl"));
    let (hub, folder) = (Hub::start(&[]), scratch());
    let lines = [
        line(1, "a"),
        line(2, "50%' OR 1=1 --"),
        line(3, "\x1b[2J\u{9b}"),
        line(4, "d"),
    ];
    post_logs(
        &hub,
        &as_agent(&hub, folder.path(), "web"),
        &batch(&lines),
        &[],
    );
    let seqs = |filters: &[&str]| {
        hub.list(&[&["events"], filters].concat())
            .iter()
            .map(|event| event.number("seq"))
            .collect::<Vec<_>>()
    };
    assert_eq!(seqs(&["--command", "%' OR"]), [2]);
    assert_eq!(
        seqs(&["--since", "2026-01-02", "--until", "2026-01-03T00:00:00Z"]),
        [2, 3]
    );
    assert_eq!(seqs(&["--limit", "2", "--kind", "EXEC"]), [3, 4]);
    assert_eq!(seqs(&["--request-id", "req-1", "--tenant", TENANT]), [1]);
    assert_eq!(
        [
            seqs(&["--tenant", "victim"]),
            seqs(&["--pod", "web-0"]),
            seqs(&["--kind", "exit"])
        ]
        .concat(),
        [0; 0]
    );
    for words in [&["events"][..], &["events", "--json"]] {
        let shown = hub.run(words).success();
        assert!(shown.contains("[2J") && !shown.contains(['\x1b', '\u{9b}']));
    }
}

#[test]
fn retention_deletes_old_events_and_a_resent_one_stays_deleted() {
    needs!(Sandbox, Program("curl"));
    let (hub, folder) = (Hub::start(&["--retention", "2s"]), scratch());
    let agent = as_agent(&hub, folder.path(), "web");
    assert_eq!(
        post_logs(&hub, &agent, &batch(&[line(1, "old")]), &[]).0,
        200
    );
    wait_until("its end", || {
        hub.list(&["events"]).is_empty() && hub.list(&["sessions"]).is_empty()
    });
    assert_eq!(
        post_logs(&hub, &agent, &batch(&[line(1, "old")]), &[]).0,
        200
    );
    assert_eq!(hub.list(&["events"]), []);
    assert_eq!(
        ["events_stored_total", "events_duplicate_total", "holes"].map(|name| hub.metric(name)),
        [1, 1, 0]
    );
}

#[test]
fn a_backup_of_a_running_hub_can_take_its_place() {
    needs_probes!();
    let (mut hub, folder) = (Hub::start(&[]), scratch());
    let container = member(&hub, "web").start_audited();
    check_delivery(&hub, &container, "before");
    let copy = folder.path().join("copy");
    hub.run(&["backup", "--to", copy.to_str().unwrap()])
        .success();
    let again = hub.run(&["backup", "--to", copy.to_str().unwrap()]);
    assert!(again.status == 1 && again.stderr.contains("is not empty"));
    let mode = |name: &str| fs::metadata(copy.join(name)).unwrap().permissions().mode() & 0o777;
    assert_eq!(["", "ca.key", "hub.db"].map(mode), [0o700, 0o600, 0o600]);
    hub.kill();
    fs::remove_dir_all(hub.data()).unwrap();
    fs::rename(copy, hub.data()).unwrap();
    hub.restart();
    hub.wait_for_exec("nothing before");
    check_delivery(&hub, &container, "after");
}

#[test]
fn a_full_disk_is_never_acknowledged() {
    needs!(Root, Program("curl"));
    let (mut hub, folder) = (Hub::start(&[]), scratch());
    let agent = as_agent(&hub, folder.path(), "web");
    let data = hub.data().display().to_string();
    let small = format!(
        "cp -a {data} {data}.0; mount -t tmpfs -o size=2m none {data}; cp {data}.0/* {data}; exec \"$@\""
    );
    hub.restart_under(&["unshare", "--mount", "sh", "-ec", &small, "-"]);
    let inside = |script: &str| {
        run(&mut command([
            "nsenter",
            "-m",
            "-t",
            &hub.server.pid().to_string(),
            "sh",
            "-c",
            script,
        ]))
    };
    assert!(
        inside(&format!("cat /dev/zero >{data}/filler"))
            .stderr
            .contains("No space left")
    );
    let large = batch(&[line(1, &"x".repeat(400_000))]);
    assert_eq!(
        (
            post_logs(&hub, &agent, &large, &[]).0,
            hub.curl("/healthz", &[]).0
        ),
        (503, 503)
    );
    inside(&format!("rm {data}/filler")).success();
    assert_eq!(
        (
            post_logs(&hub, &agent, &large, &[]).0,
            hub.curl("/healthz", &[]).0,
            hub.metric("events_stored_total")
        ),
        (200, 200, 1)
    );
}

#[test]
fn mistakes_with_the_data_folder_are_named() {
    let (hub, empty) = (Hub::start(&[]), scratch());
    let second = hub.run(&["serve", "--listen", "127.0.0.1:0"]);
    assert!(
        second.status == 1 && second.stderr.contains("another hub is serving"),
        "{second:?}"
    );
    let list = || run(command([&dist("sentinit-hub"), "agents", "--data"]).arg(empty.path()));
    assert!(list().status == 1 && list().stderr.contains("holds no hub"));
    fs::write(
        empty.path().join("hub.db"),
        "not a database, but someone's notes",
    )
    .unwrap();
    assert!(list().status == 1 && list().stderr.contains("not a database"));
    assert_eq!(hub.run(&["token", "--tenant", "a b"]).status, 2);
    assert_eq!(
        hub.run(&["token", "--tenant", "a"])
            .success()
            .lines()
            .map(str::len)
            .collect::<Vec<_>>(),
        [71]
    );
}

#[test]
fn the_hubs_metrics_pass_promtool() {
    needs!(Program("curl"), Program("promtool"));
    let hub = Hub::start(&[]);
    let (status, page) = hub.curl("/metrics", &[]);
    assert_eq!(status, 200);
    // An empty page passes promtool too.
    assert_eq!(sample(&page, "sentinit_hub_events_stored_total"), 0);
    run(&mut command([
        "sh",
        "-c",
        "printf %s \"$0\" | promtool check metrics",
        &page,
    ]))
    .success();
}
