//! Threads that are prepared while the agent has capabilities, and started once it has none.
//!
//! Capabilities belong to a thread, so one that started earlier would keep them.

use anyhow::Context;
use std::thread;

#[derive(Default)]
pub struct PendingThreads {
    threads: Vec<PendingThread>,
}

struct PendingThread {
    name: &'static str,
    work: Box<dyn FnOnce() + Send>,
}

impl PendingThreads {
    pub fn add(&mut self, name: &'static str, work: impl FnOnce() + Send + 'static) {
        self.threads.push(PendingThread {
            name,
            work: Box::new(work),
        });
    }

    /// Starts them all. They run until the process exits.
    pub fn start(self) -> anyhow::Result<()> {
        for PendingThread { name, work } in self.threads {
            thread::Builder::new()
                .name(name.into())
                .spawn(work)
                .context("cannot start a thread")?;
        }
        Ok(())
    }
}
