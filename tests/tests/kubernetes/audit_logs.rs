//! Audit logs as people have them.

use crate::*;

fn trail() -> Trail {
    let mut trail = Trail::default();
    trail
        .session(1, Some("req-1"), "id", json!({}))
        .session(2, Some("req-2"), "id", json!({}));
    trail
}

fn events() -> [Value; 3] {
    let noise = with(
        &audit_event("a-0", "kubelet", None, NOON),
        json!({"verb": "get", "objectRef": {"subresource": null}}),
    );
    [
        audit_event("a-1", "alice", Some("req-1"), NOON),
        noise,
        audit_event("a-2", "zoë", Some("req-2"), NOON),
    ]
}

fn users(finished: &Finished) -> Value {
    Event::parse_all(&finished.stdout)
        .iter()
        .map(|session| session["user"].clone())
        .collect()
}

fn gzip(text: &str) -> Vec<u8> {
    command(["sh", "-c", "printf %s \"$0\" | gzip", text])
        .output()
        .unwrap()
        .stdout
}

#[test]
fn every_form_gives_the_same_names() {
    let (all, plain) = (events(), lines(&events()));
    let each = |wrap: &dyn Fn(String) -> Value| {
        all.iter()
            .map(|event| wrap(event.to_string()))
            .collect::<Vec<_>>()
    };
    let list =
        json!({"kind": "EventList", "apiVersion": "audit.k8s.io/v1", "metadata": {}, "items": all});
    let cloudwatch = each(
        &|text| json!({"logStreamName": "kube-apiserver-audit-1", "timestamp": 1, "message": text}),
    );
    let azure = each(
        &|text| json!({"category": "kube-audit", "properties": {"stream": "stdout", "log": text}}),
    );
    let columns = all.iter().map(|e| {
        json!({"AuditId": e["auditID"], "Verb": e["verb"], "RequestUri": e["requestURI"], "User": e["user"].to_string(), "ImpersonatedUser": "",
            "ObjectRef": e["objectRef"], "Annotations": e["annotations"].to_string(), "RequestReceivedTime": NOON})
    });
    let utf16 = |convert: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{plain}")
            .encode_utf16()
            .flat_map(convert)
            .collect::<Vec<u8>>()
    };
    let forms: [(&str, Vec<u8>); 17] = [
        ("lines", plain.clone().into()),
        ("BOM and CR LF", format!("\u{feff}{}", plain.replace('\n', "\r\n\r\n")).into()),
        ("UTF-16 LE", utf16(u16::to_le_bytes)),
        ("UTF-16 BE", utf16(u16::to_be_bytes)),
        ("gzip in two members", [gzip(&lines(&all[..1])), gzip(&lines(&all[1..]))].concat()),
        ("EventList", list.to_string().into()),
        ("pretty EventList", format!("{list:#}").into()),
        ("array", format!("{:#}", json!(all)).into()),
        ("jq's output", all.iter().map(|event| format!("{event:#}\n")).collect::<String>().into()),
        ("filter-log-events", format!("{:#}", json!({"events": cloudwatch, "searchedLogStreams": [{"logStreamName": "x"}]})).into()),
        ("subscription", gzip(&json!({"messageType": "DATA_MESSAGE", "logEvents": cloudwatch}).to_string())),
        ("S3 export", all.iter().map(|event| format!("2026-01-05T12:00:00.000Z {event}\n")).collect::<String>().into()),
        ("Insights", json!({"results": each(&|text| json!([{"field": "@ptr", "value": "x"}, {"field": "@message", "value": text}]))}).to_string().into()),
        ("Insights export", json!(all.iter().map(|event| json!({"@timestamp": "x", "@message": event})).collect::<Vec<_>>()).to_string().into()),
        ("storage account", lines(&azure).into()),
        ("event hub", json!({"records": azure}).to_string().into()),
        ("AKSAudit", json!(columns.collect::<Vec<_>>()).to_string().into()),
    ];
    for (name, log) in forms {
        let answer = trail().ask(log, &["--json"]);
        assert_eq!(answer.status, 0, "{name}");
        assert_eq!(
            (users(&answer), answer.stderr.as_str()),
            (json!(["alice", "zoë"]), ""),
            "{name}"
        );
    }
}

