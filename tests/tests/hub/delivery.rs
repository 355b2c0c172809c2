//! Every event reaches the hub once, or is counted.

use crate::*;
use std::fs;
use std::net::{TcpListener, UdpSocket};
use std::time::Duration;

#[test]
fn every_event_is_stored_once_through_kills_of_hub_and_agent_and_cut_connections() {
    needs_probes!();
    let mut hub = Hub::start(&[]);
    let relay = Relay::to(hub.port);
    let spec = member(&hub, "web")
        .env("SENTINIT_API_URL", &relay.url())
        .env("SENTINIT_RING_SIZE", "32M");
    let mut container = spec
        .env("SENTINIT_SPOOL_SIZE", "256M")
        .env("SENTINIT_FLUSH_TIMEOUT", "25")
        .start_audited();
    hub.wait_for_exec("sleep 600");
    let mut storm =
        Running::start(
            container
                .runc(&["exec"])
                .args(["storm", "6s", "/actors/nothing"]),
        );
    let mut dice = 1u64;
    while storm.is_running() {
        dice = dice * 48271 % 0x7fff_ffff;
        // Not a wait for anything: this spreads the faults over all that both sides do.
        std::thread::sleep(Duration::from_millis(dice % 300));
        match dice / 300 % 4 {
            0 => hub.restart(),
            1 => container.kill_agent(),
            2 => relay.cut(),
            _ => {
                relay.lose_replies(true);
                std::thread::sleep(Duration::from_millis(250));
                relay.lose_replies(false);
                container.kill_agent();
            }
        }
    }
    storm.wait().success();
    let written = container.finish();
    let stored = hub.list(&["events"]);

    assert!(written.len() > 1000, "only {} events", written.len());
    assert_unbroken(&stored);
    let written = probe_events(written);
    let stored = probe_events(stored);
    for (stored, written) in stored.iter().zip(&written) {
        assert_eq!(stored, written);
    }
    assert_eq!(stored.len(), written.len());
}

/// The events from the probes, without the fields in which two destinations may differ.
fn probe_events(mut events: Vec<Event>) -> Vec<Event> {
    // A kill between the two spools' commits can leave an agent's own first event in only one
    // spool, which shifts `seq`. It can also leave a record for the next agent to put in the other
    // spool, and each agent works `time` out from its own reading of the clocks.
    events.retain(|event| !event.is("agent"));
    for Event(event) in &mut events {
        let fields = event.as_object_mut().unwrap();
        for name in ["seq", "time", "tenant", "workload_id"] {
            fields.remove(name);
        }
    }
    events
}

#[test]
fn a_hub_that_never_answers_delays_neither_the_workload_nor_the_stop() {
    needs_probes!();
    let (hub, mute) = (Hub::start(&[]), TcpListener::bind("127.0.0.1:0").unwrap());
    let url = format!("https://{}", mute.local_addr().unwrap());
    let spec =
        ContainerSpec::audited(&["sh", "-c", "exit 5"]).enrolled(&url, &hub.token("1h"), "web");
    let finished = spec
        .env("SENTINIT_FLUSH_TIMEOUT", "200ms")
        .start()
        .runtime
        .wait();
    assert!(
        finished.status == 5 && finished.stderr.contains("bytes in the hub spool"),
        "{finished:?}"
    );
    assert!(
        !finished.stderr.contains("no answer"),
        "it ended before its first attempt timed out"
    );
}

#[test]
fn an_outage_that_overflows_the_spool_becomes_a_lost_record_and_spares_the_file() {
    needs_probes!();
    let mut hub = Hub::start(&[]);
    let mut container = member(&hub, "web")
        .env("SENTINIT_SPOOL_SIZE", "1M")
        .start_audited();
    hub.wait_for_exec("sleep 600");
    hub.kill();
    for _ in 0..10 {
        container
            .exec(&["storm", "300", "/actors/nothing"])
            .success();
    }
    container.runtime.wait_for_output("events are spooled");
    assert_eq!(
        container.status()["healthy"],
        true,
        "an outage is no fault of the agent's"
    );
    hub.restart();
    wait_until("the lost record", || {
        !hub.list(&["events", "--kind", "lost"]).is_empty()
    });
    let (written, stored) = (container.finish(), hub.list(&["events"]));
    assert_unbroken(&stored);
    let weight = |events: &[Event]| {
        events
            .iter()
            .map(|event| {
                if event.is("lost") {
                    event.number("count")
                } else {
                    1
                }
            })
            .sum::<u64>()
    };
    assert!(weight(&stored) == weight(&written) && stored.len() < written.len());
}

