//! Getting each event right.

use harness::*;
use serde_json::json;
use std::collections::HashSet;
use std::os::unix::fs::MetadataExt;

/// Runs a script as the workload, and returns all events.
fn record(script: &str) -> Vec<Event> {
    record_with(ContainerSpec::audited(&["sh", "-c", script]))
}

fn record_with(spec: ContainerSpec) -> Vec<Event> {
    let mut container = spec.start();
    container.runtime.wait().success();
    container.finish()
}

#[track_caller]
fn exec<'a>(events: &'a [Event], command: &str) -> &'a Event {
    events
        .iter()
        .find(|event| event.command() == command)
        .unwrap_or_else(|| panic!("no {command} in {events:?}"))
}

fn exits_of<'a>(events: &'a [Event], exec: &Event) -> Vec<&'a Event> {
    assert!(exec["process"].is_string(), "{exec:?}");
    events
        .iter()
        .filter(|event| event.is("exit") && event["process"] == exec["process"])
        .collect()
}

#[test]
fn an_exec_has_its_ids_directory_terminal_and_namespaces() {
    needs_probes!();
    let container = ContainerSpec::idle()
        .add_capabilities(&["FSETID"])
        .start_audited();
    container
        .exec(&[
            "sh",
            "-c",
            "cp /actors/nothing /tmp/up; chown 7:8 /tmp/up; chmod 6755 /tmp/up",
        ])
        .success();
    let terminal = nix::pty::openpty(None, None).unwrap();
    let mut enter = container.runc(&["exec", "--tty", "--user=5:6", "--cwd=/dev/pts"]);
    run(enter
        .args(["/tmp/up", "", "two words"])
        .stdin(terminal.slave))
    .success();

    let event = container.wait_for_exec("/tmp/up  two words");
    let expected = json!({"v": 1, "ppid": 0, "uid": 5, "gid": 6, "euid": 7, "egid": 8, "exe": "/tmp/up",
        "argv": ["/tmp/up", "", "two words"], "cwd": "/dev/pts", "tty": "pts/0"});
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(&event[field], value, "{field}");
    }
    assert_eq!(event["session"]["id"], event["process"].as_str().unwrap());
    assert_eq!(event["ns"].as_object().unwrap().len(), 8);
    for (kind, inode) in event["ns"].as_object().unwrap() {
        assert_eq!(
            *inode,
            std::fs::metadata(format!("/proc/{}/ns/{kind}", container.init_pid()))
                .unwrap()
                .ino()
        );
    }
}

#[test]
fn an_exit_has_its_status_and_duration() {
    needs_probes!();
    let events = record("sh -c 'exit 42'; sh -c 'kill -9 $$'; sleep 0.2; :");
    let end = |command| exits_of(&events, exec(&events, command))[0];
    assert_eq!(
        (
            &end("sh -c exit 42")["status"],
            &end("sh -c exit 42")["signal"]
        ),
        (&json!(42), &json!(null))
    );
    assert_eq!(
        (
            &end("sh -c kill -9 $$")["status"],
            &end("sh -c kill -9 $$")["signal"]
        ),
        (&json!(137), &json!(9))
    );
    assert!((200_000_000..60_000_000_000).contains(&end("sleep 0.2").number("duration_ns")));
}

#[test]
fn arguments_on_an_untouched_page_are_complete() {
    needs_probes!();
    exec(&record("oddexec untouched"), "nothing never-touched");
}

#[test]
fn long_arguments_are_whole_up_to_the_limit_and_flagged_beyond_it() {
    needs_probes!();
    let sizes = [4096, 4097, 32767, 32768, 32769, 102_400];
    let events = record(&sizes.map(|size| format!("oddexec sized {size}")).join(";"));
    let found: Vec<&Event> = events
        .iter()
        .filter(|event| event.command().starts_with("nothing x"))
        .collect();
    assert_eq!(found.len(), sizes.len());
    for (event, size) in found.into_iter().zip(sizes) {
        let cut = size > 32768;
        assert!(
            event.command()
                == format!("nothing {}", "x".repeat(if cut { 32760 } else { size - 9 })),
            "{size}"
        );
        assert_eq!(
            (
                event["argv_truncated"] == true,
                event["argv_bytes"].as_u64()
            ),
            (cut, cut.then_some(size as u64))
        );
    }
}

