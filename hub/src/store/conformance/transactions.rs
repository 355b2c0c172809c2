//! Transactions, and the database as a whole.

use super::Database;
use super::fixtures::{at, deliver, enrol, enrolment, event, seqs};
use crate::model::EventFilter;
use anyhow::bail;
use serde_json::json;

pub fn changes_are_seen_only_once_they_are_committed(database: &dyn Database) {
    let mut writer = database.connect();
    let reader = database.connect();

    let mut transaction = writer.begin().unwrap();
    transaction
        .add_enrolment(&enrolment("acme", "web"), at(0))
        .unwrap();
    assert!(reader.agent_standing("acme", "web").unwrap().is_none());

    transaction.commit().unwrap();
    assert!(reader.agent_standing("acme", "web").unwrap().is_some());
}

pub fn a_failed_transaction_leaves_nothing(database: &dyn Database) {
    let mut store = database.connect();
    let agent = enrol(&mut *store, &enrolment("acme", "web"));
    let batch = [event(1, json!({}))];

    let failed = store.write::<()>(|transaction| {
        transaction.add_events(agent, &batch, at(0))?;
        bail!("something else went wrong")
    });

    assert!(failed.is_err());
    assert_eq!(seqs(&*store, &EventFilter::default()), [0; 0]);
    assert_eq!(deliver(&mut *store, agent, &batch), 1);
}

pub fn the_size_is_reported(database: &dyn Database) {
    assert!(database.connect().size_in_bytes().unwrap() > 0);
}