#[test]
fn bad_lines_are_reported_by_number_and_the_rest_is_read() {
    let [alice, _, zoe] = events().map(|event| event.to_string());
    let log = format!(
        "{}\nT {{\"a\":1,\nT {alice}\nplain words\n{{\"auditID\": nonsense}}\n{zoe}\n{}",
        &alice[..60],
        &zoe[..99]
    );
    let answer = trail().ask(log, &["--json"]);
    let numbers: Vec<&str> = answer
        .stderr
        .lines()
        .map(|line| line.split(": ").nth(2).unwrap())
        .collect();
    assert_eq!(
        (answer.status, users(&answer), numbers),
        (
            0,
            json!(["alice", "zoë"]),
            ["line 1", "line 2", "line 4", "line 5", "line 7"].into()
        )
    );

    let packed = gzip(&lines(&events()).repeat(50));
    let answer = trail().ask(&packed[..packed.len() - 20], &["--json"]);
    assert!(
        users(&answer) == json!(["alice", "zoë"]) && answer.stderr.contains("cannot read on"),
        "{answer:?}"
    );
    let answer = trail().ask("time,user\n1,alice\n", &["--json"]);
    assert!(
        answer.status == 1 && answer.stderr.contains("holds no audit events"),
        "{answer:?}"
    );
}

#[test]
fn stages_verbs_duplicates_and_other_webhooks_annotations_all_join() {
    let [alice, _, _] = events();
    let received = with(
        &alice,
        json!({"stage": "RequestReceived", "annotations": null, "responseStatus": null}),
    );
    let key = "execmetadata.spo.io/SPO_EXEC_REQUEST_UID";
    let bob = with(
        &audit_event("a-2", "bob", None, NOON),
        json!({"verb": "get", "stage": "ResponseStarted", "annotations": {key: "req-2"}}),
    );
    for log in [
        [&received, &alice, &alice, &bob],
        [&bob, &alice, &received, &bob],
    ] {
        let answer = trail().ask(lines(&log.map(Value::clone)), &["--json"]);
        assert_eq!(
            (users(&answer), answer.stderr.as_str()),
            (json!(["alice", "bob"]), ""),
            "and no stage is left over as unseen"
        );
    }
}

#[test]
fn an_impersonation_names_who_really_asked() {
    let event = with(
        &audit_event("a-1", "alice", Some("req-1"), NOON),
        json!({"impersonatedUser": {"username": "admin"}}),
    );
    assert!(
        trail()
            .ask(lines(&[event]), &[])
            .success()
            .contains("alice acting as admin (from the audit log)")
    );
}

#[test]
fn importing_takes_files_and_standard_input_and_adds_nothing_twice() {
    let (hub, folder) = (Hub::start(&[]), scratch());
    let log = folder.path().join("audit.log");
    fs::write(&log, lines(&events())).unwrap();
    assert_eq!(
        hub.list(&["sessions", "--unseen", "--audit-log", log.to_str().unwrap()])
            .len(),
        2
    );
    assert_eq!(
        hub.list(&["sessions", "--unseen"]),
        [],
        "asking with a log does not import it"
    );
    let import = run(hub
        .command(&["import-audit", "missing", "-"])
        .arg(&log)
        .stdin(fs::File::open(&log).unwrap()));
    assert!(
        import.status == 1 && import.stderr.contains("cannot read missing"),
        "{import:?}"
    );
    assert!(
        import.stdout.contains("-: 3 audit events, 2 new records")
            && import.stdout.contains("log: 3 audit events, 0 new records")
    );
    assert_eq!(
        hub.list(&["sessions", "--unseen", "--user", "alice"])[0]["command"],
        json!(["sh"])
    );
}

#[test]
fn progress_shows_on_a_terminal() {
    needs!(Sandbox);
    let (hub, mut terminal) = (Hub::start(&[]), Terminal::open());
    let script =
        "for _ in 1 2; do echo \"$0\"; sleep 0.4; done | \"$1\" import-audit --data \"$2\" -";
    let _import = terminal.start(&[
        "sh",
        "-c",
        script,
        &events()[0].to_string(),
        &dist("sentinit-hub"),
        hub.data().to_str().unwrap(),
    ]);
    terminal.expect("read 0 MB");
}

#[test]
fn a_name_in_a_legacy_code_page_is_kept_with_a_warning() {
    let folder = scratch();
    let line = audit_event("1", "zo?", Some("uid-a"), "2026-01-05T09:14:07Z").to_string();
    let log = folder.path().join("log");
    fs::write(
        &log,
        line.replace("zo?", "zo\0")
            .bytes()
            .map(|byte| if byte == 0 { 0xeb } else { byte })
            .collect::<Vec<_>>(),
    )
    .unwrap();
    let mut hub = command([
        &dist("sentinit-hub"),
        "sessions",
        "--unseen",
        "--events",
        "/dev/null",
    ]);
    let finished = run(hub.arg("--audit-log").arg(log));
    assert!(
        finished.stderr.contains("line 1: some bytes are not UTF-8"),
        "{finished:?}"
    );
    assert!(
        finished.stdout.contains("zo\u{fffd}") && !finished.stdout.contains("No exec"),
        "{finished:?}"
    );
}
