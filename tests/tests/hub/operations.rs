//! Storing, listing, expiring and backing up.

use crate::fixture::*;
use harness::*;
use serde_json::json;
use std::fs;

#[test]
fn duplicates_are_dropped_holes_are_shown_and_identity_comes_from_the_certificate() {
    needs!(Sandbox, Program("curl"));
    let hub = Hub::start(&[]);
    let web = FakeAgent::enrol(&hub, "web");
    let db = FakeAgent::enrol(&hub, "db");

    web.deliver(&hub, &[line(1, "a"), line(2, "b"), line(5, "e")]);
    let reply = web.deliver(&hub, &[line(2, "changed"), "junk".into(), line(6, "f")]);
    assert_contains(&reply, "not one JSON object");
    db.deliver(&hub, &[line(1, "theirs")]);

    let events = hub.list(&["events", "--workload", &sha256("web")[..8]]);
    let commands: Vec<String> = events.iter().map(Event::command).collect();
    assert_eq!(commands, ["a", "b", "e", "f"]);
    assert_eq!(events[0]["tenant"], TENANT);
    assert_eq!(events[0]["workload_id"], sha256("web"));
    assert_eq!(events[0]["future"], json!([1]));

    let holes = json!([{"stream": "s", "first": 3, "last": 4}]);
    assert_eq!(hub.list(&["agents"])[0]["holes"], holes);
    assert_contains(&hub.run(&["agents"]).success(), "2 events missing");
    let agents = hub.list(&["agents", "--silent-after", "0s"]);
    assert_eq!(agents[1]["state"], "silent");

    assert_eq!(hub.metric("events_stored_total"), 5);
    assert_eq!(hub.metric("events_duplicate_total"), 1);
    assert_eq!(hub.metric("events_rejected_total"), 1);
    assert_eq!(hub.metric("holes"), 1);
}

#[test]
fn events_can_be_filtered_and_their_text_stays_text() {
    needs!(Sandbox, Program("curl"));
    let hub = Hub::start(&[]);
    let lines = [
        line(1, "a"),
        line(2, "50%' OR 1=1 --"),
        line(3, "\x1b[2J\u{9b}"),
        line(4, "d"),
    ];
    FakeAgent::enrol(&hub, "web").deliver(&hub, &lines);
    let seqs = |filters: &[&str]| -> Vec<u64> {
        let events = hub.list(&[&["events"], filters].concat());
        events.iter().map(|event| event.number("seq")).collect()
    };

    let two_days = ["--since", "2026-01-02", "--until", "2026-01-03T00:00:00Z"];
    assert_eq!(seqs(&two_days), [2, 3]);
    assert_eq!(seqs(&["--command", "%' OR"]), [2]);
    assert_eq!(seqs(&["--limit", "2", "--kind", "EXEC"]), [3, 4]);
    assert_eq!(seqs(&["--request-id", "req-1", "--tenant", TENANT]), [1]);
    for filter in [
        ["--tenant", "victim"],
        ["--pod", "web-0"],
        ["--kind", "exit"],
    ] {
        assert!(seqs(&filter).is_empty(), "{filter:?}");
    }

    for words in [&["events"][..], &["events", "--json"]] {
        let shown = hub.run(words).success();
        assert_contains(&shown, "[2J");
        assert!(!shown.contains(['\x1b', '\u{9b}']), "{shown:?}");
    }
}

#[test]
fn retention_deletes_old_events_and_a_resent_one_stays_deleted() {
    needs!(Sandbox, Program("curl"));
    let hub = Hub::start(&["--retention", "2s"]);
    let agent = FakeAgent::enrol(&hub, "web");

    agent.deliver(&hub, &[line(1, "old")]);
    wait_until("its deletion", || {
        hub.list(&["events"]).is_empty() && hub.list(&["sessions"]).is_empty()
    });
    agent.deliver(&hub, &[line(1, "old")]);

    assert_eq!(hub.list(&["events"]), []);
    assert_eq!(hub.metric("events_stored_total"), 1);
    assert_eq!(hub.metric("events_duplicate_total"), 1);
    assert_eq!(hub.metric("holes"), 0);
}

#[test]
fn a_backup_of_a_running_hub_can_take_its_place() {
    needs_probes!();
    let mut hub = Hub::start(&[]);
    let container = member(&hub, "web").start_audited();
    check_delivery(&hub, &container, "before");

    let folder = scratch();
    let copy = folder.path().join("copy");
    let backup = ["backup", "--to", copy.to_str().unwrap()];
    hub.run(&backup).success();
    hub.run(&backup).assert_error(1, "is not empty");
    assert_eq!(mode(&copy), 0o700);
    assert_eq!(mode(copy.join("ca.key")), 0o600);
    assert_eq!(mode(copy.join("hub.db")), 0o600);

    hub.kill();
    fs::remove_dir_all(hub.data()).unwrap();
    fs::rename(copy, hub.data()).unwrap();
    hub.restart();

    hub.wait_for_exec("nothing before");
    check_delivery(&hub, &container, "after");
}

