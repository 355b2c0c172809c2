//! Getting each event right.

use crate::*;
use harness::*;
use serde_json::{Value, json};
use std::collections::HashSet;
use std::fs;
use std::os::unix::fs::MetadataExt;

#[test]
fn an_exec_has_its_ids_directory_terminal_and_namespaces() {
    needs_probes!();
    let container = ContainerSpec::idle()
        .add_capabilities(&["FSETID"])
        .start_audited();
    let make_setuid = "cp /actors/nothing /tmp/up; chown 7:8 /tmp/up; chmod 6755 /tmp/up";
    container.exec(&["sh", "-c", make_setuid]).success();

    let terminal = nix::pty::openpty(None, None).unwrap();
    let mut enter = container.runc(&["exec", "--tty", "--user=5:6", "--cwd=/dev/pts"]);
    enter.args(["/tmp/up", "", "two words"]);
    run(enter.stdin(terminal.slave)).success();

    let event = container.wait_for_exec("/tmp/up  two words");
    let expected = json!({
        "v": 1,
        "ppid": 0,
        "uid": 5,
        "gid": 6,
        "euid": 7,
        "egid": 8,
        "exe": "/tmp/up",
        "argv": ["/tmp/up", "", "two words"],
        "cwd": "/dev/pts",
        "tty": "pts/0",
    });
    for (field, value) in expected.as_object().unwrap() {
        assert_eq!(&event[field], value, "{field}");
    }
    assert_eq!(event["session"]["id"], event.text("process"));

    let namespaces = event["ns"].as_object().unwrap();
    assert_eq!(namespaces.len(), 8);
    for (kind, inode) in namespaces {
        let link = format!("/proc/{}/ns/{kind}", container.init_pid());
        assert_eq!(*inode, fs::metadata(link).unwrap().ino(), "{kind}");
    }
}

#[test]
fn an_exit_has_its_status_and_duration() {
    needs_probes!();
    let events = record("sh -c 'exit 42'; sh -c 'kill -9 $$'; sleep 0.2; :");
    let exit_of = |command| only_exit(&events, find_exec(&events, command));

    let exited = exit_of("sh -c exit 42");
    assert_eq!(exited["status"], 42);
    assert_eq!(exited["signal"], Value::Null);

    let killed = exit_of("sh -c kill -9 $$");
    assert_eq!(killed["status"], 137);
    assert_eq!(killed["signal"], 9);

    let slept = exit_of("sleep 0.2").number("duration_ns");
    assert!((200_000_000..60_000_000_000).contains(&slept), "{slept}");
}

#[test]
fn arguments_on_an_untouched_page_are_complete() {
    needs_probes!();
    let events = record("oddexec untouched");
    find_exec(&events, "nothing never-touched");
}

#[test]
fn long_arguments_are_whole_up_to_the_limit_and_flagged_beyond_it() {
    const LIMIT: usize = 32 << 10;
    needs_probes!();
    let sizes = [4096, 4097, LIMIT - 1, LIMIT, LIMIT + 1, 102_400];

    let events = record(&sizes.map(|size| format!("oddexec sized {size}")).join(";"));

    let execs = select(&events, |event| event.command().starts_with("nothing x"));
    assert_eq!(execs.len(), sizes.len());
    for (exec, size) in execs.into_iter().zip(sizes) {
        // A size counts the NUL after each argument. An argument that is cut has none.
        let is_cut = size > LIMIT;
        let kept = if is_cut {
            LIMIT - "nothing\0".len()
        } else {
            size - "nothing\0\0".len()
        };

        let expected = format!("nothing {}", "x".repeat(kept));
        assert!(exec.command() == expected, "{size}");
        assert_eq!(exec["argv_truncated"] == true, is_cut);
        assert_eq!(exec["argv_bytes"].as_u64(), is_cut.then_some(size as u64));
    }
}

#[test]
fn any_bytes_can_be_recovered_from_one_harmless_line() {
    needs_probes!();
    let script = r#"d=$(printf '/tmp/\377'); mkdir $d; cd $d
        nothing "$(printf 'a\n\033[2J\302\233')" "$(printf '\376')""#;

    let mut container = ContainerSpec::audited(&["sh", "-c", script]).start();
    container.runtime.wait().success();

    let events = container.finish();
    let event = find_exec(&events, "nothing a\n\x1b[2J\u{9b} \u{fffd}");
    let exact = json!({"argv": ["bm90aGluZw==", "YQobWzJKwps=", "/g=="], "cwd": "L3RtcC//"});
    assert_eq!(event["base64"], exact);

    let text = fs::read_to_string(container.events().path()).unwrap();
    assert!(!text.contains(|character: char| character.is_control() && character != '\n'));
}

