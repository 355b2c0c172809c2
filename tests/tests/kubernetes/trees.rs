//! Process trees, from real events and from files as people have them.

use crate::fixture::*;
use harness::*;
use serde_json::json;
use std::fs;
use tempfile::NamedTempFile;

#[test]
fn a_tree_shows_children_replacements_statuses_and_namespace_changes() {
    needs_probes!();
    let job = r#"(sh -c '/bin/false; nothing a; :'; :)
        unshare -u nothing "$(printf 'b\033[2J')"
        exit 3"#;
    let mut container = ContainerSpec::idle()
        .add_capabilities(&["SYS_ADMIN"])
        .with_file("/tmp/job", job)
        .start_audited();
    let entered = container.exec(&["env", "K8S_REQUEST_ID=req-1", "sh", "/tmp/job"]);
    entered.assert_status(3);
    container.finish();

    let mut sessions = sessions_command(&["--command", "nothing a"]);
    let text = run(sessions.arg("--events").arg(container.events().path())).success();

    let expected = r"
  env K8S_REQUEST_ID=req-1 sh /tmp/job
  ↳ sh /tmp/job  [exit 3]
* ├─ sh -c '/bin/false; nothing a; :'  [exit 0]
  │  ├─ /bin/false  [exit 1]
* │  └─ nothing a  [exit 0]
  └─ unshare -u nothing $'b\u{1b}[2J'  [changed namespaces: uts]
     ↳ nothing $'b\u{1b}[2J'  [exit 0]
";
    assert!(text.ends_with(expected), "{text}");
}

#[test]
fn events_are_found_among_other_output_and_in_any_encoding() {
    let mut stream = EventStream::default();
    let pod = json!({"pod": {"name": "\x07"}});
    stream.add_session_with(1, Some("req\x1b-1"), "echo é\u{202e}", pod);
    let plain = json_lines(&stream.events);

    let expected = sessions_from(&plain).success();
    assert_contains(&expected, r"echo $'é\u{202e}'");
    assert!(!expected.contains(['\x1b', '\x07']), "{expected:?}");

    // As `docker compose logs` shows them, between the workload's own lines.
    let mut prefixed = String::new();
    for line in plain.lines() {
        prefixed += &format!("web-1  | {line}\r\n");
        prefixed += "web-1  | {\"level\":\"info\"}\r\n";
    }
    let reversed: String = plain.split_inclusive('\n').rev().collect();
    for form in [prefixed, reversed, plain.repeat(2)] {
        assert_eq!(sessions_from(form).success(), expected);
    }
    let in_utf16 = utf16(&plain, u16::to_le_bytes);
    assert_eq!(sessions_from(in_utf16).success(), expected);

    let torn = sessions_from(plain.clone() + &plain[..50]);
    assert_contains(&torn.stderr, "line 5: the event is cut short");
    sessions_from("hello\n").assert_status(1);
    assert_eq!(sessions_from("").success(), "No exec sessions.\n");
}

#[test]
fn a_chain_of_any_depth_gives_output_in_proportion() {
    let mut stream = EventStream::default();
    let session = json!({"id": "2-1", "origin": "entered"});
    for pid in 2..20_000 {
        let fields = json!({"pid": pid, "ppid": pid - 1, "argv": ["sh"], "session": session});
        stream.add(1, "exec", fields);
    }

    let text = stream.sessions("", &[]).success();

    assert!(text.lines().count() > 19_000);
    assert!(text.lines().all(|line| line.len() < 200));
}

/// Runs `sessions` with these events on its standard input.
fn sessions_from(events: impl AsRef<[u8]>) -> Finished {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, events).unwrap();
    run(sessions_command(&["--events", "-"]).stdin(file.reopen().unwrap()))
}
