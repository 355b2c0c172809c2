//! Sending a spool's events as OTLP batches, each until it is acknowledged.

use crate::monitoring::health::{self, Topic};
use crate::pipeline::spool::Spool;
use crate::transport::http;
use sentinit_protocol::otlp;
use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

/// The most lines in one batch, in bytes.
const BATCH: usize = 256 << 10;

/// How long a small batch waits for more.
const LINGER: Duration = Duration::from_millis(200);

/// A server's `Retry-After` is honoured up to this.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(3600);

/// Somewhere that takes batches.
pub trait Endpoint {
    const TOPIC: Topic;

    /// How often it wants an empty batch when there are no events.
    const CHECK_IN: Option<Duration> = None;

    /// Does what must come before sending. Returns how soon to call again, or `None` if that failed.
    fn prepare(&mut self) -> Option<Duration> {
        Some(Duration::MAX)
    }

    fn gzip(&self) -> bool {
        true
    }

    fn send(&mut self, batch: &[u8]) -> Verdict;
}

/// What became of a batch.
pub enum Verdict {
    /// It was taken, but for so many records, and why.
    Taken(Option<(u64, String)>),
    /// It will never be.
    Rejected(String),
    /// It may be later: the reason, and how long the server asks for.
    Retry(String, Option<Duration>),
}

impl Verdict {
    /// By the OTLP specification.
    pub fn of(reply: &http::Reply) -> Self {
        match reply.status {
            200..=299 => Self::Taken(otlp::rejected(&reply.body)),
            429 | 502 | 503 | 504 => Self::Retry(reply.complaint(), reply.retry_after),
            _ => Self::Rejected(reply.complaint()),
        }
    }
}

/// Waits that double from a quarter of a second to half a minute, with jitter.
#[derive(Default)]
pub struct Backoff(u32);

impl Backoff {
    pub fn next(&mut self) -> Duration {
        self.0 = (self.0 + 1).min(8);
        (Duration::from_millis(125) * (1 << self.0))
            .min(Duration::from_secs(30))
            .mul_f64(0.5 + random_share() / 2.0)
    }
}

/// A number from 0 to 1.
pub fn random_share() -> f64 {
    RandomState::new().hash_one(()) as f64 / u64::MAX as f64
}

/// A destination's thread.
pub fn run<E: Endpoint>(mut endpoint: E, spool: &Spool, resource: &[(String, String)]) {
    let (mut lines, mut backoff, mut last_sent) = (Vec::new(), Backoff::default(), Instant::now());
    loop {
        let Some(attention) = endpoint.prepare() else {
            spool.rest(backoff.next());
            continue;
        };
        let check_in = E::CHECK_IN.map_or(Duration::MAX, |interval| {
            interval.saturating_sub(last_sent.elapsed())
        });
        if !spool.await_lines(Some(attention.min(check_in))) && attention < check_in {
            continue;
        }
        if spool.waiting() < BATCH as u64 && !spool.is_closing() {
            spool.rest(LINGER);
        }
        let verdict = deliver(&mut endpoint, spool, resource, &mut lines);
        let name = if E::TOPIC == Topic::Hub {
            "the hub"
        } else {
            "the collector"
        };
        match verdict
            .unwrap_or_else(|error| Verdict::Retry(format!("cannot use the spool: {error}"), None))
        {
            Verdict::Retry(reason, asked) => {
                health::report(
                    E::TOPIC,
                    Some(format!(
                        "cannot deliver to {name}, so events are spooled: {reason}"
                    )),
                );
                let wait = backoff
                    .next()
                    .max(asked.unwrap_or_default().min(LONGEST_RETRY_AFTER));
                // A renewal may come due meanwhile, but a server that names a time is left alone.
                spool.rest(if asked.is_some() {
                    wait
                } else {
                    wait.min(attention.max(LINGER))
                });
            }
            settled => {
                let reason = match settled {
                    Verdict::Taken(Some((_, reason))) | Verdict::Rejected(reason) => Some(reason),
                    _ => None,
                };
                health::report(
                    E::TOPIC,
                    reason.map(|reason| format!("{name} rejects events: {reason}")),
                );
                (backoff, last_sent) = (Backoff::default(), Instant::now());
            }
        }
    }
}

/// Sends the oldest lines, and takes them out of the spool unless they are to be sent again.
fn deliver(
    endpoint: &mut impl Endpoint,
    spool: &Spool,
    resource: &[(String, String)],
    lines: &mut Vec<u8>,
) -> std::io::Result<Verdict> {
    spool.peek(BATCH, lines)?;
    let (mut batch, mut damaged) = (otlp::Batch::default(), 0);
    for line in lines.split_inclusive(|&byte| byte == b'\n') {
        // A power cut can leave zeros in place of what came before the line.
        let start = line
            .iter()
            .rposition(|&byte| byte == 0)
            .map_or(0, |zero| zero + 1);
        let parsed = str::from_utf8(line[start..].trim_ascii_end())
            .ok()
            .and_then(|text| Some((serde_json::from_str(text).ok()?, text)));
        damaged += u64::from(start > 0 || parsed.is_none());
        parsed
            .into_iter()
            .for_each(|(event, text)| batch.add(&event, text));
    }
    let records = batch.records();
    let verdict = endpoint.send(&batch.finish(resource, endpoint.gzip())?);
    let rejected = match &verdict {
        Verdict::Retry(..) => return Ok(verdict),
        Verdict::Taken(partly) => partly.as_ref().map_or(0, |&(count, _)| count.min(records)),
        Verdict::Rejected(_) => records,
    };
    spool
        .advance_despite(lines, rejected + damaged)
        .map(|()| verdict)
}
