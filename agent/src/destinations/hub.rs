//! Delivering batches to the hub, as the enrolled agent.

use super::delivery::{CONTENT_TYPE_HEADER, Endpoint, GZIP_HEADER, Verdict};
use crate::enrolment::HubClient;
use crate::monitoring::health::Topic;
use sentinit_protocol::otlp;
use std::time::Duration;

impl Endpoint for HubClient {
    const NAME: &str = "the hub";
    const TOPIC: Topic = Topic::Hub;

    /// An idle agent reports this often, so that the hub can tell it from a dead one. Timers stand
    /// still during a suspend, so this is also how soon after one a due renewal is noticed.
    const CHECK_IN_INTERVAL: Option<Duration> = Some(Duration::from_secs(30));

    fn prepare(&mut self) -> Option<Duration> {
        self.ensure_certificate()
    }

    fn wants_gzip(&self) -> bool {
        true
    }

    fn send(&mut self, batch: &[u8]) -> Verdict {
        let reply = match self.post(otlp::PATH, &[CONTENT_TYPE_HEADER, GZIP_HEADER], batch) {
            Ok(reply) => reply,
            Err(error) => return Verdict::retry_on_error(&error),
        };

        // Only a fault in the batch itself is a reason to give its events up.
        match reply.status {
            200 | 400 | 413 => Verdict::of(&reply),
            _ => Verdict::retry_on_reply(&reply),
        }
    }
}
