//! Exec sessions.

use super::Database;
use super::fixtures::{
    all_exec_sessions, at, audit_record, deliver, enrol, enrolment, event, event_in, filter,
    map_page, pages_of_two, record, webhook_record,
};
use crate::model::{AgentId, Continuity, Filter, LossReport, Paging, PodFilter, SessionProgress};
use serde_json::json;

pub fn an_exec_session_is_summed_up_across_batches(database: &dyn Database) {
    let mut store = database.connect();
    let agent = enrol(&mut *store, &enrolment("acme", "web"));
    let place = json!({"pod": {"name": "web-0"}, "container": {"id": "c-1"}});
    let later = [
        event_in("a", 4, place),
        event_in("a", 5, json!({"kind": "session_end"})),
    ];
    let earlier = [
        event_in("a", 1, json!({"kind": "session_start"})),
        event_in("a", 2, json!({})),
        event(3, json!({"session": {"origin": "workload", "id": "a"}})),
    ];

    for batch in [&later[..], &earlier, &later] {
        deliver(&mut *store, agent, batch);
    }

    let [session] = &all_exec_sessions(&*store)[..] else {
        panic!("expected one exec session");
    };
    let progress = SessionProgress {
        started: at(1),
        latest: at(5),
        first_seq: 1,
        last_seq: 5,
        has_start: true,
        has_end: true,
        commands: 2,
    };
    assert_eq!(session.progress, progress);
    assert_eq!([&session.stream, &session.name], ["s", "a"]);
    assert_eq!(session.tenant.as_deref(), Some("acme"));
    assert_eq!(session.workload_id.as_deref(), Some("web"));
    assert_eq!(session.request_id.as_deref(), Some("req-a"));
    assert_eq!(session.pod.name.as_deref(), Some("web-0"));
    assert_eq!(session.container.as_deref(), Some("c-1"));

    let mut seqs = Vec::new();
    store
        .exec_session_events(session.id, &mut |event| seqs.push(event.seq))
        .unwrap();
    assert_eq!(seqs, [1, 2, 4, 5]);
}

pub fn continuity_tells_of_gaps_and_the_next_loss(database: &dyn Database) {
    let mut store = database.connect();
    let lost = |seq| event(seq, json!({"kind": "lost"}));
    let events = [
        lost(1),
        event_in("a", 2, json!({})),
        lost(3),
        lost(4),
        event_in("b", 7, json!({})),
        event(8, json!({})),
        event(9, json!({"kind": "lost", "stream": "another"})),
    ];

    deliver(&mut *store, AgentId::NONE, &events);

    let sessions = all_exec_sessions(&*store);
    let before_the_gap = Continuity {
        unbroken_until: 4,
        highest_seq: 8,
        next_loss: Some(LossReport {
            seq: 3,
            time: at(3),
        }),
    };
    let after_the_gap = Continuity {
        unbroken_until: 8,
        highest_seq: 8,
        next_loss: None,
    };
    assert_eq!(sessions[0].continuity, before_the_gap);
    assert_eq!(sessions[1].continuity, after_the_gap);
    assert_eq!(sessions[0].tenant, None);
}

pub fn a_reused_request_id_is_marked_on_each_exec_session(database: &dyn Database) {
    let mut store = database.connect();
    let without_id = |name| json!({"session": {"origin": "entered", "id": name}});
    let events = [
        event_in("reused", 2, json!({"stream": "arrives-first"})),
        event_in("reused", 1, json!({})),
        event_in("tied", 3, json!({})),
        event_in("tied", 3, json!({"stream": "another"})),
        event_in("alone", 4, json!({})),
        event(5, without_id("x")),
        event(6, without_id("y")),
    ];

    deliver(&mut *store, AgentId::NONE, &events);

    let sessions = all_exec_sessions(&*store);
    let shared: Vec<_> = sessions.iter().map(|it| it.id_is_shared).collect();
    let used_before: Vec<_> = sessions.iter().map(|it| it.id_was_used_before).collect();
    assert_eq!(shared, [true, true, true, true, false, false, false]);
    assert_eq!(used_before, [false, true, true, true, false, false, false]);
}

pub fn each_filter_selects_its_exec_sessions(database: &dyn Database) {
    let mut store = database.connect();
    let agent = enrol(&mut *store, &enrolment("acme", "web"));
    let events = [
        event_in("a", 1, json!({"argv": ["ls"]})),
        event_in("b", 2, json!({"pod": {"name": "db-0", "uid": "u-1"}})),
        event_in("a", 3, json!({"argv": ["cat", "/etc/shadow"]})),
    ];
    deliver(&mut *store, agent, &events);
    deliver(&mut *store, AgentId::NONE, &[event_in("c", 4, json!({}))]);
    let records = [
        webhook_record("req-a", "alice"),
        audit_record("req-c", None, "carol"),
    ];
    record(&mut *store, &records);

    let names = |filter: Filter, user| {
        let page = store.exec_sessions(&filter, user, &Paging::ALL).unwrap();
        map_page(page, |session| session.name).items
    };
    let find = |filter| names(filter, None);
    let pod = |text| find(filter(|it| it.pod = Some(PodFilter::parse(text))));
    assert_eq!(
        find(filter(|it| it.request_id = Some("req-b".into()))),
        ["b"]
    );
    assert_eq!(find(filter(|it| it.command = Some("t /etc".into()))), ["a"]);
    assert_eq!(find(filter(|it| it.since = Some(at(3)))), ["a", "c"]);
    assert_eq!(find(filter(|it| it.until = Some(at(2)))), ["a", "b"]);
    assert_eq!(
        find(filter(|it| it.tenant = Some("acme".into()))),
        ["a", "b"]
    );
    assert_eq!(pod("db-0"), ["b"]);
    assert_eq!(pod("u-1"), ["b"]);
    assert_eq!(pod("web-0"), ["a", "c"]);
    assert_eq!(names(Filter::default(), Some("alice")), ["a"]);
    assert_eq!(names(Filter::default(), Some("carol")), ["c"]);
}

pub fn exec_sessions_come_in_pages_by_start(database: &dyn Database) {
    let mut store = database.connect();
    let starts = [("d", 9), ("a", 1), ("b", 1), ("c", 1)];
    for (seq, (name, start)) in (1..).zip(starts) {
        let first = event_in(name, seq, json!({"time": at(start)}));
        deliver(&mut *store, AgentId::NONE, &[first]);
    }

    let pages = pages_of_two(|paging| {
        let page = store.exec_sessions(&Filter::default(), None, paging);
        map_page(page.unwrap(), |session| session.name)
    });

    assert_eq!(pages, [&["a", "b"][..], &["c", "d"], &[]]);
}