#[test]
fn any_bytes_can_be_recovered_from_one_harmless_line() {
    needs_probes!();
    let script = r#"d=$(printf '/tmp/\377'); mkdir $d; cd $d; nothing "$(printf 'a\n\033[2J\302\233')" "$(printf '\376')""#;
    let mut container = ContainerSpec::audited(&["sh", "-c", script]).start();
    container.runtime.wait().success();
    let events = container.finish();
    let event = exec(&events, "nothing a\n\x1b[2J\u{9b} \u{fffd}");
    assert_eq!(
        event["base64"],
        json!({"argv": ["bm90aGluZw==", "YQobWzJKwps=", "/g=="], "cwd": "L3RtcC//"})
    );
    let text = std::fs::read_to_string(container.events().0).unwrap();
    assert!(!text.contains(|character: char| character.is_control() && character != '\n'));
}

#[test]
fn long_names_are_intact_and_a_path_too_deep_is_flagged() {
    needs_probes!();
    let name = "n".repeat(200);
    let events = record(&format!(
        "cp /actors/nothing /tmp/{name}; /tmp/{name} a b; cd /tmp; for _ in $(seq 300); do mkdir d; cd d; done; nothing deep"
    ));
    assert_eq!(
        exec(&events, &format!("/tmp/{name} a b"))["exe"],
        format!("/tmp/{name}")
    );
    let deep = exec(&events, "nothing deep");
    assert!(
        deep["path_truncated"] == true && deep["cwd"].as_str().unwrap().starts_with(".../d/d/")
    );
}

#[test]
fn an_exec_by_descriptor_names_the_real_file() {
    needs_probes!();
    let events = record("for how in execveat fexecve memfd deleted; do oddexec $how; done");
    let facts = |how: &str| {
        let event = exec(&events, &format!("nothing {how}"));
        (
            event["exe"].as_str().unwrap(),
            event["exe_memfd"] == true,
            event["exe_deleted"] == true,
        )
    };
    assert_eq!(facts("execveat"), ("/actors/nothing", false, false));
    assert_eq!(facts("fexecve"), ("/actors/nothing", false, false));
    assert_eq!(facts("memfd"), ("/memfd:hidden", true, false));
    assert_eq!(facts("deleted"), ("/tmp/gone", false, true));
}

#[test]
fn the_name_asked_for_and_the_file_that_runs_are_both_there() {
    needs_probes!();
    let events = record(
        "cd /usr/bin; ./id; echo '#!/actors/nothing -x' >/out/job; chmod +x /out/job; /out/job 1",
    );
    let (id, job) = (
        exec(&events, "./id"),
        exec(&events, "/actors/nothing -x /out/job 1"),
    );
    assert_eq!(
        json!([id["filename"], id["exe"], id["cwd"], id["script"]]),
        json!(["./id", "/bin/busybox", "/bin", null])
    );
    assert_eq!(
        json!([job["filename"], job["exe"], job["script"]]),
        json!(["/out/job", "/actors/nothing", true])
    );
}

#[test]
fn execs_from_a_second_thread_are_one_event_each_and_fill_no_table() {
    needs_probes!();
    let times = if in_guest() { 200 } else { 20_000 };
    let spec = ContainerSpec::idle()
        .env("SENTINIT_MAX_PROCESSES", "16")
        .env("SENTINIT_RING_SIZE", "16M");
    let mut container = spec.start_audited();
    let mut enter = container.runc(&["exec", "--env=K8S_REQUEST_ID=real"]);
    Running::start(enter.args(["oddexec", "from-thread", &times.to_string()]))
        .wait_within(patience() * 4)
        .success();
    let events = container.finish();
    let own: Vec<&Event> = events
        .iter()
        .filter(|event| event.source() == ("entered", Some("real")))
        .collect();
    let commands = own
        .iter()
        .filter(|event| event.is("exec"))
        .map(|event| event.command());
    assert!(
        commands.eq((0..=times)
            .rev()
            .map(|left| format!("oddexec from-thread {left}")))
    );
    assert_eq!(
        own.len(),
        times + 4,
        "the rest are the start, one exit and the end"
    );
    assert!(
        own.iter()
            .all(|event| event["process"] == own[0]["process"].as_str().unwrap())
            && !events.iter().any(|e| e.is("lost"))
    );
}

