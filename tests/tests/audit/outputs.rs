//! Files and streams that are slow, full, closed, rotated or moved.

use crate::*;
use harness::*;
use nix::sys::stat::Mode;
use std::fs::{self, File};
use std::{io, thread};

/// Enough commands to overflow a spool of 1 MiB.
const STORM: u64 = 2400;

#[test]
fn a_pipe_that_nobody_reads_blocks_nothing_and_drops_are_counted() {
    needs_probes!();
    let spec = with_storm();
    let fifo = spec.root().join("out/events");
    nix::unistd::mkfifo(&fifo, Mode::S_IRWXU).unwrap();
    let mut container = overflow_spool(spec);

    let reading = thread::spawn(|| fs::read_to_string(fifo).unwrap());
    container.stop().assert_status(143);

    assert_storm_is_accounted_for(&reading.join().unwrap(), 0);
}

#[test]
fn a_full_disk_blocks_nothing_and_tears_no_line() {
    needs_probes!();
    let spec = with_storm()
        .env("SENTINIT_EVENTS", "/tmp/events")
        .tmpfs("/tmp", "64k");
    let mut container = overflow_spool(spec);
    let init = container.init_pid().to_string();
    // Opened now, since the tmpfs goes with the container.
    let file = File::open(format!("/proc/{init}/root/tmp/events")).unwrap();

    let mut enter = command(["nsenter", "-t", &init, "-m", "-p"]);
    run(enter.args(["mount", "-o", "remount,size=64m", "/tmp"])).success();
    container.stop().assert_status(143);

    // The remount is an exec session: a start, an exec, an exit and an end.
    assert_storm_is_accounted_for(&io::read_to_string(file).unwrap(), 4);
}

#[test]
fn a_stream_shared_with_the_workload_is_never_filled_by_events() {
    needs_probes!();
    let (reader, writer) = io::pipe().unwrap();
    let script = "storm 1000 /actors/nothing; echo still writing >&2; exit 9";

    // Nothing is read until the container has ended.
    let finished = with_events_on_stderr(script, writer).run();

    finished.assert_status(9);
    let shared = io::read_to_string(reader).unwrap();
    assert_contains(&shared, r#""kind":"exec""#);
    assert_contains(&shared, "still writing\n");
}

#[test]
fn a_closed_stream_does_not_touch_the_workload() {
    needs_probes!();
    let (reader, writer) = io::pipe().unwrap();
    drop(reader);
    let script = "storm 100 /actors/nothing; sentinit-agent status; exit 9";

    let finished = with_events_on_stderr(script, writer).run();

    finished.assert_status(9);
    assert_contains(&finished.stdout, "probes      attached");
}

#[test]
fn files_rotate_by_size_and_the_oldest_go() {
    needs_probes!();
    let mut container = ContainerSpec::audited(&["storm", "200", "/actors/nothing"])
        .env("SENTINIT_EVENTS_MAX_SIZE", "20K")
        .env("SENTINIT_EVENTS_KEEP", "2")
        .start();
    container.runtime.wait().success();

    assert_eq!(fs::read_dir(container.path("/out")).unwrap().count(), 3);
    let mut events = Vec::new();
    for name in ["/out/events.2", "/out/events.1", "/out/events"] {
        let file = container.path(name);
        let size = fs::metadata(&file).unwrap().len();
        assert!((1..=20 << 10).contains(&size), "{name} has {size} bytes");
        events.extend(EventFile::at(file).all());
    }

    for pair in events.windows(2) {
        assert_eq!(pair[0].number("seq") + 1, pair[1].number("seq"));
    }
    assert_eq!(events.last().unwrap()["state"], "stopped");
}

#[test]
fn hup_reopens_the_file() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();
    container.wait_for_exec("sleep 600");
    let moved = EventFile::at(container.path("/out/moved"));

    fs::rename(container.events().path(), moved.path()).unwrap();
    container.signal_agent(Signal::SIGHUP);
    container.exec(&["nothing"]).success();

    container.wait_for_exec("nothing");
    assert_unbroken(&[moved.all(), container.events().all()].concat());
}

#[test]
fn a_line_torn_by_an_earlier_container_does_not_spoil_the_next() {
    needs_probes!();
    let spec = ContainerSpec::audited(&["nothing"]).with_file("/out/events", r#"{"v":1,"str"#);

    let mut container = spec.start();
    container.runtime.wait().success();

    let text = fs::read_to_string(container.events().path()).unwrap();
    let (_torn, rest) = text.split_once('\n').unwrap();
    assert_unbroken(&Event::parse_all(rest));
}

fn with_storm() -> ContainerSpec {
    let script = format!("storm {STORM} /actors/nothing; exec sleep 600");
    ContainerSpec::audited(&["sh", "-c", &script])
}

/// Starts a container whose events cannot be written, and waits for the end of its storm.
fn overflow_spool(spec: ContainerSpec) -> Container {
    let container = spec.env("SENTINIT_SPOOL_SIZE", "1M").start();
    container.runtime.wait_for_output(&format!("{STORM} "));
    container
}

/// Checks that some events were lost, and that each is either in `text` or counted there.
fn assert_storm_is_accounted_for(text: &str, other_events: u64) {
    assert!(text.ends_with('\n'), "the last line is torn");
    let mut events = Event::parse_all(text);
    assert_unbroken(&events);

    events.retain(|event| !event.is("agent"));
    let total = count_including_lost(&events);
    let kept = select(&events, |event| !event.is("lost")).len() as u64;
    assert!(kept < total, "nothing was lost");

    // The shell and the storm each start and end, and the shell may have become `sleep` by then.
    let least = 2 * STORM + 4 + other_events;
    assert!(
        (least..=least + 1).contains(&total),
        "{kept} of {total} kept"
    );
}

fn with_events_on_stderr(script: &str, stderr: io::PipeWriter) -> ContainerSpec {
    ContainerSpec::audited(&["sh", "-c", script])
        .env("SENTINIT_EVENTS", "stderr")
        .env("SENTINIT_FLUSH_TIMEOUT", "100ms")
        .with_stream(2, stderr.into())
}
