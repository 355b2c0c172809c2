//! Files and streams that are slow, full, closed, rotated or moved.

use harness::*;
use std::fs;
use std::io::Read;

const STORM: u64 = 2400;

/// Runs a storm whose events cannot be written, lets `unblock` mend that, and checks the count.
fn check_overflow(
    spec: ContainerSpec,
    mending_events: u64,
    unblock: impl FnOnce(&Container) -> Box<dyn FnOnce() -> String>,
) {
    let mut container = spec.env("SENTINIT_SPOOL_SIZE", "1M").start();
    container.runtime.wait_for_output(&format!("{STORM} "));
    let collect = unblock(&container);
    assert_eq!(container.stop().status, 143);
    let text = collect();
    assert!(text.ends_with('\n'), "the last line is torn");
    let events = Event::parse_all(&text);
    assert_unbroken(&events);
    let lost: u64 = events
        .iter()
        .filter(|event| event.is("lost"))
        .map(|event| event.number("count"))
        .sum();
    let kept = events
        .iter()
        .filter(|event| !event.is("lost") && !event.is("agent"))
        .count() as u64;
    assert!(lost > 0);
    // The shell and the storm each start and end, and the shell may have become `sleep` by then.
    let least = 2 * STORM + 4 + mending_events;
    assert!(
        (least..=least + 1).contains(&(kept + lost)),
        "{kept} kept, {lost} lost"
    );
}

fn stormy() -> ContainerSpec {
    ContainerSpec::audited(&[
        "sh",
        "-c",
        &format!("storm {STORM} /actors/nothing; exec sleep 600"),
    ])
}

#[test]
fn a_pipe_that_nobody_reads_blocks_nothing_and_drops_are_counted() {
    needs_probes!();
    let spec = stormy();
    let fifo = spec.root().join("out/events");
    nix::unistd::mkfifo(&fifo, nix::sys::stat::Mode::S_IRWXU).unwrap();
    check_overflow(spec, 0, |_| {
        let reader = std::thread::spawn(|| fs::read_to_string(fifo).unwrap());
        Box::new(|| reader.join().unwrap())
    });
}

#[test]
fn a_full_disk_blocks_nothing_and_tears_no_line() {
    needs_probes!();
    let spec = stormy()
        .env("SENTINIT_EVENTS", "/tmp/events")
        .tmpfs("/tmp", "64k");
    check_overflow(spec, 4, |container| {
        let init = container.init_pid();
        let mut file = fs::File::open(format!("/proc/{init}/root/tmp/events")).unwrap();
        run(&mut command([
            "nsenter",
            "-t",
            &init.to_string(),
            "-m",
            "-p",
            "mount",
            "-o",
            "remount,size=64m",
            "/tmp",
        ]))
        .success();
        Box::new(move || {
            let mut text = String::new();
            file.read_to_string(&mut text).map(|_| text).unwrap()
        })
    });
}

#[test]
fn a_stream_shared_with_the_workload_is_never_filled_by_events() {
    needs_probes!();
    let (unread, writer) = std::io::pipe().unwrap();
    let spec = ContainerSpec::audited(&[
        "sh",
        "-c",
        "storm 1000 /actors/nothing; echo still writing >&2; exit 9",
    ]);
    let spec = spec
        .env("SENTINIT_EVENTS", "stderr")
        .env("SENTINIT_FLUSH_TIMEOUT", "100ms");
    let mut container = spec.with_stream(2, writer.into()).start();
    assert_eq!(container.runtime.wait().status, 9);
    drop(container);
    let shared = std::io::read_to_string(unread).unwrap();
    assert!(shared.contains(r#""kind":"exec""#), "{shared}");
    assert!(shared.contains("still writing\n"), "{shared}");
}

#[test]
fn a_closed_stream_does_not_touch_the_workload() {
    needs_probes!();
    let (_, writer) = std::io::pipe().unwrap();
    let spec = ContainerSpec::audited(&[
        "sh",
        "-c",
        "storm 100 /actors/nothing; sentinit-agent status; exit 9",
    ])
    .env("SENTINIT_EVENTS", "stderr");
    let spec = spec.env("SENTINIT_FLUSH_TIMEOUT", "100ms");
    let finished = spec.with_stream(2, writer.into()).start().runtime.wait();
    assert_eq!(finished.status, 9);
    assert!(
        finished.stdout.contains("probes      attached"),
        "{finished:?}"
    );
}

#[test]
fn files_rotate_by_size_and_the_oldest_go() {
    needs_probes!();
    let spec = ContainerSpec::audited(&["storm", "200", "/actors/nothing"])
        .env("SENTINIT_EVENTS_MAX_SIZE", "20K");
    let mut container = spec.env("SENTINIT_EVENTS_KEEP", "2").start();
    container.runtime.wait().success();
    let files = ["/out/events.2", "/out/events.1", "/out/events"].map(|name| container.path(name));
    assert!(
        files
            .iter()
            .all(|file| (1..=20 << 10).contains(&fs::metadata(file).unwrap().len()))
    );
    assert_eq!(fs::read_dir(container.path("/out")).unwrap().count(), 3);
    let events: Vec<Event> = files
        .iter()
        .flat_map(|file| EventFile::at(file).all())
        .collect();
    assert!(
        events
            .windows(2)
            .all(|pair| pair[0].number("seq") + 1 == pair[1].number("seq"))
    );
    assert_eq!(events.last().unwrap()["state"], "stopped");
}

#[test]
fn hup_reopens_the_file() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();
    container.wait_for_exec("sleep 600");
    fs::rename(container.path("/out/events"), container.path("/out/moved")).unwrap();
    container.signal_agent(Signal::SIGHUP);
    container.exec(&["nothing"]).success();
    container.wait_for_exec("nothing");
    assert_unbroken(
        &[
            EventFile::at(container.path("/out/moved")).all(),
            container.events().all(),
        ]
        .concat(),
    );
}

#[test]
fn a_line_torn_by_an_earlier_container_does_not_spoil_the_next() {
    needs_probes!();
    let spec = ContainerSpec::audited(&["nothing"]);
    fs::write(spec.root().join("out/events"), r#"{"v":1,"str"#).unwrap();
    let mut container = spec.start();
    container.runtime.wait().success();
    assert_unbroken(&Event::parse_all(
        fs::read_to_string(container.events().0)
            .unwrap()
            .split_once('\n')
            .unwrap()
            .1,
    ));
}