/// A root with nothing but the two programs, as in a `scratch` image.
fn scratch_image(hub: &Hub, host: &str) -> ContainerSpec {
    let spec = ContainerSpec::new(["/sbin/sentinit-agent", "start"]).enrolled(
        &format!("https://{host}:{}", hub.port),
        &hub.token("1h"),
        host,
    );
    ["bin", "usr", "actors"]
        .iter()
        .for_each(|folder| fs::remove_dir_all(spec.root().join(folder)).unwrap());
    spec
}

#[test]
fn host_names_work_from_a_scratch_image_by_hosts_file_and_by_dns() {
    needs_probes!();
    let hub = Hub::start(&[]);
    let by_file = scratch_image(&hub, "hub.file.test");
    fs::write(
        by_file.root().join("etc/hosts"),
        "127.0.0.1 hub.file.test\n",
    )
    .unwrap();
    fs::write(
        by_file.root().join("etc/nsswitch.conf"),
        "hosts: mdns4_minimal [UNAVAIL=return] files\n",
    )
    .unwrap();

    let address = format!("127.53.{}.{}", hub.port >> 8, hub.port & 255);
    let server = UdpSocket::bind((address.as_str(), 53)).unwrap();
    std::thread::spawn(move || {
        let mut query = [0; 512];
        while let Ok((length, client)) = server.recv_from(&mut query) {
            let wants_a = query[..length].ends_with(&[0, 1, 0, 1]);
            let head = [
                query[0],
                query[1],
                0x81,
                0x80,
                0,
                1,
                0,
                wants_a.into(),
                0,
                0,
                0,
                0,
            ];
            let answer: &[u8] = if wants_a {
                &[0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 9, 0, 4, 127, 0, 0, 1]
            } else {
                &[]
            };
            server
                .send_to(&[&head, &query[12..length], answer].concat(), client)
                .unwrap();
        }
    });
    let by_dns = scratch_image(&hub, "hub.dns.test");
    fs::write(
        by_dns.root().join("etc/resolv.conf"),
        format!("nameserver {address}\n"),
    )
    .unwrap();
    let _both = [by_file.start(), by_dns.start()];
    wait_until("both agents' events", || {
        hub.list(&["agents"])
            .iter()
            .filter(|agent| agent.number("events") > 0)
            .count()
            == 2
    });
}

#[test]
fn a_proxy_works_from_a_scratch_image_that_cannot_resolve_the_hub() {
    needs_probes!(Program("tinyproxy"));
    let (hub, folder, port) = (Hub::start(&[]), scratch(), free_port());
    let config = folder.path().join("config");
    fs::write(
        &config,
        format!(
            "Port {port}\nListen 127.0.0.1\nBasicAuth agent hunter2\nConnectPort {}\n",
            hub.port
        ),
    )
    .unwrap();
    let proxy = Running::start(command(["stdbuf", "-oL", "tinyproxy", "-d", "-c"]).arg(config));
    proxy.wait_for_output("Accepting connections");
    let container = scratch_image(&hub, "localhost")
        .env(
            "HTTPS_PROXY",
            &format!("http://agent:hunter2@127.0.0.1:{port}"),
        )
        .start();
    wait_until("its events", || !hub.list(&["events"]).is_empty());
    assert!(
        proxy
            .stdout()
            .contains(&format!("CONNECT localhost:{}", hub.port))
            && !container.runtime.stderr().contains("hunter2")
    );
}

#[test]
fn a_workload_that_wrecks_the_state_folder_and_kills_the_agent_is_still_delivered() {
    needs_probes!();
    let hub = Hub::start(&[]);
    let container = member(&hub, "web")
        .env("SENTINIT_STATE_DIR", "/out/state")
        .start_audited();
    hub.wait_for_exec("sleep 600");
    container
        .exec(&["sh", "-c", "rm -r /out/state; touch /out/state"])
        .success();
    container.kill_agent();
    container.exec(&["nothing", "unwatched"]).success();
    hub.wait_for_exec("nothing unwatched");
}