#[test]
fn a_backup_that_is_refused_leaves_nothing_behind() {
    let folder = scratch();
    let copy = folder.path().join("copy");
    fs::write(
        folder.path().join("hub.db"),
        "someone's notes, and no database",
    )
    .unwrap();

    let mut backup = command([&dist("sentinit-hub"), "backup"]);
    backup
        .arg("--data")
        .arg(folder.path())
        .arg("--to")
        .arg(&copy);

    run(&mut backup).assert_error(1, "hub.db: file is not a database");
    assert!(!copy.exists());
}

#[test]
fn a_full_disk_is_never_acknowledged() {
    needs!(Root, Program("curl"));
    let mut hub = Hub::start(&[]);
    let agent = FakeAgent::enrol(&hub, "web");
    let large = batch(&[line(1, &"x".repeat(400_000))]);

    // The hub's folder moves to a small tmpfs, which only the hub's mount namespace has.
    let data = hub.data().display().to_string();
    let on_small_disk = format!(
        r#"cp -a {data} {data}.0
        mount -t tmpfs -o size=2m none {data}
        cp {data}.0/* {data}
        exec "$@""#
    );
    hub.restart_under(&["unshare", "--mount", "sh", "-ec", &on_small_disk, "-"]);
    let pid = hub.server.pid().to_string();
    let beside_hub =
        |script: &str| run(command(["nsenter", "-m", "-t", &pid]).args(["sh", "-c", script]));

    beside_hub(&format!("cat /dev/zero >{data}/filler")).assert_error(1, "No space left");
    let (status, refusal) = agent.post(&hub, &large, &[]);
    assert_eq!(status, 503);
    assert_contains(&refusal, "disk is full");
    let (status, health) = hub.curl("/healthz", &[]);
    assert_eq!(status, 503);
    assert_contains(&health, "disk is full");

    beside_hub(&format!("rm {data}/filler")).success();
    let (status, _) = agent.post(&hub, &large, &[]);
    assert_eq!(status, 200);
    assert_eq!(hub.status_of("/healthz", &[]), 200);
    assert_eq!(hub.metric("events_stored_total"), 1);
}

#[test]
fn mistakes_with_the_data_folder_are_named() {
    let hub = Hub::start(&[]);
    let second = hub.run(&["serve", "--listen", "127.0.0.1:0"]);
    second.assert_error(1, "another hub is serving");

    let other = scratch();
    let list = || run(command([&dist("sentinit-hub"), "agents", "--data"]).arg(other.path()));
    list().assert_error(1, "holds no hub");
    let notes = "not a database, but someone's notes";
    fs::write(other.path().join("hub.db"), notes).unwrap();
    list().assert_error(1, "not a database");

    hub.run(&["token", "--tenant", "a b"]).assert_status(2);
    let token = hub.run(&["token", "--tenant", "a"]).success();
    let line_lengths: Vec<usize> = token.lines().map(str::len).collect();
    assert_eq!(line_lengths, [71]);
}

#[test]
fn no_log_level_hides_why_a_command_failed() {
    let empty = scratch();

    for (level, is_valid) in [
        ("", true),
        (" ERROR ", true),
        ("off", false),
        ("verbose", false),
    ] {
        let mut agents = command([&dist("sentinit-hub"), "agents", "--data"]);
        agents.arg(empty.path()).env("SENTINIT_HUB_LOG", level);
        let finished = run(&mut agents);

        finished.assert_error(1, "holds no hub");
        assert_eq!(
            finished.stderr.contains("using info"),
            !is_valid,
            "{level:?}"
        );
    }
}

#[test]
fn the_hubs_metrics_pass_promtool() {
    needs!(Program("curl"), Program("promtool"));
    let hub = Hub::start(&[]);

    let (status, page) = hub.curl("/metrics", &[]);

    assert_eq!(status, 200);
    assert_eq!(sample(&page, "sentinit_hub_events_stored_total"), 0);
    assert_promtool_accepts(&page);
}

/// An exec on day `seq` of January. Only the first is in an exec session.
///
/// It claims to be another tenant's, and has a field that no hub knows.
fn line(seq: u64, command: &str) -> String {
    let session = if seq == 1 {
        json!({"id": "9-9", "origin": "entered", "request_id": "req-1"})
    } else {
        json!({"origin": "workload"})
    };

    let event = json!({
        "v": 1,
        "stream": "s",
        "seq": seq,
        "time": format!("2026-01-0{seq}T00:00:00Z"),
        "kind": "exec",
        "argv": [command],
        "session": session,
        "tenant": "victim",
        "workload_id": "victim",
        "future": [seq],
    });
    event.to_string()
}
