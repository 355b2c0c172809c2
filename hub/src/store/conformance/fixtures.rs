//! Short ways to fill a store and read it back.

use crate::model::{
    AgentId, Enrolment, EventFilter, EventLine, ExecRequest, ExecSession, Filter, Page, Paging,
    StoredEvent,
};
use crate::store::Store;
use sentinit_protocol::Time;
use serde_json::{Value, json};
use std::num::NonZeroUsize;

/// So many seconds after 1970.
pub fn at(seconds: i64) -> Time {
    Time::from_seconds(seconds)
}

pub fn enrolment(tenant: &str, workload_id: &str) -> Enrolment {
    Enrolment {
        tenant: tenant.into(),
        workload_id: workload_id.into(),
        ..Enrolment::default()
    }
}

/// Enrols an agent at time 0.
pub fn enrol(store: &mut dyn Store, enrolment: &Enrolment) -> AgentId {
    store
        .write(|transaction| transaction.add_enrolment(enrolment, at(0)))
        .unwrap();
    let standing = store.agent_standing(&enrolment.tenant, &enrolment.workload_id);
    standing.unwrap().unwrap().id
}

/// An exec in the stream `s` at second `seq`, with these fields added or replaced.
pub fn event(seq: i64, fields: Value) -> EventLine {
    let mut event = json!({"v": 1, "stream": "s", "seq": seq, "time": at(seq), "kind": "exec"});
    for (name, value) in fields.as_object().unwrap() {
        event[name] = value.clone();
    }
    EventLine::parse(event.to_string()).unwrap()
}

/// The same, in the exec session of this name, whose request id is `req-NAME`.
pub fn event_in(session: &str, seq: i64, mut fields: Value) -> EventLine {
    let request_id = format!("req-{session}");
    fields["session"] = json!({"origin": "entered", "id": session, "request_id": request_id});
    event(seq, fields)
}

/// Adds events at time 0, and returns how many were new.
pub fn deliver(store: &mut dyn Store, agent: AgentId, events: &[EventLine]) -> usize {
    store
        .write(|transaction| transaction.add_events(agent, events, at(0)))
        .unwrap()
}

/// The `seq` of each matching event.
pub fn seqs(store: &dyn Store, filter: &EventFilter) -> Vec<i64> {
    let mut seqs = Vec::new();
    let next = store.events(filter, &Paging::ALL, &mut |event| {
        seqs.push(seq_of(event));
        Ok(())
    });
    assert_eq!(next.unwrap(), None);
    seqs
}

pub fn seq_of(event: StoredEvent) -> i64 {
    EventLine::parse(event.line.into()).unwrap().seq()
}

pub fn all_exec_sessions(store: &dyn Store) -> Vec<ExecSession> {
    let page = store.exec_sessions(&Filter::default(), None, &Paging::ALL);
    page.unwrap().items
}

/// The webhook's record of a request for the pod `shop/web-0`, at second 1.
pub fn webhook_record(request_id: &str, user: &str) -> ExecRequest {
    ExecRequest {
        request_id: Some(request_id.into()),
        user: user.into(),
        pod: "web-0".into(),
        namespace: "shop".into(),
        time: at(1),
        ..ExecRequest::default()
    }
}

/// The audit log's record of such a request.
pub fn audit_record(audit_id: &str, request_id: Option<&str>, user: &str) -> ExecRequest {
    ExecRequest {
        request_id: request_id.map(String::from),
        audit_id: Some(audit_id.into()),
        ..webhook_record("", user)
    }
}

/// Adds records at time 0, and returns how many were new.
pub fn record(store: &mut dyn Store, requests: &[ExecRequest]) -> usize {
    store
        .write(|transaction| transaction.add_requests(requests, at(0)))
        .unwrap()
}

/// Follows the cursors through pages of two items.
pub fn pages_of_two<T, Cursor>(fetch: impl Fn(&Paging<Cursor>) -> Page<T, Cursor>) -> Vec<Vec<T>> {
    let mut paging = Paging {
        after: None,
        limit: NonZeroUsize::new(2),
    };
    let mut pages = Vec::new();
    loop {
        let page = fetch(&paging);
        pages.push(page.items);
        if page.next.is_none() {
            return pages;
        }
        assert!(pages.len() < 100, "the cursor does not advance");
        paging.after = page.next;
    }
}

/// Changes each item of a page.
pub fn map_page<T, U, Cursor>(page: Page<T, Cursor>, change: impl Fn(T) -> U) -> Page<U, Cursor> {
    Page {
        items: page.items.into_iter().map(change).collect(),
        next: page.next,
    }
}

/// A filter that differs from the empty one as `change` says.
pub fn filter(change: impl FnOnce(&mut Filter)) -> Filter {
    let mut filter = Filter::default();
    change(&mut filter);
    filter
}
