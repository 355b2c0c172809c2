//! The webhook's records, between its answer and their commit.
//!
//! The webhook stands in the way of every `kubectl exec`, so it does not wait for the database.
//! It appends to this file, which costs microseconds and survives a kill, though not a power cut.

use super::writer::Writer;
use crate::model::ExecRequest;
use crate::store::Store;
use anyhow::{Context, Result, ensure};
use sentinit_protocol::{Time, atomic_file};
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

const FILE: &str = "admissions.pending";

/// Beyond this the database has been stuck for a long time, or someone is flooding the webhook.
const MAX_WAITING: usize = 2000;

/// Truncating waits for the file system's journal, so the file is left to grow this large first.
const TRUNCATE_ABOVE: u64 = 1 << 20;

const RETRY_INTERVAL: Duration = Duration::from_secs(1);

pub struct AdmissionJournal(Mutex<Journal>);

struct Journal {
    file: File,
    /// How many of its records are not in the store yet.
    waiting: usize,
}

impl AdmissionJournal {
    /// Opens the journal, and stores what the last hub left in it.
    pub fn recover(folder: &Path, store: &mut dyn Store) -> Result<Self> {
        let file = File::options()
            .read(true)
            .append(true)
            .create(true)
            .mode(atomic_file::PRIVATE)
            .open(folder.join(FILE))
            .with_context(|| format!("cannot open {FILE} in {}", folder.display()))?;

        store.write(|transaction| {
            for line in BufReader::new(&file).split(b'\n') {
                let line = line.with_context(|| format!("cannot read {FILE}"))?;
                // A line that is cut short was never answered.
                if let Ok(request) = serde_json::from_slice(&line) {
                    transaction.add_request(&request, Time::now())?;
                }
            }
            Ok(())
        })?;
        file.set_len(0)?;

        Ok(Self(Mutex::new(Journal { file, waiting: 0 })))
    }

    /// Appends a record, and stores it in the background.
    pub fn add(self: &Arc<Self>, request: ExecRequest, writer: &Writer) -> Result<()> {
        // The newline comes first, so that a record that was cut short cannot spoil the next.
        let mut line = vec![b'\n'];
        serde_json::to_writer(&mut line, &request)?;

        let mut journal = self.lock();
        ensure!(
            journal.waiting < MAX_WAITING,
            "too many of the webhook's records wait for the database"
        );
        journal
            .file
            .write_all(&line)
            .with_context(|| format!("cannot write {FILE}"))?;
        journal.waiting += 1;

        // It is queued under the lock, so that the first record for an id is the first stored.
        let mut attempt = store(writer, &request);
        drop(journal);

        let this = self.clone();
        let writer = writer.clone();
        tokio::spawn(async move {
            while attempt.await.is_err() {
                tokio::time::sleep(RETRY_INTERVAL).await;
                attempt = store(&writer, &request);
            }
            this.lock().mark_stored();
        });
        Ok(())
    }

    fn lock(&self) -> MutexGuard<'_, Journal> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Journal {
    fn mark_stored(&mut self) {
        self.waiting -= 1;

        let is_large = || {
            self.file
                .metadata()
                .is_ok_and(|it| it.len() > TRUNCATE_ABOVE)
        };
        if self.waiting == 0 && is_large() {
            let _ = self.file.set_len(0);
        }
    }
}

fn store(writer: &Writer, request: &ExecRequest) -> impl Future<Output = Result<bool>> + use<> {
    let request = request.clone();
    writer.write(move |transaction| transaction.add_request(&request, Time::now()))
}
