//! Tenants and agents.

use super::Database;
use super::fixtures::{at, deliver, enrol, enrolment, event, map_page, pages_of_two};
use crate::model::{AgentRecord, Enrolment, Paging, SeqRun, StreamRecord};
use sentinit_protocol::event::AgentState;
use serde_json::json;

pub fn a_tenant_keeps_its_key_until_it_is_replaced(database: &dyn Database) {
    let mut store = database.connect();
    assert_eq!(store.tenant_key("acme").unwrap(), None);

    for offered in [b"first", b"other"] {
        let key = store.write(|transaction| transaction.ensure_tenant_key("acme", offered));
        assert_eq!(*key.unwrap(), b"first");
    }

    for tenant in ["acme", "new"] {
        store
            .write(|transaction| transaction.replace_tenant_key(tenant, b"\0second"))
            .unwrap();
        assert_eq!(*store.tenant_key(tenant).unwrap().unwrap(), b"\0second");
    }
}

pub fn a_workload_that_enrols_again_is_the_same_agent(database: &dyn Database) {
    let mut store = database.connect();
    let first = Enrolment {
        node: Some("node-1".into()),
        pod: Some("web-0".into()),
        namespace: Some("shop".into()),
        ..enrolment("acme", "web")
    };
    let id = enrol(&mut *store, &first);

    let again = Enrolment {
        node: Some("node-2".into()),
        certificate_expires: at(99),
        ..enrolment("acme", "web")
    };
    store
        .write(|transaction| transaction.add_enrolment(&again, at(5)))
        .unwrap();

    let expected = AgentRecord {
        id,
        tenant: "acme".into(),
        workload_id: "web".into(),
        node: Some("node-2".into()),
        pod: Some("web-0".into()),
        namespace: Some("shop".into()),
        enrolled: at(0),
        last_seen: at(5),
        certificate_expires: at(99),
        revoked: false,
        streams: Vec::new(),
    };
    assert_eq!(store.agents(None, &Paging::ALL).unwrap().items, [expected]);
    assert_eq!(store.agent_standing("other", "web").unwrap(), None);
}

pub fn a_revocation_outlasts_an_enrolment_and_can_be_undone(database: &dyn Database) {
    let mut store = database.connect();
    let id = enrol(&mut *store, &enrolment("acme", "web"));

    for since in [Some(at(1)), None] {
        store
            .write(|transaction| transaction.set_revoked(id, since))
            .unwrap();
        enrol(&mut *store, &enrolment("acme", "web"));

        let standing = store.agent_standing("acme", "web").unwrap().unwrap();
        let listed = store.agents(None, &Paging::ALL).unwrap().items;
        assert_eq!(standing.revoked, since.is_some());
        assert_eq!(listed[0].revoked, since.is_some());
    }
}

pub fn an_agents_streams_have_their_runs_and_last_state(database: &dyn Database) {
    let mut store = database.connect();
    let id = enrol(&mut *store, &enrolment("acme", "web"));
    let events = [
        event(1, json!({"kind": "agent", "state": "started"})),
        event(2, json!({"kind": "agent", "state": "degraded"})),
        event(5, json!({})),
        event(3, json!({"stream": "a-later-one"})),
    ];

    deliver(&mut *store, id, &events);
    store
        .write(|transaction| transaction.mark_seen(id, at(7)))
        .unwrap();

    let expected = [
        StreamRecord {
            name: "s".into(),
            agent_state: Some(AgentState::Degraded),
            runs: vec![SeqRun { first: 1, last: 2 }, SeqRun { first: 5, last: 5 }],
        },
        StreamRecord {
            name: "a-later-one".into(),
            agent_state: None,
            runs: vec![SeqRun { first: 3, last: 3 }],
        },
    ];
    let agent = &store.agents(None, &Paging::ALL).unwrap().items[0];
    assert_eq!(agent.streams, expected);
    assert_eq!(agent.last_seen, at(7));
}

pub fn agents_come_in_pages_by_tenant(database: &dyn Database) {
    let mut store = database.connect();
    for (tenant, workload_id) in [("b", "1"), ("a", "2"), ("b", "3"), ("b", "4"), ("c", "5")] {
        enrol(&mut *store, &enrolment(tenant, workload_id));
    }

    let pages = |tenant| {
        pages_of_two(|paging| {
            let page = store.agents(tenant, paging).unwrap();
            map_page(page, |agent| agent.workload_id)
        })
    };

    assert_eq!(pages(None), [&["2", "1"][..], &["3", "4"], &["5"]]);
    assert_eq!(pages(Some("b")), [&["1", "3"][..], &["4"]]);
}
