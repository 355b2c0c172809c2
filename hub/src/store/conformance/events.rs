//! Single events.

use super::Database;
use super::fixtures::{
    at, deliver, enrol, enrolment, event, event_in, filter, pages_of_two, seq_of, seqs,
};
use crate::model::{Enrolment, EventFilter, EventId, EventLine, Filter, Page, Paging, PodFilter};
use crate::store::Store;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use sentinit_protocol::event::Kind;
use serde_json::json;
use std::cell::Cell;
use std::collections::BTreeSet;

pub fn batches_in_any_order_and_overlap_store_each_event_once(database: &dyn Database) {
    let config = ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        cases: 64,
        ..ProptestConfig::default()
    };
    let cases = Cell::new(0);

    proptest!(config, |(batches in prop::collection::vec((1..60i64, 1..12i64), 1..12))| {
        // Each case has a tenant to itself.
        let tenant = format!("tenant-{}", cases.replace(cases.get() + 1));
        let mut store = database.connect();
        let agent = enrol(&mut *store, &enrolment(&tenant, "web"));

        let mut sent = BTreeSet::new();
        for (first, length) in batches {
            let batch: Vec<_> = (first..first + length).map(|seq| event(seq, json!({}))).collect();
            let new = batch.iter().filter(|line| sent.insert(line.seq())).count();
            prop_assert_eq!(deliver(&mut *store, agent, &batch), new);
        }

        let runs = &store.agents(Some(&tenant), &Paging::ALL).unwrap().items[0].streams[0].runs;
        let starts = sent.iter().copied().filter(|seq| !sent.contains(&(seq - 1)));
        let ends = sent.iter().copied().filter(|seq| !sent.contains(&(seq + 1)));
        prop_assert!(runs.iter().map(|run| run.first).eq(starts), "{runs:?}");
        prop_assert!(runs.iter().map(|run| run.last).eq(ends), "{runs:?}");

        let mut stored = matching(&*store, filter(|it| it.tenant = Some(tenant)));
        stored.sort_unstable();
        prop_assert_eq!(stored, Vec::from_iter(sent));
    });
}

pub fn two_agents_do_not_share_a_stream_of_the_same_name(database: &dyn Database) {
    let mut store = database.connect();

    for workload_id in ["web", "db"] {
        let agent = enrol(&mut *store, &enrolment("acme", workload_id));
        assert_eq!(deliver(&mut *store, agent, &[event(1, json!({}))]), 1);
    }
}

pub fn a_line_comes_back_as_it_was_written(database: &dyn Database) {
    let mut store = database.connect();
    let agent = enrol(&mut *store, &enrolment("acme", "web"));
    let line = concat!(
        r#"{"v":9,  "stream":"s","seq":1,"time":"2026-01-05T00:00:00Z","kind":"future","#,
        r#""argv":["a\u0000b","é"],"tenant":"victim","large":1e999}"#
    );

    deliver(
        &mut *store,
        agent,
        &[EventLine::parse(line.into()).unwrap()],
    );

    let mut found = Vec::new();
    let listed = store.events(&EventFilter::default(), &Paging::ALL, &mut |event| {
        found.push([event.tenant, event.workload_id, event.line].map(String::from));
        Ok(())
    });
    listed.unwrap();
    assert_eq!(found, [["acme", "web", line]]);
}

pub fn each_filter_selects_its_events(database: &dyn Database) {
    let mut store = database.connect();
    let in_container = Enrolment {
        pod: Some("web-0".into()),
        namespace: Some("shop".into()),
        ..enrolment("acme", "abc123")
    };
    let container_agent = enrol(&mut *store, &in_container);
    let container_events = [
        event_in(
            "a",
            1,
            json!({"argv": ["cat", "50%' --"], "exe": "/bin/busybox"}),
        ),
        event(2, json!({"kind": "exit"})),
    ];
    deliver(&mut *store, container_agent, &container_events);

    let node_agent = enrol(&mut *store, &enrolment("other", "123abc"));
    let pod = json!({"name": "web-0", "namespace": "test", "uid": "u-1"});
    deliver(&mut *store, node_agent, &[event(3, json!({"pod": pod}))]);

    let find = |filter| matching(&*store, filter);
    let command = |text: &str| find(filter(|it| it.command = Some(text.into())));
    let pod = |text| find(filter(|it| it.pod = Some(PodFilter::parse(text))));
    assert_eq!(find(filter(|it| it.request_id = Some("req-a".into()))), [1]);
    assert_eq!(find(filter(|it| it.since = Some(at(2)))), [2, 3]);
    assert_eq!(find(filter(|it| it.until = Some(at(2)))), [1, 2]);
    assert_eq!(find(filter(|it| it.tenant = Some("other".into()))), [3]);
    assert_eq!(command("cat 50%'"), [1]);
    assert_eq!(command("busybox"), [1]);
    assert_eq!(command("CAT"), [0; 0]);
    assert_eq!(command("c_t"), [0; 0]);
    assert_eq!(pod("web-0"), [1, 2, 3]);
    assert_eq!(pod("shop/web-0"), [1, 2]);
    assert_eq!(pod("u-1"), [3]);

    let of_workload = EventFilter {
        workload_prefix: Some("abc".into()),
        ..EventFilter::default()
    };
    let of_workload_and_kind = EventFilter {
        kind: Some(Kind::Exec),
        ..of_workload.clone()
    };
    assert_eq!(seqs(&*store, &of_workload), [1, 2]);
    assert_eq!(seqs(&*store, &of_workload_and_kind), [1]);
}

pub fn events_come_in_pages_and_from_the_end(database: &dyn Database) {
    let mut store = database.connect();
    let agent = enrol(&mut *store, &enrolment("acme", "web"));
    let events = [5, 1, 4, 2, 6, 3].map(|seq| event(seq, json!({})));
    deliver(&mut *store, agent, &events);

    let wanted = EventFilter {
        common: filter(|it| it.since = Some(at(2))),
        ..EventFilter::default()
    };
    let fetch = |paging: &Paging<EventId>| {
        let mut items = Vec::new();
        let next = store.events(&wanted, paging, &mut |event| {
            items.push(seq_of(event));
            Ok(())
        });
        let next = next.unwrap();
        Page { items, next }
    };
    assert_eq!(pages_of_two(fetch), [&[5, 4][..], &[2, 6], &[3]]);

    let last = |count| {
        let after = store.cursor_before_last_events(&wanted, count).unwrap();
        fetch(&Paging { after, limit: None }).items
    };
    assert_eq!(last(0), [0; 0]);
    assert_eq!(last(4), [4, 2, 6, 3]);
    assert_eq!(last(5), [5, 4, 2, 6, 3]);
    assert_eq!(last(9), [5, 4, 2, 6, 3]);
}

fn matching(store: &dyn Store, common: Filter) -> Vec<i64> {
    let filter = EventFilter {
        common,
        ..EventFilter::default()
    };
    seqs(store, &filter)
}