#[test]
fn a_process_has_one_exit_however_its_threads_go() {
    needs_probes!();
    let events =
        record("oddexec leader-first; for _ in $(seq 60); do oddexec all-at-once; done; :");
    let [exit] = exits_of(&events, exec(&events, "oddexec leader-first"))[..] else {
        panic!("not one exit")
    };
    assert!(
        exit["status"] == 7
            && exit.number("seq") > exec(&events, "nothing after-leader").number("seq")
    );
    let crowds: Vec<&Event> = events
        .iter()
        .filter(|event| event.command() == "oddexec all-at-once")
        .collect();
    assert_eq!(crowds.len(), 60);
    for crowd in crowds {
        let exits: Vec<_> = exits_of(&events, crowd)
            .iter()
            .map(|exit| (exit.number("status"), exit.source()))
            .collect();
        assert_eq!(exits, [(3, ("workload", None))]);
    }
}

#[test]
fn a_parents_exec_comes_before_its_childs_on_any_cpu() {
    needs_probes!();
    let events = record(
        "for _ in 1 2 3 4; do (for _ in $(seq 25); do sh -c 'nothing; nothing; :'; done) & done; wait",
    );
    let mut seen = HashSet::new();
    for event in events.iter().filter(|event| event.is("exec")) {
        assert!(
            seen.is_empty() || seen.contains(&event["parent"]),
            "{event:?}"
        );
        seen.insert(&event["process"]);
    }
    assert!(seen.len() > 300);
}

/// The seconds between an event's time and the `date +%s` that the command was given.
fn clock_error(event: &Event) -> i64 {
    let time = event["time"].as_str().unwrap()[..19].replace('T', " ");
    let seconds = run(&mut command(["date", "-u", "+%s", "-d", &time])).success();
    seconds.trim().parse::<i64>().unwrap()
        - event["argv"][1].as_str().unwrap().parse::<i64>().unwrap()
}

#[test]
fn times_are_right_in_a_time_namespace_nested_in_another_pid_namespace() {
    needs!(Probes);
    let folder = scratch();
    let events = EventFile::at(folder.path().join("events"));
    let script = format!("{} $(date +%s)", actor("nothing"));
    let mut nested = sandbox([
        "unshare",
        "-fpT",
        "--boottime",
        "999999",
        "--mount-proc",
        &dist("sentinit"),
        "--agent=required",
    ]);
    run(nested
        .arg("--agent-timeout=0")
        .arg("--events")
        .arg(&events.0)
        .args(["sh", "-c", &script]))
    .success();
    let event = events.wait_for("the command", |event| event["exe"] == actor("nothing"));
    assert!(
        (-1..patience().as_secs() as i64).contains(&clock_error(&event)),
        "{event:?}"
    );
}

#[test]
#[cfg(feature = "guest")]
fn times_follow_a_stepped_clock() {
    assert!(in_guest(), "this steps the machine's clock");
    let container = ContainerSpec::idle().start_audited();
    let later = run(&mut command([
        "sh",
        "-c",
        "now=$(($(date +%s) + 86400)); date -s @$now >/dev/null; echo $now",
    ]))
    .success();
    container.exec(&["nothing", later.trim()]).success();
    let event = container.wait_for_exec(&format!("nothing {}", later.trim()));
    assert!(
        (0..patience().as_secs() as i64).contains(&clock_error(&event)),
        "{event:?}"
    );
}

#[test]
fn secrets_are_redacted_visibly_by_rules_that_can_be_extended_or_turned_off() {
    needs_probes!();
    let spec = || {
        ContainerSpec::audited(&[
            "nothing",
            "--password=hunter2",
            "https://user:pw@host/",
            "--pin",
            "1234",
        ])
    };
    let by_default = record_with(spec());
    assert_eq!(
        exec(
            &by_default,
            "nothing --password=[redacted] https://user:[redacted]@host/ --pin 1234"
        )["redacted"],
        true
    );
    let extended = record_with(spec().env("SENTINIT_REDACT_WORDS", "PIN"));
    exec(
        &extended,
        "nothing --password=[redacted] https://user:[redacted]@host/ --pin [redacted]",
    );
    let off = record_with(spec().env("SENTINIT_REDACT", "off"));
    assert!(
        exec(
            &off,
            "nothing --password=hunter2 https://user:pw@host/ --pin 1234"
        )["redacted"]
            .is_null()
    );
}
