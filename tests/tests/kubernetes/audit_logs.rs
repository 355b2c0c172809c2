//! Audit logs as people have them.

use crate::fixture::*;
use harness::*;
use serde_json::{Value, json};
use std::fs::{self, File};

const USERS: [&str; 2] = ["alice", "zoë"];

#[test]
fn every_form_gives_the_same_names() {
    let events = audit_events();
    let forms = [
        encodings(&events),
        json_forms(&events),
        aws_forms(&events),
        azure_forms(&events),
    ];

    for (name, log) in forms.concat() {
        let answer = two_sessions().sessions(log, &["--json"]);

        assert_eq!(answer.status, 0, "{name}");
        assert_eq!(answer.stderr, "", "{name}");
        assert_eq!(users(&answer.stdout), USERS, "{name}");
    }
}

#[test]
fn bad_lines_are_reported_by_number_and_the_rest_is_read() {
    let [alice, _, zoe] = audit_events().map(|event| event.to_string());
    let lines = [
        &alice[..60],
        r#"T {"a":1,"#,
        &format!("T {alice}"),
        "plain words",
        r#"{"auditID": nonsense}"#,
        &zoe,
        &zoe[..99],
    ];

    let answer = two_sessions().sessions(lines.join("\n"), &["--json"]);

    // A warning is `PROGRAM: FILE: line N: WHAT`.
    let warnings = answer.stderr.lines();
    let places: Vec<&str> = warnings
        .map(|line| line.split(": ").nth(2).unwrap())
        .collect();
    assert_eq!(places, ["line 1", "line 2", "line 4", "line 5", "line 7"]);
    assert_eq!(users(&answer.success()), USERS);
}

#[test]
fn a_compressed_log_that_is_cut_short_is_read_as_far_as_it_goes() {
    let mut log = gzip(&json_lines(&audit_events()).repeat(50));
    log.truncate(log.len() - 20);

    let answer = two_sessions().sessions(log, &["--json"]);

    assert_contains(&answer.stderr, "cannot read on");
    assert_eq!(users(&answer.stdout), USERS);
}

#[test]
fn a_file_of_another_kind_is_refused() {
    let answer = two_sessions().sessions("time,user\n1,alice\n", &["--json"]);

    answer.assert_error(1, "holds no audit events");
}

#[test]
fn stages_verbs_duplicates_and_other_webhooks_annotations_all_join() {
    let [alice, _, _] = audit_events();
    let first_stage = json!({
        "stage": "RequestReceived",
        "annotations": null,
        "responseStatus": null,
    });
    let received = merged(&alice, first_stage);
    let through_other_webhook = json!({
        "verb": "get",
        "stage": "ResponseStarted",
        "annotations": {"execmetadata.spo.io/SPO_EXEC_REQUEST_UID": "req-2"},
    });
    let bob = merged(
        &audit_event("a-2", "bob", None, NOON),
        through_other_webhook,
    );

    for log in [
        [&received, &alice, &alice, &bob],
        [&bob, &alice, &received, &bob],
    ] {
        let answer = two_sessions().sessions(json_lines(&log.map(Value::clone)), &["--json"]);

        assert_eq!(answer.stderr, "", "no stage is left over as unseen");
        assert_eq!(users(&answer.success()), ["alice", "bob"]);
    }
}

#[test]
fn an_impersonation_names_who_really_asked() {
    let [alice, _, _] = audit_events();
    let as_admin = merged(&alice, json!({"impersonatedUser": {"username": "admin"}}));

    let text = two_sessions()
        .sessions(json_lines(&[as_admin]), &[])
        .success();

    assert_contains(&text, "alice acting as admin (from the audit log)");
}

#[test]
fn importing_takes_files_and_standard_input_and_adds_nothing_twice() {
    let hub = Hub::start(&[]);
    let folder = scratch();
    let log = folder.path().join("audit.log").display().to_string();
    fs::write(&log, json_lines(&audit_events())).unwrap();
    let unseen = |options: &[&str]| hub.list(&[&["sessions", "--unseen"], options].concat());

    assert_eq!(unseen(&["--audit-log", &log]).len(), 2);
    assert_eq!(unseen(&[]), [], "asking with a log does not import it");

    let mut import = hub.command(&["import-audit", "missing", "-", &log]);
    let import = run(import.stdin(File::open(&log).unwrap()));

    import.assert_error(1, "cannot read missing");
    assert_contains(&import.stdout, "-: 3 audit events, 2 new records");
    assert_contains(&import.stdout, "log: 3 audit events, 0 new records");
    assert_eq!(unseen(&["--user", "alice"])[0]["command"], json!(["sh"]));
}

#[test]
fn progress_shows_on_a_terminal() {
    needs!(Sandbox);
    let hub = Hub::start(&[]);
    let mut terminal = Terminal::open();
    let event = audit_events()[0].to_string();
    let program = dist("sentinit-hub");
    let data = hub.data().display().to_string();

    // The input comes slowly enough for progress to be due.
    let script = r#"for _ in 1 2; do echo "$0"; sleep 0.4; done | "$1" import-audit --data "$2" -"#;
    let _import = terminal.start(&["sh", "-c", script, &event, &program, &data]);

    terminal.expect("read 0 MB");
}

