//! How other threads reach the main one, which alone writes to the journal.

use nix::sys::eventfd::{EfdFlags, EventFd};
use sentinit_protocol::Event;
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Arc, mpsc};

pub enum Letter {
    Event(Box<Event>),
    /// The agent must exit with a failure, for this reason.
    Failure(String),
}

pub struct Mailbox {
    letters: mpsc::Receiver<Letter>,
    postman: Postman,
}

#[derive(Clone)]
pub struct Postman {
    letters: mpsc::SyncSender<Letter>,
    bell: Arc<EventFd>,
}

impl Mailbox {
    pub fn new() -> nix::Result<Self> {
        let (sender, letters) = mpsc::sync_channel(256);
        let bell = EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?.into();
        Ok(Self {
            letters,
            postman: Postman {
                letters: sender,
                bell,
            },
        })
    }

    pub fn postman(&self) -> Postman {
        self.postman.clone()
    }

    /// Readable when there may be letters.
    pub fn fd(&self) -> BorrowedFd<'_> {
        self.postman.bell.as_fd()
    }

    pub fn collect(&self) -> Vec<Letter> {
        let _ = self.postman.bell.read();
        self.letters.try_iter().collect()
    }
}

impl Postman {
    pub fn post(&self, event: Event) {
        self.deliver(Letter::Event(event.into()));
    }

    pub fn fail(&self, reason: String) {
        self.deliver(Letter::Failure(reason));
    }

    fn deliver(&self, letter: Letter) {
        let _ = self.letters.send(letter);
        let _ = self.bell.write(1);
    }
}
