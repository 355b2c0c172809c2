//! The one thread that writes to the store. Work that has queued up shares a commit and its sync.

use crate::store::{Store, Transaction};
use anyhow::{Context, Result};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::{Duration, Instant};
use tokio::sync::oneshot;

/// A transaction takes no more work once it has run this long.
const GROUP_TIME: Duration = Duration::from_millis(50);

/// Its queue has no limit of its own: each sender holds a connection or a share of a budget.
#[derive(Clone)]
pub struct Writer {
    queue: mpsc::Sender<Job>,
    last_failure: Arc<LastFailure>,
}

/// Why the database refused the last commit, if it did.
#[derive(Default)]
struct LastFailure(Mutex<Option<String>>);

type Work = Box<dyn FnOnce(&mut dyn Transaction) -> Result<()> + Send>;

/// Tells a job's sender that its transaction was committed, or why it was not.
type Outcome = oneshot::Sender<Result<(), String>>;

struct Job {
    work: Work,
    outcome: Outcome,
}

impl Writer {
    pub fn start(mut store: Box<dyn Store>) -> Result<Self> {
        let (queue, jobs) = mpsc::channel();
        let writer = Self {
            queue,
            last_failure: Arc::default(),
        };

        let last_failure = writer.last_failure.clone();
        std::thread::Builder::new()
            .name("writer".into())
            .spawn(move || {
                while let Ok(first) = jobs.recv() {
                    write_group(&mut *store, first, &jobs, &last_failure);
                }
            })
            .context("cannot start the thread that writes to the database")?;
        Ok(writer)
    }

    /// Queues `work` at once. The result comes when it is on disk.
    pub fn write<T, W>(&self, work: W) -> impl Future<Output = Result<T>> + use<T, W>
    where
        T: Send + 'static,
        W: FnOnce(&mut dyn Transaction) -> Result<T> + Send + 'static,
    {
        let (send_value, value) = oneshot::channel();
        let (send_outcome, outcome) = oneshot::channel();

        // A send fails only if the other side has gone, and then there is nobody to tell.
        let _ = self.queue.send(Job {
            work: Box::new(|transaction| {
                let _ = send_value.send(work(transaction)?);
                Ok(())
            }),
            outcome: send_outcome,
        });

        async {
            let outcome = outcome.await.context("the writer has stopped")?;
            outcome.map_err(anyhow::Error::msg)?;
            Ok(value.await?)
        }
    }

    /// Why the database refused the last commit, if it did.
    pub fn last_failure(&self) -> Option<String> {
        self.last_failure.lock().clone()
    }
}

impl LastFailure {
    fn lock(&self) -> MutexGuard<'_, Option<String>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Does `first` and what has queued up behind it in one transaction, and tells each how that went.
fn write_group(
    store: &mut dyn Store,
    first: Job,
    jobs: &mpsc::Receiver<Job>,
    last_failure: &LastFailure,
) {
    let start = Instant::now();
    let mut waiting = vec![first.outcome];

    let transact = || {
        store.write(|transaction| {
            (first.work)(transaction)?;
            while start.elapsed() < GROUP_TIME
                && let Ok(job) = jobs.try_recv()
            {
                waiting.push(job.outcome);
                (job.work)(transaction)?;
            }
            Ok(())
        })
    };

    let outcome = match catch_unwind(AssertUnwindSafe(transact)) {
        Ok(result) => {
            let outcome = result.map_err(|error| {
                error_at_most_once_a_second!("cannot write to the database: {error:#}");
                error.to_string()
            });
            *last_failure.lock() = outcome.clone().err();
            outcome
        }
        // The panic rolled the transaction back as it unwound, so the database is not at fault.
        Err(_) => Err("it met a bug".into()),
    };

    for sender in waiting {
        let _ = sender.send(outcome.clone());
    }
}
