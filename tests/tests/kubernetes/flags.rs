//! A name is never guessed.

use crate::*;

fn alice() -> Value {
    audit_event("a-1", "alice", Some("req-1"), NOON)
}

#[test]
fn no_id_and_no_record_give_no_name() {
    let mut trail = Trail::default();
    trail
        .session(1, None, "id", json!({}))
        .session(2, Some("req-9"), "id", json!({}));
    assert_eq!(
        trail.verdicts(&[alice()]),
        json!([[null, ["no_request_id"]], [null, ["no_record"]]])
    );
}

#[test]
fn an_id_used_twice_names_only_its_first_use() {
    let mut trail = Trail::default();
    trail
        .session(1, Some("req-1"), "id", json!({}))
        .session(9, Some("req-1"), "id", json!({}));
    assert_eq!(
        trail.verdicts(&[alice()]),
        json!([["alice", ["id_used_twice"]], [null, ["id_used_twice"]]])
    );
}

#[test]
fn a_record_for_another_pod_or_time_gives_no_name() {
    let of_pod =
        |name: &str, namespace: &str| json!({"pod": {"name": name, "namespace": namespace}});
    for (second, extra, expected) in [
        (200, of_pod("web-0", "shop"), json!(["alice", []])),
        (1, of_pod("db-0", "shop"), json!([null, ["other_pod"]])),
        (1, of_pod("web-0", "bank"), json!([null, ["other_pod"]])),
        (400, json!({}), json!([null, ["other_time"]])),
    ] {
        assert_eq!(
            Trail::default()
                .session(second, Some("req-1"), "id", extra)
                .verdicts(&[alice()]),
            json!([expected])
        );
    }
}

#[test]
fn an_audit_id_is_weak_evidence_and_only_through_its_own_variable() {
    let log = [audit_event("a-1", "alice", None, NOON)];
    let by = |variable: &str, log: &[Value]| {
        Trail::default()
            .session(1, Some("a-1"), "id", json!({"variable": variable}))
            .verdicts(log)
    };
    assert_eq!(
        by("KUBERNETES_EXEC_AUDIT_ID", &log),
        json!([["alice", ["weak_evidence"]]])
    );
    assert_eq!(by("K8S_REQUEST_ID", &log), json!([[null, ["no_record"]]]));
    let copied = [log[0].clone(), audit_event("a-1", "mallory", None, NOON)];
    assert_eq!(
        by("KUBERNETES_EXEC_AUDIT_ID", &copied),
        json!([[null, ["conflicting_records", "weak_evidence"]]])
    );
    let denied = with(&copied[1], json!({"responseStatus": {"code": 403}}));
    assert_eq!(
        by("KUBERNETES_EXEC_AUDIT_ID", &[copied[1].clone(), denied]),
        json!([[null, ["no_record"]]])
    );
}

#[test]
fn a_request_that_no_agent_saw_is_listed_even_if_it_copies_anothers_id() {
    let mut trail = Trail::default();
    trail.session(
        1,
        Some("req-1"),
        "id",
        json!({"variable": "K8S_REQUEST_ID"}),
    );
    let denied = with(
        &audit_event("a-3", "eve", None, NOON),
        json!({"responseStatus": {"code": 403}}),
    );
    let log = [alice(), audit_event("req-1", "mallory", None, NOON), denied];
    assert_eq!(trail.verdicts(&log), json!([["alice", []]]));
    let text = trail.ask(lines(&log), &[]).success();
    let unseen = text
        .split_once("Exec requests that no agent saw")
        .unwrap()
        .1;
    assert!(
        unseen.contains("mallory") && !unseen.contains("alice") && !unseen.contains("eve"),
        "{text}"
    );
    assert!(
        trail
            .ask(lines(&log), &["--json"])
            .stderr
            .contains("no agent saw 1 exec request")
    );
}

#[test]
fn lost_events_and_holes_are_flagged_on_the_exec_sessions_they_may_touch() {
    let mut trail = Trail::default();
    trail
        .session(1, None, "before", json!({}))
        .session(10, None, "during", json!({}));
    trail
        .add(11, "lost", json!({"count": 3}))
        .session(20, None, "holed", json!({}))
        .session(30, None, "after", json!({}));
    trail.lines.retain(|line| line["argv"] != json!(["holed"]));
    let flagged: Vec<bool> = trail
        .verdicts(&[])
        .as_array()
        .unwrap()
        .iter()
        .map(|found| found.to_string().contains("lost_events"))
        .collect();
    assert_eq!(flagged, [false, true, true, false]);
}

#[test]
fn filters_combine() {
    let mut trail = Trail::default();
    trail
        .session(1, Some("req-1"), "cat /etc/shadow", json!({}))
        .session(100, Some("req-2"), "ls", json!({"pod": {"uid": "u-2"}}));
    let log = lines(&[
        alice(),
        with(
            &audit_event("a-2", "bob", Some("req-2"), NOON),
            json!({"objectRef": {"name": "db-0"}}),
        ),
    ]);
    let users = |filters: &str| {
        let options: Vec<&str> = filters.split(',').chain(["--json"]).collect();
        Event::parse_all(&trail.ask(&log, &options).success())
            .iter()
            .map(|found| found["user"].as_str().unwrap())
            .collect::<String>()
    };
    for filters in [
        "--user,alice",
        "--pod,web-0",
        "--pod,shop/web-0",
        "--command,cat /etc/sh",
        "--until,2026-01-05T12:01:00Z",
    ] {
        assert_eq!(users(filters), "alice", "{filters}");
    }
    for filters in [
        "--request-id,req-2",
        "--pod,u-2",
        "--since,2026-01-05 12:01",
    ] {
        assert_eq!(users(filters), "bob", "{filters}");
    }
    assert_eq!(
        users("--user,bob,--command,shadow")
            + &users("--pod,bank/web-0")
            + &users("--user,' OR 1=1 --"),
        ""
    );
}
