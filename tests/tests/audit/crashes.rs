//! Nothing is lost, repeated or torn when the agent is killed.

use harness::*;
use std::io::Read;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::time::Duration;

/// Kills the agent again and again during a storm, and returns how many commands that ran.
fn storm_with_kills(container: &mut Container) -> usize {
    container.agent_pid();
    wait_until("the workload", || {
        children_of(container.init_pid()).len() == 2
    });
    let seconds = if in_guest() { "20s" } else { "4s" };
    let mut storm = Running::start(
        container
            .runc(&["exec", "--env=K8S_REQUEST_ID=real"])
            .args(["storm", seconds, "/actors/nothing"]),
    );
    for round in 0.. {
        // Not a wait for anything: this spreads the kills over all that an agent does.
        std::thread::sleep(Duration::from_millis(round * 7 % 40) * if in_guest() { 20 } else { 1 });
        container.kill_agent();
        if !storm.is_running() {
            break;
        }
    }
    assert_eq!(container.stop().status, 143);
    storm
        .wait()
        .success()
        .split(' ')
        .next()
        .unwrap()
        .parse()
        .unwrap()
}

fn check(events: &[Event], commands: usize) {
    assert_unbroken(events);
    let storm: Vec<&Event> = events
        .iter()
        .filter(|event| event["exe"] == "/actors/nothing")
        .collect();
    assert!(
        storm
            .iter()
            .map(|event| event.command())
            .eq((1..=commands).map(|n| format!("/actors/nothing {n}")))
    );
    assert!(
        storm
            .iter()
            .all(|event| event.source() == ("entered", Some("real")))
    );
    assert!(
        events
            .iter()
            .filter(|event| event["state"] == "restarted")
            .count()
            >= 3
    );
    assert_eq!(events.last().unwrap()["state"], "stopped");
}

/// Room for the whole storm, since a loaded machine may starve an agent that is killed this often.
fn spec() -> ContainerSpec {
    ContainerSpec::idle()
        .env("SENTINIT_RING_SIZE", "32M")
        .env("SENTINIT_FLUSH_TIMEOUT", "30")
}

fn check_stream(mut reader: impl Read + Send + 'static, writer: OwnedFd) {
    let collector = std::thread::spawn(move || {
        let mut text = String::new();
        reader.read_to_string(&mut text).map(|_| text).unwrap()
    });
    let mut container = spec()
        .env("SENTINIT_EVENTS", "stdout")
        .with_stream(1, writer)
        .start();
    let commands = storm_with_kills(&mut container);
    drop(container);
    check(&Event::parse_all(&collector.join().unwrap()), commands);
}

#[test]
fn each_command_is_in_the_file_once() {
    needs_probes!();
    let mut container = spec()
        .env("SENTINIT_EVENTS_MAX_SIZE", "1M")
        .env("SENTINIT_EVENTS_KEEP", "200")
        .start_audited();
    let commands = storm_with_kills(&mut container);
    let names = (1..=200)
        .rev()
        .map(|number| format!("/out/events.{number}"))
        .chain(["/out/events".into()]);
    let events: Vec<Event> = names
        .flat_map(|name| EventFile::at(container.path(&name)).all())
        .collect();
    check(&events, commands);
}

#[test]
fn each_command_goes_through_a_pipe_once() {
    needs_probes!();
    let (reader, writer) = std::io::pipe().unwrap();
    check_stream(reader, writer.into());
}

#[test]
fn each_command_goes_through_a_socket_once() {
    needs_probes!();
    let (reader, writer) = UnixStream::pair().unwrap();
    check_stream(reader, writer.into());
}
