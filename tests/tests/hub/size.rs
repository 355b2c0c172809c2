//! `--max-size`.

use crate::fixture::*;
use harness::*;
use serde_json::json;

#[test]
fn at_its_size_the_hub_says_so_keeps_events_out_and_still_names() {
    needs!(Sandbox, Program("curl"));
    let hub = Hub::start(&["--max-size", "1M"]);
    let agent = FakeAgent::enrol(&hub, "web");
    agent.deliver(&hub, &[large_event(1), large_event(2)]);

    let (status, refusal) = agent.post(&hub, &batch(&[large_event(3)]), &[]);

    assert_eq!(status, 503, "an agent retries only this");
    assert_contains(&refusal, "--max-size");
    assert_eq!(hub.list(&["events"]).len(), 2);

    hub.server.wait_for_output("has reached --max-size");
    assert_eq!(hub.metric("full"), 1);
    let (status, health) = hub.curl("/healthz", &[]);
    assert_eq!(status, 200);
    assert_contains(&health, "--max-size");
    wait_until("the doctor", || {
        hub.run(&["doctor"]).stdout.contains("has reached")
    });

    // An idle agent's check-in and the webhook's records still get in.
    agent.deliver(&hub, &[]);
    hub.admit(&exec_review("uid-1", "alice", "web-0", &["id"]), &[]);
    wait_until("the record", || {
        hub.list(&["sessions", "--unseen"]).len() == 1
    });
}

#[test]
fn it_takes_events_again_once_retention_has_made_room() {
    needs!(Sandbox, Program("curl"));
    let hub = Hub::start(&["--max-size", "1M", "--retention", "4s"]);
    let agent = FakeAgent::enrol(&hub, "web");
    agent.deliver(&hub, &[large_event(1), large_event(2)]);

    hub.server.wait_for_output("below --max-size again");

    agent.deliver(&hub, &[large_event(3)]);
    assert_eq!(hub.metric("full"), 0);
    assert_eq!(hub.curl("/healthz", &[]), (200, "ok\n".into()));
}

#[test]
fn a_size_with_no_unit_is_refused() {
    let mut serve = command([&dist("sentinit-hub"), "serve", "--max-size", "8"]);

    run(&mut serve).assert_error(2, "1M or more");
}

/// It takes 600 kB, as its line and as its command.
fn large_event(seq: u64) -> String {
    let event = json!({
        "v": 1,
        "stream": "s",
        "seq": seq,
        "time": "2026-01-05T00:00:00Z",
        "kind": "exec",
        "argv": ["x".repeat(300_000)],
    });
    event.to_string()
}