#[test]
fn a_name_in_a_legacy_code_page_is_kept_with_a_warning() {
    let line = audit_event("1", "zoë", Some("uid-a"), "2026-01-05T09:14:07Z").to_string();
    let latin_1: Vec<u8> = line.chars().map(|character| character as u8).collect();
    let folder = scratch();
    let log = folder.path().join("log");
    fs::write(&log, latin_1).unwrap();

    let mut sessions = sessions_command(&["--unseen", "--events", "/dev/null"]);
    let finished = run(sessions.arg("--audit-log").arg(log));

    finished.assert_error(0, "line 1: some bytes are not UTF-8");
    assert_contains(&finished.stdout, "zo\u{fffd}");
    assert_lacks(&finished.stdout, "No exec");
}

/// The exec sessions that [`audit_events`] asked for.
fn two_sessions() -> EventStream {
    let mut stream = EventStream::default();
    stream.add_session(1, Some("req-1"), "id");
    stream.add_session(2, Some("req-2"), "id");
    stream
}

/// The execs of [`USERS`], with a request of another kind between them.
fn audit_events() -> [Value; 3] {
    let not_an_exec = json!({"verb": "get", "objectRef": {"subresource": null}});
    [
        audit_event("a-1", "alice", Some("req-1"), NOON),
        merged(&audit_event("a-0", "kubelet", None, NOON), not_an_exec),
        audit_event("a-2", "zoë", Some("req-2"), NOON),
    ]
}

/// The name of a form of log, and the log.
type Form = (&'static str, Vec<u8>);

/// The API server's own file, as editors and compressors leave it.
fn encodings(events: &[Value]) -> Vec<Form> {
    let plain = json_lines(events);
    let from_windows = format!("\u{feff}{}", plain.replace('\n', "\r\n\r\n"));
    let members = [&events[..1], &events[1..]].map(|part| gzip(&json_lines(part)));

    vec![
        ("UTF-16 LE", utf16(&plain, u16::to_le_bytes)),
        ("UTF-16 BE", utf16(&plain, u16::to_be_bytes)),
        ("BOM and CR LF", from_windows.into()),
        ("gzip in two members", members.concat()),
        ("lines", plain.into()),
    ]
}

fn json_forms(events: &[Value]) -> Vec<Form> {
    let list = json!({
        "kind": "EventList",
        "apiVersion": "audit.k8s.io/v1",
        "metadata": {},
        "items": events,
    });
    let from_jq: String = events.iter().map(|event| format!("{event:#}\n")).collect();

    vec![
        ("EventList", list.to_string().into()),
        ("pretty EventList", format!("{list:#}").into()),
        ("array", format!("{:#}", json!(events)).into()),
        ("jq's output", from_jq.into()),
    ]
}

/// What CloudWatch's tools give for EKS.
fn aws_forms(events: &[Value]) -> Vec<Form> {
    let mut log_events = Vec::new();
    let mut s3_export = String::new();
    let mut insights_rows = Vec::new();
    let mut insights_export = Vec::new();
    for event in events {
        log_events.push(json!({
            "logStreamName": "kube-apiserver-audit-1",
            "timestamp": 1,
            "message": event.to_string(),
        }));
        s3_export += &format!("2026-01-05T12:00:00.000Z {event}\n");
        insights_rows.push(json!([
            {"field": "@ptr", "value": "x"},
            {"field": "@message", "value": event.to_string()},
        ]));
        insights_export.push(json!({"@timestamp": "x", "@message": event}));
    }

    let filtered = json!({"events": log_events, "searchedLogStreams": [{"logStreamName": "x"}]});
    let subscription = json!({"messageType": "DATA_MESSAGE", "logEvents": log_events});
    let insights = json!({"results": insights_rows});
    vec![
        ("filter-log-events", format!("{filtered:#}").into()),
        ("subscription", gzip(&subscription.to_string())),
        ("S3 export", s3_export.into()),
        ("Insights", insights.to_string().into()),
        ("Insights export", json!(insights_export).to_string().into()),
    ]
}

/// What Azure's diagnostic settings give for AKS.
fn azure_forms(events: &[Value]) -> Vec<Form> {
    let mut records = Vec::new();
    let mut table_rows = Vec::new();
    for event in events {
        records.push(json!({
            "category": "kube-audit",
            "properties": {"stream": "stdout", "log": event.to_string()},
        }));
        table_rows.push(json!({
            "AuditId": event["auditID"],
            "Verb": event["verb"],
            "RequestUri": event["requestURI"],
            "User": event["user"].to_string(),
            "ImpersonatedUser": "",
            "ObjectRef": event["objectRef"],
            "Annotations": event["annotations"].to_string(),
            "RequestReceivedTime": NOON,
        }));
    }

    vec![
        ("storage account", json_lines(&records).into()),
        ("event hub", json!({"records": records}).to_string().into()),
        ("AKSAudit", json!(table_rows).to_string().into()),
    ]
}

fn gzip(text: &str) -> Vec<u8> {
    let mut gzip = command(["sh", "-c", r#"printf %s "$0" | gzip"#, text]);
    gzip.output().unwrap().stdout
}