#[test]
fn long_names_are_intact_and_a_path_too_deep_is_flagged() {
    needs_probes!();
    let program = format!("/tmp/{}", "n".repeat(200));

    let events = record(&format!(
        "cp /actors/nothing {program}; {program} a b
        cd /tmp; for _ in $(seq 300); do mkdir d; cd d; done; nothing deep"
    ));

    let long = find_exec(&events, &format!("{program} a b"));
    assert_eq!(long["exe"], program);

    let deep = find_exec(&events, "nothing deep");
    assert_eq!(deep["path_truncated"], true);
    assert!(deep.text("cwd").starts_with(".../d/d/"), "{deep:?}");
}

#[test]
fn an_exec_by_descriptor_names_the_real_file() {
    needs_probes!();
    let events = record("for how in execveat fexecve memfd deleted; do oddexec $how; done");

    for (how, exe) in [
        ("execveat", "/actors/nothing"),
        ("fexecve", "/actors/nothing"),
        ("memfd", "/memfd:hidden"),
        ("deleted", "/tmp/gone"),
    ] {
        let event = find_exec(&events, &format!("nothing {how}"));
        assert_eq!(event["exe"], exe);
        assert_eq!(event["exe_memfd"] == true, how == "memfd", "{how}");
        assert_eq!(event["exe_deleted"] == true, how == "deleted", "{how}");
    }
}

#[test]
fn the_name_asked_for_and_the_file_that_runs_are_both_there() {
    needs_probes!();
    let script = "cd /usr/bin; ./id
        echo '#!/actors/nothing -x' >/out/job; chmod +x /out/job; /out/job 1";
    let events = record(script);

    let through_link = find_exec(&events, "./id");
    assert_eq!(through_link["filename"], "./id");
    assert_eq!(through_link["exe"], "/bin/busybox");
    assert_eq!(through_link["cwd"], "/bin");
    assert_eq!(through_link["script"], Value::Null);

    let interpreted = find_exec(&events, "/actors/nothing -x /out/job 1");
    assert_eq!(interpreted["filename"], "/out/job");
    assert_eq!(interpreted["exe"], "/actors/nothing");
    assert_eq!(interpreted["script"], true);
}

#[test]
fn execs_from_a_second_thread_are_one_event_each_and_fill_no_table() {
    needs_probes!();
    let times = if in_guest() { 200 } else { 20_000 };
    let mut container = ContainerSpec::idle()
        .env("SENTINIT_MAX_PROCESSES", "16")
        .env("SENTINIT_RING_SIZE", "16M")
        .start_audited();

    let mut enter = container.runc(&["exec", "--env=K8S_REQUEST_ID=real"]);
    let mut session = Running::start(enter.args(["oddexec", "from-thread", &times.to_string()]));
    session.wait_within(patience() * 4).success();

    let mut events = container.finish();
    assert_none(&events, |event| event.is("lost"));
    events.retain(|event| event.source() == REAL);

    // The actor counts down to 0.
    let execs = select(&events, |event| event.is("exec"));
    assert_eq!(execs.len(), times + 1);
    for (left, exec) in execs.iter().rev().enumerate() {
        assert_eq!(exec.command(), format!("oddexec from-thread {left}"));
    }

    assert_eq!(
        events.len(),
        times + 4,
        "the rest are the start, one exit and the end"
    );
    let process = events[0].text("process");
    assert_none(&events, |event| event["process"] != process);
}

#[test]
fn a_process_has_one_exit_however_its_threads_go() {
    needs_probes!();
    let script = "oddexec leader-first; for _ in $(seq 60); do oddexec all-at-once; done; :";
    let events = record(script);

    // The leader ends first, and another thread then runs a command and exits with 7.
    let exit = only_exit(&events, find_exec(&events, "oddexec leader-first"));
    let after_leader = find_exec(&events, "nothing after-leader");
    assert_eq!(exit["status"], 7);
    assert!(exit.number("seq") > after_leader.number("seq"));

    let all_at_once = select(&events, |event| event.command() == "oddexec all-at-once");
    assert_eq!(all_at_once.len(), 60);
    for exec in all_at_once {
        let exit = only_exit(&events, exec);
        assert_eq!(exit["status"], 3);
        assert_eq!(exit.source(), WORKLOAD);
    }
}

