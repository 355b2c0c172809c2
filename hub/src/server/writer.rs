//! The one thread that writes to the database. Work that has queued up shares a commit and its sync.

use crate::store::Store;
use crate::terminal;
use anyhow::anyhow;
use sentinit_protocol::Time;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};
use tokio::sync::oneshot;

/// A transaction takes no more work once it has run this long.
const GROUP_TIME: Duration = Duration::from_millis(50);

/// Does its work, and returns what to do once that is on disk.
type Job = Box<dyn FnOnce(&Store) -> anyhow::Result<Box<dyn FnOnce()>> + Send>;

/// Its queue has no limit of its own: each sender holds a connection or a share of a budget.
#[derive(Clone)]
pub struct Writer {
    queue: mpsc::Sender<Job>,
    failing: Arc<AtomicBool>,
}

impl Writer {
    pub fn start(mut store: Store) -> anyhow::Result<Self> {
        let (queue, jobs) = mpsc::channel::<Job>();
        let failing = Arc::new(AtomicBool::new(false));
        let writer = Self {
            queue,
            failing: failing.clone(),
        };
        std::thread::Builder::new()
            .name("writer".into())
            .spawn(move || {
                while let Ok(first) = jobs.recv() {
                    let start = Instant::now();
                    let more = std::iter::from_fn(|| {
                        (start.elapsed() < GROUP_TIME).then(|| jobs.try_recv().ok())?
                    });
                    let committed = store.write(|store| {
                        [first]
                            .into_iter()
                            .chain(more)
                            .map(|job| job(store))
                            .collect::<anyhow::Result<Vec<_>>>()
                    });
                    failing.store(committed.is_err(), Relaxed);
                    match committed {
                        Ok(acknowledgements) => acknowledgements
                            .into_iter()
                            .for_each(|acknowledge| acknowledge()),
                        Err(error) => terminal::note_rarely(format!(
                            "cannot write to the database: {error:#}"
                        )),
                    }
                }
            })?;
        Ok(writer)
    }

    /// Queues `work` at once. The result comes when it is durable.
    pub fn write<T, W>(&self, work: W) -> impl Future<Output = anyhow::Result<T>> + use<T, W>
    where
        T: Send + 'static,
        W: FnOnce(&Store) -> anyhow::Result<T> + Send + 'static,
    {
        let (done, result) = oneshot::channel();
        let _ = self.queue.send(Box::new(|store| {
            work(store).map(|value| Box::new(|| _ = done.send(value)) as _)
        }));
        async {
            result
                .await
                .map_err(|_| anyhow!("a request was refused, because it could not be stored"))
        }
    }

    /// Whether the last commit failed.
    pub fn is_failing(&self) -> bool {
        self.failing.load(Relaxed)
    }

    /// Deletes what is older than `retention`, for as long as the hub runs.
    pub async fn keep_for(self, retention: Duration) {
        loop {
            let more = self
                .write(move |store| store.expire(Time::now().minus(retention)))
                .await;
            if !more.unwrap_or(false) {
                tokio::time::sleep((retention / 4).min(Duration::from_secs(60))).await;
            }
        }
    }
}
