//! The stream of events, which keeps its name across the agents under one supervisor.

use crate::supervision::{FdName, FdStore, kept_value};
use sentinit_protocol::Time;
use std::hash::{BuildHasher, RandomState};
use std::io;

pub struct Stream {
    pub id: u64,
    /// How many agents have written to it before this one.
    pub restarts: u64,
}

impl Stream {
    /// Continues the last agent's stream, or begins one with a random id.
    pub fn resume(fds: &mut FdStore) -> io::Result<Self> {
        let file = fds.memory_file(FdName::Stream)?;

        let stream = match kept_value::read::<(u64, u64)>(&file) {
            Some((id, restarts)) => Self {
                id,
                restarts: restarts + 1,
            },
            None => Self {
                id: RandomState::new().hash_one(Time::now()),
                restarts: 0,
            },
        };

        kept_value::write(&file, &(stream.id, stream.restarts))?;
        Ok(stream)
    }
}
