//! Reading the exec requests in a Kubernetes audit log.

use crate::input::{self, BadLines};
use crate::kubernetes::audit_log::{self, Finding};
use crate::model::ExecRequest;
use crate::store::Store;
use anyhow::{Result, ensure};
use sentinit_protocol::Time;
use std::path::Path;

/// How many records go into one transaction.
const BATCH_SIZE: usize = 500;

pub struct Imported {
    /// Audit events of any kind.
    pub events: u64,
    /// Records of exec requests that the store did not have.
    pub new_records: usize,
}

/// Adds a log's records to the store.
pub fn load(path: &Path, store: &mut dyn Store) -> Result<Imported> {
    let mut bad_lines = BadLines::of(path);
    let mut batch = Vec::new();
    let mut new_records = 0;

    let summary = audit_log::read(input::open(path)?, &mut |finding| {
        match finding {
            Finding::Request(request) => batch.push(*request),
            Finding::Problem { line, problem } => bad_lines.add(line, problem),
        }
        if batch.len() >= BATCH_SIZE {
            new_records += flush(&mut batch, store)?;
        }
        Ok(())
    })?;
    new_records += flush(&mut batch, store)?;

    let is_empty = summary.others == 0 && bad_lines.count() == 0;
    ensure!(
        summary.events > 0 || is_empty,
        "{} holds no audit events: expected audit.k8s.io/v1 events in JSON, or an EKS or AKS \
         export of them",
        path.display()
    );

    Ok(Imported {
        events: summary.events,
        new_records,
    })
}

/// Returns how many records were new.
fn flush(batch: &mut Vec<ExecRequest>, store: &mut dyn Store) -> Result<usize> {
    let added = store.write(|transaction| transaction.add_requests(batch, Time::now()))?;
    batch.clear();
    Ok(added)
}
