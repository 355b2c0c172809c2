//! A name is never guessed.

use crate::fixture::*;
use harness::*;
use serde_json::{Value, json};

#[test]
fn no_id_and_no_record_give_no_name() {
    let mut stream = EventStream::default();
    stream.add_session(1, None, "id");
    stream.add_session(2, Some("req-9"), "id");

    let expected = json!([[null, ["no_request_id"]], [null, ["no_record"]]]);
    assert_eq!(stream.users_and_flags(&[alice()]), expected);
}

#[test]
fn an_id_used_twice_names_only_its_first_use() {
    let mut stream = EventStream::default();
    stream.add_session(1, Some("req-1"), "id");
    stream.add_session(9, Some("req-1"), "id");

    let expected = json!([["alice", ["id_used_twice"]], [null, ["id_used_twice"]]]);
    assert_eq!(stream.users_and_flags(&[alice()]), expected);
}

#[test]
fn a_record_for_another_pod_or_time_gives_no_name() {
    let in_pod = |name, namespace| json!({"pod": {"name": name, "namespace": namespace}});

    for (second, extra, expected) in [
        (200, in_pod("web-0", "shop"), json!(["alice", []])),
        (1, in_pod("db-0", "shop"), json!([null, ["other_pod"]])),
        (1, in_pod("web-0", "bank"), json!([null, ["other_pod"]])),
        (400, json!({}), json!([null, ["other_time"]])),
    ] {
        let mut stream = EventStream::default();
        stream.add_session_with(second, Some("req-1"), "id", extra);

        assert_eq!(stream.users_and_flags(&[alice()]), json!([expected]));
    }
}

#[test]
fn an_audit_id_is_weak_evidence_and_only_through_its_own_variable() {
    let with_id_in = |variable: &str| {
        let mut stream = EventStream::default();
        stream.add_session_with(1, Some("a-1"), "id", json!({"variable": variable}));
        stream
    };
    let own_variable = with_id_in("KUBERNETES_EXEC_AUDIT_ID");
    let other_variable = with_id_in("K8S_REQUEST_ID");
    let request_by = |user| audit_event("a-1", user, None, NOON);
    let no_record = json!([[null, ["no_record"]]]);

    let log = [request_by("alice")];
    let weak = json!([["alice", ["weak_evidence"]]]);
    assert_eq!(own_variable.users_and_flags(&log), weak);
    assert_eq!(other_variable.users_and_flags(&log), no_record);

    // A client can choose its audit id, and so copy another's.
    let log = [request_by("alice"), request_by("mallory")];
    let conflict = json!([[null, ["conflicting_records", "weak_evidence"]]]);
    assert_eq!(own_variable.users_and_flags(&log), conflict);

    let log = [request_by("mallory"), denied(request_by("mallory"))];
    assert_eq!(own_variable.users_and_flags(&log), no_record);
}

#[test]
fn a_request_that_no_agent_saw_is_listed_even_if_it_copies_anothers_id() {
    let mut stream = EventStream::default();
    stream.add_session_with(
        1,
        Some("req-1"),
        "id",
        json!({"variable": "K8S_REQUEST_ID"}),
    );
    let log = [
        alice(),
        audit_event("req-1", "mallory", None, NOON),
        denied(audit_event("a-3", "eve", None, NOON)),
    ];

    assert_eq!(stream.users_and_flags(&log), json!([["alice", []]]));

    let text = stream.sessions(json_lines(&log), &[]).success();
    let (_, unseen) = text.split_once("Exec requests that no agent saw").unwrap();
    assert_contains(unseen, "mallory");
    assert_lacks(unseen, "alice");
    assert_lacks(unseen, "eve");

    let as_json = stream.sessions(json_lines(&log), &["--json"]);
    assert_contains(&as_json.stderr, "no agent saw 1 exec request");
}

#[test]
fn lost_events_and_holes_are_flagged_on_the_exec_sessions_they_may_touch() {
    let mut stream = EventStream::default();
    stream.add_session(1, None, "before");
    stream.add_session(10, None, "during");
    stream.add(11, "lost", json!({"count": 3}));
    stream.add_session(20, None, "holed");
    stream.add_session(30, None, "after");
    stream
        .events
        .retain(|event| event["argv"] != json!(["holed"]));

    let sessions = stream.users_and_flags(&[]);

    let is_flagged = |session: &Value| session.to_string().contains("lost_events");
    let flagged: Vec<bool> = sessions
        .as_array()
        .unwrap()
        .iter()
        .map(is_flagged)
        .collect();
    assert_eq!(flagged, [false, true, true, false]);
}

#[test]
fn filters_combine() {
    let mut stream = EventStream::default();
    stream.add_session(1, Some("req-1"), "cat /etc/shadow");
    stream.add_session_with(100, Some("req-2"), "ls", json!({"pod": {"uid": "u-2"}}));
    let bob = audit_event("a-2", "bob", Some("req-2"), NOON);
    let bob = merged(&bob, json!({"objectRef": {"name": "db-0"}}));
    let log = json_lines(&[alice(), bob]);
    let matching = |filters: &[&str]| {
        let options = [filters, &["--json"]].concat();
        users(&stream.sessions(&log, &options).success())
    };

    assert_eq!(matching(&["--user", "alice"]), ["alice"]);
    assert_eq!(matching(&["--pod", "web-0"]), ["alice"]);
    assert_eq!(matching(&["--pod", "shop/web-0"]), ["alice"]);
    assert_eq!(matching(&["--command", "cat /etc/sh"]), ["alice"]);
    assert_eq!(matching(&["--until", "2026-01-05T12:01:00Z"]), ["alice"]);

    assert_eq!(matching(&["--request-id", "req-2"]), ["bob"]);
    assert_eq!(matching(&["--pod", "u-2"]), ["bob"]);
    assert_eq!(matching(&["--since", "2026-01-05 12:01"]), ["bob"]);

    assert!(matching(&["--user", "bob", "--command", "shadow"]).is_empty());
    assert!(matching(&["--pod", "bank/web-0"]).is_empty());
    assert!(matching(&["--user", "' OR 1=1 --"]).is_empty());
}

/// Alice's exec at noon, which got the request id `req-1`.
fn alice() -> Value {
    audit_event("a-1", "alice", Some("req-1"), NOON)
}

fn denied(request: Value) -> Value {
    merged(&request, json!({"responseStatus": {"code": 403}}))
}