#[test]
fn a_parents_exec_comes_before_its_childs_on_any_cpu() {
    needs_probes!();
    let script = "for _ in 1 2 3 4; do
            (for _ in $(seq 25); do sh -c 'nothing; nothing; :'; done) &
        done
        wait";
    let events = record(script);

    let mut seen = HashSet::new();
    for exec in select(&events, |event| event.is("exec")) {
        let is_first = seen.is_empty();
        assert!(is_first || seen.contains(exec.text("parent")), "{exec:?}");
        seen.insert(exec.text("process"));
    }
    assert!(seen.len() > 300);
}

#[test]
fn times_are_right_in_a_time_namespace_nested_in_another_pid_namespace() {
    needs!(Probes);
    let folder = scratch();
    let events = EventFile::at(folder.path().join("events"));
    let script = format!("{} $(date +%s)", actor("nothing"));

    let mut nested = sandbox(["unshare", "-fpT", "--boottime", "999999", "--mount-proc"]);
    nested.args([&dist("sentinit"), "--agent=required", "--agent-timeout=0"]);
    nested.arg("--events").arg(events.path());
    run(nested.args(["sh", "-c", &script])).success();

    let event = events.wait_for("the command", |event| event["exe"] == actor("nothing"));
    let allowed = -1..patience().as_secs() as i64;
    assert!(allowed.contains(&clock_error(&event)), "{event:?}");
}

#[test]
#[cfg(feature = "guest")]
fn times_follow_a_stepped_clock() {
    assert!(in_guest(), "this steps the machine's clock");
    let container = ContainerSpec::idle().start_audited();

    let step = "now=$(($(date +%s) + 86400)); date -s @$now >/dev/null; printf %s $now";
    let tomorrow = run(&mut command(["sh", "-c", step])).success();
    container.exec(&["nothing", &tomorrow]).success();

    let event = container.wait_for_exec(&format!("nothing {tomorrow}"));
    let allowed = 0..patience().as_secs() as i64;
    assert!(allowed.contains(&clock_error(&event)), "{event:?}");
}

#[test]
fn secrets_are_redacted_visibly_by_rules_that_can_be_extended_or_turned_off() {
    needs_probes!();
    let words = [
        "nothing",
        "--password=hunter2",
        "https://user:pw@host/",
        "--pin",
        "1234",
    ];
    let spec = || ContainerSpec::audited(&words);
    let redacted = "nothing --password=[redacted] https://user:[redacted]@host/";

    let by_default = record_with(spec());
    let exec = find_exec(&by_default, &format!("{redacted} --pin 1234"));
    assert_eq!(exec["redacted"], true);

    let extended = record_with(spec().env("SENTINIT_REDACT_WORDS", "PIN"));
    find_exec(&extended, &format!("{redacted} --pin [redacted]"));

    let off = record_with(spec().env("SENTINIT_REDACT", "off"));
    let exec = find_exec(&off, &words.join(" "));
    assert_eq!(exec["redacted"], Value::Null);
}

/// Runs a script as the workload, and returns all events.
fn record(script: &str) -> Vec<Event> {
    record_with(ContainerSpec::audited(&["sh", "-c", script]))
}

fn record_with(spec: ContainerSpec) -> Vec<Event> {
    let mut container = spec.start();
    container.runtime.wait().success();
    container.finish()
}

/// The exit of the process that made `exec`. There must be exactly one.
#[track_caller]
fn only_exit<'a>(events: &'a [Event], exec: &Event) -> &'a Event {
    let process = exec.text("process");
    let exits = select(events, |event| {
        event.is("exit") && event["process"] == process
    });
    assert_eq!(exits.len(), 1, "{exits:?}");
    exits[0]
}

/// The seconds between an exec's time and the `date +%s` that it has as its argument.
fn clock_error(exec: &Event) -> i64 {
    // BusyBox's `date` takes neither a fraction nor a `T`.
    let (whole_seconds, _) = exec.text("time").split_once('.').unwrap();
    let time = whole_seconds.replace('T', " ");
    let recorded = run(&mut command(["date", "-u", "+%s", "-d", &time])).success();

    let recorded: i64 = recorded.trim().parse().unwrap();
    let given: i64 = exec["argv"][1].as_str().unwrap().parse().unwrap();
    recorded - given
}
