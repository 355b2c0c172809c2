//! `sentinit-hub import-audit`, and the same for `sessions --audit-log`.

use super::audit_log;
use crate::input::{self, Complaints};
use crate::store::{Request, Store};
use crate::{Data, terminal};
use std::io::Write;
use std::path::{Path, PathBuf};

const BATCH: usize = 500;

#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    data: Data,
    /// The API server's audit logs; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

pub fn run(options: &Options) -> anyhow::Result<()> {
    let (mut store, mut failures) = (Store::open(&options.data.folder)?, 0);
    for path in &options.files {
        match load(path, &mut store) {
            Ok((events, added)) => {
                let (events, added) = (
                    terminal::count(events, "audit event"),
                    terminal::count(added, "new record"),
                );
                let line = format!("{}: {events}, {added} of exec requests", path.display());
                writeln!(
                    std::io::stdout(),
                    "{}",
                    sentinit_protocol::text::printable(&line)
                )?;
            }
            Err(error) => {
                terminal::note(format_args!("{error:#}"));
                failures += 1;
            }
        }
    }
    anyhow::ensure!(
        failures == 0,
        "{} could not be imported",
        terminal::count(failures, "file")
    );
    Ok(())
}

/// Returns how many audit events the file holds, and how many records were new.
pub fn load(path: &Path, store: &mut Store) -> anyhow::Result<(u64, usize)> {
    let (mut batch, mut added, mut complaints, mut bad) =
        (Vec::new(), 0, Complaints::about(path), 0);
    let mut flush = |batch: &mut Vec<Request>| {
        store.write(|store| {
            batch.drain(..).try_for_each(|record| {
                store
                    .add_request(&record)
                    .map(|new| added += usize::from(new))
            })
        })
    };
    let found = &mut |record| {
        batch.push(record);
        if batch.len() < BATCH {
            Ok(())
        } else {
            flush(&mut batch)
        }
    };
    let summary = audit_log::read(input::open(path)?, found, &mut |line, problem| {
        complaints.add(line, problem);
        bad += 1;
    })?;
    flush(&mut batch)?;
    let expected = "expected audit.k8s.io/v1 events in JSON, or an EKS or AKS export of them";
    anyhow::ensure!(
        summary.events > 0 || summary.others + bad == 0,
        "{} holds no audit events: {expected}",
        path.display()
    );
    Ok((summary.events, added))
}
