//! Records of exec requests.

use super::Database;
use super::fixtures::{
    at, audit_record, deliver, event, event_in, filter, map_page, pages_of_two, record,
    webhook_record,
};
use crate::model::{AgentId, ExecRequest, Filter, Paging, PodFilter};
use crate::store::{IdLookup, Store};
use sentinit_protocol::AUDIT_ID_NAME;
use serde_json::json;

pub fn the_webhooks_first_record_of_an_id_stands(database: &dyn Database) {
    let mut store = database.connect();
    let mut first = webhook_record("req-1", "alice");
    first.details.groups = vec!["ops".into()];
    let mut forged = webhook_record("req-1", "mallory");
    forged.time = at(0);

    assert_eq!(record(&mut *store, &[first.clone(), forged]), 1);

    assert_eq!(with_request_id(&*store, "req-1"), [first]);
}

pub fn stages_of_an_audit_event_complete_each_other_in_any_order(database: &dyn Database) {
    let mut store = database.connect();

    for (id, is_reversed) in [("in-order", false), ("reversed", true)] {
        let received = audit_record(id, Some(id), "alice");
        let mut completed = received.clone();
        completed.details.impersonated = Some("the-administrator".into());
        let mut stages = [received, completed.clone()];
        if is_reversed {
            stages.reverse();
        }
        assert_eq!(record(&mut *store, &stages), 1);
        assert_eq!(with_request_id(&*store, id), [completed]);

        // The stage that tells of a refusal may lack the annotation with the request id.
        let mut refusal = audit_record(id, None, "alice");
        refusal.refused = true;
        record(&mut *store, &[refusal]);
        assert_eq!(with_request_id(&*store, id), []);
    }
    assert_eq!(unseen_users(&*store, &Filter::default(), None), [""; 0]);
}

pub fn an_audit_id_is_looked_up_only_when_asked(database: &dyn Database) {
    let mut store = database.connect();
    let later = ExecRequest {
        time: at(2),
        ..webhook_record("id", "alice")
    };
    let earlier = audit_record("id", None, "bob");

    record(&mut *store, &[later.clone(), earlier.clone()]);

    let with_either = store.requests("id", IdLookup::RequestIdOrAuditId);
    assert_eq!(with_either.unwrap(), [earlier, later.clone()]);
    assert_eq!(with_request_id(&*store, "id"), [later]);
}

pub fn a_request_is_unseen_once_until_an_exec_session_has_any_of_its_ids(database: &dyn Database) {
    let mut store = database.connect();
    let records = [
        webhook_record("req-a", "alice"),
        audit_record("audit-1", None, "alice"),
        audit_record("audit-1", Some("req-a"), "alice"),
        audit_record("audit-1", Some("req-z"), "alice"),
        audit_record("audit-2", None, "bob"),
    ];
    let unseen = |store: &dyn Store| unseen_users(store, &Filter::default(), None);
    record(&mut *store, &records);
    assert_eq!(unseen(&*store), ["alice", "bob"]);

    deliver(&mut *store, AgentId::NONE, &[event_in("a", 1, json!({}))]);
    assert_eq!(unseen(&*store), ["bob"]);

    // An audit id counts only if it came in the variable for audit ids.
    for (seq, variable, expected) in [(2, "OTHER", &["bob"][..]), (3, AUDIT_ID_NAME, &[])] {
        let session = json!({
            "origin": "entered",
            "id": variable,
            "request_id": "audit-2",
            "request_id_name": variable,
        });
        let first = event(seq, json!({"session": session}));
        deliver(&mut *store, AgentId::NONE, &[first]);
        assert_eq!(unseen(&*store), expected);
    }
}

pub fn each_filter_selects_its_unseen_requests(database: &dyn Database) {
    let mut store = database.connect();
    let mut bobs = audit_record("audit-2", None, "bob");
    bobs.namespace = "test".into();
    bobs.time = at(2);
    bobs.details.command = vec!["cat".into(), "/etc/shadow".into()];
    record(&mut *store, &[webhook_record("req-1", "alice"), bobs]);

    let find = |filter| unseen_users(&*store, &filter, None);
    let id = |text: &str| find(filter(|it| it.request_id = Some(text.into())));
    let pod = |text| find(filter(|it| it.pod = Some(PodFilter::parse(text))));
    assert_eq!(id("req-1"), ["alice"]);
    assert_eq!(id("audit-2"), ["bob"]);
    assert_eq!(pod("web-0"), ["alice", "bob"]);
    assert_eq!(pod("test/web-0"), ["bob"]);
    assert_eq!(pod("db-0"), [""; 0]);
    assert_eq!(find(filter(|it| it.since = Some(at(2)))), ["bob"]);
    assert_eq!(find(filter(|it| it.until = Some(at(1)))), ["alice"]);
    assert_eq!(
        find(filter(|it| it.command = Some("t /etc".into()))),
        ["bob"]
    );
    assert_eq!(
        unseen_users(&*store, &Filter::default(), Some("bob")),
        ["bob"]
    );
}

pub fn unseen_requests_come_in_pages_by_time(database: &dyn Database) {
    let mut store = database.connect();
    let requests = [
        ("d", 9, "sh"),
        ("a", 1, "sh"),
        ("x", 1, "ls"),
        ("b", 1, "sh"),
        ("c", 1, "sh"),
    ];
    for (user, time, command) in requests {
        let mut request = webhook_record(user, user);
        request.time = at(time);
        request.details.command = vec![command.into()];
        record(&mut *store, &[request]);
    }

    let shells = filter(|it| it.command = Some("sh".into()));
    let pages = pages_of_two(|paging| {
        let page = store.unseen_requests(&shells, None, paging).unwrap();
        map_page(page, |request| request.user)
    });

    assert_eq!(pages, [&["a", "b"][..], &["c", "d"], &[]]);
}

pub fn private_requests_are_seen_by_no_other_connection(database: &dyn Database) {
    let mut store = database.connect();
    record(&mut *store, &[webhook_record("req-1", "alice")]);

    store.keep_new_requests_private().unwrap();
    let private = [
        webhook_record("req-1", "mallory"),
        webhook_record("req-2", "bob"),
    ];
    record(&mut *store, &private);

    let all = Filter::default();
    assert_eq!(unseen_users(&*store, &all, None), ["alice", "bob"]);
    assert_eq!(unseen_users(&*database.connect(), &all, None), ["alice"]);
}

fn with_request_id(store: &dyn Store, id: &str) -> Vec<ExecRequest> {
    store.requests(id, IdLookup::RequestId).unwrap()
}

fn unseen_users(store: &dyn Store, filter: &Filter, user: Option<&str>) -> Vec<String> {
    let page = store.unseen_requests(filter, user, &Paging::ALL).unwrap();
    map_page(page, |request| request.user).items
}
