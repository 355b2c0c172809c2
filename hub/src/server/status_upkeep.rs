//! The thread that watches the database's size, and keeps the status in the hub's folder.

use super::state::{Hub, spawn_thread};
use crate::status::{Status, Topic};
use crate::store::Store;
use anyhow::Result;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

const INTERVAL: Duration = Duration::from_secs(1);

pub const FULL: &str = "the database has reached --max-size, so agents must hold their events; \
                        raise it, or shorten --retention";

pub fn start(hub: &Arc<Hub>) -> Result<()> {
    let store = hub.folder.open_store()?;
    let hub = hub.clone();

    // The first look comes before the hub listens, so that no caller sees the last hub's status.
    let mut saved = None;
    refresh(&hub, &*store, &mut saved);

    spawn_thread("status", move || {
        loop {
            thread::sleep(INTERVAL);
            refresh(&hub, &*store, &mut saved);
        }
    })
}

fn refresh(hub: &Hub, store: &dyn Store, saved: &mut Option<Status>) {
    check_size(hub, store);
    let failure = hub.writer.last_failure();
    hub.status.set_problem(Topic::Database, failure.as_deref());

    let status = hub.status.lock().clone();
    if saved.as_ref() == Some(&status) {
        return;
    }
    // The writer reports a disk that is full, and the next look tries again.
    match status.save(hub.folder.path()) {
        Ok(()) => *saved = Some(status),
        Err(error) => log::debug!("{error:#}"),
    }
}

fn check_size(hub: &Hub, store: &dyn Store) {
    let Some(max_size) = hub.max_size else {
        return;
    };
    let Ok(used) = store.used_bytes() else {
        return;
    };

    let is_full = used >= max_size;
    hub.metrics.full.set(is_full.into());
    if !hub.status.set_problem(Topic::Size, is_full.then_some(FULL)) {
        return;
    }

    if is_full {
        log::warn!("{FULL}");
    } else {
        log::info!("the database is below --max-size again");
    }
}
