//! The webhook's records, between its answer and their commit.
//!
//! The webhook stands in the way of every `kubectl exec`, so it does not wait for the database.
//! It appends to this file, which costs microseconds and survives a kill, though not a power cut.

use super::writer::Writer;
use crate::store::{Request, Store};
use anyhow::{Context, ensure};
use std::fs::File;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

const FILE: &str = "admissions.pending";

/// Beyond this the database has been stuck for a long time, or someone is flooding the webhook.
const MAX_WAITING: usize = 2000;

/// The file, and how many of its records are not stored yet.
pub struct Pending(Mutex<(File, usize)>);

impl Pending {
    /// Stores what the last hub left.
    pub fn recover(data: &Path, store: &mut Store) -> anyhow::Result<Self> {
        let opened = File::options()
            .read(true)
            .append(true)
            .create(true)
            .mode(0o600)
            .open(data.join(FILE));
        let file = opened.with_context(|| format!("cannot open {FILE} in {}", data.display()))?;
        // A last line that is cut short was never answered.
        let mut left = BufReader::new(&file)
            .split(b'\n')
            .map_while(Result::ok)
            .flat_map(|line| serde_json::from_slice(&line));
        store.write(|store| left.try_for_each(|request| store.add_request(&request).map(drop)))?;
        file.set_len(0)?;
        Ok(Self(Mutex::new((file, 0))))
    }

    pub fn add(self: &Arc<Self>, request: Request, writer: &Writer) -> anyhow::Result<()> {
        let line = [b"\n", &*serde_json::to_vec(&request)?].concat();
        let (file, waiting) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        ensure!(
            *waiting < MAX_WAITING,
            "too many of the webhook's records wait for the database"
        );
        file.write_all(&line)
            .context("cannot record an exec request")?;
        *waiting += 1;
        let (pending, writer) = (self.clone(), writer.clone());
        let store = move || {
            let request = request.clone();
            writer.write(move |store| store.add_request(&request))
        };
        // Queued here, under the lock, so that the first record for an id is the first stored.
        let mut attempt = store();
        tokio::spawn(async move {
            while attempt.await.is_err() {
                tokio::time::sleep(Duration::from_secs(1)).await;
                attempt = store();
            }
            let (file, waiting) = &mut *pending.0.lock().unwrap_or_else(PoisonError::into_inner);
            *waiting -= 1;
            // Truncating waits for the file system's journal, so it is done seldom.
            if *waiting == 0 && file.metadata().is_ok_and(|file| file.len() > 1 << 20) {
                let _ = file.set_len(0);
            }
        });
        Ok(())
    }
}
