//! How other threads reach the main one, which alone writes to the journal.
//!
//! It is a bounded channel with an eventfd beside it, so that the main loop can poll it.

use nix::sys::eventfd::{EfdFlags, EventFd};
use sentinit_protocol::Event;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Arc, mpsc};

/// A sender waits while this many messages are queued.
const CAPACITY: usize = 256;

pub enum Message {
    Event(Box<Event>),
    /// The agent must exit with a failure, for this reason.
    Failure(String),
}

pub struct Sender {
    queue: mpsc::SyncSender<Message>,
    wake_up: Arc<EventFd>,
}

pub struct Receiver {
    queue: mpsc::Receiver<Message>,
    wake_up: Arc<EventFd>,
}

pub fn new() -> nix::Result<(Sender, Receiver)> {
    let (sending_end, receiving_end) = mpsc::sync_channel(CAPACITY);
    let flags = EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK;
    let wake_up = Arc::new(EventFd::from_flags(flags)?);

    let sender = Sender {
        queue: sending_end,
        wake_up: wake_up.clone(),
    };
    let receiver = Receiver {
        queue: receiving_end,
        wake_up,
    };
    Ok((sender, receiver))
}

impl Sender {
    pub fn send_event(&self, event: Event) {
        self.send(Message::Event(event.into()));
    }

    pub fn send_failure(&self, reason: String) {
        self.send(Message::Failure(reason));
    }

    /// It can fail only while the agent exits.
    fn send(&self, message: Message) {
        let _ = self.queue.send(message);
        let _ = self.wake_up.write(1);
    }
}

impl Receiver {
    /// Readable when there may be messages.
    pub fn fd(&self) -> BorrowedFd<'_> {
        self.wake_up.as_fd()
    }

    /// Takes the messages that are queued, without waiting.
    pub fn take_all(&self) -> Vec<Message> {
        // The eventfd is reset first, so a message that comes meanwhile wakes the loop again.
        let _ = self.wake_up.read();
        self.queue.try_iter().collect()
    }
}
