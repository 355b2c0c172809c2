//! Deleting what is old.

use super::Database;
use super::fixtures::{
    all_exec_sessions, at, audit_record, deliver, enrol, enrolment, event, event_in, map_page,
    seqs, webhook_record,
};
use crate::model::{Enrolment, EventFilter, Filter, Paging};
use crate::store::Store;
use serde_json::json;

pub fn expiry_goes_by_arrival_and_an_expired_event_stays_a_duplicate(database: &dyn Database) {
    let mut store = database.connect();
    let agent = enrol(&mut *store, &valid_for_ever("web"));
    let old = [
        event_in("gone", 1, json!({"time": at(1000)})),
        event_in("cut", 2, json!({"kind": "session_start"})),
    ];
    let new = [event_in("cut", 3, json!({}))];
    deliver(&mut *store, agent, &old);
    store
        .write(|transaction| transaction.add_events(agent, &new, at(50)))
        .unwrap();

    expire_all(&mut *store, 50);

    assert_eq!(deliver(&mut *store, agent, &old), 0);
    assert_eq!(seqs(&*store, &EventFilter::default()), [3]);
    let [session] = &all_exec_sessions(&*store)[..] else {
        panic!("expected one exec session");
    };
    assert_eq!(session.name, "cut");
    assert!(!session.progress.has_start);
}

pub fn a_large_backlog_expires_in_steps(database: &dyn Database) {
    let mut store = database.connect();
    let agent = enrol(&mut *store, &valid_for_ever("web"));
    let events: Vec<_> = (1..=4500).map(|seq| event(seq, json!({}))).collect();
    deliver(&mut *store, agent, &events);

    expire_all(&mut *store, 1);

    assert_eq!(seqs(&*store, &EventFilter::default()), [0; 0]);
}

pub fn expiry_gives_back_the_room_that_events_used(database: &dyn Database) {
    let mut store = database.connect();
    let agent = enrol(&mut *store, &valid_for_ever("web"));
    let events: Vec<_> = (1..=4500).map(|seq| event(seq, json!({}))).collect();

    let in_transaction = store.write(|transaction| {
        transaction.add_events(agent, &events, at(0))?;
        transaction.used_bytes()
    });
    let filled = store.used_bytes().unwrap();
    expire_all(&mut *store, 1);

    assert_eq!(in_transaction.unwrap(), filled);
    assert!(store.used_bytes().unwrap() < filled / 2);
}

pub fn requests_expire_and_a_replayed_webhook_record_gets_no_younger(database: &dyn Database) {
    let mut store = database.connect();
    let records = [
        webhook_record("req-1", "alice"),
        audit_record("audit-2", None, "bob"),
    ];
    store
        .write(|transaction| transaction.add_requests(&records, at(50)))
        .unwrap();

    for (cutoff, expected) in [(1, &["alice", "bob"][..]), (50, &["bob"]), (51, &[])] {
        expire_all(&mut *store, cutoff);

        let left = store.unseen_requests(&Filter::default(), None, &Paging::ALL);
        assert_eq!(map_page(left.unwrap(), |it| it.user).items, expected);
    }
}

pub fn only_agents_that_are_silent_expired_and_not_revoked_are_forgotten(database: &dyn Database) {
    let mut store = database.connect();
    enrol(&mut *store, &valid_for_ever("valid"));
    let heard = enrol(&mut *store, &enrolment("acme", "heard"));
    let revoked = enrol(&mut *store, &enrolment("acme", "revoked"));
    let gone = enrol(&mut *store, &enrolment("acme", "gone"));
    deliver(&mut *store, gone, &[event(1, json!({}))]);
    store
        .write(|transaction| {
            transaction.mark_seen(heard, at(50))?;
            transaction.set_revoked(revoked, Some(at(0)))
        })
        .unwrap();

    expire_all(&mut *store, 50);

    let left = map_page(store.agents(None, &Paging::ALL).unwrap(), |it| {
        it.workload_id
    });
    assert_eq!(left.items, ["valid", "heard", "revoked"]);

    // A new agent may get the forgotten one's key, and must inherit nothing with it.
    let next = enrol(&mut *store, &enrolment("acme", "next"));
    assert_eq!(deliver(&mut *store, next, &[event(1, json!({}))]), 1);
}

fn valid_for_ever(workload_id: &str) -> Enrolment {
    Enrolment {
        certificate_expires: at(1_000_000),
        ..enrolment("acme", workload_id)
    }
}

fn expire_all(store: &mut dyn Store, cutoff: i64) {
    for _ in 0..100 {
        let may_be_more = store.write(|transaction| transaction.expire(at(cutoff)));
        if !may_be_more.unwrap() {
            return;
        }
    }
    panic!("expiry does not come to an end");
}
