//! Sending a spool's events as OTLP batches, each until it is acknowledged.

use crate::monitoring::health::{self, Topic};
use crate::pipeline::Spool;
use crate::transport::backoff::Backoff;
use crate::transport::http::Reply;
use sentinit_protocol::otlp;
use std::io;
use std::time::{Duration, Instant};

pub const CONTENT_TYPE_HEADER: (&str, &str) = ("content-type", otlp::CONTENT_TYPE);
pub const GZIP_HEADER: (&str, &str) = ("content-encoding", "gzip");

/// The most lines in one batch, in bytes.
const MAX_BATCH: usize = 256 << 10;

/// How long a small batch waits for more.
const LINGER: Duration = Duration::from_millis(200);

/// A server's `Retry-After` is honoured up to this.
const MAX_RETRY_AFTER: Duration = Duration::from_secs(3600);

/// A server that takes batches.
pub trait Endpoint {
    /// What messages call it.
    const NAME: &str;

    const TOPIC: Topic;

    /// How often it wants an empty batch when there are no events.
    const CHECK_IN_INTERVAL: Option<Duration> = None;

    /// Does what must come before sending. Returns how soon to call again, or `None` on a failure.
    fn prepare(&mut self) -> Option<Duration> {
        Some(Duration::MAX)
    }

    fn wants_gzip(&self) -> bool;

    fn send(&mut self, batch: &[u8]) -> Verdict;
}

/// What became of a batch.
pub enum Verdict {
    Accepted,
    /// It was accepted, except for `count` records.
    PartlyRejected {
        count: u64,
        reason: String,
    },
    /// It will never be accepted.
    Rejected {
        reason: String,
    },
    /// It may be accepted later. `after` is how long the server asks for.
    Retry {
        reason: String,
        after: Option<Duration>,
    },
}

impl Verdict {
    /// By the OTLP specification.
    pub fn of(reply: &Reply) -> Self {
        match reply.status {
            200..=299 => match otlp::rejected(&reply.body) {
                Some((count, reason)) => Self::PartlyRejected { count, reason },
                None => Self::Accepted,
            },
            429 | 502 | 503 | 504 => Self::retry_on_reply(reply),
            _ => Self::Rejected {
                reason: reply.error_text(),
            },
        }
    }

    pub fn retry_on_reply(reply: &Reply) -> Self {
        Self::Retry {
            reason: reply.error_text(),
            after: reply.retry_after,
        }
    }

    pub fn retry_on_error(error: &anyhow::Error) -> Self {
        Self::Retry {
            reason: format!("{error:#}"),
            after: None,
        }
    }
}

/// A destination's thread. `resource` says where the events come from.
pub fn run<E: Endpoint>(mut endpoint: E, spool: &Spool, resource: &[(String, String)]) {
    let mut lines = Vec::new();
    let mut backoff = Backoff::new();
    let mut last_answered = Instant::now();

    loop {
        let Some(until_prepare) = endpoint.prepare() else {
            spool.sleep(backoff.next_wait());
            continue;
        };

        // Wait for events, or for the time to check in without any.
        let until_check_in = match E::CHECK_IN_INTERVAL {
            Some(interval) => interval.saturating_sub(last_answered.elapsed()),
            None => Duration::MAX,
        };
        let has_lines = spool.wait_for_lines_within(until_prepare.min(until_check_in));
        if !has_lines && until_prepare < until_check_in {
            continue;
        }
        if spool.waiting_bytes() < MAX_BATCH as u64 && !spool.is_closing() {
            spool.sleep(LINGER);
        }

        let verdict = match send_batch(&mut endpoint, spool, resource, &mut lines) {
            Ok(verdict) => verdict,
            Err(error) => Verdict::Retry {
                reason: format!("cannot use the spool: {error}"),
                after: None,
            },
        };
        report_health::<E>(&verdict);

        if let Verdict::Retry { after, .. } = verdict {
            spool.sleep(retry_wait(backoff.next_wait(), after, until_prepare));
        } else {
            backoff = Backoff::new();
            last_answered = Instant::now();
        }
    }
}

/// Sends the oldest lines, and takes them out of the spool unless they are to be sent again.
fn send_batch(
    endpoint: &mut impl Endpoint,
    spool: &Spool,
    resource: &[(String, String)],
    lines: &mut Vec<u8>,
) -> io::Result<Verdict> {
    spool.peek(MAX_BATCH, lines)?;

    let mut batch = otlp::Batch::default();
    let mut damaged = 0;
    for line in lines.split_inclusive(|&byte| byte == b'\n') {
        if !add_line(&mut batch, line) {
            damaged += 1;
        }
    }

    let records = batch.records();
    let request = batch.finish(resource, endpoint.wants_gzip())?;
    let verdict = endpoint.send(&request);

    let rejected = match verdict {
        Verdict::Accepted => 0,
        Verdict::PartlyRejected { count, .. } => count.min(records),
        Verdict::Rejected { .. } => records,
        Verdict::Retry { .. } => return Ok(verdict),
    };
    spool.advance_with_losses(lines, rejected + damaged)?;
    Ok(verdict)
}

/// Adds the line's event to the batch, if it has one. Returns whether the line was intact.
fn add_line(batch: &mut otlp::Batch, line: &[u8]) -> bool {
    // A power cut can leave zeros in place of what came before the line.
    let start = match line.iter().rposition(|&byte| byte == 0) {
        Some(last_zero) => last_zero + 1,
        None => 0,
    };

    let Ok(text) = str::from_utf8(line[start..].trim_ascii_end()) else {
        return false;
    };
    let Ok(event) = serde_json::from_str(text) else {
        return false;
    };

    batch.add(&event, text);
    start == 0
}

fn report_health<E: Endpoint>(verdict: &Verdict) {
    let name = E::NAME;
    match verdict {
        Verdict::Accepted => health::clear(E::TOPIC),
        Verdict::PartlyRejected { reason, .. } | Verdict::Rejected { reason } => {
            health::report(E::TOPIC, format!("{name} rejects events: {reason}"));
        }
        Verdict::Retry { reason, .. } => {
            let problem = format!("cannot deliver to {name}, so events are spooled: {reason}");
            health::report(E::TOPIC, problem);
        }
    }
}

/// How long to wait before a batch is sent again.
fn retry_wait(
    backoff: Duration,
    retry_after: Option<Duration>,
    until_prepare: Duration,
) -> Duration {
    match retry_after {
        // A server that names a time is left alone until then.
        Some(asked) => backoff.max(asked.min(MAX_RETRY_AFTER)),
        // A renewal may come due meanwhile.
        None => backoff.min(until_prepare.max(LINGER)),
    }
}
