//! Process trees, from real events and from files as people have them.

use crate::*;

#[test]
fn a_tree_shows_children_replacements_statuses_and_namespace_changes() {
    needs_probes!();
    let mut container = ContainerSpec::idle()
        .add_capabilities(&["SYS_ADMIN"])
        .start_audited();
    fs::write(container.path("/tmp/job"), "(sh -c '/bin/false; nothing a; :'; :); unshare -u nothing \"$(printf 'b\\033[2J')\"; exit 3").unwrap();
    assert_eq!(
        container
            .exec(&["env", "K8S_REQUEST_ID=req-1", "sh", "/tmp/job"])
            .status,
        3
    );
    container.finish();
    let text = run(command([
        &dist("sentinit-hub"),
        "sessions",
        "--command",
        "nothing a",
        "--events",
    ])
    .arg(container.events().0))
    .success();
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
    let mut trail = Trail::default();
    trail.session(
        1,
        Some("req\x1b-1"),
        "echo é\u{202e}",
        json!({"pod": {"name": "\x07"}}),
    );
    let plain = lines(&trail.lines);
    let ask = |bytes: &[u8]| {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, bytes).unwrap();
        run(
            command([&dist("sentinit-hub"), "sessions", "--events", "-"])
                .stdin(file.reopen().unwrap()),
        )
    };
    let expected = ask(plain.as_bytes()).success();
    assert!(
        expected.contains(r"echo $'é\u{202e}'") && !expected.contains(['\x1b', '\x07']),
        "{expected}"
    );
    let prefixed: String = plain
        .lines()
        .map(|line| format!("web-1  | {line}\r\nweb-1  | {{\"level\":\"info\"}}\r\n"))
        .collect();
    let utf16: Vec<u8> = format!("\u{feff}{plain}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let reversed: String = plain
        .lines()
        .rev()
        .map(|line| format!("{line}\n"))
        .collect();
    for form in [
        prefixed.as_bytes(),
        &utf16,
        plain.repeat(2).as_bytes(),
        reversed.as_bytes(),
    ] {
        assert_eq!(ask(form).success(), expected);
    }
    assert!(
        ask((plain.clone() + &plain[..50]).as_bytes())
            .stderr
            .contains("line 5: the event is cut short")
    );
    assert!(ask(b"hello\n").status == 1 && ask(b"").success() == "No exec sessions.\n");
}

#[test]
fn a_chain_of_any_depth_gives_output_in_proportion() {
    let mut trail = Trail::default();
    for pid in 2..20_000 {
        trail.add(1, "exec", json!({"pid": pid, "ppid": pid - 1, "argv": ["sh"], "session": {"id": "2-1", "origin": "entered"}}));
    }
    let text = trail.ask("", &[]).success();
    assert!(text.lines().count() > 19_000 && text.lines().all(|line| line.len() < 200));
}
