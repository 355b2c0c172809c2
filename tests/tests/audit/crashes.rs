//! Nothing is lost, repeated or torn when the agent is killed.

use crate::*;
use harness::*;
use std::io::{self, Read};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::thread;
use std::time::Duration;

#[test]
fn each_command_is_in_the_file_once() {
    needs_probes!();
    let mut container = with_large_ring()
        .env("SENTINIT_EVENTS_MAX_SIZE", "1M")
        .env("SENTINIT_EVENTS_KEEP", "200")
        .start_audited();

    let commands = storm_with_kills(&mut container);

    // The oldest file has the highest number.
    let mut events = Vec::new();
    for number in (1..=200).rev() {
        let rotated = container.path(&format!("/out/events.{number}"));
        events.extend(EventFile::at(rotated).all());
    }
    events.extend(container.events().all());
    assert_each_command_once(&events, commands);
}

#[test]
fn each_command_goes_through_a_pipe_once() {
    needs_probes!();
    let (reader, writer) = io::pipe().unwrap();
    check_stream(reader, writer.into());
}

#[test]
fn each_command_goes_through_a_socket_once() {
    needs_probes!();
    let (reader, writer) = UnixStream::pair().unwrap();
    check_stream(reader, writer.into());
}

/// Room for the whole storm, since a loaded machine may starve an agent that is killed this often.
fn with_large_ring() -> ContainerSpec {
    ContainerSpec::idle()
        .env("SENTINIT_RING_SIZE", "32M")
        .env("SENTINIT_FLUSH_TIMEOUT", "30")
}

fn check_stream(reader: impl Read + Send + 'static, writer: OwnedFd) {
    let reading = thread::spawn(|| io::read_to_string(reader).unwrap());
    let mut container = with_large_ring()
        .env("SENTINIT_EVENTS", "stdout")
        .with_stream(1, writer)
        .start();

    let commands = storm_with_kills(&mut container);
    drop(container);

    let events = Event::parse_all(&reading.join().unwrap());
    assert_each_command_once(&events, commands);
}

/// Kills the agent again and again during a storm, and returns how many commands the storm ran.
fn storm_with_kills(container: &mut Container) -> usize {
    container.agent_pid();
    wait_until("the workload", || {
        children_of(container.init_pid()).len() == 2
    });

    let length = if in_guest() { "20s" } else { "4s" };
    let mut enter = container.runc(&["exec", "--env=K8S_REQUEST_ID=real"]);
    let mut storm = Running::start(enter.args(["storm", length, "/actors/nothing"]));

    let slowdown = if in_guest() { 20 } else { 1 };
    for round in 0.. {
        // Not a wait for anything: this spreads the kills over all that an agent does.
        thread::sleep(Duration::from_millis(round * 7 % 40) * slowdown);
        container.kill_agent();
        if !storm.is_running() {
            break;
        }
    }
    container.stop().assert_status(143);

    let report = storm.wait().success();
    let (commands, _) = report.split_once(' ').unwrap();
    commands.parse().unwrap()
}

fn assert_each_command_once(events: &[Event], commands: usize) {
    assert_unbroken(events);

    let storm = select(events, |event| event["exe"] == "/actors/nothing");
    for (number, event) in (1..).zip(&storm) {
        assert_eq!(event.command(), format!("/actors/nothing {number}"));
        assert_eq!(event.source(), REAL);
    }
    assert_eq!(storm.len(), commands);

    let restarts = select(events, |event| event["state"] == "restarted");
    assert!(restarts.len() >= 3, "only {} restarts", restarts.len());
    assert_eq!(events.last().unwrap()["state"], "stopped");
}
